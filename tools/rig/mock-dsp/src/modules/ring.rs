// SPDX-License-Identifier: GPL-2.0

//! Pull and push mode: the DSP laps a ring in host memory, whatever the host does.

use super::{parse_media_format, PARAM_MEDIA_FORMAT};
use crate::audio::{Item, Pcm, PcmFormat, FIXED_POINT, FORMAT_PCM};
use crate::dsp::MAX_FRAMES_PER_TICK;
use crate::report::Kind;
use crate::wire::{status, words, Outcome, Reader, Refusal};
use crate::{Context, Module};

const PARAM_RING: u32 = 0x0800_100a;
const EVENT_WATERMARK: u32 = 0x0800_101c;
const EVENT_EOS_MARKER: u32 = 0x0800_13dd;
const POSITION_SIZE: usize = 16;

struct Ring {
    address: u64,
    size: usize,
    handle: u32,
    position_address: u64,
    position_handle: u32,
    index: usize,
    updates: u32,
    levels: Vec<u32>,
}

impl Ring {
    fn parse(cx: &Context, value: &[u8]) -> Outcome<Self> {
        let mut reader = Reader(value);
        let (address, size, handle) = (reader.u64()?, reader.u32()? as usize, reader.u32()?);
        let (position_address, position_handle) = (reader.u64()?, reader.u32()?);
        if size == 0 {
            return Err(Refusal::bad_param("the ring is empty"));
        }
        cx.check_mapped(handle, address, size)?;
        let mut ring = Self {
            address,
            size,
            handle,
            position_address,
            position_handle,
            index: 0,
            updates: 0,
            levels: Vec::new(),
        };
        ring.rewind(cx)?;
        Ok(ring)
    }

    fn rewind(&mut self, cx: &Context) -> Outcome {
        (self.index, self.updates) = (0, 0);
        cx.write(
            self.position_handle,
            self.position_address,
            &[0; POSITION_SIZE],
        )
    }

    fn check_format(&self, format: &PcmFormat) -> Outcome {
        if self.size % format.frame_bytes() != 0 {
            return Err(Refusal::bad_param(format!(
                "a ring of {} bytes is not whole frames",
                self.size
            )));
        }
        Ok(())
    }

    fn index_and_time(&self, cx: &Context) -> Vec<u8> {
        let micros = cx.now().as_micros() as u64;
        words(&[self.index as u32, micros as u32, (micros >> 32) as u32])
    }

    /// Moves on by `count` bytes, which do not cross the end of the ring.
    fn advance(&mut self, cx: &mut Context, count: usize) -> Outcome {
        let passed = self.index + 1..=self.index + count;
        for level in self
            .levels
            .iter()
            .filter(|level| passed.contains(&(**level as usize)))
        {
            cx.raise(EVENT_WATERMARK, &level.to_le_bytes());
        }
        self.index = (self.index + count) % self.size;
        self.updates = self.updates.wrapping_add(1);
        cx.write(self.position_handle, self.position_address, &[0; 4])?;
        cx.write(
            self.position_handle,
            self.position_address + 4,
            &self.index_and_time(cx),
        )?;
        cx.write(
            self.position_handle,
            self.position_address,
            &self.updates.to_le_bytes(),
        )
    }

    fn read(&mut self, cx: &mut Context, format: PcmFormat, frames: usize) -> Outcome {
        let count = (frames * format.frame_bytes()).min(self.size - self.index);
        let bytes = cx.read(self.handle, self.address + self.index as u64, count)?;
        cx.push_all(Item::Pcm(Pcm::unpack(format, &bytes)));
        self.advance(cx, count)
    }

    fn write(&mut self, cx: &mut Context, pcm: &Pcm) -> Outcome {
        self.check_format(&pcm.format)
            .map_err(|e| e.violating(Kind::BadBuffer))?;
        let packed = pcm.pack();
        let mut rest = packed.as_slice();
        while !rest.is_empty() {
            let (now, later) = rest.split_at(rest.len().min(self.size - self.index));
            cx.write(self.handle, self.address + self.index as u64, now)?;
            self.advance(cx, now.len())?;
            rest = later;
        }
        Ok(())
    }
}

