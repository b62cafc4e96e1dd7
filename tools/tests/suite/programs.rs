// SPDX-License-Identifier: GPL-2.0

//! Programs that do not simply write or read: alsa-lib's plugins, sound servers and OSS.

use crate::rerouting::MOST_LOST;
use harness::{steps::*, Audio, Case, Route, Vm, MICROPHONE, RB3, REFERENCE, SPEAKER};

const PERIOD: usize = 4800;
const RING: usize = 4 * PERIOD;
const FRAMES: usize = 48_007;

fn noise() -> Audio {
    Audio::noise(1, FRAMES).map16(|sample| (sample / 2) | 1)
}

fn input() -> Audio {
    Audio::noise(2, 30 * 48_000)
}

fn boot(board: &str) -> Vm<'static> {
    let mut vm = Vm::new(board);
    vm.raw("noise", &noise())
        .raw("long", &input())
        .input(&input());
    vm.file("noise.wav", &noise().to_wav(16));
    vm.functions(include_str!("programs/functions.sh"));
    vm
}

/// As on any card, a client loses what it mixes into a period that is being read. In pull mode it
/// begins at the start of one. Otherwise only the first client can meet one, as it starts the DSP.
fn add_dmix(vm: &mut Vm, device: u32, is_pulled: bool) {
    let route = Route::playback(device, SPEAKER);
    let aplay = |file| {
        call("patiently aplay --fatal-errors -D")
            .arg(format!("plug:'dmix:0,{device}'"))
            .arg(data(file))
    };
    let silence = noise().slice(0..PERIOD).map16(|_| 0);
    let lead_in = |audio: Audio, leads: bool| match leads {
        true => silence.followed_by(&audio).to_wav(16),
        false => audio.to_wav(16),
    };
    vm.file("both.wav", &lead_in(noise(), true));
    vm.file("left.wav", &lead_in(noise().only(0), true));
    vm.file("right.wav", &lead_in(noise().only(1), is_pulled));
    vm.case(
        &format!("dmix-{device}"),
        switch_on(route).then(aplay("both.wav")),
        |case| case.sink(SPEAKER).trimmed().assert_same(&noise()),
    );
    let steps = switch_on(route)
        .then(aplay("left.wav"))
        .in_background()
        .await_frames(SPEAKER, PERIOD)
        .then(aplay("right.wav"))
        .await_background();
    vm.case(&format!("dmix-two-{device}"), steps, |case| {
        let both = case.sink(SPEAKER);
        for side in [0, 1] {
            both.only(side).trimmed().assert_same(&noise().only(side));
        }
        let length = both.without_silence().frames();
        assert!(length < 2 * FRAMES - PERIOD, "they took turns");
    });
}

