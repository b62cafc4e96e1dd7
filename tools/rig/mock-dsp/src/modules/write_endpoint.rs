// SPDX-License-Identifier: GPL-2.0

//! The shared-memory endpoint that the host writes to.

use super::{
    check_queue_room, parse_media_format, refuse_while_started, require_generic_container, Buffer,
    PARAM_MEDIA_FORMAT,
};
use crate::audio::{Item, MediaFormat, Pcm, PcmFormat, FIXED_POINT, FORMAT_PCM, RAW_COMPRESSED};
use crate::eos::{Eos, POLICY_EACH, POLICY_LAST};
use crate::report::Kind;
use crate::wire::{opcode, status, words, Outcome, Packet, Reader, Refusal};
use crate::{Context, Module};
use std::collections::VecDeque;

/// Timestamp valid, last buffer, timestamp continues, and end of frame.
const KNOWN_FLAGS: u32 = (0b111 << 29) | (1 << 4);

struct Write {
    command: Packet,
    buffer: Buffer,
    metadata: Buffer,
    consumed: usize,
    /// The firmware invalidates its cache once, as it takes a buffer up, and misses later changes.
    bytes: Vec<u8>,
}

impl Write {
    fn complete(&self, cx: &mut Context, status: u32) {
        let payload = [
            &self.buffer.identity()[..],
            &[status],
            &self.metadata.identity(),
            &[status::OK],
        ]
        .concat();
        cx.send(self.command.reply(opcode::WRITE_DONE, words(&payload)));
    }

    /// Takes up to `wanted` frames, or bytes of encoded data.
    fn consume(&mut self, cx: &Context, format: Option<&Format>, wanted: usize) -> Outcome<Item> {
        let unit = match format {
            Some(Format::Pcm(format)) => format.frame_bytes(),
            Some(Format::Encoded(_)) => 1,
            None => {
                return Err(Refusal::new(status::FAILED, "data came before its format")
                    .violating(Kind::Protocol))
            }
        };
        let Buffer {
            address,
            handle,
            size,
        } = self.buffer;
        self.buffer.check(cx)?;
        if size % unit != 0 {
            return Err(
                Refusal::bad_param(format!("{size} bytes are not whole frames"))
                    .violating(Kind::BadBuffer),
            );
        }
        let count = wanted.saturating_mul(unit).min(size - self.consumed);
        if self.consumed == 0 {
            self.bytes = cx.read(handle, address, size)?;
        }
        let bytes = self.bytes[self.consumed..][..count].to_vec();
        self.consumed += count;
        Ok(match format {
            Some(Format::Pcm(format)) => Item::Pcm(Pcm::unpack(*format, &bytes)),
            _ => Item::Encoded(bytes),
        })
    }
}

enum Format {
    Pcm(PcmFormat),
    Encoded(MediaFormat),
}

impl Format {
    fn parse(cx: &Context, bytes: &[u8]) -> Outcome<Self> {
        let format = parse_media_format(cx, bytes)?;
        match (format.data_format, format.id == FORMAT_PCM) {
            (FIXED_POINT, true) => PcmFormat::parse(&format.block).map(Self::Pcm),
            (RAW_COMPRESSED, false) => Ok(Self::Encoded(format)),
            (other, _) => Err(Refusal::unsupported(format!(
                "data format {other} with format {:#010x}",
                format.id
            ))),
        }
    }
}

enum Queued {
    Write(Write),
    Format(Packet),
    Eos(Eos),
}

#[derive(Default)]
pub struct WriteEndpoint {
    queue: VecDeque<Queued>,
    format: Option<Format>,
    /// Whether the modules downstream have been told the format since it was set or they were reset.
    announced: bool,
}

impl WriteEndpoint {
    fn set_format(&mut self, cx: &Context, bytes: &[u8]) -> Outcome {
        self.format = Some(Format::parse(cx, bytes)?);
        self.announced = false;
        Ok(())
    }

