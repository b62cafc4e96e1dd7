// SPDX-License-Identifier: GPL-2.0

//! Playback, a buffer at a time.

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

/// The most buffers that a stream has on the DSP, which queues 128.
const MAX_QUEUED: usize = 64;

/// A buffer to queue on the write endpoint.
#[derive(Debug)]
pub struct Write {
    pub token: u32,
    /// Where the audio is in the ring. If `place` is elsewhere, it has to be copied there.
    pub offset: usize,
    /// How much audio there is. It may wrap around the ring, and silence fills the rest of `place`.
    pub length: usize,
    pub place: Place,
}

/// Cuts what the application writes into buffers that the DSP accepts.
///
/// Those are the rest of a period, straight from the ring. If the DSP is about to run dry, it gets
/// whatever there is. The next buffer may then start off the alignment, and the few frames up to
/// the next aligned offset take a detour through spare memory.
///
/// Beyond what the application says it has written, there is no telling when it writes, and the DSP
/// may miss what changes in a buffer that it has begun. So the DSP gets copies of those periods.
///
/// Cautious playback sends only multiples of [`super::PERIOD_STEP`]: whole periods if they are
/// such, and otherwise copies.
pub struct Playback {
    geometry: Geometry,
    pub sequence: Sequence,
    queue: [Queued; MAX_QUEUED],
    sent: u64,
    consumed: u64,
    /// Where the last copy ended, and which slot of the spare memory it took.
    copied: u64,
    slot: u8,
    is_cautious: bool,
}

#[derive(Clone, Copy, Default)]
struct Queued {
    length: u32,
    slot: Option<u8>,
}

impl Playback {
    pub fn new(geometry: Geometry, sequence: Sequence) -> Self {
        Self {
            geometry,
            sequence,
            queue: [Queued::default(); MAX_QUEUED],
            sent: 0,
            consumed: 0,
            copied: 0,
            slot: 0,
            is_cautious: false,
        }
    }

    pub fn spare_size(geometry: &Geometry) -> usize {
        let copies = geometry.slots() * geometry.period;
        MAX_QUEUED * geometry.granule() + copies.max(2 * geometry.cautious_write())
    }

    /// Makes an empty queue cautious, unless the ring is too short for that. Returns whether it is.
    pub fn become_cautious(&mut self) -> bool {
        self.is_cautious = self.geometry.size() >= 2 * self.geometry.cautious_write();
        self.is_cautious
    }

    /// Returns whether this is the oldest buffer, and has a size that the C drivers never send.
    pub fn is_bold(&self, token: u32) -> bool {
        let buffer = self.queue.get(token as usize % MAX_QUEUED);
        let is_odd = |it: &Queued| it.length as usize % self.geometry.step() != 0;
        !self.is_cautious && self.sequence.is_oldest(token) && buffer.is_some_and(is_odd)
    }

    /// Returns the size of a copy.
    pub fn piece(&self) -> usize {
        match self.is_cautious {
            true => self.geometry.cautious_write(),
            false => self.geometry.period,
        }
    }

    fn slots(&self) -> usize {
        (self.geometry.slots() * self.geometry.period / self.piece()).clamp(2, MAX_PERIODS)
    }

    /// Returns whether what is left of `written`, if anything, is too little to send.
    pub fn lacks_audio(&self, written: u64) -> bool {
        let least = if self.is_cautious { self.piece() } else { 1 };
        written.saturating_sub(self.sent) < least as u64
    }

    pub fn copied(&self) -> u64 {
        self.copied
    }

    pub fn sent(&self) -> u64 {
        self.sent
    }

    pub fn consumed(&self) -> u64 {
        self.consumed
    }

    /// Returns where the buffer ends that the DSP is reading, if it has one.
    pub fn next_return(&self) -> Option<u64> {
        let buffer = self.queue.get(self.sequence.oldest as usize % MAX_QUEUED)?;
        (self.sequence.queued > 0).then(|| self.consumed + u64::from(buffer.length))
    }

