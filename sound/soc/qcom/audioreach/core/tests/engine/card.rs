// SPDX-License-Identifier: GPL-2.0

//! Programs and ASoC, as they call the engine. What they want is noted here, apart from the engine.

use super::{
    model::{Model, State, BAD_TAPS},
    topology::*,
};
use audioreach_core::{
    audio::{Format, Sample},
    engine::*,
    topology::{Topology, UNITY_GAIN},
    List,
};

/// The graph of each user. The first four are streams, of which the last two are the directions of
/// one, and the others back ends.
pub const USERS: [u32; 6] = [SPLIT, LOGGED, HOSTLESS, HOSTLESS, SPEAKER, USB];
pub const STREAMS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Opens a stream if need be, and prepares it.
    Prepare(usize),
    /// Also the end of a pause.
    Start(usize),
    Pause(usize),
    Stop(usize),
    Close(usize),
    Toggle(usize),
    Volume,
    Taps,
    BadTaps,
    Sleep,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    #[default]
    Closed,
    Open,
    Prepared,
    /// A back end that ASoC takes to have been suspended.
    Asleep,
    Paused,
    Running,
}

#[derive(Default)]
pub struct User {
    claim: Option<Claim>,
    pub stage: Stage,
    /// How many faults there had been when it was last prepared.
    pub faults_before: usize,
}

pub struct Card<'a> {
    pub topology: &'a Topology,
    pub state: EngineState,
    pub model: Model,
    pub users: [User; USERS.len()],
    pub switches: [bool; ROUTES.len()],
    pub gain: u32,
    pub taps: u32,
}

fn setup(graph: u32) -> Setup {
    let choice = |rate| Choice {
        format: Format::new(rate, Sample::S16, 2).unwrap(),
        extra: Default::default(),
    };
    let mut alternatives = List::default();
    if graph == USB {
        alternatives.push(choice(48000)).unwrap();
    }
    Setup {
        port: Default::default(),
        preferred: choice(if graph == SPLIT || graph == USB {
            44100
        } else {
            48000
        }),
        alternatives,
    }
}

impl<'a> Card<'a> {
    pub fn new(topology: &'a Topology, model: Model) -> Self {
        Self {
            topology,
            state: EngineState::new(topology).unwrap(),
            model,
            users: Default::default(),
            switches: Default::default(),
            gain: UNITY_GAIN,
            taps: CALIBRATION,
        }
    }

