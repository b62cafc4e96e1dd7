// SPDX-License-Identifier: GPL-2.0

//! Playback through a write endpoint, a buffer at a time.

use crate::{
    inbox::Notice,
    ring::{
        Geometry,
        Place,
        Playback,
        Tokens, //
    },
    transport::{
        Buffers,
        Endpoint,
        Transport, //
    },
};
use audioreach_apm::{
    Graph,
    Params, //
};
use kernel::{
    prelude::*,
    sound::soc::platform::Application,
    time::{
        Delta,
        Instant,
        Monotonic, //
    },
};

const IDLE_POLL: Delta = Delta::from_millis(50);

/// A buffer that comes back has entered the graph, but is not heard yet. Since ALSA stops a stream
/// whose position reaches the end, the last frame is held back until it is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    NotAsked,
    /// The end of the stream was sent with this token.
    Sent(u32),
    Rendered,
}

/// The buffers ran out during a pause that the firmware refused. That is no underrun of the
/// application's, which gets a ring's time to write more.
#[derive(Clone, Copy)]
enum Grace {
    None,
    Owed,
    Since(Instant<Monotonic>),
}

pub(crate) struct Writer {
    ring: Playback,
    position: u64,
    ending: Ending,
    grace: Grace,
}

impl Writer {
    pub(crate) fn new(geometry: Geometry, tokens: Tokens) -> Self {
        Self {
            ring: Playback::new(geometry, tokens),
            position: 0,
            ending: Ending::NotAsked,
            grace: Grace::None,
        }
    }

    fn take_notices(&mut self, endpoint: &Endpoint, buffers: &Buffers) -> Result {
        while let Some(notice) = endpoint.inbox.take()? {
            match notice {
                Notice::EndOfStream { token } if self.ending == Ending::Sent(token) => {
                    self.ending = Ending::Rendered;
                }
                Notice::Buffer { token, .. } if self.ending == Ending::Sent(token) => {
                    return Err(EIO)
                }
                Notice::Buffer { token, buffer } => {
                    buffers.check(self.ring.returned(token), &buffer)?;
                }
                _ => (),
            }
        }
        Ok(())
    }

    fn in_grace(&mut self, buffers: &Buffers) -> bool {
        self.grace = match self.grace {
            Grace::Owed => Grace::Since(Instant::now()),
            Grace::Since(start) if start.elapsed() >= buffers.duration() => Grace::None,
            grace => grace,
        };
        matches!(self.grace, Grace::Since(_))
    }
}

impl Transport for Writer {
    fn describe(
        &self,
        params: &mut Params,
        endpoint: &Endpoint,
        buffers: &Buffers,
        _: u64,
    ) -> Result {
        Ok(params.add_pcm_format(endpoint.instance, &buffers.format)?)
    }

    fn reset(&mut self, _: &Endpoint, buffers: &Buffers, _: u64) -> Result {
        self.stopped();
        *self = Self::new(buffers.geometry, self.ring.tokens);
        Ok(())
    }

    fn stopped(&mut self) {
        self.ring.rewind();
        self.ending = Ending::NotAsked;
    }

    fn pause_refused(&mut self, _: &mut Graph) {
        // Stopping would lose the place within a buffer. What is queued plays out instead.
        self.grace = Grace::Owed;
    }

    fn service(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Application,
    ) -> Result<Option<Delta>> {
        let Application {
            position: written,
            draining,
        } = application;
        self.take_notices(endpoint, buffers)?;
        while let Some(write) = self.ring.next(written, draining) {
            let range = buffers.locate(&write.place);
            if let Place::Spare(_) = write.place {
                buffers
                    .memory
                    .copy(write.offset, range.start, range.len())?;
            }
            endpoint
                .port
                .write(endpoint.instance, write.token, &buffers.memory, range)?;
        }
        if draining && self.ending == Ending::NotAsked && self.ring.sent() >= written {
            let token = self.ring.end_token();
            endpoint.port.end_stream(endpoint.instance, token)?;
            self.ending = Ending::Sent(token);
        }

        let hold = if draining {
            self.ending != Ending::Rendered
        } else {
            self.in_grace(buffers)
        };
        let limit = written.saturating_sub(u64::from(hold) * buffers.geometry.frame() as u64);
        self.position = self.position.max(self.ring.consumed().min(limit));

        // With no buffer to come back, nothing would tell us of a drain, or of the end of a grace.
        let is_idle = !draining && self.ring.sent() == self.ring.consumed();
        Ok(is_idle.then_some(IDLE_POLL))
    }

    fn position(&mut self, _: &Buffers) -> u64 {
        self.position
    }
}
