// SPDX-License-Identifier: GPL-2.0

//! The capture side: cuts a clip into packets.

use std::sync::Arc;

use crate::spec::{Layout, Spec};

/// What microphones hear, from its first frame, at whatever rate they run. Silence follows it.
#[derive(Debug, Default)]
pub struct Clip {
    pub channels: usize,
    /// Interleaved, with the most significant bit in bit 31.
    pub samples: Vec<i32>,
}

pub(crate) struct Microphone {
    clip: Arc<Clip>,
    layout: Layout,
    frames_per_packet: f64,
    next_frame: usize,
    pub packets: u64,
}

impl Microphone {
    pub fn new(spec: &Spec, layout: Layout, rate: u32, clip: Arc<Clip>) -> Self {
        let nominal = f64::from(rate) * f64::from(spec.interval_us) / 1e6;
        Self {
            clip,
            layout,
            frames_per_packet: nominal * (1.0 + f64::from(spec.ppm) / 1e6),
            next_frame: 0,
            packets: 0,
        }
    }

    pub fn record(&mut self) -> Vec<u8> {
        self.packets += 1;
        let end = (self.packets as f64 * self.frames_per_packet) as usize;
        let mut packet = Vec::new();
        for frame in self.next_frame..end {
            for channel in 0..usize::from(self.layout.channels) {
                let index = frame * self.clip.channels + channel % self.clip.channels.max(1);
                let sample = self.clip.samples.get(index).copied().unwrap_or(0);
                packet.extend(&sample.to_le_bytes()[4 - self.layout.sample_bytes()..]);
            }
        }
        self.next_frame = end;
        packet
    }
}
