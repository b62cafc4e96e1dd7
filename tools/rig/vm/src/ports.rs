// SPDX-License-Identifier: GPL-2.0

//! The hardware ports that a topology has graphs for.

use std::collections::BTreeMap;
use tplg::{token, Topology};

const SINKS: [u32; 5] = [
    0x0700_100a,
    0x0700_1023,
    0x0700_104f,
    0x0700_1069,
    0x0700_117c,
];
const SOURCES: [u32; 4] = [0x0700_100b, 0x0700_1024, 0x0700_1050, 0x0700_117d];

pub struct Port {
    pub id: u32,
    pub name: String,
    pub capture: bool,
    /// The instance id of its hardware endpoint.
    pub endpoint: u32,
}

impl Port {
    pub fn is_usb(&self) -> bool {
        self.name.starts_with("USB_")
    }
}

/// The names that the kernel's device tree binding gives the ports.
pub struct Names(BTreeMap<u32, String>);

impl Names {
    /// Reads `qcom,q6dsp-lpass-ports.h`, in which the ports come first.
    pub fn read(header: &str) -> Self {
        let mut names = BTreeMap::new();
        for line in header.lines() {
            let ["#define", name, value] = line.split_whitespace().collect::<Vec<_>>()[..] else {
                continue;
            };
            if let Ok(id) = value.parse() {
                names.entry(id).or_insert_with(|| name.to_owned());
            } else if let Some(older) = names.values_mut().find(|older| *older == value) {
                name.clone_into(older);
            }
        }
        Self(names)
    }

    /// Returns nothing if the file is malformed.
    pub fn ports_of(&self, topology: &[u8]) -> Option<Vec<Port>> {
        let topology = Topology::parse(topology)?;
        let ports = topology.widgets.iter().filter_map(|widget| {
            let (id, module) = (widget.token(token::GRAPH)?, widget.token(token::MODULE)?);
            let capture = SOURCES.contains(&module);
            (capture || SINKS.contains(&module)).then_some(Port {
                id,
                name: self.0.get(&id)?.clone(),
                capture,
                endpoint: widget.token(token::INSTANCE)?,
            })
        });
        let by_id: BTreeMap<_, _> = ports.map(|port| (port.id, port)).collect();
        Some(by_id.into_values().collect())
    }
}

/// The name of the port behind each hardware endpoint.
pub fn by_endpoint(ports: &[Port]) -> BTreeMap<u32, String> {
    let entries = ports.iter().map(|port| (port.endpoint, port.name.clone()));
    entries.collect()
}
