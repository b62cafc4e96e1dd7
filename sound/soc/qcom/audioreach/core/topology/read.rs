// SPDX-License-Identifier: GPL-2.0

//! Builds a [`Topology`] from a file.

use super::{
    tokens::{
        self,
        Tokens, //
    },
    Container,
    Control,
    FrontEnd,
    Interface,
    Link,
    Member,
    Module,
    Role,
    Route,
    Settings,
    Subgraph,
    Topology,
    UNITY_GAIN, //
};
use crate::{
    environment::file::{
        self,
        ControlKind,
        Element,
        File, //
    },
    wire::*,
    List,
    OutOfMemory, //
};

const SWITCH_HANDLER: u32 = 256;
const VOLUME_HANDLER: u32 = 257;
const MUTE_HANDLER: u32 = 258;
const PARAMETER_HANDLER: u32 = 259;

/// The largest value of a bytes control.
const MAX_PARAMETER_SIZE: usize = 1 << 20;

/// The most that a topology may have of something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    pub most: usize,
    pub of: &'static str,
}

impl Limit {
    const MODULES: Self = Self::new(2048, "modules");
    /// Both the fixed ones and those that switches make.
    const LINKS: Self = Self::new(8192, "links");
    /// All of it may have to fit the memory for one command.
    const CALIBRATION: Self = Self::new(8 << 20, "bytes of calibration and parameters");
    // ASoC looks each of these up in a list, so its time grows with the square of their number.
    const WIDGETS: Self = Self::new(4096, "widgets");
    const PATHS: Self = Self::new(16384, "routes");
    const CONTROLS: Self = Self::new(4096, "controls");
    const FRONT_ENDS: Self = Self::new(128, "PCMs");

    const fn new(most: usize, of: &'static str) -> Self {
        Self { most, of }
    }

    fn check(self, amount: usize) -> Result<(), Unusable<'static>> {
        match amount <= self.most {
            true => Ok(()),
            false => Err(Unusable::TooLarge(self)),
        }
    }
}

