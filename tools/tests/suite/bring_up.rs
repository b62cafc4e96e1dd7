// SPDX-License-Identifier: GPL-2.0

//! `scripts/bring-up`, on a board that works and on ones that do not.

use std::process::Command;

use harness::{checkout, output_of, read, Audio, Case, Vm, HDK, HEADPHONES, SPEAKER};

const RUN: &str = "attempt status sh /in/data/bring-up";

fn from_report(case: &Case, file: &str) -> String {
    let mut tar = Command::new("tar");
    tar.arg("-xOf")
        .arg(case.dir.join("audioreach-report.tar.gz"));
    String::from_utf8(output_of(tar.arg(format!("audioreach-report/{file}")))).unwrap()
}

#[test]
fn names_the_layer_that_is_broken() {
    let mut vm = Vm::new(HDK);
    vm.file("bring-up", &read(&checkout("scripts/bring-up")));
    vm.input(&Audio::from_fn(48_000, 2, 100, |_, _| -1234 << 16));

    let script = format!("amixer contents >before; {RUN}; amixer contents | cmp - before");
    vm.case("good", &script, |case| {
        assert_eq!(case.number("status"), 0);
        assert_eq!(from_report(case, "summary").matches("ok  ").count(), 9);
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
    let script = format!("route '{HEADPHONES} Audio Mixer MultiMedia2'; {RUN}");
    vm.case("chosen-route", &script, |case| {
        assert!(case.sounded(HEADPHONES) && !case.sounded(SPEAKER));
    });

    for (name, firmware, verdict) in [
        (
            "older",
            "temperament prepare-first",
            "do without: GRAPH_START without GRAPH_PREPARE",
        ),
        // It does not answer a shortcut, so there is no refusal to learn from.
        (
            "silently-older",
            "fault ignore open naming=0x08001017 count=all",
            "needs audioreach_apm.cautious=1",
        ),
    ] {
        let script = format!(
            "dspctl {firmware}; {RUN}; dspctl temperament none; dspctl fault clear
            echo cautious=$(cat /sys/kernel/debug/audioreach/cautious)"
        );
        vm.case(name, &script, move |case| {
            assert_eq!([case.number("status"), case.number("cautious")], [0, 0]);
            assert!(
                from_report(case, "summary").contains(verdict),
                "{}",
                case.output()
            );
            assert!(case.sink(SPEAKER).trimmed().frames() > 95_990);
        });
    }

    let no_firmware = "dspctl down; eventually test ! -e /dev/snd/controlC0
        mount -t tmpfs class /sys/class; dsp=/sys/class/remoteproc/remoteproc0; mkdir -p $dsp
        echo adsp >$dsp/name; echo offline >$dsp/state; echo qcom/sm8550/adsp.mbn >$dsp/firmware";
    for (name, damage, verdict) in [
        (
            "refused",
            "dspctl fault refuse start count=all",
            "playback: 'WSA_CODEC_DMA_RX_0 Audio Mixer MultiMedia1': aplay",
        ),
        (
            "no-codec",
            "echo sound >$(card_driver)/unbind; rmmod rig_codec
            echo sound >/sys/bus/platform/drivers_probe",
            "card: there is none. Still waiting: sound",
        ),
        (
            "no-service",
            "rmmod audioreach_prm_clocks audioreach_prm",
            "services: gprsvc:service:2:2 has no driver",
        ),
        (
            "no-topology",
            "try_topology",
            "topology: SM8550-HDK-tplg.bin is missing",
        ),
        (
            "no-firmware",
            no_firmware,
            "firmware: qcom/sm8550/adsp.mbn is missing",
        ),
    ] {
        vm.case(
            name,
            &format!("{damage}; {RUN}; dspctl fault clear"),
            move |case| {
                assert_eq!(case.number("status"), 1);
                let summary = from_report(case, "summary");
                assert!(summary.contains(&format!("FAILED {verdict}")), "{summary}");
                assert!(from_report(case, "dmesg").contains("Linux version"));
            },
        );
    }
    vm.run();
}
