// SPDX-License-Identifier: GPL-2.0

//! The parameters that set each kind of module up for a stream.
//!
//! This module needs nothing from the kernel.

use crate::{
    audio::{
        Format,
        Sample, //
    },
    ids::ModuleId,
    model::{
        AudioInterface,
        Conversion,
        Interface,
        Module,
        Settings,
        Topology, //
    },
    params::{
        Params,
        FIXED_POINT,
        LITTLE_ENDIAN,
        LSB_ALIGNED,
        PCM, //
    },
    storage::OutOfMemory,
};

/// A gain of one, in Q13.
pub(crate) const UNITY_GAIN: u32 = 0x2000;

const GAIN: u32 = 0x0800_1006;
const PCM_OUTPUT_FORMAT: u32 = 0x0800_1008;
const MIXER_OUTPUT_WIDTH: u32 = 0x0800_1016;
const HARDWARE_FORMAT: u32 = 0x0800_1017;
const FRAME_SIZE_FACTOR: u32 = 0x0800_1018;
const I2S_INTERFACE: u32 = 0x0800_1019;
const MIXER_LIMITER: u32 = 0x0800_101e;
const CONVERTER_OUTPUT_FORMAT: u32 = 0x0800_1024;
const ENABLE: u32 = 0x0800_1026;
const LOGGING: u32 = 0x0800_1031;
const MASTER_GAIN: u32 = 0x0800_1035;
const MASTER_MUTE: u32 = 0x0800_1036;
const CODEC_DMA_INTERFACE: u32 = 0x0800_1063;
const EARLY_EOS_DELAY: u32 = 0x0800_114c;
const DISPLAY_PORT_INTERFACE: u32 = 0x0800_1154;
const POWER_MODE: u32 = 0x0800_1176;
const PROTECTION_MODE: u32 = 0x0800_11e9;
const FEEDBACK_MODE: u32 = 0x0800_11f4;
const FEEDBACK_EXCURSION_MODE: u32 = 0x0800_11ff;
const FEEDBACK_CHANNELS: u32 = 0x0800_1203;
const AUDIO_INTERFACE: u32 = 0x0800_1b11;
const FRAME_DURATION: u32 = 0x0800_1b2f;

const INTERLEAVED: u16 = 1;
const NORMAL_MODE: u32 = 0;
const EARLY_EOS_MILLISECONDS: u32 = 150;
/// Frames of 1 ms, which the DSP may stretch or shrink to anything from 1 us to 100 ms.
const AUDIO_INTERFACE_FRAMES: [u32; 4] = [1000, 1, 1, 100_000];
/// CTA-861 speaker allocations, by the number of channels.
const SPEAKER_ALLOCATIONS: [u32; 9] = [0, 0, 0, 0x02, 0x06, 0x0a, 0x0b, 0x12, 0x13];

/// What the card decides about a hardware port. Zeroes leave things as the topology has them.
#[derive(Clone, Copy, Default)]
pub struct PortSetup {
    /// Whether an I2S port drives the word clock.
    pub drives_clock: bool,
    /// The TDM slots in use.
    pub slot_mask: u32,
    /// The slots in a TDM frame.
    pub slot_count: u16,
    /// The bits in a TDM slot.
    pub slot_width: u16,
    /// Which DisplayPort controller is meant.
    pub display: u32,
}

type Added = Result<(), OutOfMemory>;

impl Params {
    /// Adds the calibration and settings of every module of a graph but its memory endpoints.
    ///
    /// `output` is what the graph passes on, where that has to differ from its own `format`.
    pub(crate) fn add_setup(
        &mut self,
        topology: &Topology,
        graph: u32,
        format: &Format,
        output: &Format,
        port: &PortSetup,
    ) -> Added {
        let conversion = topology.conversion_in(graph);
        for module in topology.modules_of(graph) {
            if module.id == ModuleId::VOLUME || module.id == ModuleId::GAIN {
                self.add_gain(module, UNITY_GAIN)?;
            }
            self.append(module.calibration.as_bytes())?;
            if !self.add_conversion(module, conversion, format, output)? {
                self.add_module(module, format, port)?;
            }
        }
        Ok(())
    }

