// SPDX-License-Identifier: GPL-2.0

//! Where USB Audio Class 1.0 differs: it has no clocks, and lists its rates with each format.

use super::{descriptor, streaming_interfaces, Path, CLASS_ENDPOINT, CLASS_INTERFACE};
use super::{FORMAT_TYPE, GENERAL, HEADER, INPUT_TERMINAL, OUTPUT_TERMINAL, TYPE_I};
use crate::spec::{Layout, Spec};

pub fn control_units(spec: &Spec) -> Vec<u8> {
    let channels = spec.channels.last().copied().unwrap_or(0);
    let (mut units, mut numbers) = (Vec::new(), Vec::new());
    for (number, path) in streaming_interfaces(spec) {
        let ((input, output), (from, to)) = (path.terminals(), path.terminal_types());
        let source: [&[u8]; 4] = [&[INPUT_TERMINAL, input], &from, &[0, channels], &[0; 4]];
        let sink: [&[u8]; 3] = [&[OUTPUT_TERMINAL, output], &to, &[0, input, 0]];
        units.extend(descriptor(CLASS_INTERFACE, &source));
        units.extend(descriptor(CLASS_INTERFACE, &sink));
        numbers.push(number);
    }
    let total = ((8 + numbers.len() + units.len()) as u16).to_le_bytes();
    let header: [&[u8]; 4] = [&[HEADER, 0, 1], &total, &[numbers.len() as u8], &numbers];
    [descriptor(CLASS_INTERFACE, &header), units].concat()
}

pub fn stream_format(spec: &Spec, path: Path, layout: Layout) -> Vec<u8> {
    let (delay, pcm) = (1, 1);
    let sample = [
        FORMAT_TYPE,
        TYPE_I,
        layout.channels,
        layout.bits / 8,
        layout.bits,
    ];
    let rates = spec.rates.iter().map(|rate| rate.to_le_bytes());
    let rates: Vec<_> = rates.flat_map(|[a, b, c, _]| [a, b, c]).collect();
    [
        descriptor(
            CLASS_INTERFACE,
            &[&[GENERAL, path.usb_terminal(), delay, pcm, 0]],
        ),
        descriptor(
            CLASS_INTERFACE,
            &[&sample, &[spec.rates.len() as u8], &rates],
        ),
    ]
    .concat()
}

/// Says that the endpoint's rate can be set.
pub fn class_endpoint() -> Vec<u8> {
    descriptor(CLASS_ENDPOINT, &[&[GENERAL, 1], &[0; 3]])
}
