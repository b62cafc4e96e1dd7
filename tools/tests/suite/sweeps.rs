// SPDX-License-Identifier: GPL-2.0

//! Fault sweeps: a fault at each packet and at each allocation of a scenario.
//!
//! The scenario may fail, but must end. Then it runs again, and must be bit-exact and leave no more
//! on the DSP than if nothing had happened. A case is named for its fault, as in `record-drop-7`.

#[path = "sweeps/scenario.rs"]
mod scenario;

use std::{
    cell::{Cell, RefCell},
    collections::BTreeSet,
    env,
};

use harness::{Audio, Case, Vm, REFERENCE};
use scenario::Scenario;

const SEED: u64 = 1;
const TIMEOUT_MS: u32 = 1000;
/// The exit status of a program that `timeout` has killed.
const KILLED: usize = 137;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Refuse,
    Drop,
    Delay,
    Duplicate,
    Truncate,
    Crash,
    Allocation,
}

const PACKET_FAULTS: [Fault; 6] = [
    Fault::Refuse,
    Fault::Drop,
    Fault::Delay,
    Fault::Duplicate,
    Fault::Truncate,
    Fault::Crash,
];

/// What a scenario does when nothing goes wrong.
struct CleanRun {
    scenario: Scenario,
    commands: usize,
    replies: usize,
    allocations: usize,
    leaves: Vec<String>,
}

impl CleanRun {
    fn places(&self, fault: Fault) -> usize {
        match fault {
            Fault::Refuse | Fault::Crash => self.commands,
            Fault::Allocation => self.allocations,
            _ => self.replies,
        }
    }

    /// There may be less: after a lost mapping, the memory for commands is mapped only when needed.
    fn assert_no_more_left(&self, case: &Case) {
        let left = holdings(case);
        let mut allowed = self.leaves.iter();
        let is_allowed = |line| allowed.any(|it| it == line);
        assert!(left.iter().all(is_allowed), "the DSP still holds {left:?}");
    }
}

/// The kinds and ids of what the DSP holds. Handles and addresses differ from run to run.
fn holdings(case: &Case) -> Vec<String> {
    let state = case.text("state");
    let lines = state
        .lines()
        .map(|line| match line.starts_with("mapping ") {
            true => line
                .split(' ')
                .filter(|word| word.starts_with("size="))
                .collect(),
            false => line.to_owned(),
        });
    lines.collect()
}

fn boot<'a>(label: &str, fails_allocations: bool) -> Vm<'a> {
    let mut vm = Vm::labelled(label, REFERENCE);
    vm.option(
        "--append",
        format!("audioreach_gpr.command_timeout_ms={TIMEOUT_MS}"),
    );
    vm.option("--timeout", "86400");
    if fails_allocations {
        vm.option("--kernel", "debug");
    }
    scenario::provide_files(&mut vm);
    vm
}

/// By default, allocations that may sleep are spared, and each failure is logged.
const SPARE_NO_ALLOCATION: &str = "
    echo N >/sys/kernel/debug/failslab/ignore-gfp-wait
    echo 0 >/sys/kernel/debug/failslab/verbose";

fn clean_runs(scenarios: &[Scenario], counts_allocations: bool) -> Vec<CleanRun> {
    const NEVER: usize = 1_000_000;
    let runs = RefCell::new(Vec::new());
    let mut vm = boot("clean", counts_allocations);
    for &scenario in scenarios {
        let (prelude, command) = match counts_allocations {
            true => (SPARE_NO_ALLOCATION, scenario.command(Some(NEVER))),
            false => ("", scenario.command(None)),
        };
        let script = format!("{prelude}\n{command}\n{}", scenario.report());
        // The name holds any word that picks among the faulty cases.
        let wanted = env::var("AUDIOREACH_CASE").unwrap_or_default();
        let name = format!("{scenario}_{}", wanted.split(',').next().unwrap());
        let runs = &runs;
        vm.case(&name, &script, move |case| {
            scenario.check(case, case);
            let packets = case.packets();
            let commands = packets.iter().filter(|packet| packet.to_dsp).count();
            case.state("state").assert_no_graph();
            runs.borrow_mut().push(CleanRun {
                scenario,
                commands,
                replies: packets.len() - commands,
                allocations: match counts_allocations {
                    true => NEVER - case.number("countdown"),
                    false => 0,
                },
                leaves: holdings(case),
            });
        });
    }
    vm.run();
    runs.into_inner()
}

