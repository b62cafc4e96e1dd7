// SPDX-License-Identifier: GPL-2.0

//! The state of a playback stream.
//!
//! Nothing reaches the DSP before the start, and stopping closes the graph: a graph that is merely
//! stopped keeps queued end-of-stream markers, and its gapless module keeps audio.

use super::{
    clock::{
        self,
        Clock, //
    },
    format::{
        Codec,
        Format,
        Trim, //
    },
    ring::{
        Layout,
        Ring,
        Span,
        MAX_TRACKS, //
    },
    Dsp,
    Event,
    Fault,
    Position,
    Progress, //
};

/// For how many microseconds a DSP that has audio may show no sign of life.
pub(crate) const PATIENCE: u64 = 5_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Drain {
    /// Until the last sample has been rendered.
    Full,
    /// Until the DSP has taken all bytes but those of the newest track.
    Partial,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Waiting,
    Feeding(usize),
    /// The end has been sent.
    Ending(usize),
    /// What is left of the track lies in the gapless module.
    Decoded(usize),
}

/// A track exists from its first byte until its last sample has been rendered.
#[derive(Clone, Copy)]
struct Track {
    id: u16,
    format: Format,
    trim: Trim,
    phase: Phase,
    /// No more bytes will come.
    complete: bool,
}

#[derive(Clone, Copy)]
struct Graph {
    format: Format,
    started: bool,
    next_leg: usize,
    consumed_before: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Stopped,
    Running,
    Paused,
    Failed,
}

pub(crate) struct Player<D: Dsp> {
    dsp: D,
    state: State,
    graph: Option<Graph>,
    ring: Ring,
    /// In the order of playing, without holes.
    tracks: [Option<Track>; MAX_TRACKS],
    last_track_id: u16,
    /// These two describe the track that the next byte after a complete one begins.
    format: Format,
    trim: Trim,
    drain: Option<Drain>,
    clock: Clock,
    last_sign_of_life: u64,
}

impl<D: Dsp> Player<D> {
    /// Opens the graph at once, so that a refusal reaches whoever sets the parameters.
    pub(crate) fn new(dsp: D, layout: Layout, format: Format) -> Result<Self, D::Error> {
        let mut player = Self {
            dsp,
            state: State::Stopped,
            graph: None,
            ring: Ring::new(layout),
            tracks: [None; MAX_TRACKS],
            last_track_id: 0,
            format,
            trim: Trim::default(),
            drain: None,
            clock: Clock::default(),
            last_sign_of_life: 0,
        };
        player.open_graph(&format)?;
        Ok(player)
    }

    pub(crate) fn dsp(&mut self) -> &mut D {
        &mut self.dsp
    }

    /// The trim of the next track to begin. Some programs set it before they end the present one.
    /// Some set that of the first track between filling the ring and starting.
    pub(crate) fn trim(&mut self) -> &mut Trim {
        let mut tracks = self.tracks.iter_mut().flatten();
        match tracks.find(|track| !track.complete) {
            Some(track) if self.state == State::Stopped => &mut track.trim,
            _ => &mut self.trim,
        }
    }

    /// Sets the format of the next track. Fails if that has already begun in another.
    pub(crate) fn set_format(&mut self, format: Format) -> bool {
        let allowed = self.growing_track().is_none() || format == self.format;
        if allowed {
            self.format = format;
        }
        allowed
    }

    /// Has `fill` put up to `length` bytes in the buffer, piece by piece, and returns how many.
    pub(crate) fn write(
        &mut self,
        length: u32,
        mut fill: impl FnMut(&mut D, Span) -> Result<(), D::Error>,
    ) -> Result<u32, D::Error> {
        let mut written = 0;
        while written < length {
            let growing = self.growing_track();
            let vacancy = self.tracks.iter_mut().find(|track| track.is_none());
            let id = match growing {
                Some(id) => id,
                None if vacancy.is_some() => self.last_track_id.wrapping_add(1),
                None => break,
            };
            let fill = |span| fill(&mut self.dsp, span);
            match self
                .ring
                .push(id, self.format.granule(), length - written, fill)
            {
                Err(error) if written == 0 => return Err(error),
                Err(_) | Ok(0) => break,
                Ok(taken) => written += taken,
            }
            if let (None, Some(vacancy)) = (growing, vacancy) {
                *vacancy = Some(Track {
                    id,
                    format: self.format,
                    trim: core::mem::take(&mut self.trim),
                    phase: Phase::Waiting,
                    complete: false,
                });
                self.last_track_id = id;
            }
        }
        // The core lets a program write only when it no longer waits for a drain.
        self.drain = None;
        self.advance();
        Ok(written)
    }

    /// After a failure nothing has been sent, and another attempt can be made.
    pub(crate) fn start(&mut self) -> Result<(), D::Error> {
        if self.state == State::Stopped {
            self.start_graph(&self.current_format())?;
            // A drain that has ended must not end the new run.
            (self.state, self.drain) = (State::Running, None);
        }
        self.set_paused(false)
    }

