// SPDX-License-Identifier: GPL-2.0

//! The simple accumulator and limiter (SAL).

use super::convert::{is_deinterleaved, pull_pcm};
use super::id;
use super::limiter::Limiter;
use crate::audio::{Item, Layout, Pcm, PcmFormat};
use crate::dsp::MAX_FRAMES_PER_TICK;
use crate::eos::Eos;
use crate::report::Kind;
use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};
use std::collections::BTreeMap;
use std::time::Duration;

const PARAM_OUTPUT_WIDTH: u32 = 0x0800_1016;

#[derive(Default)]
struct Input {
    pending: Option<Pcm>,
    /// A marker that follows the pending audio.
    eos: Option<Eos>,
    /// When audio last arrived, unless the stream has ended or paused since.
    fed_at: Option<Duration>,
}

impl Input {
    fn frames(&self) -> usize {
        self.pending.as_ref().map_or(0, Pcm::frames)
    }

    fn fill(&mut self, cx: &mut Context, port: u32, wanted: usize) {
        while self.eos.is_none() {
            match pull_pcm(cx, Some(port), wanted.saturating_sub(self.frames())) {
                Some(Item::Pcm(pcm)) if !is_deinterleaved(cx, &pcm) => break,
                Some(Item::Pcm(pcm)) => {
                    self.fed_at = Some(cx.now());
                    match &mut self.pending {
                        Some(pending) if pending.format == pcm.format => {
                            pending.samples.extend(pcm.samples)
                        }
                        pending => *pending = Some(pcm),
                    }
                }
                Some(Item::Eos(eos)) => {
                    // The next track follows in the same frame, so the input is not starved.
                    self.fed_at = self.fed_at.and((!eos.flushing).then(|| cx.now()));
                    self.eos = Some(eos);
                }
                Some(_) => self.fed_at = None,
                None => break,
            }
        }
        if !cx.input_is_live(port) {
            self.fed_at = None;
        }
    }

    fn is_awaited(&self, cx: &Context) -> bool {
        let is_recent = |fed_at| cx.now() - fed_at < cx.patience();
        self.eos.is_none() && self.fed_at.is_some_and(is_recent)
    }

    fn take(&mut self, frames: usize) -> Option<Pcm> {
        let mut pcm = self.pending.take()?;
        if pcm.frames() > frames {
            self.pending = Some(pcm.split_off(frames));
        }
        Some(pcm)
    }
}

#[derive(Default)]
pub struct Mixer {
    inputs: BTreeMap<u32, Input>,
    /// `None` follows the widest input.
    layout: Option<Layout>,
    limiter: Option<Limiter>,
}

impl Mixer {
    fn flush(&mut self, cx: &mut Context) {
        if let Some(limiter) = &mut self.limiter {
            cx.push_all(Item::Pcm(limiter.flush()));
        }
    }

    fn mix(&mut self, cx: &mut Context, frames: usize) -> Option<Pcm> {
        let parts: Vec<Pcm> = self
            .inputs
            .values_mut()
            .filter_map(|input| input.take(frames))
            .collect();
        let widest = parts
            .iter()
            .map(|part| part.format)
            .max_by_key(|format| format.layout.width)?;
        let format = PcmFormat {
            layout: self.layout.unwrap_or(widest.layout),
            ..widest
        };
        let mut sums = vec![0i64; frames * format.channels()];
        let is_mix = parts.len() > 1;
        for part in parts {
            if (part.format.rate, part.format.channels()) != (format.rate, format.channels()) {
                cx.violation(
                    Kind::FormatMismatch,
                    format!("cannot mix {} with {format}", part.format),
                );
                continue;
            }
            sums.iter_mut()
                .zip(part.samples)
                .for_each(|(sum, sample)| *sum += i64::from(sample));
        }
        if self.limiter.as_ref().is_none_or(|it| it.format != format) {
            self.flush(cx);
            self.limiter = Some(Limiter::new(format));
        }
        Some(self.limiter.as_mut()?.feed(&sums, is_mix))
    }
}

impl Module for Mixer {
    fn set_param(&mut self, _cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        if id == PARAM_OUTPUT_WIDTH {
            self.layout = match Reader(value).u32()? as i32 {
                -1 => None,
                width @ (16 | 24 | 32) => Some(Layout::native(width as u16)),
                width => return Err(Refusal::bad_param(format!("{width} bits is no width"))),
            };
        }
        Ok(())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        let wanted = wanted.min(MAX_FRAMES_PER_TICK);
        let ports = cx.inputs();
        self.inputs.retain(|port, _| ports.contains(port));
        for port in ports {
            self.inputs.entry(port).or_default().fill(cx, port, wanted);
        }
        // Only a hardware endpoint's clock makes a container go on without one of its inputs.
        let is_paused =
            |(port, input): (&u32, &Input)| input.frames() == 0 && cx.input_is_suspended(*port);
        if !cx.is_beside(id::is_hardware) && self.inputs.iter().any(is_paused) {
            return;
        }
        let awaited = self
            .inputs
            .values()
            .filter(|input| input.is_awaited(cx))
            .map(Input::frames)
            .min();
        let frames = awaited
            .or_else(|| self.inputs.values().map(Input::frames).max())
            .unwrap_or(0);
        if let Some(pcm) = (frames > 0).then(|| self.mix(cx, frames)).flatten() {
            cx.push_all(Item::Pcm(pcm));
        }
        let others_play = self
            .inputs
            .values()
            .any(|input| input.fed_at.is_some() || input.frames() > 0);
        // `gen_cntr_st_handler.c` fills a starved input with silence, which pushes the rest out.
        let is_starved = |input: &Input| {
            let silence = input.fed_at.map(|fed_at| cx.now() - fed_at);
            input.frames() == 0 && silence.is_none_or(|silence| silence > cx.patience())
        };
        if !others_play || wanted > 0 && self.inputs.values().all(is_starved) {
            self.flush(cx);
        }
        for input in self.inputs.values_mut().filter(|input| input.frames() == 0) {
            if let Some(mut eos) = input.eos.take() {
                eos.flushing &= !others_play;
                cx.push_all(Item::Eos(eos));
            }
        }
    }

    fn reset(&mut self, _cx: &mut Context) {
        self.inputs.clear();
        self.limiter = None;
    }
}
