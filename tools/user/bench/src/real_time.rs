// SPDX-License-Identifier: GPL-2.0

//! The smallest ring that holds in full duplex, and the latency with it.

use crate::figures::{Figures, Stack};
use crate::runs::{boot, frames_between};
use harness::{Audio, Route, MICROPHONE, RB3, SPEAKER};

const SECONDS: usize = 3;

pub fn in_full_duplex(figures: &Figures, stack: Stack) {
    let input = Audio::noise(1, 48_000 * (SECONDS + 1));
    let (playback, capture) = (Route::playback(0, SPEAKER), Route::capture(1, MICROPHONE));
    let mut vm = boot("duplex", RB3, stack);
    vm.option("--clock", "lockstep").input(&input);
    let script = format!(
        "route '{playback}' '{capture}'; dspctl stats >before
        for periods in 2 3 4 5 6 7 8; do
            dspctl stats >attempt
            if meter duplex 1 0 48 $periods {SECONDS}000 >result; then exec cat result; fi
        done
        false"
    );
    vm.case("duplex", &script, |case| {
        let recorded = frames_between(case, ["attempt", "output"], MICROPHONE);
        let played = frames_between(case, ["before", "output"], SPEAKER);
        let last = played - 48_000 * (SECONDS - 1)..played;
        let heard = case.sink(SPEAKER).slice(last).assert_run_of(&input);
        for (measure, value) in [
            ("Shortest playback period (frames)", "playback_period"),
            ("Shortest capture period (frames)", "capture_period"),
            ("Smallest playback ring that holds (frames)", "ring"),
        ] {
            figures.add(stack, measure, case.number(value) as f64);
        }
        let latency = (recorded - heard.end) as f64 / 48.0;
        figures.add(stack, "Capture to playback with that ring (ms)", latency);
    });
    vm.run();
}
