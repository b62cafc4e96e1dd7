// SPDX-License-Identifier: GPL-2.0

//! The hardware ports, by the ids of `qcom,q6dsp-lpass-ports.h` and the names that topologies use.

use core::ffi::CStr;
use Direction::{
    Capture,
    Playback, //
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Playback,
    Capture,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PortKind {
    CodecDma,
    I2s,
    Tdm,
    /// With the number of its controller.
    Display(u32),
    /// Its graph, if it has one, is run by the codec on its link.
    Passive,
}

pub struct LpassPort {
    pub id: u32,
    pub kind: PortKind,
    pub direction: Direction,
    pub name: &'static CStr,
    pub stream: &'static CStr,
}

const fn terminated(text: &'static str) -> &'static CStr {
    match CStr::from_bytes_with_nul(text.as_bytes()) {
        Ok(text) => text,
        Err(_) => c"",
    }
}

macro_rules! port {
    ($kind:expr, $id:expr, $direction:ident, [$($name:expr),+], [$($stream:expr),+]) => {
        LpassPort {
            id: $id,
            kind: $kind,
            direction: $direction,
            name: terminated(concat!($($name),+, "\0")),
            stream: terminated(concat!($($stream),+, " ", stringify!($direction), "\0")),
        }
    };
}

/// Ports whose stream is named after them.
macro_rules! plain {
    ($($kind:expr, $id:literal, $direction:ident, $name:literal;)+) => {
        &[$(port!($kind, $id, $direction, [$name], [$name])),+]
    };
}

/// A playback port, and the capture port with the next id.
macro_rules! pairs {
    ($kind:expr; $($id:literal, $name:literal, $stream:literal;)+) => {
        &[$(
            port!($kind, $id, Playback, [$name, "_RX"], [$stream]),
            port!($kind, $id + 1, Capture, [$name, "_TX"], [$stream]),
        )+]
    };
}

macro_rules! low_power_i2s {
    ($($n:literal at $id:literal),+) => {
        &[$(
            port!(PortKind::I2s, $id, Playback, ["LPI_MI2S_RX_", $n], ["LPI RX", $n, " MI2S"]),
            port!(PortKind::I2s, $id + 1, Capture, ["LPI_MI2S_TX_", $n], ["LPI TX", $n, " MI2S"]),
        )+]
    };
}

/// The eight pairs of ports of a TDM interface.
macro_rules! tdm {
    ($first:literal, $name:literal, $stream:literal) => {
        tdm!($first, $name, $stream, 0 1 2 3 4 5 6 7)
    };
    ($first:literal, $name:literal, $stream:literal, $($n:literal)+) => {
        &[$(
            port!(PortKind::Tdm, $first + $n + $n, Playback,
                  [$name, "_TDM_RX_", $n], [$stream, " TDM", $n]),
            port!(PortKind::Tdm, $first + $n + $n + 1, Capture,
                  [$name, "_TDM_TX_", $n], [$stream, " TDM", $n]),
        )+]
    };
}

const GROUPS: &[&[LpassPort]] = &[
    plain! {
        PortKind::Display(0), 1, Playback, "HDMI";
        PortKind::Display(0), 104, Playback, "DISPLAY_PORT_RX_0";
        PortKind::Display(1), 129, Playback, "DISPLAY_PORT_RX_1";
        PortKind::Display(2), 130, Playback, "DISPLAY_PORT_RX_2";
        PortKind::Display(3), 131, Playback, "DISPLAY_PORT_RX_3";
        PortKind::Display(4), 132, Playback, "DISPLAY_PORT_RX_4";
        PortKind::Display(5), 133, Playback, "DISPLAY_PORT_RX_5";
        PortKind::Display(6), 134, Playback, "DISPLAY_PORT_RX_6";
        PortKind::Display(7), 135, Playback, "DISPLAY_PORT_RX_7";
        PortKind::CodecDma, 105, Playback, "WSA_CODEC_DMA_RX_0";
        PortKind::CodecDma, 106, Capture, "WSA_CODEC_DMA_TX_0";
        PortKind::CodecDma, 107, Playback, "WSA_CODEC_DMA_RX_1";
        PortKind::CodecDma, 108, Capture, "WSA_CODEC_DMA_TX_1";
        PortKind::CodecDma, 109, Capture, "WSA_CODEC_DMA_TX_2";
        PortKind::CodecDma, 110, Capture, "VA_CODEC_DMA_TX_0";
        PortKind::CodecDma, 111, Capture, "VA_CODEC_DMA_TX_1";
        PortKind::CodecDma, 112, Capture, "VA_CODEC_DMA_TX_2";
        PortKind::CodecDma, 113, Playback, "RX_CODEC_DMA_RX_0";
        PortKind::CodecDma, 114, Capture, "TX_CODEC_DMA_TX_0";
        PortKind::CodecDma, 115, Playback, "RX_CODEC_DMA_RX_1";
        PortKind::CodecDma, 116, Capture, "TX_CODEC_DMA_TX_1";
        PortKind::CodecDma, 117, Playback, "RX_CODEC_DMA_RX_2";
        PortKind::CodecDma, 118, Capture, "TX_CODEC_DMA_TX_2";
        PortKind::CodecDma, 119, Playback, "RX_CODEC_DMA_RX_3";
        PortKind::CodecDma, 120, Capture, "TX_CODEC_DMA_TX_3";
        PortKind::CodecDma, 121, Playback, "RX_CODEC_DMA_RX_4";
        PortKind::CodecDma, 122, Capture, "TX_CODEC_DMA_TX_4";
        PortKind::CodecDma, 123, Playback, "RX_CODEC_DMA_RX_5";
        PortKind::CodecDma, 124, Capture, "TX_CODEC_DMA_TX_5";
        PortKind::CodecDma, 125, Playback, "RX_CODEC_DMA_RX_6";
        PortKind::CodecDma, 126, Playback, "RX_CODEC_DMA_RX_7";
    },
    pairs! { PortKind::I2s;
        16, "PRI_MI2S", "Primary MI2S";
        18, "SEC_MI2S", "Secondary MI2S";
        20, "TERT_MI2S", "Tertiary MI2S";
        22, "QUAT_MI2S", "Quaternary MI2S";
        127, "QUIN_MI2S", "Quinary MI2S";
        147, "SEN_MI2S", "Senary MI2S";
    },
    low_power_i2s!(0 at 137, 1 at 139, 2 at 141, 3 at 143, 4 at 145, 5 at 149, 6 at 151),
    tdm!(24, "PRIMARY", "Primary"),
    tdm!(40, "SECONDARY", "Secondary"),
    tdm!(56, "TERTIARY", "Tertiary"),
    tdm!(72, "QUATERNARY", "Quaternary"),
    tdm!(88, "QUINARY", "Quinary"),
    pairs! { PortKind::Passive;
        2, "SLIMBUS_0", "Slimbus";
        4, "SLIMBUS_1", "Slimbus1";
        6, "SLIMBUS_2", "Slimbus2";
        8, "SLIMBUS_3", "Slimbus3";
        10, "SLIMBUS_4", "Slimbus4";
        12, "SLIMBUS_5", "Slimbus5";
        14, "SLIMBUS_6", "Slimbus6";
    },
    &[
        port!(PortKind::Passive, 136, Playback, ["USB_RX"], ["USB"]),
        port!(PortKind::Passive, 153, Capture, ["USB_TX"], ["USB"]),
    ],
];

pub fn ports() -> impl Iterator<Item = &'static LpassPort> {
    GROUPS.iter().copied().flatten()
}
