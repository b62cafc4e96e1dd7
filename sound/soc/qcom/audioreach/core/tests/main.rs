// SPDX-License-Identifier: GPL-2.0

//! The core on the host. Random tests are seeded.

mod compress;
mod engine;
mod limits;
mod packets;
mod rings;
mod routes;
mod topologies;
mod usb_formats;
mod wire;
