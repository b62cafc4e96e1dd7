// SPDX-License-Identifier: GPL-2.0

//! The program behind `make bench`: measures the C and the Rust drivers in turn.

mod figures;
mod plot;
mod real_time;
mod runs;
mod sound_server;

use figures::{Figures, Stack};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs, thread};

const RESULTS: &str = "/cache/results/bench";

fn bench(rounds: usize) {
    let figures = Figures::default();
    for round in 1..=rounds {
        // Neither stack always follows the other.
        let mut stacks = Stack::BOTH;
        stacks.rotate_left(round % 2);
        for boot in [
            runs::under_the_profiler,
            sound_server::on_both_topologies,
            real_time::in_full_duplex,
            runs::on_a_shipped_topology,
        ] {
            for stack in stacks {
                eprintln!(
                    "==> round {round} of {rounds}: the {} drivers",
                    stack.name()
                );
                boot(&figures, stack);
            }
        }
    }
    let (table, profiles) = (figures.table(), figures.profiles());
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
        Ok(()) => ExitCode::SUCCESS,
        Err(_) => ExitCode::FAILURE,
    }
}
