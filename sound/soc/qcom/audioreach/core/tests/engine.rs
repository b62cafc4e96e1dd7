// SPDX-License-Identifier: GPL-2.0

//! The engine against a model DSP: every short sequence with every fault, and seeded long ones.

mod card;
mod check;
mod model;
mod topology;

use audioreach_core::{engine::Error, topology::Topology, wire::Status};
use card::{Action, Action::*, Card};
use check::Verdict;
use fastrand::Rng;
use model::{Fault, Model};
use topology::{small, CALIBRATION, LOGGED, SPEAKER, TAPS, USB};

const FAULTS: [Fault; 4] = [
    Fault::Refuse(Status::FAILED),
    Fault::LoseReply,
    Fault::LoseCommand,
    Fault::Restart,
];

const ROUTED: &[Action] = &[Toggle(0), Toggle(2), Toggle(4)];
const ONE_PLAYING: &[Action] = &[Toggle(2), Prepare(1), Start(1)];
const ALL_BUSY: &[Action] = &[
    Toggle(0),
    Toggle(1),
    Toggle(2),
    Toggle(4),
    Prepare(0),
    Start(0),
    Prepare(1),
    Start(1),
    Pause(1),
    Prepare(2),
    Start(2),
    Prepare(3),
    Start(3),
];

/// What is tried: a way, what has happened without a fault, and the faults for what follows.
#[derive(Clone, Copy)]
struct Search<'a> {
    topology: &'a Topology,
    is_cautious: bool,
    prologue: &'a [Action],
    faults: &'a [Fault],
}

/// Only these fail a call unless there has been a fault.
fn is_excused(card: &Card<'_>, action: Action, error: Error) -> bool {
    card.model.faults_struck > 0 || action == BadTaps || matches!(error, Error::Crowded(_))
}

fn take(card: &mut Card<'_>, action: Action) -> Verdict {
    // A fault may have made it impossible.
    if !card.actions().contains(&action) {
        return Ok(());
    }
    if let Some(log) = &mut card.model.log {
        log.push(format!("[{action:?}]"));
    }
    match card.act(action) {
        Err(error) if !is_excused(card, action, error) => Err(format!("{action:?}: {error:?}")),
        _ => Ok(()),
    }
}

impl<'a> Search<'a> {
    fn card(&self, faults: Vec<(usize, Fault)>, has_log: bool) -> Card<'a> {
        let model = Model {
            faults,
            is_cautious: self.is_cautious,
            log: has_log.then(Vec::new),
            ..Model::default()
        };
        let mut card = Card::new(self.topology, model);
        self.prologue
            .iter()
            .for_each(|it| take(&mut card, *it).unwrap());
        card
    }

    /// Runs a sequence. If that fails, it does so again to tell of the commands.
    fn judge(&self, actions: &[Action], faults: &[(usize, Fault)]) -> Verdict {
        let run = |has_log| {
            let mut card = self.card(faults.to_vec(), has_log);
            let verdict = actions.iter().try_for_each(|action| {
                take(&mut card, *action)?;
                match card.model.faults_struck {
                    0 => card.check(),
                    _ => Ok(()),
                }
            });
            let verdict = verdict.and_then(|()| card.check_recovery());
            verdict.map_err(|why| format!("{why}, after {faults:?} in {:?}", card.model.log))
        };
        run(false).or_else(|_| run(true))
    }

    /// Judges every sequence that goes on from `actions`, with each fault at each command. Returns
    /// how many runs that took.
    fn exhaust(&self, actions: &mut Vec<Action>, depth: usize) -> Result<usize, String> {
        let mut card = self.card(Vec::new(), false);
        let first = card.model.commands;
        actions.iter().try_for_each(|it| take(&mut card, *it))?;
        let mut runs = 1;
        self.judge(actions, &[])?;
        for command in first..card.model.commands {
            for fault in self.faults {
                self.judge(actions, &[(command, *fault)])?;
                runs += 1;
            }
        }
        for next in card.actions().into_iter().filter(|_| depth > 0) {
            actions.push(next);
            runs += self.exhaust(actions, depth - 1)?;
            actions.pop();
        }
        Ok(runs)
    }
}

fn exhaust(
    prologue: &[Action],
    is_cautious: bool,
    depth: usize,
    faults: &[Fault],
) -> Result<usize, String> {
    let search = Search {
        topology: &small(),
        is_cautious,
        prologue,
        faults,
    };
    search.exhaust(&mut Vec::new(), depth)
}

