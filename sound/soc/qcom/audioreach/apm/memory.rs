// SPDX-License-Identifier: GPL-2.0

//! Memory that the host shares with the DSP.

use crate::{
    sender::{
        errno,
        Sender,
        Subject,
        Submitted, //
    },
    shortcuts,
};
use audioreach_core::{
    engine::{
        Failure,
        Shortcut,
        Stake, //
    },
    wire::*,
};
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
    new_mutex,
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
        Arc,
        Mutex, //
    },
};

/// The DSP takes these bits of the SMMU stream id from above a 32-bit address.
pub const STREAM_ID_MASK: u32 = 0xf;
/// How many buffers are kept for a DSP that may not have let go of them.
const MAX_ORPHANS: usize = 16;

/// Whether the DSP may cache some memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caching {
    /// It may, and keeps its cache coherent around each transfer.
    Cached,
    /// It may not, since the host reads the memory at any time.
    Uncached,
}

#[derive(Default)]
struct Ledger {
    /// How many [`SharedMemory`] there are.
    shared: usize,
    /// Whether the DSP may have a mapping for which no handle is held.
    has_orphans: bool,
    /// The memory of those. The DSP would refuse to map its addresses for another buffer.
    orphans: KVec<Arc<Coherent<[u8]>>>,
}

impl Ledger {
    /// Counts new memory, and makes room now for the case that it becomes an orphan.
    fn admit(&mut self) -> Result {
        let room = MAX_ORPHANS.saturating_sub(self.orphans.len());
        self.orphans.reserve(room, GFP_KERNEL)?;
        self.shared += 1;
        Ok(())
    }
}

/// What the DSP has of the host's memory.
#[pin_data]
pub(crate) struct Mappings {
    pub(crate) sender: Sender,
    #[pin]
    ledger: Mutex<Ledger>,
}

impl Mappings {
    pub(crate) fn new(sender: Sender) -> Result<Arc<Self>> {
        let mappings = pin_init!(Self {
            sender,
            ledger <- new_mutex!(Ledger::default()),
        });
        Arc::pin_init(mappings, GFP_KERNEL)
    }

    /// Has the DSP drop orphans, if there is no other memory than `scratch`. No graph may be open.
    ///
    /// Nothing but closing everything removes a mapping whose handle was lost with a reply.
    pub(crate) fn drop_orphans(&self, scratch: Option<&mut SharedMemory>) {
        let mut ledger = self.ledger.lock();
        let is_allowed = shortcuts::is_allowed(Shortcut::CloseAll);
        if !is_allowed || !ledger.has_orphans || ledger.shared > usize::from(scratch.is_some()) {
            return;
        }
        let submitted = self.sender.submit(APM_CMD_CLOSE_ALL, &NoPayload {});
        let outcome = self
            .sender
            .finish(submitted, Subject::Memory, Stake::Shortcut);
        if let Err(Failure::Refused(_)) = outcome {
            shortcuts::give_up(&self.sender.device, Shortcut::CloseAll);
        }
        if let Some(scratch) = scratch.filter(|_| !outcome.is_err_and(Failure::changed_nothing)) {
            scratch.handle = None;
        }
        if outcome.is_ok() {
            ledger.has_orphans = false;
            ledger.orphans.clear();
        }
    }

    /// Frees the memory of orphans. The SMMU then shuts the DSP out.
    pub(crate) fn free_orphans(&self) {
        self.ledger.lock().orphans.clear();
    }

    fn submit_unmap(&self, mem_map_handle: u32) -> Submitted<gpr_ibasic_rsp_result_t> {
        let payload = apm_cmd_shared_mem_unmap_regions_t { mem_map_handle };
        self.sender
            .submit(APM_CMD_SHARED_MEM_UNMAP_REGIONS, &payload)
    }
}

