// SPDX-License-Identifier: GPL-2.0

//! The DSP's state as text that does not depend on how commands were ordered or batched.

use super::Apm;
use crate::graph::State;
use crate::wire::hex;

impl Apm {
    /// A line for each thing that the APM holds.
    pub(super) fn dump(&self) -> String {
        let mut lines = Vec::new();
        for (id, subgraph) in &self.graph.subgraphs {
            let state = match subgraph.state {
                State::Failed => State::Started,
                state => state,
            };
            lines.push(format!("subgraph {id:#x} {state:?}").to_lowercase());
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
        lines.join("\n")
    }
}
