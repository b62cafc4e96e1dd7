// SPDX-License-Identifier: GPL-2.0

//! Replies to commands, and the errors that they stand for.

use crate::payload::Payload;
use audioreach_core::wire::{
    read_response,
    BadReply,
    BasicResponse,
    Command,
    Status, //
};
use kernel::prelude::*;

/// Turns a failure into the errno that is closest to it.
///
/// None is one that ALSA gives a meaning of its own, or that a port uses: a refusal by the DSP
/// must not pass for an xrun, a request to try again or a vanished device.
pub fn status_to_result(status: Status) -> Result {
    Err(match status {
        Status::OK => return Ok(()),
        Status::BAD_PARAM | Status::HANDLE => EINVAL,
        Status::UNSUPPORTED | Status::NOT_IMPLEMENTED => EOPNOTSUPP,
        Status::VERSION => EPROTONOSUPPORT,
        Status::NO_RESOURCE => ENOSPC,
        Status::ALREADY => EALREADY,
        Status::NOT_READY | Status::BUSY => EBUSY,
        Status::PENDING | Status::CONTINUE => EINPROGRESS,
        Status::ABORTED | Status::TERMINATED => ECANCELED,
        Status::NEED_MORE => ENODATA,
        Status::NO_MEMORY => ENOMEM,
        Status::NOT_EXIST => ENOENT,
        Status::TIMEOUT => ETIME,
        Status::SUBSYSTEM_RESET => ENETRESET,
        Status::DUPLICATE => EEXIST,
        _ => EIO,
    })
}

/// The DSP's answer to a command. It may well say that the command failed.
pub struct Reply {
    pub(crate) opcode: u32,
    pub(crate) payload: Payload,
}

impl Reply {
    /// Returns the opcode of the reply.
    pub fn opcode(&self) -> u32 {
        self.opcode
    }

    /// Returns the payload, which may have any length.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// Returns the payload of a basic response, if this is one and it is whole.
    pub fn basic_response(&self) -> Option<BasicResponse> {
        BasicResponse::parse(self.opcode, &self.payload)
    }

    /// Returns the outcome of a command that is answered by a basic response.
    pub fn status(&self) -> Result {
        status_to_result(self.basic_response().ok_or(EPROTO)?.status)
    }

    /// Returns the response that belongs to a command, or the error that the DSP sent.
    pub fn response_to<C: Command>(&self, _: C) -> Result<C::Response> {
        match read_response(self.opcode, &self.payload) {
            Ok((response, _)) => Ok(response),
            Err(BadReply::Refused(status)) => status_to_result(status).and(Err(EPROTO)),
            Err(BadReply::Malformed) => Err(EPROTO),
        }
    }

    /// Returns the payload for a command whose own reply is `opcode`, or the error that the DSP
    /// sent in its place.
    pub fn payload_of(&self, opcode: u32) -> Result<&[u8]> {
        if self.opcode == opcode {
            return Ok(&self.payload);
        }
        self.status().and(Err(EPROTO))
    }
}
