// SPDX-License-Identifier: GPL-2.0

//! The multi-stage IIR filter (`api_msiir.h`), in floating point and without its cross-fade.

use super::convert::process_in_place;
use super::PARAM_ENABLE;
use crate::audio::Pcm;
use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};

const PARAM_CHANNELS_ENABLED: u32 = 0x0800_1020;
const PARAM_PREGAIN: u32 = 0x0800_1021;
const PARAM_STAGES: u32 = 0x0800_1022;
const MOST_STAGES: u16 = 20;

#[derive(Clone, Copy)]
struct Biquad {
    numerator: [f64; 3],
    denominator: [f64; 2],
}

impl Biquad {
    fn step(&self, state: &mut [f64; 2], input: f64) -> f64 {
        let ([b0, b1, b2], [a1, a2]) = (self.numerator, self.denominator);
        let output = b0 * input + state[0];
        *state = [
            b1 * input - a1 * output + state[1],
            b2 * input - a2 * output,
        ];
        output
    }
}

fn parse_stages(reader: &mut Reader) -> Outcome<Vec<Biquad>> {
    let (_reserved, count) = (reader.u16()?, reader.u16()?);
    if count > MOST_STAGES {
        return Err(Refusal::bad_param("there are too many stages"));
    }
    let mut coefficients = Reader(reader.bytes(20 * usize::from(count))?);
    let mut shifts = Reader(reader.bytes(2 * usize::from(count.next_multiple_of(2)))?);
    let mut next = |shift: i16| -> Outcome<f64> {
        Ok(f64::from(coefficients.u32()? as i32) * f64::from(shift).exp2() / 32f64.exp2())
    };
    let stage = |_| {
        let shift = shifts.u16()? as i16;
        Ok(Biquad {
            numerator: [next(shift)?, next(shift)?, next(shift)?],
            denominator: [next(2)?, next(2)?],
        })
    };
    (0..count).map(stage).collect()
}

/// Returns the last setting whose mask has the bit of a channel type.
fn setting_for<T>(settings: &[(u64, T)], speaker: u8) -> Option<&T> {
    let bit = 1u64.checked_shl(speaker.into())?;
    let found = settings.iter().rfind(|(mask, _)| mask & bit != 0);
    found.map(|(_, value)| value)
}

#[derive(Default)]
pub struct Filter {
    is_enabled: bool,
    channels_enabled: Vec<(u64, u32)>,
    pregains: Vec<(u64, u32)>,
    stages: Vec<(u64, Vec<Biquad>)>,
    states: [[[f64; 2]; MOST_STAGES as usize]; 8],
}

impl Filter {
    fn apply(&mut self, pcm: &mut Pcm) {
        let format = pcm.format;
        let channels = format.map.types().iter().zip(&mut self.states).enumerate();
        for (channel, (&speaker, states)) in channels {
            let is_on = setting_for(&self.channels_enabled, speaker).is_some_and(|it| *it != 0);
            let Some(stages) = setting_for(&self.stages, speaker).filter(|_| is_on) else {
                continue;
            };
            let pregain = setting_for(&self.pregains, speaker);
            let pregain = pregain.map_or(1.0, |it| f64::from(*it as i32) / 27f64.exp2());
            for sample in pcm
                .samples
                .iter_mut()
                .skip(channel)
                .step_by(format.channels())
            {
                let cascade = stages.iter().zip(states.iter_mut());
                let input = f64::from(*sample) * pregain;
                let output = cascade.fold(input, |value, (stage, state)| stage.step(state, value));
                *sample = format.layout.fit(output as i64);
            }
        }
    }
}

impl Module for Filter {
    fn set_param(&mut self, _cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        let mut reader = Reader(value);
        let word = |reader: &mut Reader| Ok((reader.u64()?, reader.u32()?));
        match id {
            PARAM_ENABLE => self.is_enabled = reader.u32()? != 0,
            PARAM_CHANNELS_ENABLED => self.channels_enabled = reader.list(word)?,
            PARAM_PREGAIN => self.pregains = reader.list(word)?,
            PARAM_STAGES => self.stages = reader.list(|it| Ok((it.u64()?, parse_stages(it)?)))?,
            _ => return Err(Refusal::unknown_param()),
        }
        Ok(())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        process_in_place(cx, wanted, self.is_enabled, |pcm| self.apply(pcm));
    }

    fn reset(&mut self, _cx: &mut Context) {
        self.states = Default::default();
    }
}