/// Zeroed memory that is mapped on the DSP until this is dropped.
///
/// Stop the graphs that use it first, and close those that have it as a ring.
pub struct SharedMemory {
    mappings: Arc<Mappings>,
    memory: Arc<Coherent<[u8]>>,
    handle: Option<u32>,
    /// The command that [`Self::begin_map`] has sent.
    mapping: Option<Submitted<apm_cmd_rsp_shared_mem_map_regions_t>>,
    /// The command that [`Self::begin_unmap`] has sent.
    unmapping: Option<Submitted<gpr_ibasic_rsp_result_t>>,
    address: u64,
    size: usize,
    caching: Caching,
}

impl SharedMemory {
    /// Allocates the memory. The DSP does not know of it until [`Self::map`] succeeds.
    pub(crate) fn unmapped(
        mappings: &Arc<Mappings>,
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

        mappings.ledger.lock().admit()?;
        Ok(Self {
            mappings: mappings.clone(),
            memory,
            handle: None,
            mapping: None,
            unmapping: None,
            address,
            size,
            caching,
        })
    }

    pub(crate) fn is_mapped(&self) -> bool {
        self.handle.is_some()
    }

    /// Asks the DSP to map the memory, and leaves the answer to [`Self::map`].
    pub(crate) fn begin_map(&mut self) -> Result {
        let [shm_addr_lsw, shm_addr_msw, _] = self.locate(0);
        let request = OneRegion {
            command: apm_cmd_shared_mem_map_regions_t {
                mem_pool_id: APM_MEMORY_MAP_SHMEM8_4K_POOL,
                num_regions: 1,
                property_flag: match self.caching {
                    Caching::Cached => 0,
                    Caching::Uncached => APM_MEMORY_MAP_BIT_MASK_IS_UNCACHED,
                },
            },
            region: apm_shared_map_region_payload_t {
                shm_addr_lsw,
                shm_addr_msw,
                mem_size_bytes: self.size.try_into()?,
            },
        };
        let sender = &self.mappings.sender;
        self.mapping = Some(sender.submit(APM_CMD_SHARED_MEM_MAP_REGIONS, &request));
        Ok(())
    }

    /// Maps the memory on the DSP, unless it is mapped.
    #[inline(never)]
    pub fn map(&mut self) -> Result {
        if self.handle.is_none() && self.mapping.is_none() {
            self.begin_map()?;
        }
        self.finish_map()
    }

    fn finish_map(&mut self) -> Result {
        let Some(submitted) = self.mapping.take() else {
            return Ok(());
        };
        let sender = &self.mappings.sender;
        let outcome = sender.conclude(submitted, Subject::Memory, Stake::Real, |mapped, _| {
            Some(mapped.mem_map_handle).filter(|handle| *handle != 0)
        });
        if let Err(Failure::Unanswered(_)) = outcome {
            self.orphan();
        }
        self.handle = Some(outcome.map_err(errno)?);
        Ok(())
    }

    /// Asks the DSP to let go of the memory, without waiting for it as a drop does.
    pub fn begin_unmap(mut self) -> Unmapping {
        let submitted = self.handle.map(|handle| self.mappings.submit_unmap(handle));
        self.unmapping = submitted.filter(Submitted::was_sent);
        Unmapping { _memory: self }
    }

    /// Notes that the DSP may keep a mapping of the memory.
    fn orphan(&self) {
        let mut ledger = self.mappings.ledger.lock();
        ledger.has_orphans = true;
        if ledger.orphans.len() < MAX_ORPHANS && self.mappings.sender.is_up() {
            // Without room to keep it, the memory is freed, and the SMMU shuts the DSP out.
            let _ = ledger.orphans.push_within_capacity(self.memory.clone());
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
        let _ = self.finish_map();
        if let Some(handle) = self.handle {
            let (sender, submit) = (&self.mappings.sender, || self.mappings.submit_unmap(handle));
            let finish = |submitted| sender.finish(submitted, Subject::Memory, Stake::Real);
            // After no answer, the DSP may have given the handle to other memory.
            let outcome = match finish(self.unmapping.take().unwrap_or_else(submit)) {
                Err(failure) if failure.changed_nothing() => finish(submit()),
                outcome => outcome,
            };
            if outcome.is_err() {
                self.orphan();
            }
        }
        self.mappings.ledger.lock().shared -= 1;
    }
}
