// SPDX-License-Identifier: GPL-2.0

//! What a USB case left behind.

use std::collections::BTreeMap;

use harness::{Audio, Case};

const USB_INTERFACE: u32 = 0x0800_10d6;

/// One playback stream, as a device saw it.
pub struct Stream {
    pub audio: Audio,
    fields: BTreeMap<String, String>,
}

impl Stream {
    fn read(case: &Case, line: &str) -> Self {
        let pairs = line.split(' ').filter_map(|pair| pair.split_once('='));
        let fields: BTreeMap<String, String> = pairs.map(|(k, v)| (k.into(), v.into())).collect();
        Self {
            audio: case.usb_stream(line),
            fields,
        }
    }

    /// One of the numbers that `dspctl usb streams` prints.
    pub fn get(&self, key: &str) -> usize {
        self.fields[key].parse().unwrap()
    }

    #[track_caller]
    pub fn assert_smooth(&self) {
        let faults = ["malformed", "starved", "overflowed"].map(|key| self.get(key));
        assert_eq!(faults, [0; 3], "malformed, starved and overflowed");
    }
}

/// The `N` streams that `report` saved. It also checks that nothing is held any more.
#[track_caller]
pub fn streams<const N: usize>(case: &Case) -> [Stream; N] {
    assert_eq!(case.number("mapped"), 0, "bytes left in the IOMMU");
    assert_eq!(case.number("subgraphs"), 0, "subgraphs left on the DSP");
    let text = case.text("streams");
    let lines: Vec<_> = text.lines().collect();
    assert_eq!(lines.len(), N, "streams:\n{text}");
    std::array::from_fn(|index| Stream::read(case, lines[index]))
}

/// Each token and service interval that the driver sent.
pub fn interfaces(case: &Case) -> Vec<(u32, u32)> {
    let mut found = Vec::new();
    for packet in case.packets().iter().filter(|packet| packet.to_dsp) {
        let words = packet.bytes.chunks_exact(4);
        let words: Vec<_> = words
            .map(|word| u32::from_le_bytes(word.try_into().unwrap()))
            .collect();
        found.extend(words.windows(5).filter_map(|window| match *window {
            [USB_INTERFACE, 8, 0, token, interval] => Some((token, interval)),
            _ => None,
        }));
    }
    found
}
