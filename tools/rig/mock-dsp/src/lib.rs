// SPDX-License-Identifier: GPL-2.0

//! A strict mock of the AudioReach DSP.
//!
//! [`Dsp`] turns GPR packets and clock ticks into GPR packets and audio. [`soc`] connects it to a
//! guest, and [`runtime`] drives it. Through [`outside`], another program can run its graphs.
//! [`lpass`] has the codecs behind its ports.

mod apm;
pub mod audio;
mod chip;
pub mod compress;
mod context;
mod dsp;
pub mod eos;
mod faults;
mod graph;
mod lanes;
mod link;
pub mod lpass;
mod mappings;
mod module;
pub mod modules;
pub mod outside;
mod prm;
mod recorder;
pub mod report;
pub mod rig;
pub mod runtime;
pub mod soc;
pub mod usb;
pub mod wire;

pub use context::Context;
pub use dsp::{Clock, Config, Dsp, TICK};
pub use module::Module;
