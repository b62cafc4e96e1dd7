// SPDX-License-Identifier: GPL-2.0

//! Controls the mock DSP from inside the guest.

fn main() {}
