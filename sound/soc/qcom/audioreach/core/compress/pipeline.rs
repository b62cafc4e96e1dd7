// SPDX-License-Identifier: GPL-2.0

//! What a stream asks of its graph, and hears from it.

use super::{
    format::{
        TrackFormat,
        Trim, //
    },
    silence::Silence,
    slots::Span,
};

/// The graph of one front end, as a stream drives it.
///
/// A leg is a shared-memory endpoint with its decoder or encoder.
pub trait Pipeline {
    type Error;

    /// How many legs can take turns.
    fn legs(&self) -> usize;
    /// Opens the graph and sets it up for `format`. On failure it stays closed.
    fn open(&mut self, format: &TrackFormat) -> Result<(), Self::Error>;
    /// Closes the graph if it is open, which takes every buffer back from the DSP.
    fn close(&mut self);
    fn start(&mut self) -> Result<(), Self::Error>;
    fn set_paused(&mut self, paused: bool) -> Result<(), Self::Error>;
    /// Readies an idle leg for a track.
    fn begin_track(
        &mut self,
        leg: usize,
        format: &TrackFormat,
        trim: Trim,
    ) -> Result<(), Self::Error>;
    /// Queues a buffer to be played or filled. One that is not aligned may overwrite the bytes
    /// before it, as far as the alignment.
    fn queue(&mut self, leg: usize, token: u16, span: Span) -> Result<(), Self::Error>;
    fn end_track(&mut self, leg: usize, token: u16) -> Result<(), Self::Error>;
    /// Microseconds of audio rendered since the graph was opened, if it can tell.
    fn session_time(&mut self) -> Option<Result<u64, Self::Error>>;
    /// A monotonic clock, in microseconds.
    fn now(&self) -> u64;
    fn time_without_a_route(&self) -> Unrouted;
    /// Tells why the stream has been given up.
    fn log(&self, fault: Fault);
    /// Tells that the data does not become audio. The stream goes on.
    fn log_silence(&self, _silence: Silence) {}
}

/// For how many microseconds a graph that is wanted to run has had no route.
#[derive(Clone, Copy, Default)]
pub struct Unrouted {
    pub in_all: u64,
    /// Since it last had one, if it has none now.
    pub now: Option<u64>,
}

/// What the DSP has said.
#[derive(Clone, Copy, Debug)]
pub enum Report {
    /// A buffer is back. One that was filled holds `bytes`, which are `units` frames of the codec.
    Returned {
        token: u16,
        bytes: u32,
        units: u32,
    },
    /// The last sample of the track on a leg has been decoded.
    Decoded {
        leg: usize,
    },
    /// The last sample of a track has left the DSP.
    Ended {
        token: u16,
    },
    Failed(Fault),
}

/// Why a stream cannot go on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Command,
    Data,
    Stalled,
    Unrouted,
    Overrun,
}

impl Fault {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Command => "a command to the DSP failed",
            Self::Data => "the DSP refused or lost a buffer, or has gone",
            Self::Stalled => "the DSP makes no progress",
            Self::Unrouted => "no route is on",
            Self::Overrun => "the recording is not read in time",
        }
    }
}

/// Why a stream is paused.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pause {
    Asked,
    /// It was running when the system went to sleep, and goes on when that wakes.
    Sleep,
}

/// Where a stream stands, as far as a waiting program cares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    Working,
    /// The DSP has audio: the stream must be looked at even if the DSP says nothing.
    Playing,
    Drained,
    Failed,
}

/// Counts since the stream was set up or last stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub bytes: u64,
    pub frames: u64,
    pub rate: u32,
}