/// Runs a scenario with a fault at the packet or allocation that has `place` before it.
fn faulty_run(scenario: Scenario, fault: Fault, place: usize) -> String {
    let attempt = |command| format!("attempt status timeout -s KILL 120 {command}");
    let options = match fault {
        Fault::Allocation => {
            let run = attempt(scenario.command(Some(place + 1)));
            return format!("{SPARE_NO_ALLOCATION}\n{run}");
        }
        Fault::Delay => format!("ms={}", TIMEOUT_MS * 3 / 2),
        // No bytes, part of a word, or one word.
        Fault::Truncate => format!("bytes={}", place % 3 * 2),
        _ => String::new(),
    };
    format!(
        "dspctl stats >before
        dspctl fault {} any after={place} {options}
        {}
        dspctl fault clear
        dspctl stats >after
        dspctl wait",
        format!("{fault:?}").to_lowercase(),
        attempt(scenario.command(None)),
    )
}

fn has_struck(case: &Case, fault: Fault) -> bool {
    match fault {
        Fault::Allocation => case.number("status") != 0 || case.number("countdown") == 0,
        _ => {
            let faults = |file| {
                case.text(file)
                    .lines()
                    .find(|it| it.starts_with("faults "))
                    .map(String::from)
            };
            faults("before") != faults("after")
        }
    }
}

/// Sweeps all places, or for each scenario and fault as many as `sample` says.
fn sweep(scenarios: &[Scenario], faults: &[Fault], sample: Option<usize>) {
    let fails_allocations = faults.contains(&Fault::Allocation);
    let runs = clean_runs(scenarios, fails_allocations);
    let mut draws = Audio::noise(SEED, 1000).samples.into_iter();
    let [tried, struck, unnoticed] = &[0; 3].map(Cell::new);
    let mut vm = boot("faulty", fails_allocations);
    for (clean, &fault) in runs
        .iter()
        .flat_map(|run| faults.iter().map(move |it| (run, it)))
    {
        let (scenario, places) = (clean.scenario, clean.places(fault));
        let draw = |_| (draws.next().unwrap() as u32 >> 16) as usize % places;
        let chosen: BTreeSet<_> = match sample {
            Some(count) => (0..count).map(draw).collect(),
            None => (0..places).collect(),
        };
        for place in chosen {
            let script = format!(
                "{}\n{}\ndspctl mark $CASE.after\n{}\n{}",
                faulty_run(scenario, fault, place),
                scenario.recover(),
                scenario.command(None),
                scenario.report(),
            );
            let name = format!("{scenario}-{fault:?}-{place}").to_lowercase();
            vm.case(&name, &script, move |case| {
                assert_ne!(case.number("status"), KILLED, "it hung");
                scenario.check(case, &case.phase("after"));
                clean.assert_no_more_left(case);
                let hit = has_struck(case, fault);
                tried.set(tried.get() + 1);
                struck.set(struck.get() + usize::from(hit));
                unnoticed.set(unnoticed.get() + usize::from(hit && case.number("status") == 0));
            });
        }
    }
    vm.run();
    let [tried, struck, unnoticed] = [tried, struck, unnoticed].map(Cell::get);
    println!(
        "{scenarios:?}: {struck} faults in {tried} runs; {unnoticed} did not fail the program"
    );
    // The last few places come and go with the timing.
    assert!(4 * struck >= 3 * tried, "most faults never struck");
}

#[test]
fn sampled_packet_faults() {
    sweep(&Scenario::ALL, &PACKET_FAULTS, Some(1));
}

#[test]
fn sampled_allocation_failures() {
    sweep(&Scenario::ALL, &[Fault::Allocation], Some(1));
}

macro_rules! full_sweeps {
    ($($name:ident: $scenario:ident),*) => {$(
        mod $name {
            use super::*;

            #[test]
            #[ignore = "long"]
            fn every_packet_fault() {
                sweep(&[Scenario::$scenario], &PACKET_FAULTS, None);
            }

            #[test]
            #[ignore = "long"]
            fn every_allocation_failure() {
                sweep(&[Scenario::$scenario], &[Fault::Allocation], None);
            }
        }
    )*};
}

full_sweeps!(play: Play, record: Record, offload: Compress, reroute: Reroute, headset: Usb);
