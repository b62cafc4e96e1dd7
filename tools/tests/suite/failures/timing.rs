// SPDX-License-Identifier: GPL-2.0

//! Sound servers, period sizes, frozen programs and system sleep.

use std::ops::Range;

use harness::{is_c_stack, steps::*, Audio, Case, SPEAKER};

use super::{assert_played_short, long, play_short, Board, PERIOD, RING};

/// ALSA's answer to a program whose stream was suspended.
const ESTRPIPE: &str = "errno 86";

/// The elastic clock makes up 20 ms at twice the speed, which a server with a timer cannot foresee.
const CATCHING_UP: usize = 960;

pub fn add_cases(board: &mut Board) {
    add_sound_servers(board);
    add_periods(board, "period-sizes", [0, 256, 480, 1008, 4096, 16_384]);
    let aplay = run("aplay -D")
        .arg(format!("hw:0,{}", board.speaker.device))
        .arg(format!("--period-size={PERIOD}"))
        .arg(format!("--buffer-size={RING}"))
        .arg(data("long.wav"));
    let steps = switch_on(board.speaker)
        .then(aplay)
        .in_background()
        .await_frames(SPEAKER, PERIOD)
        .call("freeze 30")
        .await_background();
    board.case("frozen-player", steps, |case| {
        assert!(case.output().contains("underrun"));
        assert_heard_once(case, &long());
    });
    let play = pcm()
        .open(board.playing())
        .stop_threshold(Threshold::Never)
        .write(2 * RING)
        .drain();
    let steps = script()
        .fault(Fault::Delay.on("write").ms(1000).always())
        .then(play);
    board.case("a-gap-is-seen", steps, |case| {
        assert!(starvation(case) > CATCHING_UP)
    });
    add_sleep(board);
}

#[track_caller]
fn assert_heard_once(case: &Case, sound: &Audio) {
    let heard = case.sink(SPEAKER).without_silence();
    heard.assert_same(&sound.without_silence());
}

/// The frames of the sink's recording that have sound both before them and from them on.
fn sounding(case: &Case) -> Range<usize> {
    let sink = case.sink(SPEAKER);
    let sound = sink.trimmed();
    let start = sink.find(&sound).unwrap();
    start + 1..start + sound.frames()
}

/// How many frames the sink lacked in the middle of the sound. The recording leaves those out.
fn starvation(case: &Case) -> usize {
    let (sound, mut gaps) = (sounding(case), case.gaps(SPEAKER));
    gaps.retain(|(at, _)| sound.contains(at));
    gaps.iter().map(|(_, frames)| frames).sum()
}

#[track_caller]
fn assert_not_starved(case: &Case) {
    assert!(starvation(case) <= CATCHING_UP, "{:?}", case.gaps(SPEAKER));
    // An xrun stops the stream, and leaves no gap.
    let runs = case.text("runs.txt");
    let starts = runs.lines().filter_map(|run| run.split(' ').nth(1));
    let sound = sounding(case);
    let mut restarts = starts.map(|start| start.parse().unwrap());
    assert!(!restarts.any(|at| sound.contains(&at)), "{runs}");
}

fn add_sound_servers(board: &mut Board) {
    // The silence lets a server settle, and keeps the end from being cut off.
    let (sound, silence) = (
        long().slice(0..2 * RING),
        long().slice(0..RING).map16(|_| 0),
    );
    let padded = silence.followed_by(&sound).followed_by(&silence);
    board.vm.file("padded.wav", &padded.to_wav(16));
    let load = switch_on(board.speaker).call("in_background recorder");

    // PipeWire itself drops a cycle for which a client is late, so ALSA copies what it writes.
    for quantum in [256, 512, 1024, 2048] {
        let steps = load
            .clone()
            .call("start_pipewire")
            .arg(quantum)
            .arg("tee:'hw:0,0',written,raw")
            .call("play_through_pipewire /in/data/padded.wav")
            .await_background()
            .call("end_server")
            .call("end_background");
        board.case(&format!("pipewire-{quantum}"), steps, move |case| {
            let written = case.recording("written");
            assert!(written.without_silence().frames() > RING);
            assert_heard_once(case, &written);
            assert_not_starved(case);
        });
    }
    let steps = load
        .call("start_pulseaudio")
        .run("paplay /in/data/padded.wav")
        .call("end_server")
        .call("end_background");
    board.case("pulseaudio", steps, move |case| {
        assert_heard_once(case, &sound);
        assert_not_starved(case);
    });
}

/// Plays and records three periods of each size. 0 stands for the smallest.
pub fn add_periods(board: &mut Board, name: &str, sizes: impl IntoIterator<Item = usize>) {
    let sizes: Vec<_> = sizes.into_iter().collect();
    let frames = |size: usize| 3 * size.max(480);
    let both = |&size: &usize| {
        let ring = |stream: Stream<'static>| match size {
            0 => stream.shortest_period().periods(8),
            _ => stream.period(size).periods(8),
        };
        pcm()
            .mark(size)
            .open(ring(board.playing()))
            .status(size)
            .write(frames(size))
            .drain()
            .open(ring(board.microphone.recording(format!("raw{size}"))))
            .read(frames(size))
    };
    let steps = script().each(sizes.iter().map(both), Script::then);
    board.case(name, steps, move |case| {
        for size in sizes {
            let period = case.number(&format!("{size}.period"));
            // The C drivers have multiples of 10 ms alone.
            assert!(
                period == size || size == 0 || is_c_stack(),
                "{size} became {period}"
            );
            let expected = long().slice(0..frames(size));
            let heard = case.phase(&size.to_string()).sink(SPEAKER);
            heard.trimmed().assert_same(&expected);
            case.recording(&format!("raw{size}")).assert_same(&expected);
        }
    });
}

fn add_sleep(board: &mut Board) {
    let slept = |case: &Case| assert_eq!(case.value("woken-by"), "rtc-pl031");
    board.case("sleep-idle", call("sleep_and_tell"), slept);

    let running = pcm()
        .open(board.recording().periods(16))
        .read(PERIOD)
        .open(board.playing().periods(16))
        .write(4 * RING + PERIOD);
    for (name, before) in [
        ("running", running.clone()),
        ("paused", running.clone().pause()),
    ] {
        let steps = before
            .call("sleep_and_tell")
            .write_rest()
            .outcome_as("playback")
            .mark("awake")
            .prepare()
            .then(play_short())
            .select(board.microphone)
            .read(1)
            .outcome_as("capture")
            .prepare()
            .record_to("raw")
            .read(PERIOD);
        board.case(&format!("sleep-{name}"), steps, move |case| {
            slept(case);
            assert_eq!(case.value("playback"), ESTRPIPE);
            assert_ne!(case.value("capture"), "ok");
            assert_eq!(case.sink(SPEAKER).trimmed().assert_run_of(&long()).start, 0);
            assert_played_short(&case.phase("awake"), SPEAKER);
            case.recording("raw").trimmed().assert_run_of(&long());
        });
    }
    let steps = running
        .pause()
        .fault(Fault::Crash.on("stop"))
        .call("sleep_and_tell")
        .await_card()
        .select(board.speaker)
        .prepare()
        .outcome_as("gone");
    board.case("crash-on-the-way-to-sleep", steps, |case| {
        assert_eq!(case.value("gone"), "ENODEV")
    });
}
