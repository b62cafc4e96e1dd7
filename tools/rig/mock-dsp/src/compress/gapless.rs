// SPDX-License-Identifier: GPL-2.0

//! The gapless module: a delay buffer on each of two inputs, of which one plays at a time.

use crate::audio::Item;
use crate::modules::id;
use crate::report::Kind;
use crate::wire::{status, words, Outcome, Reader, Refusal};
use crate::{Context, Module};
use std::collections::VecDeque;
use std::time::Duration;

const PARAM_DELAY: u32 = 0x0800_114c;
const EVENT_EARLY_EOS: u32 = 0x0800_1126;
const MAX_DELAY_MS: u32 = 500;
const INPUTS: [u32; 2] = [2, 4];
const FRAMES_AT_A_TIME: usize = 1024;

#[derive(Default)]
pub struct Gapless {
    delay_ms: u32,
    registered: bool,
    buffers: [VecDeque<Item>; 2],
    active: Option<usize>,
}

fn duration(item: &Item) -> Duration {
    match item {
        Item::Pcm(pcm) => Duration::from_secs(pcm.frames() as u64) / pcm.format.rate,
        _ => Duration::ZERO,
    }
}

impl Gapless {
    /// The renderer's timer would drive its container, and keep the buffers empty (`capi_spr.c`).
    fn is_buffering(&self, cx: &Context) -> bool {
        self.registered && self.delay_ms > 0 && !cx.is_beside(|kind| kind == id::RENDERER)
    }

    /// Moves one item into an input's buffer. The first input to have one becomes active.
    fn admit(&mut self, cx: &mut Context, input: usize) -> Option<Duration> {
        let item = cx.pull(INPUTS[input], FRAMES_AT_A_TIME)?;
        let length = duration(&item);
        match &item {
            Item::Pcm(_) => {}
            Item::Eos(eos) => cx.raise(EVENT_EARLY_EOS, &words(&[eos.origin()])),
            Item::Gap => return Some(length),
            Item::Format(_) | Item::Encoded(_) => {
                cx.violation(
                    Kind::FormatMismatch,
                    "encoded data reached the gapless module",
                );
                return None;
            }
        }
        self.buffers[input].push_back(item);
        self.active.get_or_insert(input);
        Some(length)
    }

    /// Picks the input that plays after an end of stream, and says whether audio follows at once.
    fn switch(&mut self, from: usize) -> bool {
        // An input that has more keeps its turn, whatever waits on the other.
        let next = [from, 1 - from]
            .into_iter()
            .find(|&input| !self.buffers[input].is_empty());
        self.active = next;
        next.is_some()
    }
}

impl Module for Gapless {
    fn set_param(&mut self, _cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        if id != PARAM_DELAY {
            return Err(Refusal::unknown_param());
        }
        if self.active.is_some() {
            return Err(Refusal::new(status::FAILED, "an input is active"));
        }
        match Reader(value).u32()? {
            delay @ ..=MAX_DELAY_MS => self.delay_ms = delay,
            delay => {
                return Err(Refusal::bad_param(format!(
                    "a delay of {delay} ms is too long"
                )))
            }
        }
        Ok(())
    }

    fn register_event(&mut self, _cx: &mut Context, event: u32, _config: &[u8]) -> Outcome {
        if event != EVENT_EARLY_EOS {
            return Err(Refusal::unsupported("the module has no such event"));
        }
        self.registered = true;
        Ok(())
    }

    fn tick(&mut self, cx: &mut Context) {
        let delay = Duration::from_millis(self.delay_ms.into());
        for input in 0..INPUTS.len() {
            let mut buffered: Duration = self.buffers[input].iter().map(duration).sum();
            while self.is_buffering(cx) && buffered < delay {
                let Some(length) = self.admit(cx, input) else {
                    break;
                };
                buffered += length;
            }
        }
    }

    fn process(&mut self, cx: &mut Context, _wanted: usize) {
        for input in 0..INPUTS.len() {
            if self.active.is_none_or(|active| active == input) && self.buffers[input].is_empty() {
                self.admit(cx, input);
            }
        }
        let Some(active) = self.active else {
            return;
        };
        match self.buffers[active].pop_front() {
            Some(Item::Eos(mut eos)) => {
                eos.flushing = !self.switch(active);
                cx.push_all(Item::Eos(eos));
            }
            Some(audio) => cx.push_all(audio),
            None => {}
        }
    }

    /// As in the firmware, the other buffer and the choice of input survive.
    fn reset(&mut self, _cx: &mut Context) {
        self.active
            .iter()
            .for_each(|&active| self.buffers[active].clear());
    }
}
