// SPDX-License-Identifier: GPL-2.0

//! The states of a playback stream, and its position.

use super::{media, playing, rendered, rows, stamps, Stamp, SPEAKER, TO_SPEAKER};
use harness::{steps::*, Audio, Case, Vm};

const GRAPH_OPEN: u32 = 0x0100_1000;
const GRAPH_CLOSE: u32 = 0x0100_1004;
const MAP: u32 = 0x0100_100c;
const UNMAP: u32 = 0x0100_100d;
const WRITE: u32 = 0x0400_100a;
const TWENTY_MS: usize = 960;
const FRAMES: usize = 24_000;
const BLOCK: usize = 4096;

/// No machine is so slow that this ends before the next step, and no case waits for it to end.
fn endless() -> Offload {
    offload().load("endless.flac").geometry(131072, 64).params()
}

fn ready() -> Offload {
    offload().load("noise.flac").params()
}

/// Has a signal end the wait for a drain.
fn interrupted() -> Offload {
    offload().interrupt().end_drain().fails_with("EINTR")
}

pub fn add_cases(vm: &mut Vm) {
    let (noise, short) = (Audio::noise(11, FRAMES), Audio::noise(12, 77));
    let long = Audio::noise(13, 10 * 48000);
    media::encode(vm, "noise.flac", &noise, &format!("-frame_size {BLOCK}"));
    media::encode(vm, "short.flac", &short, "");
    media::encode(
        vm,
        "endless.flac",
        &long,
        &format!("-compression_level 0 -frame_size {BLOCK}"),
    );

    let steps = ready().fill().sleep_ms(200).stamp();
    vm.case("nothing_plays_before_the_start", playing(steps), |case| {
        assert_eq!(
            stamps(case),
            [Stamp {
                bytes: 0,
                frames: 0,
                rate: 48000
            }]
        );
        assert!(!case.sounded(SPEAKER) && case.count(WRITE) == 0);
    });

    let expected = short.followed_by(&noise).followed_by(&short);
    let steps = offload()
        .load("short.flac")
        .params()
        .fill()
        .start()
        .drain()
        .stamp()
        .load("noise.flac")
        .fill()
        .sleep_ms(100)
        .stamp()
        .start()
        .write_rest()
        .drain()
        .load("short.flac")
        .fill()
        .start()
        .drain()
        .stamp();
    vm.case(
        "short_files_and_writes_after_a_drain",
        playing(steps),
        move |case| {
            case.sink(SPEAKER).without_silence().assert_same(&expected);
            let stamps = stamps(case);
            assert_eq!((stamps[0], stamps[0].frames), (stamps[1], 96));
            assert_eq!(stamps[2].frames, 96 + rendered(FRAMES + 77, 48000));
        },
    );

    let whole = noise.clone();
    let steps = ready()
        .fill_at_most(60000)
        .start()
        .until_rendered(4000)
        .pause()
        .stamp()
        .sleep_ms(200)
        .stamp()
        .resume()
        .pause()
        .resume()
        .write_rest()
        .drain()
        .stamp();
    vm.case("a_pause_loses_nothing", playing(steps), move |case| {
        case.sink(SPEAKER).without_silence().assert_same(&whole);
        let stamps = stamps(case);
        assert_eq!(
            (stamps[0].frames, stamps[2].frames),
            (stamps[1].frames, rendered(FRAMES, 48000))
        );
    });

    let whole = long.clone();
    // The sink moves on between requests, so each position is checked against two readings.
    let read_sink = script().print("sink", dsp("frames").arg(SPEAKER));
    let steps = offload()
        .meanwhile(&read_sink)
        .then(endless())
        .fill()
        .start()
        .each(0..8, |steps, _| steps.stamp().meanwhile(&read_sink))
        .until_rendered(9000)
        .pause()
        .stamp();
    vm.case(
        "the_position_is_that_of_the_sink",
        playing(steps),
        move |case| {
            let sink = rows(case, "sink=").concat();
            for (stamp, around) in stamps(case).iter().zip(sink.windows(2)) {
                let (before, after) = (around[0] - sink[0], around[1] - sink[0]);
                assert!(before <= stamp.frames + TWENTY_MS && stamp.frames <= after + TWENTY_MS);
            }
            let played = case.sink(SPEAKER).without_silence().assert_run_of(&whole);
            let stamps = stamps(case);
            assert!(stamps.is_sorted_by(|a, b| a.frames <= b.frames && a.bytes <= b.bytes));
            assert!(played.start == 0 && stamps[8].frames.abs_diff(played.end) <= TWENTY_MS);
            let narrow = rows(case, "stamp ").pop().unwrap();
            assert_eq!(narrow[1], stamps[8].frames);
        },
    );

    add_stops(vm, &noise, &long);
    add_closes(vm, &noise);
    add_faults(vm, &noise);
}

/// Checks that the sink played a start of `first`, and then exactly `second`.
fn assert_cut_short(case: &Case, first: &Audio, second: &Audio) {
    let sink = case.sink(SPEAKER).without_silence();
    let cut = sink
        .frames()
        .checked_sub(second.frames())
        .expect("too little was played");
    assert!(cut < first.frames());
    sink.assert_same(&first.slice(0..cut).followed_by(second));
}

