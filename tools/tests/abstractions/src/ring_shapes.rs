// SPDX-License-Identifier: GPL-2.0

//! The bounds that ALSA is given for a ring, against a list of all rings.

use crate::shapes::{least_multiple, Shapes};
use fastrand::Rng;

#[test]
fn every_bound_belongs_to_a_ring_and_no_ring_is_left_out() {
    let mut empty = 0;
    for seed in 0..500 {
        let mut rng = Rng::with_seed(seed);
        let mut bounds = |most: u32| {
            let least = rng.u32(..most);
            (least, least + rng.u32(..most) / rng.u32(1..4))
        };
        let (period, periods, ring) = (bounds(400), bounds(8), bounds(2000));
        let step = *rng.choice(&[1, 16, 48]).unwrap();
        let all = (period.0.max(1)..=period.1).filter(|size| size % step == 0);
        let all =
            all.flat_map(|size| (periods.0.max(1)..=periods.1).map(move |n| [size, n, size * n]));
        let all: Vec<_> = all
            .filter(|it| (ring.0..=ring.1).contains(&it[2]))
            .collect();
        let span = |index: usize| {
            let values = all.iter().map(|it| it[index]);
            values.clone().min().zip(values.max())
        };
        let narrowed = Shapes {
            period,
            periods,
            ring,
        }
        .narrowed(step);
        assert_eq!(
            [
                narrowed.map(|it| it.period),
                narrowed.map(|it| it.periods),
                narrowed.map(|it| it.ring)
            ],
            [0, 1, 2].map(span),
            "seed {seed}"
        );
        empty += usize::from(all.is_empty());
    }
    assert!((1..450).contains(&empty), "{empty}");
}

#[test]
fn a_resampler_gets_whole_microseconds_where_there_are_enough() {
    let from = |least| Shapes {
        period: (48, u32::MAX),
        periods: (2, 32),
        ring: (least, 131_072),
    };
    let least_ring = |least, rate| Some(from(least).narrowed_for_a_resampler(16, rate)?.ring.0);
    assert_eq!(least_ring(4459, 48_000), Some(4464));
    assert_eq!(least_ring(4097, 48_000), Some(4128));
    assert_eq!(least_ring(4096, 48_000), None);
    assert_eq!(least_ring(4459, 44_100), None);
    assert_eq!(
        [2, 3, 4, 6, 0].map(|frame| least_multiple(1, 64, frame)),
        [32, 64, 16, 32, 1]
    );
}
