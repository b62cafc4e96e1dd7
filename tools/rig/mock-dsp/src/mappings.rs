// SPDX-License-Identifier: GPL-2.0

//! The host memory that the DSP has been told it may use.

use crate::report::Kind;
use crate::wire::{Outcome, Reader, Refusal};
use std::collections::BTreeMap;
use std::ops::Range;

const POOL: u16 = 3;
const PAGE_SIZE: u64 = 4096;
const FLAG_OFFSETS: u32 = 1 << 2;
/// Handles look like the DSP's pointers, so that a driver cannot get by with small numbers.
const FIRST_HANDLE: u32 = 0xb0d0_0000;

pub struct Mapping {
    pub flags: u32,
    pub regions: Vec<Range<u64>>,
}

impl Mapping {
    pub fn parse(payload: &[u8]) -> Outcome<Self> {
        let mut reader = Reader(payload);
        let (pool, count, flags) = (reader.u16()?, reader.u16()?, reader.u32()?);
        if pool != POOL || count == 0 || (flags & FLAG_OFFSETS != 0 && count > 1) {
            return Err(Refusal::bad_param(format!(
                "{count} regions of pool {pool} with flags {flags:#x}"
            )));
        }
        let regions = (0..count).map(|_| {
            let (address, size) = (reader.u64()?, u64::from(reader.u32()?));
            let is_pages = |value: u64| value != 0 && value % PAGE_SIZE == 0;
            match address.checked_add(size) {
                Some(end) if is_pages(address) && is_pages(size) => Ok(address..end),
                _ => Err(Refusal::bad_param(format!(
                    "{size} bytes at {address:#x} are not whole pages"
                ))
                .violating(Kind::BadBuffer)),
            }
        });
        Ok(Self {
            flags,
            regions: regions.collect::<Outcome<_>>()?,
        })
    }
}

pub struct Mappings {
    pub by_handle: BTreeMap<u32, Mapping>,
    /// Survives a restart, so that a stale handle is never valid.
    issued: u32,
}

impl Mappings {
    pub fn after_restarts(restarts: u32) -> Self {
        Self {
            by_handle: BTreeMap::new(),
            issued: restarts << 16,
        }
    }

    pub fn insert(&mut self, mapping: Mapping) -> u32 {
        self.issued += 1;
        let handle = FIRST_HANDLE.wrapping_add(self.issued.wrapping_mul(16));
        self.by_handle.insert(handle, mapping);
        handle
    }

    /// Returns the bus address of a range that a command names.
    pub fn resolve(&self, handle: u32, address: u64, size: usize) -> Outcome<u64> {
        let Some(mapping) = self.by_handle.get(&handle) else {
            let kind = if handle == 0 {
                Kind::NullHandle
            } else {
                Kind::UnmappedMemory
            };
            return Err(
                Refusal::bad_param(format!("there is no mapping {handle:#x}")).violating(kind),
            );
        };
        let base = if mapping.flags & FLAG_OFFSETS == 0 {
            0
        } else {
            mapping.regions[0].start
        };
        let start = address.saturating_add(base);
        let end = start.saturating_add(size as u64);
        if mapping
            .regions
            .iter()
            .any(|region| region.start <= start && end <= region.end)
        {
            return Ok(start);
        }
        Err(Refusal::bad_param(format!(
            "{size} bytes at {address:#x} lie outside mapping {handle:#x}"
        ))
        .violating(Kind::UnmappedMemory))
    }
}
