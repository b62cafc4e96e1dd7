// SPDX-License-Identifier: GPL-2.0

//! Hardware endpoints: sinks go to WAV files, and sources play the rig's input.

use crate::audio::{checked_rate, Item, PcmFormat, FIXED_POINT, MAX_CHANNELS};
use crate::report::Kind;
use crate::rig::Endpoint;
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{Context, Module};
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
    /// Thousandths of a frame that earlier ticks left over.
    remainder: u32,
}

impl Port {
    fn new(interface: Interface) -> Self {
        Self {
            interface,
            format: None,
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

    fn start(&mut self, cx: &Context, is_source: bool) -> Outcome {
        let (Some(format), Some(config)) = (&self.format, cx.param(self.interface.param())) else {
            return Err(Refusal::new(
                status::NOT_READY,
                "the port has no format or no interface",
            ));
        };
        self.interface.check(config, format)?;
        let is_display = self.interface == Interface::DisplayPort;
        let endpoint = Endpoint {
            iid: cx.iid(),
            is_source,
            format: *format,
            display: is_display.then(|| Reader(&config[8..]).u32()).transpose()?,
        };
        let unplugged = || Refusal::new(status::FAILED, "the DisplayPort is unplugged");
        cx.rig().start(&endpoint).ok_or_else(unplugged)
    }

    fn frames_in_tick(&mut self, format: &PcmFormat) -> usize {
        let thousandths = self.remainder + format.rate;
        self.remainder = thousandths % 1000;
        (thousandths / 1000) as usize
    }
}

pub struct Sink {
    port: Port,
    /// Whether audio has arrived, and its stream has not ended or paused since.
    flowing: bool,
}

impl Sink {
    pub fn new(interface: Interface) -> Self {
        Self {
            port: Port::new(interface),
            flowing: false,
        }
    }

    fn rest(&mut self, cx: &Context) {
        self.flowing = false;
        cx.rig().starve(cx.iid(), 0, false);
    }
}

impl Module for Sink {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        self.port.set_param(cx, id, value)
    }

    fn start(&mut self, cx: &mut Context) -> Outcome {
        self.flowing = false;
        self.port.start(cx, false)
    }

    fn stop(&mut self, cx: &mut Context) {
        cx.rig().stop(cx.iid());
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
                        self.flowing = true;
                        cx.rig().play(cx.iid(), &pcm.samples);
                    } else {
                        cx.violation(
                            Kind::FormatMismatch,
                            format!("it runs at {format} and got {}", pcm.format),
                        );
                    }
                }
                Item::Eos(eos) => {
                    self.rest(cx);
                    eos.render(cx.iid());
                }
                Item::Gap => self.rest(cx),
                Item::Format(_) | Item::Encoded(_) => {
                    return cx.violation(Kind::FormatMismatch, "it got encoded data");
                }
            }
        }
        if missing > 0 {
            self.flowing &= cx.inputs().iter().any(|&port| cx.input_is_live(port));
            cx.rig().starve(cx.iid(), missing, self.flowing);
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
}

impl Module for Source {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        self.port.set_param(cx, id, value)
    }

    fn start(&mut self, cx: &mut Context) -> Outcome {
        self.port.start(cx, true)
    }

    fn stop(&mut self, cx: &mut Context) {
        cx.rig().stop(cx.iid());
    }

    fn tick(&mut self, cx: &mut Context) {
        let Some(format) = self.port.format else {
            return;
        };
        // The input waits for its first reader. Later it waits for any that is late, if the clock does.
        if !cx.has_consumer() && (self.position == 0 || !cx.patience().is_zero()) {
            self.pulled_at = cx.now();
            return;
        }
        let frames = self.port.frames_in_tick(&format);
        let excess = (self.available + frames).saturating_sub(2 * frames + 2);
        self.available += frames - excess.min(frames);
        if excess > 0 && self.position > 0 && cx.now() - self.pulled_at > cx.patience() {
            self.position += excess;
        }
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        let Some(format) = self.port.format else {
            return;
        };
        let frames = wanted.min(self.available);
        let pcm = cx
            .rig()
            .capture_pcm(cx.iid(), format, self.position, frames);
        self.available -= frames;
        self.position += frames;
        self.pulled_at = cx.now();
        cx.push_all(Item::Pcm(pcm));
    }

    fn reset(&mut self, _cx: &mut Context) {
        (self.position, self.available) = (0, 0);
    }
}
