// SPDX-License-Identifier: GPL-2.0

//! Memory that the host shares with the DSP.

use crate::{
    dsp::{
        Command,
        Dsp,
        Failure,
        Stake,
        Subject, //
    },
    params::words,
    shortcuts::Shortcut,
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
/// How many buffers are kept for a DSP that may not have let go of them.
const MAX_STRANDED: usize = 16;

/// Whether the DSP may cache some memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    /// It may, and keeps its cache coherent around each transfer.
    Cached,
    /// It may not, since the host reads the memory at any time.
    Uncached,
}

/// What the DSP has of the host's memory.
#[derive(Default)]
pub(crate) struct Ledger {
    /// How many [`SharedMemory`] there are.
    shared: usize,
    /// Whether the DSP may have a mapping for which no handle is held.
    has_strays: bool,
    /// The memory of those. The DSP would refuse to map its addresses for another buffer.
    stranded: KVec<Arc<Coherent<[u8]>>>,
}

impl Ledger {
    /// Counts new memory, and makes room now for the case that it is stranded.
    fn admit(&mut self) -> Result {
        let room = MAX_STRANDED.saturating_sub(self.stranded.len());
        self.stranded.reserve(room, GFP_KERNEL)?;
        self.shared += 1;
        Ok(())
    }
}

impl Dsp {
    /// Has the DSP drop stray mappings, if no stream has memory. No graph may be open.
    ///
    /// Nothing but closing everything removes a mapping whose handle was lost with a reply.
    pub(crate) fn drop_stray_mappings(&self) {
        let mut scratch = self.scratch.lock();
        let mut ledger = self.ledger.lock();
        let is_allowed = Shortcut::CloseAll.is_allowed();
        if !is_allowed || !ledger.has_strays || ledger.shared > usize::from(scratch.is_some()) {
            return;
        }
        let (stake, command) = (Stake::Shortcut, Command::CloseAll);
        let submitted = self.port.submit(gpr::APM_PORT, command as u32, &[]);
        let accept = |reply: &gpr::Reply| reply.status().ok();
        let outcome = self.conclude_at(stake, command, Subject::Memory, submitted, accept);
        if let Err(Failure::Refused(_)) = outcome {
            Shortcut::CloseAll.give_up(&self.device);
        }
        if let (Some(scratch), Ok(()) | Err(Failure::Unanswered(_))) = (&mut *scratch, outcome) {
            scratch.handle = None;
        }
        if outcome.is_ok() {
            ledger.has_strays = false;
            ledger.stranded.clear();
        }
    }

    /// Frees the memory of stray mappings. The SMMU then shuts the DSP out.
    pub(crate) fn free_stranded_memory(&self) {
        self.ledger.lock().stranded.clear();
    }

    fn memory_command<T>(
        &self,
        command: Command,
        payload: &[u8],
        accept: impl FnOnce(&gpr::Reply) -> Option<T>,
    ) -> Result<T, Failure> {
        let submitted = self.port.submit(gpr::APM_PORT, command as u32, payload);
        self.conclude(command, Subject::Memory, submitted, accept)
    }
}

/// Zeroed memory that is mapped on the DSP until this is dropped.
///
/// Stop the graphs that use it first, and close those that have it as a ring.
pub struct SharedMemory {
    dsp: Arc<Dsp>,
    memory: Arc<Coherent<[u8]>>,
    handle: Option<u32>,
    /// The command that [`Self::begin_unmap`] has sent.
    unmapping: Option<gpr::Pending>,
    address: u64,
    size: usize,
    caching: Caching,
}

impl SharedMemory {
    /// Allocates the memory. The DSP does not know of it until [`Self::map`] succeeds.
    pub(crate) fn unmapped(
        dsp: &Arc<Dsp>,
        dev: &Device<Bound>,
        size: usize,
        caching: Caching,
    ) -> Result<Self> {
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

        dsp.ledger.lock().admit()?;
        Ok(Self {
            dsp: dsp.clone(),
            memory,
            handle: None,
            unmapping: None,
            address,
            size,
            caching,
        })
    }

    pub(crate) fn is_mapped(&self) -> bool {
        self.handle.is_some()
    }

