// SPDX-License-Identifier: GPL-2.0

//! Playback through a write endpoint, a buffer at a time.

use crate::{
    inbox::{
        Inbox,
        Notice, //
    },
    timing::Moment,
    transport::{
        wait_until_heard,
        Buffers,
        Endpoint,
        Standing,
        Transport,
        Trial,
        WhenLate,
        RAN_OUT,
        RESTART, //
    },
};
use audioreach_apm::{
    is_allowed,
    Graph,
    Params,
    Shortcut, //
};
use audioreach_core::ring::{
    Geometry,
    Playback,
    Playhead,
    Sequence,
    Write, //
};
use kernel::{
    prelude::*,
    time::{
        Delta,
        Instant,
        Monotonic, //
    },
};

const IDLE_POLL: Delta = Delta::from_millis(50);

/// How long a program that keeps writing is waited for. A sound server is late by less.
const LATE_WRITE_WAIT: Delta = Delta::from_millis(100);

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

/// How a stream that does not stop at its application stands to it.
#[derive(Clone, Copy)]
enum Race {
    Behind,
    /// The DSP has run dry. An application that writes soon loses nothing.
    LevelSince(Instant<Monotonic>),
    /// The DSP gets copies, and the position counts them as played.
    Ahead,
}

pub(crate) struct Writer {
    ring: Playback,
    position: u64,
    ending: Ending,
    grace: Grace,
    race: Race,
    trial: Trial,
    /// What the DSP had consumed when it was last started or released. It then fills its graph.
    filling_from: u64,
    /// Filling has taken all that was written. That is no underrun until this time of the inbox's,
    /// when the DSP needs more.
    reprieve: Option<u64>,
    /// Where the graph last started, and so where its DSP frames count from.
    origin: u64,
    /// What the DSP has taken.
    playhead: Option<Playhead>,
}

