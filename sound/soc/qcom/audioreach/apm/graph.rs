// SPDX-License-Identifier: GPL-2.0

//! A stream's hold on its graph.

use crate::{
    audio::Format,
    dsp::{
        Command,
        Failure, //
    },
    engine::{
        Engine,
        Locked,
        Phase, //
    },
    gauge::Gauge,
    ids::ModuleId,
    model::Topology,
    module_setup::PortSetup,
    params::Params,
    soft_pause,
};
use kernel::{
    prelude::*,
    sync::Arc, //
};

/// What a paused graph does with the buffers that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paused {
    /// It keeps them, and its place in them.
    Holding,
    /// The firmware would not pause it, so it works through them.
    Flowing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Idle,
    Running,
    /// Halted by the soft pause module with this instance id.
    SoftPaused(u32),
}

/// The graph behind a DAI, and the ports of its routes. Dropping it closes the graph.
///
/// Links to other open graphs, conversion to their formats and the values of controls are seen to.
/// After an error, [`Graph::configure`] starts afresh. The two directions of a hostless front end
/// each hold the same graph, which runs while either wants it to.
pub struct Graph {
    engine: Arc<Engine>,
    id: u32,
    usage: Use,
}

impl Graph {
    pub(crate) fn claim(engine: Arc<Engine>, id: u32) -> Result<Self> {
        engine.lock().claim(id)?;
        Ok(Self {
            engine,
            id,
            usage: Use::Idle,
        })
    }

    /// Returns the id of the graph and of its DAI.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Returns the topology that the graph is part of.
    pub fn topology(&self) -> &Topology {
        &self.engine.topology
    }

    /// Returns the instance of the graph's first module of some kind.
    pub fn find(&self, id: ModuleId) -> Option<u32> {
        self.topology().find(self.id, id)
    }

    /// Estimates how long audio is inside the DSP: a frame of this graph, and one of the next.
    pub fn latency_microseconds(&self) -> u32 {
        let beyond = self.engine.lock().neighbours_frame_microseconds(self.id);
        beyond.saturating_add(self.topology().frame_microseconds(self.id))
    }

    /// Returns how much audio a playing graph has taken that its sinks have yet to play.
    ///
    /// This follows the routes, and never waits for the DSP.
    pub fn in_flight_microseconds(&self) -> u32 {
        self.read_gauge(|gauge| gauge.in_flight_microseconds)
    }

    /// Returns for how long in all the graph has waited for a route. This never waits for the DSP.
    pub fn waited_microseconds(&self) -> u64 {
        self.read_gauge(|gauge| gauge.waited().as_micros_ceil().unsigned_abs())
    }

    fn read_gauge<T: Default>(&self, read: impl FnOnce(&mut Gauge) -> T) -> T {
        self.engine
            .gauges
            .with(self.topology().graph_index(self.id), read)
    }

    /// Returns how often a stopped graph will have been opened once it is configured.
    ///
    /// A new number means new modules, without the old ones' subscriptions and parameters.
    pub fn generation(&self) -> u64 {
        let state = self.engine.lock().graph(self.id);
        state.generation + u64::from(!state.phase.is_open())
    }

    /// Stops and opens the graph as needed, and sets its modules up for `format`.
    ///
    /// Memory endpoints and placeholder encoders are left to `extra`, which is sent last.
    pub fn configure(&mut self, format: Format, port: &PortSetup, extra: &Params) -> Result {
        self.stop();
        let mut engine = self.engine.lock();
        match engine.graph(self.id).runners {
            0 => engine.configure(self.id, format, port, extra),
            _ => Ok(()),
        }
    }

    /// Gets a configured graph ready to start. Without this, starting does it.
    pub fn prepare(&mut self) -> Result {
        let mut engine = self.engine.lock();
        match configured_phase(&engine, self.id)? {
            Phase::Stopped => Ok(engine.command(self.id, Command::Prepare, Phase::Prepared)?),
            _ => Ok(()),
        }
    }

    /// Returns the format of the first graph that is set up and routed into this one.
    pub fn source_format(&self) -> Option<Format> {
        self.engine.lock().source_format(self.id)
    }

    /// Returns whether the graph is set up, so that it can start.
    pub fn is_configured(&self) -> bool {
        self.engine.lock().graph(self.id).is_configured()
    }

    /// Returns whether a route joins the graph to another that is open.
    pub fn is_linked(&self) -> bool {
        self.engine.lock().is_linked(self.id)
    }

