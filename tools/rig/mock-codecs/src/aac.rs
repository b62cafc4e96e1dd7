// SPDX-License-Identifier: GPL-2.0

//! AAC, in ADTS frames or raw. Of a stream with SBR, only the low-complexity core is decoded.

use crate::{fields, library::Library, require, shortest_prefix, Codec, Front, Pcm, Result};
use symphonia::core::codecs::CODEC_TYPE_AAC;

pub const FORMAT_ADTS: u32 = 0;
pub const FORMAT_RAW: u32 = 3;
pub const OBJECT_LC: u32 = 2;
const OBJECT_SBR: u32 = 5;
const OBJECT_PS: u32 = 29;
pub const ADTS_HEADER: usize = 7;
const MAX_BYTES_PER_CHANNEL: usize = 768;
const RATES: [u32; 12] = [
    96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000,
];

struct Aac {
    library: Library,
    rate_index: u8,
    channels: u8,
    /// Parses raw frames to find where they end, without upsetting the real decoder's overlap.
    scout: Option<Library>,
}

fn library(rate_index: u8, channels: u8) -> Result<Library> {
    let config =
        ((OBJECT_LC as u16) << 11) | (u16::from(rate_index) << 7) | (u16::from(channels) << 3);
    Library::new(CODEC_TYPE_AAC, &config.to_be_bytes())
}

pub fn open(block: &[u8]) -> Result<Box<dyn Codec>> {
    let [format, object, channels, pce_bits, rate] = fields("AAC", block, [2, 2, 2, 2, 4])?;
    require(
        [FORMAT_ADTS, FORMAT_RAW].contains(&format),
        "AAC is neither ADTS nor raw",
    )?;
    require(
        [OBJECT_LC, OBJECT_SBR, OBJECT_PS].contains(&object),
        "bad AAC object type",
    )?;
    require(
        matches!(channels, 1 | 2) && pce_bits == 0,
        "AAC is neither mono nor stereo",
    )?;
    let rate_index = RATES
        .iter()
        .position(|&known| known == rate)
        .ok_or("bad AAC rate")? as u8;
    // Parametric stereo rides on a mono core.
    let channels = if object == OBJECT_PS {
        1
    } else {
        channels as u8
    };
    Ok(Box::new(Aac {
        library: library(rate_index, channels)?,
        rate_index,
        channels,
        scout: (format == FORMAT_RAW)
            .then(|| library(rate_index, channels))
            .transpose()?,
    }))
}

/// The length of the ADTS frame with this header.
pub fn adts_length(header: &[u8; ADTS_HEADER]) -> Option<usize> {
    let length = (u32::from_be_bytes([0, header[3], header[4], header[5]]) as usize >> 5) & 0x1fff;
    (header[0] == 0xff && header[1] & 0xf6 == 0xf0 && length > ADTS_HEADER + 2).then_some(length)
}

impl Codec for Aac {
    fn front(&mut self, bytes: &[u8], ended: bool) -> Front {
        let Some(scout) = &mut self.scout else {
            return match bytes.first_chunk().map(adts_length) {
                None => Front::Incomplete,
                Some(None) => Front::resync(bytes),
                Some(Some(length)) => Front::frame(length, bytes),
            };
        };
        let longest = MAX_BYTES_PER_CHANNEL * usize::from(self.channels) + 64;
        if bytes.len() < longest && !ended {
            return Front::Incomplete;
        }
        let window = &bytes[..bytes.len().min(longest)];
        // Zeros never form the terminator, so a frame parses only if all of it is there.
        let parses = |prefix: &[u8]| scout.decode(&[prefix, &[0; 4096]].concat()).is_ok();
        // With no sync word to look for, all that can be done is to fail on the whole window.
        Front::Frame(shortest_prefix(window, parses).unwrap_or(window.len()))
    }

    fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>> {
        if self.scout.is_some() {
            let result = self.library.decode(frame);
            if result.is_err() {
                // Both remember the kind of the first element that they saw.
                self.library = library(self.rate_index, self.channels)?;
                self.scout = Some(library(self.rate_index, self.channels)?);
            }
            return result;
        }
        let layout = (
            (frame[2] >> 2) & 15,
            ((frame[2] & 1) << 2) | (frame[3] >> 6),
        );
        require(
            layout == (self.rate_index, self.channels),
            "the ADTS header's rate or channels are not those of the format block",
        )?;
        let crc = if frame[1] & 1 == 0 { 2 } else { 0 };
        self.library.decode(&frame[ADTS_HEADER + crc..])
    }
}