pub struct RingEndpoint {
    pushes: bool,
    ring: Option<Ring>,
    format: Option<PcmFormat>,
}

impl RingEndpoint {
    pub fn pull() -> Self {
        Self {
            pushes: false,
            ring: None,
            format: None,
        }
    }

    pub fn push() -> Self {
        Self {
            pushes: true,
            ..Self::pull()
        }
    }
}

fn log_failure(cx: &Context, outcome: Outcome) {
    if let Err(refusal) = outcome {
        cx.log_refusal(refusal);
    }
}

impl Module for RingEndpoint {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        match id {
            PARAM_RING if self.ring.is_some() => {
                return Err(Refusal::bad_param("the ring is set already"))
            }
            PARAM_RING => self.ring = Some(Ring::parse(cx, value)?),
            PARAM_MEDIA_FORMAT => {
                let format = parse_media_format(cx, value)?;
                if (format.data_format, format.id) != (FIXED_POINT, FORMAT_PCM) {
                    return Err(Refusal::unsupported("a ring holds fixed-point PCM"));
                }
                self.format = Some(PcmFormat::parse(&format.block)?);
            }
            _ => return Err(Refusal::unknown_param()),
        }
        match (&self.ring, &self.format) {
            (Some(ring), Some(format)) => ring.check_format(format),
            _ => Ok(()),
        }
    }

    fn register_event(&mut self, _cx: &mut Context, event: u32, config: &[u8]) -> Outcome {
        match (event, &mut self.ring) {
            (EVENT_EOS_MARKER, _) if self.pushes => Ok(()),
            (EVENT_WATERMARK, Some(ring)) => {
                let levels = Reader(config).list(Reader::u32)?;
                if levels.iter().any(|level| *level as usize > ring.size) {
                    return Err(Refusal::bad_param("a watermark lies beyond the ring"));
                }
                ring.levels = levels;
                Ok(())
            }
            (EVENT_WATERMARK, None) => Err(Refusal::new(status::FAILED, "there is no ring yet")),
            _ => Err(Refusal::unsupported("the module has no such event")),
        }
    }

    fn start(&mut self, cx: &mut Context) -> Outcome {
        if self.ring.is_none() || (!self.pushes && self.format.is_none()) {
            cx.violation(Kind::Protocol, "started without a ring or a format");
        }
        Ok(())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        if let (Some(ring), Some(format)) = (&mut self.ring, self.format) {
            let outcome = ring.read(cx, format, wanted.min(MAX_FRAMES_PER_TICK));
            log_failure(cx, outcome);
        }
    }

    fn tick(&mut self, cx: &mut Context) {
        let Some(ring) = self.ring.as_mut().filter(|_| self.pushes) else {
            return;
        };
        match cx.pull_any(2 * MAX_FRAMES_PER_TICK) {
            Some(Item::Pcm(pcm)) => {
                let outcome = ring.write(cx, &pcm);
                log_failure(cx, outcome);
            }
            Some(Item::Gap | Item::Eos(_)) => cx.raise(EVENT_EOS_MARKER, &ring.index_and_time(cx)),
            Some(Item::Format(_) | Item::Encoded(_)) => {
                cx.violation(Kind::FormatMismatch, "a ring holds PCM")
            }
            None => {}
        }
    }

    fn reset(&mut self, cx: &mut Context) {
        if let Some(ring) = &mut self.ring {
            log_failure(cx, ring.rewind(cx));
        }
    }

    fn uses_mapping(&self, handle: u32) -> bool {
        self.ring
            .as_ref()
            .is_some_and(|ring| ring.handle == handle || ring.position_handle == handle)
    }
}
