// SPDX-License-Identifier: GPL-2.0

//! `scripts/bring-up`, on a board that works and on ones that do not.

use std::process::Command;

use harness::{
    checkout, output_of, read, steps::*, Audio, Case, Route, Vm, HDK, HEADPHONES, SPEAKER,
};

fn bring_up() -> Script {
    run("sh /in/data/bring-up").outcome_as("status")
}

fn from_report(case: &Case, file: &str) -> String {
    let mut tar = Command::new("tar");
    tar.arg("-xOf")
        .arg(case.dir.join("audioreach-report.tar.gz"));
    String::from_utf8(output_of(tar.arg(format!("audioreach-report/{file}")))).unwrap()
}

#[test]
#[ignore = "takes a minute or more"]
fn names_the_layer_that_is_broken() {
    let mut vm = Vm::new(HDK);
    vm.functions(include_str!("bring_up/functions.sh"));
    vm.file("bring-up", &read(&checkout("scripts/bring-up")));
    vm.input(&Audio::from_fn(48_000, 2, 100, |_, _| -1234 << 16));

    let steps = run("amixer contents")
        .output_to("before")
        .then(bring_up())
        .call("controls_are_as_before");
    vm.case("good", steps, |case| {
        assert_eq!(case.number("status"), 0);
        assert_eq!(from_report(case, "summary").matches("ok  ").count(), 10);
        assert!(case.output().contains("it works both ways"));
        assert!(case.output().contains("was 1234 of 32768"));
        assert!(case.sink(SPEAKER).trimmed().frames() > 2 * 95_990);
        let tone = case.sink(SPEAKER).trimmed().slice(0..95_000);
        assert!(tone.tone_in(0, 480.0).1 > 0.98);
        assert_eq!(tone.samples.iter().max(), Some(&(325 << 16)));
        let traced = from_report(case, "trace");
        let sent = case.packets().iter().filter(|it| it.to_dsp).count();
        assert!(traced.matches("audioreach_gpr_send").count() >= sent);
    });

    let steps = switch_on(Route::playback(1, HEADPHONES)).then(bring_up());
    vm.case("chosen-route", steps, |case| {
        assert!(case.sounded(HEADPHONES) && !case.sounded(SPEAKER));
    });

    for (name, firmware, verdict) in [
        (
            "older",
            dsp("temperament prepare-first"),
            "do without: GRAPH_START without GRAPH_PREPARE",
        ),
        (
            "deaf-with-shortcuts",
            call("deafen_the_usual_way"),
            "needs audioreach_apm.cautious=1",
        ),
        // It does not answer a shortcut, so there is no refusal to learn from.
        (
            "silently-older",
            script().fault(Fault::Ignore.on("open").naming(0x0800_1017).always()),
            "needs audioreach_apm.cautious=1",
        ),
    ] {
        let steps = firmware
            .then(bring_up())
            .dsp("temperament none")
            .clear_faults()
            .print("cautious", run("cat /sys/kernel/debug/audioreach/cautious"));
        vm.case(name, steps, move |case| {
            assert_eq!([case.number("status"), case.number("cautious")], [0, 0]);
            assert!(
                from_report(case, "summary").contains(verdict),
                "{}",
                case.output()
            );
            assert!(case.sink(SPEAKER).trimmed().frames() > 95_990);
        });
    }

    let no_firmware = dsp("down")
        .eventually("test ! -e /dev/snd/controlC0")
        .call("fake_offline_dsp");
    for (name, damage, verdict) in [
        (
            "refused",
            script().fault(Fault::Refuse.on("start").always()),
            "playback: 'WSA_CODEC_DMA_RX_0 Audio Mixer MultiMedia1': aplay",
        ),
        (
            "no-codec",
            call("unbind_card")
                .run("rmmod rig_codec")
                .store("/sys/bus/platform/drivers_probe", "sound"),
            "card: there is none. Still waiting: sound",
        ),
        (
            "no-service",
            run("rmmod audioreach_prm_clocks audioreach_prm"),
            "services: gprsvc:service:2:2 has no driver",
        ),
        (
            "no-topology",
            call("try_topology"),
            "topology: SM8550-HDK-tplg.bin is missing",
        ),
        (
            "no-firmware",
            no_firmware,
            "firmware: qcom/sm8550/adsp.mbn is missing",
        ),
    ] {
        let steps = damage.then(bring_up()).clear_faults();
        vm.case(name, steps, move |case| {
            assert_eq!(case.number("status"), 1);
            let summary = from_report(case, "summary");
            assert!(summary.contains(&format!("FAILED {verdict}")), "{summary}");
            assert!(from_report(case, "dmesg").contains("Linux version"));
        });
    }
    vm.run();
}

#[test]
#[ignore = "takes a minute"]
fn a_silent_recording_is_not_called_ok() {
    let mut vm = Vm::new(HDK);
    vm.file("bring-up", &read(&checkout("scripts/bring-up")));
    vm.case("silent", bring_up(), |case| {
        let summary = from_report(case, "summary");
        assert!(
            summary.contains("note   capture: only silence"),
            "{summary}"
        );
        assert!(!summary.contains("ok     capture"), "{summary}");
    });
    vm.run();
}
