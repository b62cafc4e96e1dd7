// SPDX-License-Identifier: GPL-2.0

//! The ways between the DSP's ports and the speakers and microphones, stage by stage.

use super::amplifier::Amplifier;
use super::hardware::Hardware;
use super::headset_codec::HeadsetCodec;
use super::macros::{Macro, Role, Source};
use super::peripheral::{Function, Peripheral};
use super::soundwire::Bus;

const SPEAKER_PORT: &str = "WSA_CODEC_DMA_RX_0";
const HEADPHONE_PORT: &str = "RX_CODEC_DMA_RX_0";

/// What the speakers bear: -3 dB in the macro, and this step of the amplifier.
const HIGHEST_GAIN: i8 = -3;
const HIGHEST_VOLUME: u32 = 17;

const DECIMATORS: u32 = 4;
/// The controller's port of the second speaker.
const RIGHT_SPEAKER: u32 = 4;

/// The name of the recording of what is heard behind a port.
pub fn output_of(port: &str) -> Option<&'static str> {
    match port {
        SPEAKER_PORT => Some("Speakers"),
        HEADPHONE_PORT => Some("Headphones"),
        _ => None,
    }
}

pub struct Path {
    /// The speaker or microphone.
    pub end: String,
    pub port: &'static str,
    /// The port's channel.
    pub channel: usize,
    /// The channel of the output's recording.
    pub side: usize,
    /// A gain that is above the speaker's limit.
    pub excess: Option<String>,
    stages: Vec<(&'static str, bool)>,
}

impl Path {
    pub fn is_open(&self) -> bool {
        self.stages.iter().all(|(_, is_open)| *is_open)
    }

    pub fn open_stages(&self) -> impl Iterator<Item = String> + '_ {
        let open = self.stages.iter().filter(|(_, is_open)| *is_open);
        open.map(|(stage, _)| format!("{} {stage}", self.end))
    }

    pub fn describe(&self) -> String {
        let closed = self.stages.iter().filter(|(_, is_open)| !is_open);
        let closed: Vec<_> = closed.map(|(stage, _)| *stage).collect();
        match closed.is_empty() {
            true => format!("{}: open", self.end),
            false => format!("{}: lacks {}", self.end, closed.join(", ")),
        }
    }

    fn then<const N: usize>(mut self, stages: [(&'static str, bool); N]) -> Self {
        self.stages.extend(stages);
        self
    }
}

impl Hardware {
    /// Every speaker, and every microphone that a decimator is set to.
    pub fn paths(&self) -> Vec<Path> {
        let mut paths = Vec::new();
        let on_buses = || {
            self.buses
                .iter()
                .flat_map(|bus| bus.peripherals.iter().map(move |it| (bus, it)))
        };
        let codec = on_buses().find_map(|(_, it)| match &it.function {
            Function::HeadsetCodec(codec) => Some(codec),
            _ => None,
        });
        for (bus, peripheral) in on_buses() {
            let Some(model) = self.parent_of(bus) else {
                continue;
            };
            let link = Link {
                hardware: self,
                model,
                bus,
                peripheral,
            };
            match (&peripheral.function, codec) {
                (Function::Amplifier(amplifier), _) => paths.extend(link.speaker(amplifier)),
                (Function::Headphones, Some(codec)) => {
                    paths.extend([0, 1].map(|side| link.headphone(codec, side)))
                }
                (Function::HeadsetCodec(codec), _) => paths.extend(link.microphones(codec)),
                (Function::Headphones, None) => {}
            }
        }
        paths.extend(self.digital_microphones());
        paths
    }

    fn va_macro(&self) -> Option<&Macro> {
        self.macros.iter().find(|it| it.role == Role::Va)
    }

    /// The part of a path that is in a macro's interpolator or decimator of this number.
    fn through(&self, model: &Macro, number: u32, end: String) -> Path {
        let has_frames = self
            .va_macro()
            .is_some_and(|va| self.is_clocked(va) && va.broadcasts_frames());
        let (port, channel) = match model.role {
            Role::Wsa => (SPEAKER_PORT, model.interpolator_input(number)),
            Role::Rx => (HEADPHONE_PORT, model.interpolator_input(number)),
            Role::Tx => ("TX_CODEC_DMA_TX_3", Some(number)),
            Role::Va => ("VA_CODEC_DMA_TX_0", Some(number)),
        };
        Path {
            end,
            port,
            channel: channel.unwrap_or(0) as usize,
            side: number as usize,
            excess: None,
            stages: vec![
                (
                    "clocks",
                    self.is_clocked(model) && model.counts_frames() && has_frames,
                ),
                ("input", channel.is_some()),
                ("filter", model.path_is_clocked(number)),
                ("unmuting", !model.path_is_muted(number)),
            ],
        }
    }

    fn digital_microphones(&self) -> impl Iterator<Item = Path> + '_ {
        (0..DECIMATORS).filter_map(|decimator| {
            let model = self.va_macro()?;
            let Source::DigitalMicrophone(number) = model.decimator_source(decimator)? else {
                return None;
            };
            Some(
                self.through(model, decimator, format!("DMIC{number}"))
                    .then([
                        ("pins", self.pins.carry_signals(&model.pins)),
                        ("power", model.clocks_microphone(number)),
                    ]),
            )
        })
    }
}

/// A peripheral, and the macro at the other end of its bus.
struct Link<'a> {
    hardware: &'a Hardware,
    model: &'a Macro,
    bus: &'a Bus,
    peripheral: &'a Peripheral,
}