    /// Handles the format changes and empty buffers at the head of the queue, which need no reader.
    fn settle(&mut self, cx: &mut Context) {
        while let Some(head) = self.queue.pop_front() {
            match head {
                Queued::Format(command) => {
                    let status = self
                        .set_format(cx, &command.payload)
                        .map_or_else(|e| cx.log_refusal(e), |()| status::OK);
                    cx.send(command.basic_reply(status));
                }
                Queued::Write(write) if write.buffer.size == 0 => write.complete(cx, status::OK),
                other => return self.queue.push_front(other),
            }
        }
    }
}

impl Module for WriteEndpoint {
    fn bind(&mut self, cx: &mut Context) -> Outcome {
        require_generic_container(cx)
    }

    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        if id != PARAM_MEDIA_FORMAT {
            return Err(Refusal::unknown_param());
        }
        refuse_while_started(cx)?;
        self.set_format(cx, value)
    }

    fn data_command(&mut self, cx: &mut Context, command: &Packet) -> Outcome {
        check_queue_room(self.queue.len())?;
        let mut reader = Reader(&command.payload);
        let queued = match command.opcode {
            opcode::WRITE => {
                let (buffer, _timestamp, flags) =
                    (Buffer::parse(&mut reader)?, reader.u64()?, reader.u32()?);
                let metadata = Buffer::parse(&mut reader)?;
                if flags & !KNOWN_FLAGS != 0 {
                    cx.violation(
                        Kind::ReservedFlags,
                        format!("a write has the flags {flags:#x}"),
                    );
                }
                Queued::Write(Write {
                    command: command.clone(),
                    buffer,
                    metadata,
                    consumed: 0,
                    bytes: Vec::new(),
                })
            }
            opcode::MEDIA_FORMAT => Queued::Format(command.clone()),
            opcode::EOS => {
                let policy = reader.u32()?;
                if !matches!(policy, POLICY_LAST | POLICY_EACH) {
                    cx.violation(
                        Kind::EosPolicy,
                        format!("an end of stream has the policy {policy}"),
                    );
                }
                Queued::Eos(cx.new_eos(command.clone(), policy))
            }
            _ => return Err(Refusal::unknown_opcode()),
        };
        self.queue.push_back(queued);
        Ok(())
    }

    fn tick(&mut self, cx: &mut Context) {
        self.settle(cx);
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        self.settle(cx);
        match self.queue.pop_front() {
            Some(Queued::Write(mut write)) => {
                if let (Some(Format::Encoded(format)), false) = (&self.format, self.announced) {
                    cx.push_all(Item::Format(format.clone()));
                }
                self.announced = true;
                match write.consume(cx, self.format.as_ref(), wanted) {
                    Ok(item) => cx.push_all(item),
                    Err(refusal) => {
                        let status = cx.log_refusal(refusal);
                        return write.complete(cx, status);
                    }
                }
                if write.consumed == write.buffer.size {
                    write.complete(cx, status::OK);
                } else {
                    self.queue.push_front(Queued::Write(write));
                }
            }
            Some(Queued::Eos(eos)) => cx.push_all(Item::Eos(eos)),
            Some(Queued::Format(_)) | None => {}
        }
    }

    /// Discarded buffers come back as if they had been played. Markers and formats stay queued.
    fn reset(&mut self, cx: &mut Context) {
        self.announced = false;
        self.queue.retain(|queued| {
            let Queued::Write(write) = queued else {
                return true;
            };
            write.complete(cx, status::OK);
            false
        });
    }

    fn free(&mut self, cx: &mut Context) {
        for queued in self.queue.drain(..) {
            if let Queued::Format(command) = queued {
                cx.send(command.basic_reply(status::OK));
            }
        }
    }

    fn uses_mapping(&self, handle: u32) -> bool {
        matches!(self.queue.front(), Some(Queued::Write(write)) if write.consumed > 0 && write.buffer.handle == handle)
    }
}
