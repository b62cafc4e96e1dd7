// SPDX-License-Identifier: GPL-2.0

//! Topology files that are missing or wrong.

use std::fs;

use harness::{checkout, read, steps::*, topology, Audio, Case, Route, Vm, RB3, SPEAKER};

fn assert_refused(case: &Case) {
    assert_eq!(case.value("card"), "1", "there is a card");
    let complaints = case.complaints();
    let naming = complaints.iter().filter(|line| line.contains("-tplg.bin"));
    assert_eq!(naming.count(), 1, "lines that name the file");
    case.state("state").assert_no_graph();
}

#[test]
fn a_bad_topology_gives_one_message_and_no_card() {
    let good = read(&topology("minimal"));
    let mut files = vec![
        ("empty".to_owned(), Vec::new()),
        ("text".into(), b"SectionWidget {}\n".repeat(100)),
        ("cut-in-a-header".into(), good[..20].into()),
        ("cut-in-the-middle".into(), good[..good.len() / 2].into()),
        ("cut-at-the-end".into(), good[..good.len() - 1].into()),
    ];
    for entry in fs::read_dir(checkout("tools/topologies/malformed")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let bytes = read(&topology(&format!("malformed/{name}")));
        files.push((name, bytes));
    }

    let mut vm = Vm::new(RB3);
    let report = run("test -e /dev/snd/controlC0")
        .outcome_as("card")
        .save_state("state");
    for (name, bytes) in &files {
        let file = format!("{name}.bin");
        vm.file(&file, bytes);
        let steps = call("try_topology").arg(data(file)).then(&report);
        vm.case(name, steps, assert_refused);
    }
    vm.case("missing", call("try_topology").then(report), assert_refused);

    let noise = Audio::noise(1, 4800);
    vm.file("good.bin", &good).raw("noise", &noise);
    let stream = Route::playback(0, SPEAKER).playing("noise");
    let steps =
        call("use_topology /in/data/good.bin").then(pcm().open(stream).write_rest().drain());
    vm.case("mended", steps, move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise)
    });
    vm.run();
}
