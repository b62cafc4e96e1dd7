// SPDX-License-Identifier: GPL-2.0

//! Memory that the host shares with the DSP.

use crate::{
    dsp::{
        Command,
        Dsp,
        Subject, //
    },
    params::words,
};
use audioreach_gpr as gpr;
use kernel::{
    device::{
        Bound,
        Device, //
    },
    dma::Coherent,
    io::{
        io_project,
        Io, //
    },
    page::{
        page_align,
        PAGE_SIZE, //
    },
    prelude::*,
    sync::{
        barrier::{
            dma_mb,
            Read, //
        },
        Arc, //
    },
};

const MAP_REPLY: u32 = 0x0200_1001;
/// The pool of 4 KiB pages, and a count of one region.
const ONE_REGION: u32 = 3 | (1 << 16);
const UNCACHED: u32 = 1 << 1;
/// The DSP takes these bits of the SMMU stream id from above a 32-bit address.
const STREAM_ID_MASK: u32 = 0xf;

/// Whether the DSP may cache some memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    /// It may, and keeps its cache coherent around each transfer.
    Cached,
    /// It may not, since the host reads the memory at any time.
    Uncached,
}

/// Memory, and the handle by which the DSP knows it.
pub(crate) struct Mapping {
    memory: Arc<Coherent<[u8]>>,
    handle: u32,
}

impl Dsp {
    /// Returns whether the DSP has let go of the memory.
    fn unmap(&self, mapping: &Mapping) -> bool {
        let handle = mapping.handle;
        let submitted =
            self.port
                .submit(gpr::APM_PORT, Command::Unmap as u32, &handle.to_le_bytes());

        let outcome = self.conclude(Command::Unmap, Subject::Memory, submitted, |reply| {
            reply.status().ok()
        });
        outcome.is_ok() || !self.port.link().is_up()
    }

    /// Asks once more for the memory that the DSP would not let go of, and frees it either way.
    pub(crate) fn reclaim_memory(&self) {
        let lingering = core::mem::take(&mut *self.lingering.lock());
        for mapping in lingering {
            self.unmap(&mapping);
        }
    }
}

/// Zeroed memory that is mapped on the DSP until this is dropped.
///
/// Stop the graphs that use it first, and close those that have it as a ring.
pub struct SharedMemory {
    dsp: Arc<Dsp>,
    mapping: Mapping,
    address: u64,
    size: usize,
}

impl SharedMemory {
    pub(crate) fn new(
        dsp: &Arc<Dsp>,
        dev: &Device<Bound>,
        size: usize,
        caching: Caching,
    ) -> Result<Self> {
        dsp.reclaim_memory();
        let size = page_align(size).ok_or(EINVAL)?;
        // A spare page keeps the end of the mapping from wrapping in the DSP's 32-bit arithmetic.
        let allocated = size.checked_add(PAGE_SIZE).ok_or(EINVAL)?;
        let memory = Arc::new(
            Coherent::zeroed_slice(dev, allocated, GFP_KERNEL)?,
            GFP_KERNEL,
        )?;
        let stream_id = dev
            .fwnode()
            .and_then(|node| node.iommu_stream_id())
            .unwrap_or(0);
        let address = memory.dma_address() | (u64::from(stream_id & STREAM_ID_MASK) << 32);

        let flags = if caching == Caching::Uncached {
            UNCACHED
        } else {
            0
        };
        let request = [
            ONE_REGION,
            flags,
            address as u32,
            (address >> 32) as u32,
            size.try_into()?,
        ];
        let request = request.map(u32::to_le_bytes);
        let submitted = dsp
            .port
            .submit(gpr::APM_PORT, Command::Map as u32, request.as_flattened());
        let handle = dsp.conclude(Command::Map, Subject::Memory, submitted, |reply| {
            let [handle] = words(reply.payload_of(MAP_REPLY).ok()?)?;
            (handle != 0).then_some(handle)
        })?;
        Ok(Self {
            dsp: dsp.clone(),
            mapping: Mapping { memory, handle },
            address,
            size,
        })
    }

    /// Returns how many bytes the DSP can reach.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Returns the address that the DSP has for the byte at `offset`.
    pub fn address(&self, offset: usize) -> u64 {
        self.address.wrapping_add(offset as u64)
    }

    /// Returns the two halves of that address and the handle, as commands carry them.
    pub fn locate(&self, offset: usize) -> [u32; 3] {
        let address = self.address(offset);
        [address as u32, (address >> 32) as u32, self.mapping.handle]
    }

    /// Returns the host's side of the memory.
    pub fn host(&self) -> &Arc<Coherent<[u8]>> {
        &self.mapping.memory
    }

    /// Fills `bytes` from the memory at `offset`.
    pub fn read(&self, offset: usize, bytes: &mut [u8]) -> Result {
        let end = offset.checked_add(bytes.len()).ok_or(ERANGE)?;
        io_project!(&**self.host(), [try: offset..end]).copy_to_slice(bytes);
        Ok(())
    }

    /// Reads a word that the DSP may be writing, after everything that was read before it.
    pub fn word(&self, offset: usize) -> Result<u32> {
        dma_mb(Read);
        let end = offset.checked_add(size_of::<u32>()).ok_or(ERANGE)?;
        let word = io_project!(&**self.host(), [try: offset..end]).try_cast::<u32>()?;
        Ok(u32::from_le(word.read_val()))
    }

    /// Copies `bytes` to the memory at `offset`.
    pub fn write(&self, offset: usize, bytes: &[u8]) -> Result {
        let end = offset.checked_add(bytes.len()).ok_or(ERANGE)?;
        io_project!(&**self.host(), [try: offset..end]).copy_from_slice(bytes);
        Ok(())
    }

    /// Copies `length` bytes from one offset to another. The two ranges must not overlap.
    pub fn copy(&self, from: usize, to: usize, length: usize) -> Result {
        let mut piece = [0; 512];
        for done in (0..length).step_by(piece.len()) {
            let size = piece.len().min(length - done);
            let piece = piece.get_mut(..size).ok_or(ERANGE)?;
            self.read(from.saturating_add(done), piece)?;
            self.write(to.saturating_add(done), piece)?;
        }
        Ok(())
    }

    /// Sets `length` bytes at `offset` to zero.
    pub fn clear(&self, offset: usize, length: usize) -> Result {
        static ZEROES: [u8; 512] = [0; 512];
        (0..length).step_by(ZEROES.len()).try_for_each(|done| {
            let piece = ZEROES.get(..length - done).unwrap_or(&ZEROES);
            self.write(offset.saturating_add(done), piece)
        })
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        if !self.dsp.unmap(&self.mapping) {
            let mapping = Mapping {
                memory: self.mapping.memory.clone(),
                handle: self.mapping.handle,
            };
            // Without room to remember it, the memory is freed, and the SMMU shuts the DSP out.
            let _ = self.dsp.lingering.lock().push(mapping, GFP_KERNEL);
        }
    }
}
