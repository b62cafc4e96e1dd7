// SPDX-License-Identifier: GPL-2.0

//! The modules that the mock knows. Any other passes audio through and keeps its parameters.

pub mod channels;
pub mod convert;
mod filter;
pub mod hardware;
pub mod id;
mod limiter;
mod logger;
mod mixer;
mod read_endpoint;
mod resample;
mod ring;
mod soft_pause;
mod speaker;
mod volume;
mod write_endpoint;

use crate::apm::SPECIALISED;
use crate::audio::MediaFormat;
use crate::report::Kind;
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{compress, usb, Context, Module};
use hardware::Interface;

pub const PARAM_ENABLE: u32 = 0x0800_1026;
pub const OUTPUT_FORMATS: [u32; 2] = [convert::PARAM_OUTPUT_FORMAT, resample::PARAM_OUTPUT_FORMAT];
const PARAM_MEDIA_FORMAT: u32 = 0x0800_100c;
const MAX_QUEUED_COMMANDS: usize = 128;
const BUFFER_ALIGNMENT: u64 = 64;

/// Also what the splitter is.
struct PassThrough;

impl Module for PassThrough {}

pub fn create(module_id: u32) -> Box<dyn Module> {
    let sink = |interface| Box::new(hardware::Sink::new(interface));
    let source = |interface| Box::new(hardware::Source::new(interface));
    match module_id {
        id::WRITE_ENDPOINT => Box::<write_endpoint::WriteEndpoint>::default(),
        0x0700_1001 => Box::<read_endpoint::ReadEndpoint>::default(),
        // Gain, and volume control.
        0x0700_1002 | id::VOLUME => Box::<volume::Volume>::default(),
        // PCM converter, encoder and decoder.
        0x0700_1003..=0x0700_1005 => Box::<convert::PcmConverter>::default(),
        id::PULL_ENDPOINT => Box::new(ring::RingEndpoint::pull()),
        0x0700_1007 => Box::new(ring::RingEndpoint::push()),
        0x0700_100a => sink(Interface::I2s),
        0x0700_100b => source(Interface::I2s),
        id::MIXER => Box::<mixer::Mixer>::default(),
        0x0700_1014 => Box::<filter::Filter>::default(),
        id::MFC => Box::<resample::FormatConverter>::default(),
        0x0700_1019 => Box::<soft_pause::SoftPause>::default(),
        id::LOGGER => Box::new(logger::Logger),
        0x0700_1023 => sink(Interface::CodecDma),
        0x0700_1024 => source(Interface::CodecDma),
        0x0700_1069 => sink(Interface::DisplayPort),
        0x0700_10e2 => Box::new(speaker::Protection),
        0x0700_10e3 => Box::new(speaker::Feedback),
        0x0700_117c => sink(Interface::AudioIf),
        0x0700_117d => source(Interface::AudioIf),
        _ => compress::create(module_id)
            .or_else(|| usb::create(module_id))
            .unwrap_or_else(|| Box::new(PassThrough)),
    }
}

/// Parses {data format, format id, size, block}.
pub fn parse_media_format(cx: &Context, bytes: &[u8]) -> Outcome<MediaFormat> {
    let mut reader = Reader(bytes);
    let (data_format, id, size) = (reader.u32()?, reader.u32()?, reader.u32()? as usize);
    if size > reader.0.len() {
        cx.violation(
            Kind::OverstatedFormat,
            format!("a format block of {} bytes claims {size}", reader.0.len()),
        );
    }
    Ok(MediaFormat {
        data_format,
        id,
        block: reader.0[..size.min(reader.0.len())].to_vec(),
    })
}

/// For modules that cannot live in a specialised container.
pub fn require_generic_container(cx: &Context) -> Outcome {
    if cx.container_type() == Some(SPECIALISED) {
        return Err(Refusal::unsupported("it needs a generic container"));
    }
    Ok(())
}

fn refuse_while_started(cx: &Context) -> Outcome {
    if cx.is_started() {
        return Err(Refusal::unsupported("the subgraph is started"));
    }
    Ok(())
}

fn check_queue_room(queued: usize) -> Outcome {
    if queued >= MAX_QUEUED_COMMANDS {
        return Err(
            Refusal::new(status::NEED_MORE, "the data queue is full").violating(Kind::Protocol)
        );
    }
    Ok(())
}

/// Host memory that a data command names.
#[derive(Clone, Copy)]
struct Buffer {
    address: u64,
    handle: u32,
    size: usize,
}

impl Buffer {
    fn parse(reader: &mut Reader) -> Outcome<Self> {
        Ok(Self {
            address: reader.u64()?,
            handle: reader.u32()?,
            size: reader.u32()? as usize,
        })
    }

    fn check(&self, cx: &Context) -> Outcome {
        if self.address % BUFFER_ALIGNMENT != 0 {
            return Err(Refusal::bad_param(format!(
                "a buffer at {:#x} is misaligned",
                self.address
            ))
            .violating(Kind::BadBuffer));
        }
        cx.check_mapped(self.handle, self.address, self.size)
    }

    /// The address and the handle, as a reply repeats them.
    fn identity(&self) -> [u32; 3] {
        [
            self.address as u32,
            (self.address >> 32) as u32,
            self.handle,
        ]
    }
}
