// SPDX-License-Identifier: GPL-2.0

//! The short uses of the card that faults are swept over.

use std::{fmt, fs, process::Command};

use crate::rerouting::MOST_LOST;
use harness::{output_of, steps::*, Audio, Case, Need, Route, Vm, HEADPHONES, MICROPHONE, SPEAKER};

const FRAMES: usize = 7200;
const CUT: usize = 5001;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scenario {
    Play,
    Record,
    Compress,
    Reroute,
    Usb,
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

fn noise() -> Audio {
    Audio::noise(1, FRAMES)
}

pub fn provide_files(vm: &mut Vm) {
    vm.raw("noise", &noise()).input(&noise());
    vm.functions(include_str!("../usb/functions.sh"));
    for (name, frames) in [("one.wav", 0..CUT), ("two.wav", CUT..FRAMES)] {
        let wav = vm
            .file(name, &noise().slice(frames).to_wav(16))
            .data()
            .join(name);
        output_of(Command::new("flac").arg("--silent").arg(wav));
    }
}

impl Scenario {
    pub const ALL: [Self; 5] = [
        Self::Play,
        Self::Record,
        Self::Compress,
        Self::Reroute,
        Self::Usb,
    ];

    pub fn needs(self) -> &'static [Need] {
        match self {
            Self::Compress => &[Need::State, Need::Codecs],
            Self::Usb => &[Need::State, Need::Usb],
            _ => &[Need::State],
        }
    }

    /// One program that runs the scenario, with its nth allocation failing if there is an n.
    pub fn command(self, failing: Option<usize>) -> Script {
        let ring = |stream: Stream<'static>| stream.period(2400).periods(4);
        // The ring takes all the audio before the start, so a slow machine causes no xrun.
        let play = |device, port, meanwhile: Pcm| {
            pcm()
                .open(ring(Route::playback(device, port).playing("noise")).manual())
                .write_rest()
                .start()
                .then(meanwhile)
                .drain()
                .close()
        };
        let steps = match self {
            Self::Play => play(1, SPEAKER, pcm().pause().release()),
            Self::Usb => play(0, "USB_RX", pcm()),
            Self::Reroute => {
                let [old, new] = [SPEAKER, HEADPHONES].map(|port| Route::playback(0, port));
                play(0, SPEAKER, pcm().switch_on(new).switch_off(old))
            }
            Self::Record => {
                let stream = Route::capture(2, MICROPHONE).recording("/tmp/recording");
                pcm().open(ring(stream)).read(4800).close()
            }
            Self::Compress => return compress_command(failing),
        };
        Script::from(match failing {
            Some(nth) => pcm().unroute().fail_allocation(nth).then(steps).countdown(),
            None => steps,
        })
    }

    /// Puts back what a program expects to find.
    pub fn recover(self) -> Script {
        match self {
            Self::Reroute => pcm().unroute().into(),
            Self::Usb => script().eventually("is_offloaded 1").dsp("usb streams"),
            _ => script(),
        }
    }

    /// Saves what [`Self::check`] needs, and the DSP's state.
    pub fn report(self) -> Script {
        call("save_results").arg(self)
    }

    /// Whether the faulty run's audio is reported with that of the next. A USB device's stream ends
    /// only then, if the host had no memory to tell it before.
    pub fn is_judged_late(self, case: &Case) -> bool {
        let streams = fs::read(case.phase("faulty").dir.join("streams"));
        self == Self::Usb && streams.is_ok_and(|it| it.is_empty()) && case.number("status") == 0
    }

    /// Checks the audio. `heard` has the DSP's recordings.
    pub fn check(self, case: &Case, heard: &Case) {
        let sink = |port| heard.sink(port).without_silence();
        match self {
            Self::Play | Self::Compress => sink(SPEAKER).assert_same(&noise()),
            Self::Record => case
                .recording("recording")
                .assert_same(&noise().slice(0..4800)),
            Self::Reroute => {
                let (old, new) = (sink(SPEAKER), sink(HEADPHONES));
                old.assert_same(&noise().slice(0..old.frames()));
                new.assert_same(&noise().slice(FRAMES - new.frames()..FRAMES));
                assert!(new.frames() > 0 && old.frames() + new.frames() + MOST_LOST >= FRAMES);
            }
            Self::Usb => {
                let streams = case.text("streams");
                let expected = 1 + usize::from(self.is_judged_late(case));
                assert_eq!(streams.lines().count(), expected, "{streams}");
                for line in streams.lines() {
                    case.usb_stream(line)
                        .without_silence()
                        .assert_same(&noise());
                }
                assert_eq!(case.text("mapped").trim(), "0", "bytes left in the IOMMU");
            }
        }
    }
}

fn compress_command(failing: Option<usize>) -> Script {
    let route = Route::playback(4, SPEAKER);
    let album = offload()
        .open()
        .load("one.flac")
        .params()
        .metadata()
        .fill()
        .start()
        .pause()
        .resume()
        .next_track()
        .load("two.flac")
        .params()
        .partial_drain()
        .write_rest()
        .drain()
        .close();
    let steps = match failing {
        Some(nth) => offload().fail_allocation(nth).then(album).countdown(),
        None => album,
    };
    offload()
        .meanwhile(pcm().switch_on(route))
        .then(steps)
        .on_device(route.device)
}
