// SPDX-License-Identifier: GPL-2.0

//! Ports, from which commands are sent.

use crate::{
    connection::Connection,
    receiver::{
        Listener,
        Pending,
        Receiver,
        PORT_TOKEN, //
    },
};
use audioreach_core::wire::*;
use kernel::{
    prelude::*,
    sync::Arc,
    time::{
        delay::fsleep,
        Delta,
        Instant,
        Monotonic, //
    }, //
};

const SEND_TIMEOUT: Delta = Delta::from_secs(5);
const FIT_TIMEOUT: Delta = Delta::from_millis(20);
const READY_TIMEOUT: Delta = Delta::from_secs(20);
const FIRST_READY_PAUSE: Delta = Delta::from_millis(50);
const LONGEST_READY_PAUSE: Delta = Delta::from_secs(1);

impl Connection {
    /// Opens the port that has the service's own number. Only one can exist at a time.
    pub fn service_port(&self, listener: Option<Arc<dyn Listener>>) -> Result<Port> {
        Port::open(self, self.service, listener)
    }

    /// Opens a port with a number that is not in use.
    pub fn dynamic_port(&self, listener: Option<Arc<dyn Listener>>) -> Result<Port> {
        loop {
            match Port::open(self, self.channel.new_port(), listener.clone()) {
                Err(EADDRINUSE) => {}
                done => return done,
            }
        }
    }
}

/// An address on our side of a [`Connection`], from which commands are sent.
///
/// Sending may sleep. It fails with [`ENODEV`] once the connection is down, with [`EBUSY`] if the
/// channel has had no room for five seconds, and with [`EMSGSIZE`] if the payload exceeds
/// [`MAX_PAYLOAD`](crate::MAX_PAYLOAD). Once the port is dropped, its listener is not called.
pub struct Port {
    id: u32,
    connection: Connection,
    receiver: Arc<Receiver>,
}

impl Port {
    fn open(connection: &Connection, id: u32, listener: Option<Arc<dyn Listener>>) -> Result<Self> {
        let receiver = Receiver::new(connection.life.clone(), listener)?;
        connection.channel.attach(id, &receiver)?;
        Ok(Self {
            id,
            connection: connection.clone(),
            receiver,
        })
    }

    /// Returns the number that the DSP knows the port by.
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Returns the connection that the port belongs to.
    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    /// Another name for [`Port::connection`].
    #[doc(hidden)]
    pub fn link(&self) -> &Connection {
        &self.connection
    }

    /// Sends a command with a token of the port's choosing. Any number can be in flight.
    pub fn submit(&self, destination: u32, opcode: u32, payload: &[u8]) -> Result<Pending> {
        self.start(
            destination,
            self.connection.channel.new_token(),
            opcode,
            payload,
        )
    }

    /// Like [`Port::submit`], with the payload that belongs to the command.
    pub fn submit_command<C>(&self, destination: u32, _: C, payload: &C::Payload) -> Result<Pending>
    where
        C: Command<Payload: AsPayload>,
    {
        self.submit(destination, C::OPCODE.number, payload.as_payload())
    }

    /// Like [`Port::post`], with the payload that belongs to the command.
    pub fn post_command<C>(
        &self,
        destination: u32,
        token: u32,
        _: C,
        payload: &C::Payload,
    ) -> Result
    where
        C: Command<Payload: AsPayload>,
    {
        self.post(destination, token, C::OPCODE.number, payload.as_payload())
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
        let pending = Pending::new(&self.receiver, self.connection.channel.new_token(), opcode)?;
        let packet = self.packet(destination, pending.token, opcode, payload);
        let (start, mut has_room) = (Instant::<Monotonic>::now(), false);
        loop {
            match self.connection.send(&packet, FIT_TIMEOUT) {
                Err(EBUSY) if has_room => return Err(EMSGSIZE),
                Err(EBUSY) if start.elapsed() < SEND_TIMEOUT => has_room = self.dsp_answers(),
                sent => return sent.map(|()| pending),
            }
        }
    }

    /// Returns whether every command has been answered.
    pub fn is_idle(&self) -> bool {
        self.receiver.is_idle()
    }

    /// Waits until every command has been answered, for as long as one may take.
    pub fn wait_until_idle(&self) {
        self.receiver.wait_until_idle()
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
            match self.ask_if_ready(&question, SEND_TIMEOUT) {
                Ok(()) | Err(EBUSY) => {}
                Err(error) => return Err(error),
            }
            if question.settle(pause).is_ok() {
                let reply = question.wait(Delta::ZERO)?;
                let state = reply.response_to(APM_CMD_GET_SPF_STATE);
                if state.is_ok_and(|state| state.status == APM_SPF_STATE_READY) {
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
            self.ask_if_ready(&question, Delta::ZERO)?;
            question.wait(LONGEST_READY_PAUSE)
        });
        answer.is_ok()
    }

    fn new_ready_question(&self) -> Result<Pending> {
        let token = self.connection.channel.new_token();
        Pending::new(&self.receiver, token, APM_CMD_GET_SPF_STATE::OPCODE.number)
    }

    fn ask_if_ready(&self, question: &Pending, patience: Delta) -> Result {
        let payload: <APM_CMD_GET_SPF_STATE as Command>::Payload = Default::default();
        let opcode = APM_CMD_GET_SPF_STATE::OPCODE.number;
        let packet = self.packet(
            APM_MODULE_INSTANCE_ID,
            question.token,
            opcode,
            payload.as_payload(),
        );
        self.connection.send(&packet, patience)
    }

    fn start(&self, destination: u32, token: u32, opcode: u32, payload: &[u8]) -> Result<Pending> {
        // The reply can arrive before the send returns.
        let pending = Pending::new(&self.receiver, token, opcode)?;
        self.send(destination, token, opcode, payload)?;
        Ok(pending)
    }

    fn send(&self, destination: u32, token: u32, opcode: u32, payload: &[u8]) -> Result {
        let packet = self.packet(destination, token, opcode, payload);
        self.connection.send(&packet, SEND_TIMEOUT)
    }

    fn packet<'a>(
        &self,
        destination: u32,
        token: u32,
        opcode: u32,
        payload: &'a [u8],
    ) -> Packet<'a> {
        Packet {
            source_domain: GPR_IDS_DOMAIN_ID_APPS_V,
            destination_domain: self.connection.domain(),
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
        self.connection.channel.detach(self.id, &self.receiver);
    }
}

fn caller_token(token: u32) -> Result<u32> {
    (token & PORT_TOKEN == 0).then_some(token).ok_or(EINVAL)
}
