// SPDX-License-Identifier: GPL-2.0

//! The sizes of a ring, and of the buffers that it is cut into.

use crate::wire::BUFFER_ALIGNMENT;
use core::{
    num::NonZero,
    ops::Range, //
};

/// The most periods in a ring.
pub const MAX_PERIODS: usize = 32;
/// A stream that overtakes its application keeps two periods on the DSP, and at least this much.
const MIN_LEAD: usize = 4096;
/// The C drivers' periods are multiples of this many frames. Older firmware may take no others.
pub const PERIOD_STEP: usize = 480;
/// Nor may it fill fewer bytes than this at a time.
pub const LEAST_CAPTURE_PERIOD: usize = 6144;

/// Where a buffer lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    Ring(Range<usize>),
    /// In the memory that follows the ring.
    Spare(Range<usize>),
}

/// The sizes of a ring, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    pub(super) frame: usize,
    pub(super) period: usize,
    periods: usize,
    size: NonZero<usize>,
    granule: NonZero<usize>,
    dsp_frame: NonZero<usize>,
}

impl Geometry {
    /// Returns nothing unless the ring holds whole periods, and those whole aligned frames.
    pub fn new(frame: usize, period: usize, ring: usize) -> Option<Self> {
        let periods = ring.checked_div(period)?;
        let whole =
            period.checked_rem(frame)? == 0 && period % BUFFER_ALIGNMENT == 0 && ring % period == 0;
        let shared_twos = (frame | BUFFER_ALIGNMENT).trailing_zeros();
        let granule = frame.checked_mul(BUFFER_ALIGNMENT >> shared_twos)?;
        (whole && (2..=MAX_PERIODS).contains(&periods)).then_some(Self {
            frame,
            period,
            periods,
            size: NonZero::new(ring)?,
            granule: NonZero::new(granule)?,
            dsp_frame: NonZero::new(frame)?,
        })
    }

    /// Has the DSP move so many frames at a time, or a period if that is less.
    pub fn with_dsp_frame(mut self, frames: usize) -> Self {
        let bytes = frames.saturating_mul(self.frame).min(self.period);
        self.dsp_frame = NonZero::new(bytes).unwrap_or(self.dsp_frame);
        self
    }

    /// Returns the bytes that the DSP moves at a time.
    pub fn dsp_frame(&self) -> usize {
        self.dsp_frame.get()
    }

    /// Rounds up to whole DSP frames.
    #[inline]
    pub fn in_dsp_frames(&self, bytes: u64) -> u64 {
        bytes.next_multiple_of(self.dsp_frame() as u64)
    }

    pub fn frame(&self) -> usize {
        self.frame
    }

    pub fn period(&self) -> usize {
        self.period
    }

    pub fn periods(&self) -> usize {
        self.periods
    }

    pub fn size(&self) -> usize {
        self.size.get()
    }

    pub fn offset(&self, position: u64) -> usize {
        (position % self.size() as u64) as usize
    }

    /// Returns how many copies of periods the DSP may have.
    pub(super) fn slots(&self) -> usize {
        MIN_LEAD.div_ceil(self.period).clamp(2, self.periods)
    }

    pub(super) fn step(&self) -> usize {
        self.frame * PERIOD_STEP
    }

    /// Returns the size of a write that any firmware takes, and that is nearest to a period.
    pub(super) fn cautious_write(&self) -> usize {
        (self.period / self.step()).max(1) * self.step()
    }

    pub(super) fn cautious_read(&self) -> usize {
        self.period
            .max(LEAST_CAPTURE_PERIOD)
            .next_multiple_of(self.step())
    }

    /// Returns the distance between offsets that are both aligned and at the start of a frame.
    pub(super) fn granule(&self) -> usize {
        self.granule.get()
    }
}
