// SPDX-License-Identifier: GPL-2.0

//! Drivers are unbound and modules unloaded, at any time.

use harness::{steps::*, Audio, Case};

use super::{assert_no_timeout, note_identity, Board, PERIOD, RING};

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
    let steps = call("player").call("rebind_first_codec").await_card();
    board.case("codec-unbound", steps, assert_let_go);
    for driver in MODULES.into_iter().chain(["rig-codec"]) {
        add_unbinding(board, driver);
    }
    let steps = run("rmmod audioreach_apm_dai audioreach_lpass_dais audioreach_apm")
        .call("look_at_dsp")
        .run("rmmod rig_codec audioreach_prm_clocks audioreach_prm audioreach_gpr audioreach_card")
        .save_state("unloaded")
        .run("modprobe -a audioreach_card rig_codec audioreach_gpr")
        .eventually("card_comes_back");
    board.case("modules-unloaded", steps, |case| {
        assert_let_go(case);
        assert_eq!(case.text("unloaded"), "");
    });
    add_disorder(board, 1, 30);
}

/// The streams are running, and their program holds on to them until the card is back.
fn add_unbinding(board: &mut Board, driver: &'static str) {
    let keeps_card = driver.contains("prm");
    let steps = pcm()
        .open(board.recording())
        .read(PERIOD)
        .open(board.playing())
        .write(RING)
        .meanwhile(call("rebind").arg(driver))
        .drop()
        .outcome_as("stream");
    board.case(&format!("unbound-{driver}"), steps, move |case| {
        if keeps_card {
            assert_eq!(case.state("unbound").lines("clock").count(), 0);
            assert_eq!(case.value("stream"), "ok");
        } else {
            assert_let_go(case);
            assert_eq!(case.value("stream"), "ENODEV");
        }
    });
}

/// Does `count` things, chosen by `seed`, while programs keep playing and recording.
pub fn add_disorder(board: &mut Board, seed: u64, count: usize) {
    let recover = || {
        run("modprobe -a")
            .each(MODULES, Script::arg)
            .arg("rig_codec")
            .eventually("card_comes_back")
    };
    let try_to_unload = |module| {
        run("rmmod")
            .arg(module)
            .errors_to("/dev/null")
            .ignoring_failure()
    };
    let step = |frame: &[i32]| {
        let [action, module] = [frame[0], frame[1]].map(|noise| (noise >> 16) as u16 as usize);
        let module = MODULES[module % MODULES.len()];
        match action % 8 {
            0 | 1 => call("unbind").arg(module),
            2 | 3 => try_to_unload(module),
            4 => try_to_unload("rig_codec"),
            5 => dsp("crash"),
            _ => recover().sleep_ms(300),
        }
    };
    let noise = Audio::noise(seed, count).samples;

    let steps = note_identity()
        .call("play_and_record_in_background")
        .each(noise.chunks(2).map(step), Script::then)
        .call("end_background")
        .eventually("is_up")
        .then(recover())
        .await_card()
        .call("is_the_same_card");
    board.case(&format!("disorder-{seed}"), steps, assert_no_timeout);
}
