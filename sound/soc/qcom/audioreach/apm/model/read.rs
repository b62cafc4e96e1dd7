// SPDX-License-Identifier: GPL-2.0

//! Builds a [`Topology`] from a file.

use super::{
    AudioInterface,
    Container,
    Control,
    End,
    FrontEnd,
    Interface,
    Link,
    Module,
    Role,
    Route,
    Settings,
    Subgraph,
    Topology, //
};
use crate::{
    file::{
        self,
        ControlKind,
        Element,
        File, //
    },
    ids::ModuleId,
    module_setup::UNITY_GAIN,
    params::Params,
    storage::{
        List,
        OutOfMemory, //
    },
    tokens::{
        self,
        Tokens, //
    },
};

const SWITCH_HANDLER: u32 = 256;
const VOLUME_HANDLER: u32 = 257;
const MUTE_HANDLER: u32 = 258;
const PARAMETER_HANDLER: u32 = 259;

/// The largest value of a bytes control.
const MAX_PARAMETER_SIZE: usize = 1 << 20;

/// Why a well-formed file is no topology.
#[derive(Debug)]
pub(crate) enum Unusable<'a> {
    OutOfMemory,
    /// The reason continues a sentence that begins with the name of a widget, control or PCM.
    Invalid {
        name: &'a str,
        reason: &'static str,
    },
}

impl From<OutOfMemory> for Unusable<'_> {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

