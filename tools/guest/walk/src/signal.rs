// SPDX-License-Identifier: GPL-2.0

//! What streams play and expect to record, so that each is known in a mix and a lost frame shows.

use anyhow::{Context, Result};

pub const LANES: usize = 6;
/// A player counts to this in its lane; see `lanes.rs` of the mock.
const LANE_TOP: usize = 29;
const LANE_BITS: usize = 5;
/// The input counts to this in its left channel.
const INPUT_TOP: i16 = 32_749;
const FRAME_BYTES: usize = 4;

/// What one place has had of one stream, since it was last asked.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count {
    pub frames: usize,
    /// How often the signal has stopped or skipped.
    pub breaks: usize,
}

/// Returns what an output has played of each lane.
pub fn heard_at(output: &str) -> Result<Vec<Count>> {
    let count = |line: &str| {
        let (frames, breaks) = line.split_once(' ').context("no count")?;
        Ok(Count {
            frames: frames.parse()?,
            breaks: breaks.parse()?,
        })
    };
    let counts = dspctl::ask(&format!("lanes {output}"))?;
    counts.lines().map(count).collect()
}

/// The endless signal of one lane.
pub struct Source {
    bytes: Vec<u8>,
    offset: usize,
}

impl Source {
    pub fn new(lane: usize) -> Self {
        let shift = 16 * (lane / 3) + LANE_BITS * (lane % 3);
        let frames = (0..1000 * LANE_TOP).map(|frame| (frame % LANE_TOP + 1) << shift);
        Self {
            bytes: frames
                .flat_map(|bits| (bits as u32).to_le_bytes())
                .collect(),
            offset: 0,
        }
    }

    /// Returns more than fits into a ring.
    pub fn upcoming(&self) -> &[u8] {
        &self.bytes[self.offset..]
    }

    pub fn advance(&mut self, bytes: usize) {
        self.offset = (self.offset + bytes) % (LANE_TOP * FRAME_BYTES);
    }
}

/// Judges a recording of the input.
#[derive(Default)]
pub struct Listener {
    last: i16,
    pub count: Count,
}

impl Listener {
    pub fn listen(&mut self, bytes: &[u8]) {
        for frame in bytes.chunks_exact(FRAME_BYTES) {
            let value = i16::from_le_bytes([frame[0], frame[1]]);
            let is_in_order = self.last == 0 || value == self.last % INPUT_TOP + 1;
            self.count.frames += usize::from(value != 0);
            self.count.breaks += usize::from(!is_in_order);
            self.last = value;
        }
    }
}
