// SPDX-License-Identifier: GPL-2.0

//! How many frames go into each isochronous packet.

use std::collections::VecDeque;

/// How many packets of implicit feedback are taken ahead of playback.
const LOOK_AHEAD: usize = 16;

/// One frame, in a unit that holds nominal rates and both forms of feedback exactly.
const FRAME: u64 = 1_000_000 << 16;

pub struct Pacer {
    interval_us: u64,
    /// The length of a frame or microframe of the bus.
    bus_frame_us: u64,
    nominal: u64,
    per_packet: u64,
    owed: u64,
    /// With implicit feedback, the frames of the recorded packets that playback has yet to match.
    recorded: Option<VecDeque<usize>>,
}

impl Pacer {
    pub fn new(rate: u32, interval_us: u32, bus_frame_us: u32) -> Self {
        let nominal = (u64::from(rate) * u64::from(interval_us)) << 16;
        Self {
            interval_us: interval_us.into(),
            bus_frame_us: bus_frame_us.into(),
            nominal,
            per_packet: nominal,
            owed: 0,
            recorded: None,
        }
    }

    pub fn expect_implicit_feedback(&mut self) {
        self.recorded = Some(VecDeque::new());
    }

    pub fn is_implicit(&self) -> bool {
        self.recorded.is_some()
    }

    pub fn wants_feedback(&self) -> bool {
        self.recorded
            .as_ref()
            .is_none_or(|it| it.len() < LOOK_AHEAD)
    }

    /// Whether the size of the next packet is known.
    pub fn is_ready(&self) -> bool {
        self.recorded.as_ref().is_none_or(|it| !it.is_empty())
    }

    /// Follows a feedback packet: three bytes are 10.14 frames per millisecond, and four are 16.16
    /// frames per frame of the bus. No value takes a packet more than one frame from nominal.
    pub fn follow(&mut self, feedback: &[u8]) {
        if let Some(recorded) = &mut self.recorded {
            // The host does not say how large the capture endpoint's frames are.
            let length = feedback.len() as u64;
            let frame_bytes = (length * FRAME + self.nominal / 2) / self.nominal;
            return recorded.push_back((length / frame_bytes.max(1)) as usize);
        }
        let (value, per_us) = match *feedback {
            [a, b, c] => (u32::from_le_bytes([a, b, c, 0]) << 2, 1000),
            [a, b, c, d] => (u32::from_le_bytes([a, b, c, d]), self.bus_frame_us),
            _ => return,
        };
        // Devices report zero until their clock has settled.
        if value != 0 {
            let wanted = (u64::from(value) * self.interval_us).saturating_mul(1_000_000 / per_us);
            let fewest = self.nominal.div_ceil(FRAME).saturating_sub(1);
            let most = self.nominal / FRAME + 1;
            self.per_packet = wanted.clamp(fewest * FRAME, most * FRAME);
        }
    }

    /// The frames of the next packet.
    pub fn peek(&self) -> usize {
        let recorded = self.recorded.as_ref().and_then(|it| it.front().copied());
        recorded.unwrap_or(((self.owed + self.per_packet) / FRAME) as usize)
    }

    pub fn advance(&mut self) {
        self.recorded.as_mut().and_then(VecDeque::pop_front);
        self.owed = (self.owed + self.per_packet) % FRAME;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The total, the smallest and the largest of `count` packets.
    fn run(mut pacer: Pacer, feedback: &[u8], count: usize) -> (usize, usize, usize) {
        pacer.follow(feedback);
        let mut sizes = Vec::new();
        for _ in 0..count {
            sizes.push(pacer.peek());
            pacer.advance();
        }
        sizes.sort_unstable();
        (sizes.iter().sum(), sizes[0], sizes[count - 1])
    }

    #[test]
    fn without_feedback_a_second_holds_the_rate() {
        let full_speed = Pacer::new(44100, 1000, 1000);
        assert_eq!(run(full_speed, &[], 1000), (44100, 44, 45));
        let high_speed = Pacer::new(44100, 125, 125);
        assert_eq!(run(high_speed, &[0; 4], 8000), (44100, 5, 6));
    }

    #[test]
    fn both_forms_of_feedback_mean_the_same() {
        let pacer = || Pacer::new(48000, 500, 125);
        let expected = (48250, 24, 25);
        assert_eq!(run(pacer(), &[0x00, 0x10, 0x0c], 2000), expected);
        assert_eq!(run(pacer(), &[0x00, 0x08, 0x06, 0x00], 2000), expected);
    }

    #[test]
    fn wild_feedback_moves_a_packet_by_one_frame_at_most() {
        assert_eq!(run(Pacer::new(48000, 1000, 125), &[0xff; 4], 9).2, 49);
        assert_eq!(run(Pacer::new(48000, 1000, 125), &[1, 0, 0], 9).1, 47);
        assert_eq!(run(Pacer::new(44100, 1000, 125), &[1, 0, 0], 9).1, 44);
    }
}
