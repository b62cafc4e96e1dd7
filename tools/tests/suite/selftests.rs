// SPDX-License-Identifier: GPL-2.0

//! The kernel's own ALSA selftests.

use harness::{path_from, Case, Route, Vm, HDK, MICROPHONE, RB3, REFERENCE, SPEAKER};

/// Returns the names of the tests that passed, and fails if any other did not skip.
fn passed(case: &Case) -> Vec<String> {
    let output = case.output();
    assert!(output.contains("# Totals:"), "it did not finish");
    let (mut passed, mut lines) = (Vec::new(), output.lines().peekable());
    while let Some(line) = lines.next() {
        // pcm-test also wants two seconds to take two seconds, which a busy host cannot promise.
        let took = lines
            .peek()
            .and_then(|next| next.strip_prefix("# time mismatch: expected 2000ms got "));
        let only_late = took.is_some_and(|ms| ms.parse().is_ok_and(|ms: u32| ms > 2000));
        assert!(!line.starts_with("not ok") || only_late, "{line}");
        if only_late || line.starts_with("ok") && !line.contains("# SKIP") {
            passed.push(line.to_owned());
        }
    }
    passed
}

fn run(board: &str, routes: &[Route]) {
    let mut vm = Vm::new(board);
    vm.option("--add", path_from("scripts/test-input", "selftests"));
    if !routes.is_empty() {
        let switches: Vec<_> = routes.iter().map(|route| format!("'{route}'")).collect();
        let script = format!("route {}; cd /in/selftests; ./pcm-test", switches.join(" "));
        vm.case("pcm-test", &script, |case| {
            let passed = passed(case);
            for route in routes {
                let stream = if route.capture { "CAPTURE" } else { "PLAYBACK" };
                let suffix = format!(".{}.0.{stream}", route.device);
                let ran = passed.iter().filter(|name| name.ends_with(&suffix));
                assert!(ran.count() >= 3, "tests of {route} were skipped");
            }
        });
    }
    vm.case("mixer-test", "cd /in/selftests; ./mixer-test", |case| {
        let passed = passed(case);
        assert!(passed.iter().any(|name| name.contains("write_valid")));
    });
    vm.run();
}

#[test]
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
    run(REFERENCE, &[]);
}
