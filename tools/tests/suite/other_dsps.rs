// SPDX-License-Identifier: GPL-2.0

//! Another program in the place of the mock's APM.

use std::{fs, os::unix::fs::PermissionsExt, path::Path, process::Command};

use harness::{
    assert_says, checkout, make, said_by, steps::*, Audio, Need, Route, Vm, MICROPHONE, MOCK_APM,
    RB3, SPEAKER,
};

const PLAY: Route = Route::playback(0, SPEAKER);

fn noise() -> Audio {
    Audio::noise(1, 9601)
}

/// Makes a program of the function with this name in `misbehaving.sh`, and returns its path.
fn program(name: &str) -> String {
    let path = Path::new("/cache/results").join(format!("dsp-{name}"));
    fs::create_dir_all("/cache/results").unwrap();
    fs::write(
        &path,
        [include_str!("other_dsps/misbehaving.sh"), name, "\n"].concat(),
    )
    .unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
    path.to_string_lossy().into()
}

#[test]
fn the_mocks_own_apm_runs_as_a_program() {
    for stack in ["c", "rust"] {
        let mut vm = Vm::labelled(stack, RB3);
        vm.dsp(MOCK_APM).option("--stack", stack);
        vm.raw("noise", &noise()).input(&noise());
        let both = pcm()
            .open(PLAY.playing("noise"))
            .write(9600)
            .start()
            .until_xrun()
            .open(Route::capture(1, MICROPHONE).recording("raw"))
            .start()
            .until(9600)
            .read(9600);
        let moved = |case: &harness::Case| {
            case.sink(SPEAKER)
                .trimmed()
                .assert_same(&noise().slice(0..9600));
            case.recording("raw").assert_same(&noise().slice(0..9600));
            assert_eq!(case.at_first_sample().subgraphs().len(), 2);
        };
        vm.case("plays-and-records", &both, moved);
        if stack == "rust" {
            vm.case("restarts", dsp("crash").await_card().then(both), moved);

            let steps = switch_on(PLAY)
                .fault(Fault::Refuse.on("map"))
                .then(pcm().open_device(PLAY).outcome_as("open"));
            vm.case("meets-faults", steps, |case| {
                assert_eq!(case.value("open"), "EIO");
            });
            vm.case("needs-usb", run("false"), |_| {})
                .needing(&[Need::Usb]);
        }
        vm.run();
    }
}

#[test]
#[ignore = "takes 2 minutes"]
fn the_rig_still_judges() {
    // Each answers HELLO, and the first command in its own way.
    for (name, trouble) in [
        ("ends", "it has ended"),
        ("babbles", "call 99: there is no such call"),
        (
            "strays",
            "the SMMU does not allow the access to 0x100001000",
        ),
    ] {
        let mut vm = Vm::labelled(name, RB3);
        vm.dsp(&program(name));
        vm.option("--hold", "audioreach_card");
        let outcome = vm.shell("until dspctl log | grep -q violation; do sleep 0.1; done");
        assert!(
            outcome.status == Some(125) && outcome.output.contains(trouble),
            "{}",
            outcome.output
        );
    }

    let with = |program: &str| {
        said_by(Command::new(checkout("scripts/vm")).args(["--dsp", program, "--", "true"]))
    };
    assert_says(
        with("/no/such; program"),
        false,
        "there is no file /no/such; program",
    );
    assert_says(
        with(&program("mute")),
        false,
        "cannot use the program of --dsp: it has ended",
    );
}

#[test]
fn a_run_lists_the_cases_that_do_not_apply() {
    let dsp = format!("DSP={MOCK_APM}");
    let said = assert_says(
        make(["test", "TEST=usb::qemus_own", &dsp]),
        true,
        "does not apply: usb::qemus_own",
    );
    assert!(
        said.contains("needs usb") && said.contains("0 pass, 0 fail, 1 do not apply"),
        "{said}"
    );
}
