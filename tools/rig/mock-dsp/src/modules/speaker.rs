// SPDX-License-Identifier: GPL-2.0

//! Speaker protection and its feedback module. They check their set-up and leave the audio alone.

use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};

const PARAM_MODE: u32 = 0x0800_11e9;
const PARAM_FEEDBACK_MODE: u32 = 0x0800_11f4;
const PARAM_FEEDBACK_CHANNELS: u32 = 0x0800_1203;
/// Normal, calibration, factory test and validation.
const MODES: u32 = 4;

fn check_mode(mode: u32) -> Outcome {
    (mode < MODES)
        .then_some(())
        .ok_or_else(|| Refusal::bad_param(format!("{mode} is no operating mode")))
}

pub struct Protection;

impl Module for Protection {
    fn set_param(&mut self, _cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        match id {
            PARAM_MODE => check_mode(Reader(value).u32()?),
            _ => Ok(()),
        }
    }
}

pub struct Feedback;

impl Module for Feedback {
    fn set_param(&mut self, _cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        let mut reader = Reader(value);
        match id {
            PARAM_FEEDBACK_MODE => {
                let (speakers, mode, _quick) = (reader.u32()?, reader.u32()?, reader.u32()?);
                reader.bytes(speakers as usize * 4)?;
                check_mode(mode)
            }
            PARAM_FEEDBACK_CHANNELS => {
                let channels = reader.list(Reader::u32)?;
                if channels.len() % 2 != 0 || channels.contains(&0) {
                    return Err(Refusal::bad_param(format!(
                        "{channels:?} are not pairs of voltage and current"
                    )));
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
