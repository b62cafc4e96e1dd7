// SPDX-License-Identifier: GPL-2.0

//! Holds the guest's processor while the DSP catches up. No instruction runs, so no time passes.

use std::ffi::{c_uint, c_void};
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::OnceLock;

static DSP: OnceLock<UnixStream> = OnceLock::new();

pub fn connect(socket: &Path) -> io::Result<()> {
    let stream = UnixStream::connect(socket)?;
    DSP.get_or_init(|| stream);
    Ok(())
}

pub extern "C" fn step(_: c_uint, _: *mut c_void) {
    if let Some(mut dsp) = DSP.get() {
        // If the rig has gone, QEMU is about to be ended too.
        let _ = dsp.write_all(&[0]).and_then(|()| dsp.read_exact(&mut [0]));
    }
}