fn add_playback(vm: &mut Vm, device: u32) {
    let route = Route::playback(device, SPEAKER);
    let mapped = || {
        pcm()
            .open(route.playing("noise").mmap().manual())
            .stop_threshold(Threshold::Never)
    };
    for (name, filled) in [
        ("never-moves", mapped().poke(RING)),
        ("moves-once", mapped().write(RING)),
    ] {
        let steps = filled.start().until(4 * RING).status("late");
        vm.case(&format!("{name}-{device}"), steps, |case| {
            assert_eq!(case.value("late.state"), "RUNNING");
            let lap = noise().slice(0..RING);
            let laps = lap.followed_by(&lap).followed_by(&lap);
            let heard = case.sink(SPEAKER).trimmed();
            heard.slice(0..3 * RING).assert_same(&laps);
        });
    }
    // What is written for a time that has passed is lost, as on any card. Here that is silence.
    let (first, gone) = (RING + PERIOD, 6 * RING);
    let steps = pcm()
        .open(route.playing("noise"))
        .stop_threshold(Threshold::Never)
        .write(first)
        .until(3 * RING)
        .status("late")
        .play_from("/dev/zero")
        .write(gone)
        .play_from("noise")
        .write_rest()
        .drain();
    vm.case(&format!("late-with-no-stop-{device}"), steps, move |case| {
        assert_eq!(case.value("late.state"), "RUNNING");
        let expected = noise().slice(0..first).followed_by(&noise());
        case.sink(SPEAKER).without_silence().assert_same(&expected);
        assert_eq!(case.sink(SPEAKER).trimmed().frames(), first + gone + FRAMES);
    });
    let steps = pcm()
        .open(route.playing("noise"))
        .stop_threshold(Threshold::Frames(3 * RING))
        .write(first)
        .until_xrun()
        .write(1)
        .outcome_as("late");
    vm.case(
        &format!("stops-two-rings-late-{device}"),
        steps,
        move |case| {
            assert_eq!(case.value("late"), "EPIPE");
            case.sink(SPEAKER)
                .trimmed()
                .assert_same(&noise().slice(0..first));
            assert!(case.sink(SPEAKER).frames() + MOST_LOST >= first + 2 * RING);
        },
    );
    let steps = pcm()
        .open(route.playing("long").periods(16))
        .write(4 * RING)
        .until(PERIOD)
        .run("system-sleep")
        .mark("awake")
        .resume()
        .write(PERIOD)
        .drain();
    vm.case(&format!("resume-{device}"), steps, |case| {
        let [before, after] = [case, &case.phase("awake")]
            .map(|phase| phase.sink(SPEAKER).trimmed().assert_run_of(&input()));
        assert_eq!((before.start, after.end), (0, 4 * RING + PERIOD));
        let lost = after.start.checked_sub(before.end);
        assert!(
            lost.is_some_and(|lost| lost <= PERIOD),
            "{before:?}, then {after:?}"
        );
    });
}

fn add_capture(vm: &mut Vm, device: u32) {
    let route = Route::capture(device, MICROPHONE);
    let arecord = |file| {
        call("patiently arecord --fatal-errors -D")
            .arg(format!("plug:'dsnoop:0,{device}'"))
            .args("-f dat -t raw -d 2")
            .arg(file)
    };
    let steps = switch_on(route)
        .then(arecord("first"))
        .in_background()
        .then(arecord("second"))
        .await_background();
    vm.case(&format!("dsnoop-{device}"), steps, |case| {
        for file in ["first", "second"] {
            let run = case.recording(file).assert_run_of(&input());
            assert_eq!(run.len(), 2 * 48_000);
        }
    });
    let steps = pcm()
        .open(route.recording("/dev/null"))
        .stop_threshold(Threshold::Never)
        .start()
        .until(3 * RING)
        .status("late")
        .read(6 * RING)
        .record_to("raw")
        .read(PERIOD);
    vm.case(&format!("never-reads-{device}"), steps, |case| {
        assert_eq!(case.value("late.state"), "RUNNING");
        assert_eq!(
            case.recording("raw").assert_run_of(&input()).start,
            6 * RING
        );
    });
    let steps = pcm()
        .open(route.recording("/dev/null").periods(16))
        .read(PERIOD)
        .run("system-sleep")
        .resume()
        .read(4 * RING)
        .record_to("raw")
        .read(PERIOD);
    vm.case(&format!("capture-resumes-{device}"), steps, |case| {
        _ = case.recording("raw").assert_run_of(&input())
    });
}

