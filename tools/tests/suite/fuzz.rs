// SPDX-License-Identifier: GPL-2.0

//! Coverage-guided fuzzing of the drivers' parsers, on the host. The targets are in `tools/tests/fuzz`.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use harness::{checkout, on_host, output_of, shipped_topology, topology};

fn build() -> PathBuf {
    let mut cargo = Command::new(checkout("scripts/internal/cargo"));
    let wrapper = checkout("tools/tests/fuzz/with-coverage.sh");
    cargo.env("RUSTC_WORKSPACE_WRAPPER", wrapper);
    output_of(cargo.args(["build", "-p", "fuzz", "--all-features"]));
    Path::new(&std::env::var_os("CARGO_TARGET_DIR").unwrap()).join("debug/fuzz")
}

/// Fuzzes a target with libFuzzer's `options`. An input that breaks it stays in the results.
fn fuzz(program: &Path, label: &str, target: &str, options: &[&str]) {
    let dir = Path::new("/cache/results").join(label).join(target);
    let _ = fs::remove_dir_all(&dir);
    let corpus = dir.join("corpus");
    fs::create_dir_all(&corpus).unwrap();
    if target == "topology" {
        let own = ["minimal", "reference", "back-ends"].map(topology);
        for seed in own.into_iter().chain([shipped_topology("SM8550-HDK")]) {
            fs::copy(&seed, corpus.join(seed.file_name().unwrap())).unwrap();
        }
    }

    let mut command = Command::new(program);
    command.current_dir(&dir).env("FUZZ_TARGET", target);
    command.args(["corpus", "-use_value_profile=1", "-timeout=60"]);
    let output = command.args(options).output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    fs::write(dir.join("log"), &*log).unwrap();
    assert!(output.status.success(), "see {}", on_host(&dir).display());

    let edges = |stage: &str| -> u32 {
        let line = log.lines().find(|line| line.contains(stage)).unwrap();
        let mut words = line.split(' ').skip_while(|word| *word != "cov:");
        words.nth(1).unwrap().parse().unwrap()
    };
    let (before, after) = (edges("\tINITED "), edges("\tDONE "));
    assert!(
        after > before + 20,
        "{target}: {before} edges, then {after}"
    );
}

#[test]
fn parsers_survive_a_short_seeded_run() {
    let program = build();
    for (target, runs) in [
        ("packet", "-runs=200000"),
        ("reply", "-runs=200000"),
        ("tokens", "-runs=200000"),
        ("topology", "-runs=10000"),
    ] {
        fuzz(&program, "fuzz.short", target, &["-seed=1", runs]);
    }
}

#[test]
#[ignore = "takes five minutes"]
fn parsers_survive_a_long_run() {
    let program = build();
    for (target, time) in [
        ("packet", "-max_total_time=30"),
        ("reply", "-max_total_time=30"),
        ("tokens", "-max_total_time=30"),
        ("topology", "-max_total_time=210"),
    ] {
        fuzz(&program, "fuzz.long", target, &[time]);
    }
}
