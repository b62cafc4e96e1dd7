// SPDX-License-Identifier: GPL-2.0

//! The modules of compressed streams.

mod decoder;
mod encoder;
mod gapless;
mod placeholder;
mod renderer;

use crate::modules::id;
use crate::Module;
use placeholder::Placeholder;

/// Makes the module with this id, if it is one of these.
pub fn create(module_id: u32) -> Option<Box<dyn Module>> {
    Some(match module_id {
        0x0700_1008 => Box::new(Placeholder::new(encoder::create)),
        0x0700_1009 => Box::new(Placeholder::new(decoder::create)),
        id::RENDERER => Box::<renderer::Renderer>::default(),
        id::GAPLESS => Box::<gapless::Gapless>::default(),
        _ => return decoder::create(module_id).or_else(|| encoder::create(module_id)),
    })
}
