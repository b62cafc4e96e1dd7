// SPDX-License-Identifier: GPL-2.0

//! Decides when the DSP's clock ticks.

use crate::TICK;
use std::time::{Duration, Instant};

/// An elastic clock makes up this much lost time, at twice the speed. The rest stays lost.
const MAX_DEBT: Duration = Duration::from_millis(20);
const CATCH_UP_TICKS: u32 = 2;

pub struct Pacer {
    patience: Duration,
    /// How much longer the clock may stand still. Each tick earns some back.
    budget: Duration,
    /// When the next tick is due, and when the clock was last looked at.
    times: Option<(Instant, Instant)>,
}

impl Pacer {
    /// With no patience, the clock keeps real time.
    pub fn new(patience: Duration) -> Self {
        Self {
            patience,
            budget: patience,
            times: None,
        }
    }

    /// Nothing is running.
    pub fn rest(&mut self) {
        *self = Self::new(self.patience);
    }

    /// These ticks were due, and have not been made.
    pub fn put_off(&mut self, ticks: u32) {
        self.times = self.times.map(|(due, polled)| (due - TICK * ticks, polled));
    }

    pub fn next_poll(&self) -> Option<Instant> {
        self.times
            .map(|(due, polled)| if due > polled { due } else { polled + TICK })
    }

    pub fn ticks_due(&mut self, now: Instant, guest_is_late: impl FnOnce() -> bool) -> u32 {
        if self.next_poll().is_some_and(|next| now < next) {
            return 0;
        }
        let (mut due, polled) = self.times.unwrap_or((now + TICK, now));
        let mut ticks = now
            .checked_duration_since(due)
            .map_or(0, |late| (late.as_micros() / TICK.as_micros()) as u32 + 1);
        if !self.patience.is_zero() {
            due = due.max(now - MAX_DEBT);
            if !self.budget.is_zero() && guest_is_late() {
                self.budget = self.budget.saturating_sub(now - polled);
                ticks = 0;
            }
            ticks = ticks.min(CATCH_UP_TICKS);
            self.budget = self.patience.min(self.budget + TICK * 2 * ticks);
        }
        self.times = Some((due + TICK * ticks, now));
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks_in(
        pacer: &mut Pacer,
        start: Instant,
        millis: std::ops::Range<u32>,
        late: bool,
    ) -> u32 {
        millis
            .map(|milli| pacer.ticks_due(start + TICK * milli, || late))
            .sum()
    }

    #[test]
    fn a_realtime_clock_never_waits() {
        let (mut pacer, start) = (Pacer::new(Duration::ZERO), Instant::now());
        assert_eq!(ticks_in(&mut pacer, start, 0..101, true), 100);
        assert_eq!(pacer.ticks_due(start + TICK * 600, || true), 500);
    }

    #[test]
    fn an_elastic_clock_waits_for_a_bounded_time() {
        let (mut pacer, start) = (Pacer::new(Duration::from_secs(1)), Instant::now());
        assert_eq!(ticks_in(&mut pacer, start, 0..1000, true), 0);
        assert!(ticks_in(&mut pacer, start, 1000..2000, true) > 300);
    }

    #[test]
    fn an_elastic_clock_makes_up_for_a_short_wait() {
        let (mut pacer, start) = (Pacer::new(Duration::from_secs(1)), Instant::now());
        assert_eq!(ticks_in(&mut pacer, start, 0..10, true), 0);
        assert_eq!(ticks_in(&mut pacer, start, 10..101, false), 100);
    }
}
