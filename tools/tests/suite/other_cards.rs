// SPDX-License-Identifier: GPL-2.0

//! Cards that are not ours, on kernels with and without the series.

use std::{cell::RefCell, collections::BTreeMap};

use harness::{path_from, steps::*, topology, Audio, Case, Vm, REFERENCE};

/// A boot with a USB device that no driver has taken yet.
fn boot<'a>(kernel: &str) -> Vm<'a> {
    let mut vm = Vm::labelled(kernel, REFERENCE);
    vm.option("--kernel", kernel).option("--stack", "c");
    vm.option("--topology", topology("reference"));
    for module in ["snd_usb_audio", "snd_usb_audio_qmi"] {
        vm.option("--hold", module);
    }
    vm.file("song.wav", &Audio::noise(1, 48_000).to_wav(16));
    vm.functions(include_str!("other_cards/functions.sh"));
    vm
}

/// Fills a stream of the rig's compress card, and takes it through the steps.
fn compress(device: u32, steps: Offload) -> Script {
    let filled = offload().open().load("song.wav").params().fill();
    call("on_compress_card").around(filled.then(steps).on_device(device))
}

/// What the rig's compress card was asked to do.
fn calls(case: &Case) -> Vec<String> {
    let log = case.log();
    let calls = log.lines().filter_map(|line| line.split_once("call: "));
    calls.map(|(_, call)| call.into()).collect()
}

/// Each test's verdict. No stream may fail, on either kernel.
fn verdicts(case: &Case) -> Vec<String> {
    let output = case.output();
    assert_eq!(
        output.matches("# Totals:").count(),
        2,
        "they did not finish"
    );
    let mut verdicts = Vec::new();
    for line in output.lines() {
        let (passed, rest) = match (line.strip_prefix("ok "), line.strip_prefix("not ok ")) {
            (Some(rest), _) => (true, rest),
            (_, Some(rest)) => (false, rest),
            _ => continue,
        };
        let (_number, name) = rest.split_once(' ').unwrap();
        assert!(passed || !name.starts_with("default.time"), "{line}");
        verdicts.push(format!("{name} {passed}"));
    }
    // The cards are tested side by side.
    verdicts.sort();
    verdicts
}

type Observations = BTreeMap<String, Vec<String>>;

fn observe(kernel: &str) -> Observations {
    let seen = RefCell::new(Observations::new());
    let note = |name: &str, lines| _ = seen.borrow_mut().insert(name.into(), lines);
    let mut vm = boot(kernel);
    // pcm-test wants two seconds of audio to take two seconds, which only this clock can promise.
    vm.in_real_time();
    // The emulated microphone follows the host's clock, so the USB device is one that only plays.
    vm.option("--usb", "none")
        .option("--dspctl", "usb plug 1 kind=speaker");
    // Without the driver of its bus, there is no AudioReach card.
    vm.option("--hold", "apr");
    vm.option(
        "--add",
        path_from("scripts/internal/test-input", "selftests"),
    );
    vm.case("selftests", call("selftests_on_three_cards"), |case| {
        note("selftests", verdicts(case))
    });
    let is_patched = kernel != "stock";
    let steps = run("modprobe snd_soc_core")
        .run("grep -q snd_soc_copy_dai_name /proc/kallsyms")
        .outcome_as("patched");
    vm.case("patches", steps, move |case| {
        assert_eq!(case.number("patched") == 0, is_patched)
    });
    for (name, device) in [("triggers-pre", 0), ("triggers-post", 1)] {
        let steps = offload()
            .start()
            .pause()
            .resume()
            .metadata()
            .next_track()
            .params()
            .pause()
            .stop()
            .fill()
            .start()
            .close();
        vm.case(name, compress(device, steps), move |case| {
            note(name, calls(case))
        });
    }
    let steps = call("with break_drain").around(compress(0, offload().start().drain()));
    vm.case("broken-drain", steps, |case| {
        note("broken-drain", calls(case))
    });
    let starts = offload().each(0..30, |steps, _| steps.start().fails_with("EIO"));
    let steps = call("with refuse_start").around(compress(0, starts));
    vm.case("errors", steps, |case| {
        assert_eq!(case.log().matches("ASoC error").count(), 30);
        note("errors", calls(case));
    });
    vm.run();
    seen.take()
}

#[test]
#[ignore = "builds the stock kernel"]
fn are_the_same_with_and_without_the_series() {
    let [stock, patched] = ["stock", "release"].map(observe);
    for (name, lines) in &stock {
        let only = |a: &[String], b: &[String]| {
            let lines = a.iter().filter(|line| !b.contains(line));
            lines.cloned().collect::<Vec<_>>()
        };
        assert_eq!(
            only(lines, &patched[name]),
            only(&patched[name], lines),
            "{name}"
        );
        assert_eq!(lines, &patched[name], "{name}");
    }
    if let Some(verdicts) = stock.get("selftests") {
        for card in ["Dummy", "Loopback", "UAC2"] {
            for test in ["get_value.", "default.time"] {
                let ran = |line: &String| {
                    line.starts_with(test) && line.contains(card) && !line.contains("SKIP")
                };
                assert!(verdicts.iter().any(ran), "no {test} on {card}");
            }
        }
    }
    if let Some(calls) = stock.get("triggers-post") {
        let pause = ["front end trigger 3", "back end trigger 3"];
        assert!(calls.windows(2).any(|pair| pair == pause), "{calls:?}");
    }
}

/// Without the series, each of these uses memory that has been freed.
#[test]
#[ignore = "takes a minute or more"]
fn outlive_their_hardware() {
    let mut vm = boot("debug");
    let drain = offload()
        .start()
        .begin_drain()
        .run("touch waiting")
        .end_drain()
        .fails_with("ENODEV");
    let poll = offload()
        .start()
        .run("touch waiting")
        .poll_ms(600_000)
        .avail()
        .fails_with("ENODEV");
    for (name, wait) in [("drain", drain), ("poll", poll)] {
        let steps = call("unbind_during")
            .around(compress(0, wait))
            .then(compress(0, offload().start().stop()));
        vm.case(&format!("unbound-in-a-{name}"), steps, |case| {
            assert_eq!(
                calls(case)
                    .iter()
                    .filter(|it| *it == "front end free")
                    .count(),
                2
            );
        });
    }
    vm.case(
        "interrupter-kept-over-a-reset",
        call("take_sideband_around system-sleep"),
        |case| {
            assert!(case.log().contains("root hub lost power or was reset"));
            assert_eq!((case.number("before"), case.number("after")), (0, 0));
        },
    );
    vm.run();
}
