// SPDX-License-Identifier: GPL-2.0

//! Fault sweeps: a fault at each packet and at each allocation of a scenario.
//!
//! The scenario may fail, but must end. Then it runs again, and must be bit-exact and leave no more
//! on the DSP than if nothing had happened. A case is named for its fault, as in `record-drop-7`.

#[path = "sweeps/allocations.rs"]
mod allocations;
#[path = "sweeps/scenario.rs"]
mod scenario;

use std::{
    cell::{Cell, RefCell},
    collections::BTreeSet,
    env, fs,
};

use allocations::Allocations;
use harness::{
    steps::{self, script, Script, Steps},
    Audio, Case, Need, Vm, REFERENCE,
};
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
    Allocation(Allocations),
}

impl Fault {
    fn name(self) -> String {
        match self {
            Self::Allocation(_) => "allocation".into(),
            _ => format!("{self:?}").to_lowercase(),
        }
    }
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
            Fault::Allocation(_) => self.allocations,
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

/// `checked` names the kernel, if allocations are to fail.
fn boot<'a>(label: &str, checked: Option<&str>) -> Vm<'a> {
    let mut vm = Vm::labelled(label, REFERENCE);
    vm.option(
        "--append",
        format!("audioreach_gpr.command_timeout_ms={TIMEOUT_MS}"),
    );
    vm.option("--timeout", "86400");
    if let Some(kernel) = checked {
        vm.option("--kernel", kernel).option("--processors", "1");
        vm.option("--append", "slab_debug=FZP,kmalloc-*");
    }
    scenario::provide_files(&mut vm);
    vm.functions(include_str!("sweeps/functions.sh"))
        .all_need(&[Need::State]);
    vm
}

fn clean_runs(
    scenarios: &[Scenario],
    counted: Option<Allocations>,
    kernel: Option<&str>,
) -> Vec<CleanRun> {
    const NEVER: usize = 1_000_000;
    let runs = RefCell::new(Vec::new());
    let mut vm = boot("clean", kernel);
    for &scenario in scenarios {
        let command = match counted {
            Some(allocations) => allocations.failing(NEVER, scenario),
            None => scenario.command(None),
        };
        let steps = command.then(scenario.report());
        // The name holds any word that picks among the faulty cases.
        let wanted = env::var("AUDIOREACH_CASE").unwrap_or_default();
        let name = format!("{scenario}_{}", wanted.split(',').next().unwrap());
        let runs = &runs;
        vm.case(&name, steps, move |case| {
            scenario.check(case, case);
            let packets = case.packets();
            let commands = packets.iter().filter(|packet| packet.to_dsp).count();
            case.state("state").assert_no_graph();
            runs.borrow_mut().push(CleanRun {
                scenario,
                commands,
                replies: packets.len() - commands,
                allocations: counted.map_or(0, |_| NEVER - case.number("countdown")),
                leaves: holdings(case),
            });
        });
    }
    vm.run();
    runs.into_inner()
}

fn attempt(command: Script) -> Script {
    command.within_seconds(120).outcome_as("status")
}

/// Runs a scenario with a fault at the packet or allocation that has `place` before it.
fn faulty_run(scenario: Scenario, fault: Fault, place: usize) -> Script {
    let here = |fault: steps::Fault| fault.on("any").after(place);
    let injection = match fault {
        Fault::Allocation(allocations) => {
            let failing = allocations.failing(place + 1, scenario);
            return failing.call("save_faulty_results").arg(scenario);
        }
        Fault::Refuse => here(steps::Fault::Refuse),
        Fault::Drop => here(steps::Fault::Drop),
        Fault::Delay => here(steps::Fault::Delay).ms(TIMEOUT_MS * 3 / 2),
        Fault::Duplicate => here(steps::Fault::Duplicate),
        // No bytes, part of a word, or one word.
        Fault::Truncate => here(steps::Fault::Truncate).bytes(place % 3 * 2),
        Fault::Crash => here(steps::Fault::Crash),
    };
    script()
        .dsp("stats")
        .output_to("before")
        .fault(injection)
        .then(attempt(scenario.command(None)))
        .clear_faults()
        .dsp("stats")
        .output_to("after")
        .await_card()
}

fn has_struck(case: &Case, fault: Fault) -> bool {
    match fault {
        Fault::Allocation(allocations) => allocations.has_failed(case),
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
    let allocations = match faults {
        [Fault::Allocation(allocations)] => Some(*allocations),
        _ => None,
    };
    let kernel = allocations.map(|_| sample.map_or("faults", |_| "debug"));
    let mut scenarios = scenarios.to_vec();
    scenarios.retain(|it| harness::applies(&it.to_string(), it.needs()));
    if scenarios.is_empty() {
        return;
    }
    let runs = clean_runs(&scenarios, allocations, kernel);
    let mut draws = Audio::noise(SEED, 1000).samples.into_iter();
    let [tried, struck, unnoticed] = &[0; 3].map(Cell::new);
    let mut vm = boot("faulty", kernel);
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
            let steps = faulty_run(scenario, fault, place)
                .then(scenario.recover())
                .mark("after")
                .then(scenario.command(None))
                .then(scenario.report());
            let name = format!("{scenario}-{}-{place}", fault.name());
            vm.case(&name, steps, move |case| {
                assert_ne!(case.number("status"), KILLED, "it hung");
                if let Fault::Allocation(_) = fault {
                    allocations::assert_no_harm(case, scenario);
                }
                scenario.check(case, &case.phase("after"));
                clean.assert_no_more_left(case);
                let hit = has_struck(case, fault);
                tried.set(tried.get() + 1);
                struck.set(struck.get() + usize::from(hit));
                unnoticed.set(unnoticed.get() + usize::from(hit && case.number("status") == 0));
            });
        }
    }
    let results = vm.data();
    vm.run();
    let [tried, struck, unnoticed] = [tried, struck, unnoticed].map(Cell::get);
    let tally = format!("{struck} faults in {tried} runs; {unnoticed} did not fail the program\n");
    fs::write(results.with_file_name("tally"), tally).unwrap();
    // The last few places come and go with the timing.
    assert!(4 * struck >= 3 * tried, "most faults never struck");
}

#[test]
#[ignore = "takes a minute or more"]
fn sampled_packet_faults() {
    sweep(&Scenario::ALL, &PACKET_FAULTS, Some(1));
}

#[test]
#[ignore = "takes 4 minutes"]
fn sampled_allocation_failures() {
    let fault = Fault::Allocation(Allocations::Modules);
    sweep(&Scenario::ALL, &[fault], Some(2));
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
            fn every_allocation_failure_of_the_program() {
                sweep(&[Scenario::$scenario], &[Fault::Allocation(Allocations::Program)], None);
            }

            #[test]
            #[ignore = "long"]
            fn every_allocation_failure_for_good() {
                sweep(&[Scenario::$scenario], &[Fault::Allocation(Allocations::ModulesForGood)], None);
            }

            #[test]
            #[ignore = "long"]
            fn every_allocation_failure_of_the_modules() {
                sweep(&[Scenario::$scenario], &[Fault::Allocation(Allocations::Modules)], None);
            }
        }
    )*};
}

full_sweeps!(play: Play, record: Record, offload: Compress, reroute: Reroute, headset: Usb);
