// SPDX-License-Identifier: GPL-2.0

//! The capture side: cuts a clip into packets.

use std::sync::Arc;
use std::time::Instant;

use crate::spec::{Layout, Spec};

/// What microphones hear, from its first frame, at whatever rate they run. Silence follows it.
#[derive(Debug, Default)]
pub struct Clip {
    pub channels: usize,
    /// Interleaved, with the most significant bit in bit 31.
    pub samples: Vec<i32>,
}

/// Says how many packets the controller has taken from microphones so far, if that is known.
pub type Polls = Box<dyn Fn() -> Option<u64> + Send + Sync>;

/// What all microphones share.
pub(crate) struct Room {
    pub clip: Clip,
    pub polls: Polls,
}

pub(crate) struct Microphone {
    room: Arc<Room>,
    started: Instant,
    polls_at_start: Option<u64>,
    interval_us: u64,
    layout: Layout,
    frames_per_packet: f64,
    next_frame: usize,
    packets: u64,
}

impl Microphone {
    pub fn new(spec: &Spec, layout: Layout, rate: u32, room: Arc<Room>) -> Self {
        let nominal = f64::from(rate) * f64::from(spec.interval_us) / 1e6;
        Self {
            started: Instant::now(),
            polls_at_start: (room.polls)(),
            interval_us: spec.interval_us.into(),
            room,
            layout,
            frames_per_packet: nominal * (1.0 + f64::from(spec.ppm) / 1e6),
            next_frame: 0,
            packets: 0,
        }
    }

    /// Whether a packet is due. They follow the wall clock, `prefill` packets ahead, but never get
    /// so far ahead of the controller that QEMU would drop one.
    pub fn is_due(&self, prefill: u64) -> bool {
        let by_clock = self.started.elapsed().as_micros() as u64 / self.interval_us;
        let polls = (self.room.polls)().zip(self.polls_at_start);
        let by_polls = polls.map_or(u64::MAX, |(now, start)| now - start + prefill / 2);
        self.packets < prefill + by_clock.min(by_polls)
    }

    pub fn record(&mut self) -> Vec<u8> {
        let clip = &self.room.clip;
        self.packets += 1;
        let end = (self.packets as f64 * self.frames_per_packet) as usize;
        let mut packet = Vec::new();
        for frame in self.next_frame..end {
            for channel in 0..usize::from(self.layout.channels) {
                let index = frame * clip.channels + channel % clip.channels.max(1);
                let sample = clip.samples.get(index).copied().unwrap_or(0);
                packet.extend(&sample.to_le_bytes()[4 - self.layout.sample_bytes()..]);
            }
        }
        self.next_frame = end;
        packet
    }
}
