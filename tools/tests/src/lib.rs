// SPDX-License-Identifier: GPL-2.0

//! Runs cases in the rig's virtual machine, and judges what comes out of it.
//!
//! Everything here panics when something is wrong, with a message for the test's reader.

mod audio;
mod case;
mod cost;
mod memory;
pub mod opcode;
mod route;
mod state;
mod topology;
mod vm;

use std::{
    path::{Path, PathBuf},
    process::Command,
};

pub use audio::{Audio, Format};
pub use case::{Case, Packet};
pub use cost::RoundTrips;
pub use memory::Memory;
pub use route::Route;
pub use state::State;
pub use topology::{shipped_topologies, shipped_topology, topology, FrontEnd, Offer, Topology};
pub use vm::{Outcome, Vm};

pub const RB3: &str = "qcs6490-rb3gen2";
pub const HDK: &str = "sm8550-hdk";
pub const REFERENCE: &str = "reference";

pub const SPEAKER: &str = "WSA_CODEC_DMA_RX_0";
pub const HEADPHONES: &str = "RX_CODEC_DMA_RX_0";
pub const MICROPHONE: &str = "VA_CODEC_DMA_TX_0";

/// A path in the checkout, as the toolchain root sees it.
pub fn checkout(path: &str) -> PathBuf {
    Path::new("/src").join(path)
}

/// A path in the cache, as the user sees it.
pub fn on_host(path: &Path) -> PathBuf {
    let cache = std::env::var_os("AUDIOREACH_HOST_CACHE").unwrap_or_default();
    Path::new(&cache).join(path.strip_prefix("/cache").unwrap_or(path))
}

/// Runs a program on the host and returns its output.
pub fn output_of(command: &mut Command) -> Vec<u8> {
    let output = command.output();
    let output = output.unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed: {errors}");
    output.stdout
}

/// Runs one of the project's scripts that prints a path.
pub fn path_from(script: &str, argument: &str) -> PathBuf {
    let output = output_of(Command::new(checkout(script)).arg(argument));
    String::from_utf8_lossy(&output).trim_end().into()
}

/// Reads a file that must exist.
#[track_caller]
pub fn read(path: &Path) -> Vec<u8> {
    match std::fs::read(path) {
        Ok(bytes) => bytes,
        Err(error) => panic!("{}: {error}", path.display()),
    }
}

/// Reads a text file that must exist.
#[track_caller]
pub fn read_text(path: &Path) -> String {
    String::from_utf8_lossy(&read(path)).into_owned()
}
