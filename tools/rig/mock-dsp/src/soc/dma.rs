// SPDX-License-Identifier: GPL-2.0

//! The DSP's accesses to guest memory, translated by walking the SMMUv3's tables.
//!
//! A bus address is an I/O virtual address with the low four bits of a stream id above bit 32.

use super::memory::SharedMemory;
use super::qtest::Qtest;
use super::RAM_BASE;
use crate::report::Kind;
use crate::wire::{status, Refusal};
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// The DSP's stream ids are this plus 0 to 15.
pub const STREAM_BASE: u32 = 0x1800;

const SMMU_BASE: u64 = 0x0905_0000;
const STREAM_TABLE_BASE: u64 = SMMU_BASE + 0x80;
const STREAM_TABLE_CONFIG: u64 = SMMU_BASE + 0x88;
const VALID_STAGE_1: u64 = 0b1011;
const READ_ONLY: u64 = 1 << 7;

/// An access that the SMMU would stop.
#[derive(Debug)]
pub struct Fault {
    pub address: u64,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the SMMU does not allow the access to {:#x}",
            self.address
        )
    }
}

impl std::error::Error for Fault {}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::new(status::FAILED, fault.to_string()).violating(Kind::SmmuFault)
    }
}

/// The bits `low` to `high` of a value, left in place.
fn bits(value: u64, high: u32, low: u32) -> u64 {
    value & (u64::MAX >> (63 - high)) & (u64::MAX << low)
}

/// A translation table, and the address bits that it and the tables below it resolve.
#[derive(Clone, Copy)]
struct Table {
    address: u64,
    input_bits: u32,
    page_bits: u32,
}

enum Entry {
    Table(Table),
    Memory { address: u64, writable: bool },
}

impl Table {
    /// The lowest address bit that this table resolves.
    fn shift(&self) -> u32 {
        let per_level = self.page_bits - 3;
        self.page_bits + (self.input_bits - self.page_bits - 1) / per_level * per_level
    }
}

#[derive(Clone)]
pub struct Dma {
    ram: SharedMemory,
    smmu: Option<Qtest>,
    /// The stream table's base and configuration registers, which Linux sets once.
    stream_table: Arc<OnceLock<(u64, u32)>>,
}

impl Dma {
    pub fn new(ram: SharedMemory, smmu: Qtest) -> Self {
        Self {
            smmu: Some(smmu),
            ..Self::without_smmu(ram)
        }
    }

    pub fn without_smmu(ram: SharedMemory) -> Self {
        Self {
            ram,
            smmu: None,
            stream_table: Arc::default(),
        }
    }

    fn descriptor(&self, physical: u64) -> Option<u64> {
        let mut bytes = [0; 8];
        self.ram
            .read(physical.checked_sub(RAM_BASE)? as usize, &mut bytes)?;
        Some(u64::from_le_bytes(bytes))
    }

    fn stream_table(&self, smmu: &Qtest) -> Option<(u64, u32)> {
        if let Some(known) = self.stream_table.get() {
            return Some(*known);
        }
        let low = smmu.readl(STREAM_TABLE_BASE).ok().filter(|low| *low != 0)?;
        let base = (u64::from(smmu.readl(STREAM_TABLE_BASE + 4).ok()?) << 32) | u64::from(low);
        let config = smmu.readl(STREAM_TABLE_CONFIG).ok()?;
        Some(
            *self
                .stream_table
                .get_or_init(|| (bits(base, 51, 6), config)),
        )
    }

    fn root_table(&self, stream: u32) -> Option<Table> {
        let (mut table, config) = self.stream_table(self.smmu.as_ref()?)?;
        let mut index = u64::from(stream);
        if (config >> 16) & 3 == 1 {
            let split = (config >> 6) & 31;
            table = bits(self.descriptor(table + (index >> split) * 8)?, 51, 6);
            index &= (1 << split) - 1;
        }
        let entry = self
            .descriptor(table + index * 64)
            .filter(|entry| entry & 15 == VALID_STAGE_1)?;
        let context = bits(entry, 51, 6);
        let control = self
            .descriptor(context)
            .filter(|control| (control >> 31) & 1 == 1)?;
        Some(Table {
            address: bits(self.descriptor(context + 8)?, 51, 4),
            input_bits: 64 - (control & 63) as u32,
            page_bits: *[12, 16, 14].get(((control >> 6) & 3) as usize)?,
        })
    }

