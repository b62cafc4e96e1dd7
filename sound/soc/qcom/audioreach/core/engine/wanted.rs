// SPDX-License-Identifier: GPL-2.0

//! What streams, switches and controls ask for. Nothing here knows what the DSP holds.

use crate::{
    audio::Format,
    plan::{
        Patchbay,
        PortSetup, //
    },
    topology::{
        Link,
        Topology, //
    },
    wire::Params,
    List, OutOfMemory,
};

/// What one user wants of a graph. Of two users, the later one in this list counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Activity {
    Stopped,
    /// Stopped, but about to start, and none the worse for starting along with a sink.
    Ready,
    Prepared,
    /// A back end that system sleep has stopped. It runs while a front end of its routes does,
    /// since ASoC does not always start it again.
    Asleep,
    Paused,
    Running,
}

impl Activity {
    const DESCENDING: [Self; 6] = [
        Self::Running,
        Self::Paused,
        Self::Asleep,
        Self::Prepared,
        Self::Ready,
        Self::Stopped,
    ];
}

/// A format that a graph can run at, and the parameters that its user adds for that.
pub struct Choice {
    pub format: Format,
    pub extra: Params,
}

/// How a graph is to be set up.
pub struct Setup {
    pub port: PortSetup,
    pub preferred: Choice,
    /// For when a front end cannot give this graph the preferred format beside its other sinks.
    pub alternatives: List<Choice>,
}

impl Setup {
    pub(super) fn choices(&self) -> impl Iterator<Item = &Choice> + Clone {
        [&self.preferred]
            .into_iter()
            .chain(self.alternatives.iter())
    }
}

#[derive(Default)]
pub(super) struct GraphWish {
    /// How many users want each [`Activity`].
    users: [u32; Activity::DESCENDING.len()],
    pub(super) setup: Option<Setup>,
}

impl GraphWish {
    /// Returns nothing if the graph has no user.
    pub(super) fn activity(&self) -> Option<Activity> {
        let is_wanted = |it: &Activity| self.users.get(*it as usize).is_some_and(|n| *n > 0);
        Activity::DESCENDING.into_iter().find(is_wanted)
    }

    pub(super) fn is_shared(&self) -> bool {
        self.users.iter().sum::<u32>() > 1
    }

    /// Counts one user under another activity. `None` is one who comes or goes.
    pub(super) fn recount(&mut self, from: Option<Activity>, to: Option<Activity>) {
        for (activity, change) in [(from, -1), (to, 1)] {
            if let Some(users) = activity.and_then(|it| self.users.get_mut(it as usize)) {
                *users = users.saturating_add_signed(change);
            }
        }
    }
}

#[derive(Default)]
pub(super) struct ControlValue {
    /// Only the first has an effect: mixer state that was saved under the C drivers has zero for
    /// the second.
    pub(super) numbers: [u32; 2],
    /// Nothing while a parameter is as the module's calibration leaves it.
    pub(super) bytes: Option<List<u8>>,
}

pub(super) struct Wanted {
    /// For each of [`Topology::graphs`].
    pub(super) graphs: List<GraphWish>,
    /// For each of [`Topology::controls`].
    pub(super) controls: List<ControlValue>,
    pub(super) patchbay: Patchbay,
    /// A switch that is being turned off. Its routes keep their ports until that has worked.
    pub(super) leaving: Option<usize>,
}

impl Wanted {
    pub(super) fn new(topology: &Topology) -> Result<Self, OutOfMemory> {
        let (mut graphs, mut controls) = (List::default(), List::default());
        for _ in topology.graphs.iter() {
            graphs.push(GraphWish::default())?;
        }
        for control in topology.controls.iter() {
            controls.push(ControlValue {
                numbers: [control.initial_value; 2],
                bytes: None,
            })?;
        }
        Ok(Self {
            graphs,
            controls,
            patchbay: Patchbay::new(topology)?,
            leaving: None,
        })
    }

    /// Returns the link that the route at `index` is to have while both its ends are open.
    pub(super) fn link(&self, topology: &Topology, index: usize) -> Option<Link> {
        let link = self.patchbay.link(index)?;
        (Some(topology.routes.get(index)?.switch) != self.leaving).then_some(link)
    }
}
