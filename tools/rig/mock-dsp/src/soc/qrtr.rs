// SPDX-License-Identifier: GPL-2.0

//! The DSP's node of the Qualcomm IPC router, which carries QMI.

use crate::wire::{words, Outcome, Reader};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::{channel, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

const OWN_NODE: u32 = 5;
const HOST_NODE: u32 = 1;
const CONTROL_PORT: u32 = 0xffff_fffe;
const PROTOCOL_VERSION: u32 = 1;

const DATA: u32 = 1;
const HELLO: u32 = 2;
const NEW_SERVER: u32 = 4;
const DELETE_SERVER: u32 = 5;
const DELETE_CLIENT: u32 = 6;
const RESUME_TX: u32 = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub node: u32,
    pub port: u32,
}

const HOST_CONTROL: Address = Address {
    node: HOST_NODE,
    port: CONTROL_PORT,
};

/// A service, and its instance above its version.
type Service = (u32, u32);

fn service_key(service: u32, version: u8, instance: u32) -> Service {
    (service, (instance << 8) | u32::from(version))
}

struct Router {
    transmit: Box<dyn Fn(Vec<u8>) + Send>,
    ports: BTreeMap<u32, Sender<(Address, Vec<u8>)>>,
    last_port: u32,
    own_servers: BTreeMap<u32, Service>,
    host_servers: BTreeMap<Address, Service>,
    /// The host's ports that have sent data and are still open.
    host_ports: BTreeSet<Address>,
}

impl Router {
    fn send(&self, kind: u32, from: u32, to: Address, payload: &[u8]) {
        let mut packet = words(&[
            PROTOCOL_VERSION,
            kind,
            OWN_NODE,
            from,
            0,
            payload.len() as u32,
            to.node,
            to.port,
        ]);
        packet.extend(payload);
        packet.resize(packet.len().next_multiple_of(4), 0);
        (self.transmit)(packet);
    }

    fn control(&self, kind: u32, fields: [u32; 4]) {
        self.send(
            kind,
            CONTROL_PORT,
            HOST_CONTROL,
            &[words(&[kind]), words(&fields)].concat(),
        );
    }

    fn announce(&self, port: u32, (service, instance): Service) {
        self.control(NEW_SERVER, [service, instance, OWN_NODE, port]);
    }
}

/// A handle on the node that any thread may hold.
#[derive(Clone)]
pub struct Qrtr(Arc<Mutex<Router>>);

impl Qrtr {
    pub fn new(transmit: impl Fn(Vec<u8>) + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(Router {
            transmit: Box::new(transmit),
            ports: BTreeMap::new(),
            last_port: 0,
            own_servers: BTreeMap::new(),
            host_servers: BTreeMap::new(),
            host_ports: BTreeSet::new(),
        })))
    }

    /// Handles a packet from the host.
    pub fn receive(&self, packet: &[u8]) -> Outcome {
        let mut router = self.0.lock().unwrap();
        let mut reader = Reader(packet);
        let (_version, kind) = (reader.u32()?, reader.u32()?);
        let from = Address {
            node: reader.u32()?,
            port: reader.u32()?,
        };
        let (confirm, size, _node, port) =
            (reader.u32()?, reader.u32()?, reader.u32()?, reader.u32()?);
        let mut payload = Reader(reader.bytes(size as usize)?);
        match kind {
            DATA => {
                router.host_ports.insert(from);
                if confirm != 0 {
                    router.send(
                        RESUME_TX,
                        port,
                        from,
                        &words(&[RESUME_TX, OWN_NODE, port, 0, 0]),
                    );
                }
                if let Some(receiver) = router.ports.get(&port) {
                    // A port leaves the table before its receiver goes.
                    let _ = receiver.send((from, payload.0.to_vec()));
                }
            }
            HELLO => {
                router.control(HELLO, [0; 4]);
                router
                    .own_servers
                    .iter()
                    .for_each(|(port, service)| router.announce(*port, *service));
            }
            NEW_SERVER | DELETE_SERVER => {
                let (_kind, service) = (payload.u32()?, (payload.u32()?, payload.u32()?));
                let address = Address {
                    node: payload.u32()?,
                    port: payload.u32()?,
                };
                match kind {
                    NEW_SERVER => router.host_servers.insert(address, service),
                    _ => router.host_servers.remove(&address),
                };
            }
            DELETE_CLIENT => {
                let (_kind, address) = (
                    payload.u32()?,
                    Address {
                        node: payload.u32()?,
                        port: payload.u32()?,
                    },
                );
                router.host_ports.remove(&address);
                router.host_servers.remove(&address);
            }
            _ => {}
        }
        Ok(())
    }

    /// The link has gone down.
    pub fn disconnect(&self) {
        let mut router = self.0.lock().unwrap();
        router.host_servers.clear();
        router.host_ports.clear();
    }

    pub(super) fn is_alive(&self, address: Address) -> bool {
        self.0.lock().unwrap().host_ports.contains(&address)
    }

    /// Finds a server on the host.
    pub fn lookup(&self, service: u32, version: u8, instance: u32) -> Option<Address> {
        let wanted = service_key(service, version, instance);
        self.0
            .lock()
            .unwrap()
            .host_servers
            .iter()
            .find(|(_, known)| **known == wanted)
            .map(|(address, _)| *address)
    }

    pub fn bind(&self) -> Port {
        let (sender, receiver) = channel();
        let mut router = self.0.lock().unwrap();
        router.last_port += 1;
        let number = router.last_port;
        router.ports.insert(number, sender);
        Port {
            qrtr: self.clone(),
            number,
            receiver,
        }
    }

    /// Sends from a port that another thread listens on.
    pub(super) fn send(&self, from: u32, to: Address, payload: &[u8]) {
        self.0.lock().unwrap().send(DATA, from, to, payload);
    }
}

