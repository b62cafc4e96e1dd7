// SPDX-License-Identifier: GPL-2.0

//! The parts of compress offload that need no kernel. The tests also build them for the host.

mod clock;
pub(crate) mod format;
pub(crate) mod player;
pub(crate) mod recorder;
pub(crate) mod ring;

use format::{
    Format,
    Trim, //
};
use ring::Span;

/// The graph of one front end, as a stream drives it.
///
/// A leg is a shared-memory endpoint with its decoder or encoder.
pub(crate) trait Dsp {
    type Error;

    /// How many legs can take turns.
    fn legs(&self) -> usize;
    /// Opens the graph and sets it up for `format`. On failure it stays closed.
    fn open(&mut self, format: &Format) -> Result<(), Self::Error>;
    /// Closes the graph if it is open, which takes every buffer back from the DSP.
    fn close(&mut self);
    fn start(&mut self) -> Result<(), Self::Error>;
    fn set_paused(&mut self, paused: bool) -> Result<(), Self::Error>;
    /// Readies an idle leg for a track.
    fn begin_track(&mut self, leg: usize, format: &Format, trim: Trim) -> Result<(), Self::Error>;
    /// Queues a buffer to be played or filled. One that is not aligned may overwrite the bytes
    /// before it, as far as the alignment.
    fn queue(&mut self, leg: usize, token: u16, span: Span) -> Result<(), Self::Error>;
    fn end_track(&mut self, leg: usize, token: u16) -> Result<(), Self::Error>;
    /// Whether any back end takes the graph's audio.
    fn is_routed(&self) -> bool;
    /// Microseconds of audio rendered since the graph was opened, if it can tell.
    fn session_time(&mut self) -> Option<Result<u64, Self::Error>>;
    /// A monotonic clock, in microseconds.
    fn now(&self) -> u64;
    /// How many of those microseconds the graph has spent halted for want of a route.
    fn waited(&self) -> u64;
    /// Tells why the stream has been given up.
    fn report(&self, fault: Fault);
}

/// What the DSP has said.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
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
pub(crate) enum Fault {
    Command,
    Data,
    Stalled,
    Unrouted,
    Overrun,
}

impl Fault {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Command => "a command to the DSP failed",
            Self::Data => "the DSP refused or lost a buffer, or has gone",
            Self::Stalled => "the DSP makes no progress",
            Self::Unrouted => "no route is on",
            Self::Overrun => "the recording is not read in time",
        }
    }
}

/// Where a stream stands, as far as a waiting program cares.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Progress {
    Working,
    /// The DSP has audio: the stream must be looked at even if the DSP says nothing.
    Playing,
    Drained,
    Failed,
}

/// Counts since the stream was set up or last stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Position {
    pub(crate) bytes: u64,
    pub(crate) frames: u64,
    pub(crate) rate: u32,
}
