// SPDX-License-Identifier: GPL-2.0

//! The states of compress streams, against a model of their graph.

mod formats;
mod model;
mod playback;
mod recording;
mod silence;
