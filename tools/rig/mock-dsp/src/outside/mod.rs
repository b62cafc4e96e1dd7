// SPDX-License-Identifier: GPL-2.0

//! Both ends of the protocol through which another program runs the graphs. The manual has it.

mod message;
mod program;
mod serve;

pub use program::{command_for, Program};
pub use serve::serve;

/// What the mock's APM can do as a program. Built in, it also has `usb`.
const MOCK_ABILITIES: &str = "codecs resampler soft-pause state parameters judgement patience";
