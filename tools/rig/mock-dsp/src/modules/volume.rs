// SPDX-License-Identifier: GPL-2.0

//! Volume control and plain gain. A change applies to the next frame, without a ramp.

use super::convert::process_in_place;
use super::PARAM_ENABLE;
use crate::audio::Pcm;
use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};

const PARAM_GAIN: u32 = 0x0800_1006;
const PARAM_MASTER_GAIN: u32 = 0x0800_1035;
const PARAM_MASTER_MUTE: u32 = 0x0800_1036;
const PARAM_GAIN_RAMP: u32 = 0x0800_1037;
const PARAM_CHANNEL_GAINS: u32 = 0x0800_1038;
const PARAM_CHANNEL_MUTES: u32 = 0x0800_1039;
const PARAM_MUTE_RAMP: u32 = 0x0800_103d;
const UNITY_Q13: u16 = 1 << 13;
const UNITY_Q28: u32 = 1 << 28;

/// Values for the channel types whose bits are set in a mask.
type ByChannel = Vec<(u64, u32)>;

fn value_for(settings: &ByChannel, speaker: u8) -> Option<u32> {
    let bit = 1u64.checked_shl(speaker.into())?;
    settings
        .iter()
        .rev()
        .find(|(mask, _)| mask & bit != 0)
        .map(|(_, value)| *value)
}

#[derive(Default)]
pub struct Volume {
    bypassed: bool,
    muted: bool,
    gain: Option<u16>,
    channel_gains: ByChannel,
    channel_mutes: ByChannel,
}

impl Volume {
    fn gain_q28(&self, speaker: u8) -> i128 {
        if self.muted || value_for(&self.channel_mutes, speaker).is_some_and(|mute| mute != 0) {
            return 0;
        }
        let own = value_for(&self.channel_gains, speaker).unwrap_or(UNITY_Q28);
        (i128::from(own) * i128::from(self.gain.unwrap_or(UNITY_Q13))) >> 13
    }

    fn scale(&self, pcm: &mut Pcm) {
        let gains: Vec<i128> = pcm
            .format
            .map
            .types()
            .iter()
            .map(|&speaker| self.gain_q28(speaker))
            .collect();
        for (sample, gain) in pcm.samples.iter_mut().zip(gains.iter().cycle()) {
            *sample = pcm
                .format
                .layout
                .fit(((i128::from(*sample) * gain) >> 28) as i64);
        }
    }
}

impl Module for Volume {
    fn set_param(&mut self, _cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        let mut reader = Reader(value);
        match id {
            PARAM_ENABLE => self.bypassed = reader.u32()? == 0,
            PARAM_GAIN | PARAM_MASTER_GAIN => self.gain = Some(reader.u32()? as u16),
            PARAM_MASTER_MUTE => self.muted = reader.u32()? != 0,
            PARAM_CHANNEL_GAINS => {
                self.channel_gains = reader.list(|r| Ok((r.u64()?, r.u32()?)))?
            }
            PARAM_CHANNEL_MUTES => {
                self.channel_mutes = reader.list(|r| Ok((r.u64()?, r.u32()?)))?
            }
            PARAM_GAIN_RAMP | PARAM_MUTE_RAMP => _ = reader.bytes(12)?,
            _ => return Err(Refusal::unknown_param()),
        }
        Ok(())
    }

    fn get_param(&mut self, _cx: &mut Context, id: u32) -> Option<Vec<u8>> {
        let word: u32 = match id {
            PARAM_GAIN | PARAM_MASTER_GAIN => self.gain.unwrap_or(UNITY_Q13).into(),
            PARAM_MASTER_MUTE => self.muted.into(),
            _ => return None,
        };
        Some(word.to_le_bytes().into())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        process_in_place(cx, wanted, !self.bypassed, |pcm| self.scale(pcm));
    }
}
