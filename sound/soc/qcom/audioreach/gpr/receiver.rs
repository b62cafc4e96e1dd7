// SPDX-License-Identifier: GPL-2.0

//! The receiving side of a port, which matches replies to commands by token.

use crate::{
    module_parameters,
    payload::Payload,
    reply::Reply, //
};
use audioreach_core::wire::{
    Packet,
    PRM_MODULE_INSTANCE_ID, //
};
use kernel::{
    new_condvar,
    new_spinlock_irq,
    prelude::*,
    rbtree::{
        RBTree,
        RBTreeNodeReservation, //
    },
    sync::{
        atomic::{
            Acquire,
            Atomic,
            Release, //
        },
        Arc,
        CondVar,
        SpinLockIrq, //
    },
    time::{
        Delta,
        Instant,
        Monotonic, //
    }, //
};

/// Set in every token that a port chooses, and in none that its user does.
pub(crate) const PORT_TOKEN: u32 = 1 << 31;

/// How many finished commands a port keeps the memory of.
const SPARE_EXCHANGES: usize = 4;

/// Returns how long a working DSP may take to answer a command.
#[inline(never)]
pub fn command_timeout() -> Delta {
    Delta::from_millis(module_parameters::command_timeout_ms.value().max(1).into())
}

/// Whether a connection is still up. Its ports share this.
pub(crate) struct Life(Atomic<bool>);

impl Life {
    pub(crate) fn new() -> Result<Arc<Self>> {
        Ok(Arc::new(Self(Atomic::new(true)), GFP_KERNEL)?)
    }

    pub(crate) fn is_up(&self) -> bool {
        self.0.load(Acquire)
    }

    /// Returns whether it was up until now.
    pub(crate) fn end(&self) -> bool {
        self.0.xchg(false, Release)
    }
}

/// Receives what a [`Port`](crate::Port) is not waiting for. Both methods run in atomic context.
///
/// The port keeps its listener alive, so the listener must not own the port.
pub trait Listener: Send + Sync {
    /// Handles an event, or the reply to a command from [`Port::post`](crate::Port::post).
    fn receive(&self, packet: &Packet<'_>);

    /// Says that the connection has gone down. Nothing is received afterwards.
    fn link_down(&self) {}
}

enum Exchange {
    Sent { opcode: u32 },
    Answered(Result<Reply>),
}

impl Exchange {
    fn awaits(&self, reply: &Packet<'_>) -> bool {
        matches!(self, Self::Sent { opcode } if reply.answers(*opcode))
    }
}

#[derive(Default)]
struct Exchanges {
    /// One entry for each [`Pending`], by token.
    pending: RBTree<u32, Exchange>,
    /// With these, what a port has set up can be taken down when there is no memory.
    spare: [Option<RBTreeNodeReservation<u32, Exchange>>; SPARE_EXCHANGES],
    late: Late,
}

/// Whether a reply without a token might be meant for a command that has been given up.
#[derive(Clone, Copy, Default)]
enum Late {
    #[default]
    No,
    OwedSince(Instant<Monotonic>),
    /// One was taken to be. If that was wrong, the command that it was for owes no other.
    PassedOver,
}

impl Exchanges {
    /// Returns the token of the one command that a reply without a token can mean.
    fn sole_candidate(&mut self, reply: &Packet<'_>) -> Option<u32> {
        match core::mem::take(&mut self.late) {
            Late::OwedSince(time) if time.elapsed() < command_timeout() => {
                self.late = Late::PassedOver;
                return None;
            }
            _ => (),
        }
        let mut candidates = self.pending.iter().filter(|(_, it)| it.awaits(reply));
        let (token, _) = candidates.next()?;
        candidates.next().is_none().then_some(*token)
    }

    fn are_all_answered(&self) -> bool {
        let mut exchanges = self.pending.values();
        exchanges.all(|command| matches!(command, Exchange::Answered(_)))
    }
}

/// The part of a port that the channel delivers to.
#[pin_data]
pub(crate) struct Receiver {
    pub(crate) life: Arc<Life>,
    listener: Option<Arc<dyn Listener>>,
    /// Spares a stream's buffers the lock. It changes under the lock, before a command is sent.
    has_pending: Atomic<bool>,
    #[pin]
    exchanges: SpinLockIrq<Exchanges>,
    #[pin]
    changed: CondVar,
}

impl Receiver {
    pub(crate) fn new(life: Arc<Life>, listener: Option<Arc<dyn Listener>>) -> Result<Arc<Self>> {
        let receiver = pin_init!(Self {
            life,
            listener,
            has_pending: Atomic::new(false),
            exchanges <- new_spinlock_irq!(Exchanges::default()),
            changed <- new_condvar!(),
        });
        Arc::pin_init(receiver, GFP_KERNEL)
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.exchanges.lock().are_all_answered()
    }

