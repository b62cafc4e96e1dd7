// SPDX-License-Identifier: GPL-2.0

//! Route switches, volumes and module parameters as ALSA controls.

use crate::card_graphs::CardGraphs;
use audioreach_core::topology::{
    Role,
    UNITY_GAIN, //
};
use core::num::NonZeroU32;
use kernel::{
    prelude::*,
    sound::soc::topology::{
        self,
        file,
        LinearGain, //
    },
    sync::Arc,
};

pub(crate) struct ControlHandler {
    card: Arc<CardGraphs>,
    /// Its place in the topology's list.
    index: usize,
    role: Role,
}

impl topology::Handler for ControlHandler {
    fn values(&self) -> Result<[u32; 2]> {
        self.card.published.numbers(self.index).ok_or(ENODEV)
    }

    fn set_values(&self, numbers: [u32; 2]) -> Result<bool> {
        self.card
            .try_call(|engine| engine.set_numbers(self.index, numbers))
    }

    fn linear_gain(&self) -> Option<LinearGain> {
        let Role::Volume(_) = self.role else {
            return None;
        };
        Some(LinearGain {
            unity: NonZeroU32::new(UNITY_GAIN)?,
            highest: NonZeroU32::new(u16::MAX.into())?,
        })
    }

    fn bytes(&self, buffer: &mut [u8]) -> Result<usize> {
        let Role::Parameter { module, id, .. } = self.role else {
            return Err(EINVAL);
        };
        self.card.read(|readings| {
            if readings.is_set_up(module.graph) {
                return self.card.dsp.get(module.instance, id, buffer);
            }
            let kept = readings.bytes(self.index).unwrap_or_default();
            let room = buffer.get_mut(..kept.len()).ok_or(ENOSPC)?;
            room.copy_from_slice(kept);
            Ok(kept.len())
        })
    }

    fn set_bytes(&self, given: &[u8]) -> Result<bool> {
        self.card
            .try_call(|engine| engine.set_bytes(self.index, given))
    }
}

/// Ties the records of a topology file to the graphs that were made from it.
pub(crate) struct Loader<'a>(pub(crate) &'a Arc<CardGraphs>);

impl topology::Loader for Loader<'_> {
    type Handler = ControlHandler;

    fn control(&mut self, record: &file::Control<'_>) -> Result<ControlHandler> {
        let mut controls = self.0.topology.controls.iter().enumerate();
        let (index, control) = controls
            .find(|(_, control)| control.offset == record.offset)
            .ok_or(EINVAL)?;
        Ok(ControlHandler {
            card: self.0.clone(),
            index,
            role: control.role,
        })
    }

    fn needs_no_back_end(&self, pcm: &file::Pcm<'_>) -> bool {
        self.0.topology.listens_to_an_output(pcm.dai_id)
    }

    fn ignores_suspend(&self, pcm: &file::Pcm<'_>) -> bool {
        self.0.topology.is_hostless(pcm.dai_id)
    }
}
