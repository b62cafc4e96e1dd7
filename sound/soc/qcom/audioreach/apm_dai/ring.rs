// SPDX-License-Identifier: GPL-2.0

//! The arithmetic of a PCM ring. This module needs nothing from the kernel.
//!
//! Positions count bytes since the stream was prepared; offsets lie within the ring.

use core::ops::Range;

/// The DSP takes only buffers whose address is a multiple of this.
pub(crate) const ALIGNMENT: usize = 64;
/// The most periods in a ring.
pub(crate) const MAX_PERIODS: usize = 32;
/// The most buffers that a stream has on the DSP, which queues 128.
const MAX_QUEUED: usize = 64;
/// A stream that overtakes its application keeps two periods on the DSP, and at least this much.
const MIN_LEAD: usize = 4096;
/// The C drivers' periods are multiples of this many frames. Older firmware may take no others.
pub(crate) const PERIOD_STEP: usize = 480;
/// Nor may it fill fewer bytes than this at a time.
pub(crate) const LEAST_CAPTURE_PERIOD: usize = 6144;
/// Tokens wrap within this mask.
pub(crate) const TOKEN_MASK: u32 = (1 << 30) - 1;

/// The sizes of a ring, in bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Geometry {
    frame: usize,
    period: usize,
    periods: usize,
}

impl Geometry {
    /// Returns nothing unless the ring holds whole periods, and those whole aligned frames.
    pub(crate) fn new(frame: usize, period: usize, ring: usize) -> Option<Self> {
        let periods = ring.checked_div(period)?;
        let whole =
            period.checked_rem(frame)? == 0 && period % ALIGNMENT == 0 && ring % period == 0;
        (whole && (2..=MAX_PERIODS).contains(&periods)).then_some(Self {
            frame,
            period,
            periods,
        })
    }

    pub(crate) fn frame(&self) -> usize {
        self.frame
    }

    pub(crate) fn period(&self) -> usize {
        self.period
    }

    pub(crate) fn periods(&self) -> usize {
        self.periods
    }

    pub(crate) fn size(&self) -> usize {
        self.period * self.periods
    }

    pub(crate) fn offset(&self, position: u64) -> usize {
        (position % self.size() as u64) as usize
    }

    /// Returns how many copies of periods the DSP may have.
    fn slots(&self) -> usize {
        MIN_LEAD.div_ceil(self.period).clamp(2, self.periods)
    }

    fn step(&self) -> usize {
        self.frame * PERIOD_STEP
    }

    /// Returns the size of a write that any firmware takes, and that is nearest to a period.
    fn cautious_write(&self) -> usize {
        (self.period / self.step()).max(1) * self.step()
    }

    fn cautious_read(&self) -> usize {
        self.period
            .max(LEAST_CAPTURE_PERIOD)
            .next_multiple_of(self.step())
    }

    /// Returns the distance between offsets that are both aligned and at the start of a frame.
    fn granule(&self) -> usize {
        self.frame * (ALIGNMENT >> self.frame.trailing_zeros().min(ALIGNMENT.trailing_zeros()))
    }
}

/// A returned buffer that is not the one which was due, or claims to hold what it cannot.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Unexpected;

/// The tokens of the buffers on the DSP. They count up, so those of an earlier run never match.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tokens {
    oldest: u32,
    queued: u32,
}

impl Tokens {
    fn upcoming(&self) -> u32 {
        (self.oldest + self.queued) & TOKEN_MASK
    }

    fn is_oldest(&self, token: u32) -> bool {
        self.queued > 0 && token == self.oldest
    }

    /// Returns whether `token` is that of the oldest buffer, as opposed to a stale one.
    fn retire(&mut self, token: u32) -> Result<bool, Unexpected> {
        match token.wrapping_sub(self.oldest) & TOKEN_MASK {
            age if age >= self.queued || token > TOKEN_MASK => Ok(false),
            0 => {
                self.oldest = (self.oldest + 1) & TOKEN_MASK;
                self.queued -= 1;
                Ok(true)
            }
            _ => Err(Unexpected),
        }
    }

    /// Makes every token that has been given out stale, the upcoming one included.
    pub(crate) fn abandon(&mut self) {
        self.oldest = (self.upcoming() + 1) & TOKEN_MASK;
        self.queued = 0;
    }
}

/// Where a buffer lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Ring(Range<usize>),
    /// In the memory that follows the ring.
    Spare(Range<usize>),
}

/// A buffer to queue on the write endpoint.
#[derive(Debug)]
pub(crate) struct Write {
    pub(crate) token: u32,
    /// Where the audio is in the ring. If `place` is elsewhere, it has to be copied there.
    pub(crate) offset: usize,
    /// How much audio there is. It may wrap around the ring, and silence fills the rest of `place`.
    pub(crate) length: usize,
    pub(crate) place: Place,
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
/// Cautious playback sends only multiples of [`PERIOD_STEP`]: whole periods if they are such, and
/// otherwise copies.
pub(crate) struct Playback {
    geometry: Geometry,
    pub(crate) tokens: Tokens,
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
    pub(crate) fn new(geometry: Geometry, tokens: Tokens) -> Self {
        Self {
            geometry,
            tokens,
            queue: [Queued::default(); MAX_QUEUED],
            sent: 0,
            consumed: 0,
            copied: 0,
            slot: 0,
            is_cautious: false,
        }
    }

