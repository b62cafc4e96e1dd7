// SPDX-License-Identifier: GPL-2.0

//! The firmware's numbers for the modules that the drivers know.

/// The kind of a module, as opposed to one instance of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModuleId(pub u32);

impl ModuleId {
    /// Takes buffers from the host.
    pub const WRITE_ENDPOINT: Self = Self(0x0700_1000);
    /// Fills buffers for the host.
    pub const READ_ENDPOINT: Self = Self(0x0700_1001);
    /// Laps a ring that the host fills.
    pub const PULL_ENDPOINT: Self = Self(0x0700_1006);
    /// Laps a ring that the host empties.
    pub const PUSH_ENDPOINT: Self = Self(0x0700_1007);
    /// Becomes the encoder that it is told to.
    pub const PLACEHOLDER_ENCODER: Self = Self(0x0700_1008);
    /// Becomes the decoder that it is told to.
    pub const PLACEHOLDER_DECODER: Self = Self(0x0700_1009);
    /// Passes PCM on to a read or push endpoint.
    pub const PCM_ENCODER: Self = Self(0x0700_1004);
    /// Takes PCM from a write or pull endpoint.
    pub const PCM_DECODER: Self = Self(0x0700_1005);
    /// Switches between two decoders without a gap.
    pub const GAPLESS: Self = Self(0x0700_104d);
    /// Plays to a USB device.
    pub const USB_SINK: Self = Self(0x0700_104f);
    /// Records from a USB device.
    pub const USB_SOURCE: Self = Self(0x0700_1050);

    pub(crate) const GAIN: Self = Self(0x0700_1002);
    pub(crate) const PCM_CONVERTER: Self = Self(0x0700_1003);
    pub(crate) const I2S_SINK: Self = Self(0x0700_100a);
    pub(crate) const I2S_SOURCE: Self = Self(0x0700_100b);
    pub(crate) const MIXER: Self = Self(0x0700_1010);
    pub(crate) const FORMAT_CONVERTER: Self = Self(0x0700_1015);
    pub(crate) const SOFT_PAUSE: Self = Self(0x0700_1019);
    pub(crate) const LOGGER: Self = Self(0x0700_101a);
    pub(crate) const VOLUME: Self = Self(0x0700_101b);
    pub(crate) const CODEC_DMA_SINK: Self = Self(0x0700_1023);
    pub(crate) const CODEC_DMA_SOURCE: Self = Self(0x0700_1024);
    pub(crate) const DISPLAY_PORT_SINK: Self = Self(0x0700_1069);
    pub(crate) const SPEAKER_PROTECTION: Self = Self(0x0700_10e2);
    pub(crate) const SPEAKER_FEEDBACK: Self = Self(0x0700_10e3);
    pub(crate) const AUDIO_IF_SINK: Self = Self(0x0700_117c);
    pub(crate) const AUDIO_IF_SOURCE: Self = Self(0x0700_117d);

    pub(crate) fn is_memory_endpoint(self) -> bool {
        matches!(
            self,
            Self::WRITE_ENDPOINT | Self::READ_ENDPOINT | Self::PULL_ENDPOINT | Self::PUSH_ENDPOINT
        )
    }
}
