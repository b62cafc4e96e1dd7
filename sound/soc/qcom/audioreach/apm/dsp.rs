// SPDX-License-Identifier: GPL-2.0

//! Commands to the audio processing manager, in band and out of band.

use crate::{
    counters,
    memory::{
        Ledger,
        SharedMemory, //
    },
    params::{
        words,
        Params,
        Records, //
    },
    shortcuts,
};
use audioreach_gpr as gpr;
use kernel::{
    dev_err_ratelimited,
    device::Device,
    fmt, new_mutex,
    prelude::*,
    sync::{
        aref::ARef,
        Mutex, //
    },
};

const GET_CFG_REPLY: u32 = 0x0200_1000;
pub(crate) const COMMAND_HEADER_SIZE: usize = 16;
pub(crate) const MAX_IN_BAND: usize = gpr::MAX_PAYLOAD - COMMAND_HEADER_SIZE;
/// Parameters beyond this size go through shared memory, to keep the link free for audio.
const IN_BAND_PARAMETERS: usize = 512;
/// Qualcomm's host library sends this much in band.
const SURE_TO_FIT: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum Command {
    Open = 0x0100_1000,
    Prepare = 0x0100_1001,
    Start = 0x0100_1002,
    Stop = 0x0100_1003,
    Close = 0x0100_1004,
    Flush = 0x0100_1005,
    Set = 0x0100_1006,
    Get = 0x0100_1007,
    Map = 0x0100_100c,
    Unmap = 0x0100_100d,
    Subscribe = 0x0100_100e,
    CloseAll = 0x0100_1013,
    Suspend = 0x0100_1043,
}

impl Command {
    fn name(self) -> &'static str {
        match self {
            Self::Open => "GRAPH_OPEN",
            Self::Prepare => "GRAPH_PREPARE",
            Self::Start => "GRAPH_START",
            Self::Stop => "GRAPH_STOP",
            Self::Close => "GRAPH_CLOSE",
            Self::Flush => "GRAPH_FLUSH",
            Self::Set => "SET_CFG",
            Self::Get => "GET_CFG",
            Self::Map => "MAP_REGIONS",
            Self::Unmap => "UNMAP_REGIONS",
            Self::Subscribe => "REGISTER_MODULE_EVENTS",
            Self::CloseAll => "CLOSE_ALL",
            Self::Suspend => "GRAPH_SUSPEND",
        }
    }
}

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

/// A command that did not succeed.
#[derive(Clone, Copy)]
pub(crate) enum Failure {
    /// The DSP did not get it.
    Unsent(Error),
    /// The DSP turned it down.
    Refused(Error),
    /// There is no telling whether it took effect.
    Unanswered(Error),
}

impl Failure {
    /// Returns whether the DSP took a shortcut, if it answered at all.
    pub(crate) fn taken(outcome: Result<(), Self>) -> Result<bool, Self> {
        match outcome {
            Err(Self::Refused(_)) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }
}

/// What a refusal of a command would mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stake {
    /// It is an error, to be logged and counted.
    Real,
    /// There is another way.
    Shortcut,
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        let (Failure::Unsent(error) | Failure::Refused(error) | Failure::Unanswered(error)) =
            failure;
        error
    }
}

impl From<kernel::alloc::AllocError> for Failure {
    fn from(_: kernel::alloc::AllocError) -> Self {
        Self::Unsent(ENOMEM)
    }
}

/// Returns a command that carries `body` in the packet.
pub(crate) fn in_band(body: &[u8]) -> Result<gpr::Payload, Failure> {
    let header = [0, 0, 0, body.len() as u32].map(u32::to_le_bytes);
    Ok(gpr::Payload::new(
        &[header.as_flattened(), body],
        GFP_KERNEL,
    )?)
}

/// The way to the audio processing manager.
#[pin_data]
pub(crate) struct Dsp {
    pub(crate) device: ARef<Device>,
    pub(crate) port: gpr::Port,
    /// Memory for commands that are sent out of band.
    #[pin]
    pub(crate) scratch: Mutex<Option<SharedMemory>>,
    /// Taken after `scratch`.
    #[pin]
    pub(crate) ledger: Mutex<Ledger>,
}

impl Dsp {
    pub(crate) fn new(device: ARef<Device>, port: gpr::Port) -> impl PinInit<Self> {
        pin_init!(Self {
            device,
            port,
            scratch <- new_mutex!(None),
            ledger <- new_mutex!(Ledger::default()),
        })
    }

