// SPDX-License-Identifier: GPL-2.0

//! Pull and push mode, in which the DSP laps the ring by itself and publishes where it is.

use crate::{
    inbox::{
        Notice,
        WATERMARK_EVENT, //
    },
    ring::{
        Geometry,
        Laps, //
    },
    transport::{
        Application,
        Buffers,
        Endpoint,
        Transport,
        WhenLate,
        PATIENCE, //
    },
};
use audioreach_apm::{
    Graph,
    Params,
    SharedMemory, //
};
use kernel::{
    prelude::*,
    sound::pcm::Direction,
    time::{
        Delta,
        Instant,
        Monotonic, //
    },
};

const RING: u32 = 0x0800_100a;

/// The size of what the DSP publishes: a counter, an offset and a timestamp.
pub(crate) const STATUS_SIZE: usize = 16;
const COUNTER: usize = 0;
const OFFSET: usize = 4;
const READ_ATTEMPTS: usize = 4;

/// There is no end of stream in this mode. This much silence carries the last frame to the sink.
const DRAIN_MILLISECONDS: u64 = 20;
const DRAIN_POLL: Delta = Delta::from_millis(5);

pub(crate) struct SharedRing {
    direction: Direction,
    status: SharedMemory,
    /// Whether the DSP reports the end of each period. If not, it never interrupts the host.
    watermarks: bool,
    laps: Laps,
    position: u64,
    /// How far the ring has been wiped behind the DSP.
    wiped: u64,
    when_late: WhenLate,
    /// How far the DSP was when a draining stream was last serviced.
    drained: u64,
    /// Where the audio of a draining stream ends, and when the DSP last moved.
    end: Option<(u64, Instant<Monotonic>)>,
    /// Which opening of the graph has been given the ring. A module takes it only once.
    given_to: Option<u64>,
    /// A stop sends the DSP back to the start of the ring, where ALSA does not follow.
    lost_place: bool,
}

impl SharedRing {
    pub(crate) fn new(
        direction: Direction,
        geometry: Geometry,
        status: SharedMemory,
        watermarks: bool,
    ) -> Self {
        Self {
            direction,
            status,
            watermarks,
            laps: Laps::new(geometry),
            position: 0,
            wiped: 0,
            when_late: WhenLate::Stops,
            drained: 0,
            end: None,
            given_to: None,
            lost_place: false,
        }
    }

    /// The counter is zero while the DSP writes, and one higher than before afterwards.
    fn published_offset(&self) -> Option<u32> {
        (0..READ_ATTEMPTS).find_map(|_| {
            let [before, offset, after] =
                [COUNTER, OFFSET, COUNTER].map(|field| self.status.word(field).ok());
            offset.filter(|_| before == after && before != Some(0))
        })
    }

    /// Returns when to look at a stream that has no watermarks, should its application not move.
    ///
    /// That is when the audio runs out, be it in a drain or an underrun, and before a lap is lost.
    fn next_look(&mut self, buffers: &Buffers, application: Application) -> Delta {
        let most_of_the_ring = buffers.geometry.size() as u64 / 4 * 3;
        let left = application.position.checked_sub(self.position(buffers));
        let left = left.filter(|left| self.direction == Direction::Playback && *left > 0);
        buffers.duration_of(left.unwrap_or(u64::MAX).min(most_of_the_ring) as usize)
    }

    /// Wipes what has been played, so the DSP finds silence where it overtakes the application.
    fn wipe(&mut self, buffers: &Buffers) -> Result {
        let played = self.laps.position();
        let wiped = core::mem::replace(&mut self.wiped, played);
        match self.when_late {
            WhenLate::Stops | WhenLate::Overtakes => buffers.wipe(wiped..played),
            WhenLate::Loops => Ok(()),
        }
    }
}

impl Transport for SharedRing {
    fn describe(
        &self,
        params: &mut Params,
        endpoint: &Endpoint,
        buffers: &Buffers,
        generation: u64,
    ) -> Result {
        if self.direction == Direction::Playback {
            params.add_pcm_format(endpoint.instance, &buffers.format)?;
        }
        if self.given_to != Some(generation) {
            let [low, high, handle] = buffers.memory.locate(0);
            let [status_low, status_high, status_handle] = self.status.locate(0);
            let size = buffers.geometry.size().try_into()?;
            let ring = [
                low,
                high,
                size,
                handle,
                status_low,
                status_high,
                status_handle,
            ];
            params.add_words(endpoint.instance, RING, &ring)?;
        }
        Ok(())
    }

    fn reset(&mut self, endpoint: &Endpoint, buffers: &Buffers, generation: u64) -> Result {
        let geometry = buffers.geometry;
        if self.given_to.replace(generation) != Some(generation) && self.watermarks {
            let mut levels = KVec::new();
            levels.push(geometry.periods().try_into()?, GFP_KERNEL)?;
            for period in 1..=geometry.periods() {
                levels.push((period * geometry.period()).try_into()?, GFP_KERNEL)?;
            }
            endpoint
                .port
                .subscribe(endpoint.instance, WATERMARK_EVENT, &levels)?;
        }
        (self.laps, self.position, self.wiped) = (Laps::new(geometry), 0, 0);
        (self.end, self.lost_place) = (None, false);
        Ok(())
    }

    fn stopped(&mut self) {
        self.lost_place = self.position > 0;
    }

    fn pause_refused(&mut self, graph: &mut Graph) {
        graph.stop();
        self.stopped();
    }

    fn service(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Application,
    ) -> Result<Option<Delta>> {
        if self.lost_place {
            return Err(EPIPE);
        }
        self.when_late = application.when_late;
        while let Some(notice) = endpoint.inbox.take()? {
            if let Notice::Watermark { level } = notice {
                self.laps.passed(level as usize);
            }
        }
        if !application.draining {
            return Ok((!self.watermarks).then(|| self.next_look(buffers, application)));
        }
        let reached = self.laps.position();
        if self.end.is_none() {
            // After a rewind, there is audio beyond the end.
            buffers.wipe(application.position..reached + buffers.geometry.size() as u64)?;
        }
        if core::mem::replace(&mut self.drained, reached) != reached {
            self.end = None;
        }
        let (_, since) = self
            .end
            .get_or_insert_with(|| (application.position, Instant::now()));
        match since.elapsed() < PATIENCE {
            true => Ok(Some(DRAIN_POLL)),
            false => Err(ETIMEDOUT),
        }
    }

    fn position(&mut self, buffers: &Buffers) -> u64 {
        match self.published_offset() {
            Some(offset) if self.watermarks => self.laps.published(offset as usize),
            Some(offset) => self.laps.sampled(offset as usize),
            None => (),
        }
        if self.direction == Direction::Playback && self.wipe(buffers).is_err() {
            return self.position;
        }
        let reached = self.laps.position();
        let tail = buffers.bytes_per_second() * DRAIN_MILLISECONDS / 1000;
        self.position = self.position.max(match self.end {
            Some((end, _)) if reached >= end + tail => end,
            Some((end, _)) => reached.min(end.saturating_sub(buffers.geometry.frame() as u64)),
            None => reached,
        });
        self.position
    }

    fn pins_memory(&self) -> bool {
        true
    }
}