    fn place(&self, token: u32, position: u64, buffer: Queued) -> Place {
        let (offset, granule) = (self.geometry.offset(position), self.geometry.granule());
        let length = match self.is_cautious {
            true => (buffer.length as usize).next_multiple_of(self.geometry.step()),
            false => buffer.length as usize,
        };
        let start = match buffer.slot {
            Some(slot) => MAX_QUEUED * granule + usize::from(slot) * self.piece(),
            None if offset % granule == 0 => return Place::Ring(offset..offset + length),
            None => token as usize % MAX_QUEUED * granule,
        };
        Place::Spare(start..start + length)
    }

    fn enqueue(&mut self, length: usize, slot: Option<u8>) -> Option<Write> {
        let (token, length) = (self.sequence.upcoming(), length as u32);
        let buffer = Queued { length, slot };
        *self.queue.get_mut(token as usize % MAX_QUEUED)? = buffer;
        let write = Write {
            token,
            offset: self.geometry.offset(self.sent),
            length: length as usize,
            place: self.place(token, self.sent, buffer),
        };
        self.sequence.queued += 1;
        self.sent += u64::from(length);
        Some(write)
    }

    /// Returns the next buffer, if one is due, and counts it as queued.
    pub fn next_buffer(&mut self, written: u64, draining: bool) -> Option<Write> {
        if written <= self.sent {
            return None;
        }
        if self.is_cautious {
            return self.next_piece(written, draining);
        }
        let (offset, granule) = (self.geometry.offset(self.sent), self.geometry.granule());
        let room = match offset % granule {
            0 => self.geometry.period - offset % self.geometry.period,
            into_granule => granule - into_granule,
        };
        let length = (written - self.sent).min(room as u64) as usize;
        let running_dry = self.sent - self.consumed <= self.geometry.period as u64;
        let due = length == room || running_dry || draining;
        if !due || self.sequence.queued as usize == MAX_QUEUED {
            return None;
        }
        self.enqueue(length, None)
    }

    fn next_piece(&mut self, written: u64, draining: bool) -> Option<Write> {
        let Geometry { period, .. } = self.geometry;
        let length = written.saturating_sub(self.sent).min(self.piece() as u64) as usize;
        if length == period
            && self.geometry.offset(self.sent) % period == 0
            && length == self.piece()
        {
            return self.enqueue(length, None);
        }
        (length == self.piece() || draining).then(|| self.enqueue_copy(length))?
    }

    pub fn has_a_free_slot(&self) -> bool {
        (self.sequence.queued as usize) < self.slots()
    }

    fn enqueue_copy(&mut self, length: usize) -> Option<Write> {
        if !self.has_a_free_slot() {
            return None;
        }
        self.slot = (self.slot + 1) % self.slots() as u8;
        self.enqueue(length, Some(self.slot))
    }

    /// Returns a copy of the rest of the next period, written or not, and counts it as queued.
    pub fn next_copy(&mut self) -> Option<Write> {
        let into_period = match self.is_cautious {
            true => 0,
            false => self.geometry.offset(self.sent) % self.geometry.period,
        };
        let write = self.enqueue_copy(self.piece() - into_period)?;
        self.copied = self.sent;
        Some(write)
    }

    /// Counts a buffer as consumed, and returns where it lay unless it is stale.
    pub fn returned(&mut self, token: u32) -> Result<Option<Place>, Unexpected> {
        if !self.sequence.retire(token)? {
            return Ok(None);
        }
        let buffer = self.queue.get(token as usize % MAX_QUEUED);
        let buffer = *buffer.ok_or(Unexpected)?;
        let place = self.place(token, self.consumed, buffer);
        self.consumed += u64::from(buffer.length);
        Ok(Some(place))
    }

    /// Counts the buffer that the DSP is reading as consumed.
    pub fn skip(&mut self) {
        let _ = self.returned(self.sequence.oldest);
    }

    /// Returns the token for the end of the stream, which follows the last buffer.
    pub fn end_token(&self) -> u32 {
        self.sequence.upcoming()
    }

    /// Forgets the queued buffers, so that their audio is sent again.
    pub fn rewind(&mut self) {
        self.sequence.abandon();
        self.sent = self.consumed;
    }
}
