// SPDX-License-Identifier: GPL-2.0

//! The ring of a hostless front end, which the DSP never sees.
//!
//! Its position moves with time, so that any player or recorder can hold the stream running. It
//! waits for an application that ALSA would stop, so that one which sleeps causes no xrun.

use crate::{
    timing::Moment,
    transport::{
        Buffers,
        Endpoint,
        Standing,
        Transport,
        WhenLate, //
    },
};
use audioreach_apm::Graph;
use kernel::{
    prelude::*,
    sound::pcm::Direction,
    time::{
        Delta,
        Instant,
        Monotonic, //
    },
};

pub(crate) struct Hostless {
    direction: Direction,
    position: u64,
    /// When the position began its next period.
    since: Option<Instant<Monotonic>>,
}

impl Hostless {
    pub(crate) fn new(direction: Direction) -> Self {
        Self {
            direction,
            position: 0,
            since: None,
        }
    }
}

impl Transport for Hostless {
    fn reset(&mut self, _: &Endpoint, _: &Buffers, _: u64) -> Result {
        *self = Self::new(self.direction);
        Ok(())
    }

    fn stopped(&mut self) {}

    fn pause_refused(&mut self, _: &mut Graph) {}

    fn service(
        &mut self,
        _: &Endpoint,
        buffers: &Buffers,
        application: Standing,
    ) -> Result<Option<Delta>> {
        if application.draining {
            self.position = application.position;
            return Ok(None);
        }
        let geometry = buffers.geometry;
        let (period, duration) = (
            geometry.period() as u64,
            buffers.duration_of(geometry.period()),
        );
        let xrun_position = match self.direction {
            _ if application.when_late != WhenLate::Stops => u64::MAX,
            Direction::Playback => application.position,
            Direction::Capture => application.position + geometry.size() as u64,
        };
        if self
            .since
            .take_if(|since| since.elapsed() >= duration)
            .is_some()
        {
            self.position += period;
        }
        if self.position + period >= xrun_position {
            return Ok(None);
        }
        let elapsed = self.since.get_or_insert_with(Instant::now).elapsed();
        Ok(Some(Delta::from_nanos(
            (duration.as_nanos() - elapsed.as_nanos()).max(1),
        )))
    }

    fn position(&mut self, _: &Endpoint, _: &Buffers) -> u64 {
        self.position
    }

    fn link_position(&mut self, _: &Buffers, _: Moment) -> u64 {
        self.position
    }
}
