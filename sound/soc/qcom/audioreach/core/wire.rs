// SPDX-License-Identifier: GPL-2.0

//! What the DSP is sent and sends.
//!
//! Numbers, structures and their fields have the names of the firmware's headers, so that one
//! search finds both sides. The DSP is little-endian, as is the host.

#![allow(non_camel_case_types, reason = "the firmware's names")]

#[macro_use]
mod typed;

mod apm;
mod codecs;
mod endpoints;
mod event;
mod gpr;
mod graph;
mod module_ids;
mod modules;
mod params;
mod prm;
mod status;

pub use apm::*;
pub use codecs::*;
pub use endpoints::*;
pub use event::*;
pub use gpr::*;
pub use graph::*;
pub use module_ids::*;
pub use modules::*;
pub use params::*;
pub use prm::*;
pub use status::*;
pub use typed::*;

const _: () = assert!(cfg!(target_endian = "little"));
