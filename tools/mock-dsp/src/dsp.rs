// SPDX-License-Identifier: GPL-2.0

//! The DSP: packets in, packets out, and a clock.

use crate::audio::Pcm;
use crate::graph::{Graph, State};
use crate::mappings::Mappings;
use crate::prm::Prm;
use crate::recorder::Recorder;
use crate::report::Kind;
use crate::soc::Soc;
use crate::wire::{opcode, Outcome, Packet, Refusal, APM_PORT, PRM_PORT};
use crate::{usb, Context, Module};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::mpsc::{channel, Receiver, Sender};
use std::time::Duration;

pub const TICK: Duration = Duration::from_millis(1);
pub(crate) const MAX_FRAMES_PER_TICK: usize = 384;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Clock {
    /// Waits a bounded time for a late guest.
    #[default]
    Elastic,
    /// Never waits, and counts underruns.
    Realtime,
}

impl Clock {
    /// How long the DSP waits for something that the guest owes it.
    pub fn patience(self) -> Duration {
        match self {
            Self::Elastic => Duration::from_secs(2),
            Self::Realtime => Duration::ZERO,
        }
    }
}

#[derive(Default)]
pub struct Config {
    pub clock: Clock,
    /// Where recordings and snapshots go.
    pub out: Option<PathBuf>,
    /// What hardware sources produce.
    pub input: Option<Pcm>,
    /// The port that each hardware endpoint's instance id stands for.
    pub port_names: BTreeMap<u32, String>,
}

pub struct Dsp {
    pub(crate) config: Config,
    pub(crate) soc: Soc,
    pub(crate) graph: Graph,
    pub(crate) mappings: Mappings,
    pub(crate) prm: Prm,
    pub(crate) recorder: Recorder,
    pub(crate) usb: usb::State,
    pub(crate) now: Duration,
    pub(crate) unplugged_displays: BTreeSet<u32>,
    pub(crate) counters: BTreeMap<String, u64>,
    /// The state when audio last began to reach a sink.
    pub(crate) snapshot: Option<String>,
    pub(crate) outbox: Sender<Packet>,
    sent: Receiver<Packet>,
}

impl Dsp {
    pub fn new(config: Config, soc: Soc) -> Self {
        let (outbox, sent) = channel();
        Self {
            recorder: Recorder::new(config.out.clone(), soc.report.clone()),
            config,
            soc,
            graph: Graph::default(),
            mappings: Mappings::default(),
            prm: Prm::default(),
            usb: usb::State::default(),
            now: Duration::ZERO,
            unplugged_displays: BTreeSet::new(),
            counters: BTreeMap::new(),
            snapshot: None,
            outbox,
            sent,
        }
    }

    pub fn soc(&self) -> &Soc {
        &self.soc
    }

    /// Replaces [`Config::port_names`], for a guest that changes its topology.
    pub fn name_ports(&mut self, names: BTreeMap<u32, String>) {
        self.config.port_names = names;
    }

    /// Handles a packet from the host.
    pub fn receive(&mut self, bytes: &[u8]) {
        let packet = match Packet::parse(bytes) {
            Ok(packet) => packet,
            Err(refusal) => {
                self.log_refusal(refusal);
                return;
            }
        };
        self.count(format!("commands {:#010x}", packet.opcode), 1);
        let subject = || {
            format!(
                "opcode {:#010x} to port {:#x}",
                packet.opcode, packet.destination
            )
        };
        let outcome = match packet.destination {
            APM_PORT => self.apm_command(&packet),
            PRM_PORT => self.prm_command(&packet),
            iid if self.graph.modules.contains_key(&iid) => self.module_command(&packet),
            _ => return self.soc.report.violation(Kind::ClosedPort, subject()),
        };
        if let Err(refusal) = outcome {
            let status = self.log_refusal(refusal.about(subject()));
            self.send(packet.basic_reply(status));
        }
    }

    fn module_command(&mut self, packet: &Packet) -> Outcome {
        match packet.opcode {
            opcode::SET_CFG => self.set_config(packet),
            opcode::GET_CFG => self.get_config(packet),
            opcode::REGISTER_EVENTS => self.register_events(packet),
            _ => self.try_module(packet.destination, |module, cx| {
                module.data_command(cx, packet)
            }),
        }
    }

    /// Whether anything needs the clock.
    pub fn is_running(&self) -> bool {
        self.graph
            .subgraphs
            .values()
            .any(|subgraph| subgraph.state == State::Started)
    }

    /// Lets a [`TICK`] pass. Sources run first, so audio crosses the graph within the tick.
    pub fn tick(&mut self) {
        self.now += TICK;
        let mut started: Vec<u32> = self
            .graph
            .modules
            .keys()
            .copied()
            .filter(|&iid| self.graph.is_started(iid))
            .collect();
        started.sort_by_key(|iid| self.graph.modules[iid].max_inputs != 0);
        for iid in started {
            self.with_module(iid, |module, cx| module.tick(cx));
        }
    }

    /// The packets that are ready for the host.
    pub fn take_output(&mut self) -> Vec<Packet> {
        self.sent.try_iter().collect()
    }

    /// Forgets everything without a word, as a crash does.
    pub fn restart(&mut self) {
        self.graph = Graph::default();
        self.mappings.by_handle.clear();
        self.prm = Prm::default();
        self.recorder.end_all_runs();
        self.take_output();
    }

    pub(crate) fn send(&self, packet: Packet) {
        self.outbox.send(packet).expect("the DSP owns the receiver");
    }

    pub(crate) fn with_module<T>(
        &mut self,
        iid: u32,
        call: impl FnOnce(&mut dyn Module, &mut Context) -> T,
    ) -> Option<T> {
        let mut module = self.graph.modules.get_mut(&iid)?.behaviour.take()?;
        let result = call(module.as_mut(), &mut Context { iid, dsp: self });
        self.graph.modules.get_mut(&iid)?.behaviour = Some(module);
        Some(result)
    }

    pub(crate) fn try_module<T>(
        &mut self,
        iid: u32,
        call: impl FnOnce(&mut dyn Module, &mut Context) -> Outcome<T>,
    ) -> Outcome<T> {
        self.with_module(iid, call)
            .unwrap_or_else(|| Err(Refusal::bad_param("it is not open")))
            .map_err(|refusal| refusal.about(format!("module {iid:#x}")))
    }

    pub(crate) fn log_refusal(&self, refusal: Refusal) -> u32 {
        match refusal.violation {
            Some(kind) => self.soc.report.violation(kind, refusal.reason),
            None => self.soc.report.note(
                "refused",
                format!("{} (status {})", refusal.reason, refusal.status),
            ),
        }
        refusal.status
    }

    pub(crate) fn count(&mut self, name: String, amount: usize) {
        *self.counters.entry(name).or_default() += amount as u64;
    }

    pub(crate) fn read(&self, handle: u32, address: u64, size: usize) -> Outcome<Vec<u8>> {
        let address = self.mappings.resolve(handle, address, size)?;
        let mut bytes = vec![0; size];
        self.soc.dma.read(address, &mut bytes)?;
        Ok(bytes)
    }

    pub(crate) fn write(&self, handle: u32, address: u64, bytes: &[u8]) -> Outcome {
        Ok(self
            .soc
            .dma
            .write(self.mappings.resolve(handle, address, bytes.len())?, bytes)?)
    }

    pub(crate) fn take_snapshot(&mut self) {
        let state = self.dump();
        self.recorder.save_snapshot(&state);
        self.snapshot = Some(state);
    }
}
