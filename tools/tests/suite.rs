// SPDX-License-Identifier: GPL-2.0

//! The tests that boot the rig: one module for each file in `suite/`.

include!(concat!(env!("OUT_DIR"), "/suite.rs"));
