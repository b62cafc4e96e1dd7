// SPDX-License-Identifier: GPL-2.0

//! The parameters that set each kind of module up for a stream.

use super::ports::PortSetup;
use crate::{
    audio::{
        Format,
        Sample, //
    },
    topology::{
        Conversion,
        Module,
        Settings,
        Topology,
        UNITY_GAIN, //
    },
    wire::*,
    OutOfMemory, //
};

const NORMAL_MODE: u32 = 0;
const EARLY_EOS_MILLISECONDS: u32 = 150;

type Added = Result<(), OutOfMemory>;

impl Params {
    /// Adds the calibration and settings of every module of a graph but its memory endpoints.
    ///
    /// `output` is what the graph passes on, where that has to differ from its own `format`.
    pub fn add_setup(
        &mut self,
        topology: &Topology,
        graph: u32,
        format: &Format,
        output: &Format,
        port: &PortSetup,
    ) -> Added {
        let conversion = topology.conversion_in(graph);
        for module in topology.modules_of(graph) {
            if module.id == MODULE_ID_VOL_CTRL || module.id == MODULE_ID_GAIN {
                self.add_gain(module, UNITY_GAIN)?;
            }
            self.append(module.calibration.list().as_bytes())?;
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
            (MODULE_ID_MFC, ..) => self.add_mfc_output(module.instance, output)?,
            (MODULE_ID_PCM_CNV, &Settings::Pcm { interleaving }, Conversion::Width) => {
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
        let (gain, reserved) = (u16::try_from(gain).unwrap_or(u16::MAX), 0);
        if module.id == MODULE_ID_GAIN {
            let config = param_id_gain_cfg_t { gain, reserved };
            return self.put(module.instance, PARAM_ID_GAIN, &config)?.pad();
        }
        let config = volume_ctrl_master_gain_t {
            master_gain: gain,
            reserved,
        };
        self.put(module.instance, PARAM_ID_VOL_CTRL_MASTER_GAIN, &config)
            .map(drop)
    }

    fn add_module(&mut self, module: &Module, format: &Format, port: &PortSetup) -> Added {
        let instance = module.instance;
        match (module.id, &module.settings) {
            (_, &Settings::Pcm { interleaving }) => {
                self.add_pcm_output(module, interleaving, format)?
            }
            (_, Settings::Logger(config)) => {
                self.put(instance, PARAM_ID_MODULE_ENABLE, &1)?;
                self.put(instance, PARAM_ID_DATA_LOGGING_CONFIG, config)?;
            }
            (
                _,
                Settings::Hardware {
                    data_format,
                    interface,
                },
            ) => self.add_hardware_endpoint(instance, *data_format, interface, format, port)?,
            (MODULE_ID_SAL, _) => {
                self.put(
                    instance,
                    PARAM_ID_SAL_OUTPUT_CFG,
                    &format.sample.width().into(),
                )?;
                self.put(instance, PARAM_ID_SAL_LIMITER_ENABLE, &1)?;
            }
            (MODULE_ID_GAPLESS, _) => {
                self.put(instance, PARAM_ID_EARLY_EOS_DELAY, &EARLY_EOS_MILLISECONDS)?;
            }
            (MODULE_ID_SPEAKER_PROTECTION, _) => {
                self.put(instance, PARAM_ID_SP_OP_MODE_V5, &NORMAL_MODE)?;
                self.put(instance, PARAM_ID_MODULE_ENABLE, &1)?;
            }
            (MODULE_ID_SPEAKER_PROTECTION_VI, _) => self.add_speaker_feedback(instance, format)?,
            _ => (),
        }
        Ok(())
    }

    fn add_speaker_feedback(&mut self, instance: u32, format: &Format) -> Added {
        let speakers = u32::from(format.channels());
        let mode = param_id_sp_vi_op_mode_cfg_t {
            num_speakers: speakers,
            th_operation_mode: NORMAL_MODE,
            th_quick_calib_flag: 0,
        };
        // Zero takes a speaker's resistance and temperature as calibrated.
        self.put(instance, PARAM_ID_SP_VI_OP_MODE_CFG, &mode)?
            .zeroes(4 * speakers as usize)?
            .pad()?;
        // Each speaker has a channel for its voltage and one for its current.
        let currents = format.channel_types().map(|speaker| 2 * u32::from(speaker));
        self.put(instance, PARAM_ID_SP_VI_CHANNEL_MAP_CFG, &(2 * speakers))?
            .then_each(currents.map(|current| [current - 1, current]))?
            .pad()?;
        self.put(instance, PARAM_ID_SP_EX_VI_MODE_CFG, &NORMAL_MODE)?
            .pad()?;
        self.put(instance, PARAM_ID_MODULE_ENABLE, &1).map(drop)
    }
}
