// SPDX-License-Identifier: GPL-2.0

//! What the DSP is known to hold. Only its answers change this.
//!
//! It ignores some commands that do not fit a subgraph's state, and refuses others. So what is
//! unknown is closed, which fits every state, and made anew.

use crate::{
    audio::Format,
    topology::{
        Link,
        Topology, //
    },
    List,
    OutOfMemory, //
};
use core::ffi::CStr;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GraphState {
    #[default]
    Closed,
    /// It may be open, in any state.
    Unknown,
    Open(OpenGraph),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OpenGraph {
    pub subgraphs: SubgraphState,
    pub contents: Contents,
    /// Its soft pause module holds the audio.
    pub is_faded: bool,
}

/// The firmware's states, which all subgraphs of a graph share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubgraphState {
    Stopped,
    /// Stopped, under a stream that may be queueing buffers. Only closing would give those back.
    Waiting,
    Prepared,
    Started,
    Suspended {
        /// It gives such a link no buffers until its output format changes.
        has_new_link: bool,
    },
}

/// What the modules of an open graph have been told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    /// Nothing that counts.
    Blank,
    SetUp {
        format: Format,
        output: Output,
    },
    /// Something that only closing undoes.
    Stale,
}

/// The format that a graph passes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Its sinks accept this.
    Agreed(Format),
    /// A sink has come or changed since this was set.
    Unchecked(Format),
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LinkState {
    #[default]
    Absent,
    Present(Link),
    /// It may be there, and then it takes its ports.
    Unknown(Link),
}

/// Whether a module has the value that its control is wanted to have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum ValueState {
    /// It has taken it, and gets it again whenever its graph is set up.
    #[default]
    Taken,
    Unknown,
    /// It never will.
    Rejected,
}

impl GraphState {
    pub fn open(self) -> Option<OpenGraph> {
        match self {
            Self::Open(open) => Some(open),
            Self::Closed | Self::Unknown => None,
        }
    }

    pub fn is_open(self) -> bool {
        self.open().is_some()
    }

    pub fn subgraphs(self) -> Option<SubgraphState> {
        Some(self.open()?.subgraphs)
    }

    pub fn is_started(self) -> bool {
        self.subgraphs() == Some(SubgraphState::Started)
    }

    /// Returns the graph's own format and its output, if it is set up.
    pub fn formats(self) -> Option<(Format, Output)> {
        match self.open()?.contents {
            Contents::SetUp { format, output } => Some((format, output)),
            Contents::Blank | Contents::Stale => None,
        }
    }

    pub fn name(self) -> &'static CStr {
        match (self, self.subgraphs()) {
            (Self::Closed, _) => c"closed",
            (_, None) => c"in-doubt",
            (_, Some(SubgraphState::Stopped | SubgraphState::Waiting)) => c"stopped",
            (_, Some(SubgraphState::Prepared)) => c"prepared",
            (_, Some(SubgraphState::Started)) => c"started",
            (_, Some(SubgraphState::Suspended { .. })) => c"suspended",
        }
    }
}

impl Output {
    pub fn format(self) -> Option<Format> {
        match self {
            Self::Agreed(format) | Self::Unchecked(format) => Some(format),
            Self::Unknown => None,
        }
    }
}

impl LinkState {
    /// Returns the link whose ports are, or may be, taken.
    pub fn possible(self) -> Option<Link> {
        match self {
            Self::Present(link) | Self::Unknown(link) => Some(link),
            Self::Absent => None,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct HeldGraph {
    pub(super) state: GraphState,
    /// How often it has been opened.
    pub(super) generation: u64,
    /// It went with the buffers, ring and events of a stream, which alone can set it up anew.
    pub(super) has_lost_its_stream: bool,
    /// How much audio lies between its endpoint and the farthest of its sinks.
    pub(super) in_flight_microseconds: u32,
}

pub(super) struct Held {
    /// For each of [`Topology::graphs`].
    pub(super) graphs: List<HeldGraph>,
    /// For each of [`Topology::routes`].
    pub(super) links: List<LinkState>,
    /// For each of [`Topology::controls`].
    pub(super) values: List<ValueState>,
    /// How many commands in a row have had no answer.
    pub(super) silences: u32,
}

impl Held {
    pub(super) fn new(topology: &Topology) -> Result<Self, OutOfMemory> {
        fn defaults<T: Clone + Default>(count: usize) -> Result<List<T>, OutOfMemory> {
            let mut list = List::default();
            list.fill_to(count, T::default()).map(|()| list)
        }
        Ok(Self {
            graphs: defaults(topology.graphs.len())?,
            links: defaults(topology.routes.len())?,
            values: defaults(topology.controls.len())?,
            silences: 0,
        })
    }
}
