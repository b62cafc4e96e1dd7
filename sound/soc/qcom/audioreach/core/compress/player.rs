// SPDX-License-Identifier: GPL-2.0

//! The state of a playback stream.
//!
//! Nothing reaches the DSP before the start, and stopping closes the graph: a graph that is merely
//! stopped keeps queued end-of-stream markers, and its gapless module keeps audio.

use super::{
    clock::{
        self,
        FrameClock, //
    },
    format::{
        Codec,
        TrackFormat,
        Trim, //
    },
    pipeline::{
        Fault,
        Pause,
        Pipeline,
        Position,
        Progress, //
        Report,
    },
    silence::{
        Intake,
        Occasion,
        Silence,
        SilenceWatch, //
    },
    slots::{
        Layout,
        Slots,
        Span,
        MAX_TRACKS, //
    },
};

/// For how many microseconds a DSP that has audio may show no sign of life.
pub const PATIENCE: u64 = 5_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drain {
    /// Until the last sample has been rendered.
    Full,
    /// Until the DSP has taken all bytes but those of the newest track.
    Partial,
}

#[derive(Clone, Copy, PartialEq)]
enum TrackPhase {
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
    format: TrackFormat,
    trim: Trim,
    phase: TrackPhase,
    /// No more bytes will come.
    complete: bool,
}

#[derive(Clone, Copy)]
struct GraphRun {
    format: TrackFormat,
    started: bool,
    next_leg: usize,
    consumed_before: u64,
}

/// A stream that runs or is paused has the drain that its program waits for, if any.
#[derive(Clone, Copy, PartialEq)]
enum PlayerState {
    Stopped,
    /// Stopped by the end of a drain.
    Drained,
    Running(Option<Drain>),
    Paused(Option<Drain>, Pause),
    Failed,
}

impl PlayerState {
    fn is_stopped(self) -> bool {
        matches!(self, Self::Stopped | Self::Drained)
    }

    fn is_running(self) -> bool {
        matches!(self, Self::Running(_))
    }

    fn with_drain(self, drain: Option<Drain>) -> Self {
        match self {
            Self::Stopped | Self::Drained => drain.map_or(Self::Stopped, |_| Self::Drained),
            Self::Running(_) => Self::Running(drain),
            Self::Paused(_, why) => Self::Paused(drain, why),
            Self::Failed => Self::Failed,
        }
    }
}

pub struct Player<P: Pipeline> {
    pipeline: P,
    state: PlayerState,
    graph: Option<GraphRun>,
    slots: Slots,
    /// In the order of playing, without holes.
    tracks: [Option<Track>; MAX_TRACKS],
    last_track_id: u16,
    /// These two describe the track that the next byte after a complete one begins.
    format: TrackFormat,
    trim: Trim,
    clock: FrameClock,
    watch: SilenceWatch,
    /// When the DSP last had no audio.
    last_idle: u64,
    /// By [`Self::routed_time`].
    last_sign_of_life: u64,
}

impl<P: Pipeline> Player<P> {
    /// Opens the graph at once, so that a refusal reaches whoever sets the parameters.
    pub fn new(pipeline: P, layout: Layout, format: TrackFormat) -> Result<Self, P::Error> {
        let mut player = Self {
            pipeline,
            state: PlayerState::Stopped,
            graph: None,
            slots: Slots::new(layout),
            tracks: [None; MAX_TRACKS],
            last_track_id: 0,
            format,
            trim: Trim::default(),
            clock: FrameClock::default(),
            watch: SilenceWatch::default(),
            last_idle: 0,
            last_sign_of_life: 0,
        };
        player.open_graph(&format)?;
        Ok(player)
    }

    pub fn pipeline(&mut self) -> &mut P {
        &mut self.pipeline
    }

    /// The trim of the next track to begin. Some programs set it before they end the present one.
    /// Some set that of the first track between filling the ring and starting.
    pub fn trim(&mut self) -> &mut Trim {
        let mut tracks = self.tracks.iter_mut().flatten();
        match tracks.find(|track| !track.complete) {
            Some(track) if self.state.is_stopped() => &mut track.trim,
            _ => &mut self.trim,
        }
    }

    /// Sets the format of the next track. Fails if that has already begun in another.
    pub fn set_format(&mut self, format: TrackFormat) -> bool {
        let allowed = self.growing_track().is_none() || format == self.format;
        if allowed {
            self.format = format;
        }
        allowed
    }

