// SPDX-License-Identifier: GPL-2.0

//! FLAC frames. Metadata blocks are skipped like any other junk.

use crate::{fields, library::Library, require, Codec, Front, Pcm, Result};
use symphonia::core::{checksum::Crc16Ansi, codecs::CODEC_TYPE_FLAC, io::Monitor};

/// The rates and depths that a frame header names by their index. Zero stands for any.
const RATES: [u32; 16] = [
    0, 88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000, 0, 0, 0, 0,
];
const DEPTHS: [u32; 8] = [0, 8, 12, 0, 16, 20, 24, 32];
const SHORTEST_FRAME: usize = 10;

struct Flac {
    library: Library,
    channels: u32,
    depth: u32,
    rate: u32,
    longest_frame: usize,
}

pub fn open(block: &[u8]) -> Result<Box<dyn Codec>> {
    let [channels, depth, min_block, max_block, rate, min_frame, max_frame] =
        fields("FLAC", block, [2, 2, 2, 2, 4, 4, 4])?;
    require(matches!(channels, 1 | 2), "FLAC is neither mono nor stereo")?;
    require(matches!(depth, 16 | 24), "FLAC has neither 16 nor 24 bits")?;
    require((8000..=192_000).contains(&rate), "bad FLAC rate")?;
    require(min_frame > 0 && max_frame > 0, "a FLAC frame size is zero")?;
    let layout =
        (u64::from(rate) << 44) | (u64::from(channels - 1) << 41) | (u64::from(depth - 1) << 36);
    let stream_info = [
        &((min_block << 16) | max_block).to_be_bytes()[..],
        &[0; 6],
        &layout.to_be_bytes(),
        &[0; 16],
    ];
    Ok(Box::new(Flac {
        library: Library::new(CODEC_TYPE_FLAC, &stream_info.concat())?,
        channels,
        depth,
        rate,
        longest_frame: (max_block * channels * 4 + 64) as usize,
    }))
}

fn has_sync(bytes: &[u8]) -> bool {
    matches!(bytes, [0xff, 0xf8 | 0xf9, ..])
}

impl Codec for Flac {
    /// A frame ends where its checksum comes out right and the next one begins.
    fn front(&mut self, bytes: &[u8], ended: bool) -> Front {
        if bytes.len() < SHORTEST_FRAME {
            return Front::Incomplete;
        }
        if !has_sync(bytes) {
            return Front::resync(bytes);
        }
        let mut crc = Crc16Ansi::new(0);
        let mut last_match = None;
        for (length, &byte) in (1..=self.longest_frame).zip(bytes) {
            crc.process_byte(byte);
            if crc.crc() == 0 && length >= SHORTEST_FRAME {
                if has_sync(&bytes[length..]) {
                    return Front::Frame(length);
                }
                last_match = Some(length);
            }
        }
        match last_match {
            Some(length) if ended && bytes.len() <= self.longest_frame => Front::Frame(length),
            _ if ended || bytes.len() > self.longest_frame + 1 => Front::resync(bytes),
            _ => Front::Incomplete,
        }
    }

    fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>> {
        let channels = match frame[3] >> 4 {
            independent @ 0..=7 => u32::from(independent) + 1,
            _ => 2,
        };
        require(
            channels == self.channels
                && [0, self.rate].contains(&RATES[usize::from(frame[2] & 15)])
                && [0, self.depth].contains(&DEPTHS[usize::from((frame[3] >> 1) & 7)]),
            "the FLAC frame's rate, depth or channels are not those of the format block",
        )?;
        self.library.decode(frame)
    }
}
