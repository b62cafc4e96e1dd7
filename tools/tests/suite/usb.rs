// SPDX-License-Identifier: GPL-2.0

//! USB offload, from ALSA through the offload driver and QEMU's xHCI to a USB device.

#[path = "usb/audio.rs"]
mod audio;
#[path = "usb/beside.rs"]
mod beside;
#[path = "usb/duplex.rs"]
mod duplex;
#[path = "usb/hotplug.rs"]
mod hotplug;
#[path = "usb/outages.rs"]
mod outages;
#[path = "usb/overlays.rs"]
mod overlays;
#[path = "usb/results.rs"]
mod results;
#[path = "usb/switching.rs"]
mod switching;

use std::process::Command;

use harness::{output_of, steps::*, Audio, Case, Format, Need, Route, Vm, RB3, REFERENCE};
use results::{interfaces, streams};

const PLAY: Route = Route::playback(0, "USB_RX");
const RECORD: Route = Route::capture(2, "USB_TX");
const COMPRESS: Route = Route::playback(4, "USB_RX");
const TONE_HZ: f64 = 1000.0;

/// A boot, by default of the reference board, whose cases have the USB helpers and end with `report`.
struct UsbVm<'a>(Vm<'a>);

impl<'a> UsbVm<'a> {
    fn new() -> Self {
        Self::on(Vm::new(REFERENCE))
    }

    fn on(mut vm: Vm<'a>) -> Self {
        vm.functions(include_str!("usb/functions.sh"));
        vm.all_need(&[Need::Usb]);
        Self(vm)
    }

    fn case(&mut self, name: &str, steps: Script, check: impl FnOnce(&Case) + 'a) {
        self.0.case(name, steps.call("report"), check);
    }

    fn flac(&mut self, name: &str, audio: &Audio, bits: u16) {
        self.0.file(&format!("{name}.wav"), &audio.to_wav(bits));
        let wav = self.0.data().join(format!("{name}.wav"));
        output_of(Command::new("flac").arg("--silent").arg(wav));
    }
}

/// Prints whether a route's PCM can be opened, as `open`.
fn try_to_open(route: Route) -> Pcm {
    pcm().open_device(route).outcome_as("open")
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
    audio::add_cases(&mut vm, noise, long, deep);
    vm.0.run();
}

#[test]
fn both_directions_run_at_once() {
    let signals = duplex::Signals::new(2);
    let mut vm = signals.boot();
    duplex::add_calls(&mut vm, &duplex::DEVICES, &signals);
    duplex::add_cases(&mut vm, &signals);
    vm.0.run();
}

#[test]
#[ignore = "takes 12 minutes"]
fn a_call_of_a_minute_loses_and_repeats_nothing() {
    for device in duplex::DEVICES {
        let signals = duplex::Signals::new(60);
        let mut vm = signals.boot();
        duplex::add_calls(&mut vm, &[device], &signals);
        vm.0.run();
    }
}

#[test]
fn devices_come_and_go() {
    let noise = &Audio::noise(1, 4800);
    let long = &Audio::noise(2, 48_000 * 60);
    let mut vm = UsbVm::new();
    vm.0.raw("noise", noise).raw("long", long);
    vm.0.raw("tone", &Audio::tone(TONE_HZ, 48_000, 2, 48_000 * 60));
    hotplug::add_cases(&mut vm, noise, long);
    vm.0.run();
}

#[test]
fn running_streams_follow_devices_and_routes() {
    let input = &Audio::noise(1, 48_000 * 30);
    let mut vm = UsbVm::on(Vm::new(RB3));
    vm.0.option("--topology", "full").input(input);
    switching::add_cases(&mut vm, input);
    vm.0.run();
}

#[test]
fn streams_survive_restarts_and_sleep() {
    let noise = &Audio::noise(1, 4800);
    let long = &Audio::noise(2, 48_000 * 60);
    let mut vm = UsbVm::new();
    vm.0.raw("noise", noise).raw("long", long);
    outages::add_cases(&mut vm, noise, long);
    beside::add_cases(&mut vm, noise);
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

    let steps = script()
        .eventually("is_offloaded 1")
        .run("amixer -q -c 1 cset")
        .arg("name=Audio Output Volume Control Playback Volume")
        .arg("100%")
        .switch_on(PLAY)
        .call("play noise");
    vm.case("noise", steps, |case| {
        let [] = streams(case);
        let received = Audio::read_wav(&case.dir.with_file_name("usb.wav"));
        received.trimmed().assert_same(&noise);
    });
    vm.0.run();
}
