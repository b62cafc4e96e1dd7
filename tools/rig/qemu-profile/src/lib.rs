// SPDX-License-Identifier: GPL-2.0

//! A QEMU plugin that counts the instructions which an arm64 guest runs in its kernel.
//!
//! The guest's `meter` marks a window with two instructions that do nothing. At the end of the Nth
//! window, `profile-N` in the folder `out=` gets a line for each block: its address and its count.

use std::ffi::{c_char, c_int, c_uint, c_void, CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::{fs, ptr};

/// `movz xzr, #0xa0d1` and `movz xzr, #0xa0d2`.
const BEGIN: u32 = 0xd294_1a3f;
const END: u32 = 0xd294_1a5f;
const KERNEL_ADDRESSES: u64 = 1 << 63;
const READS_NO_REGISTERS: c_int = 0;

type OnTranslation = unsafe extern "C" fn(u64, *mut c_void);
type OnExecution = unsafe extern "C" fn(c_uint, *mut c_void);

extern "C" {
    fn qemu_plugin_register_vcpu_tb_trans_cb(plugin: u64, callback: OnTranslation);
    fn qemu_plugin_register_vcpu_tb_exec_cb(
        block: *mut c_void,
        callback: OnExecution,
        flags: c_int,
        data: *mut c_void,
    );
    fn qemu_plugin_register_vcpu_insn_exec_cb(
        instruction: *mut c_void,
        callback: OnExecution,
        flags: c_int,
        data: *mut c_void,
    );
    fn qemu_plugin_tb_vaddr(block: *const c_void) -> u64;
    fn qemu_plugin_tb_n_insns(block: *const c_void) -> usize;
    fn qemu_plugin_tb_get_insn(block: *const c_void, index: usize) -> *mut c_void;
    fn qemu_plugin_insn_data(instruction: *const c_void, to: *mut c_void, size: usize) -> usize;
}

/// The version of the plugin interface in QEMU 10.0.
#[export_name = "qemu_plugin_version"]
pub static VERSION: c_int = 4;

struct Block {
    address: u64,
    instructions: u64,
    runs: AtomicU64,
}

static BLOCKS: Mutex<Vec<&Block>> = Mutex::new(Vec::new());
static FOLDER: OnceLock<PathBuf> = OnceLock::new();
static WINDOWS: AtomicU32 = AtomicU32::new(0);

unsafe extern "C" fn count(_: c_uint, block: *mut c_void) {
    // SAFETY: `translated` registered this function with a block that is never freed.
    let block = unsafe { &*block.cast::<Block>() };
    block.runs.fetch_add(1, Relaxed);
}

extern "C" fn begin(_: c_uint, _: *mut c_void) {
    for block in BLOCKS.lock().unwrap().iter() {
        block.runs.store(0, Relaxed);
    }
}

extern "C" fn end(_: c_uint, _: *mut c_void) {
    let blocks = BLOCKS.lock().unwrap();
    let lines = blocks.iter().filter_map(|block| {
        let total = block.runs.load(Relaxed) * block.instructions;
        (total > 0).then(|| format!("{:x} {total}\n", block.address))
    });
    let name = format!("profile-{}", WINDOWS.fetch_add(1, Relaxed));
    let path = FOLDER.get().expect("installed").join(name);
    if let Err(error) = fs::write(&path, lines.collect::<String>()) {
        eprintln!("{}: {error}", path.display());
    }
}

unsafe extern "C" fn translated(_: u64, raw: *mut c_void) {
    // SAFETY: QEMU passes a block that is valid, with its instructions, until this returns.
    unsafe {
        let (address, length) = (qemu_plugin_tb_vaddr(raw), qemu_plugin_tb_n_insns(raw));
        if address >= KERNEL_ADDRESSES {
            let block: &Block = Box::leak(Box::new(Block {
                address,
                instructions: length as u64,
                runs: AtomicU64::new(0),
            }));
            BLOCKS.lock().unwrap().push(block);
            let data = ptr::from_ref(block).cast_mut().cast();
            return qemu_plugin_register_vcpu_tb_exec_cb(raw, count, READS_NO_REGISTERS, data);
        }
        for index in 0..length {
            let (instruction, mut code) = (qemu_plugin_tb_get_insn(raw, index), [0u8; 4]);
            qemu_plugin_insn_data(instruction, code.as_mut_ptr().cast(), code.len());
            let mark = match u32::from_le_bytes(code) {
                BEGIN => begin,
                END => end,
                _ => continue,
            };
            let data = ptr::null_mut();
            qemu_plugin_register_vcpu_insn_exec_cb(instruction, mark, READS_NO_REGISTERS, data);
        }
    }
}

/// # Safety
///
/// Only QEMU may call this. `arguments` points to `count` strings.
#[no_mangle]
pub unsafe extern "C" fn qemu_plugin_install(
    plugin: u64,
    _: *const c_void,
    count: c_int,
    arguments: *const *const c_char,
) -> c_int {
    // SAFETY: By the function's requirement.
    let argument = (count == 1).then(|| unsafe { CStr::from_ptr(*arguments) });
    let Some(folder) = argument.and_then(|argument| argument.to_bytes().strip_prefix(b"out="))
    else {
        eprintln!("the profile plugin takes out=FOLDER");
        return -1;
    };
    FOLDER.get_or_init(|| OsStr::from_bytes(folder).into());
    // SAFETY: `plugin` is the id that QEMU has given us.
    unsafe { qemu_plugin_register_vcpu_tb_trans_cb(plugin, translated) };
    0
}
