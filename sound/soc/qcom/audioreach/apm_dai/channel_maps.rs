// SPDX-License-Identifier: GPL-2.0

//! The orders of `Format::new`, in ALSA's terms.

use kernel::sound::soc::platform::{
    ChannelMaps,
    Position::{
        FrontCentre as FC,
        FrontLeft as FL,
        FrontRight as FR,
        LowFrequency as LFE,
        Mono,
        RearCentre as RC,
        RearLeft as RL,
        RearRight as RR,
        SideLeft as SL,
        SideRight as SR, //
    },
};

pub(crate) const CHANNEL_MAPS: ChannelMaps = ChannelMaps::new(&[
    &[Mono],
    &[FL, FR],
    &[FL, FR, FC],
    &[FL, FR, RL, RR],
    &[FL, FR, RL, RR, FC],
    &[FL, FR, RL, RR, FC, LFE],
    &[FL, FR, RL, RR, FC, LFE, RC],
    &[FL, FR, RL, RR, FC, LFE, SL, SR],
]);
