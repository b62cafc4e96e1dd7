// SPDX-License-Identifier: GPL-2.0

//! Calls that alsa-lib would not make.

use std::{io, os::fd::RawFd};

/// # Safety
///
/// `argument` must be valid for all that `request` reads and writes.
pub unsafe fn ioctl<T>(file: RawFd, request: libc::c_ulong, argument: *mut T) -> io::Result<()> {
    // SAFETY: The requirement is the same.
    match unsafe { libc::ioctl(file, request, argument) } {
        0.. => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
