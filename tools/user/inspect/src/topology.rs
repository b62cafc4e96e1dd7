// SPDX-License-Identifier: GPL-2.0

//! Makes a drawing of a topology file.

use crate::drawing::{Drawing, Graph, Link, Module};
use anyhow::{ensure, Context, Result};
use std::collections::BTreeMap;
use tplg::{token, Topology, Widget};

fn module(widget: &Widget) -> Option<Module> {
    Some(Module {
        instance: widget.token(token::INSTANCE)?,
        kind: widget.token(token::MODULE)?,
        name: widget.name.clone(),
        subgraph: widget.token(token::SUBGRAPH)?,
        container: widget.token(token::CONTAINER)?,
    })
}

/// A switch leads from a module into a mixer widget, and that leads to a module.
fn switched_links(file: &Topology) -> Vec<Link> {
    let instance = |name: &str| {
        let widget = file.widgets.iter().find(|widget| widget.name == name)?;
        Some(module(widget)?.instance)
    };
    let mut links = Vec::new();
    for switch in file.routes.iter().filter(|route| !route.control.is_empty()) {
        let onward = file
            .routes
            .iter()
            .filter(|route| route.source == switch.sink);
        links.extend(onward.filter_map(|route| {
            Some(Link {
                source: instance(&switch.source)?,
                sink: instance(&route.sink)?,
                switched: true,
            })
        }));
    }
    links
}

pub fn read(bytes: &[u8]) -> Result<Drawing> {
    ensure!(tplg::is_topology(bytes), "this is not a compiled topology");
    let file = Topology::parse(bytes).context("the topology is damaged or cut short")?;
    let (mut graphs, mut owners, mut links) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    for widget in &file.widgets {
        let Some(module) = module(widget) else {
            continue;
        };
        links.extend(widget.sinks().map(|sink| Link {
            source: module.instance,
            sink,
            switched: false,
        }));
        // The first widget to name a subgraph says which graph that belongs to.
        let owner = owners.entry(module.subgraph);
        let id = owner.or_insert(widget.token(token::GRAPH));
        let id = id.with_context(|| format!("{:?} belongs to no graph", widget.name))?;
        let graph = graphs.entry(id).or_insert_with(|| Graph {
            id,
            caption: String::new(),
            modules: Vec::new(),
        });
        if graph.caption.is_empty() {
            graph.caption.clone_from(&widget.stream);
        }
        graph.modules.push(module);
    }
    ensure!(!graphs.is_empty(), "the topology has no AudioReach modules");
    links.extend(switched_links(&file));
    let graphs = graphs.into_values().collect();
    Ok(Drawing { graphs, links })
}
