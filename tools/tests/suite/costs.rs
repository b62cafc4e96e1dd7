// SPDX-License-Identifier: GPL-2.0

//! The costs of a stream that do not depend on timing. `make bench` has the others.

use harness::{
    output_of, steps::*, Audio, Case, RoundTrips, Route, Vm, Windows, MICROPHONE, RB3, REFERENCE,
    SPEAKER,
};
use std::{cell::Cell, process::Command};

fn input() -> Audio {
    Audio::noise(2, 10 * 48_000)
}

#[test]
fn a_shipped_topology_is_cheap() {
    let noise = Audio::noise(1, 12_000);
    let (playback, capture) = (Route::playback(0, SPEAKER), Route::capture(1, MICROPHONE));
    let mut vm = Vm::new(RB3);
    vm.raw("noise", &noise).input(&input());

    for (name, route, open) in [("playback", playback, 3), ("capture", capture, 4)] {
        // What is sent before these late replies has not waited for them.
        let steps = switch_on(route)
            .fault(Fault::Delay.on("map").ms(2000))
            .fault(Fault::Delay.on("unmap").ms(3000))
            .run("meter open")
            .arg(name)
            .arg(route.device)
            .save_state("state");
        vm.case(&format!("trips-{name}"), steps, move |case| {
            assert_eq!(case.round_trips(), RoundTrips { open, close: 2 });
            let state = case.state("state");
            state.assert_no_graph();
            assert_eq!(state.mappings(), 0);
        });

        let steps = switch_on(route)
            .run("meter allocations")
            .arg(name)
            .args("480 100")
            .arg(route.device);
        vm.case(&format!("allocations-{name}"), steps, |case| {
            // The count is that of the whole kernel, which has chores of its own.
            assert!(case.number("allocations") < case.number("periods") / 4);
            assert!(case.number("control") > 0, "no allocation can be seen");
        });
    }

    let short = |stream: Stream<'static>| {
        pcm()
            .open(stream.shortest_period().periods(32))
            .status("it")
    };
    let steps = short(playback.playing("noise")).write_rest().drain();
    vm.case("short-playback", steps, |case| {
        assert_eq!(case.number("it.period"), 48);
        case.sink(SPEAKER).trimmed().assert_same(&noise);
    });

    let steps = short(capture.recording("raw")).read(12_000);
    vm.case("short-capture", steps, |case| {
        assert_eq!(case.number("it.period"), 48);
        case.recording("raw").assert_same(&input().slice(0..12_000));
    });
    vm.run();
}

#[test]
fn a_period_takes_one_wake_up_and_few_instructions() {
    let (windows, idle) = (&Windows::default(), &Cell::new(0.0));
    let mut vm = Vm::new(RB3);
    Windows::prepare(vm.in_real_time());
    // The clock has a timer of its own.
    vm.case("idle", run("sleep 1").run("meter watch 2000"), |case| {
        idle.set(windows.next(case, 200).total());
    });
    for (name, route) in [
        ("playback", Route::playback(0, SPEAKER)),
        ("capture", Route::capture(1, MICROPHONE)),
    ] {
        let steps = switch_on(route)
            .run("meter periods")
            .arg(name)
            .args("480 200")
            .arg(route.device);
        vm.case(name, steps, move |case| {
            let period = windows.next(case, case.number("periods"));
            let (all, ours) = (period.total() - idle.get(), period.parts["The drivers"]);
            assert!(all < 18_500.0 && ours < 1800.0, "{all}, {ours}");
            assert!((0.9..1.3).contains(&period.wake_ups), "{}", period.wake_ups);
        });
    }
    vm.run();
}

/// What the audio timestamps of a stream stand for.
#[derive(Clone, Copy, PartialEq)]
enum Timestamps {
    Position,
    Link,
}

