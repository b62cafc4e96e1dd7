// SPDX-License-Identifier: GPL-2.0

//! Keeps the volumes ahead of the speakers below what could destroy them.

use kernel::{
    prelude::*,
    sound::soc::card::Setup, //
};

/// The highest step of each kind of volume.
pub(crate) struct SpeakerLimits {
    /// In the WSA macro, where 84 is 0 dB and a step is 1 dB.
    pub(crate) digital: u16,
    /// In the amplifiers, whose scale depends on the part.
    pub(crate) amplifier: u16,
}

const MAIN_VOLUMES: [&CStr; 2] = [c"WSA_RX0 Digital Volume", c"WSA_RX1 Digital Volume"];
/// The macro adds this path to the main one, behind the main volume.
const MIX_VOLUMES: [&CStr; 2] = [c"WSA_RX0_MIX Digital Volume", c"WSA_RX1_MIX Digital Volume"];
const AMPLIFIER_VOLUMES: [&CStr; 2] = [c"SpkrLeft PA Volume", c"SpkrRight PA Volume"];

impl SpeakerLimits {
    /// Logs an error for each volume that stays unlimited. The card works all the same, as it does
    /// under the C driver: its controls may have other names.
    pub(crate) fn apply(&self, setup: &mut Setup<'_>) {
        for (controls, max, is_required) in [
            (MAIN_VOLUMES, self.digital, true),
            // A codec need not have a second path.
            (MIX_VOLUMES, self.digital, false),
            (AMPLIFIER_VOLUMES, self.amplifier, true),
        ] {
            for control in controls {
                let reason = match setup.limit_volume(control, max) {
                    Ok(()) => continue,
                    Err(ENOENT) if !is_required => continue,
                    Err(ENOENT) => "the card has no such control",
                    Err(_) => "it takes no limit",
                };
                dev_err!(
                    setup.device(),
                    "the speakers are not protected: cannot limit \"{control}\": {reason}\n"
                );
            }
        }
    }
}
