// SPDX-License-Identifier: GPL-2.0

//! The DSP, or its audio protection domain, stops and starts again.

use harness::{opcode, steps::*, Case, SPEAKER};

use super::{
    assert_no_timeout, assert_played_short, long, note_identity, Board, COMPRESS, PERIOD, RING,
};

/// What each kind of restart is called, and what `dspctl` is told.
const SCOPES: [(&str, &str); 2] = [("channel", ""), ("domain", "pd")];

pub fn add_cases(board: &mut Board) {
    let both_kinds = call("restart")
        .call("is_the_same_card")
        .call("restart pd")
        .call("is_the_same_card");
    let steps = note_identity().repeat(25, both_kinds);
    board.case("fifty-restarts", steps, |case| {
        assert!(case.text("before").contains("Audio Mixer MultiMedia1"))
    });
    for (name, scope) in SCOPES {
        add_crash_while_playing(board, name, scope);
        add_held_open(board, name, scope);
        add_held_clock(board, name, scope);
    }
    add_sound_server(board);
    add_any_moment(board);
    add_clocks(board);
}

fn save_controls(board: &Board) -> Script {
    switch_on(board.speaker).run("alsactl -f saved store 0")
}

fn restore_controls() -> Script {
    run("alsactl -U -f saved restore 0")
}

/// Plays on the route that alsactl has turned on.
fn play_restored(board: &Board) -> Script {
    let play = pcm()
        .open_device(board.speaker.playing("short"))
        .write_rest()
        .drain();
    script().mark("restored").then(play)
}

fn add_crash_while_playing(board: &mut Board, name: &str, scope: &'static str) {
    let crash = dsp("down").args(scope);
    let play = pcm()
        .open(board.playing())
        .write(RING + PERIOD)
        .meanwhile(&crash)
        .write_rest()
        .outcome_as("gone");
    let steps = save_controls(board)
        .then(play)
        .dsp("up")
        .await_card()
        .then(restore_controls())
        .then(play_restored(board));
    board.case(&format!("crash-while-playing-{name}"), steps, |case| {
        assert_eq!(case.value("gone"), "ENODEV");
        assert_no_timeout(case);
        assert_eq!(case.sink(SPEAKER).trimmed().assert_run_of(&long()).start, 0);
        assert_played_short(&case.phase("restored"), SPEAKER);
    });
    let start = pcm()
        .open(board.playing().manual())
        .write(RING)
        .start()
        .outcome_as("gone");
    let steps = call("note_faults")
        .fault(Fault::Ignore.on("start"))
        .then(start)
        .in_background()
        .eventually("a_fault_has_struck")
        .then(crash)
        .await_background()
        .dsp("up")
        .await_card();
    board.case(&format!("crash-during-a-command-{name}"), steps, |case| {
        assert_eq!(case.value("gone"), "ENODEV");
        assert_no_timeout(case);
    });
}

/// The programs never close anything, and the new card's same devices work meanwhile.
fn add_held_open(board: &mut Board, name: &str, scope: &'static str) {
    let restart = call("restart_and_stream").args(scope);
    let check = |case: &Case| {
        assert_played_short(&case.phase("held"), SPEAKER);
        case.recording("raw").assert_same(&long().slice(0..PERIOD));
        assert_no_timeout(case);
    };

    let streams = pcm()
        .open(board.microphone.recording("/dev/null"))
        .read(PERIOD)
        .pause()
        .open(board.playing().mmap())
        .write(RING + PERIOD)
        .meanwhile(&restart)
        .call("scribble")
        .write_rest()
        .outcome_as("playback")
        .select(board.microphone)
        .release()
        .outcome_as("capture")
        .switch_off(board.speaker)
        .outcome_as("control");
    board.case(
        &format!("held-open-{name}"),
        note_identity().then(streams),
        move |case| {
            check(case);
            for file in ["playback", "capture", "control"] {
                assert_eq!(case.value(file), "ENODEV", "{file}");
            }
        },
    );
    let stream = offload()
        .open()
        .load("long.wav")
        .params()
        .fill()
        .start()
        .until_rendered(PERIOD)
        .begin_drain()
        .meanwhile(restart)
        .end_drain()
        .fails()
        .avail()
        .fails_with("ENODEV");
    board.case(
        &format!("compress-held-open-{name}"),
        note_identity().then(stream.on_route(COMPRESS)),
        check,
    );
}

fn add_sound_server(board: &mut Board) {
    let steps = save_controls(board)
        .call("start_pipewire 1024 hw:0,0")
        .call("play_through_pipewire /in/data/long.wav")
        .await_frames(SPEAKER, PERIOD)
        .call("restart")
        .then(restore_controls())
        .eventually("grep -q")
        .arg("No such device")
        .arg("server-log")
        .then(play_restored(board))
        .call("end_server");
    board.case("crash-under-pipewire", steps, |case| {
        assert_played_short(&case.phase("restored"), SPEAKER)
    });
}

fn add_any_moment(board: &mut Board) {
    let steps = note_identity()
        .each(0..5, |steps, commands| {
            steps
                .call("crash_coming_back")
                .arg(commands)
                .await_card()
                .call("is_the_same_card")
        })
        .eventually("has_clock");
    board.case("crash-while-coming-back", steps, assert_no_timeout);
    let steps = note_identity()
        .call("play_and_record_in_background")
        .each([900, 10, 50, 100, 200, 300, 500, 700], |steps, pause| {
            steps
                .sleep_ms(pause)
                .dsp("crash")
                .sleep_ms(pause)
                .dsp("crash pd")
        })
        .call("end_background")
        .await_card()
        .call("is_the_same_card");
    board.case("crashes-under-load", steps, assert_no_timeout);
}

/// The master clock and the two votes of the codecs.
fn held(case: &Case, file: &str) -> Vec<String> {
    let state = case.state(file);
    let lines = state.lines("clock").chain(state.lines("vote"));
    lines.map(|line| line.join(" ")).collect()
}

fn add_held_clock(board: &mut Board, name: &str, scope: &'static str) {
    let steps = script()
        .save_state("before")
        .call("restart")
        .args(scope)
        .eventually("has_clock")
        .save_state("back")
        .call("clocks 0")
        .save_state("off")
        .call("clocks 1")
        .save_state("on");
    board.case(&format!("clock-held-{name}"), steps, |case| {
        assert_eq!(held(case, "before").len(), 3);
        assert_eq!(held(case, "back"), held(case, "before"));
        assert_eq!(held(case, "off"), [""; 0]);
        assert_eq!(held(case, "on"), held(case, "before"));
    });
}

fn add_clocks(board: &mut Board) {
    let steps = call("clocks 0")
        .fault(Fault::Ignore.on("any").always())
        .call("clocks 1")
        .outcome_as("silent")
        .clear_faults()
        .call("clocks 1")
        .save_state("on");
    board.case("clock-of-a-silent-dsp", steps, |case| {
        assert_ne!(case.value("silent"), "0");
        assert_eq!(held(case, "on").len(), 3);
    });
    let steps = call("clocks 0")
        .save_state("off")
        .mark("on")
        .call("clocks 1");
    board.case("clock-released", steps, |case| {
        assert_eq!(case.count(opcode::RELEASE_RESOURCE), 3);
        assert_eq!(case.count(opcode::REQUEST_RESOURCE), 0);
        assert_eq!(held(case, "off"), [""; 0]);
    });
}
