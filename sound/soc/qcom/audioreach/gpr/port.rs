// SPDX-License-Identifier: GPL-2.0

//! Ports: sending commands, and matching replies to them by token.

use crate::{
    channel::{
        APPS_DOMAIN,
        PORT_TOKEN, //
    },
    words,
    Link,
    Packet,
    Payload,
    Reply,
    APM_PORT,
    PRM_PORT, //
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
        Arc,
        CondVar,
        SpinLockIrq, //
    },
    time::{
        delay::fsleep,
        Delta,
        Instant,
        Monotonic, //
    }, //
};

/// How many finished commands a port keeps the memory of.
const SPARE_COMMANDS: usize = 4;

const GET_SPF_STATE: u32 = 0x0100_1021;
const SPF_STATE: u32 = 0x0200_1007;
const SPF_READY: u32 = 1;
const EMPTY_COMMAND_HEADER: [u8; 16] = [0; 16];

const SEND_TIMEOUT: Delta = Delta::from_secs(5);
const FIT_TIMEOUT: Delta = Delta::from_millis(20);
const READY_TIMEOUT: Delta = Delta::from_secs(20);
const FIRST_READY_PAUSE: Delta = Delta::from_millis(50);
const LONGEST_READY_PAUSE: Delta = Delta::from_secs(1);

