// SPDX-License-Identifier: GPL-2.0

//! The mixer's limiter, which looks a millisecond ahead even if it has one input (`capi_sal_utils.h`).

use crate::audio::{Pcm, PcmFormat};
use std::collections::VecDeque;

const THRESHOLD: f64 = (32693u32 << 16) as f64;
/// How much of the lost gain comes back at a zero crossing, or after a while without one.
const RELEASE: f64 = 0.015;
const LONGEST_WAIT: u32 = 120;

#[derive(Clone)]
struct Channel {
    gain: f64,
    was_negative: bool,
    waited: u32,
}

impl Channel {
    fn limit(&mut self, sample: i64, peak: f64) -> i64 {
        self.waited += 1;
        let crossed = std::mem::replace(&mut self.was_negative, sample < 0) != (sample < 0);
        if crossed || self.waited >= LONGEST_WAIT {
            let lost = (1.0 - self.gain) * (1.0 - RELEASE);
            (self.gain, self.waited) = (if lost < 1e-6 { 1.0 } else { 1.0 - lost }, 0);
        }
        self.gain = self.gain.min(THRESHOLD / peak);
        (sample as f64 * self.gain) as i64
    }
}

pub struct Limiter {
    pub format: PcmFormat,
    /// Each sum, and whether several inputs went into it.
    ahead: VecDeque<(i64, bool)>,
    channels: Vec<Channel>,
}

impl Limiter {
    pub fn new(format: PcmFormat) -> Self {
        let channel = Channel {
            gain: 1.0,
            was_negative: false,
            waited: 0,
        };
        Self {
            format,
            ahead: VecDeque::new(),
            channels: vec![channel; format.channels()],
        }
    }

    fn release(&mut self, keep_frames: usize) -> Pcm {
        let (count, window) = (self.format.channels(), self.format.rate as usize / 1000 + 1);
        let mut pcm = Pcm::silence(self.format, 0);
        for index in 0..self.ahead.len().saturating_sub(keep_frames * count) {
            let coming = self.ahead.iter().step_by(count).take(window);
            let peak = coming.filter(|it| it.1).map(|it| it.0.abs()).max();
            let sum = self.ahead.pop_front().unwrap_or_default().0;
            let limited = self.channels[index % count].limit(sum, peak.unwrap_or(0) as f64);
            pcm.samples.push(self.format.layout.fit(limited));
        }
        pcm
    }

    pub fn feed(&mut self, sums: &[i64], is_mix: bool) -> Pcm {
        self.ahead.extend(sums.iter().map(|sum| (*sum, is_mix)));
        self.release(self.format.rate as usize / 1000)
    }

    pub fn flush(&mut self) -> Pcm {
        self.release(0)
    }
}
