// SPDX-License-Identifier: GPL-2.0

//! Memory that QEMU maps too.

use memmap2::MmapRaw;
use rustix::fs::{memfd_create, MemfdFlags};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::sync::atomic::{AtomicU32, AtomicU8, Ordering};
use std::sync::Arc;

#[derive(Clone)]
pub struct SharedMemory(Arc<(File, MmapRaw)>);

impl SharedMemory {
    /// `size` is a whole number of words.
    pub fn new(name: &str, size: usize) -> io::Result<Self> {
        let file = File::from(memfd_create(name, MemfdFlags::CLOEXEC)?);
        file.set_len(size as u64)?;
        let map = MmapRaw::map_raw(&file)?;
        Ok(Self(Arc::new((file, map))))
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.0 .0.as_fd()
    }

    /// A path by which another process can open the memory.
    pub fn path(&self) -> String {
        format!("/proc/{}/fd/{}", std::process::id(), self.fd().as_raw_fd())
    }

    /// The whole memory as atomics of type `T`.
    ///
    /// # Safety
    ///
    /// `T` must be an atomic integer.
    unsafe fn cells<T>(&self) -> &[T] {
        let map = &self.0 .1;
        // SAFETY: The mapping is page-aligned and lives as long as `self`. Atomic integers are valid
        // for any bits, and may be changed by others while they are borrowed.
        unsafe { std::slice::from_raw_parts(map.as_ptr().cast(), map.len() / size_of::<T>()) }
    }

    fn bytes(&self, offset: usize, count: usize) -> Option<&[AtomicU8]> {
        // SAFETY: `AtomicU8` is an atomic integer.
        unsafe { self.cells() }.get(offset..offset.checked_add(count)?)
    }

    /// The same range as words, if it is aligned. The guest never sees half of such a word.
    fn words(&self, offset: usize, count: usize) -> Option<&[AtomicU32]> {
        if offset % 4 != 0 || count % 4 != 0 {
            return None;
        }
        // SAFETY: `AtomicU32` is an atomic integer.
        unsafe { self.cells() }.get(offset / 4..offset.checked_add(count)? / 4)
    }

    /// Returns `None` if the range is out of bounds.
    pub fn read(&self, offset: usize, bytes: &mut [u8]) -> Option<()> {
        if let Some(words) = self.words(offset, bytes.len()) {
            for (chunk, word) in bytes.chunks_exact_mut(4).zip(words) {
                chunk.copy_from_slice(&word.load(Ordering::Acquire).to_ne_bytes());
            }
        } else {
            let cells = self.bytes(offset, bytes.len())?;
            bytes
                .iter_mut()
                .zip(cells)
                .for_each(|(byte, cell)| *byte = cell.load(Ordering::Acquire));
        }
        Some(())
    }

    /// Stores in ascending order. Returns `None` if the range is out of bounds.
    pub fn write(&self, offset: usize, bytes: &[u8]) -> Option<()> {
        if let Some(words) = self.words(offset, bytes.len()) {
            for (chunk, word) in bytes.chunks_exact(4).zip(words) {
                word.store(
                    u32::from_ne_bytes(chunk.try_into().ok()?),
                    Ordering::Release,
                );
            }
        } else {
            let cells = self.bytes(offset, bytes.len())?;
            bytes
                .iter()
                .zip(cells)
                .for_each(|(byte, cell)| cell.store(*byte, Ordering::Release));
        }
        Some(())
    }
}
