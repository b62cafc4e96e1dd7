// SPDX-License-Identifier: GPL-2.0

//! The connection to one service, from when it comes up until it goes down.

use crate::{
    channel::Channel,
    receiver::Life, //
};
use audioreach_core::wire::Packet;
use kernel::{
    prelude::*,
    sync::Arc,
    time::Delta, //
};

/// The connection to a service of the DSP.
///
/// It goes down for good when the service's protection domain or the channel does, and before the
/// service's driver is unbound. A service that comes back has a new connection.
#[derive(Clone)]
pub struct Connection {
    pub(crate) channel: Arc<Channel>,
    pub(crate) life: Arc<Life>,
    /// The service's own port.
    pub(crate) service: u32,
}

impl PartialEq for Connection {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.life, &other.life)
    }
}

impl Connection {
    pub(crate) fn new(channel: Arc<Channel>, service: u32) -> Result<Self> {
        Ok(Self {
            channel,
            life: Life::new()?,
            service,
        })
    }

    /// Fails every pending and future command. Does not wait for anything.
    pub(crate) fn shut_down(&self) {
        self.channel.shut_down(&self.life);
    }

    pub(crate) fn send(&self, packet: &Packet<'_>, patience: Delta) -> Result {
        self.channel.send(&self.life, packet, patience)
    }

    /// Returns whether commands can still be sent.
    pub fn is_up(&self) -> bool {
        self.life.is_up()
    }

    /// Returns the GPR domain of the DSP.
    pub fn domain(&self) -> u8 {
        self.channel.domain
    }
}
