// SPDX-License-Identifier: GPL-2.0

//! Full duplex with periods of a millisecond, on a clock that neither causes nor hides a gap.

use std::{
    cell::RefCell,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
};

use harness::{steps::*, Audio, Case, Need, Route, Vm, MICROPHONE, RB3, SPEAKER};

use crate::compress::media;
use crate::full_boards::COMPRESSED;

fn boot<'a>(label: &str, input: &Audio) -> Vm<'a> {
    let mut vm = Vm::labelled(label, RB3);
    vm.in_real_time().input(input);
    vm.functions("stall_after_a_while() { sleep 0.3; echo \"$1\" | tee /sys/bus/pci/drivers/rig-bridge/*/stall; }");
    vm
}

/// Stops the whole guest for so long during the last of the steps, and prints that step's `status`.
fn with_a_stall(milliseconds: u32, steps: Script) -> Script {
    call("stall_after_a_while")
        .arg(milliseconds)
        .in_background()
        .then(steps)
        .outcome_as("status")
        .run("wait")
}

/// Passes the microphone on to the speakers, through a ring of some periods.
fn duplex(periods: usize, milliseconds: usize) -> Script {
    switch_on(Route::playback(0, SPEAKER))
        .switch_on(Route::capture(1, MICROPHONE))
        .run("meter duplex 1 0 48")
        .arg(periods)
        .arg(milliseconds)
}

/// Returns the part of the input that was heard, which has no gap.
#[track_caller]
fn assert_unbroken(case: &Case, input: &Audio, milliseconds: usize) -> std::ops::Range<usize> {
    assert_eq!(
        [
            case.number("playback_period"),
            case.number("capture_period")
        ],
        [48, 48]
    );
    let run = case.sink(SPEAKER).trimmed().assert_run_of(input);
    assert!(
        run.len() + case.number("ring") >= 48 * milliseconds,
        "{run:?}"
    );
    run
}

#[test]
fn a_busy_host_changes_nothing_and_a_stall_is_caught() {
    let input = Audio::noise(1, 96_000);
    let outcome = |label| {
        let seen = RefCell::new(None);
        let mut vm = boot(label, &input);
        vm.case("steady", duplex(3, 500), |case| {
            let first = assert_unbroken(case, &input, 500).start;
            let sink = case.sink(SPEAKER);
            seen.replace(Some((
                first,
                case.number("ring"),
                sink.find(&sink.trimmed()),
            )));
        });
        let stall = |milliseconds| with_a_stall(milliseconds, duplex(3, 500));
        vm.case("no-stall", stall(0), |case| {
            assert_unbroken(case, &input, 500);
        });
        vm.case("stall", stall(5), |case| {
            // The audio breaks off at the stall.
            let heard = case.sink(SPEAKER).trimmed();
            let start = input.find(&heard.slice(0..480)).expect("not the input");
            let unbroken = heard.common_frames(&input.slice(start..input.frames()));
            assert!((4800..19_200).contains(&unbroken), "{unbroken}");
        });
        vm.run();
        seen.take().unwrap()
    };

    let (quiet, is_done) = (outcome("quiet"), AtomicBool::new(false));
    let busy = thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    std::hint::spin_loop();
                }
            });
        }
        let busy = scope.spawn(|| outcome("busy")).join();
        is_done.store(true, Relaxed);
        busy
    });
    assert_eq!(quiet, busy.unwrap());
}

/// A program that has lost audio must be told, also if it is the first to run after the stall.
#[test]
fn a_stall_that_loses_audio_is_an_xrun() {
    let mut vm = boot("stalls", &Audio::noise(1, 96_000));
    let plain = |route, program, file, period: usize| {
        switch_on(route)
            .run(program)
            .args("-q --fatal-errors -t raw -f dat -s 24000")
            .arg(format!("--period-size={period}"))
            .arg(format!("--buffer-size={}", 3 * period))
            .arg(file)
    };
    let (out, back) = (Route::playback(0, SPEAKER), Route::capture(1, MICROPHONE));
    let mut programs = vec![("duplex".into(), duplex(3, 500), 5, "Broken pipe")];
    for period in [48, 240] {
        let aplay = plain(out, "aplay -D hw:0,0", "/dev/zero", period);
        let arecord = plain(back, "arecord -D hw:0,1", "/dev/null", period);
        programs.push((format!("aplay-{period}"), aplay, 100, "underrun"));
        programs.push((format!("arecord-{period}"), arecord, 100, "overrun"));
    }
    for (name, steps, milliseconds, complaint) in programs {
        vm.case(
            &format!("{name}-steady"),
            with_a_stall(0, steps.clone()),
            |case| assert_eq!(case.number("status"), 0),
        );
        vm.case(
            &format!("{name}-stalled"),
            with_a_stall(milliseconds, steps),
            move |case| {
                assert_eq!(case.number("status"), 1, "it was not told");
                assert!(case.output().contains(complaint));
            },
        );
    }
    vm.run();
}

fn holds_beside_other_streams(seconds: usize) {
    const DISPLAY: &str = "DISPLAY_PORT_RX_0";
    // The mixer's limiter would change loud noise.
    let input = media::soft_noise(1, 48_000 * (seconds + 2));
    let mut vm = boot("full", &input);
    vm.option("--topology", "full").all_need(&[Need::Codecs]);
    let song = Audio::tone(1000.0, 48_000, 2, 48_000 * (seconds + 1));
    media::encode(&mut vm, "song.mp3", &song, "-b:a 320k");
    vm.functions(
        "come_and_go() { while [ ! -e /tmp/done ]; do meter open playback 2 >>opened; done; }",
    );
    // The stream that comes and goes is silent, and is mixed into the duplex one.
    let steps = switch_on(Route::playback(2, SPEAKER))
        .then(play_album(
            Route::playback(COMPRESSED, DISPLAY),
            &["song.mp3"],
        ))
        .output_to("positions")
        .in_background()
        .call("come_and_go")
        .in_background()
        .then(duplex(4, 1000 * seconds))
        .run("touch /tmp/done")
        .run("wait");
    vm.case("duplex", steps, |case| {
        assert_unbroken(case, &input, 1000 * seconds);
        assert!(case.text("opened").matches("close_us").count() > 5 * seconds);
        let heard = case.sink(DISPLAY).trimmed();
        assert!(heard.slice(4800..48_000 * seconds).tone_in(0, 1000.0).1 > 0.9999);
    });
    vm.run();
}

#[test]
fn three_seconds_hold_beside_other_streams() {
    holds_beside_other_streams(3);
}

#[test]
#[ignore = "takes 5 minutes"]
fn a_minute_holds_beside_other_streams() {
    holds_beside_other_streams(60);
}
