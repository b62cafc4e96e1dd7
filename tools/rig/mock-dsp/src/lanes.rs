// SPDX-License-Identifier: GPL-2.0

//! Tells apart the streams in a mix, and judges every sample of each.
//!
//! The 15 positive bits of a 16-bit sample are three lanes, so stereo has six. A stream counts from
//! 1 to 29 in its lane, over and over. Their sum stays below a mixer's limiter.

use crate::audio::Pcm;

const LANES_PER_CHANNEL: usize = 3;
const BITS: usize = 5;
/// A prime, so that no lost DSP frame or period goes unseen.
const TOP: i32 = 29;

#[derive(Clone, Copy, Default)]
struct Lane {
    last: i32,
    frames: usize,
    /// How often the count has stopped, or left its order.
    breaks: usize,
}

#[derive(Default)]
pub struct Lanes([Lane; 2 * LANES_PER_CHANNEL]);

impl Lanes {
    pub fn listen(&mut self, pcm: &Pcm) {
        for frame in pcm.samples.chunks_exact(pcm.format.channels()) {
            for (lanes, sample) in self.0.chunks_mut(LANES_PER_CHANNEL).zip(frame) {
                for (index, lane) in lanes.iter_mut().enumerate() {
                    let value = (sample >> (16 + BITS * index)) & ((1 << BITS) - 1);
                    let is_in_order = lane.last == 0 || value == lane.last % TOP + 1;
                    lane.frames += usize::from(value != 0);
                    lane.breaks += usize::from(!is_in_order || value != 0 && *sample < 0);
                    lane.last = value;
                }
            }
        }
    }

    /// Returns a line for each lane, with its frames and breaks since this was last asked.
    pub fn take_counts(&mut self) -> String {
        let counts = self.0.iter_mut().map(|lane| {
            let [frames, breaks] = [&mut lane.frames, &mut lane.breaks].map(std::mem::take);
            format!("{frames} {breaks}\n")
        });
        counts.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::PcmFormat;

    #[test]
    fn a_lost_frame_breaks_only_its_own_lane() {
        let mut pcm = Pcm::silence(PcmFormat::new(48_000, 2, 16), 100);
        for (count, frame) in (0..).zip(pcm.samples.chunks_mut(2)) {
            let gapped = count + i32::from(count >= 50);
            frame[0] = ((count % TOP + 1) + ((gapped % TOP + 1) << (2 * BITS))) << 16;
        }
        let mut lanes = Lanes::default();
        lanes.listen(&pcm);
        assert_eq!(lanes.take_counts(), "100 0\n0 0\n100 1\n0 0\n0 0\n0 0\n");
        assert_eq!(lanes.take_counts(), "0 0\n".repeat(6));
    }
}
