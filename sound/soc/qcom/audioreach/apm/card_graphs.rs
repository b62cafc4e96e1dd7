// SPDX-License-Identifier: GPL-2.0

//! The engine of one card: its lock, the real DSP for it to drive, and errnos for its errors.

use crate::{
    param_port::ParamPort,
    published::Published,
    sender::errno,
    shortcuts,
    soft_pause, //
};
use audioreach_core::{
    engine::{
        self,
        Dsp,
        Engine,
        EngineState,
        Failure,
        Readings,
        Shortcut,
        Stake, //
    },
    plan::{
        Crowded,
        Mismatch, //
    },
    topology::Topology,
    wire::{
        ParamCommand,
        ParamList, //
    },
};
use kernel::{
    dev_err_ratelimited,
    new_mutex,
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    },
    time::{
        delay::fsleep,
        Delta, //
    },
    tracepoint::audioreach as trace, //
};

impl Dsp for &ParamPort {
    fn run(
        &mut self,
        command: ParamCommand,
        graph: u32,
        params: ParamList<'_>,
        stake: Stake,
    ) -> Result<(), Failure> {
        ParamPort::run(self, command, graph, params, stake)
    }

    fn fade_out(&mut self, graph: u32, module: u32) -> Result<(), Failure> {
        soft_pause::fade_out(self, graph, module)
    }

    fn allows(&self, shortcut: Shortcut) -> bool {
        shortcuts::is_allowed(shortcut)
    }

    fn give_up(&mut self, shortcut: Shortcut) {
        shortcuts::give_up(&self.sender().device, shortcut);
    }

    fn fits_in_band(&self, size: usize) -> bool {
        shortcuts::may_fit_in_band(size)
    }

    fn is_idle(&self) -> bool {
        self.sender().port.is_idle()
    }

    fn wait_until_idle(&mut self) {
        self.sender().port.wait_until_idle();
    }

    fn sleep(&mut self, microseconds: u32) {
        fsleep(Delta::from_micros(microseconds.into()));
    }

    fn trace(&mut self, graph: u32, state: &'static CStr) {
        trace::graph_state(graph, state);
    }
}

/// The graphs of one card.
#[pin_data(PinnedDrop)]
pub(crate) struct CardGraphs {
    pub(crate) dsp: Arc<ParamPort>,
    pub(crate) topology: Topology,
    #[pin]
    pub(crate) published: Published,
    #[pin]
    state: Mutex<EngineState>,
}

impl CardGraphs {
    pub(crate) fn new(dsp: Arc<ParamPort>, topology: Topology) -> Result<Arc<Self>> {
        let (state, published) = (EngineState::new(&topology)?, Published::new(&topology)?);
        let graphs = pin_init!(Self {
            dsp,
            topology,
            published <- published,
            state <- new_mutex!(state),
        });
        Arc::pin_init(graphs, GFP_KERNEL)
    }

    /// Looks at the engine's state. This waits for a call that is under way.
    pub(crate) fn read<T>(&self, look: impl FnOnce(Readings<'_>) -> T) -> T {
        look(self.state.lock().readings(&self.topology))
    }

    /// Makes a call, which may send commands.
    pub(crate) fn call<T>(&self, call: impl FnOnce(&mut Engine<'_>) -> T) -> T {
        let mut state = self.state.lock();
        let outcome = call(&mut Engine {
            topology: &self.topology,
            state: &mut state,
            dsp: &mut &*self.dsp,
        });
        self.published.update(state.readings(&self.topology));
        outcome
    }

    pub(crate) fn try_call<T>(
        &self,
        call: impl FnOnce(&mut Engine<'_>) -> Result<T, engine::Error>,
    ) -> Result<T> {
        self.call(call).map_err(|error| self.explain(error))
    }

    /// Returns the errno for an error, and logs what is not the DSP's doing.
    fn explain(&self, error: engine::Error) -> Error {
        let dev = &self.dsp.sender().device;
        match error {
            engine::Error::Command(failure) => errno(failure),
            // That tells an ALSA program to prepare again, which is what it takes.
            engine::Error::NotSetUp => EPIPE,
            engine::Error::PortTaken => EIO,
            engine::Error::NoGraph(graph) => {
                dev_err_ratelimited!(dev, "the topology has no graph for DAI {graph}\n");
                ENODEV
            }
            engine::Error::Crowded(crowded) => {
                let (graph, lack) = match crowded {
                    Crowded::Source(graph) => (
                        graph,
                        "feed another route: it has no splitter with a free output",
                    ),
                    Crowded::Sink(graph) => (
                        graph,
                        "take another route: it has no mixer with a free input",
                    ),
                };
                dev_err_ratelimited!(dev, "graph {graph} cannot {lack}\n");
                EBUSY
            }
            engine::Error::Mismatch(Mismatch {
                source,
                format,
                sink,
            }) => {
                dev_err_ratelimited!(
                    dev,
                    "no module converts the {} Hz, {} channels and {} bits of graph {} for graph {}\n",
                    format.rate,
                    format.channels(),
                    format.sample.width(),
                    source,
                    sink
                );
                EINVAL
            }
        }
    }
}

#[pinned_drop]
impl PinnedDrop for CardGraphs {
    /// No graph has a user any more, so this closes what failed commands have left.
    fn drop(self: Pin<&mut Self>) {
        self.call(|engine| engine.mend());
    }
}
