// SPDX-License-Identifier: GPL-2.0

//! Things that come late, or never.

use harness::{opcode, steps::*, topology, Case, Topology, SPEAKER};

use super::{assert_no_error, assert_played_short, play_short, Board, PERIOD};

/// Restarts the DSP, with `trouble` arranged while it is down.
fn come_back_with(trouble: Script) -> Script {
    dsp("down")
        .then(trouble)
        .dsp("up")
        .await_card()
        .eventually("has_clock")
}

pub fn add_cases(board: &mut Board) {
    // The other cases find the codecs loaded by this one, or load them.
    board.vm.option("--hold", "rig_codec");
    board.vm.prelude(call("load_codecs_except_in late-codec"));
    let steps = call("wait_out_first_minute")
        .run("test -e /dev/snd/controlC0")
        .outcome_as("early")
        .run("modprobe rig_codec")
        .await_card();
    board.case("late-codec", steps, |case| {
        assert_eq!(case.value("early"), "1")
    });

    for (name, fault) in [
        (
            "first-query-dropped",
            script().fault(Fault::Ignore.on("ready").times(2)),
        ),
        ("deaf-at-first", dsp("deaf 200")),
    ] {
        board.case(name, come_back_with(fault), assert_ready_soon);
    }
    // The resource manager gets one answer, and its clocks are asked for once.
    let steps = script().each(["ask", "wait"], |steps, intents| {
        let one_answer = Fault::Ignore.on("ready").naming(2).after(1).always();
        let trouble = dsp("intents").arg(intents).fault(one_answer);
        steps.then(come_back_with(trouble)).clear_faults()
    });
    board.case("instant-replies", steps, assert_no_error);

    let steps =
        come_back_with(script().fault(Fault::Refuse.on("request").times(2))).save_state("after");
    board.case("refused-while-coming-back", steps, |case| {
        assert_eq!(case.state("after").lines("vote").count(), 2)
    });

    let steps = pcm()
        .open(board.speaker.playing("short").bare().manual())
        .fault(Fault::Ignore.on("start"))
        .params()
        .outcome_as("first")
        .write(PERIOD)
        .outcome_as("first")
        .start()
        .outcome_as("first")
        .mark("again")
        .prepare()
        .then(play_short());
    board.case("start-unanswered", steps, |case| {
        assert!(case.output().contains("first=ETIMEDOUT"));
        assert_played_short(&case.phase("again"), SPEAKER);
    });
    add_every_pcm(board);
}

/// Waiting out a command's timeout would take five seconds.
fn assert_ready_soon(case: &Case) {
    let packets = case.packets();
    let first = |opcode| packets.iter().find(|it| it.opcode == opcode).unwrap();
    let waited = first(opcode::SPF_STATE).seconds - first(opcode::GET_SPF_STATE).seconds;
    assert!(waited < 3.0, "{waited} s");
    assert!(case.count(opcode::GET_SPF_STATE) > case.count(opcode::SPF_STATE));
    assert_no_error(case);
}

fn add_every_pcm(board: &mut Board) {
    let file = Topology::read(&topology("back-ends"));
    let routes: Vec<_> = file.routes().filter(|route| !route.capture).collect();
    let ports: Vec<String> = routes.iter().map(|route| route.port.into()).collect();
    let steps = pcm().each(routes, |steps, route| {
        steps.open(route.playing("short")).write_rest().drain()
    });
    board.case("seven-front-ends", steps, move |case| {
        assert_eq!(ports.len(), 7);
        ports
            .iter()
            .for_each(|port| assert_played_short(case, port));
    });
}
