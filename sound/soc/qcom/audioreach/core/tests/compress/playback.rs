// SPDX-License-Identifier: GPL-2.0

use super::model::{format, random_format, random_layout, Model};
use audioreach_core::{audio::Sample, compress::*};
use fastrand::Rng;

/// A player, with the accounts that the compress core and the program would keep.
struct Session {
    random: Rng,
    player: Player<Model>,
    ring_size: u64,
    written: u64,
    frames: u64,
    format: TrackFormat,
    trim: Trim,
    track_is_open: bool,
    started: bool,
    expected: Vec<(TrackFormat, Trim, Vec<u8>)>,
}

impl Session {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let (layout, format) = (random_layout(&mut random), random_format(&mut random));
        let model = Model::new(layout, random.usize(1..=2), random.bool());
        Self::with(random, model, layout, format)
    }

    fn with(random: Rng, model: Model, layout: Layout, format: TrackFormat) -> Self {
        Self {
            random,
            player: Player::new(model, layout, format).unwrap(),
            ring_size: layout.ring_size.into(),
            written: 0,
            frames: 0,
            format,
            trim: Trim::default(),
            track_is_open: false,
            started: false,
            expected: Vec::new(),
        }
    }

    fn avail(&mut self) -> u64 {
        let position = self.player.position();
        assert!(position.frames >= self.frames, "time went backwards");
        self.frames = position.frames;
        self.ring_size - (self.written - position.bytes)
    }

    fn write(&mut self, wanted: u64) {
        let mut bytes = vec![0; wanted.min(self.avail()) as usize];
        self.random.fill(&mut bytes);
        let mut rest = &bytes[..];
        let taken = self.player.write(bytes.len() as u32, |model, span| {
            let piece;
            (piece, rest) = rest.split_at(span.length as usize);
            model.span(span).copy_from_slice(piece);
            Ok(())
        });
        assert_eq!(
            taken,
            Ok(bytes.len() as u32),
            "the room that was promised is not there"
        );
        self.written += bytes.len() as u64;
        if !bytes.is_empty() {
            if !std::mem::replace(&mut self.track_is_open, true) {
                self.expected
                    .push((self.format, std::mem::take(&mut self.trim), Vec::new()));
            }
            self.expected.last_mut().unwrap().2.extend(bytes);
        }
    }

    fn start(&mut self) {
        self.player.start().unwrap();
        self.started = true;
    }

    fn tick(&mut self) -> Option<Progress> {
        let report = self.player.pipeline().play(&mut self.random)?;
        self.player.pipeline().now += 1000;
        self.player.notice(report);
        if self.random.u8(..8) == 0 && !matches!(report, Report::Decoded { .. }) {
            // A reply that comes twice must count once.
            self.player.notice(report);
        }
        Some(self.player.service())
    }

    fn next_track(&mut self) -> bool {
        let accepted = self.player.next_track();
        self.track_is_open &= !accepted;
        if accepted && self.random.u8(..4) == 0 {
            self.format = random_format(&mut self.random);
            assert!(self.player.set_format(self.format));
        }
        accepted
    }

    fn drain(&mut self, kind: Drain) {
        self.start();
        self.player.drain(kind).unwrap();
        let mut progress = self.player.service();
        while progress != Progress::Drained {
            assert_eq!(progress, Progress::Playing);
            progress = self.tick().expect("the drain hangs");
        }
        if kind == Drain::Full {
            (self.track_is_open, self.started) = (false, false);
            for (format, trim, bytes) in &mut self.expected {
                bytes.truncate(bytes.len() - bytes.len() % format.granule() as usize);
                let [delay, padding] = format.take_cuts(trim).map(|bytes| bytes as usize);
                bytes.truncate(bytes.len().saturating_sub(padding));
                bytes.drain(..delay.min(bytes.len()));
            }
            assert!(
                std::mem::take(&mut self.expected)
                    == std::mem::take(&mut self.player.pipeline().played)
            );
            assert_eq!(self.avail(), self.ring_size);
            assert_eq!(self.player.pipeline().open, None);
        }
    }

    fn stop(&mut self) {
        self.player.stop();
        let played = std::mem::take(&mut self.player.pipeline().played);
        for ((format, mut trim, bytes), played) in self.expected.drain(..).zip(played) {
            let [delay, _] = format.take_cuts(&mut trim);
            let rest = bytes.get(delay as usize..).unwrap_or_default();
            assert!(rest.starts_with(&played.2));
        }
        (self.written, self.frames, self.track_is_open) = (0, 0, false);
        (self.trim, self.started) = (Trim::default(), false);
        assert_eq!((self.avail(), self.frames), (self.ring_size, 0));
    }

    fn random_step(&mut self) {
        match self.random.u8(..100) {
            0..30 => {
                let scale = self.random.u32(..18);
                let length = self.random.u64(..=1 << scale);
                self.write(length);
            }
            30..70 => drop(self.tick()),
            70..78 => self.start(),
            78..81 => self.player.set_paused(true).unwrap(),
            81..90 => drop(self.next_track()),
            90..94 => {
                let trim = Trim {
                    delay: self.random.u32(..999),
                    // Of PCM, a fragment's worth can be held back in any ring.
                    padding: self.random.u32(..340),
                };
                *self.player.trim() = trim;
                match self.expected.last_mut() {
                    Some(first) if self.track_is_open && !self.started => first.1 = trim,
                    _ => self.trim = trim,
                }
            }
            94..97 if self.next_track() => self.drain(Drain::Partial),
            97..99 => self.drain(Drain::Full),
            _ => self.stop(),
        }
    }
}

