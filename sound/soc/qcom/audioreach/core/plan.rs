// SPDX-License-Identifier: GPL-2.0

//! What graphs and routes take: ports, formats, and the parameters that say so to the DSP.

mod conversion;
mod layout;
mod module_setup;
mod patchbay;
mod pcm_formats;
mod ports;

pub use conversion::{
    output_format,
    Mismatch, //
};
pub use patchbay::{
    Crowded,
    Patchbay, //
};
pub use ports::PortSetup;
