// SPDX-License-Identifier: GPL-2.0

//! Carries what the DSP tells a stream from the interrupt to the stream's work item.

use audioreach_core::wire::{
    Event,
    Returned,
    EVENT_ID_EARLY_EOS,
    EVENT_ID_SH_MEM_PULL_PUSH_MODE_WATERMARK, //
};
use audioreach_gpr as gpr;
use kernel::{
    new_spinlock_irq,
    prelude::*,
    sound::soc::platform::Waker,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc,
        SpinLockIrq, //
    },
    time::{
        Instant,
        Monotonic, //
    },
};

/// Twice what a stream can have on the DSP.
const CAPACITY: usize = 128;
/// Leaves room to subtract all the time that a graph has waited for routes in earlier streams.
const START_TIME: u64 = 1 << 60;

#[derive(Clone, Copy)]
pub(crate) enum Notice {
    Buffer { token: u32, buffer: Returned },
    EndOfStream { token: u32 },
    Watermark { level: u32 },
    EarlyEnd { endpoint: u32 },
}

struct Queue {
    notices: KVec<Notice>,
    broken: Option<Error>,
}

#[pin_data]
pub(crate) struct Inbox {
    waker: Waker,
    /// Spares most looks the lock. It changes under the lock, and a wake follows its clearing.
    is_quiet: Atomic<bool>,
    /// What the times count from.
    epoch: Instant<Monotonic>,
    last_arrival: Atomic<u64>,
    #[pin]
    queue: SpinLockIrq<Queue>,
}

impl Inbox {
    pub(crate) fn new(waker: Waker) -> Result<Arc<Self>> {
        let queue = Queue {
            notices: KVec::with_capacity(CAPACITY, GFP_KERNEL)?,
            broken: None,
        };
        let inbox = pin_init!(Self {
            waker,
            is_quiet: Atomic::new(true),
            epoch: Instant::now(),
            last_arrival: Atomic::new(0),
            queue <- new_spinlock_irq!(queue),
        });
        Arc::pin_init(inbox, GFP_KERNEL)
    }

    /// Returns the oldest notice, or an error if some were lost or none can come.
    pub(crate) fn take(&self) -> Result<Option<Notice>> {
        if self.is_quiet() {
            return Ok(None);
        }
        let mut queue = self.queue.lock();
        queue.broken.map_or(Ok(()), Err)?;
        self.is_quiet.store(queue.notices.len() <= 1, Relaxed);
        Ok(match queue.notices.len() {
            1 => queue.notices.pop(),
            _ => queue.notices.remove(0).ok(),
        })
    }

    pub(crate) fn is_quiet(&self) -> bool {
        self.is_quiet.load(Relaxed)
    }

    /// Returns the time in microseconds.
    #[inline]
    pub(crate) fn now(&self) -> u64 {
        START_TIME + self.epoch.elapsed().as_nanos() as u64 / 1000
    }

    /// Returns when the last notice came. Whoever takes it may be much later.
    pub(crate) fn last_arrival(&self) -> u64 {
        self.last_arrival.load(Relaxed)
    }

    fn post(&self, change: impl FnOnce(&mut Queue)) {
        self.last_arrival.store(self.now(), Relaxed);
        let mut queue = self.queue.lock();
        change(&mut queue);
        self.is_quiet.store(false, Relaxed);
        drop(queue);
        self.waker.wake();
    }

    pub(crate) fn clear(&self) {
        let mut queue = self.queue.lock();
        queue.notices.clear();
        queue.broken = None;
    }
}

impl gpr::Listener for Inbox {
    fn receive(&self, packet: &gpr::Packet<'_>) {
        let token = packet.token;
        let notice = match Event::parse(packet.opcode, packet.payload) {
            Some(Event::Buffer(buffer)) => Notice::Buffer { token, buffer },
            Some(Event::EndOfStream { .. }) => Notice::EndOfStream { token },
            // The DSP may turn a buffer down with a bare status.
            Some(Event::Response { failed: true, .. }) => Notice::Buffer {
                token,
                buffer: Returned {
                    failed: true,
                    ..Returned::default()
                },
            },
            Some(Event::Module {
                id: EVENT_ID_SH_MEM_PULL_PUSH_MODE_WATERMARK,
                payload,
            }) => match gpr::words(payload) {
                Some([level]) => Notice::Watermark { level },
                None => return,
            },
            Some(Event::Module {
                id: EVENT_ID_EARLY_EOS,
                payload,
            }) => match gpr::words(payload) {
                Some([endpoint]) => Notice::EarlyEnd { endpoint },
                None => return,
            },
            _ => return,
        };
        self.post(|queue| {
            if queue.notices.push_within_capacity(notice).is_err() {
                queue.broken = Some(EOVERFLOW);
            }
        });
    }

    fn link_down(&self) {
        self.post(|queue| queue.broken = Some(ENODEV));
    }
}
