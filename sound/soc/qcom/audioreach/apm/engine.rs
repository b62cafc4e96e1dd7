// SPDX-License-Identifier: GPL-2.0

//! Keeps the DSP's subgraphs and links in step with what streams and switches ask for.
//!
//! The DSP ignores most commands that do not fit a subgraph's state, and answers with success.
//! So the state is tracked here, and a graph whose state is in doubt is closed, which always fits.

mod closing;
mod flow;
mod opening;
mod routing;

use crate::{
    audio::Format,
    controls::Values,
    dsp::{
        Command,
        Dsp,
        Failure,
        Stake, //
    },
    gauge::Gauges,
    model::{
        Link,
        Topology, //
    },
    module_setup::PortSetup,
    params::{
        Params,
        RECORD_HEADER_SIZE, //
    },
    patchbay::{
        Mismatch,
        Patchbay, //
    },
    shortcuts::Shortcut,
};
use kernel::{
    dev_err_ratelimited, new_mutex,
    prelude::*,
    sync::{
        Arc,
        Mutex,
        MutexGuard, //
    },
    tracepoint::audioreach as trace,
};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Closed,
    /// The graph may be open, in any state.
    InDoubt,
    Stopped,
    Prepared,
    Started,
    Suspended,
}

impl Phase {
    pub(crate) fn is_open(self) -> bool {
        !matches!(self, Self::Closed | Self::InDoubt)
    }

    pub(crate) fn name(self) -> &'static CStr {
        match self {
            Self::Closed => c"closed",
            Self::InDoubt => c"in-doubt",
            Self::Stopped => c"stopped",
            Self::Prepared => c"prepared",
            Self::Started => c"started",
            Self::Suspended => c"suspended",
        }
    }
}

/// What a graph's modules have been set up for.
#[derive(Clone, Copy)]
struct Formats {
    own: Format,
    output: Format,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct GraphState {
    pub(crate) phase: Phase,
    /// How many of its users want it to run.
    pub(crate) runners: u32,
    /// How often it has been opened.
    pub(crate) generation: u64,
    formats: Option<Formats>,
    /// It is wanted to run, and is started as soon as it can.
    pub(crate) is_waiting: bool,
    /// It has got a link to a sink since it was suspended.
    has_new_link: bool,
}

impl GraphState {
    pub(crate) fn is_configured(&self) -> bool {
        self.phase.is_open() && self.formats.is_some()
    }

    pub(crate) fn format(&self) -> Option<Format> {
        self.formats.map(|formats| formats.own)
    }

    /// Whether it is open to no purpose. Closing it then costs its user nothing.
    fn is_spent(&self) -> bool {
        self.phase == Phase::Stopped && self.formats.is_none()
    }
}

struct State {
    patchbay: Patchbay,
    /// The state of each of [`Topology::graphs`].
    graphs: KVVec<GraphState>,
    /// The link that the DSP has for each of [`Topology::routes`].
    links: KVVec<Option<Link>>,
    /// Has room to list all subgraphs, so that stopping and closing need no memory.
    subgraph_list: Params,
}

/// The graphs of one card.
#[pin_data(PinnedDrop)]
pub(crate) struct Engine {
    pub(crate) dsp: Arc<Dsp>,
    pub(crate) topology: Topology,
    #[pin]
    pub(crate) values: Values,
    #[pin]
    pub(crate) gauges: Gauges,
    #[pin]
    state: Mutex<State>,
}

impl Engine {
    pub(crate) fn new(dsp: Arc<Dsp>, topology: Topology) -> Result<Arc<Self>> {
        let mut subgraph_list = Params::default();
        // A count and the ids, padded.
        subgraph_list.clear_for(RECORD_HEADER_SIZE + 4 * (topology.subgraphs.len() + 2))?;
        let state = State {
            subgraph_list,
            patchbay: Patchbay::new(&topology)?,
            graphs: KVVec::from_elem(GraphState::default(), topology.graphs.len(), GFP_KERNEL)?,
            links: KVVec::from_elem(None, topology.routes.len(), GFP_KERNEL)?,
        };
        let values = Values::new(&topology)?;
        let gauges = Gauges::new(topology.graphs.len())?;
        let engine = pin_init!(Self {
            dsp,
            topology,
            values <- values,
            gauges <- gauges,
            state <- new_mutex!(state),
        });
        Arc::pin_init(engine, GFP_KERNEL)
    }

