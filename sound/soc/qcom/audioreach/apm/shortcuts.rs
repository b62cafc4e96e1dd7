// SPDX-License-Identifier: GPL-2.0

//! What the open firmware accepts, but no shipping host is known to send.
//!
//! A board's firmware may be older. What it has refused is remembered for as long as the module is
//! loaded, so across restarts of the DSP.

use crate::module_parameters;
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

/// A way to save commands or latency.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shortcut {
    /// `GRAPH_OPEN` has the modules' parameters, and one `SET_CFG` serves several modules.
    PackedOpen,
    /// A graph is opened with a link to a sink that was opened before it, and does not run yet.
    SinkFirst,
    /// `GRAPH_START` does without `GRAPH_PREPARE`.
    UnpreparedStart,
    /// `GRAPH_CLOSE` does without `GRAPH_STOP`, serves several graphs, and overlaps an unmapping.
    QuickClose,
    /// `CLOSE_ALL` removes mappings whose handles are lost.
    CloseAll,
    /// Buffers have other sizes than the C drivers' periods.
    AnyPeriod,
}

static REFUSED: [Atomic<bool>; Shortcut::ALL.len()] =
    [const { Atomic::new(false) }; Shortcut::ALL.len()];
/// Whether debugfs has reversed the module parameter.
static REVERSED: Atomic<bool> = Atomic::new(false);
/// The shortest parameters for which the DSP had no buffer.
static TOO_LONG: Atomic<usize> = Atomic::new(usize::MAX);

fn is_cautious() -> bool {
    module_parameters::cautious.value() != REVERSED.load(Relaxed)
}

impl Shortcut {
    const ALL: [Self; 6] = [
        Self::PackedOpen,
        Self::SinkFirst,
        Self::UnpreparedStart,
        Self::QuickClose,
        Self::CloseAll,
        Self::AnyPeriod,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::PackedOpen => "parameters in GRAPH_OPEN",
            Self::SinkFirst => "a sink opened before its source",
            Self::UnpreparedStart => "GRAPH_START without GRAPH_PREPARE",
            Self::QuickClose => "a quick GRAPH_CLOSE",
            Self::CloseAll => "CLOSE_ALL",
            Self::AnyPeriod => "buffers of any size",
        }
    }

    fn flag(self) -> Option<&'static Atomic<bool>> {
        REFUSED.get(self as usize)
    }

    fn was_refused(self) -> bool {
        self.flag().is_some_and(|flag| flag.load(Relaxed))
    }

    /// Returns whether to try it.
    pub fn is_allowed(self) -> bool {
        !is_cautious() && !self.was_refused()
    }

    /// Remembers that the DSP has refused it, and says so once.
    pub(crate) fn give_up(self, dev: &Device) {
        if self.flag().is_some_and(|flag| !flag.xchg(true, Relaxed)) {
            dev_warn!(dev, "the firmware refuses {}: doing without\n", self.name());
        }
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
    let refused = Shortcut::ALL.into_iter().filter(|it| it.was_refused());
    let long_packets = (TOO_LONG.load(Relaxed) != usize::MAX).then_some("long packets");
    Iterator::chain(refused.map(Shortcut::name), long_packets)
        .try_for_each(|name| writeln!(f, "{name}"))
}

pub(crate) fn forget_refused<T>(_: &T, _: &mut UserSliceReader) -> Result {
    REFUSED.iter().for_each(|flag| flag.store(false, Relaxed));
    TOO_LONG.store(usize::MAX, Relaxed);
    Ok(())
}
