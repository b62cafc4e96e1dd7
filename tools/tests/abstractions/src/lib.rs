// SPDX-License-Identifier: GPL-2.0

//! The two files of `rust/kernel` that call nothing in the kernel, built for the host.

#[allow(dead_code, reason = "some sizes serve only to be checked against C's")]
#[path = "../../../../rust/kernel/sound/soc/topology/file.rs"]
pub mod file;

#[cfg(test)]
mod ring_shapes;
#[cfg(test)]
#[path = "../../../../rust/kernel/sound/soc/platform/shapes.rs"]
mod shapes;