#[test]
fn every_byte_plays_once_in_order_whatever_the_program_does() {
    let mut overlaps = 0;
    for seed in 0..300 {
        println!("seed {seed}");
        let mut session = Session::new(seed);
        (0..400).for_each(|_| session.random_step());
        session.drain(Drain::Full);
        overlaps += session.player.pipeline().overlaps;
    }
    assert!(
        overlaps > 100,
        "the second leg was used only {overlaps} times"
    );
}

#[test]
fn a_program_that_waits_for_a_fragment_of_room_gets_it() {
    for seed in 0..200 {
        let mut session = Session::new(seed);
        session.player.start().unwrap();
        for _ in 0..20 {
            let length = session.random.u64(..5000);
            session.write(length);
            while session.tick().is_some() {}
            assert!(session.avail() >= session.ring_size / 2, "seed {seed}");
        }
    }
}

#[test]
fn padding_that_is_held_back_leaves_a_fragment_of_room() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let layout = Layout::new(2048, random.u32(2..5)).unwrap();
        let (padding, pcm) = (random.u32(..3000), Coding::Pcm(Sample::S16));
        let model = Model::new(layout, 2, true);
        let mut session = Session::with(random, model, layout, format(pcm, 48000, 2));
        session.player.trim().padding = padding;
        session.start();
        for _ in 0..20 {
            session.write(u64::MAX);
            while session.tick().is_some() {}
            assert!(session.avail() >= 2048, "seed {seed}");
        }
    }
}

#[test]
fn the_time_without_a_route_does_not_count_as_played() {
    let layout = Layout::new(4000, 2).unwrap();
    let (model, mp3) = (Model::new(layout, 1, false), format(Coding::Mp3, 48000, 2));
    let mut session = Session::with(Rng::with_seed(0), model, layout, mp3);
    session.write(8000);
    session.start();
    (
        session.player.pipeline().now,
        session.player.pipeline().waited,
    ) = (3_000_000, 2_000_000);
    assert_eq!(session.player.position().frames, 48000);
}

