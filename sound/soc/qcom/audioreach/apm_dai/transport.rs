// SPDX-License-Identifier: GPL-2.0

//! What the ways of getting audio to and from the DSP have in common.

use crate::{
    inbox::Inbox,
    timing::Moment, //
};
use audioreach_apm::{
    DataPort,
    Format,
    Graph,
    Params,
    Returned,
    Sample,
    SharedMemory, //
};
use audioreach_core::ring::{
    Geometry,
    Place,
    Sequence,
    Unexpected, //
};
use core::ops::Range;
use kernel::{
    page::PAGE_SIZE,
    prelude::*,
    time::{
        delay::fsleep,
        Delta,
        Instant,
        Monotonic, //
    },
};

/// How long a stream waits for a DSP that has stopped making progress.
pub(crate) const PATIENCE: Delta = Delta::from_micros(audioreach_core::compress::PATIENCE as i64);

const PLAY_OUT_POLL: Delta = Delta::from_millis(2);
/// How late the DSP may be with what counts as played, before a stop discards it.
const PLAY_OUT_SLACK: Delta = Delta::from_millis(500);

/// Asks `is_heard` until it says so, for little more than `due`.
pub(crate) fn wait_until_heard(due: Delta, mut is_heard: impl FnMut() -> Result<bool>) -> Result {
    let start = Instant::<Monotonic>::now();
    while !is_heard()? {
        if start.elapsed() > due + PLAY_OUT_SLACK {
            return Err(ETIMEDOUT);
        }
        fsleep(PLAY_OUT_POLL);
    }
    Ok(())
}

/// What [`Transport::service`] fails with to be stopped and started again, with nothing lost.
pub(crate) const RESTART: Error = ERESTART;

/// What [`Transport::service`] fails with if the DSP has run out of buffers, unseen by ALSA.
pub(crate) const RAN_OUT: Error = ENODATA;

/// Whether the DSP takes buffers that are none of the C drivers' periods.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trial {
    None,
    /// It has refused one. If it takes one of theirs instead, that was the reason.
    UnderWay,
}

impl Trial {
    /// Takes note that a buffer has come back well.
    pub(crate) fn conclude(&mut self, endpoint: &Endpoint) {
        if core::mem::replace(self, Self::None) == Self::UnderWay {
            endpoint.port.give_up_any_period();
        }
    }
}

/// What a stream does when it reaches its application.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum WhenLate {
    /// It waits, and ALSA stops it.
    Stops,
    /// It goes on. What it has played is wiped, so nothing is heard twice.
    Overtakes,
    /// It goes on, and the ring is left to an application that has not moved since the start.
    Loops,
}

/// Where the application stands, and what the stream does on reaching it.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    pub(crate) position: u64,
    pub(crate) draining: bool,
    pub(crate) when_late: WhenLate,
    /// The bytes that the DSP takes before it plays the first of them.
    pub(crate) in_flight: u64,
}

/// A stream's connection to its endpoint on the DSP.
pub(crate) struct Endpoint {
    pub(crate) instance: u32,
    pub(crate) port: DataPort,
    pub(crate) inbox: kernel::sync::Arc<Inbox>,
}

/// A ring, with spare memory behind it where user space cannot map it.
pub(crate) struct Buffers {
    pub(crate) memory: SharedMemory,
    pub(crate) geometry: Geometry,
    pub(crate) format: Format,
    bytes_per_second: u32,
}

impl Buffers {
    pub(crate) fn new(memory: SharedMemory, geometry: Geometry, format: Format) -> Self {
        Self {
            memory,
            geometry,
            format,
            bytes_per_second: format.rate.saturating_mul(format.frame_bytes()),
        }
    }

    pub(crate) fn spare_offset(geometry: &Geometry) -> usize {
        geometry.size().next_multiple_of(PAGE_SIZE)
    }

    pub(crate) fn locate(&self, place: &Place) -> Range<usize> {
        match place {
            Place::Ring(range) => range.clone(),
            Place::Spare(range) => {
                let base = Self::spare_offset(&self.geometry);
                base + range.start..base + range.end
            }
        }
    }