/// Receives what a [`Port`] is not waiting for. Both methods run in atomic context.
///
/// The port keeps its listener alive, so the listener must not own the port.
pub trait Listener: Send + Sync {
    /// Handles an event, or the reply to a command that was sent with [`Port::post`].
    fn receive(&self, packet: &Packet<'_>);

    /// Says that the link has gone down. Nothing is received afterwards.
    fn link_down(&self) {}
}

enum Command {
    Sent { opcode: u32 },
    Answered(Result<Reply>),
}

impl Command {
    fn awaits(&self, reply: &Packet<'_>) -> bool {
        matches!(self, Self::Sent { opcode } if reply.answers(*opcode))
    }
}

#[derive(Default)]
struct Commands {
    /// One entry for each [`Pending`], by token.
    pending: RBTree<u32, Command>,
    /// With these, what a port has set up can be taken down when there is no memory.
    spare: [Option<RBTreeNodeReservation<u32, Command>>; SPARE_COMMANDS],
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

impl Commands {
    /// Returns the token of the one command that a reply without a token can mean.
    fn sole_candidate(&mut self, reply: &Packet<'_>) -> Option<u32> {
        match core::mem::take(&mut self.late) {
            Late::OwedSince(time) if time.elapsed() < crate::command_timeout() => {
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
        let mut commands = self.pending.values();
        commands.all(|command| matches!(command, Command::Answered(_)))
    }
}

/// The part of a port that the channel delivers to.
#[pin_data]
pub(crate) struct Inbox {
    pub(crate) link: Link,
    listener: Option<Arc<dyn Listener>>,
    #[pin]
    commands: SpinLockIrq<Commands>,
    #[pin]
    changed: CondVar,
}

impl Inbox {
    pub(crate) fn deliver(&self, packet: &Packet<'_>) {
        if self.answer(packet) {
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
        let mut commands = self.commands.lock();
        let token = match (packet.source_port, packet.token) {
            // Other hosts ignore the PRM's tokens, so it may never have echoed them.
            (PRM_PORT, 0) if packet.is_reply() => commands.sole_candidate(packet),
            (_, token) => Some(token),
        };
        let command = token.and_then(|token| commands.pending.get_mut(&token));
        let Some(command) = command.filter(|command| command.awaits(packet)) else {
            return false;
        };
        let reply = Payload::new(&[packet.payload], GFP_ATOMIC).map(|payload| Reply {
            opcode: packet.opcode,
            payload,
        });
        *command = Command::Answered(reply.map_err(Error::from));
        true
    }

    pub(crate) fn link_down(&self) {
        // A waiter that saw the link up is on the wait queue by the time the lock is free.
        drop(self.commands.lock());
        self.changed.notify_all();
        if let Some(listener) = &self.listener {
            listener.link_down();
        }
    }
}

/// A command that the DSP may not have answered yet. If it is dropped, so is the reply.
#[must_use = "the reply says whether the command succeeded"]
pub struct Pending {
    inbox: Arc<Inbox>,
    token: u32,
}

impl Pending {
    fn new(inbox: &Arc<Inbox>, token: u32, opcode: u32) -> Result<Self> {
        let spare = inbox
            .commands
            .lock()
            .spare
            .iter_mut()
            .find_map(Option::take);
        let room = spare.map_or_else(|| RBTreeNodeReservation::new(GFP_KERNEL), Ok)?;
        let pending = &mut inbox.commands.lock().pending;
        if pending.get(&token).is_some() {
            return Err(EEXIST);
        }
        pending.insert(room.into_node(token, Command::Sent { opcode }));
        Ok(Self {
            inbox: inbox.clone(),
            token,
        })
    }

    /// Waits for the reply. A signal does not end the wait.
    ///
    /// Fails with [`ETIMEDOUT`], or at once with [`ENODEV`] if the link is or goes down.
    pub fn wait(self, timeout: Delta) -> Result<Reply> {
        self.settle(timeout)?;
        let mut commands = self.inbox.commands.lock();
        match commands.pending.get_mut(&self.token) {
            Some(Command::Answered(reply)) => core::mem::replace(reply, Err(ENODATA)),
            _ => Err(ENODEV),
        }
    }

    /// Waits until the command has been answered or never will be.
    fn settle(&self, timeout: Delta) -> Result {
        let inbox = &self.inbox;
        let mut commands = inbox.commands.lock();
        inbox
            .changed
            .wait_until(&mut commands, timeout, |commands| {
                matches!(
                    commands.pending.get(&self.token),
                    Some(Command::Answered(_))
                ) || !inbox.link.is_up()
            })
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        let mut commands = self.inbox.commands.lock();
        if let Some(Command::Sent { .. }) = commands.pending.get(&self.token) {
            commands.late = match commands.late {
                Late::PassedOver => Late::No,
                _ => Late::OwedSince(Instant::now()),
            };
        }
        let node = commands.pending.remove_node(&self.token);
        if let Some(slot) = commands.spare.iter_mut().find(|slot| slot.is_none()) {
            *slot = node.map(|node| node.into_reservation());
        }
    }
}

/// An address on our side of a [`Link`], from which commands are sent.
///
/// Sending may sleep. It fails with [`ENODEV`] once the link is down, with [`EBUSY`] if the channel
/// has had no room for five seconds, and with [`EMSGSIZE`] if the payload exceeds
/// [`MAX_PAYLOAD`](crate::MAX_PAYLOAD). Once the port is dropped, its listener is not called.
pub struct Port {
    id: u32,
    inbox: Arc<Inbox>,
}

impl Port {
    pub(crate) fn open(link: &Link, id: u32, listener: Option<Arc<dyn Listener>>) -> Result<Self> {
        let inbox = pin_init!(Inbox {
            link: link.clone(),
            listener,
            commands <- new_spinlock_irq!(Commands::default()),
            changed <- new_condvar!(),
        });
        let inbox = Arc::pin_init(inbox, GFP_KERNEL)?;
        link.channel().attach(id, &inbox)?;
        Ok(Self { id, inbox })
    }

    /// Returns the number that the DSP knows the port by.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Returns the link that the port belongs to.
    pub fn link(&self) -> &Link {
        &self.inbox.link
    }

    /// Sends a command with a token of the port's choosing. Any number can be in flight.
    pub fn submit(&self, destination: u32, opcode: u32, payload: &[u8]) -> Result<Pending> {
        self.start(
            destination,
            self.link().channel().new_token(),
            opcode,
            payload,
        )
    }

    /// Like [`Port::submit`], but fails with [`EMSGSIZE`] if the DSP takes only shorter packets.
    ///
    /// GLINK does not tell that from a channel that is full, so a short question has to.
    pub fn submit_if_it_fits(
        &self,
        destination: u32,
        opcode: u32,
        payload: &[u8],
    ) -> Result<Pending> {
        let channel = self.link().channel();
        let pending = Pending::new(&self.inbox, channel.new_token(), opcode)?;
        let packet = self.packet(destination, pending.token, opcode, payload);
        let (start, mut has_room) = (Instant::<Monotonic>::now(), false);
        loop {
            match channel.send(self.link(), &packet, FIT_TIMEOUT) {
                Err(EBUSY) if has_room => return Err(EMSGSIZE),
                Err(EBUSY) if start.elapsed() < SEND_TIMEOUT => has_room = self.dsp_answers(),
                sent => return sent.map(|()| pending),
            }
        }
    }

    /// Returns whether every command has been answered.
    pub fn is_idle(&self) -> bool {
        self.inbox.commands.lock().are_all_answered()
    }

    /// Waits until every command has been answered, for as long as one may take.
    pub fn wait_until_idle(&self) {
        let is_over = |commands: &Commands| commands.are_all_answered() || !self.link().is_up();
        let commands = &mut self.inbox.commands.lock();
        let _ = self
            .inbox
            .changed
            .wait_until(commands, crate::command_timeout(), is_over);
    }

    /// Sends a command whose token matters later, such as one that registers for events.
    ///
    /// `token` must be below `1 << 31`, and not that of another pending command.
    pub fn submit_with_token(
        &self,
        destination: u32,
        token: u32,
        opcode: u32,
        payload: &[u8],
    ) -> Result<Pending> {
        self.start(destination, caller_token(token)?, opcode, payload)
    }

    /// Sends a command whose reply goes to the listener. `token` must be below `1 << 31`.
    ///
    /// A payload of up to 128 bytes needs no allocation.
    pub fn post(&self, destination: u32, token: u32, opcode: u32, payload: &[u8]) -> Result {
        self.send(destination, caller_token(token)?, opcode, payload)
    }

    /// Waits until the DSP's audio framework has started, for 20 seconds at most.
    ///
    /// Until then it drops what it is sent, so the question is repeated at growing intervals.
    pub fn wait_until_ready(&self) -> Result {
        let start = Instant::<Monotonic>::now();
        let mut pause = FIRST_READY_PAUSE;
        let mut question = self.new_ready_question()?;

        while start.elapsed() < READY_TIMEOUT {
            // Repeats share a token, so that a slow answer to an earlier one counts.
            match self.send(
                APM_PORT,
                question.token,
                GET_SPF_STATE,
                &EMPTY_COMMAND_HEADER,
            ) {
                Ok(()) | Err(EBUSY) => {}
                Err(error) => return Err(error),
            }
            if question.settle(pause).is_ok() {
                let reply = question.wait(Delta::ZERO)?;
                if reply.payload_of(SPF_STATE).ok().and_then(words) == Some([SPF_READY]) {
                    return Ok(());
                }
                fsleep(pause);
                question = self.new_ready_question()?;
            }
            pause = LONGEST_READY_PAUSE.min(pause + Delta::from_nanos(pause.as_nanos() >> 1));
        }
        Err(ETIMEDOUT)
    }

    /// Returns whether the DSP's audio framework answers promptly.
    pub(crate) fn dsp_answers(&self) -> bool {
        let answer = self.new_ready_question().and_then(|question| {
            let packet = self.packet(
                APM_PORT,
                question.token,
                GET_SPF_STATE,
                &EMPTY_COMMAND_HEADER,
            );
            self.link()
                .channel()
                .send(self.link(), &packet, Delta::ZERO)?;
            question.wait(LONGEST_READY_PAUSE)
        });
        answer.is_ok()
    }

    fn new_ready_question(&self) -> Result<Pending> {
        let token = self.link().channel().new_token();
        Pending::new(&self.inbox, token, GET_SPF_STATE)
    }

    fn start(&self, destination: u32, token: u32, opcode: u32, payload: &[u8]) -> Result<Pending> {
        // The reply can arrive before the send returns.
        let pending = Pending::new(&self.inbox, token, opcode)?;
        self.send(destination, token, opcode, payload)?;
        Ok(pending)
    }

    fn send(&self, destination: u32, token: u32, opcode: u32, payload: &[u8]) -> Result {
        let packet = self.packet(destination, token, opcode, payload);
        self.link()
            .channel()
            .send(self.link(), &packet, SEND_TIMEOUT)
    }

    fn packet<'a>(
        &self,
        destination: u32,
        token: u32,
        opcode: u32,
        payload: &'a [u8],
    ) -> Packet<'a> {
        Packet {
            source_domain: APPS_DOMAIN,
            destination_domain: self.link().domain(),
            source_port: self.id,
            destination_port: destination,
            token,
            opcode,
            payload,
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        self.link().channel().detach(self.id, &self.inbox);
    }
}

fn caller_token(token: u32) -> Result<u32> {
    (token & PORT_TOKEN == 0).then_some(token).ok_or(EINVAL)
}