    /// Adds what makes a module produce `output`, and returns whether it is one that does.
    pub(crate) fn add_conversion(
        &mut self,
        module: &Module,
        conversion: Conversion,
        format: &Format,
        output: &Format,
    ) -> Result<bool, OutOfMemory> {
        match (module.id, &module.settings, conversion) {
            (ModuleId::FORMAT_CONVERTER, ..) => {
                let value = self.begin(module.instance, CONVERTER_OUTPUT_FORMAT)?;
                let value = value.words(&[output.rate])?;
                let value = value.halves(&[output.sample.width(), output.channels()])?;
                let mut types = output.channel_types();
                let value =
                    types.try_fold(value, |value, channel| value.halves(&[channel.into()]))?;
                value.zeroes(usize::from(output.channels() % 2 * 2))?;
            }
            (ModuleId::PCM_CONVERTER, &Settings::Pcm { interleaving }, Conversion::Width) => {
                let mut converted = *format;
                converted.sample = output.sample;
                self.add_pcm_output(module, interleaving, &converted)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Adds what takes a converter to another width, and back to what it was set up with.
    pub(crate) fn add_format_detour(
        &mut self,
        module: &Module,
        conversion: Conversion,
        format: &Format,
        output: &Format,
    ) -> Added {
        let other = |mut format: Format| {
            format.sample = match format.sample {
                Sample::S32 => Sample::S16,
                _ => Sample::S32,
            };
            format
        };
        for (format, output) in [(other(*format), other(*output)), (*format, *output)] {
            if !self.add_conversion(module, conversion, &format, &output)? {
                self.add_module(module, &format, &PortSetup::default())?;
            }
        }
        Ok(())
    }

    pub(crate) fn add_gain(&mut self, module: &Module, gain: u32) -> Added {
        let gain = gain.min(u16::MAX.into());
        match module.id {
            ModuleId::GAIN => self.add_words(module.instance, GAIN, &[gain, 0]),
            _ => self.add_words(module.instance, MASTER_GAIN, &[gain]),
        }
    }

    pub(crate) fn add_mute(&mut self, instance: u32, muted: bool) -> Added {
        self.add_words(instance, MASTER_MUTE, &[muted.into()])
    }

    fn add_module(&mut self, module: &Module, format: &Format, port: &PortSetup) -> Added {
        let instance = module.instance;
        match (module.id, &module.settings) {
            (_, &Settings::Pcm { interleaving }) => {
                self.add_pcm_output(module, interleaving, format)
            }
            (
                _,
                &Settings::Logger {
                    code,
                    tap_point,
                    mode,
                },
            ) => {
                self.add_words(instance, ENABLE, &[1])?;
                self.add_words(instance, LOGGING, &[code, tap_point, mode])
            }
            (
                _,
                Settings::Hardware {
                    data_format,
                    interface,
                },
            ) => {
                // The C drivers send serial ports their interface first, and others last.
                let is_serial = matches!(interface, Interface::I2s { .. } | Interface::Audio(_));
                if is_serial {
                    self.add_interface(instance, interface, format, port)?;
                }
                self.begin(instance, HARDWARE_FORMAT)?
                    .words(&[format.rate])?
                    .halves(&[format.sample.width(), format.channels()])?
                    .words(&[*data_format])?
                    .pad()?;
                match interface {
                    Interface::Audio(_) => {
                        self.add_words(instance, FRAME_DURATION, &AUDIO_INTERFACE_FRAMES)?
                    }
                    _ => self.add_words(instance, FRAME_SIZE_FACTOR, &[1, 0])?,
                }
                match is_serial {
                    true => Ok(()),
                    false => self.add_interface(instance, interface, format, port),
                }
            }
            (ModuleId::MIXER, _) => {
                self.add_words(
                    instance,
                    MIXER_OUTPUT_WIDTH,
                    &[format.sample.width().into()],
                )?;
                self.add_words(instance, MIXER_LIMITER, &[1])
            }
            (ModuleId::GAPLESS, _) => {
                self.add_words(instance, EARLY_EOS_DELAY, &[EARLY_EOS_MILLISECONDS])
            }
            (ModuleId::SPEAKER_PROTECTION, _) => {
                self.add_words(instance, PROTECTION_MODE, &[NORMAL_MODE])?;
                self.add_words(instance, ENABLE, &[1])
            }
            (ModuleId::SPEAKER_FEEDBACK, _) => self.add_speaker_feedback(instance, format),
            _ => Ok(()),
        }
    }

    /// Adds the output format of a PCM encoder that a placeholder has become.
    pub fn add_pcm_encoder_output(&mut self, instance: u32, format: &Format) -> Added {
        self.add_output_format(instance, true, INTERLEAVED, format)
    }

    fn add_pcm_output(&mut self, module: &Module, interleaving: u16, format: &Format) -> Added {
        // On their way to the host, samples are as the host wants them. Between modules, the DSP
        // keeps 24 bits in a word with four bits of headroom.
        let for_host = module.id == ModuleId::PCM_ENCODER
            || module.id == ModuleId::PCM_CONVERTER && interleaving == INTERLEAVED;
        self.add_output_format(module.instance, for_host, interleaving, format)
    }

    fn add_output_format(
        &mut self,
        instance: u32,
        for_host: bool,
        interleaving: u16,
        format: &Format,
    ) -> Added {
        let width = format.sample.width();
        let (stored, q_factor) = match format.sample {
            Sample::S24 | Sample::S24Packed if !for_host => (32, 27),
            sample => (sample.stored_bits(), width - 1),
        };
        let block_size = u32::from(16 + format.channels()).next_multiple_of(4);
        self.begin(instance, PCM_OUTPUT_FORMAT)?
            .words(&[FIXED_POINT, PCM, block_size])?
            .halves(&[width, LSB_ALIGNED, stored, q_factor])?
            .halves(&[LITTLE_ENDIAN, interleaving, 0, format.channels()])?
            .channel_types(format)?
            .pad()
    }

    fn add_interface(
        &mut self,
        instance: u32,
        interface: &Interface,
        format: &Format,
        port: &PortSetup,
    ) -> Added {
        match *interface {
            Interface::Audio(ref interface) => {
                self.add_audio_interface(instance, interface, port)?
            }
            Interface::CodecDma { kind, index } => {
                self.add_words(
                    instance,
                    CODEC_DMA_INTERFACE,
                    &[kind, index, format.slot_mask(), 0],
                )?;
                self.add_words(instance, POWER_MODE, &[NORMAL_MODE, 0])?;
            }
            Interface::I2s {
                kind,
                index,
                data_line,
            } => self
                .begin(instance, I2S_INTERFACE)?
                .words(&[kind, index])?
                .halves(&[data_line, port.drives_clock.into()])?
                .pad()?,
            Interface::DisplayPort => {
                let allocation = SPEAKER_ALLOCATIONS.get(usize::from(format.channels()));
                let allocation = allocation.copied().unwrap_or(0);
                self.add_words(
                    instance,
                    DISPLAY_PORT_INTERFACE,
                    &[allocation, 0, port.display, 0],
                )?;
            }
            Interface::Usb => (),
        }
        Ok(())
    }

    fn add_audio_interface(
        &mut self,
        instance: u32,
        own: &AudioInterface,
        port: &PortSetup,
    ) -> Added {
        fn chosen<T: Default + PartialEq>(card: T, topology: T) -> T {
            if card == T::default() {
                topology
            } else {
                card
            }
        }
        self.begin(instance, AUDIO_INTERFACE)?
            .halves(&[own.kind, own.index, own.mode, own.share_data_out])?
            .words(&[chosen(port.slot_mask, own.slot_mask)])?
            .halves(&[chosen(port.slot_count, own.slot_count)])?
            .halves(&[chosen(port.slot_width, own.slot_width)])?
            .words(&[own.lane_mask, own.sync_rate])?
            .halves(&[own.sync_source, own.sync_mode, own.invert_sync])?
            .halves(&[own.data_delay, own.bit_clock_type])?
            .bytes(&[own.invert_internal_clock, own.invert_external_clock])?
            .pad()
    }

    fn add_speaker_feedback(&mut self, instance: u32, format: &Format) -> Added {
        let speakers = u32::from(format.channels());
        // No quick calibration, and each speaker's resistance and temperature as calibrated.
        self.begin(instance, FEEDBACK_MODE)?
            .words(&[speakers, NORMAL_MODE, 0])?
            .zeroes(4 * speakers as usize)?
            .pad()?;
        // Each speaker has a channel for its voltage and one for its current.
        let value = self
            .begin(instance, FEEDBACK_CHANNELS)?
            .words(&[2 * speakers])?;
        let mut currents = format.channel_types().map(|speaker| 2 * u32::from(speaker));
        currents
            .try_fold(value, |value, current| value.words(&[current - 1, current]))?
            .pad()?;
        self.add_words(instance, FEEDBACK_EXCURSION_MODE, &[NORMAL_MODE, 0])?;
        self.add_words(instance, ENABLE, &[1])
    }
}