impl Writer {
    pub(crate) fn new(geometry: Geometry, sequence: Sequence) -> Self {
        Self {
            ring: Playback::new(geometry, sequence),
            position: 0,
            ending: Ending::NotAsked,
            grace: Grace::None,
            race: Race::Behind,
            trial: Trial::None,
            filling_from: 0,
            reprieve: None,
            origin: 0,
            playhead: None,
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
                Notice::Buffer { token, buffer } if buffer.failed && self.ring.is_bold(token) => {
                    self.stopped();
                    if !self.ring.become_cautious() {
                        endpoint.port.give_up_any_period();
                        return Err(EIO);
                    }
                    self.trial = Trial::UnderWay;
                    return Err(RESTART);
                }
                Notice::Buffer { token, buffer } => {
                    let consumed = self.ring.consumed();
                    buffers.check(self.ring.returned(token), &buffer)?;
                    if self.ring.consumed() > consumed {
                        self.trial.conclude(endpoint);
                    }
                }
                _ => (),
            }
        }
        Ok(())
    }

    fn send(endpoint: &Endpoint, buffers: &Buffers, write: Write) -> Result {
        let range = buffers.locate(&write.place);
        let audio = write.offset..write.offset + write.length;
        if range != audio || !buffers.is_fit_for_dsp() {
            let mut to = range.start;
            for span in buffers.spans(audio.start as u64..audio.end as u64) {
                let length = span.len();
                buffers.hand_over(span, to)?;
                to += length;
            }
            buffers.memory.clear(to, range.end.saturating_sub(to))?;
        }
        endpoint
            .port
            .write(endpoint.instance, write.token, &buffers.memory, range)
    }

    fn end_stream(&mut self, endpoint: &Endpoint) -> Result {
        if self.ending == Ending::NotAsked {
            let token = self.ring.end_token();
            endpoint.port.end_stream(endpoint.instance, token)?;
            self.ending = Ending::Sent(token);
        }
        Ok(())
    }

    /// Feeds the DSP beyond what has been written, and returns when to do that again.
    #[cold]
    fn overtake(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        when_late: WhenLate,
    ) -> Result<Option<Delta>> {
        let period = buffers.duration_of(buffers.geometry.period());
        let patience = match when_late {
            WhenLate::Overtakes => period.max(LATE_WRITE_WAIT),
            _ => period,
        };
        self.race = match self.race {
            Race::Behind if self.ring.sent() > self.ring.consumed() => return Ok(None),
            Race::Behind => Race::LevelSince(Instant::now()),
            Race::LevelSince(start) if start.elapsed() >= patience => Race::Ahead,
            race => race,
        };
        if let Race::Ahead = self.race {
            // A position that leaps a whole ring would leave no time to write.
            for _ in 0..buffers.geometry.size() / self.ring.piece() / 2 {
                match self.ring.next_copy() {
                    Some(copy) => Self::send(endpoint, buffers, copy)?,
                    None => break,
                }
            }
        }
        let soon = Delta::from_nanos(period.as_nanos() / 2);
        Ok(self.ring.has_a_free_slot().then_some(soon))
    }

    /// Returns what is left of the reprieve, which begins as the last buffer comes back.
    #[cold]
    fn in_reprieve(&mut self, inbox: &Inbox, buffers: &Buffers, in_flight: u64) -> Option<Delta> {
        let filled = self.ring.consumed() - self.filling_from;
        if filled > in_flight + buffers.geometry.dsp_frame() as u64 {
            return None;
        }
        // The last DSP frame may be a partial one, which is not played.
        let playable = (in_flight as usize).saturating_sub(buffers.geometry.dsp_frame());
        let length = buffers
            .duration_of(playable)
            .as_micros_ceil()
            .unsigned_abs();
        let end = self.reprieve.get_or_insert(inbox.last_arrival() + length);
        let left = end.checked_sub(inbox.now())?;
        Some(Delta::from_micros(left as i64))
    }

    /// Returns whether a DSP that has just been found dry has more audio only now. ALSA sees no
    /// underrun then, since the application moved before the replies were handled.
    #[cold]
    fn is_refilled_late(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Standing,
    ) -> bool {
        application.when_late == WhenLate::Stops
            && !application.draining
            && matches!(self.grace, Grace::None)
            && !self.ring.lacks_audio(application.position)
            && (self.in_reprieve(&endpoint.inbox, buffers, application.in_flight)).is_none()
    }

    #[cold]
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
        *self = Self::new(buffers.geometry, self.ring.sequence);
        if !is_allowed(Shortcut::AnyPeriod) {
            self.ring.become_cautious();
        }
        Ok(())
    }

    fn will_start(&mut self, _: &Buffers) -> Result {
        self.filling_from = self.ring.consumed();
        Ok(())
    }

    fn play_out(&mut self, endpoint: &Endpoint, buffers: &Buffers, in_flight: u64) -> Result {
        let is_dry = self.ring.sent() == self.position && self.position > 0;
        if !is_dry && !matches!(self.race, Race::Ahead) {
            return Ok(());
        }
        self.end_stream(endpoint)?;
        wait_until_heard(
            buffers.duration_of((self.lead() + in_flight) as usize),
            || {
                self.take_notices(endpoint, buffers)?;
                Ok(self.ending == Ending::Rendered)
            },
        )
    }

    /// A stop does not tell how far into a buffer the DSP was. The rest is lost, not repeated.
    fn mark_place(&mut self, endpoint: &Endpoint, buffers: &Buffers) -> Result {
        self.take_notices(endpoint, buffers)?;
        self.ring.skip();
        Ok(())
    }

    fn stopped(&mut self) {
        self.ring.rewind();
        self.race = Race::Behind;
        self.ending = Ending::NotAsked;
        (self.origin, self.playhead, self.reprieve) = (self.ring.consumed(), None, None);
    }

    fn sequence(&self) -> Option<Sequence> {
        Some(self.ring.sequence)
    }

    fn pause_refused(&mut self, _: &mut Graph) {
        // Stopping would lose the place within a buffer. What is queued plays out instead.
        self.grace = Grace::Owed;
    }

    fn service(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Standing,
    ) -> Result<Option<Delta>> {
        let Standing {
            position: written,
            draining,
            when_late,
            ..
        } = application;
        if !endpoint.inbox.is_quiet() {
            let was_dry = self.is_dry();
            self.take_notices(endpoint, buffers)?;
            if self.is_dry() && !was_dry && self.is_refilled_late(endpoint, buffers, application) {
                self.position = self.ring.consumed();
                return Err(RAN_OUT);
            }
        }
        if when_late == WhenLate::Stops || !self.ring.lacks_audio(written) {
            self.race = Race::Behind;
        }
        while let Some(write) = self.ring.next_buffer(written, draining) {
            Self::send(endpoint, buffers, write)?;
        }
        let mut next_look = None;
        if self.ring.sent() >= written && draining {
            self.end_stream(endpoint)?;
        } else if when_late != WhenLate::Stops && self.ring.lacks_audio(written) {
            next_look = self.overtake(endpoint, buffers, when_late)?;
        }

        let hold = if draining {
            self.reprieve = None;
            self.ending != Ending::Rendered
        } else if !matches!(self.grace, Grace::None) && self.in_grace(buffers) {
            true
        } else if when_late == WhenLate::Stops && self.ring.consumed() == written {
            next_look = self.in_reprieve(&endpoint.inbox, buffers, application.in_flight);
            next_look.is_some()
        } else {
            self.reprieve = None;
            false
        };
        let limit = match hold {
            true => written.saturating_sub(buffers.geometry.frame() as u64),
            false => written,
        };
        let position = self.ring.consumed().min(limit).max(self.ring.copied());
        if when_late == WhenLate::Overtakes {
            buffers.wipe(self.position..position)?;
        }
        self.position = self.position.max(position);

        // With no buffer to come back, nothing would tell us of a drain, or of the end of a grace.
        let is_idle = !draining && self.is_dry();
        Ok(next_look.or(is_idle.then_some(IDLE_POLL)))
    }

    fn position(&mut self, endpoint: &Endpoint, _: &Buffers) -> u64 {
        // The timer that ends a reprieve is coarser than the reprieve itself.
        if self.reprieve.is_some_and(|end| end < endpoint.inbox.now()) {
            self.position = self.position.max(self.ring.consumed());
        }
        self.position
    }

    fn lead(&self) -> u64 {
        self.position.saturating_sub(self.ring.consumed())
    }

    fn link_position(&mut self, buffers: &Buffers, moment: Moment) -> u64 {
        let (origin, geometry) = (self.origin, buffers.geometry);
        // A buffer comes back with the DSP frame that has its end, and the start of the next.
        let taken_with = |end: u64| origin + geometry.in_dsp_frames(end - origin);
        let (taken, sent) = (taken_with(self.ring.consumed()), self.ring.sent());
        let on_its_way = moment.in_flight + moment.resampling;
        let playhead = self
            .playhead
            .get_or_insert_with(|| Playhead::new(taken, taken + on_its_way, moment.now));
        playhead.follow(taken, moment.last_notice);
        let limit = match self.ring.next_return() {
            Some(end) if moment.is_up_to_date && !moment.is_halted => taken_with(end),
            _ => sent + on_its_way,
        };
        let mut position = playhead.read(moment.now, buffers.bytes_per_second(), limit);
        if moment.is_halted && position < limit {
            // The DSP halts between two of its frames.
            position -=
                position.saturating_sub(origin + moment.in_flight) % geometry.dsp_frame() as u64;
            *playhead = Playhead::new(taken, position, moment.now);
        }
        position.saturating_sub(on_its_way)
    }

    fn is_dry(&self) -> bool {
        self.ring.sent() == self.ring.consumed()
    }
}
