// SPDX-License-Identifier: GPL-2.0

//! Puts lists of parameters into words, and learns the modules' kinds from them.

use crate::names::{FORMATS, MODULES, PARAMETERS};
use crate::words::{dump, Words};
use std::collections::BTreeMap;

const APM: u32 = 1;
const PRM: u32 = 2;

const CONTAINERS: u32 = 0x0800_1000;
const SUBGRAPHS: u32 = 0x0800_1001;
const MODULE_LIST: u32 = 0x0800_1002;
const MODULE_PROPERTIES: u32 = 0x0800_1003;
const LINKS: u32 = 0x0800_1004;
const SUBGRAPH_IDS: u32 = 0x0800_1005;
const PCM_OUTPUT_FORMAT: u32 = 0x0800_1008;
const RING: u32 = 0x0800_100a;
const REAL_MODULE: u32 = 0x0800_100b;
const MEDIA_FORMAT: u32 = 0x0800_100c;
const HARDWARE_FORMAT: u32 = 0x0800_1017;
const OUTPUT_FORMAT: u32 = 0x0800_1024;
const PCM: u32 = 0x0900_1000;

/// What is known of each module instance.
#[derive(Default)]
pub struct Modules {
    pub names: BTreeMap<u32, String>,
    kinds: BTreeMap<u32, u32>,
}

pub fn media_format(value: &mut Words) -> Option<String> {
    let [_, format, _] = value.take()?;
    if format != PCM {
        return Some(format!("{} {}", FORMATS.name(format), dump(value.0)));
    }
    let rate = value.word()?;
    let [bits, _, stored, _, _, channels] = [(); 6].map(|()| value.half());
    let (bits, stored, channels) = (bits?, stored?, channels?);
    Some(format!(
        "PCM, {rate} Hz, {bits} bits in {stored}, {channels} channels"
    ))
}

fn setting(id: u32, mut value: Words) -> Option<String> {
    Some(match id {
        MEDIA_FORMAT => media_format(&mut value)?,
        HARDWARE_FORMAT | OUTPUT_FORMAT => {
            let (rate, bits, channels) = (value.word()? as i32, value.half()?, value.half()?);
            format!(
                "{rate} Hz, {} bits, {} channels",
                bits as i16, channels as i16
            )
        }
        PCM_OUTPUT_FORMAT => {
            value.take::<3>()?;
            let [bits, _, stored, q, .., channels] = [(); 8].map(|()| value.half());
            format!(
                "{} bits in {}, Q{}, {} channels",
                bits?, stored?, q?, channels?
            )
        }
        RING => {
            let (address, size) = (value.long()?, value.word()?);
            format!("{size} bytes at {address:#x}")
        }
        REAL_MODULE => MODULES.name(value.word()?),
        _ => dump(value.0),
    })
}

/// Reads an id and its properties.
fn object(value: &mut Words, name: impl Fn(u32) -> String) -> Option<String> {
    let id = value.word()?;
    let properties = value.list(|value| {
        let [property, size] = value.take()?;
        let setting = dump(value.bytes(size as usize)?);
        Some(format!("{} {setting}", PARAMETERS.name(property)))
    })?;
    Some(format!("{}: {}", name(id), properties.join(", ")))
}

impl Modules {
    /// Names a GPR port of the DSP.
    pub fn name(&self, port: u32) -> String {
        match (port, self.names.get(&port), self.kinds.get(&port)) {
            (APM, ..) => "APM".into(),
            (PRM, ..) => "PRM".into(),
            (_, Some(name), _) => format!("{port:#x} ({})", name.escape_debug()),
            (_, _, Some(kind)) => format!("{port:#x} ({})", MODULES.name(*kind)),
            _ => format!("{port:#x}"),
        }
    }

    fn add_group(&mut self, value: &mut Words) -> Option<Vec<String>> {
        let [subgraph, container] = value.take()?;
        value.list(|value| {
            let [kind, instance] = value.take()?;
            self.kinds.insert(instance, kind);
            let module = self.name(instance);
            Some(format!(
                "module {module} in subgraph {subgraph:#x}, container {container:#x}"
            ))
        })
    }

    fn parameter(&mut self, instance: u32, id: u32, mut value: Words) -> Option<Vec<String>> {
        match (instance, id) {
            (APM, SUBGRAPHS) => value.list(|v| object(v, |id| format!("subgraph {id:#x}"))),
            (APM, CONTAINERS) => value.list(|v| object(v, |id| format!("container {id:#x}"))),
            (APM, MODULE_LIST) => Some(value.list(|v| self.add_group(v))?.concat()),
            (APM, MODULE_PROPERTIES) => value.list(|v| object(v, |id| self.name(id))),
            (APM, SUBGRAPH_IDS) => value.list(|v| Some(format!("subgraph {:#x}", v.word()?))),
            (APM, LINKS) => value.list(|value| {
                let [source, output, sink, input] = value.take()?;
                let (source, sink) = (self.name(source), self.name(sink));
                Some(format!(
                    "link {source} port {output} to {sink} port {input}"
                ))
            }),
            _ => {
                let (module, name) = (self.name(instance), PARAMETERS.name(id));
                Some(vec![format!("{module}: {name} = {}", setting(id, value)?)])
            }
        }
    }

    /// Adds a line for each thing in `list`. Returns nothing if the list is malformed.
    pub fn describe(&mut self, mut list: Words, lines: &mut Vec<String>) -> Option<()> {
        while !list.0.is_empty() {
            let [instance, id, size, _] = list.take()?;
            let value = list.bytes(size as usize)?;
            lines.extend(self.parameter(instance, id, Words(value))?);
            let padding = value.len().next_multiple_of(8) - value.len();
            list.bytes(padding.min(list.0.len()));
        }
        Some(())
    }
}
