// SPDX-License-Identifier: GPL-2.0

//! The calls of front ends and back ends.

use super::{
    dsp::{
        Error,
        Shortcut, //
    },
    held::{
        Contents,
        GraphState, //
    },
    picture::Goal,
    reconcile::Focus,
    state::Engine,
    wanted::{
        Activity,
        GraphWish,
        Setup, //
    },
};

/// One user's hold on a graph. The two directions of a hostless front end each have one.
#[must_use = "a graph stays in use until its claim is released"]
pub struct Claim {
    graph: u32,
    /// Nothing once it has been released.
    activity: Option<Activity>,
}

impl Claim {
    pub fn graph(&self) -> u32 {
        self.graph
    }
}

/// What a paused graph does with the buffers that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paused {
    /// It keeps them, and its place in them.
    Holding,
    /// The firmware would not pause it, or another user runs it, so it works through them.
    Flowing,
}

impl Engine<'_> {
    fn wish_mut(&mut self, graph: u32) -> Option<&mut GraphWish> {
        self.state
            .wanted
            .graphs
            .get_mut(self.topology.graph_index(graph)?)
    }

    fn set_setup(&mut self, graph: u32, setup: Option<Setup>) {
        if let Some(wish) = self.wish_mut(graph) {
            wish.setup = setup;
        }
    }

    fn is_shared(&self, graph: u32) -> bool {
        self.picture().wish(graph).is_some_and(GraphWish::is_shared)
    }

    /// Changes what a user wants. A graph that nobody runs or pauses lets others take its ports.
    fn want(&mut self, claim: &mut Claim, activity: Option<Activity>) {
        let was = core::mem::replace(&mut claim.activity, activity);
        let left = self.wish_mut(claim.graph).and_then(|wish| {
            wish.recount(was, activity);
            wish.activity()
        });
        if left < Some(Activity::Paused) {
            self.state.wanted.patchbay.stop(self.topology, claim.graph);
        }
    }

    /// Tries to mend all that is amiss, even if the DSP has been deaf.
    pub fn mend(&mut self) {
        self.insist(Focus::Everything);
    }

    /// Takes a graph into use, without opening it yet.
    pub fn claim(&mut self, graph: u32) -> Result<Claim, Error> {
        self.topology
            .graph_index(graph)
            .ok_or(Error::NoGraph(graph))?;
        let mut claim = Claim {
            graph,
            activity: None,
        };
        self.want(&mut claim, Some(Activity::Stopped));
        self.state.wanted.patchbay.claim(self.topology, graph);
        self.mend();
        Ok(claim)
    }

    /// Gives a graph up. The last user's doing so closes it.
    pub fn release(&mut self, claim: &mut Claim) {
        if claim.activity.is_none() {
            return;
        }
        self.hw_free(claim);
        self.want(claim, None);
        self.state
            .wanted
            .patchbay
            .release(self.topology, claim.graph);
        self.insist(Focus::Graph(claim.graph));
    }

    /// Stops a graph and sets it up anew, unless its other user has it running or paused.
    pub fn configure(&mut self, claim: &mut Claim, setup: Setup) -> Result<(), Error> {
        let graph = claim.graph;
        self.stop(claim);
        if matches!(self.picture().goal(graph), Goal::Running | Goal::Paused) {
            return Ok(());
        }
        self.set_setup(graph, Some(setup));
        let mut pass = self.pass();
        pass.amend(graph, |open| {
            if open.contents != Contents::Stale {
                open.contents = Contents::Blank;
            }
        });
        if let Some(held) = pass.held_mut(graph) {
            held.has_lost_its_stream = false;
        }
        if !self.dsp.allows(Shortcut::UnpreparedStart) {
            self.want(claim, Some(Activity::Prepared));
        }
        self.attempt(Focus::Neighbourhood(graph), &mut |engine, _| {
            engine.want(claim, Some(Activity::Stopped));
            engine.set_setup(graph, None);
        })
    }

    /// Has a graph that is set up do more than it does, or else leaves it as it was.
    fn advance(
        &mut self,
        claim: &mut Claim,
        activity: Activity,
        focus: Focus,
    ) -> Result<(), Error> {
        let was = claim.activity;
        self.want(claim, Some(activity));
        self.attempt(focus, &mut |engine, _| engine.want(claim, was))?;
        self.check_setup(claim)
    }

    fn check_setup(&self, claim: &Claim) -> Result<(), Error> {
        match self.picture().goal(claim.graph).needs_setup() {
            true => Ok(()),
            false => Err(Error::NotSetUp),
        }
    }

    /// Gets a graph that is set up ready to start. Without this, starting does it.
    pub fn prepare(&mut self, claim: &mut Claim) -> Result<(), Error> {
        self.check_setup(claim)?;
        let activity = claim.activity.max(Some(Activity::Prepared));
        self.advance(
            claim,
            activity.unwrap_or(Activity::Prepared),
            Focus::Graph(claim.graph),
        )
    }

    /// Lets a source that has just been set up start early, in one command with its sink.
    pub fn expect_start(&mut self, claim: &mut Claim) {
        self.want(claim, claim.activity.map(|it| it.max(Activity::Ready)));
    }

    /// Has a graph that is set up run, at once or as soon as it has a route.
    pub fn start(&mut self, claim: &mut Claim) -> Result<(), Error> {
        self.check_setup(claim)?;
        let patchbay = &mut self.state.wanted.patchbay;
        patchbay
            .start(self.topology, claim.graph)
            .map_err(Error::Crowded)?;
        self.advance(claim, Activity::Running, Focus::Start(claim.graph))
    }

    pub fn pause(&mut self, claim: &mut Claim) -> Result<Paused, Error> {
        self.check_setup(claim)?;
        if claim.activity != Some(Activity::Running) {
            return Ok(Paused::Holding);
        }
        match self.advance(claim, Activity::Paused, Focus::Graph(claim.graph)) {
            Ok(()) if self.picture().goal(claim.graph) == Goal::Running => Ok(Paused::Flowing),
            Ok(()) => Ok(Paused::Holding),
            Err(Error::Command(failure)) if failure.changed_nothing() => Ok(Paused::Flowing),
            Err(error) => Err(error),
        }
    }

    /// Stops a graph, so that it has given back all buffers. If it will not stop, it is closed.
    pub fn stop(&mut self, claim: &mut Claim) {
        self.want(claim, Some(Activity::Stopped));
        self.insist(Focus::Graph(claim.graph));
    }

    /// Stops a back end for system sleep. It runs again with the first of its front ends.
    pub fn suspend(&mut self, claim: &mut Claim) {
        self.want(claim, Some(Activity::Asleep));
        self.insist(Focus::Graph(claim.graph));
    }

    /// Gives up the set-up of a stopped graph, which is then closed along with any other.
    pub fn hw_free(&mut self, claim: &mut Claim) {
        self.want(claim, Some(Activity::Stopped));
        if !self.is_shared(claim.graph) {
            self.set_setup(claim.graph, None);
        }
        if self.state.wanted.patchbay.hand_over(self.topology) {
            self.mend();
        }
    }

    /// Closes a graph that has no other user, but keeps the ports of its routes.
    pub fn close(&mut self, claim: &mut Claim) {
        let graph = claim.graph;
        self.hw_free(claim);
        if !self.is_shared(graph) && self.picture().state(graph) != GraphState::Closed {
            self.pass()
                .amend(graph, |open| open.contents = Contents::Stale);
        }
        self.insist(Focus::Graph(graph));
    }
}
