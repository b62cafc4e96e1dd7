// SPDX-License-Identifier: GPL-2.0

//! Which routes are in use, and through which ports.
//!
//! A route wants ports while its switch is on and the graphs at both its ends are claimed. A port
//! takes one link, so routes may have to wait. Those of running streams come first, and take the
//! ports of streams that are not running. Otherwise a route keeps its ports, and the switch that
//! was turned on last gets free ones first.

use crate::{
    topology::{
        Link,
        Member,
        Route,
        Topology, //
    },
    List,
    OutOfMemory, //
};

/// The module of a route that has no port to spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crowded {
    /// This graph would need a splitter.
    Source(u32),
    /// This graph would need a mixer.
    Sink(u32),
}

#[derive(Clone, Copy, Default)]
struct Patch {
    /// Counts up with each switch that is turned on.
    on_since: Option<u64>,
    link: Option<Link>,
}

#[derive(Clone, Copy, Default)]
struct Users {
    claims: u32,
    running: bool,
}

pub struct Patchbay {
    /// Those of each of [`Topology::graphs`].
    users: List<Users>,
    /// The state of each of [`Topology::routes`].
    patches: List<Patch>,
    switchings: u64,
}

impl Patchbay {
    pub fn new(topology: &Topology) -> Result<Self, OutOfMemory> {
        let (mut users, mut patches) = (List::default(), List::default());
        users.fill_to(topology.graphs.len(), Users::default())?;
        patches.fill_to(topology.routes.len(), Patch::default())?;
        Ok(Self {
            users,
            patches,
            switchings: 0,
        })
    }

    fn users(&self, topology: &Topology, graph: u32) -> Users {
        let index = topology.graph_index(graph);
        let users = index.and_then(|index| self.users.get(index));
        users.copied().unwrap_or_default()
    }

    fn change_users(&mut self, topology: &Topology, graph: u32, change: impl FnOnce(&mut Users)) {
        let index = topology.graph_index(graph);
        if let Some(users) = index.and_then(|index| self.users.get_mut(index)) {
            change(users);
        }
    }

    pub fn claims(&self, topology: &Topology, graph: u32) -> u32 {
        self.users(topology, graph).claims
    }

