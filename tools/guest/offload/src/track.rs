// SPDX-License-Identifier: GPL-2.0

//! Turns a media file into the parameters and the byte stream that a compress device takes.

use crate::device::{self, Codec};
use anyhow::{bail, Context, Result};
use std::io::{Cursor, ErrorKind::UnexpectedEof};
use symphonia::core::{
    codecs::{self, CodecParameters},
    errors::Error::IoError,
    formats::FormatOptions,
    io::MediaSourceStream,
};

#[derive(Clone, Default)]
pub struct Track {
    pub codec: Codec,
    /// Frames that the encoder added before and after the audio.
    pub delay: u32,
    pub padding: u32,
    /// What a decoder needs before its first packet, also after a seek.
    headers: Vec<u8>,
    packets: Vec<Vec<u8>>,
}

impl Track {
    pub fn load(path: &str) -> Result<Self> {
        let file = std::fs::read(path).with_context(|| format!("cannot read {path}"))?;
        Self::parse(&file).with_context(|| format!("cannot play {path}"))
    }

    /// A stream with no data, to record into.
    pub fn empty(id: u32, rate: u32, channels: u32) -> Self {
        let codec = Codec {
            id,
            rate,
            channels_in: channels,
            channels_out: channels,
            ..Codec::default()
        };
        Self {
            codec,
            ..Self::default()
        }
    }

    pub fn bytes_from(&self, packet: usize) -> Vec<u8> {
        [
            self.headers.clone(),
            self.packets.get(packet..).unwrap_or_default().concat(),
        ]
        .concat()
    }

    fn parse(file: &[u8]) -> Result<Self> {
        let source = MediaSourceStream::new(Box::new(Cursor::new(file.to_vec())), <_>::default());
        let options = FormatOptions {
            enable_gapless: true,
            ..Default::default()
        };
        let probe = symphonia::default::get_probe();
        let mut reader = probe
            .format(&<_>::default(), source, &options, &<_>::default())?
            .format;
        let audio = reader
            .tracks()
            .iter()
            .find(|track| track.codec_params.sample_rate.is_some());
        let audio = audio.context("it has no audio")?.clone();
        let stream = &audio.codec_params;
        let setup = stream.extra_data.as_deref().unwrap_or_default();
        let channels = stream
            .channels
            .map_or(2, |channels| channels.count() as u32);
        let mut track = Self::empty(0, stream.sample_rate.unwrap_or_default(), channels);

        let mut lengths = Vec::new();
        loop {
            match reader.next_packet() {
                Ok(packet) if packet.track_id() != audio.id => {}
                Ok(packet) => {
                    track.delay += packet.trim_start;
                    track.padding += packet.trim_end;
                    lengths.push(packet.block_dur());
                    track.packets.push(packet.data.into());
                }
                Err(IoError(error)) if error.kind() == UnexpectedEof => break,
                Err(error) => return Err(error.into()),
            }
        }
        if let Some(end) = last_granule(file) {
            // Symphonia takes the padding of a stream of one page for a delay.
            let padding = lengths.iter().sum::<u64>().saturating_sub(end);
            (track.delay, track.padding) = (0, padding.try_into()?);
        }
        // A DSP trims one frame at most, so packets that are all padding stay here.
        while let Some(last) = lengths
            .pop()
            .filter(|last| (1..=track.padding.into()).contains(last))
        {
            track.padding -= last as u32;
            track.packets.pop();
        }
        match stream.codec {
            codecs::CODEC_TYPE_MP3 => track.codec.id = device::MP3,
            codecs::CODEC_TYPE_AAC if setup.is_empty() => track.describe_adts(file),
            codecs::CODEC_TYPE_AAC => track.describe_raw_aac(file, setup, stream)?,
            codecs::CODEC_TYPE_FLAC => track.describe_flac(setup, stream)?,
            codecs::CODEC_TYPE_ALAC => track.describe_alac(setup)?,
            codecs::CODEC_TYPE_OPUS => track.describe_opus(setup)?,
            codecs::CODEC_TYPE_VORBIS => track.describe_vorbis(setup)?,
            codecs::CODEC_TYPE_PCM_S16LE => track.describe_pcm(device::S16_LE),
            codecs::CODEC_TYPE_PCM_S24LE => track.describe_pcm(device::S24_3LE),
            codecs::CODEC_TYPE_PCM_S32LE => track.describe_pcm(device::S32_LE),
            _ => bail!("it is not MP3, AAC, FLAC, ALAC, Opus, Vorbis or signed little-endian PCM"),
        }
        Ok(track)
    }

    fn set_options(&mut self, fields: &[&[u8]]) {
        let bytes = fields.concat();
        self.codec.options.as_flattened_mut()[..bytes.len()].copy_from_slice(&bytes);
    }

    fn set_channels(&mut self, channels: u8) {
        (self.codec.channels_in, self.codec.channels_out) = (channels.into(), channels.into());
    }

