// SPDX-License-Identifier: GPL-2.0

//! The one collection that the kernel-free modules use. Their host tests bring their own.

use core::ops::{
    Deref,
    DerefMut, //
};
use kernel::prelude::*;

pub(crate) use kernel::alloc::AllocError as OutOfMemory;

/// A growable array.
pub(crate) struct List<T>(KVVec<T>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(KVVec::new())
    }
}

impl<T> List<T> {
    pub(crate) fn push(&mut self, item: T) -> Result<(), OutOfMemory> {
        self.0.push(item, GFP_KERNEL)
    }
}

impl<T: Clone> List<T> {
    pub(crate) fn extend(&mut self, items: &[T]) -> Result<(), OutOfMemory> {
        self.0.extend_from_slice(items, GFP_KERNEL)
    }

    pub(crate) fn fill_to(&mut self, length: usize, item: T) -> Result<(), OutOfMemory> {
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
