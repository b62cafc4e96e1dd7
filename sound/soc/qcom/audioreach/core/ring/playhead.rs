// SPDX-License-Identifier: GPL-2.0

//! Where audio has come to between two reports of the DSP, by the host's clock.
//!
//! Times are in microseconds.

use core::ops::Range;

const MICROSECONDS: u64 = 1_000_000;

/// A clock that stands still while its stream does. It begins halted.
pub struct Stopwatch {
    /// The length of all halts before the last.
    lost: u64,
    last_halt: Range<u64>,
}

impl Default for Stopwatch {
    fn default() -> Self {
        Self {
            lost: 0,
            last_halt: 0..u64::MAX,
        }
    }
}

impl Stopwatch {
    pub fn run(&mut self, now: u64) {
        self.last_halt.end = self.last_halt.end.min(now);
    }

    /// Halts at `time`, which may be yet to come.
    pub fn halt(&mut self, time: u64) {
        if !self.is_halted() {
            self.lost += self.last_halt.end.saturating_sub(self.last_halt.start);
            self.last_halt = time..u64::MAX;
        }
    }

    pub fn is_halted(&self) -> bool {
        self.last_halt.end == u64::MAX
    }

    /// Returns what the watch showed at `time`, which may lie before the last halt.
    #[inline]
    pub fn shows(&self, time: u64) -> u64 {
        let halted = time.min(self.last_halt.end);
        let halted = halted.saturating_sub(self.last_halt.start);
        time.saturating_sub(self.lost).saturating_sub(halted)
    }
}

/// Returns the bytes that pass in `time`.
#[inline]
pub fn bytes_in(time: u64, bytes_per_second: u64) -> u64 {
    time.saturating_mul(bytes_per_second) / MICROSECONDS
}

/// Returns how much audio a resampler holds back between two rates.
///
/// The firmware's holds 1.8 ms between 44.1 and 48 kHz, and 4 ms between 8 and 48 kHz.
pub fn resampling_time(rates: [u32; 2]) -> u64 {
    const FILTER_FRAMES: u64 = 22;
    const BUFFERING: u64 = 1300;
    if rates[0] == rates[1] {
        return 0;
    }
    BUFFERING + FILTER_FRAMES * MICROSECONDS / u64::from(rates[0].min(rates[1]).max(1))
}

/// Returns a time that is longer than the audio which a resampler takes before it gives any.
///
/// A resampler fills half of its filter first, in whole milliseconds. The filter is longer if the
/// rate goes down.
pub fn resampler_filling_time(from_rate: u32, to_rate: u32) -> u32 {
    const HALF_A_FILTER: u32 = 32;
    if from_rate == to_rate {
        return 0;
    }
    let frames = HALF_A_FILTER.saturating_mul(from_rate.div_ceil(to_rate.max(1)));
    let milliseconds = frames.saturating_mul(1000) / from_rate.max(1) + 1;
    // A ring of just that length would be emptied, so one microsecond is added.
    milliseconds.saturating_mul(1000).saturating_add(1)
}

/// A position that moves at the stream's rate from where the DSP last reported it.
pub struct Playhead {
    /// The last report.
    reported: u64,
    position: u64,
    since: u64,
}

impl Playhead {
    /// Begins at `position`, with the DSP's reports standing at `reported`.
    pub fn new(reported: u64, position: u64, now: u64) -> Self {
        Self {
            reported,
            position,
            since: now,
        }
    }

    /// Takes note of what the DSP has reported, and of when its last report arrived.
    #[inline]
    pub fn follow(&mut self, reported: u64, arrival: u64) {
        if reported != self.reported {
            *self = Self::new(reported, reported, arrival);
        }
    }

    /// Returns the position, which waits at `limit` for as long as that stays.
    #[inline]
    pub fn read(&mut self, now: u64, bytes_per_second: u64, limit: u64) -> u64 {
        let moved = bytes_in(now.saturating_sub(self.since), bytes_per_second);
        let position = self.position.saturating_add(moved);
        if position > limit {
            (self.position, self.since) = (limit, now);
        }
        position.min(limit)
    }
}

/// Relates the DSP's clock to the host's, by the timestamps of a position buffer.
///
/// A timestamp is never from the future, and is replaced within a DSP frame. Each reading that
/// breaks one of those rules corrects the offset between the clocks.
#[derive(Default)]
pub struct DspClock {
    offset: Option<u32>,
}

impl DspClock {
    /// Returns how long ago the DSP wrote a timestamp, of which the low word is enough.
    pub fn age(&mut self, timestamp: u32, now: u64, frame: u32) -> u32 {
        let difference = (now as u32).wrapping_sub(timestamp);
        let age = difference.wrapping_sub(self.offset.unwrap_or(difference)) as i32;
        let age = u32::try_from(age).unwrap_or(0).min(frame);
        self.offset = Some(difference.wrapping_sub(age));
        age
    }
}
