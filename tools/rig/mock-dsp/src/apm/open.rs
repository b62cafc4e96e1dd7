// SPDX-License-Identifier: GPL-2.0

//! GRAPH_OPEN.

use super::rules::{check_container, PROPERTY_CONTAINER_TYPE, PROPERTY_HEAP};
use super::Apm;
use crate::graph::{Instance, Port, Properties, State, Subgraph, PROPERTY_FRAME_SIZE};
use crate::link::Link;
use crate::modules;
use crate::report::Kind;
use crate::wire::{status, Outcome, Param, Reader, Refusal, APM_PORT};

pub(crate) const PARAM_CONTAINERS: u32 = 0x0800_1000;
const PARAM_SUBGRAPHS: u32 = 0x0800_1001;
const PARAM_MODULES: u32 = 0x0800_1002;
const PARAM_MODULE_PROPERTIES: u32 = 0x0800_1003;
pub(crate) const PARAM_LINKS: u32 = 0x0800_1004;

const PROPERTY_PORTS: u32 = 0x0800_1015;
/// Performance mode, direction and scenario; position, stack, domain, parent, priority, policy and affinity.
const WORD_PROPERTIES: [u32; 10] = [
    0x0800_100e,
    0x0800_100f,
    0x0800_1010,
    0x0800_1012,
    0x0800_1013,
    0x0800_1014,
    0x0800_10cb,
    0x0800_1a9e,
    0x0800_1a9f,
    0x0800_1aa0,
];

/// Lower ids belong to static services.
const FIRST_DYNAMIC_ID: u32 = 0x4001;

/// What one command has added, so that a failure can take it away again.
#[derive(Default)]
struct Opened {
    subgraphs: Vec<u32>,
    links: Vec<Port>,
}

fn checked_id(id: u32) -> Outcome<u32> {
    match id {
        FIRST_DYNAMIC_ID.. => Ok(id),
        _ => Err(Refusal::bad_param(format!("the id {id:#x} is reserved"))),
    }
}

/// An id and its properties.
fn parse_object(reader: &mut Reader) -> Outcome<(u32, Properties)> {
    let id = checked_id(reader.u32()?)?;
    let properties = reader.list(|r| Ok((r.u32()?, r.sized()?.to_vec())))?;
    for (key, value) in &properties {
        check_property(*key, value)
            .map_err(|e| e.about(format!("property {key:#010x} of {id:#x}")))?;
    }
    Ok((id, properties.into_iter().collect()))
}

fn check_property(key: u32, value: &[u8]) -> Outcome {
    let mut reader = Reader(value);
    let valid = match key {
        PROPERTY_CONTAINER_TYPE => !reader.list(Reader::u32)?.is_empty(),
        PROPERTY_PORTS => reader.bytes(8).is_ok(),
        PROPERTY_HEAP => matches!(reader.u32()?, 1 | 2),
        PROPERTY_FRAME_SIZE => match reader.u32()? {
            0 => true,
            1 => reader.u32()? > 0,
            _ => false,
        },
        _ if WORD_PROPERTIES.contains(&key) => reader.u32().map(|_| true)?,
        _ => {
            return Err(Refusal::unsupported("there is no such property").violating(Kind::Protocol));
        }
    };
    valid
        .then_some(())
        .ok_or_else(|| Refusal::bad_param("the value is not valid"))
}

pub(crate) fn parse_links(value: &[u8]) -> Outcome<Vec<(Port, Port)>> {
    Reader(value).list(|r| {
        Ok((
            Port {
                iid: r.u32()?,
                id: r.u32()?,
            },
            Port {
                iid: r.u32()?,
                id: r.u32()?,
            },
        ))
    })
}

impl Apm {
    pub(super) fn open(&mut self, body: &[u8]) -> Outcome {
        let mut opened = Opened::default();
        let outcome = self.open_all(body, &mut opened);
        if outcome.is_err() {
            self.graph
                .links
                .retain(|link| !opened.links.contains(&link.from));
            opened
                .subgraphs
                .iter()
                .for_each(|&id| self.close_subgraph(id));
        }
        let modules = &self.graph.modules;
        self.graph
            .containers
            .retain(|id, _| modules.values().any(|module| module.container == *id));
        outcome
    }