fn add_stops(vm: &mut Vm, noise: &Audio, long: &Audio) {
    let rest = noise.slice(2 * BLOCK..FRAMES);
    for (name, halt) in [
        ("seek", offload().stop()),
        ("seek_in_a_pause", offload().pause().stop()),
        (
            "stop_in_a_drain",
            offload().begin_drain().still_draining().stop().end_drain(),
        ),
        (
            "stop_in_a_partial_drain",
            offload()
                .metadata()
                .next_track()
                .begin_partial_drain()
                .still_draining()
                .stop()
                .end_drain(),
        ),
        (
            "signal_in_a_drain",
            offload().begin_drain().then(interrupted()).stop(),
        ),
        (
            "pause_in_a_drain",
            offload()
                .begin_drain()
                .pause()
                .sleep_ms(50)
                .still_draining()
                .resume()
                .still_draining()
                .stop()
                .end_drain(),
        ),
    ] {
        let steps = endless()
            .fill()
            .start()
            .until_rendered(2000)
            .then(halt)
            .stamp()
            .load("noise.flac")
            .seek(2)
            .fill()
            .start()
            .drain()
            .stamp();
        let (long, rest) = (long.clone(), rest.clone());
        vm.case(name, playing(steps), move |case| {
            assert_cut_short(case, &long, &rest);
            let stamps = stamps(case);
            assert_eq!((stamps[0].bytes, stamps[0].frames), (0, 0));
            assert_eq!(stamps[1].frames, rendered(rest.frames(), 48000));
        });
    }

    // The drain goes on after the signal, so asking again is refused only if it is over.
    let whole = long.slice(0..3 * 48000);
    media::encode(vm, "three_seconds.flac", &whole, "-compression_level 0");
    let steps = offload()
        .load("three_seconds.flac")
        .geometry(131072, 8)
        .params()
        .fill()
        .start()
        .begin_drain()
        .pause()
        .then(interrupted())
        .begin_drain()
        .sleep_ms(50)
        .still_draining()
        .resume()
        .end_drain()
        .stamp();
    vm.case(
        "a_drain_can_be_taken_up_again",
        playing(steps),
        move |case| {
            case.sink(SPEAKER).without_silence().assert_same(&whole);
            assert_eq!(stamps(case)[0].frames, rendered(whole.frames(), 48000));
        },
    );
}

fn add_closes(vm: &mut Vm, noise: &Audio) {
    let start = || offload().fill_at_most(400_000).start();
    let running = || endless().then(start());
    let states = [
        offload(),
        ready(),
        ready().fill(),
        running(),
        running().pause(),
        running().stop(),
        running().metadata().next_track(),
        running().begin_drain().then(interrupted()),
        running().begin_drain().pause().then(interrupted()),
        offload().load("short.flac").params().then(start()).drain(),
    ];
    let closes = offload()
        .each(states, |steps, state| steps.then(state).close().open())
        .then(ready())
        .fill()
        .start()
        .write_rest()
        .drain();
    let whole = noise.clone();

    let steps = playing(closes).dsp("state");
    vm.case("close_from_every_state", steps, move |case| {
        let sink = case.sink(SPEAKER).without_silence();
        sink.slice(sink.frames() - FRAMES..sink.frames())
            .assert_same(&whole);
        assert_eq!(case.count(MAP), case.count(UNMAP));
        assert!(case.count(GRAPH_OPEN) > 10 && case.count(GRAPH_CLOSE) > 10);
        assert!(
            !case.output().contains("subgraph"),
            "the DSP still holds a graph"
        );
    });

    let whole = noise.clone();
    let unrouted = offload().open().fails_with("EINVAL");
    let opened_twice = ready()
        .fill()
        .start()
        .open()
        .fails_with("EBUSY")
        .write_rest()
        .drain();
    let steps = unrouted
        .on_device(TO_SPEAKER.device)
        .then(playing(opened_twice));
    vm.case("no_route_and_a_second_open", steps, move |case| {
        let complaints = case.complaints();
        assert!(
            matches!(&complaints[..], [line] if line.contains("no backend DAIs enabled")),
            "{complaints:?}"
        );
        case.sink(SPEAKER).without_silence().assert_same(&whole);
    });
}

/// Each ends with the whole of a normal stream, on the same handle if that can still be used.
fn add_faults(vm: &mut Vm, noise: &Audio) {
    for (name, steps, logged) in [
        (
            "refused_parameters",
            offload()
                .load("noise.flac")
                .fault(Fault::Refuse.on("register"))
                .params()
                .fails()
                .params(),
            "",
        ),
        (
            "refused_start",
            ready()
                .fill_at_most(0)
                .fault(Fault::Refuse.on("start").times(2))
                .start()
                .fails(),
            "",
        ),
        (
            "refused_pause",
            ready()
                .fill_at_most(0)
                .start()
                .fault(Fault::Refuse.on("suspend"))
                .pause()
                .fails_with("EIO")
                .stop(),
            "",
        ),
        (
            "failed_buffer",
            ready()
                .fault(Fault::BadStatus.on("write"))
                .fill()
                .start()
                .until_rendered(99999)
                .fails_with("EPIPE")
                .stop(),
            "refused or lost a buffer",
        ),
        (
            "lost_end_of_stream",
            ready()
                .fault(Fault::Ignore.on("eos"))
                .fill_at_most(9000)
                .start()
                .drain()
                .fails_with("EPIPE")
                .stop(),
            "no progress",
        ),
    ] {
        let whole = noise.clone();

        let steps = playing(steps.seek(0).fill().start().write_rest().drain());
        vm.case(name, steps, move |case| {
            let sink = case.sink(SPEAKER).without_silence();
            sink.slice(sink.frames() - FRAMES..sink.frames())
                .assert_same(&whole);
            assert!(case.log().contains(logged));
        });
    }
}
