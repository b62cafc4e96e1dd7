// SPDX-License-Identifier: GPL-2.0

//! Playing and recording on the two real boards, with their shipped topologies.

use harness::{Audio, Case, Route, Vm, HDK, MICROPHONE, RB3, SPEAKER};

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
    let routes = format!("route '{PLAY}' '{record}'");
    let aplay = "aplay -D hw:0,0 --fatal-errors /in/data/noise.wav";
    let arecord = format!(
        "arecord -D hw:0,{} --fatal-errors -f dat -t raw -s {FRAMES} raw",
        record.device
    );

    let mut vm = Vm::new(board);
    vm.file("noise.wav", &Audio::noise(1, FRAMES).to_wav(16));
    vm.input(&Audio::noise(2, 4 * FRAMES));
    for (access, option) in [("copied", ""), ("mapped", "--mmap")] {
        let script = format!("{routes}; {aplay} {option}");
        vm.case(&format!("aplay-{access}"), &script, played);
        let script = format!("{routes}; {arecord} {option}");
        vm.case(&format!("arecord-{access}"), &script, recorded);
    }
    vm.case(
        "both-at-once",
        &format!("{routes}; {arecord} & {aplay}; wait $!; dspctl state >closed"),
        |case| {
            played(case);
            recorded(case);
            case.state("closed").assert_no_graph();
            assert_eq!(case.complaints(), [""; 0]);
        },
    );
    vm
}

fn whole_life(board: &str) {
    let record = record_route(board);
    let mut vm = with_alsa_utils(board);
    vm.raw("noise", &Audio::noise(1, FRAMES));
    let play = format!("{} file=/in/data/noise; write; drain", PLAY.open());

    // Unlike aplay, this does not fill the last period with silence.
    vm.case("last-partial-period", &format!("pcmctl '{play}'"), played);
    vm.case(
        "no-route",
        &format!(
            "pcmctl 'try playback open playback 0; try capture open {}
                sh dspctl state >refused; {play}'",
            record.stream()
        ),
        |case| {
            assert_eq!(case.value("playback"), "EINVAL");
            assert_eq!(case.value("capture"), "EINVAL");
            case.state("refused").assert_no_graph();
            played(case);
        },
    );
    vm.case(
        "unload-and-load",
        &format!(
            "pcmctl '{} ; sh dspctl state >open'
            unload_drivers
            dspctl state >unloaded
            cat /proc/modules >modules
            load_drivers
            pcmctl '{play}'",
            PLAY.open()
        ),
        |case| {
            assert!(case.state("open").mappings() > 0);
            assert!(!case.text("modules").contains("audioreach_gpr"));
            case.state("unloaded").assert_no_graph();
            assert_eq!(case.state("unloaded").mappings(), 0);
            played(case);
        },
    );
    vm.run();
}

fn under_the_c_machine_driver(board: &str) {
    let mut vm = with_alsa_utils(board);
    vm.option("--machine", "c");
    vm.case("drivers", "cat /proc/modules", |case| {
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
