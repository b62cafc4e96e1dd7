// SPDX-License-Identifier: GPL-2.0

//! A stream's own time, which passes only while its audio flows.

use crate::inbox::Inbox;
use audioreach_apm::Graph;
use audioreach_core::ring::Stopwatch;

/// When a transport is asked where its audio is. Times are microseconds of the stream's own.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub(crate) now: u64,
    /// When the DSP's last notice came.
    pub(crate) last_notice: u64,
    /// Whether the transport has seen every notice.
    pub(crate) is_up_to_date: bool,
    /// The bytes of playback that the DSP takes before it plays the first of them.
    pub(crate) in_flight: u64,
}

/// Leaves out pauses, and the time that the graph waits for a route.
#[derive(Default)]
pub(crate) struct StreamTime(Stopwatch);

impl StreamTime {
    pub(crate) fn set_running(&mut self, running: bool, graph: &Graph, inbox: &Inbox) {
        let unrouted = graph.time_without_a_route().in_all;
        let now = inbox.now().saturating_sub(unrouted);
        if running {
            self.0.run(now);
        } else {
            self.0.halt(now);
        }
    }

    #[inline]
    pub(crate) fn moment(&self, graph: &Graph, inbox: &Inbox, in_flight: u64) -> Moment {
        let unrouted = graph.time_without_a_route().in_all;
        let own = |time: u64| self.0.shows(time.saturating_sub(unrouted));
        Moment {
            now: own(inbox.now()),
            last_notice: own(inbox.last_arrival()),
            is_up_to_date: inbox.is_quiet(),
            in_flight,
        }
    }
}
