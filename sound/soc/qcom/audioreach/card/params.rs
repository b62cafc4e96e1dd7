// SPDX-License-Identifier: GPL-2.0

//! The audio that a link carries. The DSP converts every stream to it.

use crate::port::PortRole;
use core::ops::RangeInclusive;
use kernel::{
    device::property::FwNode,
    prelude::*,
    sound::pcm::Format,
    str::CString, //
};

#[derive(Clone, Copy)]
pub(crate) struct LinkFormat {
    pub(crate) rate: u32,
    pub(crate) channels: u32,
    /// How many of them the codecs are told of.
    pub(crate) codec_channels: u32,
    pub(crate) format: Format,
    /// Whether a stream with more channels gets 5.1 or 7.1 instead.
    pub(crate) allows_surround: bool,
}

impl LinkFormat {
    /// Reads the `convert-*` properties of a link. The default is 48 kHz, stereo and 16 bits.
    pub(crate) fn read(link: &FwNode, port: PortRole, hostless: bool) -> Result<Self> {
        // Both ends of a hostless path must agree, so its microphone is not mono.
        let mono = port == PortRole::Microphone && !hostless;
        let channels = number(link, c"convert-channels", 1..=8)?;
        Ok(Self {
            rate: number(link, c"convert-rate", 8000..=192000)?.unwrap_or(48000),
            channels: channels.unwrap_or(2),
            codec_channels: channels.unwrap_or(if mono { 1 } else { 2 }),
            format: format(link, c"convert-sample-format")?.unwrap_or(Format::S16),
            allows_surround: channels.is_none() && matches!(port, PortRole::Display(_)),
        })
    }

    /// Returns the channels for a stream that has `offered`, or zero if that is not known.
    pub(crate) fn channels_for(&self, offered: u32) -> RangeInclusive<u32> {
        match offered {
            3..=6 if self.allows_surround => 6..=6,
            7..=8 if self.allows_surround => 8..=8,
            _ => self.codec_channels..=self.channels,
        }
    }
}

/// Reads a property that may be absent, but not out of range.
pub(crate) fn number(
    node: &FwNode,
    name: &CStr,
    range: RangeInclusive<u32>,
) -> Result<Option<u32>> {
    if !node.property_present(name) {
        return Ok(None);
    }
    let value = node.property_read(name).optional();
    let value = value.filter(|value| range.contains(value));
    value.ok_or(EINVAL).map(Some)
}

fn format(node: &FwNode, name: &CStr) -> Result<Option<Format>> {
    if !node.property_present(name) {
        return Ok(None);
    }
    let value: CString = node.property_read(name).optional().ok_or(EINVAL)?;
    match value.to_bytes() {
        b"s16_le" => Ok(Some(Format::S16)),
        b"s24_le" => Ok(Some(Format::S24)),
        b"s24_3le" => Ok(Some(Format::S24Packed)),
        b"s32_le" => Ok(Some(Format::S32)),
        _ => Err(EINVAL),
    }
}
