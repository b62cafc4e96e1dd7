// SPDX-License-Identifier: GPL-2.0

//! MPEG audio layer III.

use crate::{library::Library, require, Codec, Front, Pcm, Result};
use symphonia::core::codecs::CODEC_TYPE_MP3;

const MPEG1_KBITS: [usize; 14] = [
    32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320,
];
const MPEG2_KBITS: [usize; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];

struct Mp3 {
    library: Library,
    synchronised: bool,
}

pub fn open(block: &[u8]) -> Result<Box<dyn Codec>> {
    require(block.is_empty(), "MP3 has no format block")?;
    Ok(Box::new(Mp3 {
        library: Library::new(CODEC_TYPE_MP3, &[])?,
        synchronised: false,
    }))
}

fn frame_length(bytes: &[u8]) -> Option<usize> {
    let &[0xff, kind, rates, ..] = bytes else {
        return None;
    };
    let (kbits, bytes_per_kbit, divisor) = match kind & 0xfe {
        0xfa => (MPEG1_KBITS, 144_000, 1),
        0xf2 => (MPEG2_KBITS, 72_000, 2),
        0xe2 => (MPEG2_KBITS, 72_000, 4),
        _ => return None,
    };
    let kbits = kbits.get(usize::from(rates >> 4).checked_sub(1)?)?;
    let rate = [44_100, 48_000, 32_000].get(usize::from((rates >> 2) & 3))? / divisor;
    Some(bytes_per_kbit * kbits / rate + usize::from((rates >> 1) & 1))
}

impl Codec for Mp3 {
    fn front(&mut self, bytes: &[u8], ended: bool) -> Front {
        if bytes.len() < 4 {
            return Front::Incomplete;
        }
        let Some(length) = frame_length(bytes) else {
            self.synchronised = false;
            return Front::resync(bytes);
        };
        // Audio data can look like one header, but hardly like two in a row.
        if !self.synchronised {
            match bytes.get(length..length + 3) {
                Some(next) if frame_length(next).is_none() => return Front::resync(bytes),
                None if !ended => return Front::Incomplete,
                _ => self.synchronised = true,
            }
        }
        Front::frame(length, bytes)
    }

    fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>> {
        self.library.decode(frame)
    }
}