    /// Starts a configured graph, or lets a paused one go on.
    ///
    /// A front end that has no route waits for one. [`EBUSY`] means that running streams have the ports of all routes of this front end.
    pub fn start(&mut self) -> Result {
        let mut engine = self.engine.lock();
        configured_phase(&engine, self.id)?;
        engine
            .take_ports(self.id)
            .and_then(|()| engine.run(self.id))
            .inspect_err(|_| engine.yield_ports(self.id))?;
        match self.usage {
            Use::Idle => engine.update(self.id, |state| state.runners += 1),
            Use::SoftPaused(module) => soft_pause::resume(engine.dsp, self.id, module)?,
            Use::Running => (),
        }
        self.usage = Use::Running;
        Ok(())
    }

    /// Halts a running graph: by its soft pause module, else by suspending it, else not at all.
    pub fn pause(&mut self) -> Result<Paused> {
        let mut engine = self.engine.lock();
        engine.update(self.id, |state| state.is_waiting = false);
        if configured_phase(&engine, self.id)? != Phase::Started || self.usage != Use::Running {
            return Ok(Paused::Holding);
        }
        if engine.graph(self.id).runners > 1 {
            return Ok(Paused::Flowing);
        }
        if let Some(module) = self.find(ModuleId::SOFT_PAUSE) {
            match soft_pause::pause(&self.engine.dsp, self.id, module) {
                Ok(()) => {
                    self.usage = Use::SoftPaused(module);
                    return Ok(Paused::Holding);
                }
                Err(Failure::Unanswered(error)) => {
                    engine.update(self.id, |state| state.phase = Phase::InDoubt);
                    return Err(error);
                }
                Err(Failure::Refused(_) | Failure::Unsent(_)) => (),
            }
        }
        match engine.command(self.id, Command::Suspend, Phase::Suspended) {
            Ok(()) => Ok(Paused::Holding),
            Err(Failure::Refused(_) | Failure::Unsent(_)) if engine.dsp.port.link().is_up() => {
                Ok(Paused::Flowing)
            }
            Err(failure) => Err(failure.into()),
        }
    }

    /// Stops the graph, so that it has given back all buffers. If it will not stop, it is closed.
    pub fn stop(&mut self) {
        let usage = self.withdraw();
        let mut engine = self.engine.lock();
        match usage {
            _ if engine.graph(self.id).runners > 0 => (),
            Use::SoftPaused(module) => match flush_and_resume(&mut engine, self.id, module) {
                Ok(()) => engine.stop(self.id),
                Err(_) => engine.close(self.id),
            },
            _ => engine.stop(self.id),
        }
    }

    /// Gives up the set-up of a stopped graph, which is then closed along with any other.
    pub fn spend(&mut self) {
        self.engine.lock().spend(self.id);
    }

    /// Closes the graph on the DSP, but keeps the ports of its routes.
    pub fn close(&mut self) {
        self.withdraw();
        self.engine.lock().close_unless_shared(self.id);
    }

    /// Sets parameters of the open graph's modules.
    pub fn set(&self, params: &Params) -> Result {
        Ok(self.engine.dsp.run(Command::Set, self.id, params)?)
    }

    /// Reads a parameter of one of the open graph's modules, and returns its length.
    pub fn get(&self, instance: u32, id: u32, value: &mut [u8]) -> Result<usize> {
        self.engine.dsp.get(instance, id, value)
    }

    /// No longer counts as wanting the graph to run.
    fn withdraw(&mut self) -> Use {
        let usage = core::mem::replace(&mut self.usage, Use::Idle);
        if usage != Use::Idle {
            let mut engine = self.engine.lock();
            engine.update(self.id, |state| {
                state.runners = state.runners.saturating_sub(1)
            });
            engine.yield_ports(self.id);
        }
        usage
    }
}

/// The firmware's headers do not say whether a stop ends a soft pause, so it is ended first, on a
/// graph that has nothing left to play.
fn flush_and_resume(engine: &mut Locked<'_>, graph: u32, module: u32) -> Result {
    if configured_phase(engine, graph)? != Phase::Started {
        return Err(EPIPE);
    }
    engine.command(graph, Command::Flush, Phase::Started)?;
    Ok(soft_pause::resume(engine.dsp, graph, module)?)
}

/// [`EPIPE`] tells an ALSA program to prepare again, which is what it takes.
fn configured_phase(engine: &Locked<'_>, graph: u32) -> Result<Phase> {
    let state = engine.graph(graph);
    state.is_configured().then_some(state.phase).ok_or(EPIPE)
}

impl Drop for Graph {
    fn drop(&mut self) {
        self.withdraw();
        self.engine.lock().release(self.id);
    }
}
