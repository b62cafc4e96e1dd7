// SPDX-License-Identifier: GPL-2.0

//! Route switches, volumes and module parameters as ALSA controls.
//!
//! A value reaches a graph that is set up at once, and any other when it is set up. It is kept only
//! if the DSP accepts it. Of a control's two values both are kept, but only the first has an
//! effect: mixer state that was saved under the C drivers has zero for the second.

use crate::{
    dsp::Command,
    engine::{
        Engine,
        Locked, //
    },
    model::{
        Role,
        Topology, //
    },
    params::Params,
};
use kernel::{
    new_mutex,
    prelude::*,
    sound::soc::topology::{
        self,
        file, //
    },
    sync::{
        Arc,
        Mutex, //
    },
};

#[derive(Default)]
struct Value {
    numbers: [u32; 2],
    /// Nothing until a parameter has been written.
    bytes: Option<KVVec<u8>>,
}

impl Value {
    /// Adds what gives the value its effect.
    fn add_to(&self, params: &mut Params, topology: &Topology, role: Role) -> Result {
        let [number, _] = self.numbers;
        match (role, &self.bytes) {
            (Role::Volume(end), _) => {
                params.add_gain(topology.module(end.instance).ok_or(ENODEV)?, number)?
            }
            (Role::Unmute(end), _) => params.add_mute(end.instance, number == 0)?,
            (Role::Parameter { module, id, .. }, Some(bytes)) => {
                params.add(module.instance, id, bytes)?
            }
            (Role::Parameter { .. }, None) | (Role::Switch, _) => (),
        }
        Ok(())
    }
}

/// The value of each of [`Topology::controls`]. Its lock is never held across a command.
#[pin_data]
pub(crate) struct Values {
    #[pin]
    values: Mutex<KVVec<Value>>,
}

impl Values {
    pub(crate) fn new(topology: &Topology) -> Result<impl PinInit<Self>> {
        let mut values = KVVec::new();
        for control in topology.controls.iter() {
            let numbers = [control.initial_value; 2];
            values.push(
                Value {
                    numbers,
                    bytes: None,
                },
                GFP_KERNEL,
            )?;
        }
        Ok(pin_init!(Self {
            values <- new_mutex!(values),
        }))
    }

    /// Adds the values of the controls of a graph's modules.
    pub(crate) fn add_to(&self, params: &mut Params, topology: &Topology, graph: u32) -> Result {
        for (control, value) in topology.controls.iter().zip(self.values.lock().iter()) {
            if control
                .role
                .module()
                .is_some_and(|module| module.graph == graph)
            {
                value.add_to(params, topology, control.role)?;
            }
        }
        Ok(())
    }

    fn with<T>(&self, index: usize, action: impl FnOnce(&mut Value) -> T) -> Result<T> {
        self.values.lock().get_mut(index).map(action).ok_or(ENODEV)
    }

    pub(crate) fn is_on(&self, switch: usize) -> bool {
        self.with(switch, |value| value.numbers[0] != 0)
            .unwrap_or(false)
    }
}

pub(crate) struct Control {
    engine: Arc<Engine>,
    index: usize,
    role: Role,
}

impl Control {
    fn apply(&self, engine: &Locked<'_>, value: &Value) -> Result {
        let module = self.role.module().ok_or(EINVAL)?;
        if engine.graph(module.graph).is_configured() {
            let mut params = Params::default();
            value.add_to(&mut params, engine.topology, self.role)?;
            engine.dsp.run(Command::Set, module.graph, &params)?;
        }
        Ok(())
    }
}

impl topology::Handler for Control {
    fn values(&self) -> Result<[u32; 2]> {
        self.engine.values.with(self.index, |value| value.numbers)
    }

    fn set_values(&self, numbers: [u32; 2]) -> Result<bool> {
        let mut engine = self.engine.lock();
        let old = self.values()?;
        let value = Value {
            numbers,
            bytes: None,
        };
        match (self.role, old[0], numbers[0]) {
            (Role::Switch, 0, 1..) => engine.switch_on(self.index)?,
            (Role::Switch, _, 1..) => engine.prefer(self.index),
            (_, old, new) if old == new => (),
            (Role::Switch, ..) => engine.switch_off(self.index)?,
            _ => self.apply(&engine, &value)?,
        }
        self.engine.values.with(self.index, |kept| *kept = value)?;
        Ok(old != numbers)
    }

    fn bytes(&self, buffer: &mut [u8]) -> Result<usize> {
        let Role::Parameter { module, id, .. } = self.role else {
            return Err(EINVAL);
        };
        let engine = self.engine.lock();
        if engine.graph(module.graph).is_configured() {
            return engine.dsp.get(module.instance, id, buffer);
        }
        self.engine.values.with(self.index, |value| {
            let kept = value.bytes.as_deref().unwrap_or_default();
            buffer
                .get_mut(..kept.len())
                .ok_or(ENOSPC)?
                .copy_from_slice(kept);
            Ok(kept.len())
        })?
    }

    fn set_bytes(&self, given: &[u8]) -> Result<bool> {
        let engine = self.engine.lock();
        let changed = self
            .engine
            .values
            .with(self.index, |kept| match &kept.bytes {
                Some(kept) => **kept != *given,
                None => given.iter().any(|byte| *byte != 0),
            })?;
        // A control that was never written reads as zeroes. Restoring a saved mixer state writes
        // those back, and must not replace the module's calibration with them.
        let is_configured = |end: crate::model::End| engine.graph(end.graph).is_configured();
        if !changed && !self.role.module().is_some_and(is_configured) {
            return Ok(false);
        }
        let mut bytes = KVVec::new();
        bytes.extend_from_slice(given, GFP_KERNEL)?;
        let value = Value {
            bytes: Some(bytes),
            ..Value::default()
        };
        self.apply(&engine, &value)?;
        self.engine.values.with(self.index, |kept| *kept = value)?;
        Ok(changed)
    }
}

/// Ties the records of a topology file to the engine that was made from it.
pub(crate) struct Loader<'a>(pub(crate) &'a Arc<Engine>);

impl topology::Loader for Loader<'_> {
    type Handler = Control;

    fn control(&mut self, record: &file::Control<'_>) -> Result<Control> {
        let mut controls = self.0.topology.controls.iter().enumerate();
        let (index, control) = controls
            .find(|(_, control)| control.offset == record.offset)
            .ok_or(EINVAL)?;
        Ok(Control {
            engine: self.0.clone(),
            index,
            role: control.role,
        })
    }

    fn ignores_suspend(&self, pcm: &file::Pcm<'_>) -> bool {
        self.0.topology.is_hostless(pcm.dai_id)
    }
}
