// SPDX-License-Identifier: GPL-2.0

//! Takes card 0 on a seeded walk through legal calls, and listens after each round of steps.

mod card;
mod judge;
mod pcm;
mod signal;
mod stream;

use std::{
    env,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

use anyhow::{anyhow, ensure, Context, Result};
use fastrand::Rng;
use pcmctl::controls::Controls;

use card::{Card, Port, Walker};
use judge::Judge;
use stream::{Call, State};

const USAGE: &str = "usage: walk KEY=VALUE...
  seed=N rounds=N
  threads=N           each takes three steps in a round; a single one takes one
  sleeps=N            put the system to sleep so many times
  mixes=true|false    whether the topology mixes and splits on every port
  output=PORT:NAME    a playback port, and the Speakers or Headphones behind it
  input=PORT          the port of the microphone. Its input must count from 1 to 32749
  play=N, record=N    a PCM or compress device. The first runs throughout, on its first port
  N=WORD,...          before the rounds, on device N: make each call, such as Open or HwFree,
                      toggle the route to each port, Run it from any state, or Sleep
The codecs must be real, and switched on. It prints each step, and fails at the first fault.";

const PUMP_INTERVAL: Duration = Duration::from_millis(20);
const STEPS_IN_A_ROUND: usize = 3;

#[derive(Default)]
struct Plan {
    seed: u64,
    rounds: usize,
    threads: usize,
    sleeps: usize,
    /// Each is the number of a device, and a word.
    first_steps: Vec<(u32, String)>,
}

fn read_arguments(controls: &Controls) -> Result<(Plan, Card)> {
    let (mut plan, mut mixes) = (Plan::default(), false);
    let (mut ports, mut devices, mut lanes) = (Vec::new(), Vec::new(), 0..signal::LANES);
    for argument in env::args().skip(1) {
        match argument.split_once('=').context(USAGE)? {
            ("seed", value) => plan.seed = value.parse()?,
            ("rounds", value) => plan.rounds = value.parse()?,
            ("threads", value) => plan.threads = value.parse()?,
            ("sleeps", value) => plan.sleeps = value.parse()?,
            ("mixes", value) => mixes = value.parse()?,
            ("output", value) => {
                let (name, output) = value.split_once(':').context(USAGE)?;
                let (name, output) = (name.into(), Some(output.into()));
                ports.push(Port { name, output });
            }
            ("input", name) => {
                let (name, output) = (name.into(), None);
                ports.push(Port { name, output });
            }
            ("play", value) => {
                let lane = lanes.next().context("there are too many players")?;
                devices.push((value.parse()?, Some(lane)));
            }
            ("record", value) => devices.push((value.parse()?, None)),
            (number, words) => {
                let number = number.parse().context(USAGE)?;
                let steps = words.split(',').map(|word| (number, word.into()));
                plan.first_steps.extend(steps);
            }
        }
    }
    ensure!(devices.len() > 1, USAGE);
    let walker = |(number, lane)| Walker::new(number, lane, &ports, controls);
    let walkers: Vec<_> = devices.into_iter().map(walker).collect();
    for walker in &walkers {
        ensure!(!walker.switches.is_empty(), "{} has no route", walker.name);
    }
    Ok((plan, Card { walkers, mixes }))
}

fn take_steps_at_once(card: &Card, threads: usize, random: &mut Rng) -> Result<()> {
    thread::scope(|scope| {
        let spawn = |mut random: Rng| {
            scope.spawn(move || {
                let controls = Controls::open()?;
                (0..STEPS_IN_A_ROUND).try_for_each(|_| card.step(&mut random, false, &controls))
            })
        };
        let threads: Vec<_> = (0..threads).map(|_| spawn(random.fork())).collect();
        let mut outcomes = threads.into_iter().map(|thread| thread.join());
        outcomes.try_for_each(|outcome| outcome.map_err(|_| anyhow!("a thread has panicked"))?)
    })
}

fn walk(
    plan: &Plan,
    card: &Card,
    controls: &Controls,
    check_pumps: impl Fn() -> Result<()>,
) -> Result<()> {
    let (mut random, mut judge) = (Rng::with_seed(plan.seed), Judge::default());
    let bystander = &card.walkers[0];
    for walker in &card.walkers {
        walker.set_muted(false, controls)?;
        for switch in &walker.switches {
            walker.set_switch(switch, false, controls)?;
        }
    }
    bystander.set_switch(&bystander.switches[0], true, controls)?;
    card.run(bystander)?;
    judge.judge(card, &check_pumps)?;
    for (number, word) in &plan.first_steps {
        card.named_step(*number, word, controls)?;
        judge.judge(card, &check_pumps)?;
    }
    for walker in card.walkers.iter().skip(1).filter(|_| plan.rounds > 0) {
        if let Some(switch) = random.choice(&walker.switches) {
            walker.set_switch(switch, true, controls)?;
        }
        card.run(walker)?;
        judge.judge(card, &check_pumps)?;
    }
    let between_sleeps = plan.rounds / (plan.sleeps + 1) + 1;
    for round in 1..=plan.rounds {
        println!("round {round}");
        if round % between_sleeps == 0 {
            card.sleep()?;
            card.run(bystander)?;
        } else if plan.threads > 1 {
            take_steps_at_once(card, plan.threads, &mut random)?;
        } else {
            card.step(&mut random, true, controls)?;
        }
        judge.judge(card, &check_pumps)?;
    }
    for walker in card.walkers.iter().rev() {
        card.call(walker, true, |stream| {
            (stream.state != State::Closed).then_some(Call::Close)
        })?;
        walker.set_muted(false, controls)?;
        judge.judge(card, &check_pumps)?;
    }
    println!("hearings={}", judge.hearings);
    println!("bystanders={}", judge.bystanders);
    Ok(())
}

fn main() -> Result<()> {
    let controls = Controls::open()?;
    let (plan, card) = read_arguments(&controls)?;
    dspctl::ask("input loop")?;
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let pump = |walker| {
            let (card, is_over) = (&card, &is_over);
            scope.spawn(move || {
                while !is_over.load(Relaxed) {
                    if let Err(error) = card.pump(walker) {
                        return println!("{error:#}");
                    }
                    thread::sleep(PUMP_INTERVAL);
                }
            })
        };
        let pumps: Vec<_> = card.walkers.iter().map(pump).collect();
        let outcome = walk(&plan, &card, &controls, || {
            let has_ended = pumps.iter().any(|pump| pump.is_finished());
            ensure!(!has_ended, "a stream has broken off");
            Ok(())
        });
        is_over.store(true, Relaxed);
        outcome
    })
}
