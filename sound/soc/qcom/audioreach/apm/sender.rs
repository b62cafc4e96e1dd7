// SPDX-License-Identifier: GPL-2.0

//! Sends commands to the audio processing manager, and tells, logs and counts how they end.

use crate::counters;
use audioreach_core::{
    engine::{
        Failure,
        Stake, //
    },
    wire::*,
};
use audioreach_gpr as gpr;
use core::marker::PhantomData;
use kernel::{
    dev_err_ratelimited,
    device::Device,
    fmt,
    prelude::*,
    sync::aref::ARef, //
};

/// What a command is about.
#[derive(Clone, Copy)]
pub(crate) enum Subject {
    Graph(u32),
    Module(u32),
    Memory,
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Graph(graph) => write!(f, "graph {graph}"),
            Self::Module(instance) => write!(f, "module {instance:#x}"),
            Self::Memory => f.write_str("shared memory"),
        }
    }
}

pub(crate) fn errno(failure: Failure) -> Error {
    match failure {
        Failure::OutOfMemory => ENOMEM,
        Failure::Unsent(errno) | Failure::Unanswered(errno) => Error::from_errno(errno),
        Failure::Refused(status) => gpr::status_to_result(status).err().unwrap_or(EIO),
        Failure::Gone => ENODEV,
    }
}

pub(crate) fn unsent(error: Error) -> Failure {
    Failure::Unsent(error.to_errno())
}

/// A command that is to be answered with an `R`, unless it could not be sent.
pub(crate) struct Submitted<R> {
    opcode: Opcode,
    pending: Result<gpr::Pending>,
    _response: PhantomData<fn() -> R>,
}

impl<R> Submitted<R> {
    pub(crate) fn new<C: Command<Response = R>>(_: C, pending: Result<gpr::Pending>) -> Self {
        Self::of(C::OPCODE, pending)
    }

    pub(crate) fn with_params(command: &ParamCommand<R>, pending: Result<gpr::Pending>) -> Self {
        Self::of(command.opcode(), pending)
    }

    fn of(opcode: Opcode, pending: Result<gpr::Pending>) -> Self {
        Self {
            opcode,
            pending,
            _response: PhantomData,
        }
    }

    pub(crate) fn was_sent(&self) -> bool {
        self.pending.is_ok()
    }
}

/// The manager's own port. It takes no lock, so no command waits for another.
pub(crate) struct Sender {
    pub(crate) device: ARef<Device>,
    pub(crate) port: gpr::Port,
}

impl Sender {
    pub(crate) fn is_up(&self) -> bool {
        self.port.connection().is_up()
    }

    pub(crate) fn submit<C>(&self, command: C, payload: &C::Payload) -> Submitted<C::Response>
    where
        C: Command<Payload: AsPayload> + Copy,
    {
        let pending = self
            .port
            .submit_command(APM_MODULE_INSTANCE_ID, command, payload);
        Submitted::new(command, pending)
    }

    /// Waits for the outcome of a command that is answered with a bare status.
    pub(crate) fn finish(
        &self,
        submitted: Submitted<gpr_ibasic_rsp_result_t>,
        subject: Subject,
        stake: Stake,
    ) -> Result<(), Failure> {
        self.conclude(submitted, subject, stake, |_, _| Some(()))
    }

    /// Waits for the outcome of a command. `accept` gets the response and what follows it, and
    /// returns nothing if they make no sense.
    pub(crate) fn conclude<R: Response, T>(
        &self,
        submitted: Submitted<R>,
        subject: Subject,
        stake: Stake,
        accept: impl FnOnce(R, &[u8]) -> Option<T>,
    ) -> Result<T, Failure> {
        let name = submitted.opcode.short_name();
        let reply = self.wait(name, subject, submitted.pending)?;
        read_response(reply.opcode(), reply.payload())
            .and_then(|(response, rest)| accept(response, rest).ok_or(BadReply::Malformed))
            .map_err(|bad| self.blame(name, subject, stake, bad))
    }

    fn wait(
        &self,
        name: &str,
        subject: Subject,
        pending: Result<gpr::Pending>,
    ) -> Result<gpr::Reply, Failure> {
        counters::COMMANDS.count();
        let reply = pending.map_err(unsent).and_then(|pending| {
            let reply = pending.wait(gpr::command_timeout());
            reply.map_err(|error| Failure::Unanswered(error.to_errno()))
        });
        reply.map_err(|failure| {
            let error = errno(failure);
            match error {
                ETIMEDOUT => counters::TIMEOUTS.count(),
                _ => counters::ERRORS.count(),
            }
            if !self.is_up() {
                return Failure::Gone;
            }
            dev_err_ratelimited!(self.device, "{name} for {} failed: {error:?}\n", subject);
            failure
        })
    }

    fn blame(&self, name: &str, subject: Subject, stake: Stake, bad: BadReply) -> Failure {
        match bad {
            BadReply::Refused(status) => {
                if stake == Stake::Real {
                    counters::ERRORS.count();
                    dev_err_ratelimited!(
                        self.device,
                        "the DSP refused {name} for {}: {}\n",
                        subject,
                        status
                    );
                }
                Failure::Refused(status)
            }
            BadReply::Malformed => {
                counters::ERRORS.count();
                dev_err_ratelimited!(
                    self.device,
                    "{name} for {} got a malformed reply\n",
                    subject
                );
                Failure::Unanswered(EPROTO.to_errno())
            }
        }
    }
}
