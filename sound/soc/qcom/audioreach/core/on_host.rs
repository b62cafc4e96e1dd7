// SPDX-License-Identifier: GPL-2.0

//! The crate's environment under Cargo.

use std::ops::{Deref, DerefMut};

pub(crate) use abstractions::file;

#[derive(Debug)]
pub struct OutOfMemory;

pub struct List<T>(Vec<T>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> List<T> {
    fn make_room(&mut self, more: usize) -> Result<&mut Vec<T>, OutOfMemory> {
        self.0.try_reserve(more).or(Err(OutOfMemory))?;
        Ok(&mut self.0)
    }

    pub fn push(&mut self, item: T) -> Result<(), OutOfMemory> {
        self.make_room(1).map(|items| items.push(item))
    }
}

impl<T: Clone> List<T> {
    pub fn extend(&mut self, more: &[T]) -> Result<(), OutOfMemory> {
        self.make_room(more.len())
            .map(|items| items.extend_from_slice(more))
    }

    pub fn fill_to(&mut self, length: usize, item: T) -> Result<(), OutOfMemory> {
        self.make_room(length.saturating_sub(self.len()))
            .map(|items| items.resize(length, item))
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
