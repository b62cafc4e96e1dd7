// SPDX-License-Identifier: GPL-2.0

//! The wire under GLINK: two FIFOs and two doorbells in QEMU's `ivshmem-doorbell` device.
//!
//! The layout is shared with `tools/rig/kernel/bridge.c`.

use super::memory::SharedMemory;
use rustix::event::{eventfd, EventfdFlags};
use rustix::net::{sendmsg, SendAncillaryBuffer, SendAncillaryMessage, SendFlags};
use std::fs::File;
use std::io::{self, IoSlice, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{fence, Ordering};

const MEMORY_SIZE: usize = 128 * 1024;
const FIFO_SIZE: usize = 16 * 1024;
/// Counts the DSP's starts and crashes, so it is odd while the DSP is up.
const GENERATION: usize = 0;
/// The generation that the guest has acted on.
const GUEST_GENERATION: usize = 4;

struct Fifo {
    head: usize,
    tail: usize,
    data: usize,
}

const TO_DSP: Fifo = Fifo {
    head: 64,
    tail: 68,
    data: 4096,
};
const TO_GUEST: Fifo = Fifo {
    head: 128,
    tail: 132,
    data: 4096 + FIFO_SIZE,
};

pub struct Wire {
    memory: SharedMemory,
    dsp_bell: File,
    guest_bell: File,
}

impl Wire {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            memory: SharedMemory::new("glink", MEMORY_SIZE)?,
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

    fn load(&self, offset: usize) -> usize {
        let mut word = [0; 4];
        self.memory.read(offset, &mut word);
        u32::from_le_bytes(word) as usize
    }

    fn store(&self, offset: usize, value: usize) {
        self.memory.write(offset, &(value as u32).to_le_bytes());
        fence(Ordering::SeqCst);
    }

    pub fn is_up(&self) -> bool {
        self.load(GENERATION) % 2 == 1
    }

    /// Whether the guest has acted on the latest start or crash.
    pub fn guest_has_followed(&self) -> bool {
        self.load(GENERATION) == self.load(GUEST_GENERATION)
    }

    pub fn set_up(&self, up: bool) {
        if up == self.is_up() {
            return;
        }
        if up {
            [TO_DSP.head, TO_DSP.tail, TO_GUEST.head, TO_GUEST.tail]
                .into_iter()
                .for_each(|index| self.store(index, 0));
        }
        self.store(GENERATION, self.load(GENERATION) + 1);
        self.ring();
    }

    fn used(&self, fifo: &Fifo) -> usize {
        self.load(fifo.head).wrapping_sub(self.load(fifo.tail)) % FIFO_SIZE
    }

    pub fn guest_has_unread(&self) -> bool {
        self.is_up() && self.used(&TO_GUEST) > 0
    }

    /// Takes everything that the guest has written, which is always whole commands.
    pub fn receive(&self) -> Vec<u8> {
        let tail = self.load(TO_DSP.tail);
        let mut bytes = vec![0; self.used(&TO_DSP)];
        let before_wrap = bytes.len().min(FIFO_SIZE - tail);
        self.memory
            .read(TO_DSP.data + tail, &mut bytes[..before_wrap]);
        self.memory.read(TO_DSP.data, &mut bytes[before_wrap..]);
        self.store(TO_DSP.tail, (tail + bytes.len()) % FIFO_SIZE);
        bytes
    }

    /// Writes a command, unless the FIFO has no room for it.
    pub fn try_send(&self, bytes: &[u8]) -> bool {
        if self.used(&TO_GUEST) + bytes.len() + 8 >= FIFO_SIZE {
            return false;
        }
        let head = self.load(TO_GUEST.head);
        let (before_wrap, after_wrap) = bytes.split_at(bytes.len().min(FIFO_SIZE - head));
        self.memory.write(TO_GUEST.data + head, before_wrap);
        self.memory.write(TO_GUEST.data, after_wrap);
        self.store(
            TO_GUEST.head,
            (head + bytes.len()).next_multiple_of(8) % FIFO_SIZE,
        );
        true
    }
}
