// SPDX-License-Identifier: GPL-2.0

//! The DSP's state as text that does not depend on how commands were ordered or batched.

use crate::wire::hex;
use crate::Dsp;

impl Dsp {
    /// One sorted line for each thing that the DSP holds.
    pub fn dump(&self) -> String {
        let mut lines = Vec::new();
        for (id, subgraph) in &self.graph.subgraphs {
            lines.push(format!("subgraph {id:#x} {:?}", subgraph.state).to_lowercase());
            let properties = subgraph.properties.iter();
            lines.extend(properties.map(|(key, value)| {
                format!("subgraph-property {id:#x} {key:#010x} {}", hex(value))
            }));
        }
        for (id, properties) in &self.graph.containers {
            lines.push(format!("container {id:#x}"));
            let properties = properties.iter();
            lines.extend(properties.map(|(key, value)| {
                format!("container-property {id:#x} {key:#010x} {}", hex(value))
            }));
        }
        for (iid, module) in &self.graph.modules {
            lines.push(format!(
                "module {iid:#x} id={:#010x} subgraph={:#x} container={:#x} inputs={} outputs={}",
                module.module_id,
                module.subgraph,
                module.container,
                module.max_inputs,
                module.max_outputs
            ));
            lines.extend(
                module
                    .params
                    .iter()
                    .map(|(id, value)| format!("param {iid:#x} {id:#010x} {}", hex(value))),
            );
            lines.extend(
                module
                    .listeners
                    .iter()
                    .map(|listener| format!("event {iid:#x} {:#010x}", listener.event)),
            );
        }
        lines.extend(
            self.graph
                .links
                .iter()
                .map(|link| format!("link {} {}", link.from, link.to)),
        );
        for (handle, mapping) in &self.mappings.by_handle {
            lines.extend(mapping.regions.iter().map(|region| {
                let size = region.end - region.start;
                format!(
                    "mapping {handle:#x} address={:#x} size={size} flags={:#x}",
                    region.start, mapping.flags
                )
            }));
        }
        lines.extend(self.prm.describe());
        lines.sort();
        lines
            .iter()
            .flat_map(|line| [line.trim_end(), "\n"])
            .collect()
    }

    /// A line for each counter that is not zero.
    pub fn statistics(&self) -> String {
        self.counters
            .iter()
            .fold(String::new(), |text, (name, count)| {
                text + &format!("{name} {count}\n")
            })
    }
}
