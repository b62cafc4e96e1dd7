// SPDX-License-Identifier: GPL-2.0

//! Programs that do not simply write or read: alsa-lib's plugins, sound servers and OSS.

use crate::rerouting::MOST_LOST;
use harness::{Audio, Case, Route, Vm, MICROPHONE, RB3, REFERENCE, SPEAKER};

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
    vm.prelude(include_str!("programs/functions.sh"));
    vm
}

/// As on any card, a client loses what it mixes into a period that is being read. In pull mode it
/// begins at the start of one. Otherwise only the first client can meet one, as it starts the DSP.
fn add_dmix(vm: &mut Vm, device: u32, is_pulled: bool) {
    let route = Route::playback(device, SPEAKER);
    let aplay = format!("patiently aplay --fatal-errors -D \"plug:'dmix:0,{device}'\"");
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
        &format!("route '{route}'; {aplay} /in/data/both.wav"),
        |case| case.sink(SPEAKER).trimmed().assert_same(&noise()),
    );
    vm.case(
        &format!("dmix-two-{device}"),
        &format!(
            "route '{route}'; {aplay} /in/data/left.wav &
            dspctl await {SPEAKER} {PERIOD}; {aplay} /in/data/right.wav; wait $!"
        ),
        |case| {
            let both = case.sink(SPEAKER);
            for side in [0, 1] {
                both.only(side).trimmed().assert_same(&noise().only(side));
            }
            let length = both.without_silence().frames();
            assert!(length < 2 * FRAMES - PERIOD, "they took turns");
        },
    );
}

fn add_playback(vm: &mut Vm, device: u32) {
    let open = Route::playback(device, SPEAKER).open();
    for (name, fill) in [("never-moves", "poke"), ("moves-once", "write")] {
        vm.case(
            &format!("{name}-{device}"),
            &format!(
                "pcmctl '{open} mmap manual file=/in/data/noise; thresholds stop=never
                    {fill} {RING}; start; until {}; status late'",
                4 * RING
            ),
            |case| {
                assert_eq!(case.value("late.state"), "RUNNING");
                let lap = noise().slice(0..RING);
                let laps = lap.followed_by(&lap).followed_by(&lap);
                case.sink(SPEAKER).slice(0..3 * RING).assert_same(&laps);
            },
        );
    }
    // What is written for a time that has passed is lost, as on any card. Here that is silence.
    let (first, gone) = (RING + PERIOD, 6 * RING);
    vm.case(
        &format!("late-with-no-stop-{device}"),
        &format!(
            "pcmctl '{open} file=/in/data/noise; thresholds stop=never; write {first}
                until {}; status late; file /dev/zero; write {gone}
                file /in/data/noise; write; drain'",
            3 * RING
        ),
        move |case| {
            assert_eq!(case.value("late.state"), "RUNNING");
            let expected = noise().slice(0..first).followed_by(&noise());
            case.sink(SPEAKER).without_silence().assert_same(&expected);
            assert_eq!(case.sink(SPEAKER).trimmed().frames(), first + gone + FRAMES);
        },
    );
    vm.case(
        &format!("stops-two-rings-late-{device}"),
        &format!(
            "pcmctl '{open} file=/in/data/noise; thresholds stop={}; write {first}; until xrun
                try late write 1'",
            3 * RING
        ),
        move |case| {
            assert_eq!(case.value("late"), "EPIPE");
            case.sink(SPEAKER)
                .trimmed()
                .assert_same(&noise().slice(0..first));
            assert!(case.sink(SPEAKER).frames() + MOST_LOST >= first + 2 * RING);
        },
    );
    vm.case(
        &format!("resume-{device}"),
        &format!(
            "pcmctl '{open} periods=16 file=/in/data/long; write {}; until {PERIOD}
                sh system-sleep; sh dspctl mark $CASE.awake; resume; write {PERIOD}; drain'",
            4 * RING
        ),
        |case| {
            let [before, after] = [case, &case.phase("awake")]
                .map(|phase| phase.sink(SPEAKER).trimmed().assert_run_of(&input()));
            assert_eq!((before.start, after.end), (0, 4 * RING + PERIOD));
            let lost = after.start.checked_sub(before.end);
            assert!(
                lost.is_some_and(|lost| lost <= PERIOD),
                "{before:?}, then {after:?}"
            );
        },
    );
}

