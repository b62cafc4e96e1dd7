// SPDX-License-Identifier: GPL-2.0

//! The drivers in other configurations and in a package, and the kernel's own checks of its tree.

use std::{env, fs, process::Command};

use harness::{
    checkout, output_of, path_from, read_text, steps::*, Audio, Route, Vm, HDK, MICROPHONE, SPEAKER,
};

/// Adds playback, capture and compress offload on the SM8550 HDK, and a restart of its DSP.
fn add_audio(vm: &mut Vm) {
    let noise = || Audio::noise(1, 12_345);
    vm.raw("noise", &noise()).input(&noise());
    vm.file("noise.wav", &noise().to_wav(16));
    let (playback, capture) = (Route::playback(0, SPEAKER), Route::capture(2, MICROPHONE));
    let streams = pcm()
        .open(playback.playing("noise").mmap())
        .write_rest()
        .drain()
        .open(capture.recording("raw"))
        .read(12_345);
    for (name, before) in [("pcm", script()), ("restart", dsp("crash").await_card())] {
        vm.case(name, before.then(&streams), move |case| {
            case.sink(SPEAKER).trimmed().assert_same(&noise());
            case.recording("raw").assert_same(&noise());
        });
    }

    let steps = play_album(Route::playback(4, SPEAKER), &["noise.wav"]);
    vm.case("compress", steps, move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise());
    });
}

#[test]
#[ignore = "takes 2 minutes"]
fn modules_load_by_themselves_with_versions_and_cfi() {
    let mut vm = Vm::new(HDK);
    vm.option("--kernel", "debug");
    add_audio(&mut vm);
    vm.functions(include_str!("kernels/functions.sh"));
    vm.case("configuration", call("show_modular_kernel"), |case| {
        assert_eq!(case.number("loaded"), 7);
        assert!(case.output().contains("modversions"));
        let build = path_from("scripts/internal/kernel", "--source").with_file_name("debug");
        let versions = read_text(&build.join("Module.symvers"));
        let ours = versions.lines().filter(|it| it.contains("/audioreach_"));
        let sums: Vec<_> = ours.map(|line| &line[..10]).collect();
        assert!(sums.len() > 10 && !sums.contains(&"0x00000000"), "{sums:?}");
    });
    vm.run();
}

#[test]
#[ignore = "builds another kernel"]
fn built_in_beside_the_c_drivers_with_large_pages() {
    let mut vm = Vm::new(HDK);
    vm.option("--kernel", "builtin");
    add_audio(&mut vm);
    vm.functions(include_str!("kernels/functions.sh"));
    vm.case("configuration", call("save_built_in_kernel"), |case| {
        let (facts, drivers) = (case.text("facts"), case.text("drivers"));
        let page = facts.lines().find(|it| it.starts_with("KernelPageSize"));
        assert!(page.unwrap().ends_with(" 64 kB") && !facts.contains("audioreach_"));
        for driver in ["audioreach_card/sound", "snd-sc8280xp", "qcom-q6afe"] {
            assert!(drivers.contains(driver), "{driver}");
        }
        assert!(!drivers.contains("usb"));
        let aliases = case.text("aliases");
        assert!(aliases.contains("qcom,apr-v2") && !aliases.contains("qcom,gpr"));
    });
    vm.run();
}

#[test]
#[ignore = "builds every board's device tree"]
fn a_package_plays() {
    let out = env::temp_dir().join(format!("audioreach-deb-{}", std::process::id()));
    let mut make = Command::new("make");
    let said = output_of(
        make.arg("-sC")
            .arg(checkout(""))
            .arg("deb")
            .env("OUT", &out),
    );
    let package = String::from_utf8(said).unwrap().trim_end().to_owned();
    assert!(package.ends_with("_arm64.deb"), "{package}");
    let files = output_of(Command::new("dpkg-deb").args(["--contents", &package]));
    assert!(String::from_utf8_lossy(&files).contains("qcom/sm8550-hdk.dtb"));

    let mut vm = Vm::new(HDK);
    vm.option("--package", &package);
    add_audio(&mut vm);
    vm.run();
    fs::remove_dir_all(out).unwrap();
}

#[test]
#[ignore = "long"]
fn the_tree_passes_the_kernels_own_checks() {
    for check in ["bindings", "manual", "rustdoc", "rust-analyzer"] {
        output_of(Command::new(checkout("scripts/internal/check-tree")).arg(check));
    }
}
