// SPDX-License-Identifier: GPL-2.0

//! Reads little-endian fields. Each method returns nothing if the data ends too soon.

pub struct Words<'a>(pub &'a [u8]);

impl<'a> Words<'a> {
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        let (taken, rest) = self.0.split_at_checked(count)?;
        self.0 = rest;
        Some(taken)
    }

    pub fn half(&mut self) -> Option<u16> {
        Some(u16::from_le_bytes(self.bytes(2)?.try_into().ok()?))
    }

    pub fn word(&mut self) -> Option<u32> {
        Some(u32::from_le_bytes(self.bytes(4)?.try_into().ok()?))
    }

    pub fn long(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.bytes(8)?.try_into().ok()?))
    }

    pub fn take<const N: usize>(&mut self) -> Option<[u32; N]> {
        let mut words = [0; N];
        for word in &mut words {
            *word = self.word()?;
        }
        Some(words)
    }

    /// Reads a count, and then that many items.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.word()?).map(|_| item(self)).collect()
    }
}

/// Shows the start of data that has no known layout.
pub fn dump(bytes: &[u8]) -> String {
    const SHOWN: usize = 48;
    let words = bytes[..bytes.len().min(SHOWN)].chunks(4).map(|chunk| {
        let word = chunk
            .iter()
            .rfold(0, |word, &byte| (word << 8) | u32::from(byte));
        format!("{word:#x}")
    });
    let rest = (bytes.len() > SHOWN).then(|| format!("... ({} bytes)", bytes.len()));
    words.chain(rest).collect::<Vec<_>>().join(" ")
}
