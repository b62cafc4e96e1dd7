// SPDX-License-Identifier: GPL-2.0

//! USB offload, from ALSA through the stock offload driver and QEMU's xHCI to a USB device.

#[path = "usb/overlays.rs"]
mod overlays;
#[path = "usb/results.rs"]
mod results;

use std::process::Command;

use harness::{output_of, Audio, Case, Format, Need, Vm, REFERENCE};
use results::{interfaces, streams};

const SPEAKER: &str = "WSA_CODEC_DMA_RX_0";
const TONE_HZ: f64 = 1000.0;

/// A boot of the reference board, whose cases have the USB helpers and end with `report`.
struct UsbVm<'a>(Vm<'a>);

impl<'a> UsbVm<'a> {
    fn new() -> Self {
        let mut vm = Vm::new(REFERENCE);
        vm.file("usb.sh", include_bytes!("usb/functions.sh"));
        vm.all_need(&[Need::Usb]);
        Self(vm)
    }

    fn case(&mut self, name: &str, script: &str, check: impl FnOnce(&Case) + 'a) {
        let script = format!(". /in/data/usb.sh\n{script}\nreport\n");
        self.0.case(name, &script, check);
    }

    fn flac(&mut self, name: &str, audio: &Audio, bits: u16) {
        self.0.file(&format!("{name}.wav"), &audio.to_wav(bits));
        let wav = self.0.data().join(format!("{name}.wav"));
        output_of(Command::new("flac").arg("--silent").arg(wav));
    }
}

/// Noise that uses all of 24 bits.
fn deep_noise(seed: u64, rate: u32, frames: usize) -> Audio {
    let (high, low) = (Audio::noise(seed, frames), Audio::noise(seed + 1, frames));
    Audio::from_fn(rate, 2, frames, |frame, channel| {
        let index = 2 * frame + channel;
        high.samples[index] | ((low.samples[index] >> 16) & 0xff00)
    })
}

#[track_caller]
fn assert_tone(audio: &Audio, rate: u32, seconds: f64) {
    let audio = audio.trimmed();
    assert_eq!(audio.rate, rate);
    let duration = audio.frames() as f64 / f64::from(rate);
    assert!(duration > seconds - 0.02, "only {duration} s");
    let middle = audio.slice(audio.frames() / 4..audio.frames() * 3 / 4);
    for channel in 0..audio.channels {
        let (amplitude, share) = middle.tone_in(channel, TONE_HZ);
        assert!((amplitude - 0.25).abs() < 0.005, "amplitude {amplitude}");
        assert!(share > 0.995, "the tone has {share} of the energy");
    }
}