    pub(crate) fn wait_until_idle(&self) {
        let is_over = |exchanges: &Exchanges| exchanges.are_all_answered() || !self.life.is_up();
        let exchanges = &mut self.exchanges.lock();
        let _ = self
            .changed
            .wait_until(exchanges, command_timeout(), is_over);
    }

    pub(crate) fn deliver(&self, packet: &Packet<'_>) {
        // Even with none pending, a reply of the PRM's settles what a command given up is owed.
        let may_answer =
            self.has_pending.load(Acquire) || packet.source_port == PRM_MODULE_INSTANCE_ID;
        if may_answer && self.answer(packet) {
            self.changed.notify_all();
            return;
        }
        let late = packet.is_reply() && packet.token & PORT_TOKEN != 0;
        if let (false, Some(listener)) = (late, &self.listener) {
            listener.receive(packet);
        }
    }

    /// Completes the command that `packet` answers, if there is one.
    fn answer(&self, packet: &Packet<'_>) -> bool {
        let mut exchanges = self.exchanges.lock();
        let token = match (packet.source_port, packet.token) {
            // Other hosts ignore the PRM's tokens, so it may never have echoed them.
            (PRM_MODULE_INSTANCE_ID, 0) if packet.is_reply() => exchanges.sole_candidate(packet),
            (_, token) => Some(token),
        };
        let command = token.and_then(|token| exchanges.pending.get_mut(&token));
        let Some(command) = command.filter(|command| command.awaits(packet)) else {
            return false;
        };
        let reply = Payload::new(&[packet.payload], GFP_ATOMIC).map(|payload| Reply {
            opcode: packet.opcode,
            payload,
        });
        *command = Exchange::Answered(reply.map_err(Error::from));
        true
    }

    pub(crate) fn link_down(&self) {
        // A waiter that saw the connection up is on the wait queue by the time the lock is free.
        drop(self.exchanges.lock());
        self.changed.notify_all();
        if let Some(listener) = &self.listener {
            listener.link_down();
        }
    }
}

/// A command that the DSP may not have answered yet. If it is dropped, so is the reply.
#[must_use = "the reply says whether the command succeeded"]
pub struct Pending {
    receiver: Arc<Receiver>,
    pub(crate) token: u32,
}

impl Pending {
    pub(crate) fn new(receiver: &Arc<Receiver>, token: u32, opcode: u32) -> Result<Self> {
        let spare = receiver
            .exchanges
            .lock()
            .spare
            .iter_mut()
            .find_map(Option::take);
        let room = spare.map_or_else(|| RBTreeNodeReservation::new(GFP_KERNEL), Ok)?;
        let pending = &mut receiver.exchanges.lock().pending;
        if pending.get(&token).is_some() {
            return Err(EEXIST);
        }
        pending.insert(room.into_node(token, Exchange::Sent { opcode }));
        receiver.has_pending.store(true, Release);
        Ok(Self {
            receiver: receiver.clone(),
            token,
        })
    }

    /// Waits for the reply. A signal does not end the wait.
    ///
    /// Fails with [`ETIMEDOUT`], or at once with [`ENODEV`] if the connection is or goes down.
    pub fn wait(self, timeout: Delta) -> Result<Reply> {
        self.settle(timeout)?;
        let mut exchanges = self.receiver.exchanges.lock();
        match exchanges.pending.get_mut(&self.token) {
            Some(Exchange::Answered(reply)) => core::mem::replace(reply, Err(ENODATA)),
            _ => Err(ENODEV),
        }
    }

    /// Waits until the command has been answered or never will be.
    pub(crate) fn settle(&self, timeout: Delta) -> Result {
        let receiver = &self.receiver;
        let mut exchanges = receiver.exchanges.lock();
        receiver
            .changed
            .wait_until(&mut exchanges, timeout, |exchanges| {
                matches!(
                    exchanges.pending.get(&self.token),
                    Some(Exchange::Answered(_))
                ) || !receiver.life.is_up()
            })
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        let mut exchanges = self.receiver.exchanges.lock();
        if let Some(Exchange::Sent { .. }) = exchanges.pending.get(&self.token) {
            exchanges.late = match exchanges.late {
                Late::PassedOver => Late::No,
                _ => Late::OwedSince(Instant::now()),
            };
        }
        let node = exchanges.pending.remove_node(&self.token);
        let has_pending = !exchanges.pending.is_empty();
        self.receiver.has_pending.store(has_pending, Release);
        if let Some(slot) = exchanges.spare.iter_mut().find(|slot| slot.is_none()) {
            *slot = node.map(|node| node.into_reservation());
        }
    }
}