    /// Checks a returned buffer against where the ring expects it.
    pub(crate) fn check(
        &self,
        expected: Result<Option<Place>, Unexpected>,
        buffer: &Returned,
    ) -> Result {
        let Some(place) = expected.map_err(|Unexpected| EPROTO)? else {
            return Ok(());
        };
        if buffer.failed {
            return Err(EIO);
        }
        match buffer.address == self.memory.address(self.locate(&place).start) {
            true => Ok(()),
            false => Err(EPROTO),
        }
    }

    /// Returns the offsets of the ring between two positions: up to its end, and from its start.
    pub(crate) fn spans(&self, positions: Range<u64>) -> [Range<usize>; 2] {
        let (size, start) = (self.geometry.size(), self.geometry.offset(positions.start));
        let length = positions.end.saturating_sub(positions.start);
        let length = length.min(size as u64) as usize;
        let until_wrap = length.min(size - start);
        [start..start + until_wrap, 0..length - until_wrap]
    }

    /// Silences the ring between two positions.
    pub(crate) fn wipe(&self, positions: Range<u64>) -> Result {
        let mut spans = self.spans(positions).into_iter();
        spans.try_for_each(|span| self.memory.clear(span.start, span.len()))
    }

    /// Returns whether the DSP can be given samples just as the application wrote them.
    pub(crate) fn is_fit_for_dsp(&self) -> bool {
        self.format.sample != Sample::S24
    }

    /// Puts part of the ring at the offset `to`, which may be its own, as the DSP needs it.
    pub(crate) fn hand_over(&self, from: Range<usize>, to: usize) -> Result {
        match self.is_fit_for_dsp() {
            true if from.start == to => Ok(()),
            true => self.memory.copy(from.start, to, from.len()),
            false => self.memory.extend_signs(from.start, to, from.len()),
        }
    }

    pub(crate) fn bytes_per_second(&self) -> u64 {
        self.bytes_per_second.into()
    }

    /// Returns how long the audio in a full ring lasts.
    pub(crate) fn duration(&self) -> Delta {
        self.duration_of(self.geometry.size())
    }

    pub(crate) fn duration_of(&self, bytes: usize) -> Delta {
        let microseconds = (bytes as u64 * 1_000_000).checked_div(self.bytes_per_second());
        Delta::from_micros(microseconds.unwrap_or(0) as i64)
    }
}

/// One way of moving audio, for one set of parameters.
pub(crate) trait Transport: Send {
    /// Adds the endpoint's parameters, for the graph's `generation`th opening.
    fn describe(&self, _: &mut Params, _: &Endpoint, _: &Buffers, _generation: u64) -> Result {
        Ok(())
    }

    /// Goes back to position zero, after the graph has been configured.
    fn reset(&mut self, endpoint: &Endpoint, buffers: &Buffers, generation: u64) -> Result;

    /// Gets the audio ready that the DSP will take as soon as it starts, or goes on after a pause.
    fn will_start(&mut self, _: &Buffers) -> Result {
        Ok(())
    }

    /// Before the graph is stopped, waits for the audio in flight if the stream has run dry.
    fn play_out(&mut self, _: &Endpoint, _: &Buffers, _in_flight: u64) -> Result {
        Ok(())
    }

    /// Settles where the stream is to go on after system sleep, before the graph is stopped.
    fn mark_place(&mut self, _: &Endpoint, _: &Buffers) -> Result {
        Ok(())
    }

    /// Takes note that the graph has stopped, and has given back all buffers.
    fn stopped(&mut self);

    /// Returns the tokens that the next parameters go on with, so that no late reply fits them.
    fn sequence(&self) -> Option<Sequence> {
        None
    }

    /// Makes the best of a graph that the firmware would not pause.
    fn pause_refused(&mut self, graph: &mut Graph);

    /// See [`kernel::sound::soc::platform::Stream::service`].
    fn service(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Standing,
    ) -> Result<Option<Delta>>;

    /// Returns the bytes played or recorded.
    fn position(&mut self, endpoint: &Endpoint, buffers: &Buffers) -> u64;

    /// See [`kernel::sound::soc::platform::Stream::lead`].
    fn lead(&self) -> u64 {
        0
    }

    /// See [`kernel::sound::soc::platform::Stream::link_position`].
    fn link_position(&mut self, buffers: &Buffers, moment: Moment) -> u64;

    /// Returns whether the DSP has nothing to read.
    fn is_dry(&self) -> bool {
        false
    }

    /// Returns whether the graph refers to the memory for as long as it is open.
    fn pins_memory(&self) -> bool {
        false
    }
}
