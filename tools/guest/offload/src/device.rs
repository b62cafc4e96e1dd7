// SPDX-License-Identifier: GPL-2.0

//! The ALSA compress device, as in `<sound/compress_offload.h>`.

use std::{
    fs::File,
    io::{Error, Read, Result, Write},
    os::fd::AsRawFd,
};

pub const PCM: u32 = 1;
pub const MP3: u32 = 2;
pub const AAC: u32 = 6;
pub const VORBIS: u32 = 9;
pub const FLAC: u32 = 10;
pub const ALAC: u32 = 15;
pub const OPUS: u32 = 17;

pub const S16_LE: u32 = 2;
pub const S24_LE: u32 = 6;
pub const S32_LE: u32 = 10;
pub const S24_3LE: u32 = 32;

pub const AAC_ADTS: u32 = 0x2;
pub const AAC_RAW: u32 = 0x40;
pub const AAC_MODE_LC: u32 = 0x2;
pub const AAC_MODE_HE: u32 = 0x10;
pub const AAC_MODE_HE_PS: u32 = 0x100;

const METADATA_PADDING: u32 = 1;
const METADATA_DELAY: u32 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Codec {
    pub id: u32,
    pub channels_in: u32,
    pub channels_out: u32,
    pub rate: u32,
    pub bit_rate: u32,
    pub rate_control: u32,
    pub profile: u32,
    pub level: u32,
    pub channel_mode: u32,
    pub format: u32,
    pub align: u32,
    pub options: [[u8; 4]; 16],
    pub pcm_format: u32,
    pub reserved: [u32; 2],
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Geometry {
    pub fragment_size: u32,
    pub fragments: u32,
}

#[repr(C)]
struct Params {
    geometry: Geometry,
    codec: Codec,
    no_wake_mode: u32,
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, packed(4))]
pub struct Timestamp<Count: Copy> {
    pub byte_offset: u32,
    pub copied: Count,
    pub decoded: Count,
    pub rendered: Count,
    pub rate: u32,
}

#[derive(Default)]
#[repr(C, packed(4))]
struct Avail {
    bytes: u64,
    timestamp: Timestamp<u64>,
}

#[derive(Default)]
#[repr(C)]
pub struct Caps {
    pub codec_count: u32,
    pub direction: u32,
    pub fragment_size: [u32; 2],
    pub fragments: [u32; 2],
    pub codecs: [u32; 32],
    reserved: [u32; 11],
}

#[derive(Default)]
#[repr(C)]
pub struct Descriptor {
    pub max_channels: u32,
    pub rates: [u32; 32],
    pub rate_count: u32,
    bit_rates: [u32; 32],
    bit_rate_count: u32,
    rate_control: u32,
    profiles: u32,
    pub modes: u32,
    pub formats: u32,
    min_buffer: u32,
    reserved: [u32; 15],
}

#[derive(Default)]
#[repr(C)]
pub struct CodecCaps {
    pub codec: u32,
    pub descriptor_count: u32,
    pub descriptors: [Descriptor; 32],
}

/// The requests that take no argument, by their numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trigger {
    Pause = 0x30,
    Resume = 0x31,
    Start = 0x32,
    Stop = 0x33,
    Drain = 0x34,
    NextTrack = 0x35,
    PartialDrain = 0x36,
}

const IN: usize = 1;
const OUT: usize = 2;

pub struct Device(File);

impl Device {
    pub fn open(number: u32, capture: bool) -> Result<Self> {
        let card = std::env::var("ALSA_CARD").unwrap_or("0".into());
        let path = format!("/dev/snd/comprC{card}D{number}");
        File::options()
            .read(capture)
            .write(!capture)
            .open(path)
            .map(Self)
    }

    fn request<T>(&self, direction: usize, number: usize, mut argument: T) -> Result<T> {
        let request =
            (direction << 30) | (size_of::<T>() << 16) | (usize::from(b'C') << 8) | number;
        // SAFETY: The request carries the size of `T`, and the kernel refuses any size but its
        // own. Every `T` of this file consists of integers.
        match unsafe { libc::ioctl(self.0.as_raw_fd(), request as _, &raw mut argument) } {
            0.. => Ok(argument),
            _ => Err(Error::last_os_error()),
        }
    }

    pub fn caps(&self) -> Result<Caps> {
        self.request(IN | OUT, 0x10, Caps::default())
    }

    pub fn codec_caps(&self, codec: u32) -> Result<CodecCaps> {
        self.request(
            IN | OUT,
            0x11,
            CodecCaps {
                codec,
                ..Default::default()
            },
        )
    }

    pub fn set_params(&self, geometry: Geometry, codec: Codec) -> Result<()> {
        self.request(
            IN,
            0x12,
            Params {
                geometry,
                codec,
                no_wake_mode: 0,
            },
        )
        .map(drop)
    }

    pub fn params(&self) -> Result<Codec> {
        self.request(OUT, 0x13, Codec::default())
    }

    pub fn set_metadata(&self, delay: u32, padding: u32) -> Result<()> {
        for (key, value) in [(METADATA_PADDING, padding), (METADATA_DELAY, delay)] {
            self.request(IN, 0x14, [key, value, 0, 0, 0, 0, 0, 0, 0])?;
        }
        Ok(())
    }

    pub fn timestamp32(&self) -> Result<Timestamp<u32>> {
        self.request(OUT, 0x20, Timestamp::default())
    }

    pub fn timestamp(&self) -> Result<Timestamp<u64>> {
        self.request(OUT, 0x22, Timestamp::default())
    }

    pub fn avail(&self) -> Result<u64> {
        Ok(self.request(OUT, 0x23, Avail::default())?.bytes)
    }

    pub fn trigger(&self, trigger: Trigger) -> Result<()> {
        self.request(0, trigger as usize, ())
    }

    /// Waits for a fragment of room or data, for ever if the timeout is negative.
    pub fn poll(&self, timeout_ms: i32) -> Result<()> {
        let events = libc::POLLIN | libc::POLLOUT;
        let mut entry = libc::pollfd {
            fd: self.0.as_raw_fd(),
            events,
            revents: 0,
        };
        // SAFETY: `entry` is one valid element.
        match unsafe { libc::poll(&mut entry, 1, timeout_ms) } {
            0.. => Ok(()),
            _ => Err(Error::last_os_error()),
        }
    }

    /// Writes what fits, and never waits.
    pub fn write(&self, bytes: &[u8]) -> Result<usize> {
        (&self.0).write(bytes)
    }

    /// Reads what is there, and never waits.
    pub fn read(&self, bytes: &mut [u8]) -> Result<usize> {
        (&self.0).read(bytes)
    }
}
