// SPDX-License-Identifier: GPL-2.0

//! Runs cases in the rig's virtual machine, and judges what comes out of it.
//!
//! Everything here panics when something is wrong, with a message for the test's reader.

mod audio;
mod case;
mod cost;
mod memory;
mod needs;
pub mod opcode;
mod profile;
mod route;
mod state;
pub mod steps;
mod topology;
mod vm;

use std::{
    panic,
    path::{Path, PathBuf},
    process::Command,
};

pub use audio::{Audio, Format};
pub use case::{Case, Packet};
pub use cost::RoundTrips;
pub use memory::Memory;
pub use needs::{applies, dsp_program, Need, MOCK_APM};
pub use profile::{is_driver, Profile, Windows};
pub use route::Route;
pub use state::State;
pub use topology::{shipped_topologies, shipped_topology, topology, FrontEnd, Offer, Topology};
pub use vm::{is_c_stack, Outcome, Vm};

pub const RB3: &str = "qcs6490-rb3gen2";
pub const Q6A: &str = "qcs6490-dragon-q6a";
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

/// Has a panic print its message alone, for the programs that users run.
pub fn speak_plainly() {
    panic::set_hook(Box::new(|panic| {
        let payload = panic.payload();
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        eprintln!("error: {}", text.unwrap_or("unknown").trim());
    }));
}

/// Runs `make` in the checkout. Returns whether it succeeded, and all that it said.
pub fn make(arguments: impl IntoIterator<Item: AsRef<std::ffi::OsStr>>) -> (bool, String) {
    let mut make = Command::new("make");
    said_by(make.arg("-sC").arg(checkout("")).args(arguments))
}

/// Runs a program that may fail. Returns whether it succeeded, and all that it said.
pub fn said_by(command: &mut Command) -> (bool, String) {
    let output = command.env("RUST_BACKTRACE", "1").output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(
        !text.contains("backtrace") && !text.contains("panicked"),
        "{text}"
    );
    (output.status.success(), text)
}

#[track_caller]
pub fn assert_says((succeeded, text): (bool, String), succeeds: bool, words: &str) -> String {
    assert!(succeeded == succeeds && text.contains(words), "{text}");
    text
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
