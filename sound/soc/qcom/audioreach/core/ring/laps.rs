// SPDX-License-Identifier: GPL-2.0

//! The position in pull and push mode.

use super::geometry::Geometry;

/// Follows the DSP around a ring that it laps by itself.
pub struct Laps {
    geometry: Geometry,
    /// The last watermark. An offset alone does not tell a lap from no movement.
    watermark: u64,
    position: u64,
}

impl Laps {
    pub fn new(geometry: Geometry) -> Self {
        Self {
            geometry,
            watermark: 0,
            position: 0,
        }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    fn ahead_of_watermark(&self, offset: usize) -> usize {
        let size = self.geometry.size();
        (offset % size + size - self.geometry.offset(self.watermark)) % size
    }

    /// Takes note that the DSP has passed the end of a period at offset `level`.
    pub fn passed(&mut self, level: usize) {
        if level % self.geometry.period == 0 && level <= self.geometry.size() {
            self.watermark += self.ahead_of_watermark(level) as u64;
            self.position = self.position.max(self.watermark);
        }
    }

    /// Takes note of a published offset when there are no watermarks. A whole lap goes unseen.
    pub fn sampled(&mut self, offset: usize) {
        if offset <= self.geometry.size() {
            let ahead = self.ahead_of_watermark(offset);
            self.watermark += (ahead - ahead % self.geometry.frame) as u64;
            self.position = self.watermark;
        }
    }

    /// Takes note of the offset that the DSP has published.
    pub fn published(&mut self, offset: usize) {
        // The DSP raises a watermark before it publishes the offset, which is then a little behind.
        let ahead = self.ahead_of_watermark(offset);
        if ahead < self.geometry.period && offset <= self.geometry.size() {
            let whole_frames = ahead - ahead % self.geometry.frame;
            self.position = self.position.max(self.watermark + whole_frames as u64);
        }
    }
}
