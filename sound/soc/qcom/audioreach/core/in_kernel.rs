// SPDX-License-Identifier: GPL-2.0

//! The crate's environment under Kbuild. No other file names the kernel.

use crate::{
    audio::Sample,
    wire::Status, //
};
use core::ops::{
    Deref,
    DerefMut, //
};
use kernel::{
    fmt,
    prelude::*,
    sound::pcm, //
};

pub use kernel::alloc::AllocError as OutOfMemory;
pub(crate) use kernel::sound::soc::topology::file;

/// A growable array.
pub struct List<T>(KVVec<T>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(KVVec::new())
    }
}

impl<T> List<T> {
    pub fn push(&mut self, item: T) -> Result<(), OutOfMemory> {
        self.0.push(item, GFP_KERNEL)
    }
}

impl<T: Clone> List<T> {
    #[inline(never)]
    pub fn extend(&mut self, items: &[T]) -> Result<(), OutOfMemory> {
        self.0.extend_from_slice(items, GFP_KERNEL)
    }

    #[inline(never)]
    pub fn fill_to(&mut self, length: usize, item: T) -> Result<(), OutOfMemory> {
        self.0.resize(length, item, GFP_KERNEL)
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for List<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl From<pcm::Format> for Sample {
    fn from(format: pcm::Format) -> Self {
        match format {
            pcm::Format::S16 => Self::S16,
            pcm::Format::S24 => Self::S24,
            pcm::Format::S24Packed => Self::S24Packed,
            pcm::Format::S32 => Self::S32,
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({:#x})", self.name(), self.0)
    }
}
