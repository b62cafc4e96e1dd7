// SPDX-License-Identifier: GPL-2.0

//! How many packets of audio the DSP has taken from USB devices.
//!
//! QEMU does not pass the controller's polls on to a device, and drops what one sends too early. So
//! an emulated microphone needs this to stay in step with a DSP whose clock waits for the guest.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Intake {
    packets: Arc<AtomicU64>,
    readers: Arc<AtomicU64>,
}

/// An endpoint that the DSP reads audio from.
pub(super) struct Reader(Intake);

impl Intake {
    /// Returns nothing while the DSP reads from no device.
    pub fn packets(&self) -> Option<u64> {
        (self.readers.load(Relaxed) > 0).then(|| self.packets.load(Relaxed))
    }

    pub(super) fn reader(&self) -> Reader {
        self.readers.fetch_add(1, Relaxed);
        Reader(self.clone())
    }
}

impl Reader {
    pub(super) fn count(&self) {
        self.0.packets.fetch_add(1, Relaxed);
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.0.readers.fetch_sub(1, Relaxed);
    }
}
