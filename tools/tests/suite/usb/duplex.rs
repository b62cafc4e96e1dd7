// SPDX-License-Identifier: GPL-2.0

//! Both directions at once, on one device or on two.

use std::ops::Range;

use harness::{steps::*, Audio, Case};

use super::{streams, UsbVm, PLAY, RECORD};

/// Each kind of clock, with an error wherever it has a crystal.
pub const DEVICES: [(&str, &str); 9] = [
    ("explicit-fast", "ppm=200"),
    ("explicit-slow", "ppm=-200"),
    ("implicit-fast", "feedback=implicit,ppm=200"),
    ("implicit-slow", "feedback=implicit,ppm=-200"),
    ("uac1-async-fast", "class=1,ppm=200"),
    ("uac1-async-slow", "class=1,ppm=-200"),
    ("uac1-adaptive-fast", "class=1,clock=adaptive,ppm=200"),
    ("uac1-adaptive-slow", "class=1,clock=adaptive,ppm=-200"),
    ("uac1-sync", "class=1,clock=sync"),
];

const RECORDING_PERIODS: usize = 24;

pub struct Signals {
    played: Audio,
    spoken: Audio,
}

impl Signals {
    pub fn new(seconds: usize) -> Self {
        Self {
            played: Audio::noise(1, 48_000 * seconds),
            spoken: Audio::noise(2, 48_000 * (seconds + 20)),
        }
    }

    pub fn boot(&self) -> UsbVm<'_> {
        let mut vm = UsbVm::new();
        vm.0.raw("played", &self.played).input(&self.spoken);
        vm
    }

    /// Splits a recording into unbroken runs of what was spoken. Only silence may lie between them.
    fn runs_of_speech(&self, recording: &Audio) -> Vec<Range<usize>> {
        let (mut runs, mut rest) = (Vec::new(), recording.trimmed());
        while rest.frames() > 0 {
            let start = self.spoken.find(&rest.slice(0..4)).expect("not spoken");
            let length = rest.common_frames(&self.spoken.slice(start..self.spoken.frames()));
            runs.push(start..start + length);
            rest = rest.slice(length..rest.frames()).trimmed();
        }
        runs
    }

    #[track_caller]
    fn assert_recorded(&self, case: &Case, frames: usize) {
        let run = case.recording("recorded").assert_run_of(&self.spoken);
        assert_eq!(run.len(), frames);
    }
}

fn recorder() -> Pcm {
    pcm()
        .open(RECORD.recording("recorded").periods(RECORDING_PERIODS))
        .start()
}

fn player() -> Pcm {
    pcm().open(PLAY.playing("played"))
}

/// Plays and records so many tenths of a second.
fn talk(tenths: usize) -> Pcm {
    pcm().each(0..tenths, |steps, _| {
        steps.select(PLAY).write(4800).select(RECORD).read(4800)
    })
}

pub fn add_calls<'a>(
    vm: &mut UsbVm<'a>,
    devices: &[(&'static str, &'static str)],
    signals: &'a Signals,
) {
    let frames = signals.played.frames();
    for &(name, device) in devices {
        let steps = call("only")
            .args(device)
            .switch_on(RECORD)
            .call("talk")
            .arg(frames);
        vm.case(name, steps, move |case| {
            let [stream] = streams(case);
            stream.audio.trimmed().assert_same(&signals.played);
            stream.assert_smooth();
            signals.assert_recorded(case, frames);
            let sizes = match (name.contains("adaptive"), name.rsplit('-').next()) {
                (false, Some("fast")) => [48, 49],
                (false, Some("slow")) => [47, 48],
                _ => [48, 48],
            };
            assert_eq!([stream.get("shortest"), stream.get("longest")], sizes);
        });
    }
}

