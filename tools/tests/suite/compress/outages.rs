// SPDX-License-Identifier: GPL-2.0

//! What happens to a stream when the DSP restarts, the system sleeps or the last route goes.

use super::{
    album, media, playing, rendered, stamps, states::ENDLESS, FROM_MICROPHONE, TO_SPEAKER,
};
use harness::{opcode, Audio, Vm, SPEAKER};

const SLEEP: &str = "run:system-sleep";

pub fn add_cases(vm: &mut Vm) {
    let noise = Audio::noise(41, 9000);
    media::encode(vm, "afterwards.flac", &noise, "");
    let again = format!("dspctl mark $CASE.again; {}", album("afterwards.flac"));
    let play_on = format!(
        "'run:dspctl wait; dspctl mark $CASE.again' \"run:pcmctl \\\"set {} = 1\\\"\" \
         'run:offload play 4 afterwards.flac'",
        TO_SPEAKER.trim_matches('\'')
    );

    let mut restart = |name: &str, steps: &str| {
        // The old file is still open when the next stream plays.
        let start = ENDLESS.replace("131072:64", "32768:16");
        let script = playing(&format!(
            "{start} rendered:1000 {steps} {play_on} avail!ENODEV"
        ));
        let noise = noise.clone();
        vm.case(name, &script, move |case| {
            case.phase("again").sink(SPEAKER).assert_same(&noise);
            assert!(
                !case.log().contains(" failed: "),
                "a command timed out, or was blamed for the crash"
            );
        });
    };
    for (scope, crash) in [("channel", "crash"), ("domain", "crash pd")] {
        let crash = format!("'run:dspctl {crash}'");
        let waiting_for_room = format!("{crash} write!any");
        let in_a_drain = format!("begin-drain {crash} end-drain!any");
        let in_a_pause = format!("pause {crash} 'rendered:9999999!any' resume!any");
        for (name, steps) in [
            ("running", waiting_for_room),
            ("draining", in_a_drain),
            ("paused", in_a_pause),
        ] {
            restart(&format!("{scope}_restart_{name}"), &steps);
        }
    }
    restart(
        "restart_in_a_position_query",
        "'run:dspctl fault crash get-cfg' 'rendered:9999999!any'",
    );
    restart(
        "restart_that_a_position_query_finds_first",
        "'run:. ./functions.sh; begin_crash' 'rendered:9999999!any' \
         'run:. ./functions.sh; end_crash'",
    );

    let script = format!(
        "route {FROM_MICROPHONE}
        offload script 5 open-capture record:aac:48000:2 params start read:100:/dev/null \
            'run:dspctl crash' 'read:99999999:/dev/null!any'
        dspctl wait; {again}"
    );
    let whole = noise.clone();
    vm.case("restart_in_a_recording", &script, move |case| {
        case.phase("again").sink(SPEAKER).assert_same(&whole);
    });

    add_sleeps(vm);
}

fn add_sleeps(vm: &mut Vm) {
    let noise = Audio::noise(42, 48_000);
    media::encode(vm, "second.flac", &noise, "");
    // The program cannot have written it all, or has paused, so the stream outlasts the sleep.
    for (name, steps) in [
        (
            "running",
            format!("fill:150000 start rendered:1000 {SLEEP} write"),
        ),
        (
            "paused",
            format!("fill:150000 start pause stamp {SLEEP} sleep:100 stamp resume write"),
        ),
    ] {
        let steps = format!("load:second.flac geometry:65536:4 params {steps} drain stamp");
        let noise = noise.clone();
        vm.case(
            &format!("system_sleep_{name}"),
            &playing(&steps),
            move |case| {
                case.sink(SPEAKER).without_silence().assert_same(&noise);
                let stamps = stamps(case);
                assert_eq!(
                    stamps.last().unwrap().frames,
                    rendered(noise.frames(), 48000)
                );
                assert!(name == "running" || stamps[0].frames == stamps[1].frames);
                assert_eq!(case.count(opcode::GRAPH_SUSPEND), 1);
            },
        );
    }

    // The ring holds less than the sleep lasts.
    let script = format!(
        "route {FROM_MICROPHONE}
        offload script 5 open-capture record:pcm:48000:2 geometry:4096:32 params start \
            read:4000:/dev/null {SLEEP} read:200000:after.raw"
    );
    vm.case("system_sleep_recording", &script, |case| {
        assert_eq!(
            case.recording("after.raw").without_silence().frames(),
            50_000
        );
        assert_eq!(case.count(opcode::GRAPH_SUSPEND), 1);
    });
}

/// Without a renderer, a silent DSP could be playing a long, quiet buffer.
pub fn add_unrouted_drain(vm: &mut Vm) {
    let noise = Audio::noise(43, 9000);
    media::encode(vm, "unrouted.flac", &noise, "");
    let steps = "load:unrouted.flac params fill 'run:pcmctl unroute' start drain!EPIPE";
    let script = format!("{}; {}", playing(steps), album("unrouted.flac"));
    vm.case("a_drain_without_a_route_ends", &script, move |case| {
        assert!(case.log().contains("no route is on"));
        case.sink(SPEAKER).assert_same(&noise);
    });
}
