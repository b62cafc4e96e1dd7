// SPDX-License-Identifier: GPL-2.0

//! The WSA883x and WSA884x speaker amplifiers.

use super::registers::Registers;

/// The steps of the `PA Volume` control. The register counts them from the other end.
const STEPS: u32 = 31;
const GAIN: u32 = 0x3e;

pub struct Amplifier {
    switch: u32,
    gain: u32,
    at_reset: [(u32, u32); 1],
    pub registers: Registers,
}

impl Amplifier {
    /// Takes the SoundWire part number.
    pub fn new(part: u64) -> Option<Self> {
        let (switch, gain, gain_at_reset) = match part {
            0x0202 => (0x3410, 0x346d, 0x08),
            0x0204 => (0x3430, 0x34b1, 0x04),
            _ => return None,
        };
        let at_reset = [(gain, gain_at_reset)];
        Some(Self {
            switch,
            gain,
            at_reset,
            registers: Registers::with(&at_reset),
        })
    }

    pub fn reset(&mut self) {
        self.registers = Registers::with(&self.at_reset);
    }

    pub fn is_on(&self) -> bool {
        self.registers.has(self.switch, 1)
    }

    /// As the `PA Volume` control shows it.
    pub fn volume(&self) -> u32 {
        STEPS - self.registers.field(self.gain, GAIN)
    }
}
