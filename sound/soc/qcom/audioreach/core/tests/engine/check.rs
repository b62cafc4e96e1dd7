// SPDX-License-Identifier: GPL-2.0

//! Whether the model DSP holds exactly what the card's users want.

use super::{
    card::{Action, Card, Stage, STREAMS, USERS},
    model::{ModelGraph, State, BAD_TAPS},
    topology::*,
};
use audioreach_core::engine::Error;

pub type Verdict = Result<(), String>;

macro_rules! ensure {
    ($holds:expr, $($complaint:tt)*) => {
        if !$holds {
            return Err(format!($($complaint)*));
        }
    };
}

impl Card<'_> {
    /// A fault may cost a stream its graph. Its program is told, and prepares it again.
    fn is_lost(&self, user: usize) -> bool {
        let (own, graph) = (&self.users[user], USERS[user]);
        own.stage >= Stage::Prepared
            && user < STREAMS
            && own.faults_before < self.model.faults_struck
            && !self.readings().is_set_up(graph)
    }

    fn stage_of(&self, graph: u32) -> Stage {
        let users = (0..USERS.len()).filter(|it| USERS[*it] == graph);
        let stages = users.map(|it| {
            if self.is_lost(it) {
                Stage::Open
            } else {
                self.users[it].stage
            }
        });
        stages.fold(Stage::Closed, |a, b| if b > a { b } else { a })
    }

    fn is_linked(&self, route: (u32, u32)) -> bool {
        self.model.links.iter().any(|link| link.ends() == route)
    }

    fn held(&self, graph: u32) -> Option<ModelGraph> {
        self.model.graphs[graph as usize]
    }

    fn is_to_run(&self, graph: u32) -> bool {
        let mut sources = ROUTES
            .into_iter()
            .filter(|it| it.1 == graph && self.is_linked(*it));
        match self.stage_of(graph) {
            Stage::Asleep => sources.any(|(source, _)| self.stage_of(source) == Stage::Running),
            stage => stage == Stage::Running,
        }
    }

    /// A prepared stream has no buffers yet, so it may have started along with that.
    fn has_a_running_sink(&self, graph: u32) -> bool {
        let mut links = self.model.links.iter().map(|link| link.ends());
        links.any(|(source, sink)| source == graph && self.stage_of(sink) == Stage::Running)
    }

    /// A front end waits for a route, and in the cautious way a back end for a front end.
    fn may_wait(&self, graph: u32) -> bool {
        use audioreach_core::engine::{Dsp, Shortcut};
        let mut links = self.model.links.iter().map(|link| link.ends());
        if graph == SPLIT || graph == LOGGED {
            return !links.any(|(source, _)| source == graph);
        }
        let is_started = |source| {
            self.held(source)
                .is_some_and(|it| it.state == State::Started)
        };
        let mut players = links
            .filter(|it| it.1 == graph && it.0 != HOSTLESS)
            .peekable();
        !self.model.allows(Shortcut::SinkFirst)
            && players.peek().is_some()
            && !players.any(|(source, _)| is_started(source))
    }

    fn check_graph(&self, graph: u32) -> Verdict {
        let (stage, held) = (self.stage_of(graph), self.held(graph));
        let complaint = || format!("graph {graph} is to be {stage:?}, and is {held:?}");
        let Some(held) = held else {
            ensure!(stage <= Stage::Open, "{}", complaint());
            return Ok(());
        };
        let is_flowing = held.state == State::Started && !held.is_faded;
        let is_right = match stage {
            Stage::Closed => false,
            _ if self.is_to_run(graph) && graph < SPEAKER => is_flowing != self.may_wait(graph),
            _ if self.is_to_run(graph) => is_flowing || self.may_wait(graph),
            Stage::Paused => !is_flowing,
            Stage::Prepared if is_flowing => graph < HOSTLESS && self.has_a_running_sink(graph),
            _ => matches!(held.state, State::Stopped | State::Prepared) && !held.is_faded,
        };
        ensure!(is_right, "{}", complaint());
        if stage > Stage::Open {
            ensure!(held.rate != 0, "graph {graph} is not set up");
            ensure!(
                graph != SPLIT || held.gain == self.gain,
                "the gain is {}",
                held.gain
            );
            let taps = if self.taps == BAD_TAPS {
                CALIBRATION
            } else {
                self.taps
            };
            ensure!(
                graph != LOGGED || held.taps == taps,
                "the taps are {}",
                held.taps
            );
        }
        Ok(())
    }

    fn check_route(&self, switch: usize) -> Verdict {
        let route @ (source, sink) = ROUTES[switch];
        let links = &self.model.links;
        let Some(link) = links.iter().find(|link| link.ends() == route) else {
            let lacks_a_port = source == LOGGED && links.iter().any(|it| it.ends().0 == LOGGED)
                || sink == USB && links.iter().any(|it| it.ends().1 == USB);
            let is_due = self.switches[switch] && self.held(source).and(self.held(sink)).is_some();
            ensure!(
                !is_due || lacks_a_port || self.waits_behind_a_closed_graph(switch),
                "{route:?} has no link"
            );
            return Ok(());
        };
        ensure!(self.switches[switch], "{route:?} is off, and has a link");
        let [from, to] = [source, sink].map(|it| self.held(it).unwrap());
        if self.stage_of(source) > Stage::Open && self.stage_of(sink) > Stage::Open {
            ensure!(
                (from.rate, from.width) == (to.rate, to.width),
                "{route:?} joins {from:?} to {to:?}"
            );
        }
        ensure!(
            link.has_buffers || from.state != State::Started,
            "{route:?} has no buffers"
        );
        Ok(())
    }

    /// A route has its ports from when its graphs are claimed, which is before they are open.
    fn waits_behind_a_closed_graph(&self, switch: usize) -> bool {
        let (source, sink) = ROUTES[switch];
        (0..ROUTES.len())
            .filter(|it| *it != switch && self.switches[*it])
            .any(|other| {
                let (from, to) = ROUTES[other];
                let is_rival = (from, source) == (LOGGED, LOGGED) || (to, sink) == (USB, USB);
                let is_claimed =
                    self.stage_of(from) > Stage::Closed && self.stage_of(to) > Stage::Closed;
                is_rival && is_claimed && self.held(from).and(self.held(to)).is_none()
            })
    }

    pub fn check(&self) -> Verdict {
        ensure!(self.model.blunder.is_none(), "{:?}", self.model.blunder);
        self.topology
            .graphs
            .iter()
            .try_for_each(|graph| self.check_graph(*graph))?;
        for switch in 0..ROUTES.len() {
            let is_on = self.readings().numbers(switch) == Some([1; 2]);
            ensure!(
                is_on == self.switches[switch],
                "switch {switch} reads {is_on}"
            );
            self.check_route(switch)?;
        }
        Ok(())
    }

    /// With no more faults, the next use mends all, every stream works, and nothing is left.
    pub fn check_recovery(&mut self) -> Verdict {
        self.model.faults.clear();
        self.engine().mend();
        self.check()?;
        for stream in 0..STREAMS {
            if self.is_lost(stream) {
                self.act(Action::Stop(stream)).unwrap();
                let outcome = self
                    .act(Action::Prepare(stream))
                    .and_then(|()| self.act(Action::Start(stream)));
                ensure!(
                    matches!(outcome, Ok(()) | Err(Error::Crowded(_))),
                    "stream {stream}: {outcome:?}"
                );
                self.check()?;
            }
        }
        for stream in 0..STREAMS {
            if self.users[stream].stage != Stage::Closed {
                self.act(Action::Close(stream)).unwrap();
            }
        }
        self.check()
    }
}