#[test]
fn audio_reaches_the_device() {
    // No whole number of packets, and enough of them to wrap both rings.
    let noise = &Audio::noise(1, 28_811);
    let long = &Audio::noise(2, 96_000);
    let deep = &deep_noise(3, 96_000, 20_000);
    let mut vm = UsbVm::new();
    vm.0.raw("noise", noise).raw("long", long).input(noise);
    vm.0.raw("tone", &Audio::tone(TONE_HZ, 48_000, 2, 19_200));
    vm.0.file("deep", &deep.to_raw(Format::S24));
    vm.flac("noise", noise, 16);
    vm.flac("deep", deep, 24);

    let script = "
        interrupts() { awk '/xhci/ { for (i = 2; $i ~ /^[0-9]+$/; i++) n += $i } END { print n }' \
            /proc/interrupts; }
        echo jack=$(jack)
        echo unrouted=$(offload_route 1 Card),$(offload_route 1 PCM)
        route 'USB_RX Audio Mixer MultiMedia1'
        echo routed=$(offload_route 1 Card),$(offload_route 1 PCM)
        before=$(interrupts)
        pcmctl 'open playback 0 file=/in/data/noise; write
            sh cat /proc/asound/card1/pcm0p/sub0/status /proc/asound/card1/stream0 >usb-audio
            sh echo playing=$(dspctl usb mapped); drain'
        echo interrupts=$(($(interrupts) - before))
        echo events=$(dspctl stats | sed -n 's/^events USB //p')
        pcmctl unroute
        route 'USB_RX Audio Mixer MultiMedia2'
        echo second=$(offload_route 1 PCM)";
    vm.case("plugged-at-boot", script, |case| {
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
        assert!((1..50).contains(&case.number("interrupts")));
        let usb_audio = case.text("usb-audio");
        assert!(usb_audio.starts_with("closed") && !usb_audio.contains("Running"));
    });

    let flac = |device: &str, file: &str| {
        let route = "route 'USB_RX Audio Mixer MultiMedia5'";
        format!("only {device}; {route}; offload play 4 /in/data/{file}.flac")
    };
    let play = |device: &str, arguments: &str| format!("only {device}; play {arguments}");
    for (name, script, expected, interval) in [
        ("flac", flac("", "noise"), noise, 1000),
        (
            "flac-24",
            flac("rates=48000+96000,bits=16+24", "deep"),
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
        vm.case(name, &script, move |case| {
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
        vm.case(name, &play(device, "tone"), move |case| {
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
        vm.case(name, &play(device, "long"), move |case| {
            let [stream] = streams(case);
            stream.audio.trimmed().assert_same(long);
            stream.assert_smooth();
            assert_eq!([stream.get("shortest"), stream.get("longest")], sizes);
        });
    }
    let script = play("ppm=200,feedback=stuck", "long");
    vm.case("starves-without-feedback", &script, |case| {
        let [stream] = streams(case);
        assert!(stream.get("starved") > 0);
    });

    let script = "
        only bits=24
        route 'MultiMedia3 Mixer USB_TX'
        pcmctl 'open capture 2 file=recorded period=4800 periods=8; read 28811
            try playback open playback 0'
        pcmctl 'open playback 0 file=/in/data/noise; write 9600
            try capture open capture 2; use playback 0; write; drain'";
    vm.case("capture", script, |case| {
        case.recording("recorded").assert_same(noise);
        assert_eq!(interfaces(case), [((1 << 16) | 1, 1000), (1 << 16, 1000)]);
        assert_eq!(case.value("playback"), "EBUSY");
        assert_eq!(case.value("capture"), "EBUSY");
        let [stream] = streams(case);
        stream.audio.trimmed().assert_same(noise);
    });

    let open = "pcmctl 'try open open playback 0'";
    for (name, script, error, message) in [
        (
            "nothing-fits",
            format!("only bits=8; {open}"),
            "EINVAL",
            "USB card 1 supports no format that the DSP does",
        ),
        (
            "no-rate-fits",
            format!("only rates=50000; {open}"),
            "EINVAL",
            "USB card 1 supports no format that the DSP does",
        ),
        (
            "no-microphone",
            "only kind=speaker; route 'MultiMedia3 Mixer USB_TX'
            pcmctl 'try open open capture 2'"
                .into(),
            "ENODEV",
            "USB card 1 has no stream in that direction",
        ),
        (
            "microphone-is-not-announced",
            "unplug_all; dspctl usb plug 1 kind=microphone
            eventually test -e /dev/snd/pcmC1D0c
            route 'MultiMedia3 Mixer USB_TX'; pcmctl 'try open open capture 2'"
                .into(),
            "ENODEV",
            "no USB audio device is plugged in",
        ),
    ] {
        vm.case(name, &script, move |case| {
            let [] = streams(case);
            assert_eq!(case.value("open"), error);
            assert!(case.log().contains(message), "{}", case.log());
        });
    }
    vm.0.run();
}

#[test]
fn devices_come_and_go() {
    let noise = &Audio::noise(1, 4800);
    let long = &Audio::noise(2, 48_000 * 60);
    let mut vm = UsbVm::new();
    vm.0.raw("noise", noise).raw("long", long);
    vm.0.raw("tone", &Audio::tone(TONE_HZ, 48_000, 2, 48_000 * 60));

    let script = "
        only; plug 2; plug 3
        echo routes=$(offload_route 1 Card),$(offload_route 2 Card),$(offload_route 3 Card)
        play noise; unplug 3
        play noise; unplug 1; echo one=$(jack)
        play noise; unplug 2; echo none=$(jack)
        pcmctl 'try open open playback 0'";
    vm.case("latest-is-used", script, |case| {
        for (stream, port) in streams::<3>(case).iter().zip([3, 2, 2]) {
            assert_eq!(stream.get("port"), port);
            stream.audio.trimmed().assert_same(noise);
        }
        let tokens: Vec<_> = interfaces(case).iter().map(|sent| sent.0).collect();
        assert_eq!(tokens, [3 << 16, 2 << 16, 2 << 16]);
        let values = ["routes", "one", "none", "open"].map(|label| case.value(label));
        assert_eq!(values, ["-1,-1,0", "on", "off", "ENODEV"]);
    });

    let script = "
        only; play_on tone
        eventually has_received 1 300
        plug 2 rates=44100,bits=24
        eventually has_received 2 300
        dspctl usb plug 3 bits=8; eventually is_announced 3
        echo kept=$(offload_route 2 Card),$(offload_route 3 Card)
        unplug 2
        eventually has_received 1 300
        stop_playing";
    vm.case("takeover-while-playing", script, |case| {
        let expected = [(1, 48000), (2, 44100), (1, 48000)];
        for (stream, (port, rate)) in streams::<3>(case).iter().zip(expected) {
            assert_eq!(stream.get("port"), port);
            assert_tone(&stream.audio, rate, 0.3);
        }
        assert_eq!(case.value("kept"), "0,-1");
    });

    let script = format!(
        "only; play_on long
        eventually has_received 1 100
        unplug 1
        echo unplugged=$(jack),$(dspctl usb mapped)
        dspctl await USB_RX 48000
        plug 1
        eventually has_received 1 100
        unplug 1
        pcmctl 'set USB_RX Audio Mixer MultiMedia1 = 0; set {SPEAKER} Audio Mixer MultiMedia1 = 1'
        dspctl await {SPEAKER} 9600
        stop_playing"
    );
    vm.case("unplugged-while-playing", &script, |case| {
        let [first, second] = streams(case).map(|stream| stream.audio.assert_run_of(long));
        let speaker = case.sink(SPEAKER).trimmed().assert_run_of(long);
        assert!(first.start == 0 && first.end < second.start && second.end <= speaker.start);
        assert!(speaker.len() >= 9600);
        assert_eq!(case.value("unplugged"), "off,0");
    });

    let script = "
        only; play_on long hw:1,0
        eventually has_received 1 1
        attempt aplay play noise
        stop_playing
        pcmctl 'open playback 0 file=/in/data/noise manual; write
            sh . /in/data/usb.sh && hold_device; try start start'
        kill $(cat holder)
        eventually grep -q closed /proc/asound/card1/pcm0p/sub0/status
        play_on long
        eventually has_received 1 1
        aplay -D hw:1,0 --nonblock -f dat /dev/null 2>ordinary || true
        stop_playing
        dspctl usb streams >/dev/null
        play noise";
    vm.case("busy", script, |case| {
        assert!(case.output().contains("Device or resource busy"));
        assert_ne!(case.number("aplay"), 0);
        assert_eq!(case.value("start"), "EBUSY");
        assert!(case.text("ordinary").contains("Device or resource busy"));
        let [stream] = streams(case);
        stream.audio.trimmed().assert_same(noise);
    });

    let script = "
        count_freed_cards
        only
        for _ in $(seq 100); do echo 'open playback 0; close'; done >steps
        pcmctl \"$(cat steps)\"
        driver=/sys/bus/platform/drivers/audioreach_usb
        device=$(basename $driver/*:usbd)
        echo $device >$driver/unbind
        echo auxiliary=$(ls /sys/bus/auxiliary/devices)
        echo references=$(cat /sys/module/audioreach_usb/refcnt)
        unplug 1
        eventually has_freed_cards 1
        echo $device >$driver/bind; dspctl wait";
    vm.case("set-up-100-times-and-unbind", script, |case| {
        let [] = streams(case);
        assert_eq!(interfaces(case).len(), 100);
        assert_eq!(
            ["auxiliary", "references"].map(|it| case.value(it)),
            ["", "0"]
        );
    });

    // Every other device is pulled out while it plays.
    let script = "
        unplug_all; route 'USB_RX Audio Mixer MultiMedia1'
        count_freed_cards
        for cycle in $(seq 25); do
            plug 1; play noise; unplug 1
            plug 1; play_on long; eventually has_received 1 10; unplug 1; stop_playing
        done
        eventually has_freed_cards 50";
    vm.case("fifty-cycles", script, |case| {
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
    let script = "
        count_freed_cards
        only; play noise
        rmmod audioreach_card audioreach_usb
        echo auxiliary=$(ls /sys/bus/auxiliary/devices)
        echo controls=$(amixer -c 1 controls | grep -c Offload)
        echo unloaded=$(dspctl usb mapped)
        rmmod snd_usb_audio_qmi
        unplug 1
        eventually has_freed_cards 1
        rmmod soc_usb snd_usb_audio
        modprobe snd_usb_audio
        dspctl usb plug 1; eventually test -e /dev/snd/pcmC1D0p
        modprobe snd_usb_audio_qmi; modprobe audioreach_usb; modprobe audioreach_card
        dspctl wait; eventually is_offloaded 1
        route 'USB_RX Audio Mixer MultiMedia1'; play noise";
    vm.case("unload", script, |case| {
        let left = ["auxiliary", "controls", "unloaded"].map(|label| case.value(label));
        assert_eq!(left, ["", "0", "0"]);
        for stream in streams::<2>(case) {
            stream.audio.trimmed().assert_same(noise);
        }
    });
    vm.0.run();
}

#[test]
fn streams_survive_restarts_and_sleep() {
    let noise = &Audio::noise(1, 4800);
    let long = &Audio::noise(2, 48_000 * 60);
    let mut vm = UsbVm::new();
    vm.0.raw("noise", noise).raw("long", long);

    for (name, crash) in [("crash", "crash"), ("domain-crash", "crash pd")] {
        let script = format!(
            "only; play_on long
            eventually has_received 1 100
            dspctl {crash}
            attempt player wait $player
            dspctl wait; eventually is_offloaded 1
            echo restarted=$(jack),$(dspctl usb mapped)
            attempt ordinary sh -c 'exec 3>/dev/snd/pcmC1D0p'
            route 'USB_RX Audio Mixer MultiMedia1'; play noise"
        );
        vm.case(name, &script, |case| {
            let [before, after] = streams(case);
            assert_eq!(before.audio.assert_run_of(long).start, 0);
            after.audio.trimmed().assert_same(noise);
            assert!(case.output().contains("No such device"));
            assert_ne!(case.number("player"), 0);
            assert_eq!(case.value("restarted"), "on,0");
            assert_eq!(case.number("ordinary"), 0);
        });
    }

    let script = "
        only; persist; play_on long
        eventually has_received 1 100
        system-sleep
        eventually has_received 1 100
        stop_playing
        echo 0 >/sys/bus/usb/devices/1-1/power/persist
        number=$(cat /sys/bus/usb/devices/1-1/devnum)
        system-sleep
        eventually grep -qvx $number /sys/bus/usb/devices/1-1/devnum
        eventually is_offloaded 1
        play noise";
    vm.case("system-sleep", script, |case| {
        let [before, after, idle] = streams(case);
        let [before, after] = [before, after].map(|it| it.audio.trimmed().assert_run_of(long));
        assert!(before.start == 0 && before.end <= after.start);
        idle.audio.trimmed().assert_same(noise);
    });

    vm.flac("seconds", &long.slice(0..48_000 * 8), 16);
    let script = "
        only; persist; route 'USB_RX Audio Mixer MultiMedia5'
        offload play 4 /in/data/seconds.flac & player=$!
        eventually has_received 1 100
        system-sleep
        eventually has_received 1 100
        stop_playing";
    vm.case("system-sleep-compressed", script, |case| {
        let [before, after] = streams(case).map(|it| it.audio.trimmed().assert_run_of(long));
        assert!(before.start == 0 && (before.end..before.end + 480).contains(&after.start));
    });

    let script = "
        only; play_on long
        eventually has_received 1 100
        rmmod snd_usb_audio_qmi
        echo unloaded=$(jack),$(dspctl usb mapped),$(amixer -c 1 contents | grep -c Offload)
        modprobe snd_usb_audio_qmi
        eventually has_received 1 100
        stop_playing";
    vm.case("offload-driver-reloaded", script, |case| {
        let [before, after] = streams(case).map(|it| it.audio.trimmed().assert_run_of(long));
        assert!(before.start == 0 && before.end <= after.start);
        assert_eq!(case.value("unloaded"), "off,0,0");
    });
    vm.0.run();
}

#[test]
fn qemus_own_device_plays() {
    let noise = Audio::noise(1, 24_000);
    // The device forgets what it has buffered when its stream ends.
    let silence = Audio::from_fn(48_000, 2, 48_000, |_, _| 0);
    let mut vm = UsbVm::new();
    vm.0.option("--usb", "qemu");
    vm.0.raw("noise", &noise.followed_by(&silence));
    let script = "
        eventually is_offloaded 1
        amixer -q -c 1 cset 'name=Audio Output Volume Control Playback Volume' 100%
        route 'USB_RX Audio Mixer MultiMedia1'; play noise";
    vm.case("noise", script, |case| {
        let [] = streams(case);
        let received = Audio::read_wav(&case.dir.with_file_name("usb.wav"));
        received.trimmed().assert_same(&noise);
    });
    vm.0.run();
}
