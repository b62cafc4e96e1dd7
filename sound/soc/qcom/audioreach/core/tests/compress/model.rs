// SPDX-License-Identifier: GPL-2.0

//! A DSP that moves bytes when it is told to, and panics at whatever real firmware would mind.

use audioreach_core::{audio::Sample, compress::*};
use fastrand::Rng;
use std::{cell::Cell, collections::VecDeque};

pub fn format(coding: Coding, rate: u32, channels: u32) -> TrackFormat {
    TrackFormat {
        coding,
        rate,
        channels,
        bit_rate: 0,
    }
}

pub fn random_format(random: &mut Rng) -> TrackFormat {
    let codings = [
        Coding::Mp3,
        Coding::Pcm(Sample::S16),
        Coding::Pcm(Sample::S24Packed),
    ];
    format(codings[random.usize(..3)], 48000, random.u32(1..=2))
}

pub fn random_layout(random: &mut Rng) -> Layout {
    let fragments = if random.bool() {
        random.u32(2..5)
    } else {
        random.u32(2..=64)
    };
    Layout::new(random.u32(2048..2300), fragments).unwrap()
}

enum Queued {
    Buffer(u16, Span),
    End(u16),
}

#[derive(Default)]
pub struct Model {
    pub legs: usize,
    pub has_clock: bool,
    pub unrouted_since: Option<u64>,
    pub memory: Vec<u8>,
    pub now: u64,
    pub waited: u64,
    pub session_time: u64,
    /// The next command fails.
    pub refuse: bool,
    pub fault: Cell<Option<Fault>>,
    pub silence: Cell<Option<Silence>>,
    /// Each track that was begun, with the bytes played of it.
    pub played: Vec<(TrackFormat, Trim, Vec<u8>)>,
    /// How many tracks began while another was still sounding.
    pub overlaps: usize,
    pub open: Option<TrackFormat>,
    running: bool,
    /// Of all legs, for only one may have anything to decode.
    queue: VecDeque<Queued>,
    decoding: Option<usize>,
    /// The tracks that lie decoded in the gapless module, as leg and token.
    rendering: VecDeque<(usize, u16)>,
}

impl Model {
    pub fn new(layout: Layout, legs: usize, has_clock: bool) -> Self {
        Self {
            legs,
            has_clock,
            memory: vec![0; layout.buffer_size()],
            ..Self::default()
        }
    }

    pub fn span(&mut self, span: Span) -> &mut [u8] {
        &mut self.memory[span.offset as usize..][..span.length as usize]
    }

    fn command(&mut self) -> Result<(), ()> {
        assert!(self.open.is_some(), "a command to a closed graph");
        (!std::mem::take(&mut self.refuse)).then_some(()).ok_or(())
    }

    /// Plays a buffer or an end marker, or finishes rendering a track.
    pub fn play(&mut self, random: &mut Rng) -> Option<Report> {
        if !self.running {
            return None;
        }
        if !self.rendering.is_empty() && (self.queue.is_empty() || random.u8(..4) == 0) {
            return self
                .rendering
                .pop_front()
                .map(|(_, token)| Report::Ended { token });
        }
        match self.queue.pop_front()? {
            Queued::Buffer(token, span) => {
                let bytes = self.span(span).to_vec();
                self.played.last_mut().unwrap().2.extend(bytes);
                self.session_time += 1000;
                Some(Report::Returned {
                    token,
                    bytes: 0,
                    units: 0,
                })
            }
            Queued::End(token) => {
                let leg = self.decoding.take().unwrap();
                self.rendering.push_back((leg, token));
                // Without a gapless module, no report says that a track is decoded.
                (self.legs > 1)
                    .then_some(Report::Decoded { leg })
                    .or_else(|| self.play(random))
            }
        }
    }

    /// Fills some of a buffer with noise, which is also appended to `recorded`.
    pub fn record(&mut self, random: &mut Rng, recorded: &mut Vec<u8>) -> Option<Report> {
        let Queued::Buffer(token, span) = self.running.then(|| self.queue.pop_front())?? else {
            panic!("an end marker in a recording");
        };
        let granule = self.open.unwrap().granule();
        let length = random.u32(..=span.length / granule) * granule;
        let bytes = self.span(Span { length, ..span });
        random.fill(bytes);
        recorded.extend(&*bytes);
        Some(Report::Returned {
            token,
            bytes: length,
            units: 1,
        })
    }
}

impl Pipeline for Model {
    type Error = ();

    fn legs(&self) -> usize {
        self.legs
    }

    fn open(&mut self, format: &TrackFormat) -> Result<(), ()> {
        assert!(self.open.replace(*format).is_none(), "opened twice");
        self.command().inspect_err(|()| self.close())
    }

    fn close(&mut self) {
        (self.open, self.running, self.decoding, self.session_time) = (None, false, None, 0);
        self.queue.clear();
        self.rendering.clear();
    }

    fn start(&mut self) -> Result<(), ()> {
        self.set_paused(false)
    }

    fn set_paused(&mut self, paused: bool) -> Result<(), ()> {
        self.command()?;
        assert_eq!(
            std::mem::replace(&mut self.running, !paused),
            paused,
            "a needless command"
        );
        Ok(())
    }

    fn begin_track(&mut self, leg: usize, format: &TrackFormat, trim: Trim) -> Result<(), ()> {
        self.command()?;
        assert!(leg < self.legs && self.open.unwrap().leads_into(format));
        assert!(
            self.decoding.replace(leg).is_none(),
            "two tracks are decoded at once"
        );
        assert!(
            self.rendering.iter().all(|entry| entry.0 != leg),
            "the leg is not empty"
        );
        self.overlaps += usize::from(!self.rendering.is_empty());
        self.played.push((*format, trim, Vec::new()));
        Ok(())
    }

    fn queue(&mut self, leg: usize, token: u16, span: Span) -> Result<(), ()> {
        self.command()?;
        assert_eq!(self.decoding.unwrap_or(0), leg);
        let (from, offset) = (span.offset as usize, span.offset / 64 * 64);
        let is_queued = |queued: &Queued| matches!(queued, Queued::Buffer(_, it) if (it.offset..it.offset + it.length).contains(&offset));
        assert!(
            !self.queue.iter().any(is_queued),
            "aligning a buffer spoils another"
        );
        self.memory
            .copy_within(from..from + span.length as usize, offset as usize);
        let span = Span { offset, ..span };
        assert_eq!(
            self.span(span).len() as u32 % self.open.unwrap().granule(),
            0
        );
        assert!(self.queue.len() < 128, "the endpoint's queue overflows");
        self.queue.push_back(Queued::Buffer(token, span));
        Ok(())
    }

    fn end_track(&mut self, leg: usize, token: u16) -> Result<(), ()> {
        self.command()?;
        assert_eq!(self.decoding, Some(leg));
        self.queue.push_back(Queued::End(token));
        Ok(())
    }

    fn session_time(&mut self) -> Option<Result<u64, ()>> {
        assert!(self.open.is_some());
        self.has_clock.then_some(Ok(self.session_time))
    }

    fn now(&self) -> u64 {
        self.now
    }

    fn time_without_a_route(&self) -> Unrouted {
        let now = self.unrouted_since.map(|since| self.now - since);
        Unrouted {
            in_all: self.waited + now.unwrap_or(0),
            now,
        }
    }

    fn log(&self, fault: Fault) {
        self.fault.set(Some(fault));
    }

    fn log_silence(&self, silence: Silence) {
        self.silence.set(Some(silence));
    }
}
