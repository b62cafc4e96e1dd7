// SPDX-License-Identifier: GPL-2.0

//! Carries what the DSP tells a stream from the interrupt to the stream's work item.

use audioreach_apm::{
    Event,
    Returned, //
};
use audioreach_gpr as gpr;
use kernel::{
    new_spinlock_irq,
    prelude::*,
    sound::soc::platform::Waker,
    sync::{
        Arc,
        SpinLockIrq, //
    },
};

pub(crate) const WATERMARK_EVENT: u32 = 0x0800_101c;
pub(crate) const EARLY_EOS_EVENT: u32 = 0x0800_1126;

/// Twice what a stream can have on the DSP.
const CAPACITY: usize = 128;

#[derive(Clone, Copy)]
pub(crate) enum Notice {
    Buffer { token: u32, buffer: Returned },
    EndOfStream { token: u32 },
    Watermark { level: u32 },
    EarlyEnd { endpoint: u32 },
}

struct Contents {
    notices: KVec<Notice>,
    broken: Option<Error>,
}

#[pin_data]
pub(crate) struct Inbox {
    waker: Waker,
    #[pin]
    contents: SpinLockIrq<Contents>,
}

impl Inbox {
    pub(crate) fn new(waker: Waker) -> Result<Arc<Self>> {
        let contents = Contents {
            notices: KVec::with_capacity(CAPACITY, GFP_KERNEL)?,
            broken: None,
        };
        let inbox = pin_init!(Self {
            waker,
            contents <- new_spinlock_irq!(contents),
        });
        Arc::pin_init(inbox, GFP_KERNEL)
    }

    /// Returns the oldest notice, or an error if some were lost or none can come.
    pub(crate) fn take(&self) -> Result<Option<Notice>> {
        let mut contents = self.contents.lock();
        contents
            .broken
            .map_or_else(|| Ok(contents.notices.remove(0).ok()), Err)
    }

    pub(crate) fn clear(&self) {
        let mut contents = self.contents.lock();
        contents.notices.clear();
        contents.broken = None;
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
                id: WATERMARK_EVENT,
                payload,
            }) => match gpr::words(payload) {
                Some([level]) => Notice::Watermark { level },
                None => return,
            },
            Some(Event::Module {
                id: EARLY_EOS_EVENT,
                payload,
            }) => match gpr::words(payload) {
                Some([endpoint]) => Notice::EarlyEnd { endpoint },
                None => return,
            },
            _ => return,
        };
        let mut contents = self.contents.lock();
        if contents.notices.push_within_capacity(notice).is_err() {
            contents.broken = Some(EOVERFLOW);
        }
        drop(contents);
        self.waker.wake();
    }

    fn link_down(&self) {
        self.contents.lock().broken = Some(ENODEV);
        self.waker.wake();
    }
}
