// SPDX-License-Identifier: GPL-2.0

//! How the firmware mixes channels (`ChannelMixerLib.c`, `ChannelMixerRemapRules.c`).

use crate::audio::ChannelMap;

const LEFT: u8 = 1;
const RIGHT: u8 = 2;
pub const CENTRE: u8 = 3;
const LEFT_SURROUND: u8 = 4;
const RIGHT_SURROUND: u8 = 5;
const LOW_FREQUENCY: u8 = 6;
const CENTRE_SURROUND: u8 = 7;
const LEFT_BACK: u8 = 8;
const RIGHT_BACK: u8 = 9;

/// Weights are in Q14.
const WHOLE: i64 = 1 << 14;
const HALF_POWER: i64 = 11588;
const HALF: i64 = WHOLE / 2;
const QUARTER: i64 = WHOLE / 4;

/// Where a channel goes that the output lacks: to the first of these that the output has all of.
fn substitutes(speaker: u8) -> &'static [(&'static [u8], i64)] {
    const FAINTLY: (&[u8], i64) = (&[CENTRE], HALF);
    match speaker {
        LEFT | RIGHT => &[(&[CENTRE], HALF_POWER)],
        CENTRE => &[(&[LEFT, RIGHT], HALF_POWER)],
        LEFT_SURROUND => &[(&[LEFT_BACK], WHOLE), (&[LEFT], HALF_POWER), FAINTLY],
        RIGHT_SURROUND => &[(&[RIGHT_BACK], WHOLE), (&[RIGHT], HALF_POWER), FAINTLY],
        LEFT_BACK => &[(&[LEFT_SURROUND], WHOLE), (&[LEFT], HALF_POWER), FAINTLY],
        RIGHT_BACK => &[(&[RIGHT_SURROUND], WHOLE), (&[RIGHT], HALF_POWER), FAINTLY],
        LOW_FREQUENCY => &[(&[LEFT, RIGHT], QUARTER), (&[CENTRE], QUARTER)],
        CENTRE_SURROUND => &[
            (&[LEFT_BACK, RIGHT_BACK], HALF_POWER),
            FAINTLY,
            (&[LEFT, RIGHT], HALF),
        ],
        _ => &[FAINTLY, (&[LEFT, RIGHT], HALF_POWER)],
    }
}

fn weight(from: u8, to: u8, outputs: &[u8]) -> i64 {
    if outputs.contains(&from) {
        return WHOLE * i64::from(from == to);
    }
    let mut choices = substitutes(from).iter();
    let chosen = choices.find(|(speakers, _)| speakers.iter().all(|it| outputs.contains(it)));
    chosen.map_or(0, |(speakers, weight)| {
        weight * i64::from(speakers.contains(&to))
    })
}

/// Returns the weights of the inputs for each output. The loudest output adds up to one.
fn matrix(inputs: &[u8], outputs: &[u8]) -> Vec<Vec<i64>> {
    let row = |to: &u8| {
        inputs
            .iter()
            .map(|from| weight(*from, *to, outputs))
            .collect()
    };
    let mut rows: Vec<Vec<i64>> = outputs.iter().map(row).collect();
    let loudest: i64 = rows.iter().map(|row| row.iter().sum()).max().unwrap_or(0);
    for weight in rows.iter_mut().flatten() {
        *weight = (*weight * WHOLE)
            .checked_div(loudest)
            .unwrap_or(WHOLE / inputs.len() as i64);
    }
    rows
}

pub fn remix(samples: &[i32], from: &ChannelMap, to: &ChannelMap) -> Vec<i32> {
    let rows = &matrix(from.types(), to.types());
    let mix = |frame: &[i32], weights: &[i64]| {
        let parts = frame
            .iter()
            .zip(weights)
            .map(|(sample, weight)| i64::from(*sample) * weight);
        (parts.sum::<i64>() >> 14) as i32
    };
    let frames = samples.chunks_exact(from.types().len());
    frames
        .flat_map(|frame| rows.iter().map(move |row| mix(frame, row)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each expected value is what the firmware played for one input channel at -10001.
    #[test]
    fn the_weights_are_those_of_the_firmware() {
        let heard = |from: &[u8], to: &[u8]| -> Vec<i32> {
            let each_alone = (0..from.len().pow(2)).map(|at| i32::from(at % (from.len() + 1) == 0));
            let samples: Vec<_> = each_alone.map(|on| on * (-10001 << 16)).collect();
            let [from, to] = [from, to].map(|types| ChannelMap::new(types).unwrap());
            remix(&samples, &from, &to)
                .iter()
                .map(|it| it >> 16)
                .collect()
        };
        assert_eq!(heard(&[3], &[1, 2]), [-10001, -10001]);
        assert_eq!(heard(&[1], &[1, 2]), [-10001, 0]);
        assert_eq!(heard(&[1, 2], &[3]), [-5001, -5001]);
        assert_eq!(heard(&[1, 2], &[1]), [-10001, 0]);
        assert_eq!(heard(&[3], &[1]), [-10001]);
        let surround = [
            -3753, 0, 0, -3753, -2655, 0, 0, -2655, -2655, -2655, -939, -939,
        ];
        let ours = heard(&[1, 2, 4, 5, 3, 6], &[1, 2]);
        assert!(
            ours.iter().zip(surround).all(|(a, b)| (a - b).abs() <= 1),
            "{ours:?}"
        );
    }
}
