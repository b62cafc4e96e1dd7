// SPDX-License-Identifier: GPL-2.0

//! The kernel's own ALSA selftests.

use std::{cell::RefCell, collections::BTreeSet};

use harness::{path_from, steps::*, Case, Route, Vm, HDK, MICROPHONE, RB3, REFERENCE, SPEAKER};

/// Returns the tests that passed, and fails on any that failed but for a control's name.
fn passed(case: &Case) -> Vec<String> {
    let output = case.output();
    assert!(output.contains("# Totals:"), "it did not finish");
    for line in output.lines().filter(|line| line.starts_with("not ok")) {
        assert!(line.contains(" name."), "{line}");
    }
    let has_passed = |line: &&str| line.starts_with("ok") && !line.contains("# SKIP");
    output
        .lines()
        .filter(has_passed)
        .map(String::from)
        .collect()
}

/// The controls whose names mixer-test objects to.
fn misnamed(case: &Case) -> BTreeSet<String> {
    let output = case.output();
    let failed = output.lines().filter(|line| line.starts_with("not ok"));
    let names = failed.filter_map(|line| {
        let heading = format!("# {} ", line.split_once(" name.")?.1);
        output.lines().find_map(|line| line.strip_prefix(&heading))
    });
    names.map(String::from).collect()
}

fn selftest(program: &'static str) -> Script {
    script()
        .run("cd /in/selftests")
        .run(program)
        .outcome_as("status")
}

/// A boot that runs mixer-test, and notes the names that it objects to.
fn mixer_test<'a>(board: &str, stack: &str, names: &'a RefCell<BTreeSet<String>>) -> Vm<'a> {
    let mut vm = Vm::labelled(stack, board);
    vm.option("--stack", stack);
    vm.option(
        "--add",
        path_from("scripts/internal/test-input", "selftests"),
    );
    let judged = stack == "rust";
    vm.case("mixer-test", selftest("./mixer-test"), move |case| {
        names.replace(misnamed(case));
        assert!(!judged || passed(case).iter().any(|name| name.contains("write_valid")));
    });
    vm
}

fn run(board: &str, routes: &[Route]) {
    let (ours, theirs) = Default::default();
    mixer_test(board, "c", &theirs).run();
    let mut vm = mixer_test(board, "rust", &ours);
    // pcm-test wants two seconds of audio to take two seconds, which only this clock can promise.
    vm.in_real_time();

    let steps = script()
        .each(routes.iter().copied(), Script::switch_on)
        .then(selftest("./pcm-test"));
    vm.case("pcm-test", steps, |case| {
        let passed = passed(case);
        for route in routes {
            let stream = if route.capture { "CAPTURE" } else { "PLAYBACK" };
            let suffix = format!(".{}.0.{stream}", route.device);
            let ran = passed.iter().filter(|name| name.ends_with(&suffix));
            assert!(ran.count() >= 3, "tests of {route} were skipped");
        }
    });
    vm.run();
    assert_eq!(ours, theirs);
}

#[test]
#[ignore = "takes a minute or more"]
fn rb3gen2() {
    let routes = [
        Route::playback(0, SPEAKER),
        Route::capture(1, MICROPHONE),
        Route::playback(2, "SECONDARY_MI2S_RX"),
        Route::playback(3, "DISPLAY_PORT_RX_0"),
    ];
    run(RB3, &routes);
}

#[test]
#[ignore = "takes 2 minutes"]
fn sm8550_hdk() {
    let routes = [
        Route::playback(0, SPEAKER),
        Route::playback(1, "RX_CODEC_DMA_RX_0"),
        Route::capture(2, MICROPHONE),
        Route::capture(3, "TX_CODEC_DMA_TX_3"),
        Route::playback(5, "DISPLAY_PORT_RX_0"),
    ];
    run(HDK, &routes);
}

#[test]
fn reference_controls() {
    let names = RefCell::default();
    mixer_test(REFERENCE, "rust", &names).run();
    // These follow the shipped topologies, and the machine driver.
    let conventional = |name: &String| name.contains(" Mixer ") || name.ends_with(" Jack");
    assert!(names.borrow().iter().all(conventional), "{names:?}");
}
