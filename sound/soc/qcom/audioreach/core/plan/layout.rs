// SPDX-License-Identifier: GPL-2.0

//! The parameters that describe a graph to the DSP.

use crate::{
    topology::{
        Container,
        Link,
        Module,
        Subgraph,
        Topology, //
    },
    wire::*,
    OutOfMemory, //
};
use zerocopy::{
    Immutable,
    IntoBytes, //
};

type Written<'a> = Result<Tail<'a>, OutOfMemory>;

const CONTAINER_TYPE_VERSION: u32 = 1;

impl<'a> Tail<'a> {
    fn property<T: IntoBytes + Immutable>(self, id: ParamId<T>, value: &T) -> Written<'a> {
        let header = apm_prop_data_t {
            prop_id: id.0,
            prop_size: size_of::<T>() as u32,
        };
        self.then(&header)?.then(value)
    }

    fn optional<T: IntoBytes + Immutable>(self, id: ParamId<T>, value: Option<T>) -> Written<'a> {
        match value {
            Some(value) => self.property(id, &value),
            None => Ok(self),
        }
    }
}

fn subgraph<'a>(tail: Tail<'a>, subgraph: &Subgraph) -> Written<'a> {
    tail.then(&apm_sub_graph_cfg_t {
        sub_graph_id: subgraph.id,
        num_sub_graph_prop: 3,
    })?
    .property(APM_SUB_GRAPH_PROP_ID_PERF_MODE, &subgraph.performance_mode)?
    .property(APM_SUB_GRAPH_PROP_ID_DIRECTION, &subgraph.direction)?
    .property(APM_SUB_GRAPH_PROP_ID_SCENARIO_ID, &subgraph.scenario)
}

fn container<'a>(tail: Tail<'a>, container: &Container) -> Written<'a> {
    let optional = [
        container.priority,
        container.heap,
        container.frame_microseconds,
    ];
    let kind = apm_cont_prop_id_type_t {
        version: CONTAINER_TYPE_VERSION,
        type_id: container.kind,
    };
    let frame_size = container.frame_microseconds.map(|frame_size_us| FrameSize {
        mode: APM_CONTAINER_PROP_FRAME_SIZE_TIME,
        frame_size_us,
    });
    tail.then(&apm_container_cfg_t {
        container_id: container.id,
        num_prop: 4 + optional.iter().flatten().count() as u32,
    })?
    .property(APM_CONTAINER_PROP_ID_CONTAINER_TYPE, &kind)?
    .property(APM_CONTAINER_PROP_ID_GRAPH_POS, &container.position)?
    .property(APM_CONTAINER_PROP_ID_STACK_SIZE, &container.stack_size)?
    .property(APM_CONTAINER_PROP_ID_PROC_DOMAIN, &container.domain)?
    .optional(APM_CONTAINER_PROP_ID_THREAD_PRIORITY, container.priority)?
    .optional(APM_CONTAINER_PROP_ID_HEAP_ID, container.heap)?
    .optional(APM_CONTAINER_PROP_ID_FRAME_SIZE, frame_size)
}

fn ports<'a>(tail: Tail<'a>, module: &Module) -> Written<'a> {
    let ports = apm_module_prop_id_port_info_t {
        max_ip_port: module.max_inputs,
        max_op_port: module.max_outputs,
    };
    tail.then(&apm_module_prop_cfg_t {
        instance_id: module.instance,
        num_props: 1,
    })?
    .property(APM_MODULE_PROP_ID_PORT_INFO, &ports)
}

impl Params {
    /// Adds a parameter of the manager's that has the number of `items`, and then each.
    fn add_counted<T>(
        &mut self,
        id: ParamId<u32>,
        mut items: impl Iterator<Item = T> + Clone,
        write: impl for<'a> FnMut(Tail<'a>, T) -> Written<'a>,
    ) -> Result<(), OutOfMemory> {
        let tail = self.put(APM_MODULE_INSTANCE_ID, id, &(items.clone().count() as u32))?;
        items.try_fold(tail, write)?.pad()
    }

    /// Adds all that opening a graph takes, but for its links.
    pub fn add_graph(&mut self, topology: &Topology, graph: u32) -> Result<(), OutOfMemory> {
        let (subgraphs, containers) = (topology.subgraphs_of(graph), topology.containers_of(graph));
        self.add_counted(APM_PARAM_ID_SUB_GRAPH_CONFIG, subgraphs, subgraph)?;
        self.add_counted(APM_PARAM_ID_CONTAINER_CONFIG, containers, container)?;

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
        self.add_counted(APM_PARAM_ID_MODULES_LIST, leaders, |tail, leader| {
            tail.then(&apm_modules_list_t {
                sub_graph_id: leader.subgraph,
                container_id: leader.container,
                num_modules: group_of(leader).count() as u32,
            })?
            .then_each(group_of(leader).map(|module| apm_module_cfg_t {
                module_id: module.id.0,
                instance_id: module.instance,
            }))
        })?;
        self.add_counted(APM_PARAM_ID_MODULE_PROP, modules, ports)
    }

    /// Adds links to open or close, if there are any.
    pub(crate) fn add_links(
        &mut self,
        links: impl Iterator<Item = Link> + Clone,
    ) -> Result<(), OutOfMemory> {
        if links.clone().next().is_none() {
            return Ok(());
        }
        self.add_counted(APM_PARAM_ID_MODULE_CONN, links, |tail, link| {
            tail.then(&apm_module_conn_cfg_t {
                src_mod_inst_id: link.source,
                src_mod_op_port_id: link.output,
                dst_mod_inst_id: link.sink,
                dst_mod_ip_port_id: link.input,
            })
        })
    }

    /// Adds the subgraphs that a command about some graphs is for.
    pub(crate) fn add_subgraph_ids(
        &mut self,
        topology: &Topology,
        graphs: impl Iterator<Item = u32> + Clone,
    ) -> Result<(), OutOfMemory> {
        let subgraphs = graphs.flat_map(|graph| topology.subgraphs_of(graph));
        self.add_counted(APM_PARAM_ID_SUB_GRAPH_LIST, subgraphs, |tail, subgraph| {
            tail.then(&subgraph.id)
        })
    }
}
