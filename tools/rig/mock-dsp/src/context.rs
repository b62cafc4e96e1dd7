// SPDX-License-Identifier: GPL-2.0

//! What a module can see and do.

use crate::apm::{container_type, Apm};
use crate::audio::Item;
use crate::chip::Chip;
use crate::eos::Eos;
use crate::graph::{Instance, Port, State};
use crate::report::Kind;
use crate::rig::Rig;
use crate::wire::{opcode, words, Outcome, Packet, Refusal};
use std::fmt::Display;
use std::time::Duration;

/// A reader that has fallen this far behind a splitter loses the oldest audio.
const MAX_QUEUED_ITEMS: usize = 256;

pub struct Context<'a> {
    pub(crate) iid: u32,
    pub(crate) apm: &'a mut Apm,
}

impl Context<'_> {
    pub fn iid(&self) -> u32 {
        self.iid
    }

    fn instance(&self) -> &Instance {
        &self.apm.graph.modules[&self.iid]
    }

    /// The time on the DSP's clock, which advances only in ticks.
    pub fn now(&self) -> Duration {
        self.apm.now
    }

    /// How long audio waits for something that the guest owes.
    pub fn patience(&self) -> Duration {
        self.apm.patience
    }

    pub fn rig(&self) -> &dyn Rig {
        &*self.apm.rig
    }

    pub fn chip(&self) -> Outcome<&Chip> {
        let elsewhere = || Refusal::unsupported("it has to be built into the rig");
        self.rig().chip().ok_or_else(elsewhere)
    }

    pub fn usb(&mut self) -> &mut crate::usb::State {
        &mut self.apm.usb
    }

    pub fn is_started(&self) -> bool {
        self.apm.graph.is_started(self.iid)
    }

    pub fn is_stopped(&self) -> bool {
        self.apm.graph.state_of(self.iid) == Some(State::Stopped)
    }

    /// Whether the module was opened without outputs.
    pub fn is_terminal(&self) -> bool {
        self.instance().max_outputs == 0
    }

    /// The value that a parameter of this module was last set to.
    pub fn param(&self, id: u32) -> Option<&[u8]> {
        self.instance().params.get(&id).map(Vec::as_slice)
    }

    /// Like [`Context::param`], for the module that feeds this one.
    pub fn feeder_param(&self, id: u32) -> Option<&[u8]> {
        let link = self
            .apm
            .graph
            .links
            .iter()
            .find(|link| link.to.iid == self.iid)?;
        self.apm.graph.modules[&link.from.iid]
            .params
            .get(&id)
            .map(Vec::as_slice)
    }

    /// The length of the container's frame, in microseconds.
    pub fn frame_micros(&self) -> u32 {
        self.apm.graph.frame_micros(self.iid)
    }

    pub fn container_type(&self) -> Option<u32> {
        container_type(&self.apm.graph.containers[&self.instance().container])
    }

    /// Whether the container has a module of such a kind.
    pub fn is_beside(&self, is_kind: impl Fn(u32) -> bool) -> bool {
        self.apm.graph.kinds_beside(self.iid).any(is_kind)
    }

    pub fn is_fed_by_host(&self) -> bool {
        self.apm.graph.is_fed_by_host(self.iid)
    }

    pub fn has_output(&self) -> bool {
        let mut links = self.apm.graph.links.iter();
        links.any(|link| link.from.iid == self.iid)
    }

    pub fn input_is_suspended(&self, port: u32) -> bool {
        let (graph, link) = (&self.apm.graph, self.input_link(port));
        link.and_then(|index| graph.state_of(graph.links[index].from.iid)) == Some(State::Suspended)
    }

    /// The linked input ports, lowest first.
    pub fn inputs(&self) -> Vec<u32> {
        let links = self.apm.graph.links.iter();
        let mut ports: Vec<u32> = links
            .filter(|link| link.to.iid == self.iid)
            .map(|link| link.to.id)
            .collect();
        ports.sort_unstable();
        ports
    }

    /// Whether started modules lead to this input from a source.
    pub fn input_is_live(&self, port: u32) -> bool {
        let graph = &self.apm.graph;
        self.input_link(port)
            .is_some_and(|index| graph.reaches_producer(graph.links[index].from.iid))
    }

    /// Whether started modules lead from this one to a sink.
    pub fn has_consumer(&self) -> bool {
        self.apm.graph.reaches_consumer(self.iid)
    }

    fn input_link(&self, id: u32) -> Option<usize> {
        self.apm
            .graph
            .links
            .iter()
            .position(|link| link.to == Port { iid: self.iid, id })
    }

    /// Takes the next item from an input: at most `max` frames of PCM, or bytes of encoded data.
    pub fn pull(&mut self, port: u32, max: usize) -> Option<Item> {
        let index = self.input_link(port).filter(|_| max > 0)?;
        self.apm.supply(index, max);
        let link = &mut self.apm.graph.links[index];
        link.last_read = self.apm.now;
        link.take(max)
    }

    /// Pulls from the first input that has something.
    pub fn pull_any(&mut self, max: usize) -> Option<Item> {
        self.inputs()
            .into_iter()
            .find_map(|port| self.pull(port, max))
    }

    /// Gives an item to every output that leads to a started sink.
    pub fn push_all(&mut self, item: Item) {
        if matches!(&item, Item::Pcm(pcm) if pcm.samples.is_empty()) {
            return;
        }
        let graph = &mut self.apm.graph;
        let mut outputs: Vec<usize> = (0..graph.links.len())
            .filter(|&i| graph.links[i].from.iid == self.iid)
            .collect();
        let splits = outputs.len() > 1;
        if splits {
            outputs.retain(|&i| graph.reaches_consumer(graph.links[i].to.iid));
        }
        for (index, item) in outputs.iter().zip(std::iter::repeat_n(item, outputs.len())) {
            let link = &mut graph.links[*index];
            if splits && link.queue.len() >= MAX_QUEUED_ITEMS {
                link.queue.pop_front();
            }
            link.push(item);
        }
    }

    pub fn send(&mut self, packet: Packet) {
        self.apm.send(packet);
    }

    pub(crate) fn new_eos(&self, command: Packet, policy: u32) -> Eos {
        Eos::new(command, policy, self.apm.outbox.clone())
    }

    /// Sends an event to every client that registered for it.
    pub fn raise(&mut self, event: u32, payload: &[u8]) {
        for listener in self
            .instance()
            .listeners
            .iter()
            .filter(|listener| listener.event == event)
        {
            self.apm.send(Packet {
                source: self.iid,
                destination: listener.port,
                token: listener.token,
                opcode: opcode::MODULE_EVENT,
                payload: [&words(&[event, payload.len() as u32]), payload].concat(),
            });
        }
    }

    pub fn violation(&self, kind: Kind, text: impl Display) {
        let text = format!("module {:#x}: {text}", self.iid);
        self.rig().violation(kind, &text);
    }

    /// Logs a failure that is not answered with a basic response, and returns its status.
    pub fn log_refusal(&self, refusal: Refusal) -> u32 {
        self.rig()
            .log_refusal(refusal.about(format!("module {:#x}", self.iid)))
    }

    /// Checks that a range lies in a mapping.
    pub fn check_mapped(&self, handle: u32, address: u64, size: usize) -> Outcome {
        self.apm.mappings.resolve(handle, address, size).map(drop)
    }

    pub fn read(&self, handle: u32, address: u64, size: usize) -> Outcome<Vec<u8>> {
        self.apm.read(handle, address, size)
    }

    pub fn write(&self, handle: u32, address: u64, bytes: &[u8]) -> Outcome {
        self.apm.write(handle, address, bytes)
    }
}