    pub fn engine(&mut self) -> Engine<'_> {
        Engine {
            topology: self.topology,
            state: &mut self.state,
            dsp: &mut self.model,
        }
    }

    pub fn readings(&self) -> Readings<'_> {
        self.state.readings(self.topology)
    }

    fn call<T>(&mut self, user: usize, call: impl FnOnce(&mut Engine<'_>, &mut Claim) -> T) -> T {
        let mut claim = self.users[user].claim.take().unwrap();
        let outcome = call(&mut self.engine(), &mut claim);
        self.users[user].claim = Some(claim);
        outcome
    }

    fn are_routed(&self, stream: usize, back_end: usize) -> bool {
        let route = ROUTES
            .iter()
            .position(|it| *it == (USERS[stream], USERS[back_end]));
        route.is_some_and(|switch| self.switches[switch])
    }

    fn back_ends_of(&self, stream: usize) -> Vec<usize> {
        (STREAMS..USERS.len())
            .filter(|it| self.are_routed(stream, *it))
            .collect()
    }

    /// The stage of the stream that is furthest along, of those that are routed to a back end.
    fn demand(&self, back_end: usize) -> Stage {
        let streams = (0..STREAMS).filter(|it| self.are_routed(*it, back_end));
        let stages = streams.map(|it| self.users[it].stage);
        stages.fold(Stage::Closed, |a, b| if b > a { b } else { a })
    }

    fn open(&mut self, user: usize) {
        if self.users[user].stage == Stage::Closed {
            self.users[user].claim = Some(self.engine().claim(USERS[user]).unwrap());
            self.users[user].stage = Stage::Open;
        }
    }

    fn close(&mut self, user: usize) {
        if self.users[user].stage != Stage::Closed {
            self.call(user, |engine, claim| engine.release(claim));
            self.users[user] = User::default();
        }
    }

    fn configure(&mut self, user: usize) -> Result<(), Error> {
        self.users[user].faults_before = self.model.faults_struck;
        self.users[user].stage = Stage::Open;
        self.call(user, |engine, claim| {
            engine
                .configure(claim, setup(USERS[user]))
                .inspect_err(|_| engine.close(claim))
        })?;
        if [SPLIT, LOGGED].contains(&USERS[user]) {
            self.call(user, |engine, claim| engine.expect_start(claim));
        }
        self.users[user].stage = Stage::Prepared;
        Ok(())
    }

    fn run(&mut self, user: usize) -> Result<(), Error> {
        self.call(user, |engine, claim| engine.start(claim))?;
        self.users[user].stage = Stage::Running;
        Ok(())
    }

    /// DPCM starts a back end only if it has prepared it. So not one that sleep has stopped.
    fn start_back_end(&mut self, back_end: usize) -> Result<(), Error> {
        if self.users[back_end].stage == Stage::Open {
            self.configure(back_end)?;
        }
        match self.users[back_end].stage {
            Stage::Prepared => self.run(back_end),
            _ => Ok(()),
        }
    }

    fn prepare(&mut self, stream: usize) -> Result<(), Error> {
        let back_ends = self.back_ends_of(stream);
        back_ends.iter().for_each(|it| self.open(*it));
        self.open(stream);
        for back_end in back_ends {
            if self.demand(back_end) < Stage::Paused {
                self.configure(back_end)?;
            }
        }
        self.configure(stream)
    }

    /// If a stream has no route, only closing takes its buffers back or ends its soft pause.
    fn stop(&mut self, stream: usize) {
        let graph = self.model.graphs[USERS[stream] as usize];
        let has_waited = self.users[stream].stage >= Stage::Paused
            && USERS[stream] != HOSTLESS
            && graph.is_some_and(|it| {
                it.state == State::Stopped || it.is_faded && it.state == State::Suspended
            });
        self.call(stream, |engine, claim| engine.stop(claim));
        self.users[stream].stage = if has_waited {
            Stage::Open
        } else {
            Stage::Prepared
        };
    }

    fn close_unused_back_ends(&mut self) {
        for back_end in STREAMS..USERS.len() {
            if self.demand(back_end) == Stage::Closed {
                self.close(back_end);
            }
        }
    }

    fn toggle(&mut self, switch: usize) -> Result<(), Error> {
        let on = !self.switches[switch];
        self.engine().set_numbers(switch, [on.into(); 2])?;
        self.switches[switch] = on;
        self.close_unused_back_ends();
        let back_end = USERS.iter().position(|it| *it == ROUTES[switch].1).unwrap();
        if on && self.demand(back_end) > Stage::Closed {
            self.open(back_end);
            if self.demand(back_end) >= Stage::Paused {
                self.start_back_end(back_end)?;
            }
        }
        Ok(())
    }

    /// Hostless streams carry on, and so do their back ends.
    fn sleep(&mut self) {
        let is_running = |card: &Self, user: usize| card.users[user].stage == Stage::Running;
        for stream in [0, 1] {
            if is_running(self, stream) {
                self.stop(stream);
            }
        }
        for back_end in STREAMS..USERS.len() {
            if is_running(self, back_end) && self.demand(back_end) < Stage::Running {
                self.call(back_end, |engine, claim| engine.suspend(claim));
                self.users[back_end].stage = Stage::Asleep;
            }
        }
    }

    fn set_taps(&mut self, taps: u32) -> Result<(), Error> {
        self.engine().set_bytes(TAPS, &taps.to_le_bytes())?;
        self.taps = taps;
        Ok(())
    }

    /// Returns what ALSA would let programs do next.
    pub fn actions(&self) -> Vec<Action> {
        use Action::*;
        let of_stream = |stream: usize| match self.users[stream].stage {
            Stage::Closed => vec![Prepare(stream)],
            Stage::Open => vec![Prepare(stream), Close(stream)],
            Stage::Running => vec![Pause(stream), Stop(stream), Close(stream)],
            Stage::Paused => vec![Start(stream), Stop(stream), Close(stream)],
            _ => vec![Prepare(stream), Start(stream), Close(stream)],
        };
        let others = (0..ROUTES.len())
            .map(Toggle)
            .chain([Volume, Taps, BadTaps, Sleep]);
        (0..STREAMS).flat_map(of_stream).chain(others).collect()
    }

    pub fn act(&mut self, action: Action) -> Result<(), Error> {
        match action {
            Action::Prepare(stream) => self.prepare(stream)?,
            Action::Start(stream) => {
                for back_end in self.back_ends_of(stream) {
                    self.start_back_end(back_end)?;
                }
                self.run(stream)?;
            }
            Action::Pause(stream) => {
                let paused = self.call(stream, |engine, claim| engine.pause(claim))?;
                let is_shared = (0..STREAMS).any(|it| {
                    it != stream
                        && USERS[it] == USERS[stream]
                        && self.users[it].stage == Stage::Running
                });
                if paused == Paused::Holding || is_shared {
                    self.users[stream].stage = Stage::Paused;
                }
            }
            Action::Stop(stream) => self.stop(stream),
            Action::Close(stream) => {
                self.stop(stream);
                self.call(stream, |engine, claim| engine.hw_free(claim));
                self.users[stream].stage = Stage::Closed;
                self.close_unused_back_ends();
                self.users[stream].stage = Stage::Open;
                self.close(stream);
            }
            Action::Toggle(switch) => self.toggle(switch)?,
            Action::Volume => {
                let gain = self.gain - 1;
                self.engine().set_numbers(VOLUME, [gain; 2])?;
                self.gain = gain;
            }
            Action::Taps => self.set_taps(self.taps % 500 + 1)?,
            Action::BadTaps => self.set_taps(BAD_TAPS)?,
            Action::Sleep => self.sleep(),
        }
        Ok(())
    }
}
