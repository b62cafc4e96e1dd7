// SPDX-License-Identifier: GPL-2.0

//! The bytes of a command or a reply.

use core::ops::Deref;
use kernel::{
    alloc::{
        AllocError,
        Flags, //
    },
    prelude::*, //
};

/// Payloads up to this size are put together, sent and received without an allocation.
pub(crate) const SMALL_PAYLOAD_SIZE: usize = 128;

enum Storage {
    Small([u8; SMALL_PAYLOAD_SIZE], usize),
    Large(KVec<u8>),
}

/// Bytes that allocate only beyond 128, so that a stream can be ended when there is no memory.
pub struct Payload(Storage);

impl Payload {
    /// Joins `parts`.
    pub fn new(parts: &[&[u8]], flags: Flags) -> Result<Self, AllocError> {
        let size = parts.iter().map(|part| part.len()).sum();
        let mut storage = match size {
            0..=SMALL_PAYLOAD_SIZE => Storage::Small([0; SMALL_PAYLOAD_SIZE], size),
            _ => Storage::Large(KVec::from_elem(0, size, flags)?),
        };
        let mut room: &mut [u8] = match &mut storage {
            Storage::Small(bytes, _) => bytes,
            Storage::Large(bytes) => bytes,
        };
        for part in parts {
            let filled;
            (filled, room) = room.split_at_mut_checked(part.len()).ok_or(AllocError)?;
            filled.copy_from_slice(part);
        }
        Ok(Self(storage))
    }
}

impl Deref for Payload {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.0 {
            Storage::Small(bytes, size) => bytes.get(..*size).unwrap_or_default(),
            Storage::Large(bytes) => bytes,
        }
    }
}
