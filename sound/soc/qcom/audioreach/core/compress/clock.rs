// SPDX-License-Identifier: GPL-2.0

//! Counts rendered frames over the lives of several graphs, each of which starts at zero.

#[derive(Default)]
pub(super) struct FrameClock {
    earlier_frames: u64,
    frames: u64,
    busy_since: Option<u64>,
    busy_time: u64,
}

/// The DSP rounds frames down to microseconds, so rounding up gives them back exactly.
pub(super) fn frames_in(microseconds: u64, rate: u32) -> u64 {
    microseconds.saturating_mul(rate.into()).div_ceil(1_000_000)
}

impl FrameClock {
    pub(super) fn total(&self) -> u64 {
        self.earlier_frames.saturating_add(self.frames)
    }

    /// Takes a reading of the present graph. The count never goes back.
    pub(super) fn advance_to(&mut self, frames: u64) {
        self.frames = self.frames.max(frames);
    }

    pub(super) fn next_graph(&mut self) {
        *self = Self {
            earlier_frames: self.total(),
            ..Self::default()
        };
    }

    /// Notes whether the graph has audio to play from `now` on.
    pub(super) fn set_busy(&mut self, busy: bool, now: u64) {
        self.busy_time = self.busy_time(now);
        self.busy_since = busy.then_some(now);
    }

    pub(super) fn is_busy(&self) -> bool {
        self.busy_since.is_some()
    }

    /// For how many microseconds the graph has had audio to play.
    pub(super) fn busy_time(&self, now: u64) -> u64 {
        self.busy_time + self.busy_since.map_or(0, |since| now.saturating_sub(since))
    }
}
