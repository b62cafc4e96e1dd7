// SPDX-License-Identifier: GPL-2.0

//! The audio that the DSP has taken and not yet played: the delay, drains and the shortest rings.

use harness::{steps::*, topology, Audio, Route, Vm, HEADPHONES, RB3, REFERENCE, SPEAKER};

/// No whole number of any frame.
const FRAMES: usize = 9_607;
const MILLISECOND: usize = 48;

fn noise() -> Audio {
    Audio::noise(1, FRAMES)
}

fn boot(label: &str, board: &str) -> Vm<'static> {
    let mut vm = Vm::labelled(label, board);
    vm.option("--clock", "lockstep").raw("noise", &noise());
    vm
}

/// Begins with the DSP's clock held. It goes on when the case ends, if not before.
fn with_clock_held(steps: Pcm) -> Script {
    script()
        .at_exit(dsp("clock go"))
        .dsp("clock hold")
        .then(steps)
}

/// A DSP that stands still takes the delay with it, but for the rest of a period: here, of 1 ms.
fn add_delay(vm: &mut Vm, route: Route<'static>) {
    let (period, port) = (MILLISECOND, route.port);
    let (periods, step_ms) = (32, 20);
    let steps = pcm()
        .open(route.playing("noise").period(period).periods(periods))
        .write(period * periods)
        .meanwhile(dsp("clock step").arg(step_ms))
        .sleep_ms(100)
        .delay("delay")
        .meanwhile(script().mark("later").dsp("clock go"));
    vm.case(
        &format!("delay-{}-{port}", route.device),
        with_clock_held(steps),
        move |case| {
            let unplayed = period * periods - case.sink(port).trimmed().frames();
            let delay = case.number("delay");
            assert!(
                delay.abs_diff(unplayed) <= MILLISECOND,
                "{delay}, for {unplayed}"
            );
        },
    );
}

/// Asks for rings around the shortest that is offered. Whichever is granted has to play.
fn add_short_rings(vm: &mut Vm, device: u32) {
    let route = Route::playback(device, SPEAKER);
    for (period, periods) in [
        (48, 2),
        (48, 3),
        (64, 2),
        (64, 3),
        (80, 2),
        (96, 2),
        (128, 2),
    ] {
        let steps = pcm()
            .open(
                route
                    .playing("noise")
                    .period(period)
                    .periods(periods)
                    .manual(),
            )
            .fill()
            .start()
            .sleep_ms(50)
            .status("started")
            .fill()
            .dsp("clock go")
            .write(960)
            .drain();
        let name = format!("ring-{device}-{period}x{periods}");
        vm.case(&name, with_clock_held(steps), |case| {
            assert_eq!(case.value("started.state"), "RUNNING");
            let run = case.sink(SPEAKER).trimmed().assert_run_of(&noise());
            assert!(run.start == 0 && run.end > 960, "{run:?}");
        });
    }
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot("rb3", RB3);
    add_delay(&mut vm, Route::playback(0, SPEAKER));
    add_short_rings(&mut vm, 0);
    vm.run();
}

#[test]
fn with_mixers_and_two_containers() {
    let mut vm = boot("reference", REFERENCE);
    add_delay(&mut vm, Route::playback(0, "PRIMARY_MI2S_RX"));
    for device in [0, 1, 3] {
        add_delay(&mut vm, Route::playback(device, SPEAKER));
        add_short_rings(&mut vm, device);
    }
    vm.run();
}

#[test]
#[ignore = "long"]
fn with_frames_of_any_length() {
    let mut vm = boot("frames", REFERENCE);
    vm.option("--topology", topology("frames"));
    for device in 0..8 {
        for port in [SPEAKER, HEADPHONES] {
            let route = Route::playback(device, port);
            let long = route.playing("noise");
            let shortest = long.clone().shortest_period().periods(2);
            for (ring, stream) in [("long", long), ("shortest", shortest)] {
                let steps = pcm().open(stream).write_rest().drain();
                vm.case(
                    &format!("drain-{device}-{port}-{ring}"),
                    steps,
                    move |case| {
                        case.sink(port).trimmed().assert_same(&noise());
                    },
                );
            }
        }
    }
    vm.run();
}
