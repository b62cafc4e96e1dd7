// SPDX-License-Identifier: GPL-2.0

//! The shared-memory endpoint that the host reads from.

use super::{check_queue_room, refuse_while_started, require_generic_container, Buffer};
use crate::audio::{Item, Pcm, PcmFormat};
use crate::dsp::MAX_FRAMES_PER_TICK;
use crate::report::Kind;
use crate::wire::{opcode, status, words, Outcome, Packet, Reader, Refusal};
use crate::{Context, Module};
use std::collections::VecDeque;
use std::time::Duration;

const PARAM_CONFIG: u32 = 0x0800_1007;
const PARAM_ENCODER_FRAME_SIZE: u32 = 0x0800_136b;
const TIMESTAMP_VALID: u32 = 1 << 31;

struct Read {
    command: Packet,
    buffer: Buffer,
    metadata: Buffer,
    filled: usize,
    frames: u32,
    first_frame_at: Duration,
}

#[derive(Default)]
pub struct ReadEndpoint {
    queue: VecDeque<Read>,
    /// 0 fills each buffer.
    frames_per_buffer: u32,
    /// PCM that does not yet make a DSP frame.
    partial: Vec<u8>,
    /// Whole frames that wait for a buffer.
    ready: VecDeque<Vec<u8>>,
    /// Whether every frame has the size of the first.
    fixed_frames: bool,
}

/// The sample frames in one DSP frame.
fn frame_length(cx: &Context, format: &PcmFormat) -> usize {
    let mut size = Reader(
        cx.feeder_param(PARAM_ENCODER_FRAME_SIZE)
            .unwrap_or_default(),
    );
    let micros = match (size.u32(), size.u32(), size.u32()) {
        (Ok(1), Ok(samples @ 1..), _) => return samples as usize,
        (Ok(2), _, Ok(micros)) => micros,
        _ => cx.frame_micros(),
    };
    (u64::from(format.rate / 1000) * u64::from(micros) / 1000).max(1) as usize
}

impl ReadEndpoint {
    fn release(&mut self, cx: &mut Context, status: u32) {
        let Some(read) = self.queue.pop_front() else {
            return;
        };
        let micros = read.first_frame_at.as_micros() as u64;
        let flags = if read.filled > 0 { TIMESTAMP_VALID } else { 0 };
        let payload = [
            &[status][..],
            &read.buffer.identity(),
            &[
                read.filled as u32,
                micros as u32,
                (micros >> 32) as u32,
                flags,
                read.frames,
                status::OK,
            ],
            &read.metadata.identity(),
            &[0],
        ];
        cx.send(
            read.command
                .reply(opcode::READ_DONE, words(&payload.concat())),
        );
    }

    fn accept_pcm(&mut self, cx: &Context, pcm: &Pcm) {
        let frame_bytes = frame_length(cx, &pcm.format) * pcm.format.frame_bytes();
        self.fixed_frames = true;
        self.partial.extend(pcm.pack());
        while self.partial.len() >= frame_bytes {
            self.ready
                .push_back(self.partial.drain(..frame_bytes).collect());
        }
    }

    /// Moves the next frame into the first buffer, and says whether the buffer is finished.
    fn store_frame(&mut self, cx: &Context) -> Outcome<bool> {
        let (Some(read), Some(frame)) = (self.queue.front_mut(), self.ready.front()) else {
            return Ok(false);
        };
        let Buffer {
            address,
            handle,
            size,
        } = read.buffer;
        read.buffer.check(cx)?;
        if frame.len() > size {
            let reason = format!(
                "a buffer of {size} bytes cannot hold a frame of {}",
                frame.len()
            );
            return Err(Refusal::new(status::NEED_MORE, reason).violating(Kind::BadBuffer));
        }
        if read.filled + frame.len() > size {
            return Ok(true);
        }
        cx.write(handle, address + read.filled as u64, frame)?;
        if read.frames == 0 {
            read.first_frame_at = cx.now();
        }
        read.filled += frame.len();
        read.frames += 1;
        let next_frame = if self.fixed_frames { frame.len() } else { 1 };
        self.ready.pop_front();
        Ok(read.frames == self.frames_per_buffer || read.filled + next_frame > size)
    }
}

impl Module for ReadEndpoint {
    fn bind(&mut self, cx: &mut Context) -> Outcome {
        require_generic_container(cx)
    }

    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        if id != PARAM_CONFIG {
            return Err(Refusal::unknown_param());
        }
        refuse_while_started(cx)?;
        let mut reader = Reader(value);
        (self.frames_per_buffer, _) = (reader.u32()?, reader.u32()?);
        Ok(())
    }

    fn data_command(&mut self, cx: &mut Context, command: &Packet) -> Outcome {
        if command.opcode != opcode::READ {
            return Err(Refusal::unknown_opcode());
        }
        check_queue_room(self.queue.len())?;
        let mut reader = Reader(&command.payload);
        let (buffer, metadata) = (Buffer::parse(&mut reader)?, Buffer::parse(&mut reader)?);
        if buffer.size == 0 {
            return Err(Refusal::bad_param("the buffer is empty").violating(Kind::BadBuffer));
        }
        let command = command.clone();
        self.queue.push_back(Read {
            command,
            buffer,
            metadata,
            filled: 0,
            frames: 0,
            first_frame_at: cx.now(),
        });
        Ok(())
    }

    fn tick(&mut self, cx: &mut Context) {
        while !self.queue.is_empty() {
            if !self.ready.is_empty() {
                match self.store_frame(cx) {
                    Ok(false) => {}
                    Ok(true) => self.release(cx, status::OK),
                    Err(refusal) => {
                        let status = cx.log_refusal(refusal);
                        self.release(cx, status);
                    }
                }
                continue;
            }
            // Encoded frames must come whole, so the limit is far above any frame's size.
            match cx.pull_any(MAX_FRAMES_PER_TICK << 8) {
                Some(Item::Pcm(pcm)) => self.accept_pcm(cx, &pcm),
                Some(Item::Encoded(frame)) => {
                    self.fixed_frames = false;
                    self.ready.push_back(frame);
                }
                Some(Item::Eos(eos)) => eos.render(cx.iid()),
                Some(Item::Format(_) | Item::Gap) => {}
                None => break,
            }
        }
    }

    fn reset(&mut self, cx: &mut Context) {
        while !self.queue.is_empty() {
            self.release(cx, status::OK);
        }
        *self = Self {
            frames_per_buffer: self.frames_per_buffer,
            ..Self::default()
        };
    }

    fn uses_mapping(&self, handle: u32) -> bool {
        self.queue
            .front()
            .is_some_and(|read| read.filled > 0 && read.buffer.handle == handle)
    }
}
