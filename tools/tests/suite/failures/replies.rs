// SPDX-License-Identifier: GPL-2.0

//! Replies that are late or wrong.

use harness::{opcode, SPEAKER};

use super::{assert_played_short, long, Board, PERIOD, RING};

pub fn add_cases(board: &mut Board) {
    let play = board.play();
    board.case(
        "late-replies",
        &format!(
            "dspctl fault delay write ms=300 count=all; dspctl fault delay eos ms=300 count=all
            pcmctl '{play}; write {RING}; drop; prepare; sleep 500; status prepared
                write {PERIOD}; start; try drained drain; close; sleep 500
                open {} file=/in/data/long; write {RING}; close; sleep 500'",
            board.speaker.stream()
        ),
        |case| {
            assert_eq!(case.value("drained"), "ok");
            assert_eq!(case.number("prepared.hw_ptr"), 0);
            assert_eq!(case.value("prepared.state"), "PREPARED");
            assert_eq!(case.count(opcode::WRITE_DONE), case.count(opcode::WRITE));
            assert_eq!(case.complaints(), [""; 0]);
        },
    );

    for (name, fault) in [
        ("malformed-header", "long-header"),
        ("malformed-payload", "truncate"),
        ("bad-buffer-status", "bad-status"),
        ("bad-buffer-address", "bad-address"),
        ("bad-buffer-token", "bad-token"),
    ] {
        add_bad_second_buffer(board, name, fault);
    }
}

/// The position stays at the end of the first buffer, until the stream is prepared again.
fn add_bad_second_buffer(board: &mut Board, name: &str, fault: &str) {
    let (play, record) = (board.play(), board.record());
    board.case(
        name,
        &format!(
            "dspctl fault {fault} write after=1 bytes=12; dspctl fault {fault} read after=1 bytes=12
            pcmctl '{play} manual; write {RING}; start; until xrun; status playback
                prepare; sh dspctl mark $CASE.again; file /in/data/short; write; drain; close
                {record}; start; until xrun; status capture; prepare; read {PERIOD}'"
        ),
        |case| {
            assert!(case.number("playback.hw_ptr") <= PERIOD);
            assert!(case.number("capture.hw_ptr") <= PERIOD);
            assert_played_short(&case.phase("again"), SPEAKER);
            case.recording("raw").trimmed().assert_run_of(&long());
        },
    );
}
