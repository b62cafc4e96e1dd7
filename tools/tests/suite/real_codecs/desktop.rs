// SPDX-License-Identifier: GPL-2.0

//! WirePlumber left to itself, with one stream that follows the headset.

use harness::{steps::*, Audio, Case};

use super::{devices::assert_pressed, Board, DRAGON_Q6A, RB3_GEN2, SM8550_HDK};

pub fn music() -> Audio {
    Audio::noise(3, 96_000)
}

/// PipeWire keeps real time, so a busy host can cost it a period here and there.
pub fn assert_music(heard: &Audio) {
    const PIECE: usize = 480;
    let (music, heard) = (music(), heard.without_silence());
    let pieces =
        (0..heard.frames() / PIECE).map(|index| heard.slice(index * PIECE..(index + 1) * PIECE));
    let found = pieces.filter(|piece| music.find(piece).is_some()).count();
    assert!(
        found * PIECE >= 36_000,
        "only {found} pieces of {} frames",
        heard.frames()
    );
}

/// Hears the music on the speakers, and then on the headset that is plugged in meanwhile.
fn follow_the_headset(board: &Board, situation: &str) -> Script {
    let listen = |output| {
        call("listen")
            .arg(output)
            .arg(format!("{situation}-{output}"))
    };
    script()
        .when(board.has("Speakers"), |steps| {
            steps.then(listen("Speakers"))
        })
        .when(board.has_jack(), |steps| {
            steps
                .dsp("jack headset")
                .then(listen("Headphones"))
                .call("press_button")
                .arg(format!("{situation}.keys"))
                .dsp("jack none")
                .eventually("jack_is 0")
        })
}

fn assert_followed(board: &Board, case: &Case, situation: &str) {
    for output in board.outputs {
        let phase = case.phase(&format!("{situation}-{}", output.heard_in));
        assert_music(&phase.sink(output.heard_in));
        assert!(
            board
                .outputs
                .iter()
                .filter(|it| phase.sounded(it.heard_in))
                .count()
                == 1
        );
    }
    if board.has_jack() {
        assert_pressed(case, &format!("{situation}.keys"));
    }
}

fn plays_by_itself(board: &Board, kernel: &str) {
    // Without speakers, the stream has nowhere to play until there is a headset.
    let with_an_output = |steps: Script| {
        steps.when(!board.has("Speakers"), |steps| {
            steps.dsp("jack headset").eventually("has_sink")
        })
    };
    let in_playback = |outage: Script| {
        with_an_output(script())
            .await_frames(board.outputs[0].heard_in, 9600)
            .then(outage)
    };
    let start_music = |steps| with_an_output(steps).call("start_music");
    let rest = call("stop_music")
        .call("hasten_autosuspend")
        .eventually("codecs_are_suspended");
    let situations = [
        ("boot", start_music(call("start_desktop"))),
        ("runtime-suspend", start_music(rest)),
        ("sleep", in_playback(run("system-sleep"))),
        ("restart", in_playback(dsp("crash").await_card())),
    ];
    let names = situations.each_ref().map(|(name, _)| *name);
    let steps = script().each(situations, |steps, (name, situation)| {
        steps.then(situation).then(follow_the_headset(board, name))
    });

    let mut vm = board.boot(kernel);
    vm.option("--kernel", kernel)
        .option("--append", "deferred_probe_timeout=1")
        .raw("music", &music())
        .functions(include_str!("desktop.sh"));
    vm.case("desktop", steps, |case| {
        names
            .iter()
            .for_each(|name| assert_followed(board, case, name))
    });
    vm.run();
}

#[test]
fn sm8550_hdk() {
    plays_by_itself(&SM8550_HDK, "release");
}

#[test]
#[ignore = "takes 2 minutes"]
fn the_other_boards() {
    plays_by_itself(&RB3_GEN2, "release");
    plays_by_itself(&DRAGON_Q6A, "release");
}

#[test]
#[ignore = "takes minutes"]
fn rb3gen2_under_the_checkers() {
    plays_by_itself(&RB3_GEN2, "debug");
}

#[test]
#[ignore = "takes minutes"]
fn dragon_q6a_under_the_checkers() {
    plays_by_itself(&DRAGON_Q6A, "debug");
}

#[test]
#[ignore = "takes minutes"]
fn sm8550_hdk_under_the_checkers() {
    plays_by_itself(&SM8550_HDK, "debug");
}
