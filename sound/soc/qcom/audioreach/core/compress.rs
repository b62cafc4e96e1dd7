// SPDX-License-Identifier: GPL-2.0

//! Compress streams: their formats, their memory, and the states of playback and capture.

mod clock;
mod format;
mod media;
mod pipeline;
mod player;
mod recorder;
mod silence;
mod slots;

pub use format::*;
pub use pipeline::*;
pub use player::*;
pub use recorder::*;
pub use silence::Silence;
pub use slots::{
    Layout,
    Span,
    FRAGMENT_COUNTS,
    FRAGMENT_SIZES, //
};
