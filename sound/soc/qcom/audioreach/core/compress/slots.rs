// SPDX-License-Identifier: GPL-2.0

//! The layout of a stream's DMA buffer, and the accounting of what is played from it.
//!
//! A program sees a ring of bytes and may write any number at a time, but the DSP wants each of
//! its buffers to start on a 64-byte boundary. So the bytes go into aligned slots. A slot that is
//! sent short wastes the rest of its room, and spare slots make up for that.

use super::format::{
    require,
    Unsupported, //
};
use crate::wire::BUFFER_ALIGNMENT;
use core::ops::RangeInclusive;

pub const FRAGMENT_SIZES: RangeInclusive<u32> = 2048..=128 * 1024;
pub const FRAGMENT_COUNTS: RangeInclusive<u32> = 2..=64;
/// How many tracks can be queued, the one that is playing included.
pub(super) const MAX_TRACKS: usize = 4;

const ALIGNMENT: u32 = BUFFER_ALIGNMENT as u32;
/// With fewer buffers than this, the DSP is about to starve and gets a slot that is not full.
const LOW_WATER: u64 = 2;
/// Well within the 128 commands that an endpoint queues.
pub(super) const MAX_IN_FLIGHT: u64 = 32;
/// A part of a slot is sent only if it is at least this fraction, to keep within that queue.
const LEAST_SHARE: u32 = 8;
/// For slots sent short to a starving DSP or at the end of a track, and for rounding to frames.
const SPARE_SLOTS: u32 = LOW_WATER as u32 + MAX_TRACKS as u32 + 1;
pub(super) const MAX_SLOTS: usize = (*FRAGMENT_COUNTS.end() + SPARE_SLOTS) as usize;

/// A part of the DMA buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub offset: u32,
    pub length: u32,
}

/// Slots are numbered without end, and take the places in the buffer in turn.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub(super) slot_size: u32,
    pub(super) slots: u32,
    /// The size of the ring that the program sees.
    pub ring_size: u32,
}

impl Layout {
    pub fn new(fragment_size: u32, fragments: u32) -> Result<Self, Unsupported> {
        require(
            FRAGMENT_SIZES.contains(&fragment_size),
            "a fragment has 2048 to 131072 bytes",
        )?;
        require(
            FRAGMENT_COUNTS.contains(&fragments),
            "a ring has 2 to 64 fragments",
        )?;
        Ok(Self {
            slot_size: fragment_size,
            slots: fragments + SPARE_SLOTS,
            ring_size: fragment_size * fragments,
        })
    }

    pub fn buffer_size(&self) -> usize {
        self.slots as usize * self.slot_size.next_multiple_of(ALIGNMENT) as usize
    }

    /// The whole multiples of `granule` that fit in a slot, in bytes.
    pub(super) fn capacity(&self, granule: u32) -> u32 {
        round_down(self.slot_size, granule)
    }

    pub(super) fn place(&self, number: u64) -> usize {
        (number % u64::from(self.slots)) as usize
    }

    pub(super) fn offset(&self, number: u64) -> u32 {
        self.place(number) as u32 * self.slot_size.next_multiple_of(ALIGNMENT)
    }
}

fn round_down(bytes: u32, granule: u32) -> u32 {
    bytes - bytes.checked_rem(granule).unwrap_or(0)
}

#[derive(Clone, Copy, Default)]
struct Slot {
    track: u16,
    granule: u32,
    bytes: u32,
}

/// Slots below `oldest` are free, those below `unsent` are with the DSP, and those below `end`
/// hold bytes that wait.
pub(super) struct Slots {
    layout: Layout,
    slots: [Slot; MAX_SLOTS],
    oldest: u64,
    unsent: u64,
    end: u64,
    consumed: u64,
    /// How much of the slot `unsent` has been sent already, or left out.
    taken: u32,
    /// The bytes that are still to be left out at the start of the track, and those at its end.
    cuts: [u64; 2],
}

impl Slots {
    pub(super) fn new(layout: Layout) -> Self {
        let slots = [Slot::default(); MAX_SLOTS];
        Self {
            layout,
            slots,
            oldest: 0,
            unsent: 0,
            end: 0,
            consumed: 0,
            taken: 0,
            cuts: [0; 2],
        }
    }

    /// Forgets all bytes. The numbers go on, so that no late reply matches a new slot.
    pub(super) fn clear(&mut self) {
        (self.oldest, self.unsent, self.consumed) = (self.end, self.end, 0);
        self.taken = 0;
    }

    /// Sets how many bytes to leave out at the two ends of the track that is sent next.
    pub(super) fn cut(&mut self, cuts: [u64; 2]) {
        self.cuts = cuts;
    }

    fn slot(&self, number: u64) -> Option<Slot> {
        let held = (self.oldest..self.end).contains(&number);
        self.slots
            .get(self.layout.place(number))
            .copied()
            .filter(|_| held)
    }

    fn store(&mut self, number: u64, slot: Slot) {
        if let Some(place) = self.slots.get_mut(self.layout.place(number)) {
            *place = slot;
        }
    }