#[test]
fn nothing_is_sent_before_the_start_or_in_a_pause() {
    let mut session = Session::new(1);
    session.write(3000);
    assert!(session.player.pipeline().played.is_empty());
    session.start();
    session.player.set_paused(true).unwrap();
    let before = session.player.position();
    session.player.pipeline().now += 10 * PATIENCE;
    session.player.drain(Drain::Full).unwrap();
    assert_eq!(
        (session.player.service(), session.player.position()),
        (Progress::Working, before)
    );
    session.drain(Drain::Full);
}

#[test]
fn a_refused_start_keeps_the_data_for_the_next() {
    let mut session = Session::new(2);
    session.write(3000);
    session.player.pipeline().refuse = true;
    assert_eq!(session.player.start(), Err(()));
    session.drain(Drain::Full);
}

#[test]
fn after_a_failure_at_any_moment_a_stop_makes_the_stream_work_again() {
    for seed in 0..200 {
        let mut session = Session::new(seed);
        (0..seed).for_each(|_| session.random_step());
        session.player.notice(Report::Failed(Fault::Data));
        assert_eq!(session.player.service(), Progress::Failed);
        assert_eq!(session.player.pipeline().open, None);
        session.stop();
        session.write(3000);
        session.drain(Drain::Full);
    }
}

#[test]
fn a_drain_gives_up_on_a_silent_dsp_but_not_on_a_slow_one() {
    for has_clock in [false, true] {
        let layout = Layout::new(4000, 2).unwrap();
        let model = Model::new(layout, 1, has_clock);
        let mut session = Session::with(
            Rng::with_seed(0),
            model,
            layout,
            format(Coding::Mp3, 48000, 2),
        );
        session.write(8000);
        session.player.start().unwrap();
        session.player.drain(Drain::Full).unwrap();
        // At 8 kbit/s, two such buffers last 8 s.
        for progress in [Progress::Playing, Progress::Playing, Progress::Failed] {
            let model = session.player.pipeline();
            model.now += PATIENCE;
            model.session_time += u64::from(progress == Progress::Playing) * PATIENCE;
            session.player.position();
            assert_eq!(session.player.service(), progress);
        }
        assert_eq!(session.player.pipeline().fault.get(), Some(Fault::Stalled));
    }
}

#[test]
fn a_lost_reply_about_a_buffer_loses_nothing() {
    for seed in 0..50 {
        let mut session = Session::new(seed);
        session.write(4000);
        session.start();
        let lost = session.player.pipeline().play(&mut session.random);
        assert!(matches!(lost, Some(Report::Returned { .. })));
        session.drain(Drain::Full);
    }
}

#[test]
fn a_stream_gives_up_without_a_route_but_not_without_data() {
    let mut session = Session::new(3);
    session.start();
    session.player.pipeline().unrouted_since = Some(0);
    session.player.pipeline().now += 10 * PATIENCE;
    session.write(3000);
    assert_eq!(session.player.service(), Progress::Playing);
    session.player.pipeline().now += PATIENCE;
    assert_eq!(session.player.service(), Progress::Failed);
    assert_eq!(session.player.pipeline().fault.get(), Some(Fault::Unrouted));
}

/// A buffer of 128 KiB can play for many seconds, in which the DSP says nothing.
#[test]
fn the_patience_for_a_route_runs_from_its_loss() {
    let layout = Layout::new(128 << 10, 2).unwrap();
    let (model, mp3) = (Model::new(layout, 1, false), format(Coding::Mp3, 48000, 2));
    let mut session = Session::with(Rng::with_seed(0), model, layout, mp3);
    session.write(u64::MAX);
    session.start();
    let model = session.player.pipeline();
    (model.unrouted_since, model.now) = (Some(7_000_000), 7_300_000);
    assert_eq!(session.player.service(), Progress::Playing);
    assert_eq!(session.player.patience_left(), PATIENCE - 300_000);
    session.player.pipeline().now = 7_000_000 + PATIENCE;
    assert_eq!(session.player.service(), Progress::Failed);
}
