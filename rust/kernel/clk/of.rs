// SPDX-License-Identifier: GPL-2.0

//! Clocks of device tree nodes that have no device.

use super::Clk;
use crate::{
    device::property::FwNode,
    error::from_err_ptr,
    prelude::*, //
};

impl Clk {
    /// Gets the clock that `node` calls `name` in its `clock-names`.
    pub fn get_from_node(node: &FwNode, name: &CStr) -> Result<Self> {
        let node = node.as_of_node()?;
        // SAFETY: `node` and `name` are valid.
        let clk = from_err_ptr(unsafe { bindings::of_clk_get_by_name(node, name.as_char_ptr()) })?;
        // SAFETY: `Clk` is a transparent wrapper of an owned `struct clk` pointer, which this is.
        Ok(unsafe { core::mem::transmute::<*mut bindings::clk, Self>(clk) })
    }
}