    fn open_all(&mut self, body: &[u8], opened: &mut Opened) -> Outcome {
        let (structure, calibration): (Vec<_>, Vec<_>) = Param::parse_list(body)?
            .into_iter()
            .partition(|param| param.iid == APM_PORT);
        if structure.is_empty() {
            return Err(Refusal::malformed("there is nothing to open"));
        }
        for param in structure {
            let mut reader = Reader(param.value);
            match param.id {
                PARAM_SUBGRAPHS => {
                    for (id, properties) in reader.list(parse_object)? {
                        if self.graph.subgraphs.contains_key(&id) {
                            return Err(Refusal::new(
                                status::DUPLICATE,
                                format!("subgraph {id:#x} is open already"),
                            ));
                        }
                        self.graph.subgraphs.insert(
                            id,
                            Subgraph {
                                state: State::Stopped,
                                properties,
                            },
                        );
                        opened.subgraphs.push(id);
                    }
                }
                PARAM_CONTAINERS => {
                    for (id, properties) in reader.list(parse_object)? {
                        check_container(id, &properties)?;
                        self.graph.containers.entry(id).or_insert(properties);
                    }
                }
                PARAM_MODULES => drop(reader.list(|r| self.open_modules(r, opened))?),
                PARAM_MODULE_PROPERTIES => drop(reader.list(|r| self.set_port_limits(r, opened))?),
                PARAM_LINKS => {
                    for (from, to) in parse_links(param.value)? {
                        self.open_link(from, to, opened)
                            .map_err(|e| e.about(format!("link {from} to {to}")))?;
                    }
                }
                id => {
                    return Err(Refusal::unsupported(format!("parameter {id:#010x}"))
                        .violating(Kind::Protocol))
                }
            }
        }
        let new_modules: Vec<u32> = opened
            .subgraphs
            .iter()
            .flat_map(|&id| self.graph.modules_of(id))
            .collect();
        for iid in new_modules {
            self.check_placement(iid)?;
            self.try_module(iid, |module, cx| module.bind(cx))?;
        }
        calibration
            .iter()
            .try_for_each(|param| self.set_param(param))
    }

    fn open_modules(&mut self, reader: &mut Reader, opened: &Opened) -> Outcome {
        let (subgraph, container) = (reader.u32()?, reader.u32()?);
        if !opened.subgraphs.contains(&subgraph) || !self.graph.containers.contains_key(&container)
        {
            return Err(Refusal::bad_param(format!(
                "subgraph {subgraph:#x} and container {container:#x} must come before their modules"
            )));
        }
        for (module_id, iid) in reader.list(|r| Ok((r.u32()?, checked_id(r.u32()?)?)))? {
            if self.graph.modules.contains_key(&iid) {
                return Err(Refusal::bad_param(format!(
                    "module {iid:#x} is open already"
                )));
            }
            let instance = Instance {
                module_id,
                subgraph,
                container,
                max_inputs: 0,
                max_outputs: 0,
                params: Properties::new(),
                listeners: Vec::new(),
                behaviour: Some(modules::create(module_id)),
            };
            self.graph.modules.insert(iid, instance);
        }
        Ok(())
    }

    fn set_port_limits(&mut self, reader: &mut Reader, opened: &Opened) -> Outcome {
        let (iid, properties) = parse_object(reader)?;
        let module = self
            .graph
            .modules
            .get_mut(&iid)
            .filter(|module| opened.subgraphs.contains(&module.subgraph));
        let module = module
            .ok_or_else(|| Refusal::bad_param(format!("module {iid:#x} is not being opened")))?;
        if let Some(ports) = properties.get(&PROPERTY_PORTS) {
            let mut ports = Reader(ports);
            (module.max_inputs, module.max_outputs) = (ports.u32()?, ports.u32()?);
        }
        Ok(())
    }

    fn open_link(&mut self, from: Port, to: Port, opened: &mut Opened) -> Outcome {
        let graph = &self.graph;
        let (source, sink) = match (graph.modules.get(&from.iid), graph.modules.get(&to.iid)) {
            (Some(source), Some(sink)) => (source, sink),
            (None, None) => return Err(Refusal::new(status::FAILED, "neither end is open")),
            _ => {
                self.rig.violation(
                    Kind::DroppedLink,
                    &format!("one end of {from} to {to} is not open"),
                );
                return Ok(());
            }
        };
        if from.id % 2 != 1 || to.id % 2 != 0 || to.id == 0 {
            return Err(Refusal::bad_param("outputs are odd and inputs are even"));
        }
        if graph
            .links
            .iter()
            .any(|link| link.from == from || link.to == to)
        {
            return Err(Refusal::new(status::DUPLICATE, "a port is linked already"));
        }
        let outputs = graph
            .links
            .iter()
            .filter(|link| link.from.iid == from.iid)
            .count();
        let inputs = graph
            .links
            .iter()
            .filter(|link| link.to.iid == to.iid)
            .count();
        if outputs >= source.max_outputs as usize || inputs >= sink.max_inputs as usize {
            return Err(Refusal::new(status::FAILED, "a module has no port left"));
        }
        let running = graph.is_started(from.iid) && graph.is_started(to.iid);
        if running && (source.subgraph == sink.subgraph || source.container == sink.container) {
            return Err(Refusal::new(
                status::FAILED,
                "running modules must be in different subgraphs and containers",
            ));
        }
        self.graph.links.push(Link {
            from,
            to,
            queue: Default::default(),
            last_read: self.now,
            crossing: self.crossing(from, to),
            pushed: 0,
        });
        opened.links.push(from);
        Ok(())
    }
}
