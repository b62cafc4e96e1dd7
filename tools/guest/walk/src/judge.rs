// SPDX-License-Identifier: GPL-2.0

//! Listens at the outputs and to the recordings, after each round of steps.

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    sync::atomic::Ordering::Relaxed,
    thread,
    time::{Duration, Instant},
};

use anyhow::{ensure, Result};

use crate::{
    card::{Card, Walker},
    signal::{heard_at, Count},
    stream::State,
};

/// Only a failure takes this long.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(15);
/// More than can be left over from before a step: in the DSP, and in a ring.
const PLAYED_FRAMES: usize = 480;
const RECORDED_FRAMES: usize = 2560;

/// The index of a walker, and that of one of its switches.
type Path = (usize, usize);

#[derive(Default)]
pub struct Judge {
    /// The paths that carried their streams after the last round.
    heard: BTreeSet<Path>,
    /// How often a path was due and heard, and how often it was held to be unbroken too.
    pub hearings: usize,
    pub bystanders: usize,
}

fn listen(card: &Card) -> Result<BTreeMap<Path, Count>> {
    let (mut outputs, mut counts) = (BTreeMap::new(), BTreeMap::new());
    for (index, walker) in card.walkers.iter().enumerate() {
        for (route, switch) in walker.switches.iter().enumerate() {
            let count = match (&switch.port.output, walker.lane) {
                (Some(output), Some(lane)) => {
                    if !outputs.contains_key(output) {
                        outputs.insert(output, heard_at(output)?);
                    }
                    outputs[output][lane]
                }
                _ => mem::take(&mut walker.stream().listener.count),
            };
            counts.insert((index, route), count);
        }
    }
    Ok(counts)
}

fn describe(card: &Card, (index, route): Path) -> String {
    let walker = &card.walkers[index];
    format!("{} at {}", walker.name, walker.switches[route].port.name)
}

fn is_audible(walker: &Walker) -> bool {
    walker.stream().state == State::Running && !walker.is_muted()
}

impl Judge {
    /// Waits until all that should be heard is, and nothing else.
    pub fn judge(&mut self, card: &Card, check_pumps: impl Fn() -> Result<()>) -> Result<()> {
        let began = Instant::now();
        let mut unbroken = BTreeMap::<Path, usize>::new();
        for poll in 0.. {
            let counts = listen(card)?;
            check_pumps()?;
            self.heard
                .retain(|path| !card.walkers[path.0].is_touched.load(Relaxed));
            for (path, count) in &counts {
                let is_harmed = count.breaks > 0 && self.heard.contains(path);
                ensure!(!is_harmed, "{} is harmed", describe(card, *path));
                // The first counts are of the time in which the steps were taken.
                let frames = unbroken.entry(*path).or_default();
                let is_clean = poll > 0 && count.breaks == 0;
                *frames = if is_clean { *frames + count.frames } else { 0 };
            }
            match self.verdict(card, &unbroken, &counts) {
                Ok(heard) if poll > 0 => {
                    self.conclude(card, heard);
                    break;
                }
                Err(fault) if began.elapsed() > PATIENCE => return Err(fault),
                _ => thread::sleep(POLL),
            }
        }
        Ok(())
    }

    /// Returns the paths that are heard, if those are the right ones.
    fn verdict(
        &self,
        card: &Card,
        unbroken: &BTreeMap<Path, usize>,
        latest: &BTreeMap<Path, Count>,
    ) -> Result<BTreeSet<Path>> {
        let mut heard = BTreeSet::new();
        for (index, walker) in card.walkers.iter().enumerate() {
            let (is_audible, mut has_a_free_port) = (is_audible(walker), false);
            let enough = walker.lane.map_or(RECORDED_FRAMES, |_| PLAYED_FRAMES);
            for (route, switch) in walker.switches.iter().enumerate() {
                let (path, name) = ((index, route), || describe(card, (index, route)));
                if !is_audible || !switch.is_on() {
                    let is_silent = latest[&path].frames == 0;
                    ensure!(is_silent, "{} is heard, and should not be", name());
                } else if unbroken[&path] >= enough {
                    heard.insert(path);
                } else {
                    let is_due = card.mixes || self.heard.contains(&path);
                    ensure!(!is_due, "{} is not heard", name());
                    has_a_free_port |= !card.is_contested(walker, switch);
                }
            }
            let is_heard = heard.iter().any(|path| path.0 == index);
            ensure!(is_heard || !has_a_free_port, "{} is not heard", walker.name);
        }
        Ok(heard)
    }

    fn conclude(&mut self, card: &Card, heard: BTreeSet<Path>) {
        self.bystanders += self.heard.len();
        self.hearings += heard.len();
        for (index, walker) in card.walkers.iter().enumerate() {
            let is_heard = heard.iter().any(|path| path.0 == index);
            walker.is_touched.store(false, Relaxed);
            walker.was_heard.store(is_heard, Relaxed);
            let may_wait = walker
                .routes()
                .all(|route| card.is_contested(walker, route));
            walker.may_have_waited.fetch_or(may_wait, Relaxed);
        }
        self.heard = heard;
    }
}
