// SPDX-License-Identifier: GPL-2.0

//! The encoders.

use crate::audio::{Item, Pcm, RAW_COMPRESSED};
use crate::modules::{convert::PcmConverter, parse_media_format};
use crate::report::Kind;
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{Context, Module};
use mock_codecs::AacEncoder;

const PARAM_OUTPUT_CONFIG: u32 = 0x0800_1009;
const PARAM_BIT_RATE: u32 = 0x0800_1052;
const FORMAT_AAC: u32 = 0x0900_1001;
const DEFAULT_BIT_RATE: u32 = 128_000;

pub fn create(module_id: u32) -> Option<Box<dyn Module>> {
    match module_id {
        0x0700_1004 => Some(Box::<PcmConverter>::default()),
        0x0700_101e | 0x0700_10df => Some(Box::<Aac>::default()),
        _ => None,
    }
}

#[derive(Default)]
struct Aac {
    adts: Option<bool>,
    bit_rate: Option<u32>,
    encoder: Option<AacEncoder>,
}

impl Aac {
    fn encode(&mut self, pcm: &Pcm) -> Result<(), String> {
        let format = pcm.format;
        if format.layout.width != 16 || format.channels() > 2 || format.rate > 48000 {
            return Err(format!("the AAC encoder cannot take {format}"));
        }
        let encoder = match &mut self.encoder {
            Some(encoder) => encoder,
            none => none.insert(AacEncoder::new(
                self.adts == Some(true),
                format.rate,
                format.channels(),
                self.bit_rate.unwrap_or(DEFAULT_BIT_RATE),
            )?),
        };
        encoder.push(&pcm.samples);
        Ok(())
    }

    fn run(&mut self, cx: &mut Context, wanted: usize) -> Result<(), String> {
        while let Some(item) = cx.pull_any(wanted) {
            match item {
                Item::Pcm(pcm) => self.encode(&pcm)?,
                Item::Format(_) | Item::Encoded(_) => return Err("it got encoded data".into()),
                marker => cx.push_all(marker),
            }
        }
        if let Some(frame) = self
            .encoder
            .as_mut()
            .map_or(Ok(None), AacEncoder::next_frame)?
        {
            cx.push_all(Item::Encoded(frame));
        }
        Ok(())
    }
}

impl Module for Aac {
    fn prepare(&mut self, _cx: &mut Context) -> Outcome {
        let missing = || Refusal::new(status::NOT_READY, "the encoder has no output configuration");
        self.adts.map(drop).ok_or_else(missing)
    }

    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        match id {
            PARAM_OUTPUT_CONFIG => {
                let format = parse_media_format(cx, value)?;
                if (format.data_format, format.id) != (RAW_COMPRESSED, FORMAT_AAC) {
                    return Err(Refusal::bad_param("the output must be compressed AAC"));
                }
                self.adts =
                    Some(AacEncoder::wants_adts(&format.block).map_err(Refusal::bad_param)?);
            }
            PARAM_BIT_RATE => match Reader(value).u32()? {
                bit_rate @ 4000..=384_000 => self.bit_rate = Some(bit_rate),
                other => return Err(Refusal::bad_param(format!("{other} is no AAC bit rate"))),
            },
            _ => return Err(Refusal::unknown_param()),
        }
        Ok(())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        if let Err(why) = self.run(cx, wanted) {
            cx.violation(Kind::FormatMismatch, why);
        }
    }

    fn reset(&mut self, _cx: &mut Context) {
        self.encoder = None;
    }
}