fn add_capture(vm: &mut Vm, device: u32) {
    let route = Route::capture(device, MICROPHONE);
    let arecord = format!(
        "patiently arecord --fatal-errors -D \"plug:'dsnoop:0,{device}'\" -f dat -t raw -d 2"
    );
    vm.case(
        &format!("dsnoop-{device}"),
        &format!("route '{route}'; {arecord} first & {arecord} second; wait $!"),
        |case| {
            for file in ["first", "second"] {
                let run = case.recording(file).assert_run_of(&input());
                assert_eq!(run.len(), 2 * 48_000);
            }
        },
    );
    vm.case(
        &format!("never-reads-{device}"),
        &format!(
            "pcmctl '{} file=/dev/null; thresholds stop=never; start; until {}; status late
                read {gone}; file raw; read {PERIOD}'",
            route.open(),
            3 * RING,
            gone = 6 * RING
        ),
        |case| {
            assert_eq!(case.value("late.state"), "RUNNING");
            assert_eq!(
                case.recording("raw").assert_run_of(&input()).start,
                6 * RING
            );
        },
    );
    vm.case(
        &format!("capture-resumes-{device}"),
        &format!(
            "pcmctl '{} periods=16 file=/dev/null; read {PERIOD}; sh system-sleep; resume
                read {}; file raw; read {PERIOD}'",
            route.open(),
            4 * RING
        ),
        |case| _ = case.recording("raw").assert_run_of(&input()),
    );
}

fn add_jack(vm: &mut Vm) {
    let (play, record) = (Route::playback(0, SPEAKER), Route::capture(1, MICROPHONE));
    // JACK's samples are floats, which it scales in its own way.
    const ROUNDING: i32 = 2;
    vm.file("jack.conf", include_bytes!("programs/jack.conf"));
    let silence = noise().slice(0..RING).map16(|_| 0);
    let padded = silence.followed_by(&noise()).followed_by(&silence);
    vm.file("padded.wav", &padded.to_wav(16));
    vm.case(
        "jack",
        &format!("route '{play}' '{record}'; through_jack /in/data/padded.wav raw"),
        |case| {
            let played = case.sink(SPEAKER).find_roughly(&noise(), ROUNDING);
            let second = case.recording("raw").slice(48_000..96_000);
            assert!(played.is_some(), "the sound is not whole");
            assert!(
                input().find_roughly(&second, ROUNDING).is_some(),
                "the recording is broken"
            );
        },
    );
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot(RB3);
    add_dmix(&mut vm, 0, false);
    add_playback(&mut vm, 0);
    add_capture(&mut vm, 1);
    add_jack(&mut vm);
    vm.case(
        "starts-before-it-writes",
        &format!(
            "pcmctl '{} manual period=14400 file=/in/data/noise; thresholds stop=never; start
                write; drain'",
            Route::playback(0, SPEAKER).open()
        ),
        |case| case.sink(SPEAKER).trimmed().assert_same(&noise()),
    );
    vm.raw("little", &noise().slice(0..2400));
    vm.case(
        "oss-mapped-then-set-again",
        &format!(
            "route '{}'; modprobe snd_pcm_oss; pcmctl 'oss /in/data/little'; rmmod snd_pcm_oss",
            Route::playback(0, SPEAKER)
        ),
        |case| assert_eq!(case.sink(SPEAKER).find(&noise().slice(0..2400)), Some(0)),
    );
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
    vm.case(
        "hostless",
        &format!(
            "pcmctl '{} manual; thresholds stop=never; start; until {}; status late'",
            Route::playback(7, SPEAKER).open(),
            2 * RING
        ),
        assert_hostless_moved,
    );
    vm.case(
        "rewind",
        &format!(
            "pcmctl '{} periods=16 file=/in/data/long; write {}; start; until {PERIOD}
                rewind {RING}; status back; file /in/data/noise; write {PERIOD}; drain'",
            pull.open(),
            3 * RING
        ),
        |case| {
            assert_eq!(case.number("back.appl_ptr"), 2 * RING);
            let expected = input()
                .slice(0..2 * RING)
                .followed_by(&noise().slice(0..PERIOD));
            case.sink(SPEAKER).trimmed().assert_same(&expected);
        },
    );
    vm.case(
        "rewind-too-far",
        &format!(
            "pcmctl '{} periods=16 file=/in/data/long; write {}; start; until {PERIOD}; pause
                rewind {}; status back; file /in/data/noise; write {PERIOD}; release; drain'",
            pull.open(),
            3 * RING,
            4 * RING
        ),
        |case| {
            let read = case.number("back.hw_ptr");
            assert_eq!(case.number("back.appl_ptr"), read);
            let expected = input()
                .slice(0..read)
                .followed_by(&noise().slice(0..PERIOD));
            case.sink(SPEAKER).trimmed().assert_same(&expected);
        },
    );
    // An idle sink keeps two seconds of silence queued, and rewinds it for a new sound.
    vm.case(
        "pulseaudio-starts-a-sound-at-once",
        &format!(
            "route '{pull}'; start_pulseaudio 'module-alsa-sink device=hw:0,3'
            dspctl await {SPEAKER} 4800; dspctl mark $CASE.asked; paplay /in/data/noise.wav"
        ),
        |case| {
            let sink = case.phase("asked").sink(SPEAKER);
            let late = sink.find(&noise()).expect("the sound is not whole");
            assert!(late < 24_000, "{late} frames late");
        },
    );
    vm.run();
}
