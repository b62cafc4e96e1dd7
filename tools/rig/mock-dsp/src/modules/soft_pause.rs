// SPDX-License-Identifier: GPL-2.0

//! Soft pause. The mock stops and resumes between two frames, without a ramp.

use crate::audio::Item;
use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};
use std::time::Duration;

const PARAM_RAMP: u32 = 0x0800_102d;
const PARAM_PAUSE: u32 = 0x0800_102e;
const PARAM_RESUME: u32 = 0x0800_102f;
const PARAM_DOWNSTREAM_DELAY: u32 = 0x0800_103e;
const EVENT_PAUSED: u32 = 0x0800_103f;
const EVENT_RESUMED: u32 = 0x0800_1043;
const DEFAULT_DELAY_MS: u32 = 25;

/// A pause outlasts a flush and a stop, so only a resume ends it.
#[derive(Default)]
pub struct SoftPause {
    paused: bool,
    gap_sent: bool,
    /// An event, and when it is due.
    event: Option<(u32, Duration)>,
}

impl Module for SoftPause {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        match id {
            PARAM_PAUSE => {
                let delay = cx
                    .param(PARAM_DOWNSTREAM_DELAY)
                    .map_or(Ok(DEFAULT_DELAY_MS), |value| Reader(value).u32())?;
                let due = cx.now() + Duration::from_millis(delay.into());
                *self = Self {
                    paused: true,
                    gap_sent: false,
                    event: Some((EVENT_PAUSED, due)),
                };
            }
            PARAM_RESUME => {
                *self = Self {
                    event: Some((EVENT_RESUMED, cx.now())),
                    ..Self::default()
                }
            }
            PARAM_RAMP => _ = Reader(value).bytes(24)?,
            PARAM_DOWNSTREAM_DELAY => _ = Reader(value).u32()?,
            super::PARAM_ENABLE => {}
            _ => return Err(Refusal::unknown_param()),
        }
        Ok(())
    }

    fn register_event(&mut self, _cx: &mut Context, event: u32, _config: &[u8]) -> Outcome {
        match event {
            EVENT_PAUSED | EVENT_RESUMED => Ok(()),
            _ => Err(Refusal::unsupported("the module has no such event")),
        }
    }

    fn tick(&mut self, cx: &mut Context) {
        if let Some((event, _)) = self.event.take_if(|(_, due)| *due <= cx.now()) {
            cx.raise(event, &[]);
        }
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        let item = match self.paused {
            true => (!std::mem::replace(&mut self.gap_sent, true)).then_some(Item::Gap),
            false => cx.pull_any(wanted),
        };
        if let Some(item) = item {
            cx.push_all(item);
        }
    }
}
