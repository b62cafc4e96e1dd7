// SPDX-License-Identifier: GPL-2.0

//! The families of boards.

use kernel::prelude::*;

/// What differs between families of boards.
pub(crate) struct Family {
    /// Part of the paths of the topology file and of the use case profiles.
    pub(crate) driver_name: &'static CStr,
    /// Whether the serial ports run their own clocks, and the codecs on them are told to follow.
    pub(crate) clocks_serial_ports: bool,
}

pub(crate) const QCM6490: Family = Family {
    driver_name: c"qcm6490",
    clocks_serial_ports: false,
};

pub(crate) const QCS6490: Family = Family {
    driver_name: c"qcs6490",
    clocks_serial_ports: false,
};

pub(crate) const SM8550: Family = Family {
    driver_name: c"sm8550",
    clocks_serial_ports: true,
};
