// SPDX-License-Identifier: GPL-2.0

//! How register accesses arrive from the guest, and interrupts go back.
//!
//! The layout is shared with `tools/rig/kernel/soc/registers.c`.

use crate::soc::ivshmem::Ivshmem;
use std::io;
use std::os::unix::net::UnixListener;

const SIZE: usize = 4096;
const ASKED: usize = 0;
const ANSWERED: usize = 4;
const ADDRESS: usize = 8;
const IS_WRITE: usize = 12;
const VALUE: usize = 16;
const LINES: usize = 64;

pub struct Mailbox(Ivshmem);

impl Mailbox {
    pub fn new() -> io::Result<Self> {
        Ivshmem::new("registers", SIZE).map(Self)
    }

    /// `access` gets an address and any value to write there, and returns what is read.
    pub fn serve(
        &self,
        listener: &UnixListener,
        access: impl Fn(u32, Option<u32>) -> u32,
    ) -> io::Result<()> {
        let device = &self.0;
        let (qemu, _) = listener.accept()?;
        device.introduce(&qemu)?;
        loop {
            device.wait_for_bell()?;
            let number = device.load(ASKED);
            if number != device.load(ANSWERED) {
                let written = (device.load(IS_WRITE) != 0).then(|| device.load(VALUE) as u32);
                device.store(VALUE, access(device.load(ADDRESS) as u32, written) as usize);
                device.store(ANSWERED, number);
            }
        }
    }

    /// Sets each of these interrupt lines to its level.
    pub fn drive_lines(&self, lines: impl Iterator<Item = (u32, bool)>) {
        for (line, is_high) in lines {
            let (offset, bit) = (LINES + line as usize / 32 * 4, 1 << (line % 32));
            let word = self.0.load(offset);
            if is_high != (word & bit != 0) {
                self.0.store(offset, word ^ bit);
                if is_high {
                    self.0.ring();
                }
            }
        }
    }
}
