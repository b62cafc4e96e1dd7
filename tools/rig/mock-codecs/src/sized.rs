// SPDX-License-Identifier: GPL-2.0

//! Opus and Vorbis, whose packets each come after a 32-bit length.

use crate::{fields, library::Library, require, Codec, Front, Pcm, Result};
use symphonia::core::codecs::CODEC_TYPE_VORBIS;

const LENGTH_BYTES: usize = 4;
const LONGEST_PACKET: usize = 1 << 17;
/// 120 ms at 48 kHz.
const LONGEST_OPUS_FRAME: usize = 5760;

/// The firmware's headers give no byte order for the length. Only one makes sense of it.
fn packet(bytes: &[u8]) -> Front {
    let length = |&word| u32::from_le_bytes(word).min(u32::from_be_bytes(word)) as usize;
    match bytes.first_chunk().map(length) {
        None => Front::Incomplete,
        Some(length @ 1..=LONGEST_PACKET) => Front::frame(LENGTH_BYTES + length, bytes),
        Some(_) => Front::Junk(1),
    }
}

struct Opus {
    library: opus::Decoder,
    rate: u32,
    channels: usize,
    samples_to_skip: usize,
}

pub fn open_opus(block: &[u8]) -> Result<Box<dyn Codec>> {
    let [framing, described, version, channels, pre_skip, rate, gain, family, .., reserved] =
        fields("Opus", block, [2, 2, 1, 1, 2, 4, 2, 1, 1, 1, 4, 4, 3])?;
    require(
        (framing, described) == (1, 1),
        "Opus is not in raw packets described by the block",
    )?;
    require(
        (version, family, reserved) == (1, 0, 0),
        "bad Opus version, family or padding",
    )?;
    let layout = match channels {
        1 => opus::Channels::Mono,
        2 => opus::Channels::Stereo,
        _ => return Err("Opus is neither mono nor stereo".into()),
    };
    let mut library = opus::Decoder::new(rate, layout).map_err(|error| error.to_string())?;
    library
        .set_gain((gain as i16).into())
        .map_err(|error| error.to_string())?;
    Ok(Box::new(Opus {
        library,
        rate,
        channels: channels as usize,
        samples_to_skip: (pre_skip / (48_000 / rate) * channels) as usize,
    }))
}

impl Codec for Opus {
    fn front(&mut self, bytes: &[u8], _ended: bool) -> Front {
        packet(bytes)
    }

    fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>> {
        let mut output = vec![0.0; LONGEST_OPUS_FRAME * self.channels];
        let frames = self
            .library
            .decode_float(&frame[LENGTH_BYTES..], &mut output, false);
        output.truncate(frames.map_err(|error| error.to_string())? * self.channels);
        let skipped = self.samples_to_skip.min(output.len());
        self.samples_to_skip -= skipped;
        Ok((skipped < output.len()).then(|| Pcm {
            rate: self.rate,
            channels: self.channels,
            samples: output[skipped..]
                .iter()
                .map(|x| (x * 2f32.powi(31)) as i32)
                .collect(),
        }))
    }
}

#[derive(Default)]
struct Vorbis {
    identification: Vec<u8>,
    library: Option<Library>,
}

pub fn open_vorbis(block: &[u8]) -> Result<Box<dyn Codec>> {
    require(
        fields("Vorbis", block, [4])? == [1],
        "bad Vorbis bit stream format",
    )?;
    Ok(Box::<Vorbis>::default())
}

impl Codec for Vorbis {
    fn front(&mut self, bytes: &[u8], _ended: bool) -> Front {
        packet(bytes)
    }

    fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>> {
        let packet = &frame[LENGTH_BYTES..];
        match packet[0] {
            1 => self.identification = packet.to_vec(),
            3 => {} // Comments
            5 => {
                let setup = [&self.identification, packet].concat();
                self.library = Some(Library::new(CODEC_TYPE_VORBIS, &setup)?);
            }
            _ => {
                return self
                    .library
                    .as_mut()
                    .ok_or("Vorbis audio before headers")?
                    .decode(packet)
            }
        }
        Ok(None)
    }
}
