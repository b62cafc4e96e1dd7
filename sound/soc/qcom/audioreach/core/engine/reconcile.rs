// SPDX-License-Identifier: GPL-2.0

//! The order of a pass, and whose failures its caller hears of.

use super::{
    dsp::{
        Error,
        Failure, //
    },
    held::{
        GraphState,
        SubgraphState, //
    },
    pass::Pass,
    picture::Goal,
};

/// After so many commands in a row without an answer, each of which has cost a timeout, a call
/// attempts only what it is about.
const SILENCES_OF_A_DEAF_DSP: u32 = 2;

/// What a call is about. Whatever else is amiss is mended too, but cannot fail the call.
#[derive(Clone, Copy)]
pub(super) enum Focus {
    Nothing,
    /// One graph alone.
    Graph(u32),
    /// A graph, and those at the other ends of its routes.
    Neighbourhood(u32),
    /// The same, and the links of a front end.
    Start(u32),
    /// The routes of a switch, or the value of another control.
    Control(usize),
    Everything,
}

#[derive(Clone, Copy)]
enum Part {
    Graph(u32),
    Route(usize),
    Value(usize),
}

struct Walk<'p, 'a> {
    pass: &'p mut Pass<'a>,
    focus: Focus,
    outcome: Result<(), Error>,
}

impl<'a> Walk<'_, 'a> {
    fn is_about(&self, part: Part) -> bool {
        let (topology, picture) = (self.pass.topology, self.pass.picture());
        match (self.focus, part) {
            (Focus::Everything, _) => true,
            (Focus::Graph(own), Part::Graph(graph)) => graph == own,
            (Focus::Neighbourhood(own) | Focus::Start(own), Part::Graph(graph)) => {
                graph == own || picture.neighbours(own).any(|it| it == graph)
            }
            (Focus::Start(own), Part::Route(index)) => {
                let is_in_use = self.pass.wanted.link(topology, index).is_some();
                let is_own = topology.routes.get(index).is_some_and(|it| it.touches(own));
                is_in_use && is_own && topology.front_end(own).is_some()
            }
            (Focus::Control(own), Part::Route(index)) => topology
                .routes
                .get(index)
                .is_some_and(|it| it.switch == own),
            (Focus::Control(own), Part::Value(index)) => index == own,
            _ => false,
        }
    }

    fn step(&mut self, part: Part, action: &dyn Fn(&mut Pass<'a>) -> Result<(), Error>) {
        let is_deaf = self.pass.held.silences >= SILENCES_OF_A_DEAF_DSP;
        if self.pass.has_seen_a_restart || is_deaf && !self.is_about(part) {
            self.pass.is_incomplete = true;
        } else if let Err(error) = action(self.pass) {
            self.pass.is_incomplete = true;
            if self.outcome.is_ok() && self.is_about(part) {
                self.outcome = Err(error);
            }
        }
    }

    /// Takes a step for each graph that has a user, or that the DSP may have.
    ///
    /// Give it a closure: rustc 1.85 gives a named function behind `dyn Fn` the wrong CFI type.
    fn each_graph(&mut self, action: &dyn Fn(&mut Pass<'a>, u32) -> Result<(), Error>) {
        let (topology, wanted) = (self.pass.topology, self.pass.wanted);
        for (index, (&graph, wish)) in topology.graphs.iter().zip(wanted.graphs.iter()).enumerate()
        {
            let state = self.pass.held.graphs.get(index).map(|it| it.state);
            if wish.setup.is_some() || state != Some(GraphState::Closed) {
                self.step(Part::Graph(graph), &|pass| action(pass, graph));
            }
        }
    }
}

impl Pass<'_> {
    /// Sends the commands from what is held to what is wanted. Each is tried once.
    pub(super) fn reconcile(&mut self, focus: Focus) -> Result<(), Error> {
        let (topology, wanted) = (self.topology, self.wanted);
        let routes = topology.routes.iter().enumerate();
        let mut walk = Walk {
            pass: self,
            focus,
            outcome: Ok(()),
        };
        walk.each_graph(&|pass, graph| pass.wind_down(graph));
        for (index, route) in routes.clone() {
            if walk.pass.picture().link_state(index).possible().is_some() {
                walk.step(Part::Route(index), &|pass| pass.unlink(index, route));
            }
        }
        walk.each_graph(&|pass, graph| pass.set_up(graph));
        walk.each_graph(&|pass, graph| pass.convert_if_in_doubt(graph));
        for (index, route) in routes.filter(|(index, _)| wanted.patchbay.link(*index).is_some()) {
            walk.step(Part::Route(index), &|pass| pass.link(index, route));
        }
        for (index, control) in topology.controls.iter().enumerate() {
            if control.role.module().is_some() {
                walk.step(Part::Value(index), &|pass| {
                    pass.apply_value(index, control.role)
                });
            }
        }
        // A front end that has a new link must start before its back end gets another command.
        for front_ends in [true, false] {
            walk.each_graph(
                &|pass, graph| match topology.front_end(graph).is_some() == front_ends {
                    true => pass.wind_up(graph),
                    false => Ok(()),
                },
            );
        }
        match (walk.outcome, self.has_seen_a_restart) {
            (Ok(()), true) => Err(Failure::Gone.into()),
            (outcome, _) => outcome,
        }
    }

    /// Notes which streams run, and so may queue buffers, on graphs that have yet to start.
    pub(super) fn note_waiting_streams(&mut self) {
        for (index, &graph) in self.topology.graphs.iter().enumerate() {
            let state = self
                .held
                .graphs
                .get(index)
                .and_then(|it| it.state.subgraphs());
            if state == Some(SubgraphState::Stopped)
                && self.picture().goal(graph) == Goal::Running
                && !self.topology.is_hostless(graph)
            {
                self.amend(graph, |open| open.subgraphs = SubgraphState::Waiting);
            }
        }
    }
}
