// SPDX-License-Identifier: GPL-2.0

//! The calls of ALSA controls: route switches, volumes and module parameters.
//!
//! A value reaches a graph that is set up at once, and any other when it is set up. It is kept only
//! if the DSP accepts it.

use super::{
    dsp::Error,
    held::ValueState,
    reconcile::Focus,
    state::Engine,
    wanted::ControlValue, //
};
use crate::{
    topology::Role,
    List, //
};

/// Returns whether two values are the same, but for zeroes at the end of one.
fn is_padded(value: &[u8], original: &[u8]) -> bool {
    let padding = value.strip_prefix(original);
    padding.is_some_and(|padding| padding.iter().all(|byte| *byte == 0))
}

impl Engine<'_> {
    /// Sets a switch, volume or mute. Returns whether that changed it.
    pub fn set_numbers(&mut self, index: usize, numbers: [u32; 2]) -> Result<bool, Error> {
        let control = self.topology.controls.get(index);
        let Some((control, value)) = control.zip(self.state.wanted.controls.get(index)) else {
            return Ok(false);
        };
        let old = value.numbers;
        let value = ControlValue {
            numbers,
            bytes: None,
        };
        match (control.role, old[0], numbers[0]) {
            (Role::Switch, 0, 1..) => self.switch_on(index)?,
            // As under the C drivers, writing it again makes it the latest one to be on.
            (Role::Switch, _, 1..) => {
                self.state.wanted.patchbay.switch_on(self.topology, index);
                self.insist(Focus::Control(index));
            }
            (_, old, new) if old == new => (),
            (Role::Switch, ..) => self.switch_off(index)?,
            _ => return self.write(index, value, true).map(|()| true),
        }
        self.replace_value(index, value);
        Ok(old != numbers)
    }

    fn switch_on(&mut self, switch: usize) -> Result<(), Error> {
        self.state.wanted.patchbay.switch_on(self.topology, switch);
        self.attempt(Focus::Control(switch), &mut |engine, _| {
            engine
                .state
                .wanted
                .patchbay
                .switch_off(engine.topology, switch)
        })
    }

    fn switch_off(&mut self, switch: usize) -> Result<(), Error> {
        self.state.wanted.leaving = Some(switch);
        self.attempt(Focus::Control(switch), &mut |engine, _| {
            engine.state.wanted.leaving = None
        })?;
        self.state.wanted.leaving = None;
        self.state.wanted.patchbay.switch_off(self.topology, switch);
        self.insist(Focus::Nothing);
        Ok(())
    }

    /// Sets a module's parameter. Returns whether that changed it.
    pub fn set_bytes(&mut self, index: usize, given: &[u8]) -> Result<bool, Error> {
        let control = self.topology.controls.get(index).map(|it| it.role);
        let (Some(Role::Parameter { module, id, .. }), Some(value)) =
            (control, self.state.wanted.controls.get(index))
        else {
            return Ok(false);
        };
        let calibrated = self.topology.calibrated(module.instance, id);
        let is_changed = match &value.bytes {
            Some(kept) => **kept != *given,
            // Saved mixer state has what such a control read as: its calibration, or zeroes.
            None if is_padded(given, &[]) || calibrated.is_some_and(|it| is_padded(given, it)) => {
                return Ok(false)
            }
            None => true,
        };
        // A parameter may act each time that it is set.
        if is_changed || self.picture().is_set_up(module.graph) {
            let can_be_restored = value.bytes.is_some() || calibrated.is_some();
            let mut bytes = List::default();
            bytes.extend(given)?;
            let value = ControlValue {
                bytes: Some(bytes),
                ..ControlValue::default()
            };
            self.write(index, value, can_be_restored)?;
        }
        Ok(is_changed)
    }

    fn replace_value(&mut self, index: usize, value: ControlValue) -> Option<ControlValue> {
        let kept = self.state.wanted.controls.get_mut(index)?;
        Some(core::mem::replace(kept, value))
    }

    /// Without an answer the module may have either value. It then gets the old one again, or the
    /// new one if the old one was its own.
    fn write(
        &mut self,
        index: usize,
        value: ControlValue,
        can_be_restored: bool,
    ) -> Result<(), Error> {
        let mut old = self.replace_value(index, value);
        let old_state = self
            .state
            .held
            .values
            .get(index)
            .copied()
            .unwrap_or_default();
        self.pass().note_value(index, ValueState::Unknown);
        self.attempt(Focus::Control(index), &mut |engine, error| {
            let is_as_it_was = !matches!(error, Error::Command(it) if !it.changed_nothing());
            if let Some(old) = old.take().filter(|_| is_as_it_was || can_be_restored) {
                engine.replace_value(index, old);
            }
            if is_as_it_was {
                engine.pass().note_value(index, old_state);
            }
        })
    }
}