/// Refuses a file with too many records, before any time or memory is spent on them.
fn check_counts(file: File<'_>) -> Result<(), Unusable<'static>> {
    let (mut modules, mut widgets, mut paths, mut controls, mut front_ends) = (0, 0, 0, 0, 0);
    for element in file.elements() {
        match element {
            Element::Widget(widget) => {
                widgets += 1;
                modules += usize::from(is_module(&widget));
            }
            Element::Route(_) => paths += 1,
            Element::Control(_) => controls += 1,
            Element::Pcm(_) => front_ends += 1,
            Element::Manifest => (),
        }
    }
    Limit::MODULES.check(modules)?;
    Limit::WIDGETS.check(widgets)?;
    Limit::PATHS.check(paths)?;
    Limit::CONTROLS.check(controls)?;
    Limit::FRONT_ENDS.check(front_ends)
}

fn is_module(widget: &file::Widget<'_>) -> bool {
    !widget.is_mixer && !widget.is_pin
}

/// Why a well-formed file is no topology.
#[derive(Debug)]
pub enum Unusable<'a> {
    OutOfMemory,
    TooLarge(Limit),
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
        MODULE_ID_PCM_DEC
        | MODULE_ID_PCM_ENC
        | MODULE_ID_PCM_CNV
        | MODULE_ID_PLACEHOLDER_DECODER => {
            return Ok(Settings::Pcm {
                interleaving: tokens.number(tokens::INTERLEAVING)?,
            })
        }
        MODULE_ID_DATA_LOGGING => {
            return Ok(Settings::Logger(data_logging_config_t {
                log_code: tokens.number(tokens::LOG_CODE)?,
                log_tap_point_id: tokens.number(tokens::LOG_TAP_POINT)?,
                mode: tokens.number(tokens::LOG_MODE)?,
            }))
        }
        MODULE_ID_CODEC_DMA_SINK | MODULE_ID_CODEC_DMA_SOURCE => Interface::CodecDma {
            kind: tokens.number(tokens::INTERFACE_TYPE)?,
            index: tokens.number(tokens::INTERFACE_INDEX)?,
        },
        MODULE_ID_I2S_SINK | MODULE_ID_I2S_SOURCE => Interface::I2s {
            kind: tokens.number(tokens::INTERFACE_TYPE)?,
            index: tokens.number(tokens::INTERFACE_INDEX)?,
            data_line: tokens.number(tokens::DATA_LINE)?,
        },
        MODULE_ID_AUDIO_IF_SINK | MODULE_ID_AUDIO_IF_SOURCE => {
            Interface::Audio(param_id_audio_if_intf_cfg_t {
                qaif_type: tokens.number(tokens::QAIF_TYPE)?,
                intf_idx: tokens.number(tokens::INTERFACE_INDEX)?,
                intf_mode: tokens.number(tokens::INTERFACE_MODE)?,
                ctrl_data_out_enable: tokens.number(tokens::SHARE_DATA_OUT)?,
                active_slot_mask: tokens.number(tokens::SLOT_MASK)?,
                nslots_per_frame: tokens.number(tokens::SLOT_COUNT)?,
                slot_width: tokens.number(tokens::SLOT_WIDTH)?,
                active_lane_mask: tokens.number(tokens::LANE_MASK)?,
                frame_sync_rate: tokens.number(tokens::SYNC_RATE)?,
                frame_sync_src: tokens.number(tokens::SYNC_SOURCE)?,
                frame_sync_mode: tokens.number(tokens::SYNC_MODE)?,
                invert_frame_sync_pulse: tokens.number(tokens::INVERT_SYNC)?,
                frame_sync_data_delay: tokens.number(tokens::DATA_DELAY)?,
                bit_clk_type: tokens.number(tokens::BIT_CLOCK_TYPE)?,
                inv_int_bit_clk: tokens.number(tokens::INVERT_INTERNAL_CLOCK)?,
                inv_ext_bit_clk: tokens.number(tokens::INVERT_EXTERNAL_CLOCK)?,
            })
        }
        MODULE_ID_DISPLAY_PORT_SINK => Interface::DisplayPort,
        MODULE_ID_USB_AUDIO_SINK | MODULE_ID_USB_AUDIO_SOURCE => Interface::Usb,
        _ => return Ok(Settings::None),
    };
    Ok(Settings::Hardware {
        data_format: tokens.number(tokens::DATA_FORMAT)?,
        interface,
    })
}

/// The name of a widget, and that of a control if it takes one to tell them apart.
type Key<'a> = (&'a str, &'a str);

/// Modules by a key, which several may share. Those keep the order in which they were added.
#[derive(Default)]
struct Index<'a> {
    entries: List<(Key<'a>, Member)>,
    /// Places in `entries`, by key. Inserting here takes 6 KiB less code than sorting does.
    order: List<u32>,
}

impl<'a> Index<'a> {
    fn entry(&self, place: &u32) -> (Key<'a>, Member) {
        self.entries[*place as usize]
    }

    fn add(&mut self, key: Key<'a>, module: Member) -> Result<(), OutOfMemory> {
        let rank = self.order.partition_point(|it| self.entry(it).0 <= key);
        let (place, end) = (self.entries.len() as u32, self.order.len());
        self.entries.push((key, module))?;
        self.order.push(place)?;
        self.order.copy_within(rank..end, rank + 1);
        self.order[rank] = place;
        Ok(())
    }

    fn find(&self, wanted: Key<'a>) -> impl Iterator<Item = Member> + use<'a, '_> {
        let first = self.order.partition_point(|it| self.entry(it).0 < wanted);
        let entries = self.order.iter().skip(first).map(|it| self.entry(it));
        entries.map_while(move |(key, module)| (key == wanted).then_some(module))
    }
}

/// A topology in the making, with the names that its routes and controls refer to.
#[derive(Default)]
struct Builder<'a> {
    topology: Topology,
    module_names: Index<'a>,
    /// The mixer, name and control index of each switch.
    switch_names: List<(&'a str, &'a str, usize)>,
    paths: List<file::DapmRoute<'a>>,
    calibration_size: usize,
}

