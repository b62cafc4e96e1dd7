// SPDX-License-Identifier: GPL-2.0

//! Which shortcuts to take.
//!
//! A board's firmware may be older than the open one. What it has refused is remembered for as long
//! as the module is loaded, so across restarts of the DSP.

use crate::module_parameters;
use audioreach_core::engine::Shortcut;
use kernel::{
    device::Device,
    fmt,
    prelude::*,
    sync::atomic::{
        Atomic,
        Relaxed, //
    },
    uaccess::UserSliceReader,
};

/// Each shortcut, and its name in the log.
const NAMES: [(Shortcut, &str); 6] = [
    (Shortcut::PackedOpen, "parameters in GRAPH_OPEN"),
    (Shortcut::SinkFirst, "a sink opened before its source"),
    (
        Shortcut::UnpreparedStart,
        "GRAPH_START without GRAPH_PREPARE",
    ),
    (Shortcut::QuickClose, "a quick GRAPH_CLOSE"),
    (Shortcut::CloseAll, "CLOSE_ALL"),
    (Shortcut::AnyPeriod, "buffers of any size"),
];

static REFUSED: [Atomic<bool>; NAMES.len()] = [const { Atomic::new(false) }; NAMES.len()];
/// Whether debugfs has reversed the module parameter.
static REVERSED: Atomic<bool> = Atomic::new(false);
/// The shortest parameters for which the DSP had no buffer.
static TOO_LONG: Atomic<usize> = Atomic::new(usize::MAX);

fn is_cautious() -> bool {
    module_parameters::cautious.value() != REVERSED.load(Relaxed)
}

fn was_refused(shortcut: Shortcut) -> bool {
    let flag = REFUSED.get(shortcut as usize);
    flag.is_some_and(|flag| flag.load(Relaxed))
}

/// Returns whether to try a shortcut.
// An exported function that is also inlined gets no symbol version.
#[inline(never)]
pub fn is_allowed(shortcut: Shortcut) -> bool {
    !is_cautious() && !was_refused(shortcut)
}

/// Remembers that the DSP has refused a shortcut, and says so once.
pub(crate) fn give_up(dev: &Device, shortcut: Shortcut) {
    let is_news = REFUSED
        .get(shortcut as usize)
        .is_some_and(|flag| !flag.xchg(true, Relaxed));
    if let Some((_, name)) = NAMES.iter().find(|(it, _)| is_news && *it == shortcut) {
        dev_warn!(dev, "the firmware refuses {name}: doing without\n");
    }
}

pub(crate) fn may_fit_in_band(length: usize) -> bool {
    length < TOO_LONG.load(Relaxed)
}

/// Remembers that no buffer of the DSP's takes parameters of this length, and says so once.
pub(crate) fn give_up_in_band(dev: &Device, length: usize) {
    if TOO_LONG.xchg(length, Relaxed) == usize::MAX {
        dev_warn!(dev, "the firmware refuses long packets: doing without\n");
    }
}

pub(crate) fn show_cautious<T>(_: &T, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    writeln!(f, "{}", u8::from(is_cautious()))
}

pub(crate) fn set_cautious<T>(_: &T, text: &mut UserSliceReader) -> Result {
    let wanted = kernel::str::kstrtobool_bytes(&[text.read::<u8>()?])?;
    REVERSED.store(wanted != module_parameters::cautious.value(), Relaxed);
    Ok(())
}

pub(crate) fn show_refused<T>(_: &T, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let refused = NAMES.into_iter().filter(|(it, _)| was_refused(*it));
    let long_packets = (TOO_LONG.load(Relaxed) != usize::MAX).then_some("long packets");
    Iterator::chain(refused.map(|(_, name)| name), long_packets)
        .try_for_each(|name| writeln!(f, "{name}"))
}

pub(crate) fn forget_refused<T>(_: &T, _: &mut UserSliceReader) -> Result {
    REFUSED.iter().for_each(|flag| flag.store(false, Relaxed));
    TOO_LONG.store(usize::MAX, Relaxed);
    Ok(())
}