    pub(crate) fn spare_size(geometry: &Geometry) -> usize {
        let copies = geometry.slots() * geometry.period;
        MAX_QUEUED * geometry.granule() + copies.max(2 * geometry.cautious_write())
    }

    /// Makes an empty queue cautious, unless the ring is too short for that. Returns whether it is.
    pub(crate) fn become_cautious(&mut self) -> bool {
        self.is_cautious = self.geometry.size() >= 2 * self.geometry.cautious_write();
        self.is_cautious
    }

    /// Returns whether this is the oldest buffer, and has a size that the C drivers never send.
    pub(crate) fn is_bold(&self, token: u32) -> bool {
        let buffer = self.queue.get(token as usize % MAX_QUEUED);
        let is_odd = |it: &Queued| it.length as usize % self.geometry.step() != 0;
        !self.is_cautious && self.tokens.is_oldest(token) && buffer.is_some_and(is_odd)
    }

    /// Returns the size of a copy.
    pub(crate) fn piece(&self) -> usize {
        match self.is_cautious {
            true => self.geometry.cautious_write(),
            false => self.geometry.period,
        }
    }

    fn slots(&self) -> usize {
        (self.geometry.slots() * self.geometry.period / self.piece()).clamp(2, MAX_PERIODS)
    }

    /// Returns whether what is left of `written`, if anything, is too little to send.
    pub(crate) fn lacks_audio(&self, written: u64) -> bool {
        let least = if self.is_cautious { self.piece() } else { 1 };
        written.saturating_sub(self.sent) < least as u64
    }

    pub(crate) fn copied(&self) -> u64 {
        self.copied
    }

    pub(crate) fn sent(&self) -> u64 {
        self.sent
    }

    pub(crate) fn consumed(&self) -> u64 {
        self.consumed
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
        let (token, length) = (self.tokens.upcoming(), length as u32);
        let buffer = Queued { length, slot };
        *self.queue.get_mut(token as usize % MAX_QUEUED)? = buffer;
        let write = Write {
            token,
            offset: self.geometry.offset(self.sent),
            length: length as usize,
            place: self.place(token, self.sent, buffer),
        };
        self.tokens.queued += 1;
        self.sent += u64::from(length);
        Some(write)
    }

    /// Returns the next buffer, if one is due, and counts it as queued.
    pub(crate) fn next(&mut self, written: u64, draining: bool) -> Option<Write> {
        if self.is_cautious {
            return self.next_piece(written, draining);
        }
        let (offset, granule) = (self.geometry.offset(self.sent), self.geometry.granule());
        let room = match offset % granule {
            0 => self.geometry.period - offset % self.geometry.period,
            into_granule => granule - into_granule,
        };
        let length = written.saturating_sub(self.sent).min(room as u64) as usize;
        let running_dry = self.sent - self.consumed <= self.geometry.period as u64;
        let due = length == room || length > 0 && (running_dry || draining);
        if !due || self.tokens.queued as usize == MAX_QUEUED {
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
        (length == self.piece() || length > 0 && draining).then(|| self.enqueue_copy(length))?
    }

    pub(crate) fn has_a_free_slot(&self) -> bool {
        (self.tokens.queued as usize) < self.slots()
    }

    fn enqueue_copy(&mut self, length: usize) -> Option<Write> {
        if !self.has_a_free_slot() {
            return None;
        }
        self.slot = (self.slot + 1) % self.slots() as u8;
        self.enqueue(length, Some(self.slot))
    }

    /// Returns a copy of the rest of the next period, written or not, and counts it as queued.
    pub(crate) fn next_copy(&mut self) -> Option<Write> {
        let into_period = match self.is_cautious {
            true => 0,
            false => self.geometry.offset(self.sent) % self.geometry.period,
        };
        let write = self.enqueue_copy(self.piece() - into_period)?;
        self.copied = self.sent;
        Some(write)
    }

    /// Counts a buffer as consumed, and returns where it lay unless it is stale.
    pub(crate) fn returned(&mut self, token: u32) -> Result<Option<Place>, Unexpected> {
        if !self.tokens.retire(token)? {
            return Ok(None);
        }
        let buffer = self.queue.get(token as usize % MAX_QUEUED);
        let buffer = *buffer.ok_or(Unexpected)?;
        let place = self.place(token, self.consumed, buffer);
        self.consumed += u64::from(buffer.length);
        Ok(Some(place))
    }

    /// Counts the buffer that the DSP is reading as consumed.
    pub(crate) fn skip(&mut self) {
        let _ = self.returned(self.tokens.oldest);
    }

    /// Returns the token for the end of the stream, which follows the last buffer.
    pub(crate) fn end_token(&self) -> u32 {
        self.tokens.upcoming()
    }

    /// Forgets the queued buffers, so that their audio is sent again.
    pub(crate) fn rewind(&mut self) {
        self.tokens.abandon();
        self.sent = self.consumed;
    }
}

/// Audio to copy from spare memory into the ring.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub(crate) spare: Range<usize>,
    pub(crate) offset: usize,
}

/// Gathers what the DSP records into the ring.
///
/// The DSP fills a buffer with whole frames of its own, so it may come back short. So buffers
/// lie in spare memory, and their contents are copied.
pub(crate) struct Capture {
    geometry: Geometry,
    pub(crate) tokens: Tokens,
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
    pub(crate) fn new(geometry: Geometry, tokens: Tokens) -> Self {
        Self {
            geometry,
            tokens,
            contents: [const { 0..0 }; MAX_PERIODS],
            oldest: 0,
            filled: 0,
            delivered: 0,
            buffer_size: geometry.period,
        }
    }

