// SPDX-License-Identifier: GPL-2.0

//! Drivers are unbound and modules unloaded, at any time.

use harness::{Audio, Case};

use super::{assert_no_timeout, Board, CALL, PERIOD, RING};

/// Each has one driver, of the same name. Users come before what they use.
const MODULES: [&str; 7] = [
    "audioreach_card",
    "audioreach_apm_dai",
    "audioreach_lpass_dais",
    "audioreach_apm",
    "audioreach_prm_clocks",
    "audioreach_prm",
    "audioreach_gpr",
];

fn assert_let_go(case: &Case) {
    let state = case.state("unbound");
    state.assert_no_graph();
    assert_eq!((state.mappings(), case.number("mapped")), (0, 0));
    assert_no_timeout(case);
}

pub fn add_cases(board: &mut Board) {
    board.case(
        "codec-unbound",
        "player; codec=$(devices_of $CODECS | head -n 1)
            echo $codec >$CODECS/unbind; look_at_dsp; echo $codec >$CODECS/bind; dspctl wait",
        assert_let_go,
    );
    for driver in MODULES.into_iter().chain(["rig-codec"]) {
        add_unbinding(board, driver);
    }
    board.case(
        "modules-unloaded",
        "rmmod audioreach_apm_dai audioreach_lpass_dais audioreach_apm; look_at_dsp
            rmmod rig_codec audioreach_prm_clocks audioreach_prm audioreach_gpr audioreach_card
            dspctl state >unloaded
            modprobe -a audioreach_card rig_codec audioreach_gpr; eventually card_comes_back",
        |case| {
            assert_let_go(case);
            assert_eq!(case.text("unloaded"), "");
        },
    );
    add_disorder(board, 1, 30);
}

/// The streams are running, and their program holds on to them until the card is back.
fn add_unbinding(board: &mut Board, driver: &'static str) {
    let (play, record) = (board.play(), board.record());
    let keeps_card = driver.contains("prm");
    board.case(
        &format!("unbound-{driver}"),
        &format!(
            "pcmctl '{record}; read {PERIOD}; {play}; write {RING}
                sh {CALL} rebind {driver}; try stream drop'"
        ),
        move |case| {
            if keeps_card {
                assert_eq!(case.state("unbound").lines("clock").count(), 0);
                assert_eq!(case.value("stream"), "ok");
            } else {
                assert_let_go(case);
                assert_eq!(case.value("stream"), "ENODEV");
            }
        },
    );
}

/// Does `count` things, chosen by `seed`, while programs keep playing and recording.
pub fn add_disorder(board: &mut Board, seed: u64, count: usize) {
    let names = MODULES.join(" ");
    let step = |frame: &[i32]| {
        let [action, module] = [frame[0], frame[1]].map(|noise| (noise >> 16) as u16 as usize);
        let module = MODULES[module % MODULES.len()];
        match action % 8 {
            0 | 1 => format!("unbind {module}"),
            2 | 3 => format!("rmmod {module} 2>/dev/null || true"),
            4 => "rmmod rig_codec 2>/dev/null || true".into(),
            5 => "dspctl crash".into(),
            _ => "recover; sleep 0.3".into(),
        }
    };
    let noise = Audio::noise(seed, count).samples;
    let steps: Vec<_> = noise.chunks(2).map(step).collect();
    board.case(
        &format!("disorder-{seed}"),
        &format!(
            "identity >before; in_background player; in_background recorder
            recover() {{ modprobe -a {names} rig_codec; eventually card_comes_back; }}
            {}
            end_background; restart_ended() {{ [ $(dspctl status) != down ]; }}
            eventually restart_ended; recover; dspctl wait; identity | cmp - before",
            steps.join("\n")
        ),
        assert_no_timeout,
    );
}
