// SPDX-License-Identifier: GPL-2.0

//! The LPASS macros: the digital half of a codec, between the DSP's DMA and a bus.

use super::pins::Pin;
use super::registers::Registers;
use super::tree::{Node, Tree};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Wsa,
    Rx,
    Tx,
    Va,
}

const ROLES: [(&str, Role); 4] = [
    ("-wsa-macro", Role::Wsa),
    ("-rx-macro", Role::Rx),
    ("-tx-macro", Role::Tx),
    ("-va-macro", Role::Va),
];

// From the start of a macro's clock controls.
const MASTER_CLOCK: u32 = 0;
const FRAME_COUNTER: u32 = 4;
const BUS_CLOCK: u32 = 8;

const VA_TOP_CONFIG: u32 = 0x80;
const BROADCASTS_FRAMES: u32 = 1 << 1;
const VA_DMIC_CLOCKS: u32 = 0x84;
const VA_MAJOR_VERSION: u32 = 0xc0;
const VA_MACROS_PRESENT: u32 = 0xc4;
const VA_MINOR_VERSION: u32 = 0xc8;

const FIRST_PATH: u32 = 0x400;
const PATH_CLOCK: u32 = 1 << 5;
const PATH_MUTE: u32 = 1 << 4;
const PATH_GAIN: u32 = 0x14;
/// From the start of a WSA interpolator's main path.
const MIX_PATH: u32 = 0x18;
const MIX_GAIN: u32 = 0x20;

/// What a WSA interpolator adds to its main path, behind the gain of that.
pub struct MixPath {
    /// The DMA channel.
    pub input: u32,
    pub is_clocked: bool,
    pub is_muted: bool,
    /// In decibels.
    pub gain: i8,
}

/// What feeds a decimator.
pub enum Source {
    DigitalMicrophone(u32),
    /// A channel of the bus.
    Bus(u32),
}

pub struct Macro {
    pub role: Role,
    pub base: u32,
    pub pins: Vec<Pin>,
    /// Of codec version 2.6, and not 2.0.
    is_newer: bool,
    registers: Registers,
}

impl Macro {
    pub fn from_node(tree: &Tree, node: &Node) -> Option<Self> {
        let compatible = node.compatible();
        Some(Self {
            role: ROLES.iter().find(|it| compatible.ends_with(it.0))?.1,
            base: node.blocks().first()?.0,
            pins: Pin::signals_of(tree, node),
            is_newer: compatible.contains("sm8550"),
            registers: Registers::default(),
        })
    }

    pub fn reset(&mut self) {
        self.registers = Registers::default();
    }

    pub fn access(&mut self, offset: u32, written: Option<u32>) -> u32 {
        match (self.role, offset) {
            (Role::Va, VA_MAJOR_VERSION) => 2,
            (Role::Va, VA_MACROS_PRESENT) => 0xf,
            (Role::Va, VA_MINOR_VERSION) => u32::from(self.is_newer) * 0x60,
            _ => self.registers.access(offset, written),
        }
    }

    fn has_clock(&self, clock: u32) -> bool {
        let controls = if self.role == Role::Rx { 0x100 } else { 0 };
        self.registers.has(controls + clock, 1)
    }

    pub fn clocks_its_bus(&self) -> bool {
        self.has_clock(BUS_CLOCK)
    }

    pub fn counts_frames(&self) -> bool {
        self.has_clock(MASTER_CLOCK) && self.has_clock(FRAME_COUNTER)
    }

    /// The VA macro gives all the others their frame clock.
    pub fn broadcasts_frames(&self) -> bool {
        self.counts_frames() && self.registers.has(VA_TOP_CONFIG, BROADCASTS_FRAMES)
    }

    fn path(&self, number: u32) -> u32 {
        let is_wide = self.role == Role::Rx && self.is_newer;
        FIRST_PATH + number * if is_wide { 0xc0 } else { 0x80 }
    }

    pub fn path_is_clocked(&self, number: u32) -> bool {
        self.registers.has(self.path(number), PATH_CLOCK)
    }

    pub fn path_is_muted(&self, number: u32) -> bool {
        self.registers.has(self.path(number), PATH_MUTE)
    }

    /// In decibels.
    pub fn interpolator_gain(&self, number: u32) -> i8 {
        self.registers.get(self.path(number) + PATH_GAIN) as i8
    }

    /// The DMA channel at the first input of an interpolator.
    pub fn interpolator_input(&self, number: u32) -> Option<u32> {
        let (muxes, mask, first_channel) = match (self.role, self.is_newer) {
            (Role::Rx, _) => (0x180, 0xf, 5),
            (_, true) => (0x100, 0xf, 1),
            (_, false) => (0x100, 0x7, 1),
        };
        let choice = self.registers.field(muxes + 8 * number, mask);
        choice.checked_sub(first_channel).filter(|it| *it < 2)
    }

    /// The mix path of a WSA interpolator, if its mux has chosen a DMA channel.
    pub fn mix_path(&self, number: u32) -> Option<MixPath> {
        let mask = if self.is_newer { 0xf } else { 0x7 };
        let choice = self.registers.field(0x104 + 8 * number, mask);
        let start = self.path(number);
        Some(MixPath {
            input: choice.checked_sub(1).filter(|channel| *channel < 2)?,
            is_clocked: self.registers.has(start + MIX_PATH, PATH_CLOCK),
            is_muted: self.registers.has(start + MIX_PATH, PATH_MUTE),
            gain: self.registers.get(start + MIX_GAIN) as i8,
        })
    }

    pub fn decimator_source(&self, number: u32) -> Option<Source> {
        let mux = 0x100 + 8 * number;
        let choice = |mask| self.registers.field(mux, mask).checked_sub(1);
        match self.registers.field(mux + 4, 0x3) {
            0 => choice(0xf0).map(Source::DigitalMicrophone),
            1 => choice(0x0f).map(Source::Bus),
            _ => None,
        }
    }

    /// Two microphones share each clock, which the VA macro drives.
    pub fn clocks_microphone(&self, number: u32) -> bool {
        self.registers.has(VA_DMIC_CLOCKS + number / 2 * 4, 1)
    }
}
