// SPDX-License-Identifier: GPL-2.0

//! The firmware's numbers for the modules that the drivers know.

/// The kind of a module, as opposed to one instance of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModuleId(pub u32);

pub const MODULE_ID_WR_SHARED_MEM_EP: ModuleId = ModuleId(0x0700_1000);
pub const MODULE_ID_RD_SHARED_MEM_EP: ModuleId = ModuleId(0x0700_1001);
pub const MODULE_ID_GAIN: ModuleId = ModuleId(0x0700_1002);
pub const MODULE_ID_PCM_CNV: ModuleId = ModuleId(0x0700_1003);
pub const MODULE_ID_PCM_ENC: ModuleId = ModuleId(0x0700_1004);
pub const MODULE_ID_PCM_DEC: ModuleId = ModuleId(0x0700_1005);
pub const MODULE_ID_SH_MEM_PULL_MODE: ModuleId = ModuleId(0x0700_1006);
pub const MODULE_ID_SH_MEM_PUSH_MODE: ModuleId = ModuleId(0x0700_1007);
pub const MODULE_ID_PLACEHOLDER_ENCODER: ModuleId = ModuleId(0x0700_1008);
pub const MODULE_ID_PLACEHOLDER_DECODER: ModuleId = ModuleId(0x0700_1009);
pub const MODULE_ID_I2S_SINK: ModuleId = ModuleId(0x0700_100a);
pub const MODULE_ID_I2S_SOURCE: ModuleId = ModuleId(0x0700_100b);
pub const MODULE_ID_SAL: ModuleId = ModuleId(0x0700_1010);
pub const MODULE_ID_MFC: ModuleId = ModuleId(0x0700_1015);
pub const MODULE_ID_SOFT_PAUSE: ModuleId = ModuleId(0x0700_1019);
pub const MODULE_ID_DATA_LOGGING: ModuleId = ModuleId(0x0700_101a);
pub const MODULE_ID_VOL_CTRL: ModuleId = ModuleId(0x0700_101b);
pub const MODULE_ID_AAC_ENC: ModuleId = ModuleId(0x0700_101e);
pub const MODULE_ID_AAC_DEC: ModuleId = ModuleId(0x0700_101f);
pub const MODULE_ID_CODEC_DMA_SINK: ModuleId = ModuleId(0x0700_1023);
pub const MODULE_ID_CODEC_DMA_SOURCE: ModuleId = ModuleId(0x0700_1024);
pub const MODULE_ID_ALAC_DEC: ModuleId = ModuleId(0x0700_102b);
pub const MODULE_ID_FLAC_DEC: ModuleId = ModuleId(0x0700_102f);
pub const MODULE_ID_VORBIS_DEC: ModuleId = ModuleId(0x0700_1030);
pub const MODULE_ID_SPR: ModuleId = ModuleId(0x0700_1032);
pub const MODULE_ID_MP3_DEC: ModuleId = ModuleId(0x0700_103b);
pub const MODULE_ID_GAPLESS: ModuleId = ModuleId(0x0700_104d);
pub const MODULE_ID_USB_AUDIO_SINK: ModuleId = ModuleId(0x0700_104f);
pub const MODULE_ID_USB_AUDIO_SOURCE: ModuleId = ModuleId(0x0700_1050);
pub const MODULE_ID_DISPLAY_PORT_SINK: ModuleId = ModuleId(0x0700_1069);
pub const MODULE_ID_SPEAKER_PROTECTION: ModuleId = ModuleId(0x0700_10e2);
pub const MODULE_ID_SPEAKER_PROTECTION_VI: ModuleId = ModuleId(0x0700_10e3);
pub const MODULE_ID_OPUS_DEC: ModuleId = ModuleId(0x0700_1174);
pub const MODULE_ID_AUDIO_IF_SINK: ModuleId = ModuleId(0x0700_117c);
pub const MODULE_ID_AUDIO_IF_SOURCE: ModuleId = ModuleId(0x0700_117d);

/// Plain names for the modules that a stream deals with.
impl ModuleId {
    /// Takes buffers from the host.
    pub const WRITE_ENDPOINT: Self = MODULE_ID_WR_SHARED_MEM_EP;
    /// Fills buffers for the host.
    pub const READ_ENDPOINT: Self = MODULE_ID_RD_SHARED_MEM_EP;
    /// Laps a ring that the host fills.
    pub const PULL_ENDPOINT: Self = MODULE_ID_SH_MEM_PULL_MODE;
    /// Laps a ring that the host empties.
    pub const PUSH_ENDPOINT: Self = MODULE_ID_SH_MEM_PUSH_MODE;
    /// Becomes the encoder that it is told to.
    pub const PLACEHOLDER_ENCODER: Self = MODULE_ID_PLACEHOLDER_ENCODER;
    /// Becomes the decoder that it is told to.
    pub const PLACEHOLDER_DECODER: Self = MODULE_ID_PLACEHOLDER_DECODER;
    /// Passes PCM on to a read or push endpoint.
    pub const PCM_ENCODER: Self = MODULE_ID_PCM_ENC;
    /// Takes PCM from a write or pull endpoint.
    pub const PCM_DECODER: Self = MODULE_ID_PCM_DEC;
    /// Switches between two decoders without a gap.
    pub const GAPLESS: Self = MODULE_ID_GAPLESS;
    /// Plays to a USB device.
    pub const USB_SINK: Self = MODULE_ID_USB_AUDIO_SINK;
    /// Records from a USB device.
    pub const USB_SOURCE: Self = MODULE_ID_USB_AUDIO_SOURCE;
}
