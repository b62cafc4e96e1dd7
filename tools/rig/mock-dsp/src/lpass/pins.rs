// SPDX-License-Identifier: GPL-2.0

//! The pin controllers: that of the LPASS, and the chip's main one.

use super::registers::Registers;
use super::tree::{Node, Tree};

const PIN_STRIDE: u32 = 0x1000;
const FUNCTION: u32 = 0x3c;
const IS_OUTPUT: u32 = 1 << 9;
const LEVEL: u32 = 4;
const IS_HIGH: u32 = 1 << 1;

/// A pin, by the address of its registers.
#[derive(Clone, Copy)]
pub struct Pin(u32);

impl Pin {
    fn of(controller: &Node, number: u32) -> Option<Self> {
        Some(Self(controller.blocks().first()?.0 + number * PIN_STRIDE))
    }

    /// The pin that holds a codec in reset while it is low.
    pub fn reset_of(tree: &Tree, node: &Node) -> Option<Self> {
        let lists = ["reset-gpios", "powerdown-gpios"];
        let mut all = lists
            .iter()
            .flat_map(|it| tree.references(node, it, "#gpio-cells"));
        let (controller, cells) = all.next()?;
        Self::of(controller, *cells.first()?)
    }

    /// The LPASS pins that a device needs for its signals.
    pub fn signals_of(tree: &Tree, node: &Node) -> Vec<Self> {
        let controller = tree.enabled("lpass-lpi-pinctrl").next();
        let states = tree.references(node, "pinctrl-0", "#pinctrl-cells");
        let groups = states.iter().flat_map(|(state, _)| state.family());
        let names = groups.flat_map(|group| group.strings("pins"));
        let pin = |name: &str| Self::of(controller?, name.strip_prefix("gpio")?.parse().ok()?);
        names.filter_map(pin).collect()
    }
}

#[derive(Default)]
pub struct Pins(pub Registers);

impl Pins {
    pub fn is_high(&self, Pin(address): Pin) -> bool {
        self.0.has(address, IS_OUTPUT) && self.0.has(address + LEVEL, IS_HIGH)
    }

    pub fn carry_signals(&self, pins: &[Pin]) -> bool {
        pins.iter().all(|pin| self.0.field(pin.0, FUNCTION) != 0)
    }
}
