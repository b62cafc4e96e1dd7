// SPDX-License-Identifier: GPL-2.0

//! A stream's own time, which passes only while its audio flows.

use crate::inbox::Inbox;
use audioreach_apm::Graph;
use audioreach_core::{
    compress::Unrouted,
    ring::Stopwatch, //
};

/// When a transport is asked where its audio is. Times are microseconds of the stream's own.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub(crate) now: u64,
    /// When the DSP's last notice came.
    pub(crate) last_notice: u64,
    /// Whether the stream is stopped or paused. What was in flight has then been played.
    pub(crate) is_halted: bool,
    /// Whether the transport has seen every notice.
    pub(crate) is_up_to_date: bool,
    /// The bytes of playback that the DSP takes before it plays the first of them.
    pub(crate) in_flight: u64,
    /// The bytes that a resampler holds besides, in either direction and also in a pause.
    pub(crate) resampling: u64,
}

fn routed(time: u64, unrouted: Unrouted) -> u64 {
    time.saturating_sub(unrouted.in_all)
}

/// Leaves out pauses, and the time that the graph waits for a route.
#[derive(Default)]
pub(crate) struct StreamTime(Stopwatch);

impl StreamTime {
    pub(crate) fn run(&mut self, graph: &Graph, inbox: &Inbox) {
        self.0
            .run(routed(inbox.now(), graph.time_without_a_route()));
    }

    /// The audio in flight plays on for a moment, and the time goes on with it.
    pub(crate) fn halt(&mut self, graph: &Graph, inbox: &Inbox) {
        let now = routed(inbox.now(), graph.time_without_a_route());
        self.0.halt(now + u64::from(graph.in_flight_microseconds()));
    }

    /// Returns the present moment, of a stream that has no audio on its way.
    pub(crate) fn moment(&self, graph: &Graph, inbox: &Inbox) -> Moment {
        let (unrouted, is_halted) = (graph.time_without_a_route(), self.0.is_halted());
        let own = |time| self.0.shows(routed(time, unrouted));
        Moment {
            now: own(if is_halted { u64::MAX } else { inbox.now() }),
            is_halted,
            last_notice: own(inbox.last_arrival()),
            is_up_to_date: inbox.is_quiet(),
            in_flight: 0,
            resampling: 0,
        }
    }
}
