// SPDX-License-Identifier: GPL-2.0

//! The arithmetic of a PCM ring.
//!
//! Positions count bytes since the stream was prepared; offsets lie within the ring.

mod capture;
mod geometry;
mod laps;
mod playback;
mod playhead;
mod sequence;

pub use capture::*;
pub use geometry::*;
pub use laps::*;
pub use playback::*;
pub use playhead::*;
pub use sequence::*;
