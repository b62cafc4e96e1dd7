// SPDX-License-Identifier: GPL-2.0

//! An open device, and the track on its way into it.

use crate::{
    device::{Device, Geometry, Trigger},
    track::Track,
};
use std::{
    io::{Error, Result},
    os::unix::thread::JoinHandleExt,
    sync::Arc,
    thread::{self, JoinHandle},
    time::Duration,
};

pub struct Stream {
    pub device: Arc<Device>,
    pub geometry: Geometry,
    pub track: Track,
    /// The most that one write offers.
    pub write_length: usize,
    bytes: Vec<u8>,
    written: usize,
    drain: Option<JoinHandle<Result<()>>>,
}

pub fn nap() {
    thread::sleep(Duration::from_millis(5));
}

impl Stream {
    pub fn open(number: u32, capture: bool) -> Result<Self> {
        Ok(Self {
            device: Arc::new(Device::open(number, capture)?),
            geometry: Geometry {
                fragment_size: 32 << 10,
                fragments: 4,
            },
            track: Track::default(),
            write_length: usize::MAX,
            bytes: Vec::new(),
            written: 0,
            drain: None,
        })
    }

    pub fn select(&mut self, track: Track) {
        self.track = track;
        self.seek(0);
    }

    pub fn seek(&mut self, packet: usize) {
        (self.bytes, self.written) = (self.track.bytes_from(packet), 0);
    }

    pub fn set_params(&self) -> Result<()> {
        self.device.set_params(self.geometry, self.track.codec)
    }

    pub fn set_metadata(&self) -> Result<()> {
        self.device
            .set_metadata(self.track.delay, self.track.padding)
    }

    pub fn remaining(&self) -> usize {
        self.bytes.len() - self.written
    }

    /// Writes up to `limit` bytes of the track without waiting, and returns how many went.
    pub fn fill(&mut self, limit: usize) -> Result<usize> {
        let (start, end) = (self.written, self.written + limit.min(self.remaining()));
        loop {
            let length = self.write_length.min(end - self.written);
            let taken = self.device.write(&self.bytes[self.written..][..length])?;
            self.written += taken;
            if taken < length || self.written == end {
                return Ok(self.written - start);
            }
        }
    }

    /// Writes up to `limit` bytes of the track, waiting for room.
    pub fn write(&mut self, limit: usize) -> Result<()> {
        let mut left = limit.min(self.remaining());
        loop {
            left -= self.fill(left)?;
            if left == 0 {
                return Ok(());
            }
            self.device.poll(-1)?;
        }
    }

    pub fn read(&self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        let mut filled = 0;
        while filled < length {
            self.device.poll(-1)?;
            let end = length.min(filled.saturating_add(self.write_length));
            filled += self.device.read(&mut bytes[filled..end])?;
        }
        Ok(bytes)
    }

    /// Drains on another thread. Returns once that is waiting in the kernel, or has finished.
    pub fn begin_drain(&mut self, kind: Trigger) {
        let device = self.device.clone();
        let (sender, receiver) = std::sync::mpsc::channel();
        let drain = thread::spawn(move || {
            // SAFETY: Has no preconditions.
            sender.send(unsafe { libc::gettid() }).ok();
            device.trigger(kind)
        });
        let status = format!(
            "/proc/self/task/{}/status",
            receiver.recv().unwrap_or_default()
        );
        // Only the wait for the drain is interruptible: locks and DSP commands are not.
        while std::fs::read_to_string(&status).is_ok_and(|text| !text.contains("(sleeping)")) {
            nap();
        }
        self.drain = Some(drain);
    }

    pub fn is_draining(&self) -> bool {
        self.drain
            .as_ref()
            .is_some_and(|drain| !drain.is_finished())
    }

    /// Signals the draining thread until it gives up.
    pub fn interrupt_drain(&self) {
        extern "C" fn ignore(_signal: i32) {}
        // SAFETY: All zeros is a valid `sigaction`, and the handler does nothing.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = ignore as extern "C" fn(i32) as usize;
            libc::sigaction(libc::SIGUSR1, &action, std::ptr::null_mut());
        }
        while let Some(drain) = self.drain.as_ref().filter(|drain| !drain.is_finished()) {
            // SAFETY: The thread has been neither joined nor detached.
            unsafe { libc::pthread_kill(drain.as_pthread_t(), libc::SIGUSR1) };
            nap();
        }
    }

    /// Waits for the draining thread, if there is one, and returns its result.
    pub fn end_drain(&mut self) -> Result<()> {
        let Some(drain) = self.drain.take() else {
            return Ok(());
        };
        drain
            .join()
            .map_err(|_| Error::other("the draining thread panicked"))?
    }
}
