// SPDX-License-Identifier: GPL-2.0

//! The modules of compressed streams.

use crate::Module;

/// Makes the module with this id, if it is one of these.
pub fn create(_module_id: u32) -> Option<Box<dyn Module>> {
    None
}
