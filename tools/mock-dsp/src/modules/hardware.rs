// SPDX-License-Identifier: GPL-2.0

//! Hardware endpoints: sinks go to WAV files, and sources play the rig's input.

use crate::audio::{checked_rate, Item, Pcm, PcmFormat, FIXED_POINT, MAX_CHANNELS};
use crate::report::Kind;
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{Clock, Context, Module};
use std::time::Duration;

pub const PARAM_ENDPOINT_FORMAT: u32 = 0x0800_1017;

#[derive(Clone, Copy, PartialEq)]
pub enum Interface {
    CodecDma,
    I2s,
    AudioIf,
    DisplayPort,
}

impl Interface {
    fn param(self) -> u32 {
        match self {
            Self::CodecDma => 0x0800_1063,
            Self::I2s => 0x0800_1019,
            Self::AudioIf => 0x0800_1b11,
            Self::DisplayPort => 0x0800_1154,
        }
    }

    /// Checks that the interface, as configured, can carry the format.
    fn check(self, config: &[u8], format: &PcmFormat) -> Outcome {
        let mut reader = Reader(config);
        let channels = format.channels() as u32;
        let fits = match self {
            Self::CodecDma => {
                let (_kind, index, mask) = (reader.u32()?, reader.u32()?, reader.u32()?);
                index != 0 && mask.count_ones() == channels
            }
            Self::I2s => {
                let (_kind, _index, lines, word_select) =
                    (reader.u32()?, reader.u32()?, reader.u16()?, reader.u16()?);
                lines != 0 && word_select <= 1
            }
            Self::AudioIf => {
                let (_, mask, slots, slot_width) = (
                    reader.bytes(8)?,
                    reader.u32()?,
                    reader.u16()?,
                    reader.u16()?,
                );
                let lanes = reader.u32()?.count_ones().max(1);
                reader.bytes(16)?;
                mask.count_ones() * lanes >= channels
                    && mask.checked_shr(slots.into()).unwrap_or(0) == 0
                    && slot_width >= format.layout.width
            }
            Self::DisplayPort => reader.bytes(12).map(|_| channels <= 8)?,
        };
        fits.then_some(()).ok_or_else(|| {
            Refusal::bad_param(format!("the interface as configured cannot carry {format}"))
        })
    }
}

/// Parses [`PARAM_ENDPOINT_FORMAT`].
pub fn parse_endpoint_format(value: &[u8]) -> Outcome<PcmFormat> {
    let mut reader = Reader(value);
    let (rate, width, channels, data_format) = (
        reader.u32()?,
        reader.u16()?,
        usize::from(reader.u16()?),
        reader.u32()?,
    );
    if !matches!(width, 16 | 24 | 32)
        || !(1..=MAX_CHANNELS).contains(&channels)
        || data_format != FIXED_POINT
    {
        return Err(Refusal::bad_param(format!(
            "{channels} channels of {width} bits in data format {data_format}"
        )));
    }
    Ok(PcmFormat::new(checked_rate(rate)?, channels, width))
}

/// What sinks and sources have in common.
struct Port {
    interface: Interface,
    format: Option<PcmFormat>,
    name: String,
    /// Thousandths of a frame that earlier ticks left over.
    remainder: u32,
}

impl Port {
    fn new(interface: Interface) -> Self {
        Self {
            interface,
            format: None,
            name: String::new(),
            remainder: 0,
        }
    }

    fn set_param(&mut self, cx: &Context, id: u32, value: &[u8]) -> Outcome {
        let is_setup = id == PARAM_ENDPOINT_FORMAT || id == self.interface.param();
        if is_setup && cx.is_started() && cx.param(id) != Some(value) {
            return Err(Refusal::unsupported("the port is running"));
        }
        if id == PARAM_ENDPOINT_FORMAT {
            self.format = Some(parse_endpoint_format(value)?);
        }
        Ok(())
    }

    fn start(&mut self, cx: &Context) -> Outcome {
        let (Some(format), Some(config)) = (&self.format, cx.param(self.interface.param())) else {
            return Err(Refusal::new(
                status::NOT_READY,
                "the port has no format or no interface",
            ));
        };
        self.interface.check(config, format)?;
        if self.interface == Interface::DisplayPort {
            let display = Reader(&config[8..]).u32()?;
            if cx.dsp.unplugged_displays.contains(&display) {
                return Err(Refusal::new(
                    status::FAILED,
                    format!("DisplayPort {display} is unplugged"),
                ));
            }
        }
        self.name = cx
            .dsp
            .config
            .port_names
            .get(&cx.iid())
            .cloned()
            .unwrap_or_else(|| format!("{:#x}", cx.iid()));
        Ok(())
    }

    fn frames_in_tick(&mut self, format: &PcmFormat) -> usize {
        let thousandths = self.remainder + format.rate;
        self.remainder = thousandths % 1000;
        (thousandths / 1000) as usize
    }

    fn count(&self, cx: &mut Context, what: &str, amount: usize) {
        cx.dsp.count(format!("{what} {}", self.name), amount);
    }
}

pub struct Sink {
    port: Port,
    has_played: bool,
    /// When audio last arrived, unless the stream has ended or paused since.
    fed_at: Option<Duration>,
    /// The frames that it has lacked since then, however patient the clock is.
    gap: Option<usize>,
}