impl<'a> Builder<'a> {
    fn count_calibration(&mut self, size: usize) -> Result<(), Unusable<'a>> {
        self.calibration_size = self.calibration_size.saturating_add(size);
        Limit::CALIBRATION.check(self.calibration_size)
    }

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
        self.count_calibration(tokens.calibration().map(<[u8]>::len).sum())?;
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
        Limit::LINKS.check(topology.links.len())?;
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
            .add((widget.name, ""), Member { graph, instance })?)
    }

    /// Returns the module that a control names, or else the one whose widget it belongs to.
    fn target(&self, control: &file::Control<'a>) -> Result<&Module, &'static str> {
        let own = || {
            Some(
                self.module_names
                    .find((control.widget?.name, ""))
                    .next()?
                    .instance,
            )
        };
        let instance = Tokens::parse(control.private)?
            .get(tokens::INSTANCE)
            .or_else(own);
        instance
            .and_then(|instance| self.topology.module(instance))
            .ok_or("belongs to no module")
    }

    /// Returns what a control does, and its first value.
    fn role(&self, control: &file::Control<'a>) -> Result<(Role, u32), &'static str> {
        let in_mixer = control.widget.is_some_and(|widget| widget.is_mixer);
        let target = |kinds: &[ModuleId]| {
            let module = self.target(control)?;
            if !kinds.is_empty() && !kinds.contains(&module.id) {
                return Err("belongs to a module that has no such setting");
            }
            Ok(Member {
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
                let module = target(&[MODULE_ID_VOL_CTRL, MODULE_ID_GAIN])?;
                Ok((Role::Volume(module), max.min(UNITY_GAIN)))
            }
            (MUTE_HANDLER, ControlKind::Mixer { max: 1, .. }, false) => {
                Ok((Role::Unmute(target(&[MODULE_ID_VOL_CTRL])?), 1))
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
        if let Role::Parameter { size, .. } = role {
            self.count_calibration(size)?;
        }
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
    fn add_routes(&mut self) -> Result<(), Unusable<'a>> {
        let (mut feeding, mut fed) = (Index::default(), Index::default());
        for path in self.paths.iter() {
            if let Some(source) = self.module_names.find((path.source, "")).next() {
                feeding.add((path.sink, path.control), source)?;
            }
            if let Some(sink) = self.module_names.find((path.sink, "")).next() {
                fed.add((path.source, ""), sink)?;
            }
        }

        let Topology { links, routes, .. } = &mut self.topology;
        let switches = self.switch_names.iter();
        for &(mixer, name, switch) in switches.filter(|it| fed.find((it.0, "")).next().is_some()) {
            for source in feeding.find((mixer, name)) {
                for sink in fed.find((mixer, "")) {
                    routes.push(Route {
                        switch,
                        source,
                        sink,
                    })?;
                    Limit::LINKS.check(links.len() + routes.len())?;
                }
            }
        }
        Ok(())
    }
}

impl Topology {
    pub fn read(file: File<'_>) -> Result<Self, Unusable<'_>> {
        check_counts(file)?;
        let mut builder = Builder::default();
        for element in file.elements() {
            match element {
                Element::Widget(widget) if is_module(&widget) => {
                    builder.add_module(widget)?;
                }
                Element::Route(path) => builder.paths.push(path)?,
                _ => (),
            }
        }
        // Controls and PCMs may come before the modules that they name.
        for element in file.elements() {
            match element {
                Element::Control(control) => builder.add_control(control)?,
                Element::Pcm(pcm) if !builder.topology.graphs.contains(&pcm.dai_id) => {
                    return Err(invalid(pcm.name)("has no modules"));
                }
                Element::Pcm(pcm) => builder.topology.front_ends.push(FrontEnd {
                    graph: pcm.dai_id,
                    pcm: pcm.number,
                })?,
                _ => (),
            }
        }
        builder.add_routes()?;
        Ok(builder.topology)
    }
}
