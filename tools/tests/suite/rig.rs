// SPDX-License-Identifier: GPL-2.0

//! The rig itself: it passes on what a command does, and it can fail.

use harness::{applies, read, read_text, steps::*, Audio, Case, Need, Route, Vm, RB3, SPEAKER};

const TROUBLE: Option<i32> = Some(125);

#[test]
fn hands_back_status_output_and_files() {
    let mut vm = Vm::new(RB3);
    vm.file("it's, a $word", b"echo");
    vm.option("--add", vm.data().join("it's, a $word"));
    let outcome =
        vm.shell("cat /in/it* | tee /out/copy; echo oops >/dev/stderr; sleep 99 & exit 7");
    assert_eq!(outcome.status, Some(7), "{}", outcome.output);
    assert!(outcome.output.contains("echo") && outcome.output.contains("oops"));
    assert_eq!(read(&outcome.dir.join("copy")), b"echo");
    assert!(read_text(&outcome.dir.join("dmesg")).contains("Linux version 7.3"));
    assert!(Case { dir: outcome.dir }.packets()[0].to_dsp);
}

/// Each fault makes a packet look as if a wrong driver had sent it.
#[test]
fn catches_a_wrong_driver() {
    if !applies("all", &[Need::Judgement]) {
        return;
    }
    let mut vm = Vm::new(RB3);
    let noise = Audio::noise(1, 4800);
    vm.raw("noise", &noise);
    let written = || {
        pcm()
            .open(Route::playback(0, SPEAKER).playing("noise"))
            .write_rest()
    };
    let steps = script()
        .fault(Fault::WrongOpcode.on("start"))
        .then(written().drain())
        .fault(Fault::WrongAddress.on("write"))
        .then(written().drain())
        .dsp("mark unlinked")
        .fault(Fault::LoseLinks.on("open").after(1))
        .then(written().start().sleep_ms(200))
        .dsp("mark whole")
        .then(written().drain());
    let outcome = vm.shell(steps);
    assert_eq!(outcome.status, TROUBLE, "{}", outcome.output);
    for kind in ["unknown-opcode", "unmapped-memory"] {
        let line = format!("vm: DSP violation {kind}");
        assert!(outcome.output.contains(&line), "{}", outcome.output);
    }
    let [unlinked, whole] = ["unlinked", "whole"].map(|mark| Case {
        dir: outcome.dir.join(mark),
    });
    assert!(unlinked.count(harness::opcode::WRITE) > 0 && !unlinked.sounded(SPEAKER));
    whole.sink(SPEAKER).trimmed().assert_same(&noise);
}

#[test]
fn catches_a_kernel_warning() {
    let outcome = Vm::new(RB3).shell(dsp("warn"));
    assert_eq!(outcome.status, TROUBLE);
    assert!(
        outcome.output.contains("asked to warn"),
        "{}",
        outcome.output
    );
}

#[test]
fn catches_a_hang() {
    let mut vm = Vm::new(RB3);
    vm.option("--timeout", "1");
    let outcome = vm.shell(run("sleep 999"));
    assert_eq!(outcome.status, TROUBLE);
    assert!(outcome.output.contains("timed out"), "{}", outcome.output);
}

/// With its replies held back, the driver cannot feed the DSP in time.
fn counts_underruns(clock: &str) {
    let mut vm = Vm::new(RB3);
    let noise = Audio::noise(1, 28_800);
    vm.raw("noise", &noise).option("--clock", clock);
    let play = pcm()
        .open(Route::playback(0, SPEAKER).playing("noise"))
        .write(4 * 4800)
        .write_rest()
        .outcome_as("late")
        .sleep_ms(300);
    let steps = script()
        .fault(Fault::Delay.on("write").ms(700).times(4))
        .then(play)
        .dsp("stats");
    vm.case("late", steps, move |case| {
        assert!(case.output().contains(&format!("underruns {SPEAKER}")));
        let sink = case.sink(SPEAKER);
        assert!(sink.frames() > sink.without_silence().frames() + 4800);
        assert_eq!(sink.without_silence().assert_run_of(&noise).start, 0);
    });
    vm.run();
}

#[test]
fn the_lockstep_clock_counts_underruns() {
    counts_underruns("lockstep");
}

#[test]
#[ignore = "depends on the host's load"]
fn the_realtime_clock_counts_underruns() {
    counts_underruns("realtime");
}
