// SPDX-License-Identifier: GPL-2.0

//! Starts graphs, and has a stream wait while its audio would have nowhere to go.
//!
//! A logger that has lost its link becomes a sink, and would swallow the stream at full speed. So a
//! front end is suspended before its last link goes, and started again once it has another.

use super::{
    Locked,
    Phase, //
};
use crate::{
    dsp::{
        Command,
        Failure,
        Stake, //
    },
    model::Route,
    params::Params,
    shortcuts::Shortcut,
};
use kernel::{
    prelude::*,
    time::{
        delay::fsleep,
        Delta, //
    },
};

/// The longest wait for audio to leave the DSP. A topology can ask for frames of any size.
const MAX_PLAY_OUT_MICROSECONDS: u32 = 50_000;

impl Locked<'_> {
    pub(super) fn linked_routes(&self) -> impl Iterator<Item = &Route> + Clone {
        let routes = self.topology.routes.iter().zip(self.state.links.iter());
        routes.filter_map(|(route, link)| link.and(Some(route)))
    }

    fn sinks_of(&self, graph: u32) -> impl Iterator<Item = u32> + '_ {
        let routes = self.linked_routes();
        routes.filter_map(move |route| (route.source.graph == graph).then_some(route.sink.graph))
    }

    fn has_to_wait(&self, graph: u32) -> bool {
        if self.topology.waits_for_a_route(graph) {
            return self.sinks_of(graph).next().is_none();
        }
        // The C drivers start a front end before the back end that it plays to.
        let routes = self.linked_routes().filter(|it| it.sink.graph == graph);
        let sources = routes.map(|route| route.source.graph);
        let mut sources = sources.filter(|source| self.topology.plays_for_host(*source));
        !Shortcut::SinkFirst.is_allowed()
            && sources.clone().next().is_some()
            && sources.all(|source| self.graph(source).phase != Phase::Started)
    }

    /// Has a graph run, at once or as soon as it can.
    pub(crate) fn run(&mut self, graph: u32) -> Result {
        if self.graph(graph).phase != Phase::Started {
            match self.has_to_wait(graph) {
                true => self.update(graph, |state| state.is_waiting = true),
                false => self.start(graph)?,
            }
        }
        self.end_waits()
    }

    /// Starts the graphs that no longer have to wait. One that fails goes on waiting.
    pub(super) fn end_waits(&mut self) -> Result {
        let mut outcome = Ok(());
        for front_ends in [true, false] {
            for &graph in self.topology.graphs.iter() {
                let is_due = self.graph(graph).is_waiting
                    && self.topology.front_end(graph).is_some() == front_ends;
                if is_due && !self.has_to_wait(graph) {
                    outcome = outcome.and(self.start(graph));
                }
            }
        }
        outcome
    }

    /// The DSP counts a graph as started even if it says that it could not start it, and would pass
    /// over the next attempt. So that graph is stopped, unless it holds a paused stream.
    fn send_start(&mut self, stake: Stake, graph: u32) -> Result<(), Failure> {
        let outcome = self.risk(stake, graph, Command::Start, Phase::Started);
        if !matches!(outcome, Err(Failure::Refused(_)))
            || self.graph(graph).phase == Phase::Suspended
        {
            return outcome;
        }
        let was_stopped = self.graph(graph).phase == Phase::Stopped;
        match self.risk(Stake::Shortcut, graph, Command::Stop, Phase::Stopped) {
            Ok(()) => outcome,
            // That is its answer for a graph that it never began to start.
            Err(Failure::Refused(EIO)) if was_stopped => outcome,
            Err(failure) => {
                self.update(graph, |state| state.phase = Phase::InDoubt);
                Err(Failure::Unanswered(failure.into()))
            }
        }
    }

    fn start(&mut self, graph: u32) -> Result {
        if self.graph(graph).has_new_link {
            self.renew_output(graph)?;
        }
        let is_unprepared = self.graph(graph).phase == Phase::Stopped;
        let tries = is_unprepared && Shortcut::UnpreparedStart.is_allowed();
        if tries && Failure::taken(self.send_start(Stake::Shortcut, graph))? {
            return Ok(());
        }
        if is_unprepared {
            self.command(graph, Command::Prepare, Phase::Prepared)?;
        }
        self.send_start(Stake::Real, graph)?;
        if tries {
            Shortcut::UnpreparedStart.give_up(&self.dsp.device);
        }
        Ok(())
    }

    /// A suspended graph gives a new link no buffers, and cannot be prepared. But it makes them
    /// whenever its output format changes, so that is changed and changed back. The start has to
    /// follow before any command to the sink.
    fn renew_output(&mut self, graph: u32) -> Result {
        let formats = self.graph(graph).formats;
        if let Some((formats, module)) = formats.zip(self.topology.last_converter(graph)) {
            let mut params = Params::default();
            let conversion = self.topology.conversion_in(graph);
            params.add_format_detour(module, conversion, &formats.own, &formats.output)?;
            self.dsp.run(Command::Set, graph, &params)?;
        }
        self.update(graph, |state| state.has_new_link = false);
        Ok(())
    }

    /// Halts a graph that is about to lose its link to `sink`, if it has no other, and lets the
    /// audio in flight play out.
    pub(super) fn hold(&mut self, graph: u32, sink: u32) {
        if !self.topology.plays_for_host(graph) || self.sinks_of(graph).any(|it| it != sink) {
            return;
        }
        if self.graph(graph).phase == Phase::Started && self.topology.waits_for_a_route(graph) {
            let suspended = self.command(graph, Command::Suspend, Phase::Suspended);
            if suspended.is_err() && self.topology.ends_in_a_logger(graph) {
                // That loses what is queued, but not the rest of the stream.
                self.stop(graph);
            }
            self.update(graph, |state| state.is_waiting = true);
        }
        if self.graph(graph).phase == Phase::Suspended {
            let in_flight = self.in_flight_microseconds(graph);
            fsleep(Delta::from_micros(
                in_flight.min(MAX_PLAY_OUT_MICROSECONDS).into(),
            ));
        }
    }

    pub(super) fn hold_sources_of(&mut self, sink: u32) {
        for (index, route) in self.topology.routes.iter().enumerate() {
            if route.sink.graph == sink && self.known_link(index).is_some() {
                self.hold(route.source.graph, sink);
            }
        }
    }

    /// Returns how much audio lies between a graph's endpoint and the farthest of its sinks, if any.
    pub(super) fn in_flight_microseconds(&self, graph: u32) -> u32 {
        let held_by = |graph| self.topology.held_microseconds(graph);
        let beyond = self.sinks_of(graph).map(held_by).max();
        beyond.map_or(0, |beyond| beyond.saturating_add(held_by(graph)))
    }
}
