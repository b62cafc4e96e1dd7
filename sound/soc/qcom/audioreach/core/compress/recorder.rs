// SPDX-License-Identifier: GPL-2.0

//! The state of a capture stream.

use super::{
    format::TrackFormat,
    pipeline::{
        Fault,
        Pause,
        Pipeline,
        Position,
        Progress, //
        Report,
    },
    slots::{
        Layout,
        Span,
        MAX_IN_FLIGHT,
        MAX_SLOTS, //
    },
};

#[derive(Clone, Copy, PartialEq)]
enum RecorderState {
    Closed,
    Ready,
    Running,
    Paused(Pause),
    Failed,
}

/// Slots below `oldest` have been read, those below `filled` wait to be, and those below `end`
/// are with the DSP.
pub struct Recorder<P: Pipeline> {
    pipeline: P,
    state: RecorderState,
    format: TrackFormat,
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
pub fn capture_layout(layout: Layout, format: &TrackFormat) -> Layout {
    let slot_size = layout
        .slot_size
        .max(format.rate.div_ceil(100) * format.granule());
    Layout {
        slot_size,
        ..layout
    }
}

impl<P: Pipeline> Recorder<P> {
    pub fn new(mut pipeline: P, layout: Layout, format: TrackFormat) -> Result<Self, P::Error> {
        pipeline.open(&format)?;
        Ok(Self {
            pipeline,
            state: RecorderState::Ready,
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

    pub fn pipeline(&mut self) -> &mut P {
        &mut self.pipeline
    }

    pub fn start(&mut self) -> Result<(), P::Error> {
        if self.state == RecorderState::Closed {
            self.pipeline.open(&self.format)?;
            self.state = RecorderState::Ready;
        }
        if self.state == RecorderState::Ready {
            // Buffers go first, or the DSP would have nowhere to put the first frames.
            self.offer()
                .and_then(|()| self.pipeline.start())
                .inspect_err(|_| self.halt())?;
            self.state = RecorderState::Running;
        }
        Ok(())
    }

    pub fn set_paused(&mut self, paused: bool) -> Result<(), P::Error> {
        self.set_pause(paused.then_some(Pause::Asked))
    }

    fn set_pause(&mut self, pause: Option<Pause>) -> Result<(), P::Error> {
        let was_paused = match self.state {
            RecorderState::Running => false,
            RecorderState::Paused(_) => true,
            _ => return Ok(()),
        };
        if was_paused != pause.is_some() {
            self.pipeline.set_paused(!was_paused)?;
        }
        self.state = pause.map_or(RecorderState::Running, RecorderState::Paused);
        Ok(())
    }

    /// Pauses for system sleep, or goes on after it. There is nobody to tell of an error.
    pub fn set_asleep(&mut self, asleep: bool) {
        let applies = match self.state {
            RecorderState::Running => asleep,
            RecorderState::Paused(Pause::Sleep) => !asleep,
            _ => false,
        };
        if applies && self.set_pause(asleep.then_some(Pause::Sleep)).is_err() {
            self.fail(Fault::Command);
        }
    }

    /// Ends the recording, but keeps what has not been read. `returned` yields the DSP's last
    /// reports, for it hands back the slot that it was filling when the graph is closed.
    pub fn drain(&mut self, mut returned: impl FnMut(&mut P) -> Option<Report>) {
        self.pipeline.close();
        while let Some(report) = returned(&mut self.pipeline) {
            self.notice(report);
        }
        if self.state != RecorderState::Failed {
            self.halt();
        }
    }

    pub fn stop(&mut self) {
        self.halt();
        self.oldest = self.filled;
        (self.bytes_recorded, self.bytes_read, self.frames) = (0, 0, 0);
    }

    /// Has `copy` take up to `length` bytes from the buffer, piece by piece, and returns how many.
    pub fn read(
        &mut self,
        length: u32,
        mut copy: impl FnMut(&mut P, Span) -> Result<(), P::Error>,
    ) -> Result<u32, P::Error> {
        let mut taken = 0;
        while self.oldest < self.filled {
            let Some(unread) = self.unread.get_mut(self.layout.place(self.oldest)) else {
                break;
            };
            let piece = unread.length.min(length - taken);
            match copy(
                &mut self.pipeline,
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

    /// Takes note of an report. [`Self::service`] acts on it.
    pub fn notice(&mut self, report: Report) {
        match report {
            Report::Returned {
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
            Report::Failed(fault) => self.fail(fault),
            Report::Decoded { .. } | Report::Ended { .. } => {}
        }
    }

    pub fn service(&mut self) -> Progress {
        if self.state == RecorderState::Running {
            if self.offer().is_err() {
                self.fail(Fault::Command);
            } else if self.filled == self.end {
                self.fail(Fault::Overrun);
            }
        }
        match self.state {
            RecorderState::Failed => Progress::Failed,
            RecorderState::Closed => Progress::Drained,
            _ => Progress::Working,
        }
    }

    pub fn position(&self) -> Position {
        Position {
            // The spare slots are not part of the program's ring.
            bytes: self
                .bytes_recorded
                .min(self.bytes_read + u64::from(self.layout.ring_size)),
            frames: self.frames,
            rate: self.format.rate,
        }
    }

    fn offer(&mut self) -> Result<(), P::Error> {
        let length = self.layout.capacity(self.format.granule());
        while self.end
            < (self.oldest + u64::from(self.layout.slots)).min(self.filled + MAX_IN_FLIGHT)
        {
            let span = Span {
                offset: self.layout.offset(self.end),
                length,
            };
            self.pipeline.queue(0, self.end as u16, span)?;
            self.end += 1;
        }
        Ok(())
    }

    fn halt(&mut self) {
        self.pipeline.close();
        self.end = self.filled;
        self.state = RecorderState::Closed;
    }

    fn fail(&mut self, fault: Fault) {
        if self.state != RecorderState::Failed {
            self.pipeline.log(fault);
            self.halt();
            self.state = RecorderState::Failed;
        }
    }
}
