// SPDX-License-Identifier: GPL-2.0

//! The two directions, which may be on one device and then have to agree.

use crate::session::{
    candidates,
    Session,
    Surroundings, //
};
use kernel::sound::{
    pcm::Direction,
    soc::usb::Devices, //
};

#[derive(Default)]
pub(crate) struct Sessions {
    playback: Option<Session>,
    capture: Option<Session>,
    /// For a session that begins while programs are being frozen.
    pub(crate) is_asleep: bool,
}

impl Sessions {
    /// Returns the place of a direction's session, and what that has to fit in with.
    pub(crate) fn of<'a>(
        &'a mut self,
        direction: Direction,
        devices: &'a Devices,
    ) -> (&'a mut Option<Session>, Surroundings<'a>) {
        let (own, opposite) = match direction {
            Direction::Playback => (&mut self.playback, self.capture.as_ref()),
            Direction::Capture => (&mut self.capture, self.playback.as_ref()),
        };
        (own, Surroundings { devices, opposite })
    }

    /// Playback comes first, so that it is the one to choose a rate that both must have.
    pub(crate) fn for_each(
        &mut self,
        devices: &Devices,
        action: impl Fn(&mut Session, Surroundings<'_>),
    ) {
        for direction in [Direction::Playback, Direction::Capture] {
            if let (Some(session), around) = self.of(direction, devices) {
                action(session, around);
            }
        }
    }

    /// Returns whether a direction has a device, but no session.
    pub(crate) fn could_begin_one(&self, devices: &Devices) -> bool {
        let has_device = |direction| candidates(devices, direction).next().is_some();
        self.playback.is_none() && has_device(Direction::Playback)
            || self.capture.is_none() && has_device(Direction::Capture)
    }

    /// Returns the number of the card that the DSP plays to.
    pub(crate) fn playback_card(&self) -> Option<u32> {
        self.playback.as_ref()?.card_number()
    }
}