fn exhaust_from_each_start(is_cautious: bool, depth: usize) {
    for prologue in [ROUTED, ONE_PLAYING, ALL_BUSY] {
        let runs =
            exhaust(prologue, is_cautious, depth, &FAULTS).unwrap_or_else(|why| panic!("{why}"));
        println!("{runs} runs");
        assert!(runs > 10usize.pow(depth as u32));
    }
}

#[test]
fn every_sequence_of_three_with_every_fault() {
    exhaust_from_each_start(false, 3);
}

#[test]
fn every_cautious_sequence_of_three_with_every_fault() {
    exhaust_from_each_start(true, 3);
}

#[test]
#[ignore = "long"]
fn every_sequence_of_four_with_every_fault() {
    exhaust_from_each_start(false, 4);
}

/// A refusal here is not the bare "failed", which the firmware also says of a graph that it lacks.
#[test]
fn long_sequences_with_many_faults() {
    let topology = &small();
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let search = Search {
            topology,
            is_cautious: rng.u8(..4) == 0,
            prologue: &[],
            faults: &[],
        };
        let kinds = [
            Fault::Refuse(Status::NO_RESOURCE),
            Fault::LoseReply,
            Fault::LoseCommand,
        ];
        let rarity = *rng.choice(&[2, 5, 20, 1000]).unwrap();
        let faults = (0..1000).filter_map(|command| match rng.usize(..rarity * 30) {
            0 => Some((command, Fault::Restart)),
            draw @ 1..30 => Some((command, kinds[draw % kinds.len()])),
            _ => None,
        });
        let faults: Vec<_> = faults.collect();
        let mut card = search.card(faults.clone(), false);
        let choose = |_| {
            let action = rng.choice(card.actions()).unwrap();
            let _ = card.act(action);
            action
        };
        let actions: Vec<_> = (0..5 + seed % 200).map(choose).collect();
        search
            .judge(&actions, &faults)
            .unwrap_or_else(|why| panic!("seed {seed}: {why}"));
    }
}

#[test]
fn the_check_finds_a_driver_that_takes_a_lost_reply_for_a_refusal() {
    let complaint = exhaust(ONE_PLAYING, false, 1, &[Fault::Misjudge]).unwrap_err();
    assert!(complaint.contains("Misjudge"), "{complaint}");
}

fn after<'a>(topology: &'a Topology, prologue: &'a [Action]) -> Card<'a> {
    let search = Search {
        topology,
        is_cautious: false,
        prologue,
        faults: &[],
    };
    search.card(Vec::new(), true)
}

#[test]
fn a_stream_takes_three_commands_to_start_and_two_to_end() {
    let topology = &small();
    let card = after(topology, &[Toggle(2), Prepare(1), Start(1), Close(1)]);
    let log = card.model.log.unwrap();
    let commands: Vec<_> = log.iter().filter(|it| !it.starts_with('[')).collect();
    let expected = [
        ("OPEN", SPEAKER),
        ("OPEN", LOGGED),
        ("START", SPEAKER),
        ("STOP", LOGGED),
        ("CLOSE", SPEAKER),
    ];
    assert_eq!(
        commands,
        expected
            .map(|(name, graph)| format!("GRAPH_{name} {graph}"))
            .each_ref()
    );
}

#[test]
fn a_flexible_sink_leaves_its_rate_only_for_another_sink() {
    let topology = &small();
    let mut card = after(topology, &[Toggle(1), Prepare(0), Start(0)]);
    for (action, rate) in [(Volume, 44100), (Toggle(0), 48000), (Toggle(0), 48000)] {
        card.act(action).unwrap();
        assert_eq!(card.model.graphs[USB as usize].unwrap().rate, rate);
    }
}

#[test]
fn saved_mixer_state_leaves_the_calibration_alone() {
    let topology = &small();
    let mut card = after(topology, &[]);
    let saved = card.readings().bytes(TAPS).unwrap().to_vec();
    assert_eq!(saved, CALIBRATION.to_le_bytes());
    ONE_PLAYING.iter().for_each(|it| card.act(*it).unwrap());
    // Older state has zeroes.
    for value in [&saved[..], &[0; 4]] {
        assert_eq!(card.engine().set_bytes(TAPS, value), Ok(false));
        card.check().unwrap();
    }
}
