// SPDX-License-Identifier: GPL-2.0

//! A PCM device, without alsa-lib, which would prepare a stream as soon as it has parameters.

use std::{
    fs::File,
    io::Result,
    os::{fd::AsRawFd, unix::fs::OpenOptionsExt},
    ptr,
};

use libc::{c_int, c_ulong};
use pcmctl::syscall::ioctl;

const HW_PARAMS: c_ulong = 0xc260_4111;
const SW_PARAMS: c_ulong = 0xc088_4113;
const PAUSE: c_ulong = 0x4004_4145;
const PERIODS: u32 = 16;

/// The requests that take no argument.
#[derive(Clone, Copy)]
pub enum Request {
    HwFree = 0x4112,
    Prepare = 0x4140,
    Start = 0x4142,
    Drop = 0x4143,
    Drain = 0x4144,
    Resume = 0x4147,
    Xrun = 0x4148,
}

pub struct Pcm(pub File);

impl Pcm {
    /// Reads and writes of the file never wait.
    pub fn open(number: u32, capture: bool) -> Result<Self> {
        let path = format!("/dev/snd/pcmC0D{number}{}", if capture { 'c' } else { 'p' });
        let mut options = File::options();
        options
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK);
        options.open(path).map(Self)
    }

    /// Sets 16-bit stereo at 48 kHz, which starts only when it is told to.
    pub fn set_params(&self, period: u32) -> Result<()> {
        const MASKS: [(usize, u32); 2] = [(1, 1 << 3), (9, 1 << 2)];
        const INTERVALS: std::ops::Range<usize> = 65..128;
        let mut hardware = [0; 152];
        hardware[1..=INTERVALS.end].fill(u32::MAX);
        for (at, bit) in MASKS {
            hardware[at..at + 8].fill(0);
            hardware[at] = bit;
        }
        for (parameter, interval) in (8..).zip(hardware[INTERVALS].chunks_mut(3)) {
            let wishes = [(10, 2), (11, 48_000), (13, period), (15, PERIODS)];
            let wish = wishes.iter().find(|wish| wish.0 == parameter);
            let (least, most) = wish.map_or((0, u32::MAX), |wish| (wish.1, wish.1));
            interval.copy_from_slice(&[least, most, 0]);
        }
        let mut software = [0u64; 17];
        let (wake, start, stop) = (period.into(), u64::MAX / 4, (period * PERIODS).into());
        (software[2], software[4], software[5]) = (wake, start, stop);
        // SAFETY: Each argument has the size that its request names, and holds no pointers.
        unsafe {
            ioctl(self.0.as_raw_fd(), HW_PARAMS, &raw mut hardware)?;
            ioctl(self.0.as_raw_fd(), SW_PARAMS, &raw mut software)
        }
    }

    pub fn request(&self, request: Request) -> Result<()> {
        // SAFETY: The request has no argument.
        unsafe { ioctl(self.0.as_raw_fd(), request as _, ptr::null_mut::<u8>()) }
    }

    pub fn set_paused(&self, paused: bool) -> Result<()> {
        let flag = ptr::null_mut::<u8>().wrapping_add(paused.into());
        // SAFETY: The argument is taken as a number.
        unsafe { ioctl(self.0.as_raw_fd(), PAUSE, flag) }
    }

    /// Waits until all has been played.
    pub fn drain(&self) -> Result<()> {
        let set_nonblocking = |mut flag: c_int| {
            // SAFETY: The request reads one integer.
            unsafe { ioctl(self.0.as_raw_fd(), libc::FIONBIO, &raw mut flag) }
        };
        set_nonblocking(0)?;
        self.request(Request::Drain).and(set_nonblocking(1))
    }
}