pub fn add_cases<'a>(vm: &mut UsbVm<'a>, signals: &'a Signals) {
    let ending = || pcm().select(PLAY).write_rest().drain();
    let assert_played = move |case: &Case| {
        let [stream] = streams(case);
        stream.audio.trimmed().assert_same(&signals.played);
        stream.assert_smooth();
    };
    let started = || player().write(19_200);

    // With implicit feedback, the endpoint that both use outlives the stream that brought it.
    for (name, device) in [("explicit", ""), ("implicit", "feedback=implicit,ppm=200")] {
        let only = || call("only").args(device);
        let steps = recorder()
            .then(started())
            .then(talk(5))
            .close()
            .then(ending());
        vm.case(
            &format!("{name}-capture-leaves"),
            only().then(steps),
            move |case| {
                assert_played(case);
                signals.assert_recorded(case, 24_000);
            },
        );
        let steps = started()
            .then(recorder())
            .then(talk(5))
            .select(PLAY)
            .drain()
            .close();
        let steps = steps.select(RECORD).read(48_000);
        vm.case(
            &format!("{name}-playback-leaves"),
            only().then(steps),
            move |case| {
                let [stream] = streams(case);
                stream
                    .audio
                    .trimmed()
                    .assert_same(&signals.played.slice(0..43_200));
                signals.assert_recorded(case, 72_000);
            },
        );
    }

    let steal = call("attempt stolen sh -c").arg("exec 3</dev/snd/pcmC1D0c");
    let steps = call("only feedback=implicit").then(started().meanwhile(&steal).then(ending()));
    let steps = steps
        .call("attempt afterwards sh -c")
        .arg("exec 3</dev/snd/pcmC1D0c");
    vm.case("implicit-endpoint-is-reserved", steps, move |case| {
        assert_played(case);
        assert!(case.number("stolen") != 0 && case.number("afterwards") == 0);
    });

    // A class 2 device has one clock. The speaker is at 48 kHz, so the DSP converts.
    let slow = pcm()
        .open(RECORD.recording("recorded").rate(16_000).period(1600))
        .read(3200)
        .close();
    let steps = call("only rates=16000+48000").then(started().then(slow).then(ending()));
    vm.case("one-clock", steps, move |case| {
        assert_played(case);
        assert!(case.recording("recorded").without_silence().frames() > 3000);
    });

    let microphone = |port| {
        dsp("usb plug")
            .arg(port)
            .arg("kind=microphone,class=1")
            .call("await_microphone")
            .arg(port)
    };
    let steps = call("unplug_all")
        .then(microphone(1))
        .print("jack", call("jack"));
    vm.case(
        "plain-microphone",
        steps.then(recorder().read(9600)),
        move |case| {
            let [] = streams(case);
            case.recording("recorded")
                .assert_same(&signals.spoken.slice(0..9600));
            assert_eq!(case.value("jack"), "off");
        },
    );

    // The microphone has the interrupter made, and is the first to go.
    let both = recorder()
        .then(started())
        .then(talk(5))
        .meanwhile(call("unplug 2"));
    let steps = call("only kind=speaker")
        .then(microphone(2))
        .then(both.then(ending()));
    vm.case("two-devices", steps, move |case| {
        assert_played(case);
        signals.assert_recorded(case, 24_000);
    });

    let moved = recorder()
        .then(started())
        .then(talk(2))
        .meanwhile(call("plug 2 feedback=implicit"));
    // Less than a ring could be written without the second device hearing any of it.
    let moved = moved
        .then(talk(6))
        .meanwhile(call("unplug 2"))
        .then(talk(8))
        .then(ending());
    // The recorder may have been a whole ring behind at the last move.
    let steps = call("only").then(moved.select(RECORD).read(RECORDING_PERIODS * 4800));
    vm.case("a-call-follows-the-headset", steps, move |case| {
        let [_, second, last] = streams(case);
        second.audio.trimmed().assert_run_of(&signals.played);
        assert_eq!(
            last.audio.trimmed().assert_run_of(&signals.played).end,
            signals.played.frames()
        );
        // Each device's microphone starts at the beginning of what is spoken.
        let stays = signals.runs_of_speech(&case.recording("recorded"));
        assert_eq!(stays.len(), 3, "{stays:?}");
        let is_whole = |stay: &Range<usize>| stay.start < 480 && stay.len() >= 4800;
        assert!(stays.iter().all(is_whole), "{stays:?}");
    });
}