fn add_jack(vm: &mut Vm) {
    let (play, record) = (Route::playback(0, SPEAKER), Route::capture(1, MICROPHONE));
    // JACK's samples are floats, which it scales in its own way.
    const ROUNDING: i32 = 2;
    vm.file("jack.conf", include_bytes!("programs/jack.conf"));
    let silence = noise().slice(0..RING).map16(|_| 0);
    let padded = silence.followed_by(&noise()).followed_by(&silence);
    vm.file("padded.wav", &padded.to_wav(16));
    let steps = switch_on(play)
        .switch_on(record)
        .call("through_jack /in/data/padded.wav raw");
    vm.case("jack", steps, |case| {
        let played = case.sink(SPEAKER).find_roughly(&noise(), ROUNDING);
        let second = case.recording("raw").slice(48_000..96_000);
        assert!(played.is_some(), "the sound is not whole");
        assert!(
            input().find_roughly(&second, ROUNDING).is_some(),
            "the recording is broken"
        );
    });
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot(RB3);
    add_dmix(&mut vm, 0, false);
    add_playback(&mut vm, 0);
    add_capture(&mut vm, 1);
    add_jack(&mut vm);
    let route = Route::playback(0, SPEAKER);
    let steps = pcm()
        .open(route.playing("noise").manual().period(14_400))
        .stop_threshold(Threshold::Never)
        .start()
        .write_rest()
        .drain();
    vm.case("starts-before-it-writes", steps, |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise())
    });
    vm.raw("little", &noise().slice(0..2400));
    let steps = switch_on(route)
        .run("modprobe snd_pcm_oss")
        .then(pcm().play_through_oss("little"));
    // This comes last, since the module cannot be unloaded while there is a card.
    vm.case("oss-mapped-then-set-again", steps, |case| {
        assert_eq!(case.sink(SPEAKER).find(&noise().slice(0..2400)), Some(0))
    });
    vm.run();
}

fn assert_hostless_moved(case: &Case) {
    assert_eq!(case.value("late.state"), "RUNNING");
    assert!(case.number("late.hw_ptr") >= 2 * RING);
}

#[test]
fn in_pull_push_and_hostless_mode() {
    let mut vm = boot(REFERENCE);
    add_dmix(&mut vm, 3, true);
    add_playback(&mut vm, 3);
    add_capture(&mut vm, 6);
    let pull = Route::playback(3, SPEAKER);
    let steps = pcm()
        .open(Route::playback(7, SPEAKER).stream().manual())
        .stop_threshold(Threshold::Never)
        .start()
        .until(2 * RING)
        .status("late");
    vm.case("hostless", steps, assert_hostless_moved);
    let far_ahead = || {
        pcm()
            .open(pull.playing("long").periods(16))
            .write(3 * RING)
            .start()
            .until(PERIOD)
    };
    let steps = far_ahead()
        .rewind(RING)
        .status("back")
        .play_from("noise")
        .write(PERIOD)
        .drain();
    vm.case("rewind", steps, |case| {
        assert_eq!(case.number("back.appl_ptr"), 2 * RING);
        let expected = input()
            .slice(0..2 * RING)
            .followed_by(&noise().slice(0..PERIOD));
        case.sink(SPEAKER).trimmed().assert_same(&expected);
    });
    let steps = far_ahead()
        .pause()
        .rewind(4 * RING)
        .status("back")
        .play_from("noise")
        .write(PERIOD)
        .release()
        .drain();
    vm.case("rewind-too-far", steps, |case| {
        let read = case.number("back.hw_ptr");
        assert_eq!(case.number("back.appl_ptr"), read);
        let expected = input()
            .slice(0..read)
            .followed_by(&noise().slice(0..PERIOD));
        case.sink(SPEAKER).trimmed().assert_same(&expected);
    });
    // An idle sink keeps two seconds of silence queued, and rewinds it for a new sound.
    let steps = switch_on(pull)
        .call("start_pulseaudio")
        .arg("module-alsa-sink device=hw:0,3")
        .await_frames(SPEAKER, 4800)
        .mark("asked")
        .run("paplay /in/data/noise.wav")
        .await_frames(SPEAKER, 4800);
    vm.case("pulseaudio-starts-a-sound-at-once", steps, |case| {
        let sink = case.phase("asked").sink(SPEAKER);
        let late = sink.find(&noise()).expect("the sound is not whole");
        assert!(late < 24_000, "{late} frames late");
    });
    vm.run();
}
