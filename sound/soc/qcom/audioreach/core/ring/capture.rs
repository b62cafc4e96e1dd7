// SPDX-License-Identifier: GPL-2.0

//! Capture, a buffer at a time.

use super::{
    geometry::{
        Geometry,
        Place,
        MAX_PERIODS, //
    },
    sequence::{
        Sequence,
        Unexpected, //
    },
};
use core::ops::Range;

/// Audio to copy from spare memory into the ring.
#[derive(Debug)]
pub struct Delivery {
    pub spare: Range<usize>,
    pub offset: usize,
}

/// Gathers what the DSP records into the ring.
///
/// The DSP fills a buffer with whole frames of its own, so it may come back short. So buffers
/// lie in spare memory, and their contents are copied.
pub struct Capture {
    geometry: Geometry,
    pub sequence: Sequence,
    /// What is left to copy of each buffer that has come back.
    contents: [Range<u32>; MAX_PERIODS],
    /// The buffer that is copied from next.
    oldest: usize,
    /// How many buffers have come back, from the oldest on.
    filled: usize,
    delivered: u64,
    /// The size of a buffer. It is a period, unless older firmware needs more.
    buffer_size: usize,
}

impl Capture {
    pub fn new(geometry: Geometry, sequence: Sequence) -> Self {
        Self {
            geometry,
            sequence,
            contents: [const { 0..0 }; MAX_PERIODS],
            oldest: 0,
            filled: 0,
            delivered: 0,
            buffer_size: geometry.period,
        }
    }

    pub fn spare_size(geometry: &Geometry) -> usize {
        geometry.size().max(2 * geometry.cautious_read())
    }

    /// Gives the buffers a size that the C drivers could have. Those that are out are forgotten.
    pub fn become_cautious(&mut self) {
        (self.oldest, self.filled) = (0, 0);
        self.buffer_size = self.geometry.cautious_read();
    }

    /// Returns whether this is the oldest buffer, and has a size that the C drivers never send.
    pub fn is_bold(&self, token: u32) -> bool {
        self.sequence.is_oldest(token) && self.buffer_size != self.geometry.cautious_read()
    }

    fn buffers(&self) -> usize {
        (self.geometry.size() / self.buffer_size).max(2)
    }

    pub fn delivered(&self) -> u64 {
        self.delivered
    }

    fn buffer(&self, age: usize) -> usize {
        (self.oldest + age) % self.buffers()
    }

    fn place(&self, buffer: usize) -> Place {
        Place::Spare(buffer * self.buffer_size..(buffer + 1) * self.buffer_size)
    }

    /// Returns the token and place of the next empty buffer, and counts it as queued.
    pub fn next_buffer(&mut self) -> Option<(u32, Place)> {
        let busy = self.filled + self.sequence.queued as usize;
        let token = (busy < self.buffers()).then(|| self.sequence.upcoming())?;
        self.sequence.queued += 1;
        Some((token, self.place(self.buffer(busy))))
    }

    /// Counts a buffer as holding `size` bytes, and returns where it lies unless it is stale.
    pub fn returned(&mut self, token: u32, size: u32) -> Result<Option<Place>, Unexpected> {
        if !self.sequence.retire(token)? {
            return Ok(None);
        }
        if size as usize > self.buffer_size || size as usize % self.geometry.frame != 0 {
            return Err(Unexpected);
        }
        let buffer = self.buffer(self.filled);
        *self.contents.get_mut(buffer).ok_or(Unexpected)? = 0..size;
        self.filled += 1;
        Ok(Some(self.place(buffer)))
    }

    /// Returns the next piece that fits in the ring once the application has `read` so much.
    pub fn deliver(&mut self, read: u64) -> Option<Delivery> {
        while self.filled > 0 && self.contents.get(self.oldest)?.is_empty() {
            self.oldest = self.buffer(1);
            self.filled -= 1;
        }
        let left = self
            .contents
            .get_mut(self.oldest)
            .filter(|_| self.filled > 0)?;
        let (size, offset) = (self.geometry.size(), self.geometry.offset(self.delivered));
        // A buffer of more than a period may fill the ring. That is no overrun while the DSP has
        // another.
        let is_early = self.buffer_size > self.geometry.period && self.sequence.queued > 0;
        let usable = size - usize::from(is_early) * self.geometry.frame;
        let room = (usable as u64).saturating_sub(self.delivered.saturating_sub(read)) as usize;
        let length = left.len().min(room).min(size - offset);
        let start = self.oldest * self.buffer_size + left.start as usize;
        left.start += length as u32;
        self.delivered += length as u64;
        (length > 0).then_some(Delivery {
            spare: start..start + length,
            offset,
        })
    }
}
