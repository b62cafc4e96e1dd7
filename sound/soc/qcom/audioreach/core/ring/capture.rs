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
use crate::wire::BUFFER_ALIGNMENT;
use core::ops::Range;

/// Audio to copy from spare memory into the ring.
#[derive(Debug)]
pub struct Delivery {
    pub spare: Range<usize>,
    pub offset: usize,
}

/// Gathers what the DSP records into the ring.
///
/// The DSP fills a buffer with whole frames of its own. Each buffer therefore ends with the DSP
/// frame in which a period does, lies in spare memory, and has its contents copied.
pub struct Capture {
    geometry: Geometry,
    pub sequence: Sequence,
    /// The extent of each buffer that is queued, and what is left to copy of each that is back.
    contents: [Range<u32>; MAX_PERIODS],
    /// The buffer that is copied from next.
    oldest: usize,
    /// How many buffers have come back, from the oldest on.
    filled: usize,
    delivered: u64,
    /// What has come back, delivered or not.
    received: u64,
    /// What will have come back once the queued buffers are full.
    requested: u64,
    buffers: usize,
    /// The distance between two buffers.
    stride: usize,
    /// Whether every buffer is a stride long, as older firmware needs.
    is_cautious: bool,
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
            received: 0,
            requested: 0,
            buffers: geometry.periods(),
            stride: Self::longest_buffer(&geometry),
            is_cautious: false,
        }
    }

    fn longest_buffer(geometry: &Geometry) -> usize {
        let bytes = geometry.in_dsp_frames(geometry.period as u64) as usize;
        bytes.next_multiple_of(BUFFER_ALIGNMENT)
    }

    pub fn spare_size(geometry: &Geometry) -> usize {
        (geometry.periods() * Self::longest_buffer(geometry)).max(2 * geometry.cautious_read())
    }

    /// Gives the buffers a size that the C drivers could have. Those that are out are forgotten.
    pub fn become_cautious(&mut self) {
        (self.oldest, self.filled, self.received) = (0, 0, self.delivered);
        (self.stride, self.is_cautious) = (self.geometry.cautious_read(), true);
        self.buffers = (self.geometry.size() / self.stride).max(2);
    }

    /// Returns whether this is the oldest buffer, and has a size that the C drivers never send.
    pub fn is_bold(&self, token: u32) -> bool {
        self.sequence.is_oldest(token)
            && self.size_of(self.buffer(self.filled)) != self.geometry.cautious_read()
    }

    /// Returns whether the DSP has every buffer, so that there is nothing to deliver or to queue.
    pub fn are_all_queued(&self) -> bool {
        self.sequence.queued as usize == self.buffers
    }

    /// Returns whether the DSP has filled every buffer since audio was last delivered.
    pub fn has_run_out(&self) -> bool {
        let Geometry { period, .. } = self.geometry;
        let in_hand = self.received - self.delivered;
        self.sequence.queued == 0 && in_hand > (self.geometry.size() - period) as u64
    }

    pub fn delivered(&self) -> u64 {
        self.delivered
    }

    pub fn received(&self) -> u64 {
        self.received
    }

    /// Returns how far the DSP can have recorded without giving another buffer back.
    pub fn next_return(&self) -> u64 {
        match self.sequence.queued {
            0 => self.received,
            _ => self.received + self.size_of(self.buffer(self.filled)) as u64,
        }
    }

    fn buffer(&self, age: usize) -> usize {
        (self.oldest + age) % self.buffers
    }

    fn size_of(&self, buffer: usize) -> usize {
        self.contents.get(buffer).map_or(0, |range| range.len())
    }

    fn place(&self, buffer: usize) -> Place {
        let start = buffer * self.stride;
        Place::Spare(start..start + self.size_of(buffer))
    }

    /// Returns the token and place of the next empty buffer, and counts it as queued.
    pub fn next_buffer(&mut self) -> Option<(u32, Place)> {
        let busy = self.filled + self.sequence.queued as usize;
        let token = (busy < self.buffers).then(|| self.sequence.upcoming())?;
        if self.sequence.queued == 0 {
            self.requested = self.received;
        }
        let period = self.geometry.period as u64;
        let size = if self.is_cautious {
            self.stride as u64
        } else {
            self.geometry
                .in_dsp_frames(period - self.requested % period)
        };
        let buffer = self.buffer(busy);
        *self.contents.get_mut(buffer)? = 0..size as u32;
        self.requested += size;
        self.sequence.queued += 1;
        Some((token, self.place(buffer)))
    }

    /// Counts a buffer as holding `size` bytes, and returns where it lies unless it is stale.
    pub fn returned(&mut self, token: u32, size: u32) -> Result<Option<Place>, Unexpected> {
        if !self.sequence.retire(token)? {
            return Ok(None);
        }
        let buffer = self.buffer(self.filled);
        let place = self.place(buffer);
        let contents = self.contents.get_mut(buffer).ok_or(Unexpected)?;
        if size > contents.end || size as usize % self.geometry.frame != 0 {
            return Err(Unexpected);
        }
        self.requested -= u64::from(contents.end - size);
        self.received += u64::from(size);
        contents.end = size;
        self.filled += 1;
        Ok(Some(place))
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
        let is_early =
            self.is_cautious && self.stride > self.geometry.period && self.sequence.queued > 0;
        let usable = size - usize::from(is_early) * self.geometry.frame;
        let room = (usable as u64).saturating_sub(self.delivered.saturating_sub(read)) as usize;
        let length = left.len().min(room).min(size - offset);
        let start = self.oldest * self.stride + left.start as usize;
        left.start += length as u32;
        self.delivered += length as u64;
        (length > 0).then_some(Delivery {
            spare: start..start + length,
            offset,
        })
    }
}