impl Sink {
    pub fn new(interface: Interface) -> Self {
        Self {
            port: Port::new(interface),
            has_played: false,
            fed_at: None,
            gap: None,
        }
    }

    fn play(&mut self, cx: &mut Context, pcm: &Pcm) {
        if !std::mem::replace(&mut self.has_played, true) {
            cx.first_sample();
        }
        self.fed_at = Some(cx.now());
        if let Some(frames @ 1..) = self.gap.replace(0) {
            cx.dsp.recorder.gap(&self.port.name, frames);
        }
        self.port.count(cx, "frames", pcm.frames());
        cx.dsp.recorder.record(&self.port.name, pcm);
    }

    fn rest(&mut self) {
        (self.fed_at, self.gap) = (None, None);
    }

    fn starve(&mut self, cx: &mut Context, silence: Pcm) {
        if !cx.inputs().iter().any(|&port| cx.input_is_live(port)) {
            self.rest();
        }
        self.gap = self.gap.map(|frames| frames + silence.frames());
        if self
            .fed_at
            .take_if(|fed_at| cx.now() - *fed_at >= cx.clock().patience())
            .is_some()
        {
            self.port.count(cx, "underruns", 1);
        }
        if cx.clock() == Clock::Realtime && self.has_played {
            cx.dsp.recorder.record(&self.port.name, &silence);
        }
    }
}

impl Module for Sink {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        self.port.set_param(cx, id, value)
    }

    fn start(&mut self, cx: &mut Context) -> Outcome {
        self.port.start(cx)?;
        self.has_played = false;
        self.rest();
        if let Some(format) = self.port.format {
            cx.dsp
                .recorder
                .record(&self.port.name, &Pcm::silence(format, 0));
        }
        Ok(())
    }

    fn stop(&mut self, cx: &mut Context) {
        cx.dsp.recorder.end_run(&self.port.name);
    }

    fn tick(&mut self, cx: &mut Context) {
        let Some(format) = self.port.format else {
            return;
        };
        let mut missing = self.port.frames_in_tick(&format);
        while let Some(item) = cx.pull_any(missing) {
            match item {
                Item::Pcm(pcm) => {
                    missing -= pcm.frames();
                    if pcm.format.is_like(&format) {
                        self.play(cx, &pcm);
                    } else {
                        let name = &self.port.name;
                        cx.violation(
                            Kind::FormatMismatch,
                            format!("{name} runs at {format} and got {}", pcm.format),
                        );
                    }
                }
                Item::Eos(eos) => {
                    self.rest();
                    eos.render(cx.iid());
                }
                Item::Gap => self.rest(),
                Item::Format(_) | Item::Encoded(_) => {
                    return cx.violation(
                        Kind::FormatMismatch,
                        format!("{} got encoded data", self.port.name),
                    );
                }
            }
        }
        if missing > 0 {
            self.starve(cx, Pcm::silence(format, missing));
        }
    }
}

pub struct Source {
    port: Port,
    /// The next frame of the input.
    position: usize,
    /// Frames that have been captured and not yet pulled.
    available: usize,
    pulled_at: Duration,
}

impl Source {
    pub fn new(interface: Interface) -> Self {
        Self {
            port: Port::new(interface),
            position: 0,
            available: 0,
            pulled_at: Duration::ZERO,
        }
    }

    fn capture(&self, input: Option<&Pcm>, format: PcmFormat, frames: usize) -> Pcm {
        let mut pcm = Pcm::silence(format, frames);
        if let Some(input) = input {
            let originals = input
                .samples
                .chunks_exact(input.format.channels())
                .skip(self.position);
            for (frame, original) in pcm
                .samples
                .chunks_exact_mut(format.channels())
                .zip(originals)
            {
                for (sample, value) in frame.iter_mut().zip(original.iter().cycle()) {
                    *sample = format.layout.fit((*value).into());
                }
            }
        }
        pcm
    }
}

impl Module for Source {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        self.port.set_param(cx, id, value)
    }

    fn start(&mut self, cx: &mut Context) -> Outcome {
        self.port.start(cx)
    }

    fn tick(&mut self, cx: &mut Context) {
        let Some(format) = self.port.format else {
            return;
        };
        // The input waits for its first reader. Later it waits for any that is late, if the clock does.
        if !cx.has_consumer() && (self.position == 0 || cx.clock() == Clock::Elastic) {
            self.pulled_at = cx.now();
            return;
        }
        let frames = self.port.frames_in_tick(&format);
        let excess = (self.available + frames).saturating_sub(2 * frames + 2);
        self.available += frames - excess.min(frames);
        if excess > 0 && self.position > 0 && cx.now() - self.pulled_at > cx.clock().patience() {
            self.position += excess;
            self.port.count(cx, "lost-frames", excess);
        }
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        let Some(format) = self.port.format else {
            return;
        };
        let frames = wanted.min(self.available);
        let pcm = self.capture(cx.dsp.config.input.as_ref(), format, frames);
        self.available -= frames;
        self.position += frames;
        self.pulled_at = cx.now();
        self.port.count(cx, "frames", frames);
        cx.push_all(Item::Pcm(pcm));
    }

    fn reset(&mut self, _cx: &mut Context) {
        (self.position, self.available) = (0, 0);
    }
}
