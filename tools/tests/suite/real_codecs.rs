// SPDX-License-Identifier: GPL-2.0

//! Boards with their own device tree nodes and the kernel's codec drivers, on the rig's models.

#[path = "real_codecs/bystanders.rs"]
mod bystanders;
#[path = "real_codecs/desktop.rs"]
mod desktop;
#[path = "real_codecs/devices.rs"]
mod devices;
#[path = "real_codecs/features.rs"]
mod features;
#[path = "real_codecs/full.rs"]
mod full;
#[path = "real_codecs/models.rs"]
mod models;
#[path = "real_codecs/walk.rs"]
mod walk;

use harness::{Audio, Vm, HDK, Q6A, RB3};

/// A playback device of a UCM profile.
struct Output {
    device: &'static str,
    pcm: u32,
    /// The rig's recording of it.
    heard_in: &'static str,
}

/// A capture device of a UCM profile.
struct Input {
    device: &'static str,
    pcm: u32,
    /// The microphone on each channel that has one.
    microphones: &'static [&'static str],
}

struct Board {
    name: &'static str,
    outputs: &'static [Output],
    inputs: &'static [Input],
}

const fn speaker(pcm: u32) -> Output {
    Output {
        device: "Speaker",
        pcm,
        heard_in: "Speakers",
    }
}

const HEADPHONES: Output = Output {
    device: "Headphones",
    pcm: 0,
    heard_in: "Headphones",
};

const fn input(device: &'static str, pcm: u32, microphones: &'static [&'static str]) -> Input {
    Input {
        device,
        pcm,
        microphones,
    }
}

const RB3_GEN2: Board = Board {
    name: RB3,
    outputs: &[speaker(0)],
    inputs: &[input("Mic1", 1, &["DMIC0", "DMIC1"])],
};

/// Its profile has HDMI too, for which its device tree has no link.
const DRAGON_Q6A: Board = Board {
    name: Q6A,
    outputs: &[HEADPHONES],
    inputs: &[input("Headset", 2, &["AMIC2"])],
};

const SM8550_HDK: Board = Board {
    name: HDK,
    outputs: &[speaker(1), HEADPHONES],
    inputs: &[
        input("Mic1", 2, &["AMIC1"]),
        input("Mic2", 2, &["AMIC2"]),
        input("Mic3", 2, &["AMIC5"]),
    ],
};

/// A whole number of the periods that `play_on` asks for.
fn noise() -> Audio {
    Audio::noise(1, 9600)
}

impl Board {
    fn has(&self, recording: &str) -> bool {
        self.outputs.iter().any(|it| it.heard_in == recording)
    }

    fn has_jack(&self) -> bool {
        self.has("Headphones")
    }

    fn boot<'a>(&self, label: &str) -> Vm<'a> {
        let mut vm = Vm::labelled(&format!("{}-{label}", self.name), self.name);
        vm.option("--codecs", "real")
            .raw("noise", &noise())
            .input(&Audio::noise(2, 48_000))
            .functions(include_str!("real_codecs/functions.sh"));
        vm
    }
}