    /// Takes the lock that is held across commands. The flow of audio does not need it.
    pub(crate) fn lock(&self) -> Locked<'_> {
        Locked {
            dsp: &self.dsp,
            topology: &self.topology,
            values: &self.values,
            gauges: &self.gauges,
            state: self.state.lock(),
        }
    }
}

#[pinned_drop]
impl PinnedDrop for Engine {
    fn drop(self: Pin<&mut Self>) {
        let mut engine = self.lock();
        self.topology
            .graphs
            .iter()
            .for_each(|graph| engine.close(*graph));
    }
}

pub(crate) struct Locked<'a> {
    pub(crate) dsp: &'a Dsp,
    pub(crate) topology: &'a Topology,
    values: &'a Values,
    gauges: &'a Gauges,
    state: MutexGuard<'a, State>,
}

impl Locked<'_> {
    pub(crate) fn graph(&self, graph: u32) -> GraphState {
        let state = self
            .topology
            .graph_index(graph)
            .and_then(|index| self.state.graphs.get(index));
        state.copied().unwrap_or_default()
    }

    pub(crate) fn update(&mut self, graph: u32, change: impl FnOnce(&mut GraphState)) {
        let index = self.topology.graph_index(graph);
        if let Some(state) = index.and_then(|index| self.state.graphs.get_mut(index)) {
            let was = *state;
            change(state);
            if state.phase != was.phase {
                trace::graph_state(graph, state.phase.name());
            }
            state.is_waiting &= state.phase.is_open() && state.phase != Phase::Started;
            state.has_new_link &= state.phase == Phase::Suspended;
            if state.is_waiting != was.is_waiting {
                self.gauges
                    .with(index, |gauge| gauge.set_waiting(state.is_waiting));
            }
        }
    }

    pub(crate) fn claim(&mut self, graph: u32) -> Result {
        if self.topology.graph_index(graph).is_none() {
            dev_err_ratelimited!(
                self.dsp.device,
                "the topology has no graph for DAI {}\n",
                graph
            );
            return Err(ENODEV);
        }
        self.clear_leftovers();
        self.state.patchbay.claim(self.topology, graph);
        self.follow_patchbay();
        Ok(())
    }

    /// Removes what failed commands may have left on the DSP.
    fn clear_leftovers(&mut self) {
        let topology = self.topology;
        for &graph in topology.graphs.iter() {
            if self.state.patchbay.claims(topology, graph) == 0 {
                self.close(graph);
            }
        }
        let mut graphs = self.state.graphs.iter();
        if graphs.all(|graph| graph.phase == Phase::Closed) {
            self.dsp.drop_stray_mappings();
        }
    }

    pub(crate) fn is_linked(&self, graph: u32) -> bool {
        self.linked_routes().any(|route| route.touches(graph))
    }

    pub(crate) fn release(&mut self, graph: u32) {
        self.close_unless_shared(graph);
        self.state.patchbay.release(self.topology, graph);
        self.follow_patchbay();
    }

    /// Runs a command for all subgraphs of `graph`, and of the graphs that `is_joined` picks.
    fn run_for_subgraphs(
        &mut self,
        stake: Stake,
        command: Command,
        graph: u32,
        is_joined: impl Fn(&Self, u32) -> bool + Copy,
    ) -> Result<(), Failure> {
        let mut list = core::mem::take(&mut self.state.subgraph_list);
        let others = self.topology.graphs.iter().copied();
        let graphs = Iterator::chain(others.filter(|other| is_joined(self, *other)), [graph]);
        let listed = list
            .clear_for(0)
            .and_then(|()| list.add_subgraph_ids(self.topology, graphs));
        let outcome = listed
            .map_err(Failure::from)
            .and_then(|()| self.dsp.risk(stake, command, graph, list.as_bytes()));
        self.state.subgraph_list = list;
        outcome
    }

    /// Sends a command for all subgraphs of `graph`, which leaves them in `phase`.
    pub(crate) fn command(
        &mut self,
        graph: u32,
        command: Command,
        phase: Phase,
    ) -> Result<(), Failure> {
        self.risk(Stake::Real, graph, command, phase)
    }

    fn risk(
        &mut self,
        stake: Stake,
        graph: u32,
        command: Command,
        phase: Phase,
    ) -> Result<(), Failure> {
        let outcome = self.run_for_subgraphs(stake, command, graph, |_, _| false);
        self.note_outcome(graph, outcome, phase)
    }

    fn note_outcome(
        &mut self,
        graph: u32,
        outcome: Result<(), Failure>,
        phase: Phase,
    ) -> Result<(), Failure> {
        match outcome {
            Ok(()) => self.update(graph, |state| state.phase = phase),
            Err(Failure::Unanswered(_)) => self.update(graph, |state| state.phase = Phase::InDoubt),
            Err(Failure::Refused(_) | Failure::Unsent(_)) => (),
        }
        outcome
    }

    /// Opens and stops a graph as needed, and sets its modules up.
    pub(crate) fn configure(
        &mut self,
        graph: u32,
        own: Format,
        port: &PortSetup,
        extra: &Params,
    ) -> Result {
        self.stop(graph);
        self.update(graph, |state| state.formats = None);
        let output = self.output_format(graph, own)?;
        let mut params = Params::default();
        params.add_setup(self.topology, graph, &own, &output, port)?;
        self.values.add_to(&mut params, self.topology, graph)?;
        params.append(extra.as_bytes())?;
        self.open_and_set(graph, &params)?;
        self.update(graph, |state| state.formats = Some(Formats { own, output }));
        self.convert_for(graph)
            .and_then(|()| match Shortcut::UnpreparedStart.is_allowed() {
                true => Ok(()),
                false => Ok(self.command(graph, Command::Prepare, Phase::Prepared)?),
            })
            .inspect_err(|_| self.update(graph, |state| state.formats = None))?;
        self.end_waits()
    }

    pub(crate) fn source_format(&self, sink: u32) -> Option<Format> {
        let routes = self.state.patchbay.routes(self.topology);
        routes
            .filter(|(route, link)| link.is_some() && route.sink.graph == sink)
            .find_map(|(route, _)| Some(self.graph(route.source.graph).formats?.own))
    }

    /// Returns the links that the DSP has for routes.
    pub(crate) fn routed_links(&self) -> impl Iterator<Item = Link> + '_ {
        self.state.links.iter().flatten().copied()
    }

    /// Returns the longest frame of the graphs that have a route in use to or from `graph`.
    pub(crate) fn neighbours_frame_microseconds(&self, graph: u32) -> u32 {
        let routes = self.state.patchbay.routes(self.topology);
        routes
            .filter(|(route, link)| link.is_some() && route.touches(graph))
            .flat_map(|(route, _)| [route.source.graph, route.sink.graph])
            .filter(|other| *other != graph)
            .map(|other| self.topology.frame_microseconds(other))
            .fold(0, u32::max)
    }

    fn output_format(&self, graph: u32, own: Format) -> Result<Format> {
        let format_of = |sink| self.graph(sink).formats.map(|formats| formats.own);
        let output = self
            .state
            .patchbay
            .output_format(self.topology, graph, own, format_of);
        output.map_err(|Mismatch(sink)| {
            dev_err_ratelimited!(
                self.dsp.device,
                "no module converts the {} Hz, {} channels and {} bits of graph {} for graph {}\n",
                own.rate,
                own.channels(),
                own.sample.width(),
                graph,
                sink
            );
            EINVAL
        })
    }

    /// Has the graphs that feed `sink` produce what it needs.
    fn convert_for(&mut self, sink: u32) -> Result {
        let topology = self.topology;
        for route in topology
            .routes
            .iter()
            .filter(|route| route.sink.graph == sink)
        {
            let source = route.source.graph;
            let state = self.graph(source);
            let Some(formats) = state.formats.filter(|_| state.phase.is_open()) else {
                continue;
            };
            let (own, output) = (formats.own, self.output_format(source, formats.own)?);
            if output == formats.output {
                continue;
            }
            let mut params = Params::default();
            for module in topology.modules_of(source) {
                params.add_conversion(module, topology.conversion_in(source), &own, &output)?;
            }
            self.dsp.run(Command::Set, source, &params)?;
            self.update(source, |state| {
                state.formats = Some(Formats { own, output })
            });
        }
        Ok(())
    }
}
