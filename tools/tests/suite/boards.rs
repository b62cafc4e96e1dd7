// SPDX-License-Identifier: GPL-2.0

//! Playing and recording on the two real boards, with their shipped topologies.

use harness::{steps::*, Audio, Case, Route, Vm, HDK, MICROPHONE, RB3, SPEAKER};

const PLAY: Route = Route::playback(0, SPEAKER);
/// More than aplay's buffer, and no whole number of periods.
const FRAMES: usize = 40_007;

fn record_route(board: &str) -> Route<'static> {
    Route::capture(if board == RB3 { 1 } else { 2 }, MICROPHONE)
}

fn played(case: &Case) {
    let sink = case.sink(SPEAKER);
    sink.trimmed().assert_same(&Audio::noise(1, FRAMES));
}

fn recorded(case: &Case) {
    case.recording("raw").assert_same(&Audio::noise(2, FRAMES));
}

/// Plans a boot in which aplay and arecord move noise in every way.
fn with_alsa_utils(board: &str) -> Vm<'static> {
    let record = record_route(board);
    let routes = switch_on(PLAY).switch_on(record);
    let aplay = run("aplay -D hw:0,0 --fatal-errors /in/data/noise.wav");
    let arecord = run("arecord -D")
        .arg(format!("hw:0,{}", record.device))
        .args("--fatal-errors -f dat -t raw -s")
        .arg(FRAMES)
        .arg("raw");

    let mut vm = Vm::new(board);
    vm.file("noise.wav", &Audio::noise(1, FRAMES).to_wav(16));
    vm.input(&Audio::noise(2, 4 * FRAMES));
    for (access, option) in [("copied", ""), ("mapped", "--mmap")] {
        let steps = routes.clone().then(&aplay).args(option);
        vm.case(&format!("aplay-{access}"), steps, played);

        let steps = routes.clone().then(&arecord).args(option);
        vm.case(&format!("arecord-{access}"), steps, recorded);
    }
    let steps = routes
        .then(arecord)
        .in_background()
        .then(aplay)
        .await_background()
        .save_state("closed");
    vm.case("both-at-once", steps, |case| {
        played(case);
        recorded(case);
        case.state("closed").assert_no_graph();
        assert_eq!(case.complaints(), [""; 0]);
    });
    vm
}

fn whole_life(board: &str) {
    let record = record_route(board);
    let mut vm = with_alsa_utils(board);
    vm.raw("noise", &Audio::noise(1, FRAMES));
    let play = pcm().open(PLAY.playing("noise")).write_rest().drain();

    // Unlike aplay, this does not fill the last period with silence.
    vm.case("last-partial-period", &play, played);
    let steps = pcm()
        .open_device(PLAY)
        .outcome_as("playback")
        .open_device(record)
        .outcome_as("capture")
        .save_state("refused")
        .then(play.clone());
    vm.case("no-route", steps, |case| {
        assert_eq!(case.value("playback"), "EINVAL");
        assert_eq!(case.value("capture"), "EINVAL");
        case.state("refused").assert_no_graph();
        played(case);
    });
    let steps = script()
        .then(pcm().open(PLAY).save_state("open"))
        .call("unload_drivers")
        .save_state("unloaded")
        .run("cat /proc/modules")
        .output_to("modules")
        .call("load_drivers")
        .then(play);
    vm.case("unload-and-load", steps, |case| {
        assert!(case.state("open").mappings() > 0);
        assert!(!case.text("modules").contains("audioreach_gpr"));
        case.state("unloaded").assert_no_graph();
        assert_eq!(case.state("unloaded").mappings(), 0);
        played(case);
    });
    vm.run();
}

fn under_the_c_machine_driver(board: &str) {
    let mut vm = with_alsa_utils(board);
    vm.option("--machine", "c");
    vm.case("drivers", run("cat /proc/modules"), |case| {
        let modules = case.output();
        assert!(modules.contains("snd_soc_sc8280xp") && modules.contains("audioreach_apm"));
        assert!(!modules.contains("audioreach_card") && !modules.contains("snd_q6apm"));
    });
    vm.run();
}

#[test]
fn rb3gen2() {
    whole_life(RB3);
}

#[test]
fn sm8550_hdk() {
    whole_life(HDK);
}

#[test]
fn c_machine_driver_on_rb3gen2() {
    under_the_c_machine_driver(RB3);
}

#[test]
fn c_machine_driver_on_sm8550_hdk() {
    under_the_c_machine_driver(HDK);
}
