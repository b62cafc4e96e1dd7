// SPDX-License-Identifier: GPL-2.0

//! OSS emulation, which may set parameters again while the ring is mapped.

use std::{
    fs::{self, File},
    io,
    os::fd::AsRawFd,
    ptr, thread,
    time::Duration,
};

use anyhow::{ensure, Result};

use crate::syscall::ioctl;

const SPEED: libc::c_ulong = 0xc004_5002;
const GET_BLOCK_SIZE: libc::c_ulong = 0xc004_5004;
const SET_FORMAT: libc::c_ulong = 0xc004_5005;
const CHANNELS: libc::c_ulong = 0xc004_5006;
const GET_OUTPUT_SPACE: libc::c_ulong = 0x8010_500c;
const SET_TRIGGER: libc::c_ulong = 0x4004_5010;
const S16_LE: i32 = 0x10;
const OUTPUT: i32 = 2;

fn request(device: &File, number: libc::c_ulong, value: i32) -> Result<[i32; 4]> {
    let mut argument = [value, 0, 0, 0];
    // SAFETY: No request of this file takes more than four integers.
    unsafe { ioctl(device.as_raw_fd(), number, argument.as_mut_ptr()) }?;
    Ok(argument)
}

/// Lets the ring loop for a while, with the file at its start.
pub fn play_mapped(path: &str) -> Result<()> {
    let audio = fs::read(path)?;
    let device = File::options().write(true).read(true).open("/dev/dsp")?;
    request(&device, SET_TRIGGER, 0)?;
    for (setting, value) in [(SET_FORMAT, S16_LE), (CHANNELS, 2), (SPEED, 48_000)] {
        request(&device, setting, value)?;
    }
    let [_, fragments, fragment_size, _] = request(&device, GET_OUTPUT_SPACE, 0)?;
    let size = (fragments * fragment_size) as usize;
    ensure!(audio.len() <= size, "the ring has only {size} bytes");
    let (access, file) = (libc::PROT_WRITE, device.as_raw_fd());
    // SAFETY: This makes a new mapping.
    let ring = unsafe { libc::mmap(ptr::null_mut(), size, access, libc::MAP_SHARED, file, 0) };
    ensure!(ring != libc::MAP_FAILED, io::Error::last_os_error());

    // Any other rate makes the next request set the parameters again.
    request(&device, SPEED, 48_001)?;
    request(&device, GET_BLOCK_SIZE, 0)?;
    // SAFETY: The mapping is writable, and holds the audio.
    unsafe { ptr::copy_nonoverlapping(audio.as_ptr(), ring.cast(), audio.len()) };
    request(&device, SET_TRIGGER, OUTPUT)?;
    thread::sleep(Duration::from_secs(1));
    // SAFETY: Nothing refers to the mapping.
    unsafe { libc::munmap(ring, size) };
    Ok(())
}
