// SPDX-License-Identifier: GPL-2.0

//! One rpmsg channel to a DSP: sending packets, and handing each that arrives to its port.

use crate::{
    payload::SMALL_PAYLOAD_SIZE,
    receiver::{
        Life,
        Receiver,
        PORT_TOKEN, //
    },
};
use audioreach_core::wire::{
    Packet,
    HEADER_SIZE, //
};
use core::ops::Range;
use kernel::{
    dev_warn_ratelimited,
    device::Device,
    new_spinlock_irq,
    prelude::*,
    rbtree::{
        RBTree,
        RBTreeNodeReservation, //
    },
    rpmsg,
    sync::{
        aref::ARef,
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc,
        SpinLockIrq, //
    },
    time::{
        delay::fsleep,
        Delta,
        Instant,
        Monotonic, //
    },
    tracepoint::audioreach as trace, //
};

/// Ports for clients, well clear of the numbers of services.
const DYNAMIC_PORTS: Range<u32> = 0x1000_0000..0x2000_0000;

/// Data commands fit in this, and are sent without allocating.
const SMALL_PACKET_SIZE: usize = HEADER_SIZE + SMALL_PAYLOAD_SIZE;

const FIRST_SEND_PAUSE: Delta = Delta::from_micros(100);
const LONGEST_SEND_PAUSE: Delta = Delta::from_millis(4);

#[pin_data]
pub(crate) struct Channel {
    dev: ARef<Device>,
    sender: Arc<rpmsg::Sender>,
    pub(crate) domain: u8,
    /// Tokens and dynamic ports are not reused for a long time, so that a late reply finds nobody.
    next_token: Atomic<u32>,
    next_port: Atomic<u32>,
    /// Held during delivery, so that a port which has been taken out gets nothing more.
    #[pin]
    ports: SpinLockIrq<RBTree<u32, Arc<Receiver>>>,
}

impl Channel {
    pub(crate) fn new(dev: &Device, sender: Arc<rpmsg::Sender>, domain: u8) -> Result<Arc<Self>> {
        let channel = pin_init!(Self {
            dev: dev.into(),
            sender,
            domain,
            next_token: Atomic::new(0),
            next_port: Atomic::new(0),
            ports <- new_spinlock_irq!(RBTree::new()),
        });
        Arc::pin_init(channel, GFP_KERNEL)
    }

    pub(crate) fn new_token(&self) -> u32 {
        self.next_token.fetch_add(1, Relaxed) | PORT_TOKEN
    }

    /// Returns a number for a dynamic port. After a wrap it may still be in use.
    pub(crate) fn new_port(&self) -> u32 {
        let count = DYNAMIC_PORTS.end - DYNAMIC_PORTS.start;
        DYNAMIC_PORTS.start + self.next_port.fetch_add(1, Relaxed) % count
    }

    /// Delivers what arrives for `port` to `receiver`. Fails with `EADDRINUSE` if it is taken.
    pub(crate) fn attach(&self, port: u32, receiver: &Arc<Receiver>) -> Result {
        let node = RBTreeNodeReservation::new(GFP_KERNEL)?;
        let mut ports = self.ports.lock();

        // Checked under the lock, or `shut_down()` could miss this port.
        if !receiver.life.is_up() {
            return Err(ENODEV);
        }
        if ports.get(&port).is_some_and(|other| other.life.is_up()) {
            return Err(EADDRINUSE);
        }
        let stale = ports.insert(node.into_node(port, receiver.clone()));
        drop(ports);
        drop(stale);
        Ok(())
    }

    pub(crate) fn detach(&self, port: u32, receiver: &Arc<Receiver>) {
        let mut ports = self.ports.lock();
        // The caller's reference keeps the receiver from being freed under the lock.
        if ports.get(&port).is_some_and(|it| Arc::ptr_eq(it, receiver)) {
            ports.remove(&port);
        }
    }

    /// Ends a connection, and tells its ports.
    pub(crate) fn shut_down(&self, life: &Arc<Life>) {
        if life.end() {
            let ports = self.ports.lock();
            for receiver in ports.values().filter(|it| Arc::ptr_eq(&it.life, life)) {
                receiver.link_down();
            }
        }
    }

    /// Sends a packet, waiting up to `patience` for room on the channel.
    pub(crate) fn send(&self, life: &Arc<Life>, packet: &Packet<'_>, patience: Delta) -> Result {
        let mut small = [0; SMALL_PACKET_SIZE];
        let mut large;
        let buffer: &mut [u8] = if packet.size() <= small.len() {
            &mut small
        } else {
            large = KVec::from_elem(0, packet.size(), GFP_KERNEL)?;
            &mut large
        };
        let message = packet.write(buffer).ok_or(EMSGSIZE)?;
        trace::gpr_send(message);

        // GLINK's blocking send has no time limit, and nothing else says when there is room.
        let mut full_since = None;
        let mut pause = FIRST_SEND_PAUSE;
        while life.is_up() {
            let waited = full_since.as_ref().map(Instant::<Monotonic>::elapsed);
            let last_try = waited.unwrap_or(Delta::ZERO) >= patience;
            match self.sender.try_send(message) {
                Err(EAGAIN) if last_try => return Err(EBUSY),
                Err(EAGAIN) => {
                    full_since.get_or_insert_with(Instant::now);
                    fsleep(pause);
                }
                // The channel is going. Whoever gets `ENODEV` must find the connection down.
                Err(EIO | ENODEV) => self.shut_down(life),
                done => return done,
            }
            pause = LONGEST_SEND_PAUSE.min(pause * 2);
        }
        Err(ENODEV)
    }

    /// Handles a message from the DSP, in atomic context.
    pub(crate) fn receive(&self, message: &[u8]) {
        trace::gpr_receive(message);
        let packet = match Packet::parse(message) {
            Ok(packet) => packet,
            Err(why) => {
                let size = message.len();
                dev_warn_ratelimited!(self.dev, "dropped a bad packet of {size} bytes: {why:?}\n");
                return;
            }
        };

        // A port that has closed may still get replies and events, which is no cause for a message.
        let ports = self.ports.lock();
        let receiver = ports.get(&packet.destination_port);
        if let Some(receiver) = receiver.filter(|receiver| receiver.life.is_up()) {
            receiver.deliver(&packet);
        }
    }
}
