// SPDX-License-Identifier: GPL-2.0

//! Stops and closes graphs: quickly, or else as the C drivers do.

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
    shortcuts::Shortcut,
};
use kernel::prelude::*;

impl Locked<'_> {
    /// Says that a stopped graph will be set up anew before it is used again.
    pub(crate) fn spend(&mut self, graph: u32) {
        if self.state.patchbay.claims(self.topology, graph) <= 1 {
            self.update(graph, |state| state.formats = None);
        }
    }

    fn note_closed(&mut self, graph: u32, phase: Phase) {
        self.update(graph, |state| (state.formats, state.phase) = (None, phase));
        for (index, route) in self.topology.routes.iter().enumerate() {
            if route.touches(graph) && self.known_link(index).is_some() {
                self.note_link(index, None);
            }
        }
    }

    /// Closes `graph` and all that are spent with one command. Returns whether that settled it.
    fn close_quickly(&mut self, graph: u32) -> bool {
        let is_spent = |engine: &Self, other| other != graph && engine.graph(other).is_spent();
        let phase = match self.run_for_subgraphs(Stake::Shortcut, Command::Close, graph, is_spent) {
            Ok(()) => Phase::Closed,
            Err(Failure::Unanswered(_)) => Phase::InDoubt,
            Err(Failure::Refused(_) | Failure::Unsent(_)) => return false,
        };
        for &other in self.topology.graphs.iter() {
            if other == graph || is_spent(self, other) {
                self.note_closed(other, phase);
            }
        }
        true
    }

    fn is_plain_to_close(&self, graph: u32) -> bool {
        let mut others = self.topology.graphs.iter().filter(|other| **other != graph);
        self.graph(graph).phase == Phase::Stopped
            && !others.any(|other| self.graph(*other).is_spent())
            && self.dsp.port.is_idle()
    }

    fn close_plainly(&mut self, graph: u32) -> Result<(), Failure> {
        self.dsp.port.wait_until_idle();
        let may_run = match self.graph(graph).phase {
            Phase::InDoubt => !Shortcut::QuickClose.is_allowed(),
            phase => phase != Phase::Stopped,
        };
        if may_run {
            // Closing may work all the same, and is what reports if it does not.
            let _ = self.risk(Stake::Shortcut, graph, Command::Stop, Phase::Stopped);
        }
        self.command(graph, Command::Close, Phase::Closed)
    }

    /// Closes a graph from any state. If that fails, it is tried again before the next opening.
    pub(crate) fn close(&mut self, graph: u32) {
        let was = self.graph(graph).phase;
        if was == Phase::Closed {
            return;
        }
        self.hold_sources_of(graph);
        let is_quick =
            was.is_open() && Shortcut::QuickClose.is_allowed() && !self.is_plain_to_close(graph);
        if is_quick && self.close_quickly(graph) {
            return;
        }
        let mut outcome = self.close_plainly(graph);
        match outcome {
            Ok(()) if is_quick => Shortcut::QuickClose.give_up(&self.dsp.device),
            Err(Failure::Refused(_) | Failure::Unsent(_)) if was.is_open() && !is_quick => {
                outcome = self.command(graph, Command::Close, Phase::Closed);
            }
            _ => (),
        }
        let phase = match outcome {
            // That is the DSP's answer for a graph that it does not have.
            Err(Failure::Refused(error)) if was == Phase::InDoubt && error != ENOMEM => {
                Phase::Closed
            }
            Err(_) => Phase::InDoubt,
            Ok(()) => Phase::Closed,
        };
        self.note_closed(graph, phase);
    }

    pub(crate) fn close_unless_shared(&mut self, graph: u32) {
        if self.state.patchbay.claims(self.topology, graph) <= 1 {
            self.close(graph);
        }
    }

    /// Stops a graph, so that it has given back all buffers. If it will not, it is closed.
    pub(crate) fn stop(&mut self, graph: u32) {
        let state = self.graph(graph);
        self.update(graph, |state| state.is_waiting = false);
        let stopped = match state.phase {
            // What it was given while it waited would outlast a stop.
            Phase::Stopped if state.is_waiting => false,
            Phase::Closed | Phase::Stopped => true,
            Phase::InDoubt => false,
            _ => self.command(graph, Command::Stop, Phase::Stopped).is_ok(),
        };
        if !stopped {
            self.close(graph);
        }
    }
}
