// SPDX-License-Identifier: GPL-2.0

//! The playback side: a small FIFO that packets fill and the converter's clock drains.
//!
//! Time is bus time, one service interval per packet, so the load of the host changes no result.

use crate::descriptors::feedback_bytes;
use crate::spec::{Clocking, Feedback, Layout, Spec};

/// How many frames the FIFO may be above or below half full. At 48 kHz, a host that ignores an
/// error of 200 ppm uses this up in under a second.
const SLACK_FRAMES: f64 = 8.0;

/// How far an adaptive device can pull its clock.
const ADAPTIVE_RANGE: f64 = 0.001;

/// What a device received between one selection of an alternate setting and the next.
#[derive(Clone, Debug, Default)]
pub struct Received {
    pub rate: u32,
    pub bits: u8,
    pub channels: u8,
    /// Packed, little-endian and interleaved, as on the bus.
    pub data: Vec<u8>,
    pub packets: u64,
    /// The fewest frames in a packet.
    pub shortest: usize,
    /// The most frames in a packet.
    pub longest: usize,
    /// Packets that were too long for the endpoint, or ended inside a frame.
    pub malformed: u64,
    pub starved: u64,
    pub overflowed: u64,
}

pub(crate) struct Speaker {
    spec: Spec,
    layout: Layout,
    /// Frames above half full.
    level: f64,
    unreported_us: u32,
    /// What rounding took from the last feedback value. A device that counts its clock carries
    /// this into the next one.
    feedback_residue: f64,
    pub received: Received,
}

impl Speaker {
    pub fn new(spec: &Spec, layout: Layout, rate: u32) -> Self {
        Self {
            spec: spec.clone(),
            layout,
            level: 0.0,
            unreported_us: 0,
            feedback_residue: 0.0,
            received: Received {
                rate,
                bits: layout.bits,
                channels: layout.channels,
                shortest: usize::MAX,
                ..Received::default()
            },
        }
    }

    fn nominal_frames(&self, us: u32) -> f64 {
        f64::from(self.received.rate) * f64::from(us) / 1e6
    }

    fn clock_ratio(&self) -> f64 {
        let crystal = 1.0 + f64::from(self.spec.ppm) / 1e6;
        match self.spec.clocking {
            Clocking::Synchronous => 1.0,
            Clocking::Adaptive => crystal + ADAPTIVE_RANGE * self.level / SLACK_FRAMES,
            Clocking::Asynchronous => crystal,
        }
    }

    /// Takes a packet, and says whether a millisecond has passed, so that feedback is due.
    pub fn play(&mut self, packet: &[u8]) -> bool {
        let frame_bytes = self.layout.frame_bytes();
        let frames = packet.len() / frame_bytes;
        let malformed =
            packet.len() % frame_bytes != 0 || packet.len() > self.spec.max_packet(self.layout);
        let drained = self.nominal_frames(self.spec.interval_us) * self.clock_ratio();
        self.level += frames as f64 - drained;

        let received = &mut self.received;
        received.data.extend(&packet[..frames * frame_bytes]);
        received.packets += 1;
        received.shortest = received.shortest.min(frames);
        received.longest = received.longest.max(frames);
        received.malformed += u64::from(malformed);
        received.starved += u64::from(self.level < -SLACK_FRAMES);
        received.overflowed += u64::from(self.level > SLACK_FRAMES);
        if self.level.abs() > SLACK_FRAMES {
            self.level = 0.0;
        }

        self.unreported_us = (self.unreported_us + self.spec.interval_us) % 1000;
        self.unreported_us == 0
    }

    pub fn feedback(&mut self) -> Vec<u8> {
        let per_bus_frame = self.nominal_frames(self.spec.speed.frame_us());
        let exact = match self.spec.feedback {
            Feedback::Q10_14 => self.nominal_frames(1000) * self.clock_ratio() * 16384.0,
            Feedback::Q16_16 => per_bus_frame * self.clock_ratio() * 65536.0,
            Feedback::Stuck | Feedback::Implicit => per_bus_frame * 65536.0,
        } + self.feedback_residue;
        self.feedback_residue = exact - exact.round();
        (exact.round() as u32).to_le_bytes()[..feedback_bytes(&self.spec)].to_vec()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn speaker(options: &str) -> Speaker {
        let spec: Spec = options.parse().unwrap();
        let layout = spec.layouts().next().unwrap();
        Speaker::new(&spec, layout, 48000)
    }

    #[test]
    fn a_host_that_ignores_the_clock_error_is_caught() {
        for (options, starved, overflowed) in
            [("ppm=200", 1, 0), ("ppm=-200", 0, 1), ("clock=sync", 0, 0)]
        {
            let mut speaker = speaker(options);
            for _ in 0..1000 {
                speaker.play(&[0; 48 * 4]);
            }
            let received = speaker.received;
            assert_eq!(
                (received.starved, received.overflowed),
                (starved, overflowed)
            );
        }
    }

    #[test]
    fn feedback_has_the_forms_of_the_specification() {
        assert_eq!(speaker("feedback=10.14").feedback(), [0x00, 0x00, 0x0c]);
        assert_eq!(speaker("").feedback(), [0x00, 0x00, 0x06, 0x00]);
        assert_eq!(speaker("ppm=200").feedback(), [79, 0x00, 0x06, 0x00]);
    }
}
