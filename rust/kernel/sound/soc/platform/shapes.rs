// SPDX-License-Identifier: GPL-2.0

//! The shapes that a ring of whole periods can have. This module needs nothing from the kernel.
//!
//! ALSA narrows each size on its own, and can end at a ring that no period divides. A program that
//! has asked for the nearest size then gets an error.

/// The least and the most of something.
pub(crate) type Bounds = (u32, u32);

/// What is left to choose from. Sizes are in frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shapes {
    pub(crate) period: Bounds,
    pub(crate) periods: Bounds,
    pub(crate) ring: Bounds,
}

impl Shapes {
    /// Narrows each bound to one that some ring has, whose period is a multiple of `step`.
    pub(crate) fn narrowed(&self, step: u32) -> Option<Self> {
        let with_count = |count: u32| {
            let least = self.ring.0.div_ceil(count).max(self.period.0).max(1);
            let least = least.checked_next_multiple_of(step)?;
            let most = (self.ring.1 / count).min(self.period.1) / step * step;
            (least <= most).then(|| Self {
                period: (least, most),
                periods: (count, count),
                ring: (least * count, most * count),
            })
        };
        let join = |a: Bounds, b: Bounds| (a.0.min(b.0), a.1.max(b.1));
        (self.periods.0.max(1)..=self.periods.1)
            .filter_map(with_count)
            .reduce(|a, b| Self {
                period: join(a.period, b.period),
                periods: join(a.periods, b.periods),
                ring: join(a.ring, b.ring),
            })
    }

    /// Narrows to periods that also last whole microseconds, if there are such and enough of them.
    ///
    /// A resampler in alsa-lib derives its own period from that time, and fails if it is inexact.
    /// A ring of a power of two is left alone: its program may go on to insist on such a period.
    pub(crate) fn narrowed_for_a_resampler(&self, step: u32, rate: u32) -> Option<Self> {
        let exact = least_multiple(step, rate, 1_000_000);
        let is_fine_enough = exact <= rate / 100;
        (is_fine_enough && !self.ring.0.is_power_of_two())
            .then(|| self.narrowed(exact))
            .flatten()
    }
}

/// Returns the least multiple of `step` that `divisor` divides once it is multiplied by `factor`.
pub(crate) fn least_multiple(step: u32, divisor: u32, factor: u32) -> u32 {
    let (mut a, mut b) = (u64::from(divisor), u64::from(step) * u64::from(factor));
    while b != 0 {
        (a, b) = (b, a % b);
    }
    let times = u64::from(divisor).checked_div(a).unwrap_or(1);
    step.saturating_mul(times as u32)
}
