// SPDX-License-Identifier: GPL-2.0

//! Things that come late, or never.

use harness::{opcode, topology, Case, Topology, SPEAKER};

use super::{assert_no_error, assert_played_short, Board, PERIOD};

pub fn add_cases(board: &mut Board) {
    // The other cases find the codecs loaded by this one, or load them.
    board.vm.option("--hold", "rig_codec");
    board.vm.prelude("[ $CASE = late-codec ] || [ -d /sys/module/rig_codec ] || { modprobe rig_codec; dspctl wait; }");
    board.case(
        "late-codec",
        "a_minute_has_passed() { [ $(cut -d. -f1 /proc/uptime) -ge 60 ]; }
        until a_minute_has_passed; do sleep 1; done
        attempt early test -e /dev/snd/controlC0; modprobe rig_codec; dspctl wait",
        |case| assert_eq!(case.value("early"), "1"),
    );

    for (name, fault) in [
        ("first-query-dropped", "fault ignore ready count=2"),
        ("deaf-at-first", "deaf 200"),
    ] {
        board.case(
            name,
            &format!("dspctl down; dspctl {fault}; dspctl up; dspctl wait; eventually has_clock"),
            assert_ready_soon,
        );
    }
    // The resource manager gets one answer, and its clocks are asked for once.
    board.case(
        "instant-replies",
        "for intents in ask wait; do
            dspctl down; dspctl intents $intents
            dspctl fault ignore ready naming=2 after=1 count=all
            dspctl up; dspctl wait; eventually has_clock; dspctl fault clear
        done",
        assert_no_error,
    );

    board.case(
        "refused-while-coming-back",
        "dspctl down; dspctl fault refuse request count=2
        dspctl up; dspctl wait; eventually has_clock; dspctl state >after",
        |case| assert_eq!(case.state("after").lines("vote").count(), 2),
    );

    let open = board.speaker.open();
    board.case(
        "start-unanswered",
        &format!(
            "pcmctl '{open} bare manual file=/in/data/short; sh dspctl fault ignore start
                try first params; try first write {PERIOD}; try first start
                sh dspctl mark $CASE.again; prepare; file /in/data/short; write; drain'"
        ),
        |case| {
            assert!(case.output().contains("first=ETIMEDOUT"));
            assert_played_short(&case.phase("again"), SPEAKER);
        },
    );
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
    let play =
        |route: &harness::Route| format!("{} file=/in/data/short; write; drain", route.open());
    let steps: Vec<_> = routes.iter().map(play).collect();
    let ports: Vec<String> = routes.iter().map(|route| route.port.into()).collect();
    board.case(
        "seven-front-ends",
        &format!("pcmctl '{}'", steps.join("\n")),
        move |case| {
            assert_eq!(ports.len(), 7);
            ports
                .iter()
                .for_each(|port| assert_played_short(case, port));
        },
    );
}
