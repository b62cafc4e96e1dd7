// SPDX-License-Identifier: GPL-2.0

//! Topology files: where they are, and the devices and switches that they declare.

use std::{
    fs,
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

use crate::{path_from, read, Audio, Format, Route};

/// Compiles `tools/topologies/<name>.m4`.
pub fn topology(name: &str) -> PathBuf {
    path_from("scripts/topology", name)
}

/// The topologies of `firmware-qcom-soc`. Boards that share a file have links to it.
pub fn shipped_topologies() -> Vec<PathBuf> {
    let (mut found, mut pending) = (Vec::new(), vec![PathBuf::from("/cache/firmware")]);
    while let Some(dir) = pending.pop() {
        for entry in fs::read_dir(dir).unwrap() {
            let path = entry.unwrap().path();
            if path.to_string_lossy().ends_with("-tplg.bin") {
                found.push(path);
            } else if path.is_dir() {
                pending.push(path);
            }
        }
    }
    found.sort();
    found
}

/// A shipped topology, by the name of its card.
#[track_caller]
pub fn shipped_topology(card: &str) -> PathBuf {
    let file = format!("{card}-tplg.bin");
    let found = shipped_topologies()
        .into_iter()
        .find(|p| p.ends_with(&file));
    found.unwrap_or_else(|| panic!("{file} is not shipped"))
}

/// What a front end offers.
pub struct Offer {
    pub compressed: bool,
    pub formats: Vec<Format>,
    pub rates: RangeInclusive<u32>,
    pub channels: RangeInclusive<usize>,
}

/// The stream nearest to 16-bit stereo that a front end offers.
#[derive(Clone, Copy)]
pub struct FrontEnd {
    pub compressed: bool,
    pub format: Format,
    pub channels: usize,
}

impl FrontEnd {
    /// Stereo audio as its raw data. Channels beyond the second are silent.
    pub fn encode(&self, stereo: &Audio) -> Vec<u8> {
        let sample = |frame: usize, channel: usize| match channel {
            0 | 1 => stereo.samples[2 * frame + channel],
            _ => 0,
        };
        Audio::from_fn(stereo.rate, self.channels, stereo.frames(), sample).to_raw(self.format)
    }
}

/// The devices and switches of a topology file.
pub struct Topology {
    offers: Vec<(u32, Offer)>,
    switches: Vec<String>,
}

impl Offer {
    fn of(device: &tplg::Device) -> Self {
        let formats = Format::ALL.into_iter().zip([2, 6, 32, 10]);
        let formats = formats.filter(|(_, bit)| device.formats & (1 << bit) != 0);
        Self {
            compressed: device.compressed,
            formats: formats.map(|(format, _)| format).collect(),
            rates: device.rates.clone(),
            channels: *device.channels.start() as usize..=*device.channels.end() as usize,
        }
    }
}

impl Topology {
    pub fn read(path: &Path) -> Self {
        let file = tplg::Topology::parse(&read(path)).expect("a malformed topology");
        let switched = file.routes.iter().filter(|route| !route.control.is_empty());
        Self {
            offers: file
                .devices
                .iter()
                .map(|d| (d.number, Offer::of(d)))
                .collect(),
            switches: switched
                .map(|r| format!("{} {}", r.sink, r.control))
                .collect(),
        }
    }

    pub fn routes(&self) -> impl Iterator<Item = Route<'_>> {
        let switches = self.switches.iter();
        switches.map(|name| Route::from_switch(name).expect("an unusual switch"))
    }

    #[track_caller]
    pub fn offer(&self, device: u32) -> &Offer {
        let found = self.offers.iter().find(|(id, _)| *id == device);
        &found.expect("the topology has no such device").1
    }

    #[track_caller]
    pub fn front_end(&self, device: u32) -> FrontEnd {
        let offer = self.offer(device);
        FrontEnd {
            compressed: offer.compressed,
            format: offer.formats[0],
            channels: 2.max(*offer.channels.start()),
        }
    }
}
