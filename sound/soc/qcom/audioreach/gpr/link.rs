// SPDX-License-Identifier: GPL-2.0

//! The connection to one service, from when it comes up until it goes down.

use crate::{
    channel::Channel,
    Listener,
    Port, //
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{
            Acquire,
            Atomic,
            Release, //
        },
        Arc, //
    }, //
};

struct Session {
    channel: Arc<Channel>,
    service_port: u32,
    up: Atomic<bool>,
}

/// The connection to a service of the DSP.
///
/// It goes down for good when the service's protection domain or the channel does, and before the
/// service's driver is unbound. A service that comes back has a new link.
#[derive(Clone)]
pub struct Link(Arc<Session>);

impl PartialEq for Link {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Link {
    pub(crate) fn new(channel: Arc<Channel>, service_port: u32) -> Result<Self> {
        let session = Session {
            channel,
            service_port,
            up: Atomic::new(true),
        };
        Ok(Self(Arc::new(session, GFP_KERNEL)?))
    }

    pub(crate) fn channel(&self) -> &Channel {
        &self.0.channel
    }

    /// Fails every pending and future command. Does not wait for anything.
    pub(crate) fn shut_down(&self) {
        if self.0.up.xchg(false, Release) {
            self.channel().fail_ports(self);
        }
    }

    /// Returns whether commands can still be sent.
    pub fn is_up(&self) -> bool {
        self.0.up.load(Acquire)
    }

    /// Returns the GPR domain of the DSP.
    pub fn domain(&self) -> u8 {
        self.channel().domain
    }

    /// Opens the port that has the service's own number. Only one can exist at a time.
    pub fn service_port(&self, listener: Option<Arc<dyn Listener>>) -> Result<Port> {
        Port::open(self, self.0.service_port, listener)
    }

    /// Opens a port with a number that is not in use.
    pub fn dynamic_port(&self, listener: Option<Arc<dyn Listener>>) -> Result<Port> {
        loop {
            match Port::open(self, self.channel().new_port(), listener.clone()) {
                Err(EADDRINUSE) => {}
                done => return done,
            }
        }
    }
}
