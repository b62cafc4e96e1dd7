// SPDX-License-Identifier: GPL-2.0

//! Life cycle, on the way down: stops and closes graphs, quickly or else as the C drivers do.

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

impl Picture<'_> {
    /// Returns whether a graph is open to no purpose, as after `hw_free`.
    fn is_freed(self, graph: u32) -> bool {
        self.state(graph).subgraphs() == Some(SubgraphState::Stopped)
            && self.goal(graph) == Goal::Idle
    }

    fn is_beyond_use(self, graph: u32, open: OpenGraph) -> bool {
        match open.contents {
            Contents::Blank => false,
            Contents::SetUp { format, .. } => {
                self.choice(graph).is_some_and(|it| it.format != format)
            }
            Contents::Stale => true,
        }
    }
}

impl Pass<'_> {
    /// Pauses, stops or closes a graph that is further along than its goal, or cannot get there.
    pub(super) fn wind_down(&mut self, graph: u32) -> Result<(), Error> {
        let picture = self.picture();
        let open = match picture.state(graph) {
            GraphState::Closed => return Ok(()),
            state => state.open().filter(|it| !picture.is_beyond_use(graph, *it)),
        };
        let Some(open) = open else {
            self.close(graph);
            return Ok(());
        };
        match (picture.goal(graph), open.subgraphs) {
            (Goal::Closed, _) => self.close(graph),
            _ if open.contents == Contents::Blank => self.stop(graph, open),
            (Goal::Paused, SubgraphState::Started) if !open.is_faded => self.pause(graph)?,
            (Goal::Prepared, SubgraphState::Prepared) | (Goal::Paused | Goal::Running, _) => (),
            (Goal::Idle | Goal::Stopped | Goal::Prepared, _) => self.stop(graph, open),
        }
        Ok(())
    }

    /// Stops a graph, so that it has given back all buffers. If it will not, it is closed.
    fn stop(&mut self, graph: u32, open: OpenGraph) {
        let has_stopped = match open.subgraphs {
            SubgraphState::Stopped => true,
            SubgraphState::Waiting => false,
            _ if open.is_faded && !self.end_soft_pause(graph) => false,
            _ => self
                .change_state(graph, SubgraphState::Stopped, Stake::Real)
                .is_ok(),
        };
        if !has_stopped {
            self.close(graph);
        }
    }

    /// The firmware's headers do not say whether a stop ends a soft pause, so it is ended first, on
    /// a graph that has nothing left to play.
    fn end_soft_pause(&mut self, graph: u32) -> bool {
        if !self.state(graph).is_started() {
            return false;
        }
        let flush = APM_CMD_GRAPH_FLUSH.into();
        let outcome = self.send_for_subgraphs(flush, graph, &|_, _| false, Stake::Real);
        self.amend_if_done(graph, outcome, |_| ()).is_ok() && self.fade_in(graph).is_ok()
    }

    /// Closes a graph from any state. If that fails, its state is unknown.
    fn close(&mut self, graph: u32) {
        for (index, route) in self.topology.routes.iter().enumerate() {
            if route.sink.graph == graph && self.picture().link_state(index).possible().is_some() {
                self.hold(route.source.graph, graph);
            }
        }
        let was = self.state(graph);
        let is_quick = was.is_open()
            && self.dsp.allows(Shortcut::QuickClose)
            && !self.is_plain_to_close(graph);
        if was == GraphState::Closed || is_quick && self.close_quickly(graph) {
            return;
        }
        let mut outcome = self.close_plainly(graph);
        match outcome {
            Ok(()) if is_quick => self.dsp.give_up(Shortcut::QuickClose),
            Err(failure) if failure.changed_nothing() && was.is_open() && !is_quick => {
                outcome = self.send_close(graph);
            }
            _ => (),
        }
        let is_closed = match outcome {
            Ok(()) | Err(Failure::Gone) => true,
            // That is the DSP's answer for a graph that it does not have.
            Err(Failure::Refused(Status::FAILED | Status::BAD_PARAM)) => !was.is_open(),
            Err(_) => false,
        };
        self.note_closed(graph, is_closed);
    }

    fn is_plain_to_close(&self, graph: u32) -> bool {
        let mut others = self.topology.graphs.iter().filter(|other| **other != graph);
        self.state(graph).subgraphs() == Some(SubgraphState::Stopped)
            && !others.any(|other| self.picture().is_freed(*other))
            && self.dsp.is_idle()
    }

    /// Closes `graph` and all that are freed with one command. Returns whether that settled it.
    fn close_quickly(&mut self, graph: u32) -> bool {
        let is_joined = |picture: Picture<'_>, other| other != graph && picture.is_freed(other);
        let close = APM_CMD_GRAPH_CLOSE.into();
        let is_certain = match self.send_for_subgraphs(close, graph, &is_joined, Stake::Shortcut) {
            Ok(()) | Err(Failure::Gone) => true,
            Err(Failure::Unanswered(_)) => false,
            Err(_) => return false,
        };
        for &other in self.topology.graphs.iter() {
            if other == graph || is_joined(self.picture(), other) {
                self.note_closed(other, is_certain);
            }
        }
        true
    }

    fn close_plainly(&mut self, graph: u32) -> Result<(), Failure> {
        self.dsp.wait_until_idle();
        let may_run = match self.state(graph).subgraphs() {
            None => !self.dsp.allows(Shortcut::QuickClose),
            Some(state) => !matches!(state, SubgraphState::Stopped | SubgraphState::Waiting),
        };
        if may_run {
            // Closing may work all the same, and is what reports if it does not.
            let _ = self.change_state(graph, SubgraphState::Stopped, Stake::Shortcut);
        }
        self.send_close(graph)
    }

    fn send_close(&mut self, graph: u32) -> Result<(), Failure> {
        self.send_for_subgraphs(
            APM_CMD_GRAPH_CLOSE.into(),
            graph,
            &|_, _| false,
            Stake::Real,
        )
    }
}
