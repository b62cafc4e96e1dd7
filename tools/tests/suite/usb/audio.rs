// SPDX-License-Identifier: GPL-2.0

//! Formats, clocks and directions, each on a device that stays plugged in.

use harness::{steps::*, Audio, Route};

use super::{assert_tone, interfaces, streams, try_to_open, UsbVm, COMPRESS, PLAY, RECORD};

/// Leaves one new device plugged in, with these options of `dspctl usb plug`, and `PLAY` on.
fn only(device: &'static str) -> Script {
    call("only").args(device)
}

pub fn add_cases<'a>(vm: &mut UsbVm<'a>, noise: &'a Audio, long: &'a Audio, deep: &'a Audio) {
    let play = pcm()
        .open_device(PLAY.playing("noise"))
        .write_rest()
        .meanwhile(
            run("cat /proc/asound/card1/pcm0p/sub0/status /proc/asound/card1/stream0")
                .output_to("usb-audio"),
        )
        .meanwhile(script().print("playing", dsp("usb mapped")))
        .drain();
    let routes = || call("offload_route 1 Card").call("offload_route 1 PCM");
    let steps = script()
        .print("jack", call("jack"))
        .print("unrouted", routes())
        .switch_on(PLAY)
        .print("routed", routes())
        .call("note_interrupts")
        .then(play)
        .print("interrupts", call("new_interrupts"))
        .print("empty", call("empty_rings"))
        .print("events", call("dsp_events"))
        .then(pcm().unroute())
        .switch_on(Route::playback(1, "USB_RX"))
        .print("second", call("offload_route 1 PCM"));
    vm.case("plugged-at-boot", steps, |case| {
        let [stream] = streams(case);
        stream.audio.trimmed().assert_same(noise);
        Audio::read_wav(&case.dir.with_file_name("usb.wav"))
            .slice(0..noise.frames())
            .assert_same(noise);
        stream.assert_smooth();
        assert_eq!(interfaces(case), [(1 << 16, 1000)]);
        assert_eq!(case.complaints(), [""; 0]);
        let controls = ["jack", "unrouted", "routed", "second"].map(|label| case.value(label));
        assert_eq!(controls, ["on", "0,-1", "0,0", "1"]);

        // The DSP got the events, and the guest neither carried the audio nor was woken for it.
        assert!(case.number("playing") > 0);
        assert!(case.number("events") >= stream.get("packets"));
        assert!((1..50 + case.number("empty")).contains(&case.number("interrupts")));
        let usb_audio = case.text("usb-audio");
        assert!(usb_audio.starts_with("closed") && !usb_audio.contains("Running"));
    });

    let flac = |device, file| only(device).then(play_album(COMPRESS, &[file]));
    let play = |device, arguments| only(device).call("play").args(arguments);
    for (name, steps, expected, interval) in [
        ("flac", flac("", "noise.flac"), noise, 1000),
        (
            "flac-24",
            flac("rates=48000+96000,bits=16+24", "deep.flac"),
            deep,
            1000,
        ),
        ("packed-24", play("bits=24", "noise"), noise, 1000),
        ("sync", play("clock=sync,bits=32", "noise"), noise, 1000),
        (
            "adaptive",
            play("clock=adaptive,interval=125", "noise"),
            noise,
            125,
        ),
        (
            "own-format",
            play(
                "rates=48000+96000,bits=16+24+32,channels=1+2+4,interval=500",
                "deep -f S24_LE -r 96000",
            ),
            deep,
            500,
        ),
    ] {
        vm.case(name, steps, move |case| {
            let [stream] = streams(case);
            stream.audio.trimmed().assert_same(expected);
            stream.assert_smooth();
            assert_eq!(interfaces(case).last(), Some(&(1 << 16, interval)));
        });
    }

    for (name, device, rate, channels) in [
        ("only-44100", "rates=44100", 44100, 2),
        ("mono", "rates=16000,channels=1,speed=full", 16000, 1),
    ] {
        vm.case(name, play(device, "tone"), move |case| {
            let [stream] = streams(case);
            assert_eq!(stream.audio.channels, channels);
            assert_tone(&stream.audio, rate, 0.4);
            stream.assert_smooth();
        });
    }

    // Two seconds at 200 ppm are 19 frames, and the device has room for 8.
    for (name, device, sizes) in [
        ("fast-16-16", "ppm=200", [48, 49]),
        ("slow-16-16", "ppm=-200,interval=250", [11, 12]),
        ("fast-10-14", "ppm=200,feedback=10.14", [48, 49]),
        ("slow-10-14", "ppm=-200,feedback=10.14,speed=full", [47, 48]),
    ] {
        vm.case(name, play(device, "long"), move |case| {
            let [stream] = streams(case);
            stream.audio.trimmed().assert_same(long);
            stream.assert_smooth();
            assert_eq!([stream.get("shortest"), stream.get("longest")], sizes);
        });
    }

    let steps = play("ppm=200,feedback=stuck", "long");
    vm.case("starves-without-feedback", steps, |case| {
        let [stream] = streams(case);
        assert!(stream.get("starved") > 0);
    });

    let record = pcm().open(RECORD.recording("recorded").periods(8));
    vm.case(
        "capture",
        only("bits=24").then(record.read(28_811)),
        |case| {
            let [] = streams(case);
            case.recording("recorded").assert_same(noise);
            assert_eq!(interfaces(case), [((1 << 16) | 1, 1000)]);
        },
    );

    for (name, steps, error, message) in [
        (
            "nothing-fits",
            only("bits=8").then(try_to_open(PLAY)),
            "EINVAL",
            "USB card 1 supports no format that the DSP does",
        ),
        (
            "no-rate-fits",
            only("rates=50000").then(try_to_open(PLAY)),
            "EINVAL",
            "USB card 1 supports no format that the DSP does",
        ),
        (
            "no-microphone",
            only("kind=speaker")
                .switch_on(RECORD)
                .then(try_to_open(RECORD)),
            "ENODEV",
            "USB card 1 has no stream in that direction",
        ),
        (
            "no-device",
            call("unplug_all")
                .switch_on(RECORD)
                .then(try_to_open(RECORD)),
            "ENODEV",
            "no USB audio device is plugged in",
        ),
    ] {
        vm.case(name, steps, move |case| {
            let [] = streams(case);
            assert_eq!(case.value("open"), error);
            assert!(case.log().contains(message), "{}", case.log());
        });
    }
}