impl Link<'_> {
    fn over_bus(&self, number: u32, end: String, port: u32, channel: u32) -> Path {
        self.hardware.through(self.model, number, end).then([
            (
                "bus",
                self.bus.is_running() && self.peripheral.number.is_some(),
            ),
            ("ports", self.bus.carries(self.peripheral, port, channel)),
        ])
    }

    /// The main path to a speaker, and the mix path if that has an input.
    fn speaker(&self, amplifier: &Amplifier) -> impl Iterator<Item = Path> {
        let side = u32::from(self.peripheral.port_mapping.first() == Some(&RIGHT_SPEAKER));
        let (name, volume) = (&self.peripheral.name, amplifier.volume());
        let with_gain = |end: String, gain: i8| Path {
            excess: (gain > HIGHEST_GAIN || volume > HIGHEST_VOLUME)
                .then(|| format!("{gain} dB in the macro, and step {volume} of the amplifier")),
            ..self
                .over_bus(side, end, 1, 0)
                .then([("amplifier", amplifier.is_on())])
        };
        let mix = self.model.mix_path(side).map(|mix| {
            let mut path = with_gain(format!("{name} mix"), mix.gain);
            path.channel = mix.input as usize;
            for (stage, is_open) in &mut path.stages {
                match *stage {
                    "input" => *is_open = true,
                    "filter" => *is_open &= mix.is_clocked,
                    "unmuting" => *is_open = !mix.is_muted,
                    _ => {}
                }
            }
            path
        });
        let main = with_gain(name.clone(), self.model.interpolator_gain(side));
        [main].into_iter().chain(mix)
    }

    fn headphone(&self, codec: &HeadsetCodec, side: u32) -> Path {
        let end = ["HPHL", "HPHR"][side as usize];
        self.over_bus(side, end.into(), 1, side).then([
            ("amplifier", codec.drives_headphone(side)),
            ("plug", codec.has_headphones()),
        ])
    }

    /// Each of the codec's first two ports has two converters, one on each channel.
    fn microphones<'a>(&'a self, codec: &'a HeadsetCodec) -> impl Iterator<Item = Path> + 'a {
        (0..DECIMATORS).filter_map(move |decimator| {
            let Source::Bus(channel @ ..2) = self.model.decimator_source(decimator)? else {
                return None;
            };
            let port = 1 + u32::from(self.bus.carries(self.peripheral, 2, channel));
            let converter = 2 * (port - 1) + channel;
            let number = codec.microphone_of(converter);
            Some(
                self.over_bus(decimator, format!("AMIC{number}"), port, channel)
                    .then([
                        ("converter", codec.converter_runs(converter)),
                        ("power", codec.biases_microphone(number)),
                        ("plug", codec.has_microphone(number)),
                    ]),
            )
        })
    }
}
