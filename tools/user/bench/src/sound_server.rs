// SPDX-License-Identifier: GPL-2.0

//! What a second of PipeWire costs the kernel, over a second of idling.

use crate::figures::{Figures, Stack};
use crate::runs::boot;
use harness::{Audio, Route, Windows, MICROPHONE, RB3, SPEAKER};
use std::cell::Cell;

const SECONDS: usize = 3;
const UNITS: [&str; 3] = ["instructions", "interrupts", "wake-ups"];

/// The topology of an RB3 Gen2.
#[derive(Clone, Copy, PartialEq)]
enum Topology {
    Shipped,
    Ours,
}

impl Topology {
    /// Returns its playback and capture PCMs, and the format that a session manager would choose.
    fn devices(self) -> (u32, u32, &'static str) {
        [(0, 1, "S16LE"), (8, 9, "S32LE")][self as usize]
    }

    fn label(self) -> &'static str {
        ["shipped", "ours"][self as usize]
    }
}

pub fn on_both_topologies(figures: &Figures, stack: Stack) {
    match stack {
        // The C drivers cannot load ours, so their figures stand in both rows.
        Stack::C => measure(figures, stack, &[Topology::Shipped, Topology::Ours]),
        Stack::Rust => {
            measure(figures, stack, &[Topology::Shipped]);
            measure(figures, stack, &[Topology::Ours]);
        }
    }
}

/// Boots the first of `rows`.
fn measure(figures: &Figures, stack: Stack, rows: &[Topology]) {
    let (played, input) = (Audio::noise(1, 480_000), Audio::noise(2, 960_000));
    let (windows, idle) = (Windows::default(), Cell::new([0.0; 3]));
    let mut vm = boot(&format!("pipewire-{}", rows[0].label()), RB3, stack);
    vm.option("--clock", "lockstep").option("--usb", "none");
    if rows[0] == Topology::Ours {
        vm.option("--topology", "full");
    }
    vm.file(
        "daemon.conf",
        include_bytes!("../../../tests/suite/pipewire/daemon.conf"),
    )
    .functions(include_str!("sound_server.sh"))
    .file("noise.wav", &played.to_wav(16))
    .input(&input);
    Windows::prepare(&mut vm);

    let per_second = |case: &_| {
        let profile = windows.next(case, SECONDS);
        [profile.total(), profile.interrupts, profile.wake_ups]
    };
    let watch = format!("sleep 1; meter watch {SECONDS}000");
    vm.case("idle", &watch, |case| idle.set(per_second(case)));

    let (out, back, format) = rows[0].devices();
    let (playback, capture) = (
        Route::playback(out, SPEAKER),
        Route::capture(back, MICROPHONE),
    );
    for (name, clients) in [
        ("playback", "play"),
        ("call", "export PIPEWIRE_QUANTUM=480/48000; play; record"),
    ] {
        let script = format!(
            "route '{playback}' '{capture}'; serve {out} {back} {format}; {clients}; {watch}"
        );
        let (played, idle, per_second) = (&played, &idle, &per_second);
        vm.case(name, &script, move |case| {
            let heard = case.sink(SPEAKER).trimmed();
            let end = heard.frames() - 4800;
            heard
                .slice(end - 48_000 * SECONDS..end)
                .assert_run_of(played);
            for ((unit, busy), idle) in UNITS.iter().zip(per_second(case)).zip(idle.get()) {
                for row in rows {
                    let measure = format!(
                        "PipeWire {name}, {} topology: {unit}/s",
                        ["shipped", "our"][*row as usize]
                    );
                    figures.add(stack, &measure, (busy - idle).round());
                }
            }
        });
    }
    vm.run();
}