/// A client or a server. Dropping it tells the host that it has gone.
pub struct Port {
    qrtr: Qrtr,
    pub(super) number: u32,
    receiver: Receiver<(Address, Vec<u8>)>,
}

impl Port {
    /// Makes the port a server, now and whenever the link comes up.
    pub fn publish(&self, service: u32, version: u8, instance: u32) {
        let mut router = self.qrtr.0.lock().unwrap();
        let service = service_key(service, version, instance);
        router.own_servers.insert(self.number, service);
        router.announce(self.number, service);
    }

    pub fn send(&self, to: Address, payload: &[u8]) {
        self.qrtr.send(self.number, to, payload);
    }

    pub fn receive(&self, timeout: Duration) -> Option<(Address, Vec<u8>)> {
        self.receiver.recv_timeout(timeout).ok()
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let mut router = self.qrtr.0.lock().unwrap();
        router.ports.remove(&self.number);
        router.own_servers.remove(&self.number);
        router.control(DELETE_CLIENT, [OWN_NODE, self.number, 0, 0]);
    }
}

/// A QMI message: a header and a list of typed values.
#[derive(Debug)]
pub struct Qmi {
    pub kind: u8,
    pub transaction: u16,
    pub id: u16,
    pub values: BTreeMap<u8, Vec<u8>>,
}

impl Qmi {
    pub const REQUEST: u8 = 0;
    pub const RESPONSE: u8 = 2;
    pub const INDICATION: u8 = 4;

    pub fn parse(bytes: &[u8]) -> Outcome<Self> {
        let mut reader = Reader(bytes);
        let (kind, transaction, id, size) =
            (reader.u8()?, reader.u16()?, reader.u16()?, reader.u16()?);
        let mut reader = Reader(reader.bytes(size.into())?);
        let mut values = BTreeMap::new();
        while !reader.0.is_empty() {
            let (tag, size) = (reader.u8()?, reader.u16()?);
            values.insert(tag, reader.bytes(size.into())?.to_vec());
        }
        Ok(Self {
            kind,
            transaction,
            id,
            values,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let sized = |bytes: &[u8]| [&(bytes.len() as u16).to_le_bytes(), bytes].concat();
        let body: Vec<u8> = self
            .values
            .iter()
            .flat_map(|(tag, value)| [vec![*tag], sized(value)].concat())
            .collect();
        [
            &[self.kind][..],
            &self.transaction.to_le_bytes(),
            &self.id.to_le_bytes(),
            &sized(&body),
        ]
        .concat()
    }
}
