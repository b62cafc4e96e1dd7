// SPDX-License-Identifier: GPL-2.0

//! The families of boards.

use kernel::prelude::*;

/// What differs between families of boards.
pub(crate) struct Family {
    /// Part of the paths of the topology file and of the use case profiles.
    pub(crate) driver_name: &'static CStr,
    /// Whether the codecs on serial ports are told to follow the DSP's clocks.
    pub(crate) sets_codec_format: bool,
}

pub(crate) const QCM6490: Family = Family {
    driver_name: c"qcm6490",
    sets_codec_format: false,
};

pub(crate) const QCS6490: Family = Family {
    driver_name: c"qcs6490",
    sets_codec_format: false,
};

pub(crate) const SM8550: Family = Family {
    driver_name: c"sm8550",
    sets_codec_format: true,
};
