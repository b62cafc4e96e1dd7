// SPDX-License-Identifier: GPL-2.0

//! What is behind each port of `dt-bindings/sound/qcom,q6dsp-lpass-ports.h`.

/// A kind of port that the card treats specially.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PortRole {
    /// `WSA_CODEC_DMA_RX_*`.
    Speakers,
    /// `TX_CODEC_DMA_TX_0` to `_3`, which lead to the codec that senses the headset.
    Microphone,
    /// `*_MI2S_*`. The codec on `LPI_MI2S_RX_0` senses the headset.
    Mi2s {
        headset: bool,
    },
    /// `*_TDM_*`.
    Tdm,
    /// `DISPLAY_PORT_RX_*`, by its number.
    Display(usize),
    /// A USB device, which takes the front end's format.
    Usb,
    Other,
}

impl PortRole {
    pub(crate) fn from_id(id: u32) -> Self {
        match id {
            105 | 107 => Self::Speakers,
            114 | 116 | 118 | 120 => Self::Microphone,
            16..=23 | 127 | 128 | 137..=148 => Self::Mi2s { headset: id == 137 },
            24..=103 => Self::Tdm,
            104 => Self::Display(0),
            129..=135 => Self::Display(id as usize - 128),
            136 | 153 => Self::Usb,
            _ => Self::Other,
        }
    }
}
