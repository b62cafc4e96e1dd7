// SPDX-License-Identifier: GPL-2.0

//! Streams through a restart of the DSP, system sleep and a reload of the offload driver.

use harness::{steps::*, Audio};

use super::{streams, UsbVm, COMPRESS, PLAY};

pub fn add_cases<'a>(vm: &mut UsbVm<'a>, noise: &'a Audio, long: &'a Audio) {
    for (name, crash) in [("crash", "crash"), ("domain-crash", "crash pd")] {
        let steps = call("only")
            .call("play_on long")
            .eventually("has_received 1 100")
            .dsp(crash)
            .call("await_player")
            .outcome_as("player")
            .await_card()
            .eventually("is_offloaded 1")
            .print("restarted", call("jack").dsp("usb mapped"))
            .call("open_device")
            .outcome_as("ordinary")
            .switch_on(PLAY)
            .call("play noise");
        vm.case(name, steps, |case| {
            let [before, after] = streams(case);
            assert_eq!(before.audio.assert_run_of(long).start, 0);
            after.audio.trimmed().assert_same(noise);
            assert!(case.output().contains("No such device"));
            assert_ne!(case.number("player"), 0);
            assert_eq!(case.value("restarted"), "on,0");
            assert_eq!(case.number("ordinary"), 0);
        });
    }

    let sleep_while_playing = script()
        .eventually("has_received 1 100")
        .run("system-sleep")
        .eventually("has_received 1 100")
        .call("stop_playing");
    let steps = call("only")
        .call("persist")
        .call("play_on long")
        .then(&sleep_while_playing)
        .call("sleep_without_persisting")
        .eventually("is_offloaded 1")
        .call("play noise");
    vm.case("system-sleep", steps, |case| {
        let [before, after, idle] = streams(case);
        let [before, after] = [before, after].map(|it| it.audio.trimmed().assert_run_of(long));
        assert!(before.start == 0 && before.end <= after.start);
        idle.audio.trimmed().assert_same(noise);
    });

    vm.flac("seconds", &long.slice(0..48_000 * 8), 16);

    let steps = call("only")
        .call("persist")
        .then(play_album(COMPRESS, &["seconds.flac"]))
        .in_background()
        .call("note_player")
        .then(sleep_while_playing);
    vm.case("system-sleep-compressed", steps, |case| {
        let [before, after] = streams(case).map(|it| it.audio.trimmed().assert_run_of(long));
        assert!(before.start == 0 && (before.end..before.end + 480).contains(&after.start));
    });

    let left = call("jack")
        .dsp("usb mapped")
        .call("offload_controls contents");
    let steps = call("only")
        .call("play_on long")
        .eventually("has_received 1 100")
        .run("rmmod snd_usb_audio_qmi")
        .print("unloaded", left)
        .run("modprobe snd_usb_audio_qmi")
        .eventually("has_received 1 100")
        .call("stop_playing");
    vm.case("offload-driver-reloaded", steps, |case| {
        let [before, after] = streams(case).map(|it| it.audio.trimmed().assert_run_of(long));
        assert!(before.start == 0 && before.end <= after.start);
        assert_eq!(case.value("unloaded"), "off,0,0");
    });
}
