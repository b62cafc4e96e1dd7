// SPDX-License-Identifier: GPL-2.0

//! The USB endpoints, which drive the guest's host controller as its offload driver allows.

mod bus;
mod client;
mod endpoints;
mod intake;
mod link;
mod pacing;
mod xhci;

use crate::Module;
pub use intake::Intake;
use std::sync::{Mutex, Weak};

const SINK: u32 = 0x0700_104f;
const SOURCE: u32 = 0x0700_1050;

/// What outlives a USB endpoint, and a restart of the DSP.
#[derive(Default)]
pub struct State {
    /// Running modules have the client, so that it dies with them in a crash.
    idle_client: Option<client::Client>,
    bus: Weak<Mutex<bus::Bus>>,
}

/// Makes the module with this id, if it is one of these.
pub fn create(module_id: u32) -> Option<Box<dyn Module>> {
    match module_id {
        SINK => Some(Box::<endpoints::Sink>::default()),
        SOURCE => Some(Box::<endpoints::Source>::default()),
        _ => None,
    }
}
