// SPDX-License-Identifier: GPL-2.0

//! All of the AudioReach drivers that needs no kernel. Kbuild and Cargo both build it.
//!
//! It owns no resource and takes no lock: the drivers keep its state under theirs, and give it the
//! DSP and the time through traits. Each module uses only those before it here:
//!
//! - [`wire`]: what the DSP is sent and sends, under the firmware's names.
//! - [`audio`]: PCM formats.
//! - [`lpass`]: the hardware ports.
//! - [`topology`]: the graphs, routes and controls of a card.
//! - [`plan`]: the ports of routes, and the parameters that describe and set up a graph.
//! - [`engine`]: the commands that take the DSP from what it holds to what is wanted.
//! - [`ring`], [`compress`] and [`usb`]: the arithmetic and the states of streams.
//!
//! Memory, and the records of a topology file, come from `environment`.

#![allow(
    missing_docs,
    reason = "only the drivers beside it use it, and the firmware's headers describe the wire"
)]

pub mod audio;
pub mod compress;
pub mod engine;
pub mod lpass;
pub mod plan;
pub mod ring;
pub mod topology;
pub mod usb;
pub mod wire;

#[cfg(CONFIG_RUST)]
mod in_kernel;
#[cfg(CONFIG_RUST)]
use in_kernel as environment;
#[cfg(not(CONFIG_RUST))]
mod on_host;
#[cfg(not(CONFIG_RUST))]
use on_host as environment;

pub use environment::{
    List,
    OutOfMemory, //
};
