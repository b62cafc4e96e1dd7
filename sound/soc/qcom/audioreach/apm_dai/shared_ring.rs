// SPDX-License-Identifier: GPL-2.0

//! Pull and push mode, in which the DSP laps the ring by itself and publishes where it is.
//!
//! Samples that are not fit for the DSP as they are go into a second ring, which it laps instead.

use crate::{
    inbox::Notice,
    timing::Moment,
    transport::{
        wait_until_heard,
        Buffers,
        Endpoint,
        Standing,
        Transport,
        WhenLate,
        PATIENCE, //
    },
};
use audioreach_apm::{
    Graph,
    SharedMemory, //
};
use audioreach_core::{
    ring::{
        bytes_in,
        DspClock,
        Geometry,
        Laps, //
    },
    wire::*,
};
use core::{
    mem::offset_of,
    ops::Range, //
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

type PositionBuffer = sh_mem_pull_push_mode_position_buffer_t;

pub(crate) const STATUS_SIZE: usize = size_of::<PositionBuffer>();
const COUNTER: usize = offset_of!(PositionBuffer, frame_counter);
const OFFSET: usize = offset_of!(PositionBuffer, index);
const TIMESTAMP: usize = offset_of!(PositionBuffer, timestamp_us_lsw);
const READ_ATTEMPTS: usize = 4;

/// There is no end of stream in this mode. Silence pushes out what is in flight, and this much
/// more what filters hold.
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
    /// Where the application was last seen. The second ring is up to date until there.
    written: u64,
    /// How much the DSP has to read beyond the end, for that to have been played.
    tail: u64,
    /// How far the DSP was when a draining stream was last serviced.
    drained: u64,
    /// Where the audio of a draining stream ends, and when the DSP last moved.
    end: Option<(u64, Instant<Monotonic>)>,
    /// Which opening of the graph has been given the ring. A module takes it only once.
    given_to: Option<u64>,
    /// A stop sends the DSP back to the start of the ring, where ALSA does not follow.
    lost_place: bool,
    /// When the DSP reached the position of the laps, by its own clock.
    timestamp: Option<u32>,
    clock: DspClock,
    /// The last link position, which never goes back.
    at_link: u64,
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
            written: 0,
            tail: 0,
            drained: 0,
            end: None,
            given_to: None,
            lost_place: false,
            timestamp: None,
            clock: DspClock::default(),
            at_link: 0,
        }
    }

    /// Returns the DSP's offset and timestamp. The counter is zero while the DSP writes those, and
    /// one higher than before afterwards.
    fn published(&self) -> Option<(u32, u32)> {
        (0..READ_ATTEMPTS).find_map(|_| {
            let [before, offset, timestamp, after] =
                [COUNTER, OFFSET, TIMESTAMP, COUNTER].map(|field| self.status.word(field).ok());
            let is_whole = before == after && before != Some(0);
            offset.zip(timestamp).filter(|_| is_whole)
        })
    }

    /// Returns whether the DSP has read just what was written. It has a frame's time for more.
    fn is_level(&self) -> bool {
        self.direction == Direction::Playback
            && self.when_late == WhenLate::Stops
            && self.laps.position() == self.written
    }

    /// Returns when to look at a stream that has no watermarks, should its application not move.
    ///
    /// That is when the audio runs out, be it in a drain or an underrun, and before a lap is lost.
    fn next_look(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Standing,
    ) -> Delta {
        let most_of_the_ring = buffers.geometry.size() as u64 / 4 * 3;
        let left = application
            .position
            .checked_sub(self.position(endpoint, buffers));
        let left = left.filter(|left| self.direction == Direction::Playback && *left > 0);
        buffers.duration_of(left.unwrap_or(u64::MAX).min(most_of_the_ring) as usize)
    }

    fn take_notices(&mut self, endpoint: &Endpoint) -> Result {
        while let Some(notice) = endpoint.inbox.take()? {
            if let Notice::Watermark { level } = notice {
                self.laps.passed(level as usize);
            }
        }
        Ok(())
    }

    /// Returns where the second ring is, if there is one.
    fn mirror(&self, buffers: &Buffers) -> Option<usize> {
        let is_needed = self.direction == Direction::Playback && !buffers.is_fit_for_dsp();
        is_needed.then(|| Buffers::spare_offset(&buffers.geometry))
    }

    fn update_mirror(&self, buffers: &Buffers, positions: Range<u64>) -> Result {
        let Some(base) = self.mirror(buffers) else {
            return Ok(());
        };
        let mut spans = buffers.spans(positions).into_iter();
        spans.try_for_each(|span| buffers.hand_over(span.clone(), base + span.start))
    }

    /// Mirrors what has been written, or what is due next if the application does not tell.
    fn follow(&mut self, buffers: &Buffers, application: Standing) -> Result {
        let reached = self.laps.position();
        let (from, until) = match application.when_late {
            WhenLate::Loops => (reached, reached + 2 * buffers.geometry.period() as u64),
            _ => (self.written.max(reached), application.position),
        };
        self.written = application.position;
        self.update_mirror(buffers, from..until)
    }

    fn silence(&self, buffers: &Buffers, positions: Range<u64>) -> Result {
        buffers.wipe(positions.clone())?;
        self.update_mirror(buffers, positions)
    }

    /// Wipes what has been played, so the DSP finds silence where it overtakes the application.
    fn wipe(&mut self, buffers: &Buffers) -> Result {
        let played = self.laps.position();
        let wiped = core::mem::replace(&mut self.wiped, played);
        match self.when_late {
            WhenLate::Stops | WhenLate::Overtakes => self.silence(buffers, wiped..played),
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
            let [lsw, msw, handle] = buffers.memory.locate(self.mirror(buffers).unwrap_or(0));
            let [status_lsw, status_msw, status_handle] = self.status.locate(0);
            let config = sh_mem_pull_push_mode_cfg_t {
                shared_circ_buf_addr_lsw: lsw,
                shared_circ_buf_addr_msw: msw,
                shared_circ_buf_size: buffers.geometry.size().try_into()?,
                circ_buf_mem_map_handle: handle,
                shared_pos_buf_addr_lsw: status_lsw,
                shared_pos_buf_addr_msw: status_msw,
                pos_buf_mem_map_handle: status_handle,
            };
            params.put(
                endpoint.instance,
                PARAM_ID_SH_MEM_PULL_PUSH_MODE_CFG,
                &config,
            )?;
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
            endpoint.port.subscribe(
                endpoint.instance,
                EVENT_ID_SH_MEM_PULL_PUSH_MODE_WATERMARK,
                &levels,
            )?;
        }
        (self.laps, self.position, self.wiped) = (Laps::new(geometry), 0, 0);
        (self.end, self.lost_place) = (None, false);
        (self.timestamp, self.at_link) = (None, 0);
        Ok(())
    }

    fn will_start(&mut self, buffers: &Buffers) -> Result {
        self.written = 0;
        self.update_mirror(buffers, 0..buffers.geometry.size() as u64)
    }

    fn play_out(&mut self, endpoint: &Endpoint, buffers: &Buffers, in_flight: u64) -> Result {
        if self.written == 0 || self.position < self.written || self.when_late == WhenLate::Loops {
            return Ok(());
        }
        wait_until_heard(buffers.duration_of(in_flight as usize), || {
            self.take_notices(endpoint)?;
            self.position(endpoint, buffers);
            Ok(self.laps.position() >= self.written + in_flight)
        })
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
        application: Standing,
    ) -> Result<Option<Delta>> {
        if self.lost_place {
            return Err(EPIPE);
        }
        self.when_late = application.when_late;
        self.take_notices(endpoint)?;
        self.follow(buffers, application)?;
        if self.mirror(buffers).is_some() && application.when_late == WhenLate::Loops {
            self.position(endpoint, buffers);
            return Ok(Some(buffers.duration_of(buffers.geometry.period() / 2)));
        }
        if !application.draining {
            if !self.watermarks {
                return Ok(Some(self.next_look(endpoint, buffers, application)));
            }
            let dsp_frame = || buffers.duration_of(buffers.geometry.dsp_frame());
            return Ok(self.is_level().then(dsp_frame));
        }
        self.tail = application.in_flight + buffers.bytes_per_second() * DRAIN_MILLISECONDS / 1000;
        let reached = self.laps.position();
        if self.end.is_none() {
            // After a rewind, there is audio beyond the end.
            self.silence(
                buffers,
                application.position..reached + buffers.geometry.size() as u64,
            )?;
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

    fn position(&mut self, endpoint: &Endpoint, buffers: &Buffers) -> u64 {
        // A real-time program can get here before the work item. An error stays for that to find.
        let _ = self.take_notices(endpoint);
        if let Some((offset, timestamp)) = self.published() {
            if self.watermarks {
                self.laps.published(offset as usize);
            } else {
                self.laps.sampled(offset as usize);
            }
            let is_current = buffers.geometry.offset(self.laps.position()) == offset as usize;
            self.timestamp = is_current.then_some(timestamp);
        }
        if self.direction == Direction::Playback && self.wipe(buffers).is_err() {
            return self.position;
        }
        let (reached, frame) = (self.laps.position(), buffers.geometry.frame() as u64);
        self.position = self.position.max(match self.end {
            Some((end, _)) if reached >= end + self.tail => end,
            Some((end, _)) => reached.min(end.saturating_sub(frame)),
            None if self.is_level() => reached.saturating_sub(frame),
            None => reached,
        });
        self.position
    }

    fn link_position(&mut self, buffers: &Buffers, moment: Moment) -> u64 {
        let dsp_frame = buffers.duration_of(buffers.geometry.dsp_frame());
        let longest = dsp_frame.as_micros_ceil() as u32;
        let age = |timestamp| self.clock.age(timestamp, moment.now, longest);
        let age = self.timestamp.map_or(0, age);
        let moved = self.laps.position() + bytes_in(age.into(), buffers.bytes_per_second());
        let end = self.end.map_or(u64::MAX, |(end, _)| end);
        let at_link = if moment.is_halted {
            self.laps.position()
        } else {
            moved.saturating_sub(moment.in_flight)
        };
        let at_link = match self.direction {
            Direction::Playback => at_link.saturating_sub(moment.resampling),
            Direction::Capture if at_link == 0 => {
                bytes_in(moment.now, buffers.bytes_per_second()).min(moment.resampling)
            }
            Direction::Capture => at_link + moment.resampling,
        };
        self.at_link = self.at_link.max(at_link.min(end));
        self.at_link
    }

    fn pins_memory(&self) -> bool {
        true
    }
}
