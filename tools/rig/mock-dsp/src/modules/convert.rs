// SPDX-License-Identifier: GPL-2.0

//! Conversion of channels and sample formats, and the PCM decoder, encoder and converter.

use super::{channels, parse_media_format};
use crate::audio::{ChannelMap, Item, Layout, Pcm, PcmFormat, FIXED_POINT, FORMAT_PCM};
use crate::report::Kind;
use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};

pub const PARAM_OUTPUT_FORMAT: u32 = 0x0800_1008;

/// What a field of an output format asks for.
pub(super) enum Setting {
    Native,
    Unset,
    Value(u32),
}

impl Setting {
    pub fn of(value: i32) -> Self {
        match value {
            -1 => Self::Native,
            -2 => Self::Unset,
            _ => Self::Value(value as u32),
        }
    }

    pub fn of_short(value: u16) -> Self {
        Self::of((value as i16).into())
    }

    /// The new value of a field in which `None` follows the input.
    pub fn apply<T>(
        self,
        old: Option<T>,
        make: impl FnOnce(u32) -> Outcome<T>,
    ) -> Outcome<Option<T>> {
        match self {
            Self::Native => Ok(None),
            Self::Unset => Ok(old),
            Self::Value(value) => make(value).map(Some),
        }
    }
}

/// The channels and the sample format that a module puts out. `None` follows the input.
#[derive(Clone, Copy, Default)]
pub struct Conversion {
    pub layout: Option<Layout>,
    pub map: Option<ChannelMap>,
    pub interleaved: Option<bool>,
}

impl Conversion {
    /// Applies a value of [`PARAM_OUTPUT_FORMAT`].
    pub fn configure(&mut self, cx: &Context, value: &[u8]) -> Outcome {
        let format = parse_media_format(cx, value)?;
        if (format.data_format, format.id) != (FIXED_POINT, FORMAT_PCM) {
            return Err(Refusal::unsupported("the output must be fixed-point PCM"));
        }
        let mut reader = Reader(&format.block);
        let (width, alignment, word, q) =
            (reader.u16()?, reader.u16()?, reader.u16()?, reader.u16()?);
        let (endianness, interleaving, _reserved, channels) =
            (reader.u16()?, reader.u16()?, reader.u16()?, reader.u16()?);
        if !matches!(endianness as i16, -2 | -1 | 1)
            || !matches!(interleaving as i16, -2 | -1 | 1..=3)
        {
            return Err(Refusal::bad_param(format!(
                "endianness {endianness}, interleaving {interleaving}"
            )));
        }
        *self = Self {
            layout: Setting::of_short(width)
                .apply(self.layout, |_| Layout::new(width, word, q, alignment))?,
            map: Setting::of_short(channels).apply(self.map, |count| {
                ChannelMap::new(reader.bytes(count as usize)?)
            })?,
            interleaved: Setting::of_short(interleaving)
                .apply(self.interleaved, |it| Ok(it == 1))?,
        };
        Ok(())
    }

    pub fn apply(&self, mut pcm: Pcm) -> Pcm {
        let input = pcm.format;
        let format = PcmFormat {
            rate: input.rate,
            layout: self.layout.unwrap_or(input.layout),
            map: self.map.unwrap_or(input.map),
            interleaved: self.interleaved.unwrap_or(input.interleaved),
        };
        if format.map != input.map {
            pcm.samples = channels::remix(&pcm.samples, &input.map, &format.map);
        }
        if format != input {
            pcm.samples
                .iter_mut()
                .for_each(|sample| *sample = format.layout.fit((*sample).into()));
        }
        Pcm {
            format,
            samples: pcm.samples,
        }
    }
}

/// Pulls for a module that handles only PCM.
pub(super) fn pull_pcm(cx: &mut Context, port: Option<u32>, wanted: usize) -> Option<Item> {
    let item = match port {
        Some(port) => cx.pull(port, wanted),
        None => cx.pull_any(wanted),
    };
    if matches!(item, Some(Item::Format(_) | Item::Encoded(_))) {
        cx.violation(Kind::FormatMismatch, "encoded data reached a PCM module");
        return None;
    }
    item
}

/// Volume, the MFC and the mixer turn interleaved audio down. The firmware then passes the first
/// two by, and the third gives silence (`capi_soft_vol_utils.cpp`, `capi_pcm_mf_cnv_utils.cpp`,
/// `capi_sal.cpp`).
pub(super) fn is_deinterleaved(cx: &Context, pcm: &Pcm) -> bool {
    if pcm.format.interleaved {
        cx.violation(Kind::FormatMismatch, "no converter before it deinterleaves");
    }
    !pcm.format.interleaved
}

/// Passes an item on, and changes its samples on the way unless the module is off.
pub(super) fn process_in_place(
    cx: &mut Context,
    wanted: usize,
    is_on: bool,
    change: impl FnOnce(&mut Pcm),
) {
    let Some(mut item) = pull_pcm(cx, None, wanted) else {
        return;
    };
    if let (Item::Pcm(pcm), true) = (&mut item, is_on) {
        if is_deinterleaved(cx, pcm) {
            change(pcm);
        }
    }
    cx.push_all(item);
}

#[derive(Default)]
pub struct PcmConverter(Conversion);

impl Module for PcmConverter {
    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        match id {
            PARAM_OUTPUT_FORMAT => self.0.configure(cx, value),
            _ => Ok(()),
        }
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        match pull_pcm(cx, None, wanted) {
            Some(Item::Pcm(pcm)) => cx.push_all(Item::Pcm(self.0.apply(pcm))),
            Some(marker) => cx.push_all(marker),
            None => {}
        }
    }
}
