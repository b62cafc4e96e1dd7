// SPDX-License-Identifier: GPL-2.0

//! Running streams of a board's full topology, whose device or output comes late or changes.
//!
//! The DSP reports any audio that reaches an output in another format than that has.

use std::fmt::Display;

use harness::{steps::*, Audio, Route, MICROPHONE, SPEAKER};

use super::{assert_tone, streams, UsbVm, PLAY, TONE_HZ};
use crate::full_boards::COMPRESSED;

const SECONDS: usize = 30;

/// Plays a WAV file in the background.
fn play_on(device: u32, file: impl Display) -> Script {
    let player = if device == COMPRESSED {
        run("offload play")
            .arg(device)
            .arg(data(format!("{file}.wav")))
    } else {
        run("aplay -q -D")
            .arg(format!("hw:0,{device}"))
            .arg(data(format!("{file}.wav")))
    };
    player
        .output_to("/dev/null")
        .in_background()
        .call("note_player")
}

fn move_over(device: u32, from: &'static str, to: &'static str) -> Pcm {
    pcm()
        .switch_off(Route::playback(device, from))
        .switch_on(Route::playback(device, to))
}

pub fn add_cases<'a>(vm: &mut UsbVm<'a>, noise: &'a Audio) {
    for rate in [44_100, 48_000] {
        let tone = Audio::tone(TONE_HZ, rate, 2, SECONDS * rate as usize);
        vm.0.file(&format!("{rate}.wav"), &tone.to_wav(16));
    }
    add_late_devices(vm, noise);
    let steps = call("only")
        .then(play_on(0, 44_100))
        .eventually("has_received 1 200")
        .call("plug 2 rates=96000")
        .eventually("has_received 2 200")
        .call("plug 3 rates=44100")
        .eventually("has_received 3 200")
        .call("stop_playing");
    vm.case("new-rates", steps, |case| {
        for (stream, rate) in streams::<3>(case).iter().zip([48_000, 96_000, 44_100]) {
            assert_tone(&stream.audio, rate, 0.1);
        }
    });

    for (device, rate) in [(0, 48_000), (COMPRESSED, 44_100)] {
        // The speakers mix it with another stream, which is silent.
        let bystander = Route::playback(2, SPEAKER);
        let steps = call("only rates=44100")
            .then(pcm().unroute().switch_on(Route::playback(device, SPEAKER)))
            .switch_on(bystander)
            .run("aplay -q -D hw:0,2 -f dat /dev/zero")
            .in_background()
            .call("note_bystander")
            .then(play_on(device, rate))
            .eventually("is_started")
            .arg(device)
            .await_frames(SPEAKER, 4800)
            .then(move_over(device, SPEAKER, PLAY.port))
            .eventually("has_received 1 200")
            .mark("back")
            .then(move_over(device, PLAY.port, SPEAKER))
            .await_frames(SPEAKER, 9600)
            .call("stop_playing")
            .call("stop_bystander");
        vm.case(&format!("there-and-back-{device}-{rate}"), steps, |case| {
            let [stream] = streams(case);
            assert_tone(&stream.audio, 44_100, 0.1);
            assert_tone(&case.phase("back").sink(SPEAKER), 48_000, 0.1);
        });
    }
}

/// The route is turned on while nothing is plugged in.
fn add_late_devices<'a>(vm: &mut UsbVm<'a>, noise: &'a Audio) {
    vm.0.file("noise.wav", &noise.to_wav(16));
    for (name, device, first_device) in [
        ("compress", COMPRESSED, None),
        ("pcm-after-an-unfit-one", 0, Some("usb plug 1 bits=8")),
    ] {
        let port = 1 + u32::from(first_device.is_some());
        let steps = call("unplug_all")
            .switch_on(Route::playback(device, SPEAKER))
            .then(play_on(device, "noise"))
            .await_frames(SPEAKER, 4800)
            .switch_on(Route::playback(device, PLAY.port))
            .each(first_device, |steps, plug| {
                steps.dsp(plug).eventually("is_announced 1")
            })
            .call("plug")
            .arg(port)
            .eventually("has_received")
            .arg(port)
            .arg(200)
            .call("stop_playing");
        vm.case(&format!("late-device-{name}"), steps, move |case| {
            if first_device.is_none() {
                assert_eq!(case.complaints().len(), 1, "{}", case.log());
            }
            let [stream] = streams(case);
            assert!(stream.audio.trimmed().assert_run_of(noise).len() >= 4800);
            case.sink(SPEAKER).trimmed().assert_run_of(noise);
        });
    }

    let (built_in, headset) = (Route::capture(1, MICROPHONE), Route::capture(1, "USB_TX"));
    let recording = pcm()
        .open(built_in.recording("/dev/null").periods(32))
        .stop_threshold(Threshold::Never)
        .read(960)
        .switch_off(built_in)
        .switch_on(headset)
        .dsp("usb plug 1")
        .await_frames(headset.port, 4800)
        .record_to("raw")
        .read(48_000);
    vm.case(
        "late-microphone",
        call("unplug_all").then(recording),
        |case| {
            case.recording("raw")
                .slice(43_200..48_000)
                .assert_run_of(noise);
        },
    );
}
