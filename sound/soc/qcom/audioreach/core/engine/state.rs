// SPDX-License-Identifier: GPL-2.0

//! What the engine keeps between calls, and the passes that each call makes.

use super::{
    dsp::{
        Dsp,
        Error, //
    },
    held::{
        Held,
        ValueState, //
    },
    pass::Pass,
    picture::Picture,
    reconcile::Focus,
    wanted::Wanted,
};
use crate::{
    topology::Topology,
    wire::*,
    OutOfMemory, //
};

/// What is wanted of a card's graphs, and what the DSP holds of them.
pub struct EngineState {
    pub(super) wanted: Wanted,
    pub(super) held: Held,
    subgraph_list: Params,
}

impl EngineState {
    pub fn new(topology: &Topology) -> Result<Self, OutOfMemory> {
        let mut subgraph_list = Params::default();
        // A count and the ids, padded.
        let size = size_of::<u32>() * (topology.subgraphs.len() + 2);
        subgraph_list.clear_for(size_of::<apm_module_param_data_t>() + size)?;
        Ok(Self {
            wanted: Wanted::new(topology)?,
            held: Held::new(topology)?,
            subgraph_list,
        })
    }

    pub(super) fn picture<'a>(&'a self, topology: &'a Topology) -> Picture<'a> {
        Picture {
            topology,
            wanted: &self.wanted,
            held: &self.held,
        }
    }
}

/// The state, with the topology that it was made for and the DSP that it is about.
pub struct Engine<'a> {
    pub topology: &'a Topology,
    pub state: &'a mut EngineState,
    pub dsp: &'a mut dyn Dsp,
}

impl Engine<'_> {
    pub(super) fn picture(&self) -> Picture<'_> {
        self.state.picture(self.topology)
    }

    pub(super) fn pass(&mut self) -> Pass<'_> {
        Pass {
            topology: self.topology,
            wanted: &self.state.wanted,
            held: &mut self.state.held,
            dsp: self.dsp,
            subgraph_list: &mut self.state.subgraph_list,
            is_incomplete: false,
            has_seen_a_restart: false,
        }
    }

    /// Brings about what has just been wished, or else has `take_back` undo the wish.
    pub(super) fn attempt(
        &mut self,
        focus: Focus,
        take_back: &mut dyn FnMut(&mut Self, Error),
    ) -> Result<(), Error> {
        let mut pass = self.pass();
        let outcome = pass.reconcile(focus);
        let is_worth_another = pass.is_incomplete && !pass.has_seen_a_restart;
        if let Err(error) = outcome {
            take_back(self, error);
        }
        self.forget_rejected_values();
        if is_worth_another {
            let _ = self.pass().reconcile(Focus::Nothing);
            self.forget_rejected_values();
        }
        self.pass().note_waiting_streams();
        outcome
    }

    /// Brings about a wish that stands whatever the DSP makes of it.
    pub(super) fn insist(&mut self, focus: Focus) {
        let _ = self.attempt(focus, &mut |_, _| ());
    }

    /// Leaves a parameter to the module's calibration if the module will not have the new value.
    fn forget_rejected_values(&mut self) {
        let EngineState { wanted, held, .. } = self.state;
        for (value, state) in wanted.controls.iter_mut().zip(held.values.iter_mut()) {
            if *state == ValueState::Rejected {
                (value.bytes, *state) = (None, ValueState::Unknown);
            }
        }
    }
}
