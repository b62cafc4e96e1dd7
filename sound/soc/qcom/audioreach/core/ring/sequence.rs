// SPDX-License-Identifier: GPL-2.0

//! The tokens that tell a buffer of this run from one of an earlier run.

/// Tokens wrap within this mask.
pub const MAX_TOKEN: u32 = (1 << 30) - 1;

/// A returned buffer that is not the one which was due, or claims to hold what it cannot.
#[derive(Debug, PartialEq, Eq)]
pub struct Unexpected;

/// The tokens of the buffers on the DSP. They count up, so those of an earlier run never match.
#[derive(Clone, Copy, Default)]
pub struct Sequence {
    pub(super) oldest: u32,
    pub(super) queued: u32,
}

impl Sequence {
    pub(super) fn upcoming(&self) -> u32 {
        (self.oldest + self.queued) & MAX_TOKEN
    }

    pub(super) fn is_oldest(&self, token: u32) -> bool {
        self.queued > 0 && token == self.oldest
    }

    /// Returns whether `token` is that of the oldest buffer, as opposed to a stale one.
    pub(super) fn retire(&mut self, token: u32) -> Result<bool, Unexpected> {
        match token.wrapping_sub(self.oldest) & MAX_TOKEN {
            age if age >= self.queued || token > MAX_TOKEN => Ok(false),
            0 => {
                self.oldest = (self.oldest + 1) & MAX_TOKEN;
                self.queued -= 1;
                Ok(true)
            }
            _ => Err(Unexpected),
        }
    }

    /// Makes every token that has been given out stale, the upcoming one included.
    pub fn abandon(&mut self) {
        self.oldest = (self.upcoming() + 1) & MAX_TOKEN;
        self.queued = 0;
    }
}