    /// Has `fill` put up to `length` bytes in the buffer, piece by piece, and returns how many.
    pub fn write(
        &mut self,
        length: u32,
        mut fill: impl FnMut(&mut P, Span) -> Result<(), P::Error>,
    ) -> Result<u32, P::Error> {
        let mut written = 0;
        while written < length {
            let growing = self.growing_track();
            let vacancy = self.tracks.iter_mut().find(|track| track.is_none());
            let id = match growing {
                Some(id) => id,
                None if vacancy.is_some() => self.last_track_id.wrapping_add(1),
                None => break,
            };
            let fill = |span| fill(&mut self.pipeline, span);
            match self
                .slots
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
                    phase: TrackPhase::Waiting,
                    complete: false,
                });
                self.last_track_id = id;
            }
        }
        // The core lets a program write only when it no longer waits for a drain.
        self.state = self.state.with_drain(None);
        self.advance();
        Ok(written)
    }

    /// After a failure nothing has been sent, and another attempt can be made.
    pub fn start(&mut self) -> Result<(), P::Error> {
        if self.state.is_stopped() {
            self.start_graph(&self.current_format())?;
            self.state = PlayerState::Running(None);
        }
        self.set_paused(false)
    }

    pub fn set_paused(&mut self, paused: bool) -> Result<(), P::Error> {
        self.set_pause(paused.then_some(Pause::Asked))
    }

    fn set_pause(&mut self, pause: Option<Pause>) -> Result<(), P::Error> {
        self.state = match (self.state, pause) {
            (PlayerState::Running(drain), Some(why)) => {
                self.pipeline.set_paused(true)?;
                self.read_clock();
                self.look_for_silence(Occasion::Halting);
                PlayerState::Paused(drain, why)
            }
            (PlayerState::Paused(drain, _), Some(why)) => PlayerState::Paused(drain, why),
            (PlayerState::Paused(drain, _), None) => {
                self.pipeline.set_paused(false)?;
                self.watch.note_resumed(self.routed_time());
                PlayerState::Running(drain)
            }
            (state, _) => state,
        };
        self.advance();
        Ok(())
    }

    /// Pauses for system sleep, or goes on after it. There is nobody to tell of an error.
    pub fn set_asleep(&mut self, asleep: bool) {
        let applies = match self.state {
            PlayerState::Running(_) => asleep,
            PlayerState::Paused(_, Pause::Sleep) => !asleep,
            _ => false,
        };
        if applies && self.set_pause(asleep.then_some(Pause::Sleep)).is_err() {
            self.fail(Fault::Command);
        }
    }

    pub fn stop(&mut self) {
        self.look_for_silence(Occasion::Halting);
        self.close_graph();
        self.slots.clear();
        self.state = PlayerState::Stopped;
        self.tracks = [None; MAX_TRACKS];
        self.trim = Trim::default();
        self.clock = FrameClock::default();
    }

    /// Makes the next byte begin a track. Fails if too many are queued.
    pub fn next_track(&mut self) -> bool {
        let allowed = self.tracks.iter().any(Option::is_none);
        if allowed {
            self.complete_tracks();
            self.advance();
        }
        allowed
    }

    pub fn drain(&mut self, kind: Drain) -> Result<(), P::Error> {
        match kind {
            Drain::Full => self.complete_tracks(),
            // It leaves the stream running, even if an interrupted full drain has just ended.
            Drain::Partial if self.state.is_stopped() => self.start()?,
            Drain::Partial => {}
        }
        self.state = self.state.with_drain(Some(kind));
        self.advance();
        Ok(())
    }

    /// Takes note of an report. [`Self::service`] acts on it.
    pub fn notice(&mut self, report: Report) {
        let mut tracks = self.tracks.iter_mut().flatten();
        let expected = match report {
            Report::Returned { token, .. } => self.slots.give_back(token),
            Report::Decoded { leg } => tracks
                .find(|track| track.phase == TrackPhase::Ending(leg))
                .map(|track| track.phase = TrackPhase::Decoded(leg))
                .is_some(),
            Report::Ended { token } => self.remove_tracks_up_to(token),
            Report::Failed(fault) => return self.fail(fault),
        };
        if expected {
            self.last_sign_of_life = self.routed_time();
            self.watch.note_taken(self.last_sign_of_life);
        }
    }

    /// Sends what is due, and gives up on a DSP that would keep the program waiting for ever.
    pub fn service(&mut self) -> Progress {
        self.advance();
        self.look_for_silence(Occasion::Playing);
        if self.progress() == Progress::Playing {
            self.stall().into_iter().for_each(|fault| self.fail(fault));
        }
        self.progress()
    }

    pub fn position(&mut self) -> Position {
        self.read_clock();
        Position {
            bytes: self.slots.consumed(),
            frames: self.clock.total(),
            rate: self.current_format().rate,
        }
    }

    fn progress(&self) -> Progress {
        let only_newest_left = || {
            self.slots
                .oldest_track()
                .is_none_or(|id| self.is_growing(id))
        };
        match self.state {
            PlayerState::Failed => Progress::Failed,
            PlayerState::Drained => Progress::Drained,
            PlayerState::Running(Some(Drain::Partial)) if only_newest_left() => Progress::Drained,
            PlayerState::Running(_) if self.clock.is_busy() => Progress::Playing,
            _ => Progress::Working,
        }
    }

    /// A clock that stands still while the graph waits for a route.
    fn routed_time(&self) -> u64 {
        self.pipeline
            .now()
            .saturating_sub(self.pipeline.time_without_a_route().in_all)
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

    fn current_format(&self) -> TrackFormat {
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
        let ending =
            |track: &Track| matches!(track.phase, TrackPhase::Ending(_) | TrackPhase::Decoded(_));
        let mut tracks = self.tracks.into_iter().flatten();
        let known = tracks.any(|track| track.id == id && ending(&track));
        if known {
            self.tracks = core::array::from_fn(|_| tracks.next());
            self.slots.give_back_track(id);
        }
        known
    }

    fn fail(&mut self, fault: Fault) {
        if self.state != PlayerState::Failed {
            self.pipeline.log(fault);
            self.state = PlayerState::Failed;
            self.close_graph();
        }
    }

    fn open_graph(&mut self, format: &TrackFormat) -> Result<(), P::Error> {
        if !self
            .graph
            .is_some_and(|graph| graph.format.leads_into(format))
        {
            self.read_clock();
            self.look_for_silence(Occasion::Drained);
            self.close_graph();
            self.pipeline.open(format)?;
            self.graph = Some(GraphRun {
                format: *format,
                started: false,
                next_leg: 0,
                consumed_before: self.slots.consumed(),
            });
        }
        Ok(())
    }

    fn start_graph(&mut self, format: &TrackFormat) -> Result<(), P::Error> {
        self.open_graph(format)?;
        if let Some(graph) = self.graph.as_mut().filter(|graph| !graph.started) {
            graph.started = true;
            self.pipeline.start().inspect_err(|_| self.close_graph())?;
        }
        Ok(())
    }

    fn close_graph(&mut self) {
        self.pipeline.close();
        self.graph = None;
        self.clock.next_graph();
        self.watch = SilenceWatch::default();
    }

    fn advance(&mut self) {
        if self.state.is_running() && (0..MAX_TRACKS).try_for_each(|i| self.feed(i)).is_err() {
            self.fail(Fault::Command);
        }
        let running = self.state.is_running();
        let mut phases = self.tracks.iter().flatten().map(|track| track.phase);
        let has_audio = self.slots.in_flight() > 0
            || phases.any(|phase| matches!(phase, TrackPhase::Ending(_) | TrackPhase::Decoded(_)));
        if !self.clock.is_busy() {
            self.last_idle = self.pipeline.now();
            self.last_sign_of_life = self.routed_time();
        }
        self.clock
            .set_busy(running && has_audio, self.routed_time());
        if self.state == PlayerState::Running(Some(Drain::Full)) && !has_audio {
            self.read_clock();
            self.look_for_silence(Occasion::Drained);
            self.close_graph();
            self.state = PlayerState::Drained;
        }
    }

    /// Takes the track at `index` as far as it can go.
    fn feed(&mut self, index: usize) -> Result<(), P::Error> {
        let Some(&Some(mut track)) = self.tracks.get(index) else {
            return Ok(());
        };
        if track.phase == TrackPhase::Waiting {
            if let Some(leg) = self.claim_leg(index, &track.format)? {
                track.format.absorb_delay(&mut track.trim);
                self.slots.cut(track.format.take_cuts(&mut track.trim));
                self.pipeline.begin_track(leg, &track.format, track.trim)?;
                track.phase = TrackPhase::Feeding(leg);
            }
        }
        if let TrackPhase::Feeding(leg) = track.phase {
            while let Some((token, span)) = self.slots.take(track.id, track.complete) {
                self.pipeline.queue(leg, token, span)?;
                self.watch.sent += u64::from(span.length);
            }
            if track.complete && self.slots.unsent_track() != Some(track.id) {
                self.pipeline.end_track(leg, track.id)?;
                track.phase = TrackPhase::Ending(leg);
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
    fn claim_leg(&mut self, index: usize, format: &TrackFormat) -> Result<Option<usize>, P::Error> {
        if index == 0 {
            // Another format needs another graph, which may come once the old one is silent.
            let same_graph = self
                .graph
                .is_some_and(|graph| graph.format.leads_into(format));
            if !same_graph && self.slots.in_flight() > 0 {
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
        if !earlier.all(|phase| matches!(phase, TrackPhase::Decoded(other) if other != leg)) {
            return Ok(None);
        }
        graph.next_leg = (leg + 1).checked_rem(self.pipeline.legs()).unwrap_or(0);
        Ok(Some(leg))
    }

    /// Brings the frame count up to date, and tells whether it comes from the DSP's own clock.
    fn read_clock(&mut self) -> bool {
        let running = self.state.is_running();
        let Some(graph) = self.graph.filter(|graph| graph.started && running) else {
            return false;
        };
        let TrackFormat { rate, .. } = graph.format;
        let session_time = self.pipeline.session_time();
        let before = self.clock.total();
        self.clock.advance_to(match session_time {
            Some(Ok(time)) => clock::frames_in(time, rate),
            // The last reading stands.
            Some(Err(_)) => 0,
            None if graph.format.codec() == Codec::Pcm => graph
                .format
                .frames_in(self.slots.consumed() - graph.consumed_before, 0),
            None => clock::frames_in(self.clock.busy_time(self.routed_time()), rate),
        });
        let from_dsp = matches!(session_time, Some(Ok(_)));
        if from_dsp && self.clock.total() > before {
            self.last_sign_of_life = self.routed_time();
            self.watch.settle();
        }
        from_dsp
    }

    /// Tells, once for a graph, if that takes data and renders nothing.
    fn look_for_silence(&mut self, occasion: Occasion) {
        let Some(graph) = self.graph.filter(|_| self.state.is_running()) else {
            return;
        };
        let now = self.routed_time();
        let bytes = (self.slots.consumed() - graph.consumed_before).min(self.watch.sent);
        let intake = Intake {
            format: graph.format,
            bytes,
            is_idle: self.slots.in_flight() == 0,
            busy_time: self.clock.busy_time(now),
        };
        if !self.watch.expects_audio(&intake, occasion, now) {
            return;
        }
        match self.pipeline.session_time() {
            Some(Ok(0)) => self.pipeline.log_silence(Silence::Unrendered { bytes }),
            // A DSP that does not answer is not asked again.
            Some(_) => (),
            None if intake.is_too_fast(occasion) => self.pipeline.log_silence(Silence::TooFast {
                bytes,
                microseconds: intake.busy_time,
            }),
            None => return,
        }
        self.watch.settle();
    }

    /// Returns in how many microseconds the stream has to be serviced to see whether it is silent.
    pub fn silence_check_due(&self) -> Option<u64> {
        let left = self.watch.grace_left(self.routed_time());
        left.filter(|_| self.state.is_running() && self.wait_for_a_route().is_none())
    }

    /// Returns for how long audio has been waiting for a route, if it is.
    fn wait_for_a_route(&self) -> Option<u64> {
        let with_audio = self.pipeline.now().saturating_sub(self.last_idle);
        Some(self.pipeline.time_without_a_route().now?.min(with_audio))
    }

    /// Returns in how many microseconds a stream that is playing has to be serviced.
    pub fn patience_left(&self) -> u64 {
        PATIENCE.saturating_sub(self.wait_for_a_route().unwrap_or(0))
    }

    fn stall(&mut self) -> Option<Fault> {
        if let Some(wait) = self.wait_for_a_route() {
            return (wait >= PATIENCE).then_some(Fault::Unrouted);
        }
        let silence = |player: &Self| {
            player
                .routed_time()
                .saturating_sub(player.last_sign_of_life)
        };
        if silence(self) < PATIENCE {
            return None;
        }
        // Without its clock, the DSP may be playing a buffer that it has returned, then another.
        let unseen_bytes = match self.read_clock() {
            true => 0,
            false => 2 * u64::from(self.slots.slot_size()),
        };
        let byte_rate = self.current_format().min_bytes_per_second().max(1);
        let unseen = unseen_bytes * 1_000_000 / u64::from(byte_rate);
        (silence(self) >= PATIENCE + unseen).then_some(Fault::Stalled)
    }
}
