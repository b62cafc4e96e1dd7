// SPDX-License-Identifier: GPL-2.0

//! Gives the DSP the links that the patchbay has chosen, and no others.

use super::{
    dsp::{
        Error,
        Failure,
        Stake, //
    },
    held::LinkState,
    pass::Pass,
    picture::Picture,
};
use crate::{
    topology::{
        Link,
        Route, //
    },
    wire::*,
};

impl Picture<'_> {
    /// Returns the link that a route is to have, unless another may have one of its ports.
    pub(super) fn free_link(self, index: usize) -> Option<Link> {
        self.wanted.link(self.topology, index).filter(|link| {
            let mut others = self.held.links.iter().enumerate();
            others.all(|(other, state)| {
                let is_in_the_way = |it: Link| match other == index {
                    true => it != *link,
                    false => it.shares_a_port(link),
                };
                !state.possible().is_some_and(is_in_the_way)
            })
        })
    }
}

impl Pass<'_> {
    fn send_link(
        &mut self,
        command: ParamCommand,
        index: usize,
        route: &Route,
        link: Link,
        afterwards: LinkState,
    ) -> Result<(), Failure> {
        let mut params = Params::default();
        params.add_links([link].into_iter())?;
        let outcome = self.send(command, route.sink.graph, params.list(), Stake::Real);
        match outcome {
            Ok(()) => self.note_link(index, afterwards),
            Err(Failure::Unanswered(_)) => self.note_link(index, LinkState::Unknown(link)),
            Err(_) => (),
        }
        outcome
    }

    /// Breaks a route's link if it is unwanted or unknown. The DSP does not mind if there is none.
    pub(super) fn unlink(&mut self, index: usize, route: &Route) -> Result<(), Error> {
        let link = match self.picture().link_state(index) {
            LinkState::Unknown(link) => link,
            LinkState::Present(link) if Some(link) != self.wanted.link(self.topology, index) => {
                link
            }
            LinkState::Present(_) | LinkState::Absent => return Ok(()),
        };
        self.hold(route.source.graph, route.sink.graph);
        Ok(self.send_link(
            APM_CMD_GRAPH_CLOSE.into(),
            index,
            route,
            link,
            LinkState::Absent,
        )?)
    }

    /// Makes a route's link, if it is to have one and both its ends are open.
    pub(super) fn link(&mut self, index: usize, route: &Route) -> Result<(), Error> {
        let Some(link) = self.wanted.link(self.topology, index) else {
            return Ok(());
        };
        let (picture, present) = (self.picture(), LinkState::Present(link));
        let is_open = |graph| picture.state(graph).is_open();
        let joins_open_graphs = is_open(route.source.graph) && is_open(route.sink.graph);
        match picture.link_state(index) {
            state if state == present || !joins_open_graphs => return Ok(()),
            LinkState::Absent if picture.free_link(index).is_some() => (),
            _ => return Err(Error::PortTaken),
        }
        self.convert(route.source.graph)?;
        Ok(self.send_link(APM_CMD_GRAPH_OPEN.into(), index, route, link, present)?)
    }
}
