// SPDX-License-Identifier: GPL-2.0

//! The master clock or bit clock of a serial port.

use kernel::{
    clk::{
        Clk,
        Hertz, //
    },
    device::property::FwNode,
    prelude::*,
};

/// A clock that runs from [`Clock::start`] until [`Clock::stop`] or its drop.
pub(crate) struct Clock {
    clock: Clk,
    rate: Option<Hertz>,
    running: bool,
}

impl Clock {
    /// Returns the clock that `node` has by this name, if any.
    pub(crate) fn get(node: &FwNode, name: &CStr) -> Result<Option<Self>> {
        match node.property_match_string(c"clock-names", name) {
            Err(error) if error == ENOMEM => return Err(error),
            Err(_) => return Ok(None),
            Ok(_) => (),
        }
        Ok(Some(Self {
            clock: Clk::get_from_node(node, name)?,
            rate: None,
            running: false,
        }))
    }

    /// Sets the rate of the next [`Clock::start`].
    pub(crate) fn want(&mut self, hz: u32) {
        self.rate = Some(Hertz(hz as c_ulong));
    }

    /// Runs the clock at the wanted rate. A clock that the card has not asked for stays off.
    pub(crate) fn start(&mut self) -> Result {
        let Some(rate) = self.rate else {
            return Ok(());
        };
        if self.clock.rate() != rate {
            self.stop();
            self.clock.set_rate(rate)?;
        }
        if !self.running {
            self.clock.prepare_enable()?;
            self.running = true;
        }
        Ok(())
    }

    pub(crate) fn stop(&mut self) {
        if core::mem::take(&mut self.running) {
            self.clock.disable_unprepare();
        }
    }
}

impl Drop for Clock {
    fn drop(&mut self) {
        self.stop();
    }
}
