// SPDX-License-Identifier: GPL-2.0

//! Life cycle, while a graph is open: starting, pausing, and waiting for a route.
//!
//! A logger that has lost its link becomes a sink, and would swallow the stream at full speed. So a
//! front end is suspended before its last link goes, and started again once it has another.

use super::{
    dsp::{
        Error,
        Failure,
        Shortcut,
        Stake, //
    },
    held::{
        Contents,
        GraphState,
        OpenGraph,
        SubgraphState, //
    },
    pass::Pass,
    picture::{
        Goal,
        Picture, //
    },
};
use crate::wire::*;

/// The longest wait for audio to leave the DSP. A topology can ask for frames of any size.
const MAX_PLAY_OUT_MICROSECONDS: u32 = 50_000;

const SUSPENDED: SubgraphState = SubgraphState::Suspended {
    has_new_link: false,
};

impl Pass<'_> {
    fn lacks_a_route(&self, graph: u32) -> bool {
        self.picture().linked_sinks(graph).next().is_none()
            && self.topology.waits_for_a_route(graph)
    }

    /// The C drivers start a front end before the back end that it plays to.
    fn waits_for_a_front_end(&self, graph: u32) -> bool {
        let routes = self.picture().linked_routes();
        let sources = routes.filter_map(|it| (it.sink.graph == graph).then_some(it.source.graph));
        let mut sources = sources.filter(|source| self.topology.plays_for_host(*source));
        !self.dsp.allows(Shortcut::SinkFirst)
            && sources.clone().next().is_some()
            && !sources.any(|source| self.state(source).is_started())
    }

    /// Takes a graph that is set up as far towards running as its goal says.
    pub(super) fn wind_up(&mut self, graph: u32) -> Result<(), Error> {
        let state = self.state(graph);
        let Some((open, (_, output))) = state.open().zip(state.formats()) else {
            return Ok(());
        };
        let goal = self.picture().goal(graph);
        if goal == Goal::Prepared && open.subgraphs == SubgraphState::Stopped {
            return Ok(self.change_state(graph, SubgraphState::Prepared, Stake::Real)?);
        }
        // A soft pause holds the audio of a graph that runs.
        if goal != Goal::Running && !(goal == Goal::Paused && open.is_faded) {
            return Ok(());
        }
        if self.lacks_a_route(graph) {
            self.halt_for_want_of_a_route(graph);
        } else if !state.is_started()
            && output.format().is_some()
            && !self.waits_for_a_front_end(graph)
        {
            self.start(graph)?;
        }
        match goal == Goal::Running && open.is_faded && self.state(graph).is_open() {
            true => Ok(self.fade_in(graph)?),
            false => Ok(()),
        }
    }

    fn start(&mut self, graph: u32) -> Result<(), Failure> {
        let is_unprepared = match self.state(graph).subgraphs() {
            Some(SubgraphState::Suspended { has_new_link: true }) => {
                self.renew_output(graph)?;
                false
            }
            Some(SubgraphState::Stopped | SubgraphState::Waiting) => true,
            _ => false,
        };
        let tries = is_unprepared && self.dsp.allows(Shortcut::UnpreparedStart);
        if tries {
            match self.start_with_sources(graph) {
                Err(Failure::Refused(_)) if self.state(graph).formats().is_some() => (),
                outcome => return outcome,
            }
        }
        if is_unprepared {
            self.change_state(graph, SubgraphState::Prepared, Stake::Real)?;
        }
        let outcome = self.change_state(graph, SubgraphState::Started, Stake::Real);
        self.settle_start(graph, outcome)?;
        if tries {
            self.dsp.give_up(Shortcut::UnpreparedStart);
        }
        Ok(())
    }

    /// Starts a graph that is not prepared, and with it the sources that are about to start.
    fn start_with_sources(&mut self, graph: u32) -> Result<(), Failure> {
        let is_joined = |picture: Picture<'_>, source| picture.starts_along(source, graph);
        let start = APM_CMD_GRAPH_START.into();
        let outcome = self.send_for_subgraphs(start, graph, &is_joined, Stake::Shortcut);
        for &source in self.topology.graphs.iter() {
            if is_joined(self.picture(), source) {
                // Its own start is the one to hear of a failure.
                let _ = self.settle_start(source, outcome);
            }
        }
        self.settle_start(graph, outcome)
    }

    /// The DSP counts a graph as started even if it says that it could not start it, and would pass
    /// over the next attempt. So that graph is stopped, unless it holds a paused stream.
    fn settle_start(&mut self, graph: u32, outcome: Result<(), Failure>) -> Result<(), Failure> {
        let started = |open: &mut OpenGraph| open.subgraphs = SubgraphState::Started;
        let outcome = self.amend_if_done(graph, outcome, started);
        let was_stopped = match (outcome, self.state(graph).subgraphs()) {
            (Err(Failure::Refused(_)), Some(SubgraphState::Prepared)) => false,
            (Err(Failure::Refused(_)), Some(SubgraphState::Stopped | SubgraphState::Waiting)) => {
                true
            }
            _ => return outcome,
        };
        match self.change_state(graph, SubgraphState::Stopped, Stake::Shortcut) {
            Ok(()) => outcome,
            // That is its answer for a graph that it never began to start.
            Err(Failure::Refused(Status::FAILED)) if was_stopped => outcome,
            Err(failure) => {
                self.amend(graph, |open| open.contents = Contents::Stale);
                Err(failure)
            }
        }
    }

    /// A suspended graph gives a new link no buffers, and cannot be prepared. But it makes them
    /// whenever its output format changes, so that is changed and changed back. The start has to
    /// follow before any command to the sink.
    fn renew_output(&mut self, graph: u32) -> Result<(), Failure> {
        let formats = self.state(graph).formats();
        let formats = formats.and_then(|(format, output)| Some((format, output.format()?)));
        if let Some(((format, output), module)) = formats.zip(self.topology.last_converter(graph)) {
            let (mut params, conversion) = (Params::default(), self.topology.conversion_in(graph));
            params.add_format_detour(module, conversion, &format, &output)?;
            self.set_output(graph, &params)?;
        }
        self.amend(graph, |open| open.subgraphs = SUSPENDED);
        Ok(())
    }

    /// Halts a graph that runs: by its soft pause module, or else by suspending it.
    pub(super) fn pause(&mut self, graph: u32) -> Result<(), Failure> {
        if let Some(module) = self.topology.find(graph, MODULE_ID_SOFT_PAUSE) {
            let outcome = self.dsp.fade_out(graph, module);
            let outcome = self.heed(outcome);
            match self.amend_if_done(graph, outcome, |open| open.is_faded = true) {
                Err(failure) if failure.changed_nothing() => (),
                outcome => return outcome,
            }
        }
        self.change_state(graph, SUSPENDED, Stake::Real)
    }

    pub(super) fn fade_in(&mut self, graph: u32) -> Result<(), Failure> {
        let mut params = Params::default();
        if let Some(module) = self.topology.find(graph, MODULE_ID_SOFT_PAUSE) {
            params.put(module, PARAM_ID_SOFT_PAUSE_RESUME, &())?;
        }
        let outcome = self.set(graph, &params);
        self.amend_if_done(graph, outcome, |open| open.is_faded = false)
    }

    fn halt_for_want_of_a_route(&mut self, graph: u32) {
        let GraphState::Open(open) = self.state(graph) else {
            return;
        };
        if open.subgraphs != SubgraphState::Started {
            return;
        }
        let halted = match self.picture().is_ready(graph) {
            true => SubgraphState::Stopped,
            false => SUSPENDED,
        };
        let outcome = self.change_state(graph, halted, Stake::Real);
        if outcome.is_err_and(Failure::changed_nothing) && self.topology.ends_in_a_logger(graph) {
            // That loses what is queued, but not the rest of the stream.
            if open.is_faded
                || self
                    .change_state(graph, SubgraphState::Waiting, Stake::Real)
                    .is_err()
            {
                self.amend(graph, |open| open.contents = Contents::Stale);
            }
        }
    }

    /// Halts a graph that is about to lose its link to `sink`, if it has no other, and lets the
    /// audio in flight play out.
    pub(super) fn hold(&mut self, graph: u32, sink: u32) {
        let has_another = self.picture().linked_sinks(graph).any(|it| it != sink);
        if has_another || !self.topology.plays_for_host(graph) {
            return;
        }
        if self.topology.waits_for_a_route(graph) {
            self.halt_for_want_of_a_route(graph);
        }
        if let Some(SubgraphState::Suspended { .. }) = self.state(graph).subgraphs() {
            let in_flight = self.picture().held(graph).in_flight_microseconds;
            self.dsp.sleep(in_flight.min(MAX_PLAY_OUT_MICROSECONDS));
        }
    }
}
