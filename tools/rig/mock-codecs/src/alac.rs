// SPDX-License-Identifier: GPL-2.0

//! Apple Lossless packets, back to back.

use crate::{fields, library::Library, require, shortest_prefix, Codec, Front, Pcm, Result};
use symphonia::core::codecs::CODEC_TYPE_ALAC;

struct Alac {
    library: Library,
    longest_frame: usize,
}

pub fn open(block: &[u8]) -> Result<Box<dyn Codec>> {
    let [frames, _, depth, _, _, _, channels, max_run, max_bytes, bit_rate, rate, layout] =
        fields("ALAC", block, [4, 1, 1, 1, 1, 1, 1, 2, 4, 4, 4, 4])?;
    require((1..=65536).contains(&frames), "bad ALAC frame length")?;
    require(matches!(depth, 16 | 24), "ALAC has neither 16 nor 24 bits")?;
    require(matches!(channels, 1 | 2), "ALAC is neither mono nor stereo")?;
    require((8000..=192_000).contains(&rate), "bad ALAC rate")?;
    require(
        [0, ((99 + channels) << 16) | channels].contains(&layout),
        "bad ALAC layout tag",
    )?;
    let cookie = [
        &frames.to_be_bytes()[..],
        &block[4..10],
        &(max_run as u16).to_be_bytes(),
        &max_bytes.to_be_bytes(),
        &bit_rate.to_be_bytes(),
        &rate.to_be_bytes(),
    ];
    Ok(Box::new(Alac {
        library: Library::new(CODEC_TYPE_ALAC, &cookie.concat())?,
        longest_frame: (frames * channels * depth / 8 + 256) as usize,
    }))
}

impl Codec for Alac {
    fn front(&mut self, bytes: &[u8], ended: bool) -> Front {
        if bytes.len() <= self.longest_frame && !ended {
            return Front::Incomplete;
        }
        let window = &bytes[..bytes.len().min(self.longest_frame)];
        let Some(length) = shortest_prefix(window, |prefix| self.library.decode(prefix).is_ok())
        else {
            return Front::Frame(window.len());
        };
        // The library stops short of the terminator, three set bits. If they spill into another
        // byte, its top bit is set, which it never is in the first byte of an audio element.
        Front::Frame(length + usize::from(bytes.get(length).is_some_and(|next| next & 0x80 != 0)))
    }

    fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>> {
        self.library.decode(frame)
    }
}
