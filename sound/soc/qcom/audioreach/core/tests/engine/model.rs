// SPDX-License-Identifier: GPL-2.0

//! A DSP that answers as the firmware does, and has faults at chosen commands.

use super::topology::{graph_of, LOGGED, TAPS_ID};
use audioreach_core::{engine::*, wire::*};
use std::ffi::CStr;

/// The filter refuses this value.
pub const BAD_TAPS: u32 = 666;
const TIMED_OUT: Failure = Failure::Unanswered(-110);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Refuse(Status),
    /// The command takes effect, and its reply is lost.
    LoseReply,
    LoseCommand,
    Restart,
    /// A fault of the driver's: it takes a lost reply for a refusal.
    Misjudge,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum State {
    #[default]
    Stopped,
    Prepared,
    Started,
    Suspended,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ModelGraph {
    pub state: State,
    pub is_faded: bool,
    /// That of its port, or of its converter's output.
    pub rate: u32,
    pub width: u32,
    pub gain: u32,
    pub taps: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct ModelLink {
    pub ports: [u32; 4],
    pub has_buffers: bool,
}

impl ModelLink {
    pub fn ends(&self) -> (u32, u32) {
        (graph_of(self.ports[0]), graph_of(self.ports[2]))
    }
}

#[derive(Default)]
pub struct Model {
    pub graphs: [Option<ModelGraph>; 12],
    pub links: Vec<ModelLink>,
    /// Each strikes the command with that number.
    pub faults: Vec<(usize, Fault)>,
    pub commands: usize,
    pub faults_struck: usize,
    /// The first thing that a driver does not do unless a fault has misled it.
    pub blunder: Option<String>,
    pub is_cautious: bool,
    pub refused_shortcuts: Vec<Shortcut>,
    pub log: Option<Vec<String>>,
}

fn word(bytes: &[u8], index: usize) -> u32 {
    words::<1>(&bytes[4 * index..]).unwrap()[0]
}

fn entries<const N: usize>(params: ParamList<'_>, id: ParamId<u32>) -> Vec<[u32; N]> {
    let lists = params
        .records()
        .filter(|it| (it.instance, it.id) == (1, id.0));
    let entries = lists.flat_map(|it| it.value[4..].chunks(4 * N).take(word(it.value, 0) as usize));
    entries.map(|it| words(it).unwrap()).collect()
}

impl Model {
    fn blunder(&mut self, what: impl FnOnce() -> String) {
        if self.faults_struck == 0 && self.blunder.is_none() {
            self.blunder = Some(what());
        }
    }

    fn graph(&mut self, graph: u32) -> Result<&mut ModelGraph, Status> {
        self.graphs[graph as usize].as_mut().ok_or(Status::FAILED)
    }

    fn open(&mut self, params: ParamList<'_>) -> Result<(), Status> {
        let before = (self.graphs, self.links.clone());
        self.try_open(params)
            .inspect_err(|_| (self.graphs, self.links) = before)
    }

    fn try_open(&mut self, params: ParamList<'_>) -> Result<(), Status> {
        for [graph] in entries(params, APM_PARAM_ID_SUB_GRAPH_CONFIG) {
            if self.graphs[graph as usize]
                .replace(ModelGraph::default())
                .is_some()
            {
                return Err(Status::DUPLICATE);
            }
        }
        for ports in entries::<4>(params, APM_PARAM_ID_MODULE_CONN) {
            let [source, sink] = [ports[0], ports[2]].map(graph_of);
            let is_in_the_way =
                |it: &ModelLink| it.ports[..2] == ports[..2] || it.ports[2..] == ports[2..];
            if self.links.iter().any(is_in_the_way) {
                return Err(Status::DUPLICATE);
            }
            self.graph(sink)?;
            let has_buffers = self.graph(source)?.state != State::Suspended;
            if source != sink {
                self.links.push(ModelLink { ports, has_buffers });
            }
        }
        self.set(params)
    }

    fn renew_outputs(&mut self, graph: u32) {
        let outputs = self.links.iter_mut().filter(|it| it.ends().0 == graph);
        outputs.for_each(|link| link.has_buffers = true);
    }

    fn set(&mut self, params: ParamList<'_>) -> Result<(), Status> {
        for Record {
            instance,
            id,
            value,
            ..
        } in params.records().filter(|it| it.instance != 1)
        {
            let graph = self.graph(graph_of(instance))?;
            if id == PARAM_ID_MFC_OUTPUT_MEDIA_FORMAT.0 || id == PARAM_ID_HW_EP_MF_CFG.0 {
                let format = (word(value, 0), word(value, 1) & 0xffff);
                if (graph.rate, graph.width) != format {
                    (graph.rate, graph.width) = format;
                    self.renew_outputs(graph_of(instance));
                }
            } else if id == PARAM_ID_VOL_CTRL_MASTER_GAIN.0 {
                graph.gain = word(value, 0);
            } else if id == PARAM_ID_SOFT_PAUSE_RESUME.0 {
                graph.is_faded = false;
            } else if id == TAPS_ID && word(value, 0) == BAD_TAPS {
                return Err(Status::BAD_PARAM);
            } else if id == TAPS_ID {
                graph.taps = word(value, 0);
            }
        }
        Ok(())
    }

    fn close(&mut self, params: ParamList<'_>) -> Result<(), Status> {
        let graphs = entries::<1>(params, APM_PARAM_ID_SUB_GRAPH_LIST);
        graphs
            .iter()
            .try_for_each(|[graph]| self.graph(*graph).map(drop))?;
        for [graph] in graphs {
            self.graphs[graph as usize] = None;
            self.links
                .retain(|it| it.ends().0 != graph && it.ends().1 != graph);
        }
        for ports in entries::<4>(params, APM_PARAM_ID_MODULE_CONN) {
            self.links.retain(|it| it.ports != ports);
        }
        Ok(())
    }

    fn change_state(&mut self, params: ParamList<'_>, to: State) -> Result<(), Status> {
        let mut graphs = entries(params, APM_PARAM_ID_SUB_GRAPH_LIST).into_iter();
        graphs.try_for_each(|[id]| self.change_state_of(id, to))
    }

    fn change_state_of(&mut self, id: u32, to: State) -> Result<(), Status> {
        use State::*;
        let graph = self.graph(id)?;
        match (graph.state, to) {
            (from, to) if from == to => return Err(Status::FAILED),
            (_, Stopped | Started) | (Stopped, Prepared) | (Started, Suspended) => graph.state = to,
            (from, _) => self.blunder(|| format!("graph {id} cannot go from {from:?} to {to:?}")),
        }
        if to == Stopped {
            self.renew_outputs(id);
        }
        Ok(())
    }

    fn answer(&mut self, act: impl FnOnce(&mut Self) -> Result<(), Status>) -> Result<(), Failure> {
        let fault = self
            .faults
            .iter()
            .find(|(at, _)| *at == self.commands)
            .map(|it| it.1);
        self.commands += 1;
        self.faults_struck += usize::from(fault.is_some());
        let outcome = match fault {
            None => act(self).map_err(Failure::Refused),
            Some(Fault::Refuse(status)) => Err(Failure::Refused(status)),
            Some(Fault::LoseCommand) => Err(TIMED_OUT),
            Some(Fault::LoseReply) => act(self).or(Ok(())).and(Err(TIMED_OUT)),
            Some(Fault::Misjudge) => act(self)
                .or(Ok(()))
                .and(Err(Failure::Refused(Status::BUSY))),
            Some(Fault::Restart) => {
                (self.graphs, self.links) = Default::default();
                Err(Failure::Gone)
            }
        };
        if outcome.is_err_and(|it| it != Failure::Refused(Status::BAD_PARAM)) {
            self.blunder(|| format!("{outcome:?}"));
        }
        let is_started = self.graphs[LOGGED as usize].is_some_and(|it| it.state == State::Started);
        if is_started && !self.links.iter().any(|it| it.ends().0 == LOGGED) {
            self.blunder(|| "a logger swallows its stream".into());
        }
        outcome
    }
}

impl Dsp for Model {
    fn run(
        &mut self,
        command: ParamCommand,
        graph: u32,
        params: ParamList<'_>,
        _: Stake,
    ) -> Result<(), Failure> {
        let name = command.opcode().short_name();
        let outcome = self.answer(|model| match name {
            "GRAPH_OPEN" => model.open(params),
            "GRAPH_CLOSE" => model.close(params),
            "SET_CFG" => model.set(params),
            "GRAPH_PREPARE" => model.change_state(params, State::Prepared),
            "GRAPH_START" => model.change_state(params, State::Started),
            "GRAPH_STOP" => model.change_state(params, State::Stopped),
            "GRAPH_SUSPEND" => model.change_state(params, State::Suspended),
            "GRAPH_FLUSH" => model.graph(graph).map(drop),
            _ => panic!("{name} is not the engine's to send"),
        });
        if let Some(log) = &mut self.log {
            log.push(match outcome {
                Ok(()) => format!("{name} {graph}"),
                Err(failure) => format!("{name} {graph}: {failure:?}"),
            });
        }
        outcome
    }

    fn fade_out(&mut self, graph: u32, _: u32) -> Result<(), Failure> {
        self.answer(|model| model.graph(graph).map(|graph| graph.is_faded = true))
    }

    fn allows(&self, shortcut: Shortcut) -> bool {
        !self.is_cautious && !self.refused_shortcuts.contains(&shortcut)
    }

    fn give_up(&mut self, shortcut: Shortcut) {
        self.blunder(|| format!("{shortcut:?} was given up"));
        self.refused_shortcuts.push(shortcut);
    }

    fn fits_in_band(&self, _: usize) -> bool {
        true
    }

    fn is_idle(&self) -> bool {
        true
    }

    fn wait_until_idle(&mut self) {}

    fn sleep(&mut self, _: u32) {}

    fn trace(&mut self, _: u32, _: &'static CStr) {}
}
