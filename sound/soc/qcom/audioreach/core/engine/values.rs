// SPDX-License-Identifier: GPL-2.0

//! Gives modules the values of their controls.

use super::{
    dsp::{
        Error,
        Failure, //
    },
    held::ValueState,
    pass::Pass,
    picture::Picture,
};
use crate::{
    topology::Role,
    wire::*,
    OutOfMemory, //
};

impl<'a> Picture<'a> {
    /// Returns the index and role of each control of a graph's modules.
    pub(super) fn controls_of(self, graph: u32) -> impl Iterator<Item = (usize, Role)> + 'a {
        let roles = self.topology.controls.iter().map(|it| it.role).enumerate();
        roles.filter(move |(_, role)| role.module().is_some_and(|module| module.graph == graph))
    }

    /// Returns whether a control has bytes from user space that its module has yet to accept.
    pub(super) fn is_unproven(self, index: usize) -> bool {
        let value = self.wanted.controls.get(index);
        value.is_some_and(|it| it.bytes.is_some())
            && self.held.values.get(index) != Some(&ValueState::Taken)
    }

    /// Adds what gives a control's value its effect, beyond the module's calibration.
    pub(super) fn add_value(
        self,
        params: &mut Params,
        index: usize,
        role: Role,
    ) -> Result<(), OutOfMemory> {
        let module = role
            .module()
            .and_then(|it| self.topology.module(it.instance));
        let Some((value, module)) = self.wanted.controls.get(index).zip(module) else {
            return Ok(());
        };
        let [number, _] = value.numbers;
        match (role, &value.bytes) {
            (Role::Volume(_), _) => params.add_gain(module, number),
            (Role::Unmute(_), _) => params
                .put(
                    module.instance,
                    PARAM_ID_VOL_CTRL_MASTER_MUTE,
                    &(number == 0).into(),
                )
                .map(drop),
            (Role::Parameter { id, .. }, Some(bytes)) => params.add(module.instance, id, bytes),
            (Role::Parameter { .. }, None) | (Role::Switch, _) => Ok(()),
        }
    }
}

impl Pass<'_> {
    pub(super) fn note_value(&mut self, index: usize, state: ValueState) {
        if let Some(held) = self.held.values.get_mut(index) {
            *held = state;
        }
    }

    /// Sends a value that its module may lack, if the graph is set up. Any other gets it then.
    pub(super) fn apply_value(&mut self, index: usize, role: Role) -> Result<(), Error> {
        let picture = self.picture();
        let is_due = self.held.values.get(index) == Some(&ValueState::Unknown);
        let Some(module) = role
            .module()
            .filter(|it| is_due && picture.is_set_up(it.graph))
        else {
            return Ok(());
        };
        let (mut params, is_unproven) = (Params::default(), picture.is_unproven(index));
        picture.add_value(&mut params, index, role)?;
        if let (Role::Parameter { id, .. }, false) = (role, is_unproven) {
            if let Some(calibrated) = self.topology.calibrated(module.instance, id) {
                params.add(module.instance, id, calibrated)?;
            }
        }
        let outcome = match params.size() {
            0 => Ok(()),
            _ => self.set(module.graph, &params),
        };
        match outcome {
            Ok(()) => self.note_value(index, ValueState::Taken),
            Err(Failure::Refused(status)) if is_unproven && status.blames_the_request() => {
                self.note_value(index, ValueState::Rejected)
            }
            Err(_) => (),
        }
        Ok(outcome?)
    }
}
