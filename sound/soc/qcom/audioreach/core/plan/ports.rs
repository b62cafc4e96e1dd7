// SPDX-License-Identifier: GPL-2.0

//! The parameters of hardware endpoints.

use crate::{
    audio::Format,
    topology::Interface,
    wire::*,
    OutOfMemory, //
};

const NORMAL_POWER: u32 = 0;
/// Frames of 1 ms, which the DSP may stretch or shrink.
const AUDIO_IF_FRAMES: param_id_hw_ep_frame_duration_t = param_id_hw_ep_frame_duration_t {
    frame_duration_in_us: 1000,
    allow_frame_duration_normalization: 1,
    min_normalized_frame_dur_us: 1,
    max_normalized_frame_dur_us: 100_000,
};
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

fn chosen<T: Default + PartialEq>(card: T, topology: T) -> T {
    if card == T::default() {
        topology
    } else {
        card
    }
}

impl Params {
    pub(super) fn add_hardware_endpoint(
        &mut self,
        instance: u32,
        data_format: u32,
        interface: &Interface,
        format: &Format,
        port: &PortSetup,
    ) -> Result<(), OutOfMemory> {
        // The C drivers send serial ports their interface first, and others last.
        let is_serial = matches!(interface, Interface::I2s { .. } | Interface::Audio(_));
        if is_serial {
            self.add_interface(instance, interface, format, port)?;
        }
        let media_format = param_id_hw_ep_mf_t {
            sample_rate: format.rate,
            bit_width: format.sample.width(),
            num_channels: format.channels(),
            data_format,
        };
        self.put(instance, PARAM_ID_HW_EP_MF_CFG, &media_format)?
            .pad()?;
        match interface {
            Interface::Audio(_) => {
                self.put(instance, PARAM_ID_HW_EP_FRAME_DURATION, &AUDIO_IF_FRAMES)
            }
            _ => self.put(instance, PARAM_ID_HW_EP_FRAME_SIZE_FACTOR, &1),
        }?
        .pad()?;
        match is_serial {
            true => Ok(()),
            false => self.add_interface(instance, interface, format, port),
        }
    }

    fn add_interface(
        &mut self,
        instance: u32,
        interface: &Interface,
        format: &Format,
        port: &PortSetup,
    ) -> Result<(), OutOfMemory> {
        match *interface {
            Interface::Audio(own) => {
                let config = param_id_audio_if_intf_cfg_t {
                    active_slot_mask: chosen(port.slot_mask, own.active_slot_mask),
                    nslots_per_frame: chosen(port.slot_count, own.nslots_per_frame),
                    slot_width: chosen(port.slot_width, own.slot_width),
                    ..own
                };
                self.put(instance, PARAM_ID_AUDIO_IF_INTF_CFG, &config)?
                    .pad()
            }
            Interface::CodecDma { kind, index } => {
                let config = param_id_codec_dma_intf_cfg_t {
                    lpaif_type: kind,
                    intf_indx: index,
                    active_channels_mask: format.slot_mask(),
                };
                self.put(instance, PARAM_ID_CODEC_DMA_INTF_CFG, &config)?
                    .pad()?;
                self.put(instance, PARAM_ID_HW_EP_POWER_MODE_CFG, &NORMAL_POWER)?
                    .pad()
            }
            Interface::I2s {
                kind,
                index,
                data_line,
            } => {
                let config = param_id_i2s_intf_cfg_t {
                    lpaif_type: kind,
                    intf_idx: index,
                    sd_line_idx: data_line,
                    ws_src: port.drives_clock.into(),
                };
                self.put(instance, PARAM_ID_I2S_INTF_CFG, &config)?.pad()
            }
            Interface::DisplayPort => {
                let allocation = SPEAKER_ALLOCATIONS.get(usize::from(format.channels()));
                let config = param_id_display_port_intf_cfg_t {
                    channel_allocation: allocation.copied().unwrap_or(0),
                    mst_idx: 0,
                    dptx_idx: port.display,
                };
                self.put(instance, PARAM_ID_DISPLAY_PORT_INTF_CFG, &config)?
                    .pad()
            }
            Interface::Usb => Ok(()),
        }
    }
}