    /// Waits for the outcome of a command about `subject`, and logs and counts any failure.
    ///
    /// `accept` sees every reply but a refusal, and returns nothing if it makes no sense.
    pub(crate) fn conclude<T>(
        &self,
        command: Command,
        subject: Subject,
        submitted: Result<gpr::Pending>,
        accept: impl FnOnce(&gpr::Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        self.conclude_at(Stake::Real, command, subject, submitted, accept)
    }

    pub(crate) fn conclude_at<T>(
        &self,
        stake: Stake,
        command: Command,
        subject: Subject,
        submitted: Result<gpr::Pending>,
        accept: impl FnOnce(&gpr::Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        counters::COMMANDS.count();
        self.outcome(stake, command, subject, submitted, accept)
            .inspect_err(|failure| match failure {
                Failure::Refused(_) if stake == Stake::Shortcut => (),
                Failure::Unanswered(ETIMEDOUT) => counters::TIMEOUTS.count(),
                _ => counters::ERRORS.count(),
            })
    }

    fn outcome<T>(
        &self,
        stake: Stake,
        command: Command,
        subject: Subject,
        submitted: Result<gpr::Pending>,
        accept: impl FnOnce(&gpr::Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let name = command.name();
        let reply = submitted
            .map_err(Failure::Unsent)
            .and_then(|pending| {
                pending
                    .wait(gpr::command_timeout())
                    .map_err(Failure::Unanswered)
            })
            .inspect_err(|failure| {
                if self.port.link().is_up() {
                    let error = Error::from(*failure);
                    dev_err_ratelimited!(
                        self.device,
                        "{} for {} failed: {:?}\n",
                        name,
                        subject,
                        error
                    );
                }
            })?;
        let status = match reply.opcode() {
            GET_CFG_REPLY => words(reply.payload()).map(|[status]| gpr::Status(status)),
            _ => reply.basic_response().map(|response| response.status),
        };
        if let Some((status, Err(error))) =
            status.map(|status| (status, gpr::status_to_result(status)))
        {
            if stake == Stake::Real {
                dev_err_ratelimited!(
                    self.device,
                    "the DSP refused {} for {}: {}\n",
                    name,
                    subject,
                    status
                );
            }
            return Err(Failure::Refused(error));
        }
        accept(&reply).ok_or_else(|| {
            dev_err_ratelimited!(
                self.device,
                "{} for {} got a malformed reply\n",
                name,
                subject
            );
            Failure::Unanswered(EPROTO)
        })
    }

    /// Sends a command that carries `params`. Returns also whether they went through `scratch`.
    fn submit(
        &self,
        command: Command,
        params: &[u8],
        scratch: &mut Option<SharedMemory>,
    ) -> Result<(Result<gpr::Pending>, bool), Failure> {
        let (opcode, length) = (command as u32, params.len());
        let send = |payload: &[u8]| self.port.submit(gpr::APM_PORT, opcode, payload);
        let scratch = scratch.as_mut();
        let Some(scratch) = scratch.filter(|it| length > SURE_TO_FIT && length <= it.size()) else {
            return Ok((send(&in_band(params)?), false));
        };
        let limit = match command {
            Command::Set | Command::Get if scratch.is_mapped() => IN_BAND_PARAMETERS,
            _ => MAX_IN_BAND,
        };
        if length <= limit && shortcuts::may_fit_in_band(length) {
            let payload = in_band(params)?;
            match self.port.submit_if_it_fits(gpr::APM_PORT, opcode, &payload) {
                Err(EMSGSIZE) => shortcuts::give_up_in_band(&self.device, length),
                submitted => return Ok((submitted, false)),
            }
        }
        scratch.map().map_err(Failure::Unsent)?;
        scratch.write(0, params).map_err(Failure::Unsent)?;
        let [low, high, handle] = scratch.locate(0);
        let header = [low, high, handle, length as u32].map(u32::to_le_bytes);
        Ok((send(header.as_flattened()), true))
    }

    /// Runs a command about `graph` that is answered with a bare status.
    pub(crate) fn run(&self, command: Command, graph: u32, params: &Params) -> Result<(), Failure> {
        self.risk(Stake::Real, command, graph, params.as_bytes())
    }

    pub(crate) fn risk(
        &self,
        stake: Stake,
        command: Command,
        graph: u32,
        params: &[u8],
    ) -> Result<(), Failure> {
        let mut scratch = self.scratch.lock();
        let (submitted, _) = self.submit(command, params, &mut scratch)?;
        self.conclude_at(stake, command, Subject::Graph(graph), submitted, |reply| {
            reply.status().ok()
        })
    }

    /// Reads a parameter into the start of `value`, and returns its length.
    pub(crate) fn get(&self, instance: u32, id: u32, value: &mut [u8]) -> Result<usize> {
        let mut request = Params::default();
        request.begin(instance, id)?.zeroes(value.len())?;
        let request = request.as_bytes();
        let room = if request.len() > SURE_TO_FIT {
            request.len()
        } else {
            0
        };
        let mut written_back = KVVec::zeroed(room, GFP_KERNEL)?;
        let mut scratch = self.scratch.lock();
        let (submitted, out_of_band) = self.submit(Command::Get, request, &mut scratch)?;
        let subject = Subject::Module(instance);
        Ok(self.conclude(Command::Get, subject, submitted, |reply| {
            let mut list = reply.payload_of(GET_CFG_REPLY).ok()?.get(4..)?;
            if out_of_band {
                scratch.as_ref()?.read(0, &mut written_back).ok()?;
                list = &written_back;
            }
            let record = Records::new(list).next()??;
            if (record.instance, record.id, record.error) != (instance, id, 0) {
                return None;
            }
            value
                .get_mut(..record.value.len())?
                .copy_from_slice(record.value);
            Some(record.value.len())
        })?)
    }
}
