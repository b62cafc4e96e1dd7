// SPDX-License-Identifier: GPL-2.0

//! Notices a graph that takes data and renders nothing.
//!
//! A decoder skips what it cannot decode, and the DSP reports no error. With a renderer, that shows
//! as a session time of zero. Without one, it shows only as data that goes faster than it can play.

use super::format::{
    known_or,
    Coding,
    TrackFormat, //
};

/// How long after it has taken its first bytes a running graph is judged, in microseconds.
const GRACE: u64 = 1_000_000;
/// The same for a graph that is being halted, and cannot be judged later.
const LAST_GRACE: u64 = 250_000;
/// More audio than a graph decodes ahead of its renderer, in microseconds.
const DECODED_AHEAD: u64 = 200_000;
/// A drained stream with fewer bytes may be all headers, or be trimmed to nothing.
const SHORT_STREAM: u64 = 2048;
/// A file that plays well may begin with this many bytes of tags and pictures.
const LONGEST_TAGS: u64 = 4 << 20;

/// Why a graph is known to have played nothing, or next to nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Silence {
    /// Its renderer has had none of these bytes.
    Unrendered { bytes: u64 },
    /// A graph with no renderer has used these bytes up faster than they could play.
    TooFast { bytes: u64, microseconds: u64 },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occasion {
    Playing,
    /// By a pause or a stop.
    Halting,
    /// All that it has taken has left the DSP.
    Drained,
}

/// What a graph has made of its data so far.
pub(super) struct Intake {
    pub(super) format: TrackFormat,
    pub(super) bytes: u64,
    /// Whether it has given all buffers back.
    pub(super) is_idle: bool,
    /// For how many microseconds it has had data and a route.
    pub(super) busy_time: u64,
}

/// Watches one graph, from its opening until it is known to play or has been reported.
#[derive(Clone, Copy, Default)]
pub(super) struct SilenceWatch {
    /// The bytes that were sent, which leaves out the PCM that the driver trims.
    pub(super) sent: u64,
    /// When it first took data, or last went on after a pause. The time stands without a route.
    taking_since: Option<u64>,
    is_settled: bool,
}

impl SilenceWatch {
    pub(super) fn note_taken(&mut self, now: u64) {
        self.taking_since.get_or_insert(now);
    }

    pub(super) fn note_resumed(&mut self, now: u64) {
        self.taking_since = self.taking_since.and(Some(now));
    }

    pub(super) fn settle(&mut self) {
        self.is_settled = true;
    }

    /// Returns in how many microseconds a running graph is due to be judged, if that is to come.
    pub(super) fn grace_left(&self, now: u64) -> Option<u64> {
        let waited = now.saturating_sub(self.taking_since.filter(|_| !self.is_settled)?);
        GRACE.checked_sub(waited).filter(|left| *left > 0)
    }

    /// Returns whether a graph that works would have rendered something by now.
    pub(super) fn expects_audio(&self, intake: &Intake, occasion: Occasion, now: u64) -> bool {
        let waited = self.taking_since.map(|since| now.saturating_sub(since));
        let is_full = intake.bytes > intake.most_held();
        let is_spent = intake.is_idle && intake.bytes >= intake.most_undecoded();
        !self.is_settled
            && match occasion {
                Occasion::Playing => waited >= Some(GRACE) && (is_full || is_spent),
                Occasion::Halting => is_full || is_spent && waited >= Some(LAST_GRACE),
                Occasion::Drained => intake.bytes >= SHORT_STREAM,
            }
    }
}

impl Intake {
    /// Returns whether the bytes went more than twice as fast as the codec's highest bit rate.
    pub(super) fn is_too_fast(&self, occasion: Occasion) -> bool {
        let unplayed = match occasion {
            Occasion::Playing if !self.is_idle => LONGEST_TAGS,
            Occasion::Playing | Occasion::Halting => self.most_held(),
            Occasion::Drained => self.most_undecoded(),
        };
        self.bytes.saturating_sub(unplayed) > self.most_bytes_in(self.busy_time.saturating_mul(2))
    }

    /// The most bytes that a working graph takes before any audio leaves it.
    fn most_held(&self) -> u64 {
        self.most_undecoded() + self.most_bytes_in(DECODED_AHEAD)
    }

    /// The most bytes that a decoder takes before it yields audio: headers, or two of its frames.
    fn most_undecoded(&self) -> u64 {
        const HEADERS: u64 = 4096;
        let frames = |count: u32| u64::from(count) * self.decoded_frame_size();
        let longest_frame = match self.format.coding {
            Coding::Flac {
                block_sizes: [_, block],
                frame_sizes: [_, bytes],
                ..
            } => known_or(bytes.into(), frames(known_or(block.into(), 4608))),
            Coding::Alac {
                frame_length,
                max_frame_bytes,
                ..
            } => known_or(max_frame_bytes.into(), frames(known_or(frame_length, 4096))),
            // Its headers have the code books.
            Coding::Vorbis => HEADERS,
            Coding::Pcm(_) | Coding::Mp3 | Coding::Aac { .. } | Coding::Opus { .. } => 0,
        };
        HEADERS.max(2 * longest_frame)
    }

    /// The bytes that one sample of every channel has as PCM.
    fn decoded_frame_size(&self) -> u64 {
        u64::from(self.format.sample().stored_bits() / 8) * u64::from(self.format.channels)
    }

    /// The bytes that so many microseconds of audio have at the codec's highest bit rate.
    fn most_bytes_in(&self, microseconds: u64) -> u64 {
        let (rate, channels) = (u64::from(self.format.rate), u64::from(self.format.channels));
        let per_second = match self.format.coding {
            Coding::Mp3 => 320_000 / 8,
            Coding::Opus { .. } => 510_000 / 8,
            // Neither spends more than a byte on a sample.
            Coding::Aac { .. } | Coding::Vorbis => rate * channels,
            Coding::Pcm(_) | Coding::Flac { .. } | Coding::Alac { .. } => {
                rate * self.decoded_frame_size()
            }
        };
        per_second.saturating_mul(microseconds) / 1_000_000
    }
}