    pub(crate) fn set_paused(&mut self, paused: bool) -> Result<(), D::Error> {
        match (self.state, paused) {
            (State::Running, true) => {
                self.dsp.set_paused(true)?;
                self.read_clock();
                self.state = State::Paused;
            }
            (State::Paused, false) => {
                self.dsp.set_paused(false)?;
                self.state = State::Running;
            }
            _ => {}
        }
        self.advance();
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

    pub(crate) fn stop(&mut self) {
        self.close_graph();
        self.ring.clear();
        self.state = State::Stopped;
        self.tracks = [None; MAX_TRACKS];
        self.trim = Trim::default();
        self.drain = None;
        self.clock = Clock::default();
    }

    /// Makes the next byte begin a track. Fails if too many are queued.
    pub(crate) fn next_track(&mut self) -> bool {
        let allowed = self.tracks.iter().any(Option::is_none);
        if allowed {
            self.complete_tracks();
            self.advance();
        }
        allowed
    }

    pub(crate) fn drain(&mut self, kind: Drain) -> Result<(), D::Error> {
        match kind {
            Drain::Full => self.complete_tracks(),
            // It leaves the stream running, even if an interrupted full drain has just ended.
            Drain::Partial if self.state == State::Stopped => self.start()?,
            Drain::Partial => {}
        }
        self.drain = Some(kind);
        self.advance();
        Ok(())
    }

    /// Takes note of an event. [`Self::service`] acts on it.
    pub(crate) fn notice(&mut self, event: Event) {
        let mut tracks = self.tracks.iter_mut().flatten();
        let expected = match event {
            Event::Returned { token, .. } => self.ring.give_back(token),
            Event::Decoded { leg } => tracks
                .find(|track| track.phase == Phase::Ending(leg))
                .map(|track| track.phase = Phase::Decoded(leg))
                .is_some(),
            Event::Ended { token } => self.remove_tracks_up_to(token),
            Event::Failed(fault) => return self.fail(fault),
        };
        if expected {
            self.last_sign_of_life = self.dsp.now();
        }
    }

    /// Sends what is due, and gives up on a DSP that would keep the program waiting for ever.
    pub(crate) fn service(&mut self) -> Progress {
        self.advance();
        if self.progress() == Progress::Playing {
            self.stall().into_iter().for_each(|fault| self.fail(fault));
        }
        self.progress()
    }

    pub(crate) fn position(&mut self) -> Position {
        self.read_clock();
        Position {
            bytes: self.ring.consumed(),
            frames: self.clock.total(),
            rate: self.current_format().rate,
        }
    }

    fn progress(&self) -> Progress {
        let only_newest_left = || {
            self.ring
                .oldest_track()
                .is_none_or(|id| self.is_growing(id))
        };
        match (self.state, self.drain) {
            (State::Failed, _) => Progress::Failed,
            (State::Stopped, Some(_)) => Progress::Drained,
            (State::Running, Some(Drain::Partial)) if only_newest_left() => Progress::Drained,
            (State::Running, _) if self.clock.is_busy() => Progress::Playing,
            _ => Progress::Working,
        }
    }

    /// A clock that stands still while the graph waits for a route.
    fn routed_time(&self) -> u64 {
        self.dsp.now().saturating_sub(self.dsp.waited())
    }

    fn growing_track(&self) -> Option<u16> {
        self.tracks
            .iter()
            .flatten()
            .find(|track| !track.complete)
            .map(|track| track.id)
    }

    fn is_growing(&self, id: u16) -> bool {
        self.growing_track() == Some(id)
    }

    fn current_format(&self) -> Format {
        self.tracks
            .iter()
            .flatten()
            .next()
            .map_or(self.format, |track| track.format)
    }

    fn complete_tracks(&mut self) {
        self.tracks
            .iter_mut()
            .flatten()
            .for_each(|track| track.complete = true);
    }

    /// Tracks end in order, so the end of one makes up for a lost reply about an earlier one.
    fn remove_tracks_up_to(&mut self, id: u16) -> bool {
        let ending = |track: &Track| matches!(track.phase, Phase::Ending(_) | Phase::Decoded(_));
        let mut tracks = self.tracks.into_iter().flatten();
        let known = tracks.any(|track| track.id == id && ending(&track));
        if known {
            self.tracks = core::array::from_fn(|_| tracks.next());
            self.ring.give_back_track(id);
        }
        known
    }

    fn fail(&mut self, fault: Fault) {
        if self.state != State::Failed {
            self.dsp.report(fault);
            self.state = State::Failed;
            self.close_graph();
        }
    }

    fn open_graph(&mut self, format: &Format) -> Result<(), D::Error> {
        if !self
            .graph
            .is_some_and(|graph| graph.format.leads_into(format))
        {
            self.read_clock();
            self.close_graph();
            self.dsp.open(format)?;
            self.graph = Some(Graph {
                format: *format,
                started: false,
                next_leg: 0,
                consumed_before: self.ring.consumed(),
            });
        }
        Ok(())
    }

    fn start_graph(&mut self, format: &Format) -> Result<(), D::Error> {
        self.open_graph(format)?;
        if let Some(graph) = self.graph.as_mut().filter(|graph| !graph.started) {
            graph.started = true;
            self.dsp.start().inspect_err(|_| self.close_graph())?;
        }
        Ok(())
    }

    fn close_graph(&mut self) {
        self.dsp.close();
        self.graph = None;
        self.clock.next_graph();
    }

    fn advance(&mut self) {
        if self.state == State::Running && (0..MAX_TRACKS).try_for_each(|i| self.feed(i)).is_err() {
            self.fail(Fault::Command);
        }
        let running = self.state == State::Running;
        let mut phases = self.tracks.iter().flatten().map(|track| track.phase);
        let has_audio = self.ring.in_flight() > 0
            || phases.any(|phase| matches!(phase, Phase::Ending(_) | Phase::Decoded(_)));
        if !self.clock.is_busy() {
            self.last_sign_of_life = self.dsp.now();
        }
        self.clock
            .set_busy(running && has_audio, self.routed_time());
        if running && self.drain == Some(Drain::Full) && !has_audio {
            self.read_clock();
            self.close_graph();
            self.state = State::Stopped;
        }
    }

    /// Takes the track at `index` as far as it can go.
    fn feed(&mut self, index: usize) -> Result<(), D::Error> {
        let Some(&Some(mut track)) = self.tracks.get(index) else {
            return Ok(());
        };
        if track.phase == Phase::Waiting {
            if let Some(leg) = self.claim_leg(index, &track.format)? {
                track.format.absorb_delay(&mut track.trim);
                self.ring.cut(track.format.take_cuts(&mut track.trim));
                self.dsp.begin_track(leg, &track.format, track.trim)?;
                track.phase = Phase::Feeding(leg);
            }
        }
        if let Phase::Feeding(leg) = track.phase {
            while let Some((token, span)) = self.ring.take(track.id, track.complete) {
                self.dsp.queue(leg, token, span)?;
            }
            if track.complete && self.ring.unsent_track() != Some(track.id) {
                self.dsp.end_track(leg, track.id)?;
                track.phase = Phase::Ending(leg);
            }
        }
        if let Some(entry) = self.tracks.get_mut(index) {
            *entry = Some(track);
        }
        Ok(())
    }

    /// Finds the leg on which the track at `index` may begin now, if there is one.
    ///
    /// The gapless module plays whichever input has audio first, and stays with it while there
    /// is more. So a track waits until the one before it is decoded, and its own leg is empty.
    fn claim_leg(&mut self, index: usize, format: &Format) -> Result<Option<usize>, D::Error> {
        if index == 0 {
            // Another format needs another graph, which may come once the old one is silent.
            let same_graph = self
                .graph
                .is_some_and(|graph| graph.format.leads_into(format));
            if !same_graph && self.ring.in_flight() > 0 {
                return Ok(None);
            }
            self.start_graph(format)?;
        }
        let Some(graph) = self
            .graph
            .as_mut()
            .filter(|graph| graph.format.leads_into(format))
        else {
            return Ok(None);
        };
        let leg = graph.next_leg;
        let mut earlier = self
            .tracks
            .iter()
            .flatten()
            .take(index)
            .map(|track| track.phase);
        if !earlier.all(|phase| matches!(phase, Phase::Decoded(other) if other != leg)) {
            return Ok(None);
        }
        graph.next_leg = (leg + 1).checked_rem(self.dsp.legs()).unwrap_or(0);
        Ok(Some(leg))
    }

    /// Brings the frame count up to date, and tells whether it comes from the DSP's own clock.
    fn read_clock(&mut self) -> bool {
        let running = self.state == State::Running;
        let Some(graph) = self.graph.filter(|graph| graph.started && running) else {
            return false;
        };
        let Format { rate, .. } = graph.format;
        let session_time = self.dsp.session_time();
        let before = self.clock.total();
        self.clock.advance_to(match session_time {
            Some(Ok(time)) => clock::frames_in(time, rate),
            // The last reading stands.
            Some(Err(_)) => 0,
            None if graph.format.codec() == Codec::Pcm => graph
                .format
                .frames_in(self.ring.consumed() - graph.consumed_before, 0),
            None => clock::frames_in(self.clock.busy_time(self.routed_time()), rate),
        });
        let from_dsp = matches!(session_time, Some(Ok(_)));
        if from_dsp && self.clock.total() > before {
            self.last_sign_of_life = self.dsp.now();
        }
        from_dsp
    }

    fn stall(&mut self) -> Option<Fault> {
        let silence = |player: &Self| player.dsp.now().saturating_sub(player.last_sign_of_life);
        if silence(self) < PATIENCE {
            return None;
        }
        if !self.dsp.is_routed() {
            return Some(Fault::Unrouted);
        }
        // Without its clock, the DSP may be playing a buffer that it has returned, then another.
        let unseen_bytes = match self.read_clock() {
            true => 0,
            false => 2 * u64::from(self.ring.slot_size()),
        };
        let byte_rate = self.current_format().min_bytes_per_second().max(1);
        let unseen = unseen_bytes * 1_000_000 / u64::from(byte_rate);
        (silence(self) >= PATIENCE + unseen).then_some(Fault::Stalled)
    }
}