    /// Returns every route, with its link if it has ports.
    pub fn routes<'a>(
        &'a self,
        topology: &'a Topology,
    ) -> impl Iterator<Item = (&'a Route, Option<Link>)> + Clone {
        topology
            .routes
            .iter()
            .zip(self.patches.iter().map(|patch| patch.link))
    }

    /// Returns the link of the route at `index`, if it has ports.
    pub fn link(&self, index: usize) -> Option<Link> {
        self.patches.get(index)?.link
    }

    /// Returns whether no front end of a route stands idle.
    pub fn is_running(&self, topology: &Topology, route: &Route) -> bool {
        [route.source.graph, route.sink.graph].iter().all(|graph| {
            self.users(topology, *graph).running || topology.front_end(*graph).is_none()
        })
    }

    pub fn claim(&mut self, topology: &Topology, graph: u32) {
        self.change_users(topology, graph, |users| users.claims += 1);
        self.assign(topology);
    }

    pub fn release(&mut self, topology: &Topology, graph: u32) {
        self.change_users(topology, graph, |users| {
            users.claims = users.claims.saturating_sub(1)
        });
        if self.claims(topology, graph) == 0 {
            let routes = topology.routes.iter().zip(self.patches.iter_mut());
            routes
                .filter(|(route, _)| route.touches(graph))
                .for_each(|(_, patch)| patch.link = None);
            self.assign(topology);
        }
    }

    /// Counts a graph as running, unless it is a front end whose routes all have to wait.
    pub fn start(&mut self, topology: &Topology, graph: u32) -> Result<(), Crowded> {
        let was_running = self.users(topology, graph).running;
        self.change_users(topology, graph, |users| users.running = true);
        self.assign(topology);
        let is_served =
            |(route, link): (&Route, Option<Link>)| route.touches(graph) && link.is_some();
        if was_running
            || topology.front_end(graph).is_none()
            || self.routes(topology).any(is_served)
        {
            return Ok(());
        }
        let mut waiting = self.waiting(topology);
        let outcome = waiting
            .find(|(_, route, _)| route.touches(graph))
            .map_or(Ok(()), |(_, route, _)| {
                self.free_ports(topology, route, |_| true).map(drop)
            });
        drop(waiting);
        outcome.inspect_err(|_| self.stop(topology, graph))
    }

    /// The graph keeps its ports for now, since a stream that recovers from an xrun stops too.
    pub fn stop(&mut self, topology: &Topology, graph: u32) {
        self.change_users(topology, graph, |users| users.running = false);
    }

    /// Gives the ports of stopped graphs to running ones that wait, and says if there were any.
    pub fn hand_over(&mut self, topology: &Topology) -> bool {
        let count_waiting = |patchbay: &Self| {
            let waiting = patchbay.waiting(topology);
            waiting.filter(|(.., (is_running, _))| *is_running).count()
        };
        let before = count_waiting(self);
        self.assign(topology);
        count_waiting(self) < before
    }

    /// Turns a switch on, or makes it the latest if it is on.
    pub fn switch_on(&mut self, topology: &Topology, switch: usize) {
        self.switchings += 1;
        let now = Some(self.switchings);
        self.patches_of(topology, switch)
            .for_each(|patch| patch.on_since = now);
        self.assign(topology);
    }

    pub fn switch_off(&mut self, topology: &Topology, switch: usize) {
        self.patches_of(topology, switch)
            .for_each(|patch| *patch = Patch::default());
        self.assign(topology);
    }

    fn patches_of<'a>(
        &'a mut self,
        topology: &'a Topology,
        switch: usize,
    ) -> impl Iterator<Item = &'a mut Patch> {
        let routes = topology.routes.iter().zip(self.patches.iter_mut());
        routes.filter_map(move |(route, patch)| (route.switch == switch).then_some(patch))
    }

    /// Returns the index of each route that wants ports, and its precedence.
    fn waiting<'a>(
        &'a self,
        topology: &'a Topology,
    ) -> impl Iterator<Item = (usize, &'a Route, (bool, u64))> {
        let routes = topology.routes.iter().zip(self.patches.iter()).enumerate();
        routes.filter_map(move |(index, (route, patch))| {
            let since = patch.on_since.filter(|_| patch.link.is_none())?;
            let claimed = |end: Member| self.claims(topology, end.graph) > 0;
            (claimed(route.source) && claimed(route.sink))
                .then(|| (index, route, (self.is_running(topology, route), since)))
        })
    }

    /// Gives ports to every route that can have some.
    fn assign(&mut self, topology: &Topology) {
        loop {
            let offers = self.waiting(topology).filter_map(|(index, route, rank)| {
                let free = self.free_ports(topology, route, |_| true).ok();
                let holds = |other: &Route| self.is_running(topology, other);
                let taken = || self.free_ports(topology, route, holds).ok();
                let (is_running, _) = rank;
                let link = free.or_else(|| is_running.then(taken)?)?;
                Some((index, link, rank))
            });
            let Some((index, link, _)) = offers.max_by_key(|(.., rank)| *rank) else {
                return;
            };
            // Only an idle route loses its ports, and it never takes any, so this comes to an end.
            for (other, patch) in self.patches.iter_mut().enumerate() {
                patch.link = match other == index {
                    true => Some(link),
                    false => patch.link.filter(|held| !held.shares_a_port(&link)),
                };
            }
        }
    }

    /// Finds ports for a route, beside the fixed links and those of the routes that `holds` picks.
    fn free_ports(
        &self,
        topology: &Topology,
        route: &Route,
        holds: impl Fn(&Route) -> bool + Copy,
    ) -> Result<Link, Crowded> {
        let (source, sink) = (route.source.instance, route.sink.instance);
        let routed = self.routes(topology);
        let routed = routed.filter_map(|(other, link)| link.filter(|_| holds(other)));
        let links = topology.links.iter().copied().chain(routed);
        let outputs = links
            .clone()
            .filter_map(|link| (link.source == source).then_some(link.output));
        let inputs = links.filter_map(|link| (link.sink == sink).then_some(link.input));
        let max_outputs = topology
            .module(source)
            .map_or(0, |module| module.max_outputs);
        let max_inputs = topology.module(sink).map_or(0, |module| module.max_inputs);
        Ok(Link {
            source,
            output: free_port(1, outputs, max_outputs)
                .ok_or(Crowded::Source(route.source.graph))?,
            sink,
            input: free_port(2, inputs, max_inputs).ok_or(Crowded::Sink(route.sink.graph))?,
        })
    }
}

fn free_port(first: u32, used: impl Iterator<Item = u32> + Clone, limit: u32) -> Option<u32> {
    if used.clone().count() >= limit as usize {
        return None;
    }
    (first..u32::MAX)
        .step_by(2)
        .find(|port| used.clone().all(|used| used != *port))
}
