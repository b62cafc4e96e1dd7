// SPDX-License-Identifier: GPL-2.0

//! QEMU's `ivshmem-doorbell` device: shared memory, and a doorbell each way.

use super::memory::SharedMemory;
use rustix::event::{eventfd, EventfdFlags};
use rustix::net::{sendmsg, SendAncillaryBuffer, SendAncillaryMessage, SendFlags};
use std::fs::File;
use std::io::{self, IoSlice, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{fence, Ordering};

pub struct Ivshmem {
    pub memory: SharedMemory,
    dsp_bell: File,
    guest_bell: File,
}

impl Ivshmem {
    pub fn new(name: &str, size: usize) -> io::Result<Self> {
        Ok(Self {
            memory: SharedMemory::new(name, size)?,
            dsp_bell: eventfd(0, EventfdFlags::CLOEXEC)?.into(),
            guest_bell: eventfd(0, EventfdFlags::CLOEXEC)?.into(),
        })
    }

    /// Tells QEMU what an ivshmem server would: the DSP is peer 0 and the guest is peer 1.
    pub fn introduce(&self, qemu: &UnixStream) -> io::Result<()> {
        let messages: [(i64, Option<BorrowedFd>); 5] = [
            (0, None),
            (1, None),
            (-1, Some(self.memory.fd())),
            (0, Some(self.dsp_bell.as_fd())),
            (1, Some(self.guest_bell.as_fd())),
        ];
        for (value, fd) in &messages {
            let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
            let mut ancillary = SendAncillaryBuffer::new(&mut space);
            if fd.is_some() {
                ancillary.push(SendAncillaryMessage::ScmRights(fd.as_slice()));
            }
            sendmsg(
                qemu,
                &[IoSlice::new(&value.to_le_bytes())],
                &mut ancillary,
                SendFlags::empty(),
            )?;
        }
        Ok(())
    }

    pub fn wait_for_bell(&self) -> io::Result<()> {
        // QEMU makes the descriptor non-blocking for both of us.
        let mut bell = [rustix::event::PollFd::new(
            &self.dsp_bell,
            rustix::event::PollFlags::IN,
        )];
        rustix::io::retry_on_intr(|| rustix::event::poll(&mut bell, None))?;
        (&self.dsp_bell).read_exact(&mut [0; 8])
    }

    pub fn ring(&self) {
        (&self.guest_bell)
            .write_all(&1u64.to_ne_bytes())
            .expect("an eventfd takes a count");
    }

    pub fn load(&self, offset: usize) -> usize {
        let mut word = [0; 4];
        self.memory.read(offset, &mut word);
        u32::from_le_bytes(word) as usize
    }

    pub fn store(&self, offset: usize, value: usize) {
        self.memory.write(offset, &(value as u32).to_le_bytes());
        fence(Ordering::SeqCst);
    }
}
