// SPDX-License-Identifier: GPL-2.0

//! Registers that hold what was written to them.

use std::collections::BTreeMap;

/// One that has not been written reads as 0.
#[derive(Default)]
pub struct Registers(BTreeMap<u32, u32>);

impl Registers {
    pub fn with(values: &[(u32, u32)]) -> Self {
        Self(values.iter().copied().collect())
    }

    pub fn get(&self, address: u32) -> u32 {
        self.0.get(&address).copied().unwrap_or(0)
    }

    pub fn set(&mut self, address: u32, value: u32) {
        self.0.insert(address, value);
    }

    /// Writes if there is a value, and returns the register.
    pub fn access(&mut self, address: u32, written: Option<u32>) -> u32 {
        self.0.extend(written.map(|value| (address, value)));
        self.get(address)
    }

    /// The bits of `mask`, moved down to bit 0.
    pub fn field(&self, address: u32, mask: u32) -> u32 {
        (self.get(address) & mask) >> mask.trailing_zeros()
    }

    pub fn has(&self, address: u32, bits: u32) -> bool {
        self.get(address) & bits == bits
    }
}
