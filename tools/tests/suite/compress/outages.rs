// SPDX-License-Identifier: GPL-2.0

//! What happens to a stream when the DSP restarts, the system sleeps or the last route goes.

use super::{media, playing, recording, rendered, stamps, TO_SPEAKER};
use harness::{opcode, steps::*, Audio, Vm, SPEAKER};

/// More frames than any stream here has.
const NEVER: usize = 9_999_999;

pub fn add_cases(vm: &mut Vm) {
    let noise = Audio::noise(41, 9000);
    media::encode(vm, "afterwards.flac", &noise, "");
    let play_on = offload()
        .meanwhile(script().await_card().mark("again"))
        .meanwhile(pcm().switch_on(TO_SPEAKER))
        .run("offload play 4 /in/data/afterwards.flac");

    let mut restart = |name: &str, outage: Offload| {
        // The old file is still open when the next stream plays.
        let steps = offload()
            .load("endless.flac")
            .geometry(32768, 16)
            .params()
            .fill()
            .start()
            .until_rendered(1000)
            .then(outage)
            .then(play_on.clone())
            .avail()
            .fails_with("ENODEV");
        let noise = noise.clone();
        vm.case(name, playing(steps), move |case| {
            case.phase("again").sink(SPEAKER).assert_same(&noise);
            assert!(
                !case.log().contains(" failed: "),
                "a command timed out, or was blamed for the crash"
            );
        });
    };
    for (scope, crash) in [("channel", "crash"), ("domain", "crash pd")] {
        let waiting_for_room = offload().dsp(crash).write_rest().fails();
        let in_a_drain = offload().begin_drain().dsp(crash).end_drain().fails();
        let in_a_pause = offload()
            .pause()
            .dsp(crash)
            .until_rendered(NEVER)
            .fails()
            .resume()
            .fails();
        for (name, steps) in [
            ("running", waiting_for_room),
            ("draining", in_a_drain),
            ("paused", in_a_pause),
        ] {
            restart(&format!("{scope}_restart_{name}"), steps);
        }
    }
    restart(
        "restart_in_a_position_query",
        offload()
            .fault(Fault::Crash.on("get-cfg"))
            .until_rendered(NEVER)
            .fails(),
    );
    restart(
        "restart_that_a_position_query_finds_first",
        offload()
            .call("begin_crash")
            .until_rendered(NEVER)
            .fails()
            .call("end_crash"),
    );

    let crashing = offload()
        .record("aac", 48000, 2)
        .params()
        .start()
        .read(100, "/dev/null")
        .dsp("crash")
        .read(99_999_999, "/dev/null")
        .fails();
    let whole = noise.clone();
    let steps = recording(crashing)
        .await_card()
        .mark("again")
        .then(play_album(TO_SPEAKER, &["afterwards.flac"]));
    vm.case("restart_in_a_recording", steps, move |case| {
        case.phase("again").sink(SPEAKER).assert_same(&whole);
    });

    add_sleeps(vm);
}

fn add_sleeps(vm: &mut Vm) {
    let noise = Audio::noise(42, 48_000);
    media::encode(vm, "second.flac", &noise, "");
    // The program cannot have written it all, or has paused, so the stream outlasts the sleep.
    let running = offload().until_rendered(1000).run("system-sleep");
    let paused = offload()
        .pause()
        .stamp()
        .run("system-sleep")
        .sleep_ms(100)
        .stamp()
        .resume();
    for (name, sleep) in [("running", running), ("paused", paused)] {
        let steps = offload()
            .load("second.flac")
            .geometry(65536, 4)
            .params()
            .fill_at_most(150_000)
            .start()
            .then(sleep)
            .write_rest()
            .drain()
            .stamp();
        let noise = noise.clone();
        vm.case(
            &format!("system_sleep_{name}"),
            playing(steps),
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
    let steps = offload()
        .record("pcm", 48000, 2)
        .geometry(4096, 32)
        .params()
        .start()
        .read(4000, "/dev/null")
        .run("system-sleep")
        .read(200_000, "after.raw");
    vm.case("system_sleep_recording", recording(steps), |case| {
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
    let unrouted = offload()
        .load("unrouted.flac")
        .params()
        .fill()
        .meanwhile(pcm().unroute())
        .start()
        .drain()
        .fails_with("EPIPE");
    let steps = playing(unrouted).then(play_album(TO_SPEAKER, &["unrouted.flac"]));
    vm.case("a_drain_without_a_route_ends", steps, move |case| {
        assert!(case.log().contains("no route is on"));
        case.sink(SPEAKER).assert_same(&noise);
    });
}
