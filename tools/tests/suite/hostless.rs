// SPDX-License-Identifier: GPL-2.0

//! Audio that goes from a source to a sink without the host.

use harness::{opcode, Audio, Case, Route, Vm, MICROPHONE, REFERENCE, SPEAKER};

/// Sleeps for a second or two between two marks, so that the phase holds all that happens then.
const SLEEP: &str = "dspctl mark $CASE.asleep && system-sleep && dspctl mark $CASE.awake";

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
    vm.case(
        "front-end",
        &format!(
            "pcmctl '{} manual; {} file=/dev/zero manual; write 1; start; use capture 7; start; sleep 300
                sh dspctl state >running; sh {SLEEP}; status capture; use playback 7; status playback'
            dspctl state >ended",
            Route::capture(7, MICROPHONE).open(),
            Route::playback(7, SPEAKER).open(),
        ),
        |case| {
            carried_on(case, SPEAKER);
            assert_eq!(case.value("playback.state"), "RUNNING");
            assert_eq!(case.value("capture.state"), "RUNNING");
        },
    );
    vm.case(
        "held-by-ordinary-programs",
        &format!(
            "route '{}' '{}'
            arecord -q -D hw:0,7 --fatal-errors -f dat -t raw -B 200000 -s 48000 raw &
            aplay -q -D hw:0,7 --fatal-errors -f dat -B 200000 -s 48000 /dev/zero; wait $!",
            Route::capture(7, MICROPHONE),
            Route::playback(7, SPEAKER),
        ),
        |case| {
            assert_eq!(
                case.sink(SPEAKER).trimmed().assert_run_of(&input()).start,
                0
            );
            assert_eq!(case.bytes("raw"), [0; 4 * 48_000]);
        },
    );
    let switch = "RX_CODEC_DMA_RX_1 Audio Mixer Sidetone";
    vm.case(
        "codec-to-codec",
        &format!(
            "pcmctl 'set {switch} = 1; sleep 300; sh dspctl state >running; sh {SLEEP}
                set {switch} = 0; sh dspctl state >ended'"
        ),
        |case| carried_on(case, "RX_CODEC_DMA_RX_1"),
    );
    vm.run();
}
