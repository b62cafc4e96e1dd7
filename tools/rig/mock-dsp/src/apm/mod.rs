// SPDX-License-Identifier: GPL-2.0

//! The audio processing manager, with the graphs that it runs.

mod commands;
mod dump;
mod flow;
mod lifecycle;
mod open;
mod params;
mod rules;

pub(crate) use lifecycle::PARAM_SUBGRAPH_LIST;
pub(crate) use open::{parse_links, PARAM_CONTAINERS, PARAM_LINKS};
pub(crate) use rules::{container_type, GENERIC, PROPERTY_CONTAINER_TYPE, SPECIALISED};

use crate::graph::{Graph, State};
use crate::mappings::Mappings;
use crate::report::Kind;
use crate::rig::{Processor, Rig};
use crate::wire::{opcode, status, Outcome, Packet, Refusal, APM_PORT};
use crate::{usb, Context, Module, TICK};
use std::rc::Rc;
use std::sync::mpsc::{channel, Receiver, Sender};
use std::time::Duration;

pub(crate) struct Apm {
    pub rig: Rc<dyn Rig>,
    /// How long audio waits for something that the guest owes.
    pub patience: Duration,
    pub graph: Graph,
    pub mappings: Mappings,
    pub usb: usb::State,
    pub now: Duration,
    /// Markers answer when they are dropped, so all packets take this way, in order.
    pub outbox: Sender<Packet>,
    sent: Receiver<Packet>,
}

fn stopped_by_smmu() -> Refusal {
    Refusal::new(status::FAILED, "the SMMU stopped an access")
}

impl Apm {
    pub fn new(rig: Rc<dyn Rig>, patience: Duration, restarts: u32) -> Self {
        let (outbox, sent) = channel();
        Self {
            rig,
            patience,
            graph: Graph::default(),
            mappings: Mappings::after_restarts(restarts),
            usb: usb::State::default(),
            now: Duration::ZERO,
            outbox,
            sent,
        }
    }

    fn dispatch(&mut self, packet: &Packet) {
        let (opcode, port) = (packet.opcode, packet.destination);
        let subject = || format!("opcode {opcode:#010x} to port {port:#x}");
        let outcome = match (port, opcode) {
            (APM_PORT, _) => self.apm_command(packet),
            _ if !self.graph.modules.contains_key(&port) => {
                return self.rig.violation(Kind::ClosedPort, &subject())
            }
            (_, opcode::SET_CFG) => self.set_config(packet),
            (_, opcode::GET_CFG) => self.get_config(packet),
            (_, opcode::REGISTER_EVENTS) => self.register_events(packet),
            _ => self.try_module(port, |module, cx| module.data_command(cx, packet)),
        };
        if let Err(refusal) = outcome {
            let status = self.rig.log_refusal(refusal.about(subject()));
            self.send(packet.basic_reply(status));
        }
    }

    fn pass_on_packets(&self) {
        for packet in self.sent.try_iter() {
            self.rig.send(packet.encode_for_host());
        }
    }

    pub fn send(&self, packet: Packet) {
        self.outbox.send(packet).expect("the APM owns the receiver");
    }

    pub fn with_module<T>(
        &mut self,
        iid: u32,
        call: impl FnOnce(&mut dyn Module, &mut Context) -> T,
    ) -> Option<T> {
        let mut module = self.graph.modules.get_mut(&iid)?.behaviour.take()?;
        let result = call(module.as_mut(), &mut Context { iid, apm: self });
        self.graph.modules.get_mut(&iid)?.behaviour = Some(module);
        Some(result)
    }

    pub fn try_module<T>(
        &mut self,
        iid: u32,
        call: impl FnOnce(&mut dyn Module, &mut Context) -> Outcome<T>,
    ) -> Outcome<T> {
        self.with_module(iid, call)
            .unwrap_or_else(|| Err(Refusal::bad_param("it is not open")))
            .map_err(|refusal| refusal.about(format!("module {iid:#x}")))
    }

    pub fn read(&self, handle: u32, address: u64, size: usize) -> Outcome<Vec<u8>> {
        let address = self.mappings.resolve(handle, address, size)?;
        self.rig.read(address, size).ok_or_else(stopped_by_smmu)
    }

    pub fn write(&self, handle: u32, address: u64, bytes: &[u8]) -> Outcome {
        let address = self.mappings.resolve(handle, address, bytes.len())?;
        self.rig.write(address, bytes).ok_or_else(stopped_by_smmu)
    }
}

impl Processor for Apm {
    fn command(&mut self, packet: &[u8]) {
        match Packet::parse(packet) {
            Ok(packet) => self.dispatch(&packet),
            Err(refusal) => _ = self.rig.log_refusal(refusal),
        }
        self.work_ahead();
        self.pass_on_packets();
    }

    /// Sources run first, so audio crosses the graph within the tick.
    fn tick(&mut self) {
        self.now += TICK;
        let mut started = self.graph.started_modules();
        started.sort_by_key(|iid| self.graph.modules[iid].max_inputs != 0);
        for iid in started {
            self.with_module(iid, |module, cx| module.tick(cx));
        }
        self.work_ahead();
        self.pass_on_packets();
    }

    fn is_running(&self) -> bool {
        let mut subgraphs = self.graph.subgraphs.values();
        subgraphs.any(|subgraph| subgraph.state == State::Started)
    }

    fn describe(&mut self) -> Option<String> {
        Some(self.dump())
    }

    fn restart(&mut self) {
        self.graph = Graph::default();
        self.mappings.by_handle.clear();
        self.sent.try_iter().for_each(drop);
    }
}
