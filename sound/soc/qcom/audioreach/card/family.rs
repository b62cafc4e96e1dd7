// SPDX-License-Identifier: GPL-2.0

//! The families of boards.

use crate::speakers::SpeakerLimits;
use kernel::prelude::*;

/// What differs between families of boards.
pub(crate) struct Family {
    /// Part of the paths of the topology file and of the use case profiles.
    pub(crate) driver_name: &'static CStr,
    /// Whether the codecs on serial ports are told to follow the DSP's clocks.
    pub(crate) sets_codec_format: bool,
    /// Never above those that `sc8280xp.c` sets for the family.
    pub(crate) speaker_limits: SpeakerLimits,
}

/// -3 dB in the macro, and 0 dB in the amplifiers.
const WSA883X_LIMITS: SpeakerLimits = SpeakerLimits {
    digital: 81,
    amplifier: 17,
};

/// -3 dB in the macro, and +16.5 dB by the scale of the amplifiers' driver. Its 0 dB is step 6, but
/// the boards' use case profiles set 12, and would fail under a lower limit.
const WSA884X_LIMITS: SpeakerLimits = SpeakerLimits {
    digital: 81,
    amplifier: 17,
};

pub(crate) const QCM6490: Family = Family {
    driver_name: c"qcm6490",
    sets_codec_format: false,
    speaker_limits: WSA883X_LIMITS,
};

pub(crate) const QCS6490: Family = Family {
    driver_name: c"qcs6490",
    sets_codec_format: false,
    speaker_limits: WSA883X_LIMITS,
};

pub(crate) const SM8550: Family = Family {
    driver_name: c"sm8550",
    sets_codec_format: true,
    speaker_limits: WSA884X_LIMITS,
};
