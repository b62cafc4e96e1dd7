// SPDX-License-Identifier: GPL-2.0

//! The parameters that describe a graph to the DSP. This module needs nothing from the kernel.

use crate::{
    model::{
        Container,
        Link,
        Module,
        Topology, //
    },
    params::{
        Params,
        Value, //
    },
    storage::OutOfMemory,
};

/// The instance id of the audio processing manager itself.
const APM: u32 = 1;

const CONTAINERS: u32 = 0x0800_1000;
const SUBGRAPHS: u32 = 0x0800_1001;
const MODULES: u32 = 0x0800_1002;
const MODULE_PROPERTIES: u32 = 0x0800_1003;
const LINKS: u32 = 0x0800_1004;
const SUBGRAPH_IDS: u32 = 0x0800_1005;

const PERFORMANCE_MODE: u32 = 0x0800_100e;
const DIRECTION: u32 = 0x0800_100f;
const SCENARIO: u32 = 0x0800_1010;
const CONTAINER_TYPE: u32 = 0x0800_1011;
const POSITION: u32 = 0x0800_1012;
const STACK_SIZE: u32 = 0x0800_1013;
const DOMAIN: u32 = 0x0800_1014;
const PORT_COUNTS: u32 = 0x0800_1015;
const HEAP: u32 = 0x0800_1174;
const FRAME_SIZE: u32 = 0x0800_1a9b;
const PRIORITY: u32 = 0x0800_1a9e;

const CONTAINER_TYPE_VERSION: u32 = 1;
const FRAME_SIZE_AS_TIME: u32 = 1;

type Written<'a> = Result<Value<'a>, OutOfMemory>;

/// Writes the number of `items`, and then each.
fn counted<'a, T>(
    value: Value<'a>,
    mut items: impl Iterator<Item = T> + Clone,
    write: impl FnMut(Value<'a>, T) -> Written<'a>,
) -> Written<'a> {
    let value = value.words(&[items.clone().count() as u32])?;
    items.try_fold(value, write)
}

/// Writes an object's id, and those of its properties that have a value.
fn object<'a>(value: Value<'a>, id: u32, properties: &[(u32, &[u32])]) -> Written<'a> {
    let given = properties.iter().filter(|(_, words)| !words.is_empty());
    counted(value.words(&[id])?, given, |value, (id, words)| {
        value
            .words(&[*id, size_of_val(*words) as u32])?
            .words(words)
    })
}

fn container<'a>(value: Value<'a>, container: &Container) -> Written<'a> {
    let frame_size = container
        .frame_microseconds
        .map(|time| [FRAME_SIZE_AS_TIME, time]);
    let properties: [(u32, &[u32]); 7] = [
        (CONTAINER_TYPE, &[CONTAINER_TYPE_VERSION, container.kind]),
        (POSITION, &[container.position]),
        (STACK_SIZE, &[container.stack_size]),
        (DOMAIN, &[container.domain]),
        (PRIORITY, container.priority.as_slice()),
        (HEAP, container.heap.as_slice()),
        (FRAME_SIZE, frame_size.as_slice().as_flattened()),
    ];
    object(value, container.id, &properties)
}

impl Params {
    /// Adds all that opening a graph takes, but for its links.
    pub(crate) fn add_graph(&mut self, topology: &Topology, graph: u32) -> Result<(), OutOfMemory> {
        counted(
            self.begin(APM, SUBGRAPHS)?,
            topology.subgraphs_of(graph),
            |value, subgraph| {
                let properties: [(u32, &[u32]); 3] = [
                    (PERFORMANCE_MODE, &[subgraph.performance_mode]),
                    (DIRECTION, &[subgraph.direction]),
                    (SCENARIO, &[subgraph.scenario]),
                ];
                object(value, subgraph.id, &properties)
            },
        )?
        .pad()?;
        counted(
            self.begin(APM, CONTAINERS)?,
            topology.containers_of(graph),
            container,
        )?
        .pad()?;

        // Modules are listed in groups that share a subgraph and a container.
        let modules = topology.modules_of(graph);
        let group_of = |member: &Module| {
            let place = (member.subgraph, member.container);
            modules
                .clone()
                .filter(move |module| (module.subgraph, module.container) == place)
        };
        let leaders = modules.clone().filter(|module| {
            group_of(module)
                .next()
                .is_some_and(|first| first.instance == module.instance)
        });
        counted(self.begin(APM, MODULES)?, leaders, |value, leader| {
            let value = value.words(&[leader.subgraph, leader.container])?;
            counted(value, group_of(leader), |value, module| {
                value.words(&[module.id.0, module.instance])
            })
        })?
        .pad()?;

        counted(
            self.begin(APM, MODULE_PROPERTIES)?,
            modules,
            |value, module| {
                let ports = [module.max_inputs, module.max_outputs];
                object(value, module.instance, &[(PORT_COUNTS, &ports)])
            },
        )?
        .pad()
    }

    /// Adds links to open or close, if there are any.
    pub(crate) fn add_links(
        &mut self,
        links: impl Iterator<Item = Link> + Clone,
    ) -> Result<(), OutOfMemory> {
        if links.clone().next().is_none() {
            return Ok(());
        }
        counted(self.begin(APM, LINKS)?, links, |value, link| {
            value.words(&[link.source, link.output, link.sink, link.input])
        })?
        .pad()
    }

    /// Adds the subgraphs that a command about some graphs is for.
    pub(crate) fn add_subgraph_ids(
        &mut self,
        topology: &Topology,
        graphs: impl Iterator<Item = u32> + Clone,
    ) -> Result<(), OutOfMemory> {
        counted(
            self.begin(APM, SUBGRAPH_IDS)?,
            graphs.flat_map(|graph| topology.subgraphs_of(graph)),
            |value, subgraph| value.words(&[subgraph.id]),
        )?
        .pad()
    }
}
