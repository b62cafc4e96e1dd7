// SPDX-License-Identifier: GPL-2.0

//! The state of a capture stream.

use super::{
    format::Format,
    ring::{
        Layout,
        Span,
        MAX_IN_FLIGHT,
        MAX_SLOTS, //
    },
    Dsp,
    Event,
    Fault,
    Position,
    Progress, //
};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Closed,
    Ready,
    Running,
    Paused,
    Failed,
}

/// Slots below `oldest` have been read, those below `filled` wait to be, and those below `end`
/// are with the DSP.
pub(crate) struct Recorder<D: Dsp> {
    dsp: D,
    state: State,
    format: Format,
    layout: Layout,
    /// The part of each slot that has yet to be read. The DSP need not fill a slot.
    unread: [Span; MAX_SLOTS],
    oldest: u64,
    filled: u64,
    end: u64,
    bytes_recorded: u64,
    bytes_read: u64,
    frames: u64,
}

/// Makes a slot hold at least 10 ms of PCM, since the DSP fills it with whole frames of its own.
pub(crate) fn capture_layout(layout: Layout, format: &Format) -> Layout {
    let slot_size = layout
        .slot_size
        .max(format.rate.div_ceil(100) * format.granule());
    Layout {
        slot_size,
        ..layout
    }
}

impl<D: Dsp> Recorder<D> {
    pub(crate) fn new(mut dsp: D, layout: Layout, format: Format) -> Result<Self, D::Error> {
        dsp.open(&format)?;
        Ok(Self {
            dsp,
            state: State::Ready,
            format,
            layout,
            unread: [Span {
                offset: 0,
                length: 0,
            }; MAX_SLOTS],
            oldest: 0,
            filled: 0,
            end: 0,
            bytes_recorded: 0,
            bytes_read: 0,
            frames: 0,
        })
    }

    pub(crate) fn dsp(&mut self) -> &mut D {
        &mut self.dsp
    }

    pub(crate) fn start(&mut self) -> Result<(), D::Error> {
        if self.state == State::Closed {
            self.dsp.open(&self.format)?;
            self.state = State::Ready;
        }
        if self.state == State::Ready {
            // Buffers go first, or the DSP would have nowhere to put the first frames.
            self.offer()
                .and_then(|()| self.dsp.start())
                .inspect_err(|_| self.halt())?;
            self.state = State::Running;
        }
        Ok(())
    }

    pub(crate) fn set_paused(&mut self, paused: bool) -> Result<(), D::Error> {
        let (from, to) = match paused {
            true => (State::Running, State::Paused),
            false => (State::Paused, State::Running),
        };
        if self.state == from {
            self.dsp.set_paused(paused)?;
            self.state = to;
        }
        Ok(())
    }

    /// Pauses or resumes with nobody to tell of an error. Returns whether there was anything to do.
    pub(crate) fn hold(&mut self, held: bool) -> bool {
        let applies = self.state == if held { State::Running } else { State::Paused };
        if applies && self.set_paused(held).is_err() {
            self.fail(Fault::Command);
        }
        applies
    }

    /// Ends the recording, but keeps what has not been read. `returned` yields the DSP's last
    /// events, for it hands back the slot that it was filling when the graph is closed.
    pub(crate) fn drain(&mut self, mut returned: impl FnMut(&mut D) -> Option<Event>) {
        self.dsp.close();
        while let Some(event) = returned(&mut self.dsp) {
            self.notice(event);
        }
        if self.state != State::Failed {
            self.halt();
        }
    }

    pub(crate) fn stop(&mut self) {
        self.halt();
        self.oldest = self.filled;
        (self.bytes_recorded, self.bytes_read, self.frames) = (0, 0, 0);
    }

    /// Has `copy` take up to `length` bytes from the buffer, piece by piece, and returns how many.
    pub(crate) fn read(
        &mut self,
        length: u32,
        mut copy: impl FnMut(&mut D, Span) -> Result<(), D::Error>,
    ) -> Result<u32, D::Error> {
        let mut taken = 0;
        while self.oldest < self.filled {
            let Some(unread) = self.unread.get_mut(self.layout.place(self.oldest)) else {
                break;
            };
            let piece = unread.length.min(length - taken);
            match copy(
                &mut self.dsp,
                Span {
                    length: piece,
                    ..*unread
                },
            ) {
                Err(error) if taken == 0 => return Err(error),
                Err(_) => break,
                Ok(()) => taken += piece,
            }
            *unread = Span {
                offset: unread.offset + piece,
                length: unread.length - piece,
            };
            if unread.length > 0 {
                break;
            }
            self.oldest += 1;
        }
        self.bytes_read += u64::from(taken);
        self.service();
        Ok(taken)
    }

    /// Takes note of an event. [`Self::service`] acts on it.
    pub(crate) fn notice(&mut self, event: Event) {
        match event {
            Event::Returned {
                token,
                bytes,
                units,
            } => {
                let skipped = u64::from(token.wrapping_sub(self.filled as u16));
                if self.filled + skipped >= self.end {
                    return;
                }
                let room = self.layout.capacity(self.format.granule());
                let place = self.unread.get_mut(self.layout.place(self.filled));
                // Only its reply says how much a slot holds.
                let Some(unread) = place.filter(|_| skipped == 0 && bytes <= room) else {
                    return self.fail(Fault::Data);
                };
                *unread = Span {
                    offset: self.layout.offset(self.filled),
                    length: bytes,
                };
                self.filled += 1;
                self.bytes_recorded += u64::from(bytes);
                self.frames = self
                    .frames
                    .saturating_add(self.format.frames_in(bytes.into(), units));
            }
            Event::Failed(fault) => self.fail(fault),
            Event::Decoded { .. } | Event::Ended { .. } => {}
        }
    }

    pub(crate) fn service(&mut self) -> Progress {
        if self.state == State::Running {
            if self.offer().is_err() {
                self.fail(Fault::Command);
            } else if self.filled == self.end {
                self.fail(Fault::Overrun);
            }
        }
        match self.state {
            State::Failed => Progress::Failed,
            State::Closed => Progress::Drained,
            _ => Progress::Working,
        }
    }

    pub(crate) fn position(&self) -> Position {
        Position {
            // The spare slots are not part of the program's ring.
            bytes: self
                .bytes_recorded
                .min(self.bytes_read + u64::from(self.layout.ring_size)),
            frames: self.frames,
            rate: self.format.rate,
        }
    }

    fn offer(&mut self) -> Result<(), D::Error> {
        let length = self.layout.capacity(self.format.granule());
        while self.end
            < (self.oldest + u64::from(self.layout.slots)).min(self.filled + MAX_IN_FLIGHT)
        {
            let span = Span {
                offset: self.layout.offset(self.end),
                length,
            };
            self.dsp.queue(0, self.end as u16, span)?;
            self.end += 1;
        }
        Ok(())
    }

    fn halt(&mut self) {
        self.dsp.close();
        self.end = self.filled;
        self.state = State::Closed;
    }

    fn fail(&mut self, fault: Fault) {
        if self.state != State::Failed {
            self.dsp.report(fault);
            self.halt();
            self.state = State::Failed;
        }
    }
}
