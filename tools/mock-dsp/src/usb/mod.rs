// SPDX-License-Identifier: GPL-2.0

//! The USB endpoints.

use crate::Module;

/// What outlives a USB endpoint, and a restart of the DSP.
#[derive(Default)]
pub struct State {}

/// Makes the module with this id, if it is one of these.
pub fn create(_module_id: u32) -> Option<Box<dyn Module>> {
    None
}
