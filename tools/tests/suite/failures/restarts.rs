// SPDX-License-Identifier: GPL-2.0

//! The DSP, or its audio protection domain, stops and starts again.

use harness::{opcode, Case, SPEAKER};

use super::{assert_no_timeout, assert_played_short, long, Board, CALL, PERIOD, RING};

/// What each kind of restart is called, and what `dspctl` is told.
const SCOPES: [(&str, &str); 2] = [("channel", ""), ("domain", "pd")];

pub fn add_cases(board: &mut Board) {
    board.case(
        "fifty-restarts",
        "identity >before
        for round in $(seq 25); do
            restart; identity | cmp - before
            restart pd; identity | cmp - before
        done",
        |case| assert!(case.text("before").contains("Audio Mixer MultiMedia1")),
    );
    for (name, scope) in SCOPES {
        add_crash_while_playing(board, name, scope);
        add_held_open(board, name, scope);
        add_held_clock(board, name, scope);
    }
    add_sound_server(board);
    add_any_moment(board);
    add_clocks(board);
}

fn add_crash_while_playing(board: &mut Board, name: &str, scope: &str) {
    let (play, stream) = (board.play(), board.speaker.stream());
    board.case(
        &format!("crash-while-playing-{name}"),
        &format!(
            r#"route "$SPEAKER"; alsactl -f saved store 0
            pcmctl '{play}; write {}; sh dspctl down {scope}; try gone write'
            dspctl up; dspctl wait; alsactl -U -f saved restore 0
            dspctl mark $CASE.restored
            pcmctl 'open {stream} file=/in/data/short; write; drain'"#,
            RING + PERIOD
        ),
        |case| {
            assert_eq!(case.value("gone"), "ENODEV");
            assert_no_timeout(case);
            assert_eq!(case.sink(SPEAKER).trimmed().assert_run_of(&long()).start, 0);
            assert_played_short(&case.phase("restored"), SPEAKER);
        },
    );
    board.case(
        &format!("crash-during-a-command-{name}"),
        &format!(
            "faults() {{ dspctl stats | grep '^faults' || true; }}
            earlier=$(faults); ignored() {{ [ \"$(faults)\" != \"$earlier\" ]; }}
            dspctl fault ignore start
            pcmctl '{play} manual; write {RING}; try gone start' &
            eventually ignored; dspctl down {scope}; wait $!; dspctl up; dspctl wait"
        ),
        |case| {
            assert_eq!(case.value("gone"), "ENODEV");
            assert_no_timeout(case);
        },
    );
}

/// The programs never close anything, and the new card's same devices work meanwhile.
fn add_held_open(board: &mut Board, name: &str, scope: &str) {
    let (play, record) = (board.play(), board.record());
    let compress = "WSA_CODEC_DMA_RX_0 Audio Mixer MultiMedia5";
    let meanwhile = format!("{CALL} restart_and_stream {scope}");
    let (speaker, capture) = (board.speaker, board.microphone.stream());
    let check = |case: &Case| {
        assert_played_short(&case.phase("held"), SPEAKER);
        case.recording("raw").assert_same(&long().slice(0..PERIOD));
        assert_no_timeout(case);
    };

    board.case(
        &format!("held-open-{name}"),
        &format!(
            "identity >before
            pcmctl '{record} file=/dev/null; read {PERIOD}; pause
                {play} mmap; write {}; sh {meanwhile}; sh {CALL} scribble $PPID
                try playback write; use {capture}; try capture release
                try control set {speaker} = 0'",
            RING + PERIOD
        ),
        move |case| {
            check(case);
            for file in ["playback", "capture", "control"] {
                assert_eq!(case.value(file), "ENODEV", "{file}");
            }
        },
    );
    board.case(
        &format!("compress-held-open-{name}"),
        &format!(
            "identity >before; route '{compress}'
            offload script 4 open load:/in/data/long.wav params fill start rendered:{PERIOD} \
                begin-drain 'run:{meanwhile}' 'end-drain!any' 'avail!ENODEV'"
        ),
        check,
    );
}

fn add_sound_server(board: &mut Board) {
    let stream = board.speaker.stream();
    board.case(
        "crash-under-pipewire",
        &format!(
            r#"route "$SPEAKER"; alsactl -f saved store 0
            start_pipewire 1024 hw:0,0; play_through_pipewire /in/data/long.wav
            dspctl await {SPEAKER} {PERIOD}; restart; alsactl -U -f saved restore 0
            eventually grep -q 'No such device' server-log
            dspctl mark $CASE.restored
            pcmctl 'open {stream} file=/in/data/short; write; drain'
            end_server"#
        ),
        |case| assert_played_short(&case.phase("restored"), SPEAKER),
    );
}

fn add_any_moment(board: &mut Board) {
    board.case(
        "crash-while-coming-back",
        "identity >before
        crashes() { dspctl stats | sed -n 's/^crashes //p'; }
        has_crashed_again() { [ $(crashes) -ge $((earlier + 2)) ]; }
        for command in 0 1 2 3 4; do
            dspctl down; earlier=$(($(crashes) - 1))
            dspctl fault crash any after=$command; dspctl up
            eventually has_crashed_again; dspctl wait; identity | cmp - before
        done
        eventually has_clock",
        assert_no_timeout,
    );
    board.case(
        "crashes-under-load",
        "identity >before; in_background player; in_background recorder
        for pause in 0.9 0.01 0.05 0.1 0.2 0.3 0.5 0.7; do
            sleep $pause; dspctl crash
            sleep $pause; dspctl crash pd
        done
        end_background; dspctl wait; identity | cmp - before",
        assert_no_timeout,
    );
}

/// The master clock and the two votes of the codecs.
fn held(case: &Case, file: &str) -> Vec<String> {
    let state = case.state(file);
    let lines = state.lines("clock").chain(state.lines("vote"));
    lines.map(|line| line.join(" ")).collect()
}

fn add_held_clock(board: &mut Board, name: &str, scope: &str) {
    board.case(
        &format!("clock-held-{name}"),
        &format!(
            "dspctl state >before; restart {scope}; eventually has_clock; dspctl state >back
            clocks 0; dspctl state >off; clocks 1; dspctl state >on"
        ),
        |case| {
            assert_eq!(held(case, "before").len(), 3);
            assert_eq!(held(case, "back"), held(case, "before"));
            assert_eq!(held(case, "off"), [""; 0]);
            assert_eq!(held(case, "on"), held(case, "before"));
        },
    );
}

fn add_clocks(board: &mut Board) {
    board.case(
        "clock-of-a-silent-dsp",
        "clocks 0; dspctl fault ignore any count=all; attempt silent clocks 1
        dspctl fault clear; clocks 1; dspctl state >on",
        |case| {
            assert_ne!(case.value("silent"), "0");
            assert_eq!(held(case, "on").len(), 3);
        },
    );
    board.case(
        "clock-released",
        "clocks 0; dspctl state >off; dspctl mark $CASE.on; clocks 1",
        |case| {
            assert_eq!(case.count(opcode::RELEASE_RESOURCE), 3);
            assert_eq!(case.count(opcode::REQUEST_RESOURCE), 0);
            assert_eq!(held(case, "off"), [""; 0]);
        },
    );
}
