// SPDX-License-Identifier: GPL-2.0

//! Counts what the kernel does while some work runs.

use anyhow::{Context, Result};
use std::arch::asm;
use std::fs::{self, File};
use std::io::Write;

const TRACING: &str = "/sys/kernel/tracing";
const ALLOCATIONS: [&str; 2] = ["kmalloc", "kmem_cache_alloc"];

/// How often the DSP has interrupted the guest.
fn interrupts() -> Result<u64> {
    let table = fs::read_to_string("/proc/interrupts")?;
    let line = table.lines().find(|line| line.ends_with(" glink"));
    let counts = line.context("the DSP has no interrupt")?.split_whitespace();
    Ok(counts
        .skip(1)
        .map_while(|count| count.parse::<u64>().ok())
        .sum())
}

/// Marks `work` for tools/rig/qemu-plugin.
pub fn mark<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: It has no effect.
    unsafe { asm!("movz xzr, #0xa0d1") };
    let outcome = work();
    // SAFETY: It has no effect.
    unsafe { asm!("movz xzr, #0xa0d2") };
    outcome
}

/// Marks `work`, and prints the interrupts from the DSP during it.
pub fn watch<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let before = interrupts()?;
    let outcome = mark(work);
    println!("interrupts={}", interrupts()? - before);
    outcome
}

/// Prints how many heap allocations the whole kernel makes during `work`.
///
/// As a control, it also prints those for opening some files, which are never none.
pub fn count_allocations<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let enable = |value| {
        let enable = |event| fs::write(format!("{TRACING}/events/kmem/{event}/enable"), value);
        ALLOCATIONS.into_iter().try_for_each(enable)
    };
    let mut switch = File::create(format!("{TRACING}/tracing_on"))?;
    switch.write_all(b"0")?;
    fs::write(format!("{TRACING}/trace"), "")?;
    enable("1")?;
    switch.write_all(b"1")?;
    let outcome = work();
    switch.write_all(b"0")?;
    let count = || -> Result<usize> {
        let trace = fs::read_to_string(format!("{TRACING}/trace"))?;
        Ok(trace.matches(" call_site=").count())
    };
    let during_work = count()?;
    switch.write_all(b"1")?;
    enable("0")?;
    println!(
        "allocations={during_work}\ncontrol={}",
        count()? - during_work
    );
    outcome
}
