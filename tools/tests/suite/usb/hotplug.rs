// SPDX-License-Identifier: GPL-2.0

//! Devices and drivers that come and go.

use harness::{steps::*, Audio, Route, SPEAKER};

use super::{assert_tone, interfaces, streams, try_to_open, UsbVm, PLAY};

pub fn add_cases<'a>(vm: &mut UsbVm<'a>, noise: &'a Audio, long: &'a Audio) {
    let routes = call("offload_route 1 Card")
        .call("offload_route 2 Card")
        .call("offload_route 3 Card");
    let steps = call("only")
        .call("plug 2")
        .call("plug 3")
        .print("routes", routes)
        .call("play noise")
        .call("unplug 3")
        .call("play noise")
        .call("unplug 1")
        .print("one", call("jack"))
        .call("play noise")
        .call("unplug 2")
        .print("none", call("jack"))
        .then(try_to_open(PLAY));
    vm.case("latest-is-used", steps, |case| {
        for (stream, port) in streams::<3>(case).iter().zip([3, 2, 2]) {
            assert_eq!(stream.get("port"), port);
            stream.audio.trimmed().assert_same(noise);
        }
        let tokens: Vec<_> = interfaces(case).iter().map(|sent| sent.0).collect();
        assert_eq!(tokens, [3 << 16, 2 << 16, 2 << 16]);
        let values = ["routes", "one", "none", "open"].map(|label| case.value(label));
        assert_eq!(values, ["-1,-1,0", "on", "off", "ENODEV"]);
    });

    let steps = call("only")
        .call("play_on tone")
        .eventually("has_received 1 300")
        .call("plug 2 rates=44100,bits=24")
        .eventually("has_received 2 300")
        .dsp("usb plug 3 bits=8")
        .eventually("is_announced 3")
        .print(
            "kept",
            call("offload_route 2 Card").call("offload_route 3 Card"),
        )
        .call("unplug 2")
        .eventually("has_received 1 300")
        .call("stop_playing");
    vm.case("takeover-while-playing", steps, |case| {
        let expected = [(1, 48000), (2, 44100), (1, 48000)];
        for (stream, (port, rate)) in streams::<3>(case).iter().zip(expected) {
            assert_eq!(stream.get("port"), port);
            assert_tone(&stream.audio, rate, 0.3);
        }
        assert_eq!(case.value("kept"), "0,-1");
    });

    let steps = call("only")
        .call("play_on long")
        .eventually("has_received 1 100")
        .call("unplug 1")
        .print("unplugged", call("jack").dsp("usb mapped"))
        .await_frames(PLAY.port, 48_000)
        .call("plug 1")
        .eventually("has_received 1 100")
        .call("unplug 1")
        .then(
            pcm()
                .switch_off(PLAY)
                .switch_on(Route::playback(0, SPEAKER)),
        )
        .await_frames(SPEAKER, 9600)
        .call("stop_playing");
    vm.case("unplugged-while-playing", steps, |case| {
        let [first, second] = streams(case).map(|stream| stream.audio.assert_run_of(long));
        let speaker = case.sink(SPEAKER).trimmed().assert_run_of(long);
        assert!(first.start == 0 && first.end < second.start && second.end <= speaker.start);
        assert!(speaker.len() >= 9600);
        assert_eq!(case.value("unplugged"), "off,0");
    });

    let start_while_held = pcm()
        .open_device(PLAY.playing("noise").manual())
        .write_rest()
        .call("hold_device")
        .start()
        .outcome_as("start");
    let steps = call("only")
        .call("play_on long hw:1,0")
        .eventually("has_received 1 1")
        .call("play noise")
        .outcome_as("aplay")
        .call("stop_playing")
        .then(start_while_held)
        .call("release_device")
        .eventually("grep -q closed /proc/asound/card1/pcm0p/sub0/status")
        .call("play_on long")
        .eventually("has_received 1 1")
        .run("aplay -D hw:1,0 --nonblock -f dat /dev/null")
        .errors_to("ordinary")
        .ignoring_failure()
        .call("stop_playing")
        .dsp("usb streams")
        .output_to("/dev/null")
        .call("play noise");
    vm.case("busy", steps, |case| {
        assert!(case.output().contains("Device or resource busy"));
        assert_ne!(case.number("aplay"), 0);
        assert_eq!(case.value("start"), "EBUSY");
        assert!(case.text("ordinary").contains("Device or resource busy"));
        let [stream] = streams(case);
        stream.audio.trimmed().assert_same(noise);
    });

    let steps = call("count_freed_cards")
        .call("only")
        .then(pcm().each(0..100, |steps, _| steps.open_device(PLAY).close()))
        .call("unbind_back_end")
        .print("auxiliary", run("ls /sys/bus/auxiliary/devices"))
        .print("references", run("cat /sys/module/audioreach_usb/refcnt"))
        .call("unplug 1")
        .eventually("has_freed_cards 1")
        .call("bind_back_end")
        .await_card();
    vm.case("set-up-100-times-and-unbind", steps, |case| {
        let [] = streams(case);
        assert_eq!(interfaces(case).len(), 100);
        assert_eq!(
            ["auxiliary", "references"].map(|it| case.value(it)),
            ["", "0"]
        );
    });

    // Every other device is pulled out while it plays.
    let two_cycles = call("plug 1")
        .call("play noise")
        .call("unplug 1")
        .call("plug 1")
        .call("play_on long")
        .eventually("has_received 1 10")
        .call("unplug 1")
        .call("stop_playing");
    let steps = call("unplug_all")
        .switch_on(PLAY)
        .call("count_freed_cards")
        .repeat(25, two_cycles)
        .eventually("has_freed_cards 50");
    vm.case("fifty-cycles", steps, |case| {
        let streams = streams::<50>(case);
        for pair in streams.chunks(2) {
            pair[0].audio.trimmed().assert_same(noise);
            assert_eq!(pair[1].audio.assert_run_of(long).start, 0);
        }
        let complaints = case.complaints();
        assert!(
            !complaints.concat().contains("audioreach"),
            "{complaints:?}"
        );
    });

    // Loading again is also a card coming up after its device has been plugged in.
    let unload = run("rmmod audioreach_card audioreach_usb")
        .print("auxiliary", run("ls /sys/bus/auxiliary/devices"))
        .print("controls", call("offload_controls controls"))
        .print("unloaded", dsp("usb mapped"))
        .run("rmmod snd_usb_audio_qmi")
        .call("unplug 1")
        .eventually("has_freed_cards 1")
        .run("rmmod soc_usb snd_usb_audio");
    let load = run("modprobe snd_usb_audio")
        .dsp("usb plug 1")
        .eventually("test -e /dev/snd/pcmC1D0p")
        .run("modprobe snd_usb_audio_qmi")
        .run("modprobe audioreach_usb")
        .run("modprobe audioreach_card")
        .await_card()
        .eventually("is_offloaded 1");
    let steps = call("count_freed_cards")
        .call("only")
        .call("play noise")
        .then(unload)
        .then(load)
        .switch_on(PLAY)
        .call("play noise");
    vm.case("unload", steps, |case| {
        let left = ["auxiliary", "controls", "unloaded"].map(|label| case.value(label));
        assert_eq!(left, ["", "0", "0"]);
        for stream in streams::<2>(case) {
            stream.audio.trimmed().assert_same(noise);
        }
    });
}