fn invalid<'a>(name: &'a str) -> impl Fn(&'static str) -> Unusable<'a> + Copy {
    move |reason| Unusable::Invalid { name, reason }
}

fn settings(id: ModuleId, tokens: Tokens<'_>) -> Result<Settings, &'static str> {
    let interface = match id {
        ModuleId::PCM_DECODER
        | ModuleId::PCM_ENCODER
        | ModuleId::PCM_CONVERTER
        | ModuleId::PLACEHOLDER_DECODER => {
            return Ok(Settings::Pcm {
                interleaving: tokens.number(tokens::INTERLEAVING)?,
            })
        }
        ModuleId::LOGGER => {
            return Ok(Settings::Logger {
                code: tokens.number(tokens::LOG_CODE)?,
                tap_point: tokens.number(tokens::LOG_TAP_POINT)?,
                mode: tokens.number(tokens::LOG_MODE)?,
            })
        }
        ModuleId::CODEC_DMA_SINK | ModuleId::CODEC_DMA_SOURCE => Interface::CodecDma {
            kind: tokens.number(tokens::INTERFACE_TYPE)?,
            index: tokens.number(tokens::INTERFACE_INDEX)?,
        },
        ModuleId::I2S_SINK | ModuleId::I2S_SOURCE => Interface::I2s {
            kind: tokens.number(tokens::INTERFACE_TYPE)?,
            index: tokens.number(tokens::INTERFACE_INDEX)?,
            data_line: tokens.number(tokens::DATA_LINE)?,
        },
        ModuleId::AUDIO_IF_SINK | ModuleId::AUDIO_IF_SOURCE => Interface::Audio(AudioInterface {
            kind: tokens.number(tokens::QAIF_TYPE)?,
            index: tokens.number(tokens::INTERFACE_INDEX)?,
            mode: tokens.number(tokens::INTERFACE_MODE)?,
            share_data_out: tokens.number(tokens::SHARE_DATA_OUT)?,
            slot_mask: tokens.number(tokens::SLOT_MASK)?,
            slot_count: tokens.number(tokens::SLOT_COUNT)?,
            slot_width: tokens.number(tokens::SLOT_WIDTH)?,
            lane_mask: tokens.number(tokens::LANE_MASK)?,
            sync_rate: tokens.number(tokens::SYNC_RATE)?,
            sync_source: tokens.number(tokens::SYNC_SOURCE)?,
            sync_mode: tokens.number(tokens::SYNC_MODE)?,
            invert_sync: tokens.number(tokens::INVERT_SYNC)?,
            data_delay: tokens.number(tokens::DATA_DELAY)?,
            bit_clock_type: tokens.number(tokens::BIT_CLOCK_TYPE)?,
            invert_internal_clock: tokens.number(tokens::INVERT_INTERNAL_CLOCK)?,
            invert_external_clock: tokens.number(tokens::INVERT_EXTERNAL_CLOCK)?,
        }),
        ModuleId::DISPLAY_PORT_SINK => Interface::DisplayPort,
        ModuleId::USB_SINK | ModuleId::USB_SOURCE => Interface::Usb,
        _ => return Ok(Settings::None),
    };
    Ok(Settings::Hardware {
        data_format: tokens.number(tokens::DATA_FORMAT)?,
        interface,
    })
}

/// A topology in the making, with the names that its routes and controls refer to.
#[derive(Default)]
struct Reader<'a> {
    topology: Topology,
    module_names: List<(&'a str, End)>,
    /// The mixer, name and control index of each switch.
    switch_names: List<(&'a str, &'a str, usize)>,
    paths: List<file::Route<'a>>,
}

impl<'a> Reader<'a> {
    fn add_module(&mut self, widget: file::Widget<'a>) -> Result<(), Unusable<'a>> {
        let invalid = invalid(widget.name);
        let tokens = Tokens::parse(widget.private).map_err(invalid)?;
        let identity = |token, reason| {
            tokens
                .get(token)
                .filter(|id| *id != 0)
                .ok_or(invalid(reason))
        };
        let number = |token| tokens.get(token).unwrap_or(0);
        let id = ModuleId(identity(tokens::MODULE, "lacks a module id")?);
        let instance = identity(tokens::INSTANCE, "lacks a module instance id")?;
        let subgraph = identity(tokens::SUBGRAPH, "lacks a subgraph id")?;
        let container = identity(tokens::CONTAINER, "lacks a container id")?;
        let topology = &mut self.topology;
        if topology.module(instance).is_some() {
            return Err(invalid("has the instance id of another module"));
        }

        // The first widget to name a subgraph or a container describes it.
        let graph = match topology.subgraphs.iter().find(|known| known.id == subgraph) {
            Some(known) => known.graph,
            None => {
                let graph = tokens
                    .get(tokens::GRAPH)
                    .ok_or(invalid("lacks a DAI index"))?;
                topology.subgraphs.push(Subgraph {
                    id: subgraph,
                    graph,
                    performance_mode: number(tokens::PERFORMANCE_MODE),
                    direction: number(tokens::DIRECTION),
                    scenario: number(tokens::SCENARIO),
                })?;
                graph
            }
        };
        if !topology.graphs.contains(&graph) {
            topology.graphs.push(graph)?;
        }
        if topology
            .containers
            .iter()
            .all(|known| known.id != container)
        {
            topology.containers.push(Container {
                id: container,
                kind: number(tokens::CONTAINER_TYPE),
                position: number(tokens::POSITION),
                stack_size: number(tokens::STACK_SIZE),
                domain: number(tokens::DOMAIN),
                priority: tokens.get(tokens::PRIORITY),
                heap: tokens.get(tokens::HEAP),
                frame_microseconds: tokens
                    .get(tokens::FRAME_MICROSECONDS)
                    .filter(|size| *size != 0),
            })?;
        }

        let max_outputs = number(tokens::MAX_OUTPUTS);
        for link_tokens in tokens::LINKS.iter().take(max_outputs as usize) {
            let [output, input, sink] = link_tokens.map(number);
            if output != 0 && input != 0 && sink != 0 {
                topology.links.push(Link {
                    source: instance,
                    output,
                    sink,
                    input,
                })?;
            }
        }
        let mut calibration = Params::default();
        tokens
            .calibration()
            .try_for_each(|list| calibration.append(list))?;
        let mut name = List::default();
        name.extend(widget.name.as_bytes())?;
        topology.modules.push(Module {
            id,
            instance,
            name,
            graph,
            subgraph,
            container,
            max_inputs: number(tokens::MAX_INPUTS),
            max_outputs,
            settings: settings(id, tokens).map_err(invalid)?,
            calibration,
        })?;
        Ok(self
            .module_names
            .push((widget.name, End { graph, instance }))?)
    }

    /// Returns the module that a control names, or else the one whose widget it belongs to.
    fn target(&self, control: &file::Control<'_>) -> Result<&Module, &'static str> {
        let own = || named(&self.module_names, control.widget?.name).map(|end| end.instance);
        let instance = Tokens::parse(control.private)?
            .get(tokens::INSTANCE)
            .or_else(own);
        instance
            .and_then(|instance| self.topology.module(instance))
            .ok_or("belongs to no module")
    }

    /// Returns what a control does, and its first value.
    fn role(&self, control: &file::Control<'_>) -> Result<(Role, u32), &'static str> {
        let in_mixer = control.widget.is_some_and(|widget| widget.is_mixer);
        let target = |kinds: &[ModuleId]| {
            let module = self.target(control)?;
            if !kinds.is_empty() && !kinds.contains(&module.id) {
                return Err("belongs to a module that has no such setting");
            }
            Ok(End {
                graph: module.graph,
                instance: module.instance,
            })
        };
        match (control.handler, control.kind, in_mixer) {
            (
                SWITCH_HANDLER,
                ControlKind::Mixer {
                    inverted: false, ..
                },
                true,
            ) => Ok((Role::Switch, 0)),
            (VOLUME_HANDLER, ControlKind::Mixer { max, .. }, false) => {
                let module = target(&[ModuleId::VOLUME, ModuleId::GAIN])?;
                Ok((Role::Volume(module), max.min(UNITY_GAIN)))
            }
            (MUTE_HANDLER, ControlKind::Mixer { max: 1, .. }, false) => {
                Ok((Role::Unmute(target(&[ModuleId::VOLUME])?), 1))
            }
            (PARAMETER_HANDLER, ControlKind::Bytes { size, .. }, _) => {
                if size > MAX_PARAMETER_SIZE {
                    return Err("is larger than 1 MiB");
                }
                let id = Tokens::parse(control.private)?.get(tokens::PARAMETER);
                let (module, id) = (target(&[])?, id.ok_or("lacks a parameter id")?);
                Ok((Role::Parameter { module, id, size }, 0))
            }
            _ => Err("is not a supported kind of control"),
        }
    }

    fn add_control(&mut self, control: file::Control<'a>) -> Result<(), Unusable<'a>> {
        let (role, initial_value) = self.role(&control).map_err(invalid(control.name))?;
        if let (Role::Switch, Some(mixer)) = (role, control.widget) {
            self.switch_names
                .push((mixer.name, control.name, self.topology.controls.len()))?;
        }
        Ok(self.topology.controls.push(Control {
            offset: control.offset,
            role,
            initial_value,
        })?)
    }

    /// Finds the modules on both sides of each switch.
    fn add_routes(&mut self) -> Result<(), OutOfMemory> {
        let module = |name| named(&self.module_names, name);
        for &(mixer, name, switch) in self.switch_names.iter() {
            let feeding = self
                .paths
                .iter()
                .filter(|path| path.sink == mixer && path.control == name);
            for source in feeding.filter_map(|path| module(path.source)) {
                let fed = self.paths.iter().filter(|path| path.source == mixer);
                for sink in fed.filter_map(|path| module(path.sink)) {
                    self.topology.routes.push(Route {
                        switch,
                        source,
                        sink,
                    })?;
                }
            }
        }
        Ok(())
    }
}

fn named(modules: &[(&str, End)], name: &str) -> Option<End> {
    modules
        .iter()
        .find_map(|(known, end)| (*known == name).then_some(*end))
}

impl Topology {
    pub(crate) fn read(file: File<'_>) -> Result<Self, Unusable<'_>> {
        let mut reader = Reader::default();
        for element in file.elements() {
            match element {
                Element::Widget(widget) if !widget.is_mixer && !widget.is_pin => {
                    reader.add_module(widget)?;
                }
                Element::Route(path) => reader.paths.push(path)?,
                _ => (),
            }
        }
        // Controls and PCMs may come before the modules that they name.
        for element in file.elements() {
            match element {
                Element::Control(control) => reader.add_control(control)?,
                Element::Pcm(pcm) if !reader.topology.graphs.contains(&pcm.dai_id) => {
                    return Err(invalid(pcm.name)("has no modules"));
                }
                Element::Pcm(pcm) => reader.topology.front_ends.push(FrontEnd {
                    graph: pcm.dai_id,
                    pcm: pcm.number,
                })?,
                _ => (),
            }
        }
        reader.add_routes()?;
        Ok(reader.topology)
    }
}
