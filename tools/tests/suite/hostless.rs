// SPDX-License-Identifier: GPL-2.0

//! Audio that goes from a source to a sink without the host.

use harness::{opcode, steps::*, Audio, Case, Route, Vm, MICROPHONE, REFERENCE, SPEAKER};

/// Sleeps for a second or two between two marks, so that the phase holds all that happens then.
fn system_sleep() -> Script {
    script().mark("asleep").run("system-sleep").mark("awake")
}

fn input() -> Audio {
    Audio::noise(1, 30 * 48_000)
}

fn carried_on(case: &Case, port: &str) {
    assert!(case.log().contains("PM: suspend exit"), "it never slept");
    assert!(case.state("running").subgraphs().len() >= 2);
    for phase in [case.clone(), case.phase("asleep")] {
        phase.sink(port).trimmed().assert_run_of(&input());
        assert_eq!(phase.count(opcode::WRITE) + phase.count(opcode::READ), 0);
    }
    let asleep = case.phase("asleep");
    assert_eq!(asleep.packets().len(), 0, "sleeping disturbed the DSP");
    assert!(asleep.sink(port).trimmed().frames() > 4800);
    case.state("ended").assert_no_graph();
}

#[test]
fn carries_on_while_the_host_sleeps() {
    let mut vm = Vm::new(REFERENCE);
    vm.input(&input());
    let (source, sink) = (Route::capture(7, MICROPHONE), Route::playback(7, SPEAKER));
    let streams = pcm()
        .open(source.stream().manual())
        .open(sink.playing("/dev/zero").manual())
        .write(1)
        .start()
        .select(source)
        .start()
        .sleep_ms(300)
        .save_state("running")
        .meanwhile(system_sleep())
        .status("capture")
        .select(sink)
        .status("playback");
    let steps = script().then(streams).save_state("ended");
    vm.case("front-end", steps, |case| {
        carried_on(case, SPEAKER);
        assert_eq!(case.value("playback.state"), "RUNNING");
        assert_eq!(case.value("capture.state"), "RUNNING");
    });
    let steps = switch_on(source)
        .switch_on(sink)
        .run("arecord -q -D hw:0,7 --fatal-errors -f dat -t raw -B 200000 -s 48000 raw")
        .in_background()
        .run("aplay -q -D hw:0,7 --fatal-errors -f dat -B 200000 -s 48000 /dev/zero")
        .await_background();
    vm.case("held-by-ordinary-programs", steps, |case| {
        assert_eq!(
            case.sink(SPEAKER).trimmed().assert_run_of(&input()).start,
            0
        );
        assert_eq!(case.bytes("raw"), [0; 4 * 48_000]);
    });
    let switch = "RX_CODEC_DMA_RX_1 Audio Mixer Sidetone";
    let steps = pcm()
        .set(switch, 1)
        .sleep_ms(300)
        .save_state("running")
        .meanwhile(system_sleep())
        .set(switch, 0)
        .save_state("ended");
    vm.case("codec-to-codec", steps, |case| {
        carried_on(case, "RX_CODEC_DMA_RX_1")
    });
    vm.run();
}
