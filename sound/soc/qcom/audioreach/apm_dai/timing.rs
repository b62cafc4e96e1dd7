// SPDX-License-Identifier: GPL-2.0

//! A stream's own time, which passes only while its audio flows.

use crate::inbox::Inbox;
use audioreach_apm::Graph;
use audioreach_core::{
    compress::Unrouted,
    ring::Stopwatch, //
};

/// About how long ago the DSP halted, when its reply says so.
const REPLY_TIME: u32 = 500;

/// When a transport is asked where its audio is. Times are the microseconds that it has run for.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub(crate) now: u64,
    /// When the last notice came that the transport has seen.
    pub(crate) last_notice: u64,
    /// Whether the stream is paused. `now` is then when all that was in flight has been played.
    pub(crate) is_halted: bool,
    /// How long that is yet to take.
    pub(crate) playing_out: u64,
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
pub(crate) struct StreamTime {
    watch: Stopwatch,
    /// When the last notice came that the transport has seen.
    last_arrival: u64,
    /// The same, less the waits for a route until then.
    last_notice: u64,
}

impl StreamTime {
    pub(crate) fn run(&mut self, graph: &Graph, inbox: &Inbox) {
        self.watch
            .run(routed(inbox.now(), graph.time_without_a_route()));
    }

    /// The audio in flight plays on, and the time with it.
    pub(crate) fn halt(&mut self, graph: &Graph, inbox: &Inbox) {
        let now = routed(inbox.now(), graph.time_without_a_route());
        let rest = graph.in_flight_microseconds().saturating_sub(REPLY_TIME);
        self.watch.halt(now + u64::from(rest));
    }

    /// Takes note that the transport has taken the notices so far.
    #[inline]
    pub(crate) fn note_notices(&mut self, graph: &Graph, inbox: &Inbox) {
        let arrival = inbox.last_arrival();
        if core::mem::replace(&mut self.last_arrival, arrival) != arrival {
            self.last_notice = arrival.saturating_sub(graph.earlier_time_without_a_route());
        }
    }

    /// Returns the present moment, of a stream that has no audio on its way.
    pub(crate) fn moment(&self, graph: &Graph, inbox: &Inbox) -> Moment {
        let (unrouted, is_halted) = (graph.time_without_a_route(), self.watch.is_halted());
        let own = |time| self.watch.shows(routed(time, unrouted));
        let present = own(inbox.now());
        let now = if is_halted { own(u64::MAX) } else { present };
        Moment {
            now,
            is_halted,
            playing_out: now.saturating_sub(present),
            last_notice: self.watch.shows(self.last_notice),
            is_up_to_date: inbox.is_quiet(),
            in_flight: 0,
            resampling: 0,
        }
    }
}
