// SPDX-License-Identifier: GPL-2.0

//! Counts the instructions that the guest runs in its kernel.
//!
//! The guest's `meter` marks a window. At the end of the Nth, `profile-N` gets a line for each
//! block: its address, its count, and how often it ran.

use std::ffi::{c_uint, c_void};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::{fs, ptr};

struct Block {
    address: u64,
    instructions: u64,
    runs: AtomicU64,
}

static BLOCKS: Mutex<Vec<&Block>> = Mutex::new(Vec::new());
static FOLDER: OnceLock<PathBuf> = OnceLock::new();
static WINDOWS: AtomicU32 = AtomicU32::new(0);

/// # Safety
///
/// `block` must come from [`add_block`].
pub unsafe extern "C" fn count(_: c_uint, block: *mut c_void) {
    // SAFETY: Such a block is never freed.
    let block = unsafe { &*block.cast::<Block>() };
    block.runs.fetch_add(1, Relaxed);
}

pub extern "C" fn begin(_: c_uint, _: *mut c_void) {
    for block in BLOCKS.lock().unwrap().iter() {
        block.runs.store(0, Relaxed);
    }
}

pub extern "C" fn end(_: c_uint, _: *mut c_void) {
    let blocks = BLOCKS.lock().unwrap();
    let lines = blocks.iter().filter_map(|block| {
        let runs = block.runs.load(Relaxed);
        let total = runs * block.instructions;
        (total > 0).then(|| format!("{:x} {total} {runs}\n", block.address))
    });
    let name = format!("profile-{}", WINDOWS.fetch_add(1, Relaxed));
    let path = FOLDER.get().expect("installed").join(name);
    if let Err(error) = fs::write(&path, lines.collect::<String>()) {
        eprintln!("{}: {error}", path.display());
    }
}

pub fn write_to(folder: &Path) {
    FOLDER.get_or_init(|| folder.into());
}

pub fn is_on() -> bool {
    FOLDER.get().is_some()
}

/// Returns what [`count`] is to be called with.
pub fn add_block(address: u64, instructions: usize) -> *mut c_void {
    let block: &Block = Box::leak(Box::new(Block {
        address,
        instructions: instructions as u64,
        runs: AtomicU64::new(0),
    }));
    BLOCKS.lock().unwrap().push(block);
    ptr::from_ref(block).cast_mut().cast()
}
