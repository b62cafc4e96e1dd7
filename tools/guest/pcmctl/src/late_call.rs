// SPDX-License-Identifier: GPL-2.0

//! Holds a system call at the moment when it reads its argument.

use std::{
    fs::File,
    io::Read,
    os::fd::{AsRawFd, FromRawFd},
    ptr, thread,
};

use anyhow::{anyhow, ensure, Result};

use crate::syscall::ioctl;

const ELEM_LOCK: libc::c_ulong = 0x4040_5514;
const UFFDIO_API: libc::c_ulong = 0xc018_aa3f;
const UFFDIO_REGISTER: libc::c_ulong = 0xc020_aa00;
const UFFDIO_COPY: libc::c_ulong = 0xc028_aa03;
const API_VERSION: u64 = 0xaa;
const MISSING_PAGES: u64 = 1;
const PAGE: usize = 4096;

/// Locks the first control. The call is in the kernel before `meanwhile`, and goes on after it.
pub fn lock_control_around(meanwhile: impl FnOnce() -> Result<()>) -> Result<()> {
    let card = File::open("/dev/snd/controlC0")?;
    // SAFETY: These make a descriptor, which gets one owner, and a mapping.
    let (mut faults, page) = unsafe {
        let descriptor = libc::syscall(libc::SYS_userfaultfd, libc::O_CLOEXEC) as i32;
        ensure!(descriptor >= 0, "the kernel has no userfaultfd");
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let page = libc::mmap(ptr::null_mut(), PAGE, libc::PROT_READ, flags, -1, 0);
        (File::from_raw_fd(descriptor), page as u64)
    };
    let tell = |faults: &File, request, mut words: [u64; 5]| {
        // SAFETY: No request below takes more than five words. They name only our own memory.
        unsafe { ioctl(faults.as_raw_fd(), request, words.as_mut_ptr()) }
    };
    tell(&faults, UFFDIO_API, [API_VERSION, 0, 0, 0, 0])?;
    tell(
        &faults,
        UFFDIO_REGISTER,
        [page, PAGE as u64, MISSING_PAGES, 0, 0],
    )?;

    // SAFETY: The page is never unmapped, and the request only reads from it.
    let call =
        thread::spawn(move || unsafe { ioctl(card.as_raw_fd(), ELEM_LOCK, page as *mut u8) });
    faults.read_exact(&mut [0; 32])?;
    meanwhile()?;
    let mut id = [0u32; PAGE / 4];
    id[0] = 1;
    tell(
        &faults,
        UFFDIO_COPY,
        [page, id.as_ptr() as u64, PAGE as u64, 0, 0],
    )?;
    Ok(call.join().map_err(|_| anyhow!("the call panicked"))??)
}