    fn describe_pcm(&mut self, format: u32) {
        (self.codec.id, self.codec.format) = (device::PCM, format);
    }

    fn describe_adts(&mut self, file: &[u8]) {
        (self.codec.id, self.codec.format) = (device::AAC, device::AAC_ADTS);
        // The reader strips the frame headers, which the DSP wants.
        self.packets = vec![file.to_vec()];
    }

    fn describe_raw_aac(&mut self, file: &[u8], setup: &[u8], of: &CodecParameters) -> Result<()> {
        let config = u16::from_be_bytes(*setup.first_chunk().context("its AAC set-up is cut")?);
        (self.codec.id, self.codec.format) = (device::AAC, device::AAC_RAW);
        self.codec.level = match config >> 11 {
            2 => device::AAC_MODE_LC,
            5 => device::AAC_MODE_HE,
            29 => device::AAC_MODE_HE_PS,
            other => bail!("its AAC object type is {other}, not LC, HE or HE v2"),
        };
        self.set_channels(if config >> 11 == 29 {
            2
        } else {
            (config as u8 >> 3) & 15
        });
        if self.codec.level == device::AAC_MODE_LC {
            self.delay = first_edit(file).unwrap_or(0);
            let coded = self.packets.len() as u64 * 1024;
            self.padding = of
                .n_frames
                .map_or(0, |frames| coded.saturating_sub(frames) as u32);
        }
        Ok(())
    }

    fn describe_flac(&mut self, info: &[u8], stream: &CodecParameters) -> Result<()> {
        let &[a, b, c, d] = info.first_chunk().context("its FLAC set-up is cut")?;
        let depth = stream.bits_per_sample.unwrap_or_default() as u16;
        self.codec.id = device::FLAC;
        self.set_options(&[&depth.to_le_bytes(), &[b, a, d, c]]);
        Ok(())
    }

    fn describe_alac(&mut self, cookie: &[u8]) -> Result<()> {
        let cookie: &[u8; 24] = cookie.first_chunk().context("its ALAC set-up is cut")?;
        let swapped = |at: usize| [cookie[at + 3], cookie[at + 2], cookie[at + 1], cookie[at]];
        self.codec.id = device::ALAC;
        self.codec.rate = u32::from_le_bytes(swapped(20));
        self.codec.pcm_format = match cookie[5] {
            16 => device::S16_LE,
            24 => device::S24_LE,
            other => bail!("its ALAC has {other} bits, not 16 or 24"),
        };
        self.set_channels(cookie[9]);
        let max_run = [cookie[11], cookie[10], 0, 0];
        self.set_options(&[
            &swapped(0),
            &cookie[4..5],
            &cookie[6..9],
            &max_run,
            &swapped(12),
        ]);
        Ok(())
    }

    fn describe_opus(&mut self, head: &[u8]) -> Result<()> {
        self.codec.id = device::OPUS;
        // The options have the layout of the Ogg header, whose pre-skip covers the delay.
        self.set_options(&[head.get(8..19).context("its Opus header is cut")?]);
        self.packets
            .iter_mut()
            .for_each(|packet| *packet = sized(packet));
        Ok(())
    }

    fn describe_vorbis(&mut self, setup: &[u8]) -> Result<()> {
        let (identification, codebooks) = setup.split_at_checked(30).context("no Vorbis set-up")?;
        let no_comments = b"\x03vorbis\0\0\0\0\0\0\0\0\x01";
        self.codec.id = device::VORBIS;
        self.headers = [identification, no_comments, codebooks].map(sized).concat();
        self.packets
            .iter_mut()
            .for_each(|packet| *packet = sized(packet));
        Ok(())
    }
}

fn sized(packet: &[u8]) -> Vec<u8> {
    [&(packet.len() as u32).to_le_bytes(), packet].concat()
}

/// The frame at which an Ogg stream ends, if the file is one.
fn last_granule(file: &[u8]) -> Option<u64> {
    const LAST_PAGE: u8 = 4;
    let mut headers = file.starts_with(b"OggS").then(|| file.windows(14))?;
    let header = headers.rfind(|it| it.starts_with(b"OggS\0") && it[5] & LAST_PAGE != 0)?;
    Some(u64::from_le_bytes(*header.last_chunk()?))
}

/// Where the edit list of an MP4 file starts playback. Symphonia does not tell.
fn first_edit(file: &[u8]) -> Option<u32> {
    let mut content = file;
    for name in [b"moov", b"trak", b"edts", b"elst"] {
        content = loop {
            let size = u32::from_be_bytes(*content.first_chunk()?) as usize;
            let (atom, rest) = content.split_at_checked(size)?;
            if atom.get(4..8)? == name {
                break &atom[8..];
            }
            content = rest;
        };
    }
    let start = i32::from_be_bytes(*content.get(12..)?.first_chunk()?);
    u32::try_from(start).ok().filter(|_| content[0] == 0)
}