    pub(crate) fn spare_size(geometry: &Geometry) -> usize {
        geometry.size().max(2 * geometry.cautious_read())
    }

    /// Gives the buffers a size that the C drivers could have. Those that are out are forgotten.
    pub(crate) fn become_cautious(&mut self) {
        (self.oldest, self.filled) = (0, 0);
        self.buffer_size = self.geometry.cautious_read();
    }

    /// Returns whether this is the oldest buffer, and has a size that the C drivers never send.
    pub(crate) fn is_bold(&self, token: u32) -> bool {
        self.tokens.is_oldest(token) && self.buffer_size != self.geometry.cautious_read()
    }

    fn buffers(&self) -> usize {
        (self.geometry.size() / self.buffer_size).max(2)
    }

    pub(crate) fn delivered(&self) -> u64 {
        self.delivered
    }

    fn buffer(&self, age: usize) -> usize {
        (self.oldest + age) % self.buffers()
    }

    fn place(&self, buffer: usize) -> Place {
        Place::Spare(buffer * self.buffer_size..(buffer + 1) * self.buffer_size)
    }

    /// Returns the token and place of the next empty buffer, and counts it as queued.
    pub(crate) fn next(&mut self) -> Option<(u32, Place)> {
        let busy = self.filled + self.tokens.queued as usize;
        let token = (busy < self.buffers()).then(|| self.tokens.upcoming())?;
        self.tokens.queued += 1;
        Some((token, self.place(self.buffer(busy))))
    }

    /// Counts a buffer as holding `size` bytes, and returns where it lies unless it is stale.
    pub(crate) fn returned(&mut self, token: u32, size: u32) -> Result<Option<Place>, Unexpected> {
        if !self.tokens.retire(token)? {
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
    pub(crate) fn deliver(&mut self, read: u64) -> Option<Delivery> {
        while self.filled > 0 && self.contents.get(self.oldest)?.is_empty() {
            self.oldest = self.buffer(1);
            self.filled -= 1;
        }
        let left = self
            .contents
            .get_mut(self.oldest)
            .filter(|_| self.filled > 0)?;
        let (size, offset) = (self.geometry.size(), self.geometry.offset(self.delivered));
        // A buffer of more than a period may fill the ring, which is no overrun while the DSP has another.
        let is_early = self.buffer_size > self.geometry.period && self.tokens.queued > 0;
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

/// Follows the DSP around a ring that it laps by itself.
pub(crate) struct Laps {
    geometry: Geometry,
    /// The last watermark. An offset alone does not tell a lap from no movement.
    watermark: u64,
    position: u64,
}

impl Laps {
    pub(crate) fn new(geometry: Geometry) -> Self {
        Self {
            geometry,
            watermark: 0,
            position: 0,
        }
    }

    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    fn ahead_of_watermark(&self, offset: usize) -> usize {
        let size = self.geometry.size();
        (offset % size + size - self.geometry.offset(self.watermark)) % size
    }

    /// Takes note that the DSP has passed the end of a period at offset `level`.
    pub(crate) fn passed(&mut self, level: usize) {
        if level % self.geometry.period == 0 && level <= self.geometry.size() {
            self.watermark += self.ahead_of_watermark(level) as u64;
            self.position = self.position.max(self.watermark);
        }
    }

    /// Takes note of a published offset when there are no watermarks. A whole lap goes unseen.
    pub(crate) fn sampled(&mut self, offset: usize) {
        if offset <= self.geometry.size() {
            let ahead = self.ahead_of_watermark(offset);
            self.watermark += (ahead - ahead % self.geometry.frame) as u64;
            self.position = self.watermark;
        }
    }

    /// Takes note of the offset that the DSP has published.
    pub(crate) fn published(&mut self, offset: usize) {
        // The DSP raises a watermark before it publishes the offset, which is then a little behind.
        let ahead = self.ahead_of_watermark(offset);
        if ahead < self.geometry.period && offset <= self.geometry.size() {
            let whole_frames = ahead - ahead % self.geometry.frame;
            self.position = self.position.max(self.watermark + whole_frames as u64);
        }
    }
}
