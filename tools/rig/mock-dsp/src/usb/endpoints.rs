// SPDX-License-Identifier: GPL-2.0

//! The USB sink and source modules.
//!
//! The firmware's source has neither, so two things are the mock's own choice. A module asks the
//! host for its device when it starts, and gives it back when it stops. Once the host has recalled
//! the device, it goes on by the DSP's clock, discarding audio or making silence.

use super::link::{bus_format, parse_interface, Link, PARAM_INTERFACE};
use crate::audio::{Item, Pcm, PcmFormat};
use crate::eos::Eos;
use crate::modules::hardware::{parse_endpoint_format, PARAM_ENDPOINT_FORMAT};
use crate::modules::require_generic_container;
use crate::report::Kind;
use crate::wire::{Outcome, Refusal};
use crate::{Context, Module};

/// A started module.
struct Running {
    format: PcmFormat,
    link: Option<Link>,
    /// Thousandths of a frame that earlier ticks left over.
    remainder: u32,
}

impl Running {
    fn start(cx: &mut Context, is_capture: bool) -> Outcome<Self> {
        let bus = bus_format(cx)?;
        Ok(Self {
            format: PcmFormat::new(bus.rate, bus.channels(), bus.layout.width),
            link: Some(Link::open(cx, is_capture)?),
            remainder: 0,
        })
    }

    /// Ends the link if `action` fails.
    fn with_link<T>(
        &mut self,
        cx: &mut Context,
        action: impl FnOnce(&mut Link, &mut Context) -> Outcome<T>,
    ) -> Option<T> {
        let outcome = action(self.link.as_mut()?, cx);
        let end = |refusal| {
            cx.log_refusal(refusal);
            self.end_link(cx);
        };
        outcome.map_err(end).ok()
    }

    fn end_link(&mut self, cx: &mut Context) {
        if let Some(link) = self.link.take() {
            link.close(cx);
        }
    }

    /// Returns how many frames may move in this tick. A device's clock can be faster than the
    /// DSP's, so it gets one more, and holds the module back by itself.
    fn tick(&mut self, cx: &mut Context) -> usize {
        if self.with_link(cx, Link::tick) == Some(false) {
            cx.rig().count("recalls USB", 1);
            self.end_link(cx);
        }
        let thousandths = self.remainder + self.format.rate;
        self.remainder = thousandths % 1000;
        (thousandths / 1000) as usize + usize::from(self.link.is_some())
    }
}

fn check_param(cx: &Context, id: u32, value: &[u8]) -> Outcome {
    match id {
        PARAM_INTERFACE | PARAM_ENDPOINT_FORMAT if cx.is_started() => {
            Err(Refusal::unsupported("the port is running"))
        }
        PARAM_INTERFACE => parse_interface(value).map(drop),
        PARAM_ENDPOINT_FORMAT => parse_endpoint_format(value).map(drop),
        _ => Ok(()),
    }
}

#[derive(Default)]
pub struct Sink {
    running: Option<Running>,
    has_played: bool,
    /// Rendered once the audio before it has crossed the bus.
    eos: Option<Eos>,
}

impl Sink {
    /// Returns how many of the frames were not to be had.
    fn pull(&mut self, cx: &mut Context, running: &mut Running, mut frames: usize) -> usize {
        while let Some(item) = cx.pull_any(frames) {
            match item {
                Item::Pcm(pcm) if pcm.format.is_like(&running.format) => {
                    if !std::mem::replace(&mut self.has_played, true) {
                        cx.chip().iter().for_each(|chip| chip.audio_began.set(true));
                    }
                    frames -= pcm.frames();
                    cx.rig().count("frames USB_RX", pcm.frames());
                    running.with_link(cx, |link, _| link.play(pcm));
                }
                Item::Eos(eos) => {
                    self.eos = Some(eos);
                    return 0;
                }
                Item::Gap => {}
                _ => {
                    let text = format!("USB_RX runs at {} and got other data", running.format);
                    cx.violation(Kind::FormatMismatch, text);
                    return 0;
                }
            }
        }
        frames
    }

    fn play(&mut self, cx: &mut Context, running: &mut Running) {
        let frames = running.tick(cx);
        if self.eos.is_some() {
            running.link.iter_mut().for_each(Link::pad);
            let is_drained = running.link.as_ref().is_none_or(Link::is_drained);
            if let Some(eos) = self.eos.take_if(|_| is_drained) {
                eos.render(cx.iid());
            }
        } else if running.link.as_ref().is_none_or(Link::wants_audio) {
            let missing = self.pull(cx, running, frames);
            if missing > 0 && self.has_played && cx.patience().is_zero() {
                let silence = Pcm::silence(running.format, missing);
                running.with_link(cx, |link, _| link.play(silence));
            }
        }
    }
}

impl Module for Sink {
    fn bind(&mut self, cx: &mut Context) -> Outcome {
        require_generic_container(cx)
    }

    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        check_param(cx, id, value)
    }

    fn start(&mut self, cx: &mut Context) -> Outcome {
        (self.running, self.has_played) = (Some(Running::start(cx, false)?), false);
        Ok(())
    }

    fn stop(&mut self, cx: &mut Context) {
        if let Some(mut running) = self.running.take() {
            running.with_link(cx, Link::flush);
            running.end_link(cx);
        }
    }

    fn tick(&mut self, cx: &mut Context) {
        if let Some(mut running) = self.running.take() {
            self.play(cx, &mut running);
            self.running = Some(running);
        }
    }

    fn reset(&mut self, _cx: &mut Context) {
        self.eos = None;
    }
}

#[derive(Default)]
pub struct Source {
    running: Option<Running>,
    /// The frames that readers may still take in this tick.
    allowance: usize,
}

impl Module for Source {
    fn bind(&mut self, cx: &mut Context) -> Outcome {
        require_generic_container(cx)
    }

    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        check_param(cx, id, value)
    }

    fn start(&mut self, cx: &mut Context) -> Outcome {
        self.running = Some(Running::start(cx, true)?);
        Ok(())
    }

    fn stop(&mut self, cx: &mut Context) {
        if let Some(mut running) = self.running.take() {
            running.end_link(cx);
        }
    }

    fn tick(&mut self, cx: &mut Context) {
        self.allowance = self.running.as_mut().map_or(0, |running| running.tick(cx));
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        let Some(running) = &mut self.running else {
            return;
        };
        let frames = wanted.min(self.allowance);
        let recorded = running.with_link(cx, |link, _| link.record(frames));
        let pcm = recorded.unwrap_or_else(|| Pcm::silence(running.format, frames));
        self.allowance -= pcm.frames();
        cx.rig().count("frames USB_TX", pcm.frames());
        cx.push_all(Item::Pcm(pcm));
    }
}