    fn entry(&self, table: &Table, index: u64) -> Option<Entry> {
        let descriptor = self
            .descriptor(table.address + index * 8)
            .filter(|descriptor| descriptor & 1 == 1)?;
        let shift = table.shift();
        Some(if shift > table.page_bits && descriptor & 2 != 0 {
            Entry::Table(Table {
                address: bits(descriptor, 47, table.page_bits),
                input_bits: shift,
                ..*table
            })
        } else {
            Entry::Memory {
                address: bits(descriptor, 47, shift),
                writable: descriptor & READ_ONLY == 0,
            }
        })
    }

    /// The guest-physical address behind a bus address.
    pub fn translate(&self, address: u64, write: bool) -> Result<u64, Fault> {
        if self.smmu.is_none() {
            return Ok(address);
        }
        let walk = || {
            let stream = u32::try_from(address >> 32)
                .ok()
                .filter(|stream| *stream < 16)?;
            let iova = bits(address, 31, 0);
            let mut table = self.root_table(STREAM_BASE + stream)?;
            loop {
                let shift = table.shift();
                match self.entry(&table, bits(iova, table.input_bits - 1, 0) >> shift)? {
                    Entry::Table(next) => table = next,
                    Entry::Memory { address, writable } => {
                        return (writable || !write).then_some(address + bits(iova, shift - 1, 0));
                    }
                }
            }
        };
        walk().ok_or(Fault { address })
    }

    /// Calls `access` with the offset in RAM and the part of the buffer, page by page.
    fn each_page(
        &self,
        address: u64,
        size: usize,
        write: bool,
        mut access: impl FnMut(usize, Range<usize>) -> Option<()>,
    ) -> Result<(), Fault> {
        let mut done = 0;
        while done < size {
            let address = address.wrapping_add(done as u64);
            let end = size.min(done + 4096 - (address % 4096) as usize);
            let offset = self.translate(address, write)?.checked_sub(RAM_BASE);
            offset
                .and_then(|offset| access(offset as usize, done..end))
                .ok_or(Fault { address })?;
            done = end;
        }
        Ok(())
    }

    pub fn read(&self, address: u64, bytes: &mut [u8]) -> Result<(), Fault> {
        self.each_page(address, bytes.len(), false, |offset, part| {
            self.ram.read(offset, &mut bytes[part])
        })
    }

    /// Stores in ascending order, and aligned words whole.
    pub fn write(&self, address: u64, bytes: &[u8]) -> Result<(), Fault> {
        self.each_page(address, bytes.len(), true, |offset, part| {
            self.ram.write(offset, &bytes[part])
        })
    }

    /// Checks that all of a range has memory behind it.
    pub fn check(&self, range: Range<u64>) -> Result<(), Fault> {
        self.each_page(
            range.start,
            (range.end - range.start) as usize,
            false,
            |offset, _| self.ram.read(offset, &mut [0]),
        )
    }

    /// The bytes that are mapped for the stream with this low nibble.
    pub fn mapped_bytes(&self, stream: u32) -> u64 {
        self.root_table(STREAM_BASE + stream)
            .map_or(0, |table| self.mapped_below(&table))
    }

    fn mapped_below(&self, table: &Table) -> u64 {
        let entries = (0..1 << (table.input_bits - table.shift()))
            .filter_map(|index| self.entry(table, index));
        let sizes = entries.map(|entry| match entry {
            Entry::Table(next) => self.mapped_below(&next),
            Entry::Memory { .. } => 1 << table.shift(),
        });
        sizes.sum()
    }
}
