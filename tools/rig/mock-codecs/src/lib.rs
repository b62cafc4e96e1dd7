// SPDX-License-Identifier: GPL-2.0

//! The codecs of the mock DSP.
//!
//! A DSP decoder gets a format block and then a stream of bytes, cut into buffers anywhere. This
//! crate finds the frames in that stream and has symphonia or libopus decode them. It knows about
//! the stream only what the block says, so a wrong block gives an error or wrong audio.

mod aac;
mod alac;
mod encoder;
mod flac;
mod library;
mod mp3;
mod sized;

pub use encoder::AacEncoder;

/// Says what is wrong with a format block or a frame.
pub type Result<T> = std::result::Result<T, String>;

/// One decoded frame of a codec.
pub struct Pcm {
    pub rate: u32,
    pub channels: usize,
    /// Interleaved, with the most significant bit at the top.
    pub samples: Vec<i32>,
}

/// What is at the front of the undecoded bytes.
enum Front {
    /// A frame of this length.
    Frame(usize),
    /// This many bytes that belong to no frame.
    Junk(usize),
    /// Too few bytes to tell.
    Incomplete,
}

trait Codec: Send {
    /// `ended` says that no more bytes will follow.
    fn front(&mut self, bytes: &[u8], ended: bool) -> Front;

    /// Headers decode to nothing.
    fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>>;
}

type Open = fn(&[u8]) -> Result<Box<dyn Codec>>;

/// Each decoder's module id, and the id of the one format that it takes.
const DECODERS: [(u32, u32, Open); 6] = [
    (0x0700_103b, 0x0900_1009, mp3::open),
    (0x0700_101f, 0x0900_1001, aac::open),
    (0x0700_102f, 0x0900_1004, flac::open),
    (0x0700_102b, 0x0900_1002, alac::open),
    (0x0700_1174, 0x0900_1039, sized::open_opus),
    (0x0700_1030, 0x0900_1005, sized::open_vorbis),
];

/// Decodes one track.
pub struct Decoder {
    codec: Box<dyn Codec>,
    bytes: Vec<u8>,
}

impl Decoder {
    pub fn exists(module_id: u32) -> bool {
        DECODERS.iter().any(|decoder| decoder.0 == module_id)
    }

    pub fn new(module_id: u32, format_id: u32, block: &[u8]) -> Result<Self> {
        let (.., open) = DECODERS
            .iter()
            .find(|decoder| (decoder.0, decoder.1) == (module_id, format_id))
            .ok_or(format!(
                "module {module_id:#x} cannot decode format {format_id:#x}"
            ))?;
        Ok(Self {
            codec: open(block)?,
            bytes: Vec::new(),
        })
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Decodes the next frame, or returns `None` for want of bytes. A bad frame is an error, and
    /// decoding goes on after it. `ended` says that the track's last byte has been pushed.
    pub fn next_frame(&mut self, ended: bool) -> Option<Result<Pcm>> {
        while !self.bytes.is_empty() {
            match self.codec.front(&self.bytes, ended) {
                Front::Incomplete if !ended => break,
                Front::Incomplete => self.bytes.clear(),
                Front::Junk(length) => drop(self.bytes.drain(..length)),
                Front::Frame(length) => {
                    let frame: Vec<u8> = self.bytes.drain(..length).collect();
                    if let Some(result) = self.codec.decode(&frame).transpose() {
                        return Some(result);
                    }
                }
            }
        }
        None
    }
}

impl Front {
    fn frame(length: usize, bytes: &[u8]) -> Self {
        if length <= bytes.len() {
            Self::Frame(length)
        } else {
            Self::Incomplete
        }
    }

    /// Skips to where the next sync word, all of which begin with 0xff, may be.
    fn resync(bytes: &[u8]) -> Self {
        Self::Junk(1 + bytes[1..].iter().take_while(|&&byte| byte != 0xff).count())
    }
}

/// The little-endian fields of a format block, given their widths in bytes.
fn fields<const N: usize>(codec: &str, block: &[u8], widths: [usize; N]) -> Result<[u32; N]> {
    let size: usize = widths.iter().sum();
    if block.len() != size {
        return Err(format!(
            "the {codec} block has {} bytes instead of {size}",
            block.len()
        ));
    }
    let mut rest = block;
    Ok(widths.map(|width| {
        let field;
        (field, rest) = rest.split_at(width);
        field
            .iter()
            .rev()
            .fold(0, |value, &byte| (value << 8) | u32::from(byte))
    }))
}

fn require(holds: bool, otherwise: &str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| otherwise.to_owned())
}

/// The length of the shortest prefix that `parses`, for formats whose frames carry no length.
fn shortest_prefix(bytes: &[u8], mut parses: impl FnMut(&[u8]) -> bool) -> Option<usize> {
    if !parses(bytes) {
        return None;
    }
    let lengths: Vec<usize> = (1..bytes.len()).collect();
    Some(1 + lengths.partition_point(|&length| !parses(&bytes[..length])))
}
