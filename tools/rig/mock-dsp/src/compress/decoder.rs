// SPDX-License-Identifier: GPL-2.0

//! The decoders, and the trimming of silence from the ends of a track.

use crate::audio::{ChannelMap, Item, MediaFormat, Pcm, PcmFormat};
use crate::eos::Eos;
use crate::modules::channels::CENTRE;
use crate::modules::convert::{Conversion, PARAM_OUTPUT_FORMAT};
use crate::report::Kind;
use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};
use mock_codecs::Decoder as Codec;

const PCM_DECODER: u32 = 0x0700_1005;
const PARAM_INITIAL_SILENCE: u32 = 0x0800_114b;
const PARAM_TRAILING_SILENCE: u32 = 0x0800_115d;
/// How many encoded bytes are taken from the endpoint at a time.
const BITE: usize = 1024;

pub fn create(module_id: u32) -> Option<Box<dyn Module>> {
    let exists = module_id == PCM_DECODER || Codec::exists(module_id);
    exists.then(|| {
        Box::new(Decoder {
            module_id,
            ..Decoder::default()
        }) as _
    })
}

#[derive(Default)]
struct Decoder {
    module_id: u32,
    conversion: Conversion,
    format: Option<MediaFormat>,
    initial_silence: usize,
    trailing_silence: usize,
    track: Track,
}

#[derive(Default)]
struct Track {
    codec: Option<Codec>,
    has_data: bool,
    /// Frames that are still to be dropped from the start.
    to_skip: usize,
    /// The newest frame, which may turn out to be the last.
    held: Option<Pcm>,
    end: Option<Eos>,
}

impl Decoder {
    fn is_pcm(&self) -> bool {
        self.module_id == PCM_DECODER
    }

    fn note_data(&mut self, cx: &Context) {
        if std::mem::replace(&mut self.track.has_data, true) {
            return;
        }
        self.track.to_skip = std::mem::take(&mut self.initial_silence);
        if let Some(format) = &self.format {
            let codec = Codec::new(self.module_id, format.id, &format.block);
            self.track.codec = codec
                .map_err(|why| cx.violation(Kind::FormatMismatch, why))
                .ok();
        }
    }

    /// The next frame of the track. There is none at its end, or while the host is behind.
    fn decode(&mut self, cx: &mut Context, wanted: usize) -> Option<Pcm> {
        loop {
            let ended = self.track.end.is_some();
            match self
                .track
                .codec
                .as_mut()
                .and_then(|codec| codec.next_frame(ended))
            {
                Some(Ok(frame)) => {
                    let mut format = PcmFormat::new(frame.rate, frame.channels, 32);
                    if frame.channels == 1 {
                        format.map = ChannelMap::new(&[CENTRE]).ok()?;
                    }
                    return Some(Pcm {
                        format,
                        samples: frame.samples,
                    });
                }
                // A damaged file is not the driver's fault.
                Some(Err(_)) => cx.rig().count("undecodable-frames", 1),
                None if ended => return None,
                None => match cx.pull_any(if self.is_pcm() { wanted } else { BITE })? {
                    Item::Format(format) if !self.is_pcm() => {
                        self.format = Some(format);
                        self.track = Track {
                            held: self.track.held.take(),
                            ..Track::default()
                        };
                    }
                    Item::Encoded(bytes) if !self.is_pcm() => {
                        self.note_data(cx);
                        self.track
                            .codec
                            .iter_mut()
                            .for_each(|codec| codec.push(&bytes));
                    }
                    Item::Pcm(pcm) if self.is_pcm() => {
                        self.note_data(cx);
                        return Some(pcm);
                    }
                    Item::Eos(eos) => self.track.end = Some(eos),
                    Item::Gap => {}
                    _ => cx.violation(Kind::FormatMismatch, "the decoder is for another format"),
                },
            }
        }
    }

    fn emit(&self, cx: &mut Context, pcm: Pcm) -> bool {
        let has_frames = pcm.frames() > 0;
        cx.push_all(Item::Pcm(self.conversion.apply(pcm)));
        has_frames
    }
}

impl Module for Decoder {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        match id {
            PARAM_OUTPUT_FORMAT => self.conversion.configure(cx, value)?,
            // The PCM decoder takes them, and trims nothing (`capi_pcm_mf_cnv_island.cpp`).
            PARAM_INITIAL_SILENCE | PARAM_TRAILING_SILENCE if self.is_pcm() => {}
            PARAM_INITIAL_SILENCE => self.initial_silence = Reader(value).u32()? as usize,
            PARAM_TRAILING_SILENCE => self.trailing_silence = Reader(value).u32()? as usize,
            _ => return Err(Refusal::unknown_param()),
        }
        Ok(())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        while let Some(mut frame) = self.decode(cx, wanted) {
            let skipped = self.track.to_skip.min(frame.frames());
            self.track.to_skip = 0;
            let frame = frame.split_off(skipped);
            let ready = match (self.trailing_silence, &self.track.held) {
                (0, None) => Some(frame),
                _ => self.track.held.replace(frame),
            };
            if ready.is_some_and(|pcm| self.emit(cx, pcm)) {
                return;
            }
        }
        if let Some(eos) = self.track.end.take() {
            let trailing = std::mem::take(&mut self.trailing_silence);
            if let Some(mut last) = std::mem::take(&mut self.track).held {
                last.split_off(last.frames().saturating_sub(trailing));
                self.emit(cx, last);
            }
            cx.push_all(Item::Eos(eos));
        }
    }

    fn reset(&mut self, _cx: &mut Context) {
        self.track = Track::default();
    }
}