    /// Has `fill` put up to `length` bytes of a track in the buffer, and returns how many.
    pub(super) fn push<E>(
        &mut self,
        track: u16,
        granule: u32,
        length: u32,
        fill: impl FnOnce(Span) -> Result<(), E>,
    ) -> Result<u32, E> {
        let capacity = self.layout.capacity(granule);
        let last = self.end.saturating_sub(1);
        let (number, slot) = match self.slot(last) {
            Some(slot) if last >= self.unsent && slot.track == track && slot.bytes < capacity => {
                (last, slot)
            }
            _ if self.end - self.oldest == self.layout.slots.into() => return Ok(0),
            _ => (
                self.end,
                Slot {
                    track,
                    granule,
                    bytes: 0,
                },
            ),
        };
        let length = length.min(capacity - slot.bytes);
        fill(Span {
            offset: self.layout.offset(number) + slot.bytes,
            length,
        })?;
        self.store(
            number,
            Slot {
                bytes: slot.bytes + length,
                ..slot
            },
        );
        self.end = number + 1;
        Ok(length)
    }

    /// Returns how much of the slot `unsent` lies before what may be the padding of its track.
    ///
    /// What is held back fills the ring, which must leave the program a fragment to write.
    fn before_padding(&self, slot: Slot, complete: bool) -> u32 {
        let slots = (self.unsent..self.end).map_while(|number| self.slot(number));
        let own = slots.take_while(|other| other.track == slot.track);
        let lengths = own.map(|it| u64::from(round_down(it.bytes, it.granule)));
        let [_, padding] = self.cuts;
        let most = match complete {
            true => u64::MAX,
            false => (self.layout.ring_size - self.layout.slot_size).into(),
        };
        let length = round_down(slot.bytes, slot.granule);
        match padding.min(most) {
            0 => length,
            held => lengths.sum::<u64>().saturating_sub(held).min(length.into()) as u32,
        }
    }

    /// Takes the next bytes of a track that are due to be sent, with their token. The end of a
    /// `complete` track is due at once, less any part of a PCM frame.
    pub(super) fn take(&mut self, track: u16, complete: bool) -> Option<(u16, Span)> {
        let number = self.unsent;
        let slot = self.slot(number).filter(|slot| slot.track == track)?;
        let length = round_down(slot.bytes, slot.granule);
        let is_starving = self.in_flight() < LOW_WATER;
        let due = complete
            || length == self.layout.capacity(slot.granule)
            || (is_starving && length == slot.bytes);
        if !due || self.in_flight() >= MAX_IN_FLIGHT {
            return None;
        }
        let [delay, _] = self.cuts;
        let skipped = delay.min((length - self.taken).into()) as u32;
        let start = self.taken + skipped;
        let end = self.before_padding(slot, complete).max(start);
        let (token, end) = if complete || end == length {
            (self.unsent, self.taken) = (number + 1, 0);
            (number, end)
        } else {
            // The rest has to begin aligned. The reply must not free the slot, but may the last.
            let end = round_down(end, slot.granule * ALIGNMENT);
            if !is_starving || end.saturating_sub(start) < self.layout.slot_size / LEAST_SHARE {
                return None;
            }
            self.taken = end;
            (number.wrapping_sub(1), end)
        };
        self.cuts = [delay - u64::from(skipped), self.cuts[1]];
        let span = Span {
            offset: self.layout.offset(number) + start,
            length: end - start,
        };
        Some((token as u16, span))
    }

    /// Notes that the DSP is done with a slot, and tells whether it had it. It works in order, so
    /// it is done with the earlier ones too, even if a reply was lost.
    pub(super) fn give_back(&mut self, token: u16) -> bool {
        let number = self.oldest + u64::from(token.wrapping_sub(self.oldest as u16));
        let had_it = number < self.unsent;
        if had_it {
            self.free_below(number + 1);
        }
        had_it
    }

    /// Notes that the DSP is done with all that it has of a track, and of those before it.
    pub(super) fn give_back_track(&mut self, track: u16) {
        let of_track = |&number: &u64| self.slot(number).is_some_and(|slot| slot.track == track);
        if let Some(last) = (self.oldest..self.unsent).rfind(of_track) {
            self.free_below(last + 1);
        }
    }

    fn free_below(&mut self, end: u64) {
        let slots = (self.oldest..end).filter_map(|number| self.slot(number));
        self.consumed += slots.map(|slot| u64::from(slot.bytes)).sum::<u64>();
        self.oldest = end;
    }

    pub(super) fn in_flight(&self) -> u64 {
        self.unsent - self.oldest
    }

    pub(super) fn consumed(&self) -> u64 {
        self.consumed
    }

    pub(super) fn slot_size(&self) -> u32 {
        self.layout.slot_size
    }

    /// The track of the first byte that the DSP has not consumed.
    pub(super) fn oldest_track(&self) -> Option<u16> {
        self.slot(self.oldest).map(|slot| slot.track)
    }

    /// The track of the first byte that has not been sent.
    pub(super) fn unsent_track(&self) -> Option<u16> {
        self.slot(self.unsent).map(|slot| slot.track)
    }
}
