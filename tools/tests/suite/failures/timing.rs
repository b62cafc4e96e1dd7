// SPDX-License-Identifier: GPL-2.0

//! Sound servers, period sizes, frozen programs and system sleep.

use std::ops::Range;

use harness::{is_c_stack, Audio, Case, SPEAKER};

use super::{assert_played_short, long, Board, CALL, PERIOD, RING};

/// ALSA's answer to a program whose stream was suspended.
const ESTRPIPE: &str = "errno 86";

/// The elastic clock makes up 20 ms at twice the speed, which a server with a timer cannot foresee.
const CATCHING_UP: usize = 960;

pub fn add_cases(board: &mut Board) {
    add_sound_servers(board);
    add_periods(board, "period-sizes", [0, 256, 480, 1008, 4096, 16_384]);
    board.case(
        "frozen-player",
        &format!(
            r#"route "$SPEAKER"
            aplay -D hw:0,$PLAYBACK --period-size={PERIOD} --buffer-size={RING} /in/data/long.wav &
            dspctl await {SPEAKER} {PERIOD}; kill -STOP $!; sleep 30; kill -CONT $!; wait $!"#
        ),
        |case| {
            assert!(case.output().contains("underrun"));
            assert_heard_once(case, &long());
        },
    );
    board.case(
        "a-gap-is-seen",
        &format!(
            "dspctl fault delay write ms=1000 count=all
            pcmctl '{}; thresholds stop=never; write {}; drain'",
            board.play(),
            2 * RING
        ),
        |case| assert!(starvation(case) > CATCHING_UP),
    );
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
    let load = r#"route "$SPEAKER"; in_background recorder"#;

    // PipeWire itself drops a cycle for which a client is late, so ALSA copies what it writes.
    for quantum in [256, 512, 1024, 2048] {
        board.case(
            &format!("pipewire-{quantum}"),
            &format!(
                "{load}
                start_pipewire {quantum} \"tee:'hw:0,0',written,raw\"
                play_through_pipewire /in/data/padded.wav; wait $client
                end_server; end_background"
            ),
            move |case| {
                let written = case.recording("written");
                assert!(written.without_silence().frames() > RING);
                assert_heard_once(case, &written);
                assert_not_starved(case);
            },
        );
    }
    board.case(
        "pulseaudio",
        &format!(
            r#"{load}
            export XDG_RUNTIME_DIR=/tmp/pulse; mkdir -m 700 $XDG_RUNTIME_DIR
            pulseaudio -n --exit-idle-time=-1 -L module-native-protocol-unix \
                -L "module-alsa-sink device=hw:0,$PLAYBACK" 2>server-log &
            server=$!; trap 'kill $server' EXIT
            eventually test -S $XDG_RUNTIME_DIR/pulse/native; paplay /in/data/padded.wav
            end_server; end_background"#
        ),
        move |case| {
            assert_heard_once(case, &sound);
            assert_not_starved(case);
        },
    );
}

/// Plays and records three periods of each size. 0 stands for the smallest.
pub fn add_periods(board: &mut Board, name: &str, sizes: impl IntoIterator<Item = usize>) {
    let sizes: Vec<_> = sizes.into_iter().collect();
    let frames = |size: usize| 3 * size.max(480);
    let (play, record) = (board.play(), board.microphone.open());
    let both = |&size: &usize| {
        let period = if size == 0 {
            "min".into()
        } else {
            size.to_string()
        };
        let (ring, frames) = (format!("period={period} periods=8"), frames(size));
        format!(
            "pcmctl 'sh dspctl mark $CASE.{size}; {play} {ring}; status {size}; write {frames}; drain
                {record} {ring} file=raw{size}; read {frames}'\n"
        )
    };
    let script: String = sizes.iter().map(both).collect();
    board.case(name, &script, move |case| {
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
    board.case("sleep-idle", "sleep_and_tell", slept);

    let (play, record) = (board.play(), board.record());
    let (playback, capture) = (board.speaker.stream(), board.microphone.stream());
    let running = format!(
        "{record} periods=16; read {PERIOD}; {play} periods=16; write {}",
        4 * RING + PERIOD
    );
    for (name, steps) in [("running", ""), ("paused", "pause")] {
        board.case(
            &format!("sleep-{name}"),
            &format!(
                "pcmctl '{running}; {steps}; sh {CALL} sleep_and_tell; try playback write
                    sh dspctl mark $CASE.awake; prepare; file /in/data/short; write; drain
                    use {capture}; try capture read 1; prepare; file raw; read {PERIOD}'"
            ),
            move |case| {
                slept(case);
                assert_eq!(case.value("playback"), ESTRPIPE);
                assert_ne!(case.value("capture"), "ok");
                assert_eq!(case.sink(SPEAKER).trimmed().assert_run_of(&long()).start, 0);
                assert_played_short(&case.phase("awake"), SPEAKER);
                case.recording("raw").trimmed().assert_run_of(&long());
            },
        );
    }
    board.case(
        "crash-on-the-way-to-sleep",
        &format!(
            "pcmctl '{running}; pause; sh dspctl fault crash stop; sh {CALL} sleep_and_tell
                sh dspctl wait; use {playback}; try gone prepare'"
        ),
        |case| assert_eq!(case.value("gone"), "ENODEV"),
    );
}