/// Checks what a timer-driven client read each time it woke, and returns the hardware positions.
fn positions(case: &Case, capture: bool, timestamps: Timestamps) -> Vec<usize> {
    let (output, buffer) = (case.output(), case.number("buffer"));
    let (mut positions, mut last) = (Vec::new(), (0, 0));
    for line in output
        .lines()
        .filter_map(|line| line.strip_prefix("reading="))
    {
        let numbers: Vec<usize> = line.split(',').map(|n| n.parse().unwrap()).collect();
        let [moved, available, delay, time, audio_time] = numbers[..] else {
            panic!("{line}");
        };
        let (position, at_link) = match capture {
            true => (moved + available, moved + delay),
            false => (moved + available - buffer, moved - delay),
        };
        if timestamps == Timestamps::Link {
            // What is in flight here, and a DSP frame.
            assert!(at_link.abs_diff(position) <= 4 * 48, "{line}");
            let by_timestamp = (audio_time * 48).div_ceil(1000);
            assert!(at_link.abs_diff(by_timestamp) <= 48, "{line}");
        } else {
            assert!(at_link.abs_diff(position) <= 4096, "{line}");
            assert_eq!(audio_time, position * 1_000_000 / 48_000, "{line}");
        }
        // The two timestamps move together or not at all.
        assert!(
            audio_time == last.0 || audio_time > last.0 && time > last.1,
            "{line}"
        );
        last = (audio_time, time);
        positions.push(position);
    }
    positions
}

/// Only on the lockstep clock can no busy host part the position of a reading from its delay.
#[test]
fn the_host_can_sleep_between_the_ticks_of_a_timer() {
    let noise = Audio::noise(1, 4 * 48_000);
    let mut vm = Vm::new(REFERENCE);
    vm.in_real_time().raw("noise", &noise).input(&input());

    let pull = Route::playback(3, SPEAKER);

    let steps = switch_on(pull).run("meter timer playback 3 /in/data/noise");
    vm.case("pull", steps, |case| {
        assert_eq!(case.number("interrupts"), 0);
        case.sink(SPEAKER).trimmed().assert_same(&noise);
        assert!(positions(case, false, Timestamps::Link)
            .iter()
            .any(|position| position % 4096 != 0));
    });
    let push = Route::capture(6, MICROPHONE);
    let steps = switch_on(push).run("meter timer capture 6 raw");
    vm.case("push", steps, |case| {
        assert_eq!(case.number("interrupts"), 0);
        case.recording("raw").assert_same(&input().slice(0..48_000));
        assert!(positions(case, true, Timestamps::Link)
            .iter()
            .any(|position| position % 4096 != 0));
    });
    // The same client does get interrupts from a write endpoint.
    let write = Route::playback(0, SPEAKER);

    let steps = switch_on(write).run("meter timer playback 0 /in/data/noise");
    vm.case("write", steps, |case| {
        assert!(case.number("interrupts") > 0);
        case.sink(SPEAKER).trimmed().assert_same(&noise);
        assert!(positions(case, false, Timestamps::Position).last() > Some(&0));
    });
    vm.run();
}

#[test]
fn the_host_can_sleep_through_a_song() {
    let mut vm = Vm::new(REFERENCE);
    let mut ffmpeg = Command::new("ffmpeg");
    let options = "-nostdin -loglevel error -f lavfi -i anoisesrc=d=21:r=48000 -ac 2 -b:a 320k";
    output_of(
        ffmpeg
            .args(options.split(' '))
            .arg(vm.data().join("song.mp3")),
    );

    let steps = offload()
        .open()
        .load("song.mp3")
        .geometry(131072, 4)
        .params()
        .fill()
        .start()
        .write(262_144)
        .stop()
        .on_route(Route::playback(4, SPEAKER));
    vm.case("mp3", steps, |case| {
        let seconds = case.sink(SPEAKER).trimmed().frames() / 48_000;
        assert!(
            (1..=seconds / 3).contains(&case.wake_ups()),
            "in {seconds} s"
        );
    });
    vm.run();
}
