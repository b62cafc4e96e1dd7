// SPDX-License-Identifier: GPL-2.0

//! The states of a playback stream, and its position.

use super::{media, playing, rendered, rows, stamps, Stamp, SPEAKER, TO_SPEAKER};
use harness::{Audio, Case, Vm};

const GRAPH_OPEN: u32 = 0x0100_1000;
const GRAPH_CLOSE: u32 = 0x0100_1004;
const MAP: u32 = 0x0100_100c;
const UNMAP: u32 = 0x0100_100d;
const WRITE: u32 = 0x0400_100a;
const TWENTY_MS: usize = 960;
const FRAMES: usize = 24_000;
const BLOCK: usize = 4096;
/// No machine is so slow that this ends before the next step, and no case waits for it to end.
pub const ENDLESS: &str = "load:endless.flac geometry:131072:64 params fill start";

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

    let steps = "load:noise.flac params fill sleep:200 stamp";
    vm.case("nothing_plays_before_the_start", &playing(steps), |case| {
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
    let steps = "load:short.flac params fill start drain stamp load:noise.flac fill sleep:100 \
        stamp start write drain load:short.flac fill start drain stamp";
    vm.case(
        "short_files_and_writes_after_a_drain",
        &playing(steps),
        move |case| {
            case.sink(SPEAKER).without_silence().assert_same(&expected);
            let stamps = stamps(case);
            assert_eq!((stamps[0], stamps[0].frames), (stamps[1], 96));
            assert_eq!(stamps[2].frames, 96 + rendered(FRAMES + 77, 48000));
        },
    );

    let whole = noise.clone();
    let steps =
        "load:noise.flac params fill:60000 start rendered:4000 pause stamp sleep:200 stamp \
        resume pause resume write drain stamp";
    vm.case("a_pause_loses_nothing", &playing(steps), move |case| {
        case.sink(SPEAKER).without_silence().assert_same(&whole);
        let stamps = stamps(case);
        assert_eq!(
            (stamps[0].frames, stamps[2].frames),
            (stamps[1].frames, rendered(FRAMES, 48000))
        );
    });

    let whole = long.clone();
    // The sink moves on between requests, so each position is checked against two readings.
    let read_sink = format!("'run:echo sink $(dspctl frames {SPEAKER})'");
    let readings = format!("stamp {read_sink} ").repeat(8);
    let steps = format!("{read_sink} {ENDLESS} {readings} rendered:9000 pause stamp");
    vm.case(
        "the_position_is_that_of_the_sink",
        &playing(&steps),
        move |case| {
            let sink = rows(case, "sink ").concat();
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
        ("seek", "stop"),
        ("seek_in_a_pause", "pause stop"),
        ("stop_in_a_drain", "begin-drain draining stop end-drain"),
        (
            "stop_in_a_partial_drain",
            "metadata next begin-partial draining stop end-drain",
        ),
        (
            "signal_in_a_drain",
            "begin-drain interrupt end-drain!EINTR stop",
        ),
        (
            "pause_in_a_drain",
            "begin-drain pause sleep:50 draining resume draining stop end-drain",
        ),
    ] {
        let steps = format!(
            "{ENDLESS} rendered:2000 {halt} stamp load:noise.flac seek:2 fill start drain stamp"
        );
        let (long, rest) = (long.clone(), rest.clone());
        vm.case(name, &playing(&steps), move |case| {
            assert_cut_short(case, &long, &rest);
            let stamps = stamps(case);
            assert_eq!((stamps[0].bytes, stamps[0].frames), (0, 0));
            assert_eq!(stamps[1].frames, rendered(rest.frames(), 48000));
        });
    }

    // The drain goes on after the signal, so asking again is refused only if it is over.
    let whole = long.slice(0..3 * 48000);
    media::encode(vm, "three_seconds.flac", &whole, "-compression_level 0");
    let steps = "load:three_seconds.flac geometry:131072:8 params fill start begin-drain pause \
        interrupt end-drain!EINTR begin-drain sleep:50 draining resume end-drain stamp";
    vm.case(
        "a_drain_can_be_taken_up_again",
        &playing(steps),
        move |case| {
            case.sink(SPEAKER).without_silence().assert_same(&whole);
            assert_eq!(stamps(case)[0].frames, rendered(whole.frames(), 48000));
        },
    );
}

fn add_closes(vm: &mut Vm, noise: &Audio) {
    let closes = [
        "",
        "load:noise.flac params",
        "load:noise.flac params fill",
        ENDLESS,
        &format!("{ENDLESS} pause"),
        &format!("{ENDLESS} stop"),
        &format!("{ENDLESS} metadata next"),
        &format!("{ENDLESS} begin-drain interrupt end-drain!EINTR"),
        &format!("{ENDLESS} begin-drain pause interrupt end-drain!EINTR"),
        "load:short.flac params fill start drain",
    ];
    let closes = closes
        .join(" close open ")
        .replace("fill start", "fill:400000 start");
    let steps = format!("{closes} close open load:noise.flac params fill start write drain");
    let whole = noise.clone();
    let script = format!("{}; dspctl state", playing(&steps));
    vm.case("close_from_every_state", &script, move |case| {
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
    let script = format!(
        "offload script 4 'open!EINVAL'; route {TO_SPEAKER}; cd /in/data; offload script 4 open \
         load:noise.flac params fill start 'open!EBUSY' write drain"
    );
    vm.case("no_route_and_a_second_open", &script, move |case| {
        case.sink(SPEAKER).without_silence().assert_same(&whole);
    });
}

/// Each ends with the whole of a normal stream, on the same handle if that can still be used.
fn add_faults(vm: &mut Vm, noise: &Audio) {
    let fault = |what: &str| format!("'run:dspctl fault {what}'");
    let ready = "load:noise.flac params";
    for (name, steps, logged) in [
        (
            "refused_parameters",
            format!(
                "load:noise.flac {} params!any params",
                fault("refuse register")
            ),
            "",
        ),
        (
            "refused_start",
            format!("{ready} fill:0 {} start!any", fault("refuse start count=2")),
            "",
        ),
        (
            "refused_pause",
            format!(
                "{ready} fill:0 start {} pause!EIO stop",
                fault("refuse suspend")
            ),
            "",
        ),
        (
            "failed_buffer",
            format!(
                "{ready} {} fill start rendered:99999!EPIPE stop",
                fault("bad-status write")
            ),
            "refused or lost a buffer",
        ),
        (
            "lost_end_of_stream",
            format!(
                "{ready} {} fill:9000 start drain!EPIPE stop",
                fault("ignore eos")
            ),
            "no progress",
        ),
    ] {
        let whole = noise.clone();
        let script = playing(&format!("{steps} seek:0 fill start write drain"));
        vm.case(name, &script, move |case| {
            let sink = case.sink(SPEAKER).without_silence();
            sink.slice(sink.frames() - FRAMES..sink.frames())
                .assert_same(&whole);
            assert!(case.log().contains(logged));
        });
    }
}
