// SPDX-License-Identifier: GPL-2.0

//! The board's blocks of registers, and the clocks that each needs.

use super::headset_codec::HeadsetCodec;
use super::macros::Macro;
use super::peripheral::{Function, Peripheral};
use super::pins::Pins;
use super::soundwire::Bus;
use super::tree::{Node, Tree};
use super::Resource;
use crate::report::Kind;
use std::collections::BTreeSet;
use std::ops::Range;

/// Where the rig's remote processor says whether the subsystem has power.
const POWER: u32 = 0;

/// The DSP's resources, by their numbers in the device tree.
const RESOURCES: [(u32, Resource); 8] = [
    (56, Resource::Clock(0x307)),
    (57, Resource::Clock(0x30c)),
    (58, Resource::Clock(0x30d)),
    (64, Resource::Clock(0x312)),
    (66, Resource::Clock(0x314)),
    (68, Resource::Clock(0x316)),
    (102, Resource::Vote(1)),
    (103, Resource::Vote(2)),
];

#[derive(Clone, Copy)]
enum Target {
    Macro(usize),
    Bus(usize),
    Pins,
}

struct Block {
    name: String,
    addresses: Range<u32>,
    needs: Vec<Resource>,
    target: Target,
}

#[derive(Default)]
pub struct Hardware {
    pub resources: BTreeSet<Resource>,
    pub macros: Vec<Macro>,
    pub buses: Vec<Bus>,
    pub pins: Pins,
    blocks: Vec<Block>,
}

/// What a node takes from the DSP. A bus has no clock of the DSP's, and takes those of its macro.
fn needs_of(tree: &Tree, node: &Node) -> Option<Vec<Resource>> {
    let clocks = tree.references(node, "clocks", "#clock-cells");
    if let (true, [(parent, _)]) = (node.compatible().contains("soundwire"), &clocks[..]) {
        return needs_of(tree, parent);
    }
    let own = clocks
        .iter()
        .filter(|(it, _)| it.compatible() == "qcom,q6prm-lpass-clocks");
    let resource = |cells: &[u32]| RESOURCES.iter().find(|it| cells.first() == Some(&it.0));
    own.map(|(_, cells)| Some(resource(cells)?.1)).collect()
}

impl Hardware {
    pub fn from_tree(tree: &Tree) -> Result<Self, String> {
        let mut hardware = Self::default();
        let unknown = |node: &Node| format!("the rig has no model for {}", node.path);
        let mut targets = Vec::new();
        for (index, node) in tree.enabled("-macro").enumerate() {
            let model = Macro::from_node(tree, node);
            hardware.macros.push(model.ok_or_else(|| unknown(node))?);
            targets.push((node, Target::Macro(index)));
        }
        for (index, node) in tree.enabled("qcom,soundwire").enumerate() {
            let model = Bus::from_node(tree, node, index as u32 + 1);
            hardware.buses.push(model.ok_or_else(|| unknown(node))?);
            targets.push((node, Target::Bus(index)));
        }
        let pin_controllers = tree.enabled("-pinctrl").chain(tree.enabled("-tlmm"));
        for (node, target) in pin_controllers.map(|it| (it, Target::Pins)).chain(targets) {
            for (base, size) in node.blocks() {
                hardware.blocks.push(Block {
                    name: node.name.clone(),
                    addresses: base..base + size,
                    needs: needs_of(tree, node).ok_or_else(|| unknown(node))?,
                    target,
                });
            }
        }
        Ok(hardware)
    }

    fn lacking(&self, block: &Block) -> Option<String> {
        if let Some(lacking) = block.needs.iter().find(|it| !self.resources.contains(it)) {
            return Some(match lacking {
                Resource::Clock(id) => format!("clock {id:#x}"),
                Resource::Vote(id) => format!("the vote for block {id}"),
            });
        }
        let Target::Bus(index) = block.target else {
            return None;
        };
        let is_gated = !self.parent_of(&self.buses[index])?.clocks_its_bus();
        is_gated.then(|| "its macro's bus clock".into())
    }

    pub fn parent_of(&self, bus: &Bus) -> Option<&Macro> {
        self.macros.iter().find(|it| it.base == bus.parent)
    }

    pub fn is_clocked(&self, model: &Macro) -> bool {
        let mut own = self
            .blocks
            .iter()
            .filter(|it| it.addresses.start == model.base);
        own.all(|block| self.lacking(block).is_none())
    }

    /// Writes if there is a value, and otherwise reads.
    pub fn access(&mut self, address: u32, written: Option<u32>) -> Result<u32, (Kind, String)> {
        if let (POWER, Some(_)) = (address, written) {
            self.resources.clear();
            self.macros.iter_mut().for_each(Macro::reset);
            return Ok(0);
        }
        let block = self
            .blocks
            .iter()
            .find(|it| it.addresses.contains(&address));
        let block =
            block.ok_or_else(|| (Kind::Protocol, format!("{address:#x} is no register")))?;
        let offset = address - block.addresses.start;
        if let Some(lacking) = self.lacking(block) {
            let verb = if written.is_some() { "written" } else { "read" };
            let text = format!("{offset:#x} of {} was {verb} without {lacking}", block.name);
            return Err((Kind::Unclocked, text));
        }
        Ok(match block.target {
            Target::Macro(index) => self.macros[index].access(offset, written),
            Target::Bus(index) => self.buses[index].access(offset, written),
            Target::Pins => self.pins.0.access(address, written),
        })
    }

    /// Lets the buses follow whatever has changed.
    pub fn settle(&mut self) {
        for block in &self.blocks {
            if let Target::Bus(index) = block.target {
                let is_clocked = self.lacking(block).is_none();
                self.buses[index].settle(is_clocked, &self.pins);
            }
        }
    }

    pub fn lines(&self) -> impl Iterator<Item = (u32, bool)> + '_ {
        self.buses.iter().flat_map(Bus::lines)
    }

    pub fn peripherals_mut(&mut self) -> impl Iterator<Item = &mut Peripheral> {
        self.buses.iter_mut().flat_map(|bus| &mut bus.peripherals)
    }

    pub fn headset_codec_mut(&mut self) -> Option<&mut HeadsetCodec> {
        self.peripherals_mut()
            .find_map(|it| match &mut it.function {
                Function::HeadsetCodec(codec) => Some(codec),
                _ => None,
            })
    }
}
