// SPDX-License-Identifier: GPL-2.0

//! The rig's plugin for QEMU. An arm64 guest signals to it with instructions that do nothing.
//!
//! `profile=FOLDER` counts the kernel's instructions, and `lockstep=SOCKET` keeps the DSP in step.

mod lockstep;
mod profile;

use std::ffi::{c_char, c_int, c_uint, c_void, CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

/// `movz xzr, #0xa0d1`, `#0xa0d2` and `#0xa0d3`.
const BEGIN: u32 = 0xd294_1a3f;
const END: u32 = 0xd294_1a5f;
const STEP: u32 = 0xd294_1a7f;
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

unsafe extern "C" fn translated(_: u64, raw: *mut c_void) {
    // SAFETY: QEMU passes a block that is valid, with its instructions, until this returns.
    unsafe {
        let (address, length) = (qemu_plugin_tb_vaddr(raw), qemu_plugin_tb_n_insns(raw));
        let in_kernel = address >= KERNEL_ADDRESSES;
        if in_kernel && profile::is_on() {
            let block = profile::add_block(address, length);
            qemu_plugin_register_vcpu_tb_exec_cb(raw, profile::count, READS_NO_REGISTERS, block);
        }
        for index in 0..length {
            let (instruction, mut code) = (qemu_plugin_tb_get_insn(raw, index), [0u8; 4]);
            qemu_plugin_insn_data(instruction, code.as_mut_ptr().cast(), code.len());
            let mark = match u32::from_le_bytes(code) {
                BEGIN if profile::is_on() => profile::begin,
                END if profile::is_on() => profile::end,
                STEP if in_kernel => lockstep::step,
                _ => continue,
            };
            let data = ptr::null_mut();
            qemu_plugin_register_vcpu_insn_exec_cb(instruction, mark, READS_NO_REGISTERS, data);
        }
    }
}

fn take_argument(argument: &[u8]) -> std::io::Result<()> {
    let path_after = |key: &[u8]| Some(Path::new(OsStr::from_bytes(argument.strip_prefix(key)?)));
    match (path_after(b"profile="), path_after(b"lockstep=")) {
        (Some(folder), _) => profile::write_to(folder),
        (_, Some(socket)) => lockstep::connect(socket)?,
        _ => {
            return Err(std::io::Error::other(
                "it takes profile=FOLDER and lockstep=SOCKET",
            ))
        }
    }
    Ok(())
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
    for index in 0..count as usize {
        // SAFETY: By the function's requirement.
        let argument = unsafe { CStr::from_ptr(*arguments.add(index)) };
        if let Err(error) = take_argument(argument.to_bytes()) {
            eprintln!("the rig's plugin: {error}");
            return -1;
        }
    }
    // SAFETY: `plugin` is the id that QEMU has given us.
    unsafe { qemu_plugin_register_vcpu_tb_trans_cb(plugin, translated) };
    0
}
