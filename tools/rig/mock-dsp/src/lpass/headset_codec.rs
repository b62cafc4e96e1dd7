// SPDX-License-Identifier: GPL-2.0

//! The WCD938x: headphone amplifiers, microphone inputs, and the jack's sensing.

use super::registers::Registers;
use super::tree::{Node, Tree};

const HEADPHONE_AMPLIFIERS: u32 = 0x3009;
const JACK_SWITCH: u32 = 0x3014;
const SWITCH_IS_WATCHED: u32 = 0x80;
const AWAITS_INSERTION: u32 = 0x20;
const IMPEDANCE_METER: u32 = 0x3016;
const METER_RUNS: u32 = 0x20;
const IMPEDANCE_LOW: u32 = 0x3017;
const IMPEDANCE_HIGH: u32 = 0x3018;
const BUTTON: u32 = 0x3019;
const BIASES: [u32; 4] = [0x3022, 0x3023, 0x3025, 0x3026];
const BIAS_MODE: u32 = 0xc0;
const METER_MUX: u32 = 0x3121;
const METER_STATUS: u32 = 0x3125;
const METER_RESULT: u32 = 0x3126;
const INPUT_MUXES: u32 = 0x3127;
const DIGITAL_CLOCKS: u32 = 0x3409;
const INTERRUPT_MASK: u32 = 0x346b;
const INTERRUPT_STATUS: u32 = 0x346e;
const INTERRUPT_CLEAR: u32 = 0x3471;
const VARIANT: u32 = 0x34b0;

const BUTTON_PRESSED: u32 = 0x01;
const BUTTON_RELEASED: u32 = 0x02;
const SWITCH_MOVED: u32 = 0x10;

const AT_RESET: [(u32, u32); 2] = [(JACK_SWITCH, 0x39), (INTERRUPT_MASK, 0xff)];
const BUTTONS: u32 = 6;
/// The microphone contact of the jack.
const JACK_MICROPHONE: u32 = 2;
/// What the meter's ramp counts on a load of about 64 ohms.
const IMPEDANCE: u32 = 0x8000 | 802;
/// The voltage over a microphone, in steps of 12.5 mV.
const MICROPHONE_VOLTAGE: u32 = 72;

#[derive(Clone, Copy, PartialEq)]
pub enum Plug {
    Headphones,
    Headset,
    /// It still holds the switch, but touches no contact.
    HalfOut,
}

pub struct HeadsetCodec {
    pub plug: Option<Plug>,
    variant: u32,
    /// The number of each microphone that the board powers, and that of its bias.
    biases: Vec<(u32, usize)>,
    registers: Registers,
    pending: u32,
    switch_was_tripped: bool,
}

impl HeadsetCodec {
    pub fn from_node(tree: &Tree, node: &Node) -> Self {
        let cards = tree.enabled("-sndcard");
        let routes: Vec<_> = cards.flat_map(|it| it.strings("audio-routing")).collect();
        let bias = |route: &[&str]| {
            let microphone = route[0].strip_prefix("AMIC")?.parse().ok()?;
            Some((microphone, route[1].strip_prefix("MIC BIAS")?.parse().ok()?))
        };
        Self {
            plug: None,
            variant: if node.compatible().contains("9385") {
                5
            } else {
                0
            },
            biases: routes.chunks_exact(2).filter_map(bias).collect(),
            registers: Registers::with(&AT_RESET),
            pending: 0,
            switch_was_tripped: false,
        }
    }

    pub fn reset(&mut self) {
        self.registers = Registers::with(&AT_RESET);
        self.pending = 0;
    }

    pub fn access(&mut self, address: u32, written: Option<u32>) -> u32 {
        let impedance = IMPEDANCE * self.registers.field(IMPEDANCE_METER, METER_RUNS);
        let measures_microphone = self.registers.field(METER_MUX, 0x70) == 1;
        match address {
            INTERRUPT_STATUS => self.interrupts(),
            INTERRUPT_CLEAR => {
                self.pending &= !written.unwrap_or(0);
                0
            }
            VARIANT => self.variant << 1,
            IMPEDANCE_LOW => impedance & 0xff,
            IMPEDANCE_HIGH => impedance >> 8,
            METER_STATUS => 0x40,
            METER_RESULT => match self.plug {
                Some(Plug::Headset) if measures_microphone => MICROPHONE_VOLTAGE,
                None | Some(Plug::HalfOut) if measures_microphone => 0xff,
                _ => 0,
            },
            _ => self.registers.access(address, written),
        }
    }

    /// The switch interrupts when it comes to be as the driver waits for it to be.
    pub fn settle(&mut self) {
        let awaits_plug = self.registers.has(JACK_SWITCH, AWAITS_INSERTION);
        let is_tripped = self.registers.has(JACK_SWITCH, SWITCH_IS_WATCHED)
            && awaits_plug == self.plug.is_some();
        if !std::mem::replace(&mut self.switch_was_tripped, is_tripped) && is_tripped {
            self.pending |= SWITCH_MOVED;
        }
    }

    pub fn interrupts(&self) -> u32 {
        self.pending & !self.registers.get(INTERRUPT_MASK)
    }

    pub fn press(&mut self, button: u32) -> Result<(), String> {
        if self.plug != Some(Plug::Headset) || button >= BUTTONS {
            return Err(format!("no headset with a button {button} is plugged in"));
        }
        self.registers.set(BUTTON, button);
        self.pending |= BUTTON_PRESSED;
        Ok(())
    }

    pub fn release(&mut self) {
        self.pending |= BUTTON_RELEASED;
    }

    pub fn has_headphones(&self) -> bool {
        matches!(self.plug, Some(Plug::Headphones | Plug::Headset))
    }

    pub fn drives_headphone(&self, side: u32) -> bool {
        self.registers.has(HEADPHONE_AMPLIFIERS, 0x80 >> side)
    }

    /// Converters count from 0.
    pub fn converter_runs(&self, converter: u32) -> bool {
        self.registers.has(DIGITAL_CLOCKS, 0x10 << converter)
    }

    pub fn microphone_of(&self, converter: u32) -> u32 {
        let choices = [[1, 1], [2, 3], [4, 6], [5, 7]][converter as usize];
        choices[usize::from(self.registers.has(INPUT_MUXES, 0x100 >> converter))]
    }

    pub fn has_microphone(&self, number: u32) -> bool {
        match number {
            JACK_MICROPHONE => self.plug == Some(Plug::Headset),
            _ => self.biases.iter().any(|(wired, _)| *wired == number),
        }
    }

    pub fn biases_microphone(&self, number: u32) -> bool {
        let own = self.biases.iter().filter(|(wired, _)| *wired == number);
        let mut registers = own.filter_map(|(_, bias)| BIASES.get(bias.checked_sub(1)?));
        registers.any(|bias| matches!(self.registers.field(*bias, BIAS_MODE), 1 | 2))
    }
}
