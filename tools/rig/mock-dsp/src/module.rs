// SPDX-License-Identifier: GPL-2.0

//! The adapter between the framework and a module.

use crate::dsp::MAX_FRAMES_PER_TICK;
use crate::wire::{Outcome, Packet, Refusal};
use crate::Context;

/// One module instance. [`crate::modules::create`] initialises it, and what it allocates goes with it.
///
/// Audio is pulled. Endpoints that have a clock pull in [`Module::tick`]; pulling from an empty link
/// calls [`Module::process`] of the module before it, if that one's subgraph is started. A module
/// may push more than was asked for, as a decoder does: the rest waits in the link.
///
/// The defaults describe a module that passes audio through and keeps any parameter.
pub trait Module {
    /// The command that opened the module has put its links in place.
    fn bind(&mut self, _cx: &mut Context) -> Outcome {
        Ok(())
    }

    /// The subgraph leaves STOPPED.
    fn prepare(&mut self, _cx: &mut Context) -> Outcome {
        Ok(())
    }

    /// The subgraph becomes STARTED. The clock waits if this blocks.
    fn start(&mut self, _cx: &mut Context) -> Outcome {
        Ok(())
    }

    /// The subgraph is suspended, stopped or closed after a successful `start`.
    fn stop(&mut self, _cx: &mut Context) {}

    /// A millisecond has passed in a started subgraph.
    fn tick(&mut self, cx: &mut Context) {
        if cx.is_terminal() {
            cx.pull_any(MAX_FRAMES_PER_TICK);
        }
    }

    /// A command or a tick is over, in a started subgraph.
    fn work(&mut self, _cx: &mut Context) {}

    /// An output is empty, and its reader wants up to `wanted` frames, or bytes of encoded data.
    fn process(&mut self, cx: &mut Context, wanted: usize) {
        if let Some(item) = cx.pull_any(wanted) {
            cx.push_all(item);
        }
    }

    /// The framework keeps an accepted value, for state dumps and for [`Context::param`].
    fn set_param(&mut self, _cx: &mut Context, _id: u32, _value: &[u8]) -> Outcome {
        Ok(())
    }

    /// `None` answers with the value that was last set.
    fn get_param(&mut self, _cx: &mut Context, _id: u32) -> Option<Vec<u8>> {
        None
    }

    /// Accepting an event lets [`Context::raise`] deliver it.
    fn register_event(&mut self, _cx: &mut Context, _event: u32, _config: &[u8]) -> Outcome {
        Err(Refusal::unsupported("the module has no such event"))
    }

    /// The module sends its own reply. A refusal is answered with a basic response.
    fn data_command(&mut self, _cx: &mut Context, _command: &Packet) -> Outcome {
        Err(Refusal::unknown_opcode())
    }

    /// The subgraph is stopped or flushed: forget all audio.
    fn reset(&mut self, _cx: &mut Context) {}

    /// The module is about to be dropped, and can still answer what it was sent.
    fn free(&mut self, _cx: &mut Context) {}

    /// Whether the module keeps a memory map from being undone.
    fn uses_mapping(&self, _handle: u32) -> bool {
        false
    }
}