    /// Maps the memory on the DSP, unless it is mapped.
    pub(crate) fn map(&mut self) -> Result {
        if self.handle.is_some() {
            return Ok(());
        }
        let flags = match self.caching {
            Caching::Cached => 0,
            Caching::Uncached => UNCACHED,
        };
        let [low, high, _] = self.locate(0);
        let request = [ONE_REGION, flags, low, high, self.size.try_into()?].map(u32::to_le_bytes);
        let outcome = self
            .dsp
            .memory_command(Command::Map, request.as_flattened(), |reply| {
                let [handle] = words(reply.payload_of(MAP_REPLY).ok()?)?;
                (handle != 0).then_some(handle)
            });
        if let Err(Failure::Unanswered(_)) = outcome {
            self.strand();
        }
        self.handle = Some(outcome?);
        Ok(())
    }

    /// Asks the DSP to let go of the memory, without waiting for it as a drop does.
    pub fn begin_unmap(mut self) -> Unmapping {
        let submit = |handle: u32| {
            let opcode = Command::Unmap as u32;
            self.dsp
                .port
                .submit(gpr::APM_PORT, opcode, &handle.to_le_bytes())
                .ok()
        };
        self.unmapping = self.handle.and_then(submit);
        Unmapping { _memory: self }
    }

    /// Notes that the DSP may keep a mapping of the memory.
    fn strand(&self) {
        let mut ledger = self.dsp.ledger.lock();
        ledger.has_strays = true;
        if ledger.stranded.len() < MAX_STRANDED && self.dsp.port.link().is_up() {
            // Without room to keep it, the memory is freed, and the SMMU shuts the DSP out.
            let _ = ledger.stranded.push_within_capacity(self.memory.clone());
        }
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
        [
            address as u32,
            (address >> 32) as u32,
            self.handle.unwrap_or(0),
        ]
    }

    /// Returns the host's side of the memory.
    pub fn host(&self) -> &Arc<Coherent<[u8]>> {
        &self.memory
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

    /// Copies `length` bytes from one offset to another. If the ranges overlap, `to` must be lower.
    pub fn copy(&self, from: usize, to: usize, length: usize) -> Result {
        self.copy_with(from, to, length, |_| ())
    }

    /// Copies 32-bit words that hold 24-bit samples, and puts the sign in their top bytes. The
    /// ranges may also be the same.
    ///
    /// ALSA leaves that byte undefined, and the DSP takes any other value for an overflow.
    pub fn extend_signs(&self, from: usize, to: usize, length: usize) -> Result {
        self.copy_with(from, to, length, |piece| {
            for word in piece.chunks_exact_mut(4) {
                if let [.., high, top] = word {
                    *top = ((*high as i8) >> 7) as u8;
                }
            }
        })
    }

    fn copy_with(
        &self,
        from: usize,
        to: usize,
        length: usize,
        change: impl Fn(&mut [u8]),
    ) -> Result {
        let mut piece = [0; 512];
        for done in (0..length).step_by(piece.len()) {
            let size = piece.len().min(length - done);
            let piece = piece.get_mut(..size).ok_or(ERANGE)?;
            self.read(from.saturating_add(done), piece)?;
            change(piece);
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

/// Memory that the DSP has been asked to let go of. Dropping it waits for that, and frees it.
pub struct Unmapping {
    _memory: SharedMemory,
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        if let Some(handle) = self.handle.map(u32::to_le_bytes) {
            let accept = |reply: &gpr::Reply| reply.status().ok();
            let unmap = || self.dsp.memory_command(Command::Unmap, &handle, accept);
            let first = match self.unmapping.take() {
                Some(sent) => self
                    .dsp
                    .conclude(Command::Unmap, Subject::Memory, Ok(sent), accept),
                None => unmap(),
            };
            // After no answer, the DSP may have given the handle to other memory.
            let outcome = match first {
                Err(Failure::Refused(_) | Failure::Unsent(_)) => unmap(),
                outcome => outcome,
            };
            if outcome.is_err() {
                self.strand();
            }
        }
        self.dsp.ledger.lock().shared -= 1;
    }
}
