// SPDX-License-Identifier: GPL-2.0

//! The wire under GLINK: two FIFOs in an ivshmem device.
//!
//! The layout is shared with `tools/rig/kernel/bridge.c`.

use super::ivshmem::Ivshmem;
use std::io;

const MEMORY_SIZE: usize = 128 * 1024;
const FIFO_SIZE: usize = 16 * 1024;
/// Counts the DSP's starts and crashes, so it is odd while the DSP is up.
const GENERATION: usize = 0;
/// The generation that the guest has acted on.
const GUEST_GENERATION: usize = 4;
/// Whether the guest is to stop for the DSP once a millisecond. No doorbell is used then.
const LOCKSTEP: usize = 8;
/// The guest's milliseconds, as of that stop.
const GUEST_TICKS: usize = 12;
/// Set in place of the guest's doorbell.
const GUEST_BELL: usize = 16;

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
    pub device: Ivshmem,
}

impl Wire {
    pub fn new() -> io::Result<Self> {
        Ivshmem::new("glink", MEMORY_SIZE).map(|device| Self { device })
    }

    pub fn is_up(&self) -> bool {
        self.device.load(GENERATION) % 2 == 1
    }

    /// Whether the guest has acted on the latest start or crash.
    pub fn guest_has_followed(&self) -> bool {
        self.device.load(GENERATION) == self.device.load(GUEST_GENERATION)
    }

    pub fn set_up(&self, up: bool) {
        if up == self.is_up() {
            return;
        }
        if up {
            [TO_DSP.head, TO_DSP.tail, TO_GUEST.head, TO_GUEST.tail]
                .into_iter()
                .for_each(|index| self.device.store(index, 0));
        }
        self.device
            .store(GENERATION, self.device.load(GENERATION) + 1);
        self.ring();
    }

    pub fn begin_lockstep(&self) {
        self.device.store(LOCKSTEP, 1);
    }

    pub fn guest_ticks(&self) -> u32 {
        self.device.load(GUEST_TICKS) as u32
    }

    /// Interrupts the guest.
    pub fn ring(&self) {
        match self.device.load(LOCKSTEP) {
            0 => self.device.ring(),
            _ => self.device.store(GUEST_BELL, 1),
        }
    }

    fn used(&self, fifo: &Fifo) -> usize {
        self.device
            .load(fifo.head)
            .wrapping_sub(self.device.load(fifo.tail))
            % FIFO_SIZE
    }

    pub fn guest_has_unread(&self) -> bool {
        self.is_up() && self.used(&TO_GUEST) > 0
    }

    /// Takes everything that the guest has written, which is always whole commands.
    pub fn receive(&self) -> Vec<u8> {
        let tail = self.device.load(TO_DSP.tail);
        let mut bytes = vec![0; self.used(&TO_DSP)];
        let before_wrap = bytes.len().min(FIFO_SIZE - tail);
        self.device
            .memory
            .read(TO_DSP.data + tail, &mut bytes[..before_wrap]);
        self.device
            .memory
            .read(TO_DSP.data, &mut bytes[before_wrap..]);
        self.device
            .store(TO_DSP.tail, (tail + bytes.len()) % FIFO_SIZE);
        bytes
    }

    /// Writes a command, unless the FIFO has no room for it.
    pub fn try_send(&self, bytes: &[u8]) -> bool {
        if self.used(&TO_GUEST) + bytes.len() + 8 >= FIFO_SIZE {
            return false;
        }
        let head = self.device.load(TO_GUEST.head);
        let (before_wrap, after_wrap) = bytes.split_at(bytes.len().min(FIFO_SIZE - head));
        self.device.memory.write(TO_GUEST.data + head, before_wrap);
        self.device.memory.write(TO_GUEST.data, after_wrap);
        self.device.store(
            TO_GUEST.head,
            (head + bytes.len()).next_multiple_of(8) % FIFO_SIZE,
        );
        true
    }
}
