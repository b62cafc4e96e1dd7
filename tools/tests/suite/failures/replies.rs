// SPDX-License-Identifier: GPL-2.0

//! Replies that are late or wrong.

use harness::{opcode, steps::*, SPEAKER};

use super::{assert_played_short, long, play_short, Board, PERIOD, RING};

pub fn add_cases(board: &mut Board) {
    let streams = pcm()
        .open(board.playing())
        .write(RING)
        .drop()
        .prepare()
        .sleep_ms(500)
        .status("prepared")
        .write(PERIOD)
        .start()
        .drain()
        .outcome_as("drained")
        .close()
        .sleep_ms(500)
        .open_device(board.playing())
        .write(RING)
        .close()
        .sleep_ms(500);
    let steps = script()
        .fault(Fault::Delay.on("write").ms(300).always())
        .fault(Fault::Delay.on("eos").ms(300).always())
        .then(streams);
    board.case("late-replies", steps, |case| {
        assert_eq!(case.value("drained"), "ok");
        assert_eq!(case.number("prepared.hw_ptr"), 0);
        assert_eq!(case.value("prepared.state"), "PREPARED");
        assert_eq!(case.count(opcode::WRITE_DONE), case.count(opcode::WRITE));
        assert_eq!(case.complaints(), [""; 0]);
    });

    for (name, fault) in [
        ("malformed-header", Fault::LongHeader),
        ("malformed-payload", Fault::Truncate),
        ("bad-buffer-status", Fault::BadStatus),
        ("bad-buffer-address", Fault::BadAddress),
        ("bad-buffer-token", Fault::BadToken),
    ] {
        add_bad_second_buffer(board, name, fault);
    }
}

/// The position stays at the end of the first buffer, until the stream is prepared again.
fn add_bad_second_buffer(board: &mut Board, name: &str, fault: Fault) {
    let playback = pcm()
        .open(board.playing().manual())
        .write(RING)
        .start()
        .until_xrun()
        .status("playback")
        .prepare()
        .mark("again")
        .then(play_short())
        .close();
    let capture = pcm()
        .open(board.recording())
        .start()
        .until_xrun()
        .status("capture")
        .prepare()
        .read(PERIOD);
    let steps = script()
        .fault(fault.on("write").after(1).bytes(12))
        .fault(fault.on("read").after(1).bytes(12))
        .then(playback.then(capture));
    board.case(name, steps, |case| {
        assert!(case.number("playback.hw_ptr") <= PERIOD);
        assert!(case.number("capture.hw_ptr") <= PERIOD);
        assert_played_short(&case.phase("again"), SPEAKER);
        case.recording("raw").trimmed().assert_run_of(&long());
    });
}
