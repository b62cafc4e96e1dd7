// SPDX-License-Identifier: GPL-2.0

//! The program behind `make bench`: measures the C and the Rust drivers in turn.

mod figures;
mod plot;
mod real_time;
mod rounds;
mod runs;
mod sound_server;

use figures::Stack;
use rounds::Boot;
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs, thread};

const RESULTS: &str = "/cache/results/bench";

const BOOTS: [Boot; 5] = [
    ("single streams", runs::under_the_profiler),
    ("eight streams", runs::with_eight_streams),
    ("PipeWire", sound_server::on_both_topologies),
    ("full duplex", real_time::in_full_duplex),
    ("the shipped topology", runs::on_a_shipped_topology),
];

/// Writes the tables, whatever fails. Returns whether the Rust drivers came through every boot.
fn bench(rounds: usize) -> bool {
    let (figures, failures) = rounds::measure(&BOOTS, rounds);
    let (mut table, profiles) = (figures.table(), figures.profiles());
    for failure in &failures {
        table += &format!("\n{failure}\n");
    }
    println!("{profiles}\n{table}");
    let results = Path::new(RESULTS);
    for (name, text) in [
        ("table.rst", table),
        ("profiles.rst", profiles),
        ("performance.svg", plot::ratios(&figures)),
    ] {
        fs::write(results.join(name), text).unwrap();
    }
    println!(
        "The tables and a plot are in {}",
        harness::on_host(results).display()
    );
    failures.iter().all(|failure| failure.stack == Stack::C)
}

fn main() -> ExitCode {
    harness::speak_plainly();
    let rounds = env::args().nth(1).and_then(|rounds| rounds.parse().ok());
    let Some(rounds @ 1..) = rounds else {
        eprintln!("error: ROUNDS is not a number above zero");
        return ExitCode::from(2);
    };
    // The harness names the folder of a boot after its thread.
    let thread = thread::Builder::new().name("bench".into());
    match thread.spawn(move || bench(rounds)).unwrap().join() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) | Err(_) => ExitCode::FAILURE,
    }
}
