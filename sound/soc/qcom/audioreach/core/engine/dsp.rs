// SPDX-License-Identifier: GPL-2.0

//! What the engine asks of the DSP, and how that can fail.

use crate::{
    plan::{
        Crowded,
        Mismatch, //
    },
    wire::{
        ParamCommand,
        ParamList,
        Status, //
    },
    OutOfMemory,
};
use core::ffi::CStr;

/// A way to save commands or latency, which the open firmware accepts but no shipping host is known
/// to take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    /// `GRAPH_OPEN` has the modules' parameters and overlaps a mapping, and one `SET_CFG` serves
    /// several modules.
    PackedOpen,
    /// A graph is opened with a link to a sink that was opened before it, and does not run yet.
    SinkFirst,
    /// `GRAPH_START` does without `GRAPH_PREPARE`, and serves a source along with its sink.
    UnpreparedStart,
    /// `GRAPH_CLOSE` does without `GRAPH_STOP`, serves several graphs, and overlaps an unmapping.
    QuickClose,
    /// `CLOSE_ALL` removes mappings whose handles are lost.
    CloseAll,
    /// Buffers have other sizes than the C drivers' periods.
    AnyPeriod,
}

/// What a refusal of a command would mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stake {
    /// It is an error, to be logged and counted.
    Real,
    /// There is another way.
    Shortcut,
}

/// A command that did not succeed. The numbers are errnos.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    OutOfMemory,
    /// The DSP did not get it.
    Unsent(i32),
    Refused(Status),
    /// There is no telling whether it took effect.
    Unanswered(i32),
    /// The DSP has restarted, and so holds nothing.
    Gone,
}

impl Failure {
    /// Returns whether the DSP is known to be as it was.
    pub fn changed_nothing(self) -> bool {
        !matches!(self, Self::Unanswered(_) | Self::Gone)
    }
}

/// Why something that was wanted has not come about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    Command(Failure),
    /// The topology has no such graph.
    NoGraph(u32),
    /// The stream has to be prepared again.
    NotSetUp,
    Crowded(Crowded),
    Mismatch(Mismatch),
    /// A link that would not close is in the way.
    PortTaken,
}

impl From<OutOfMemory> for Failure {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Self::Command(Failure::OutOfMemory)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Command(failure)
    }
}

/// The audio processing manager: the real one, or a model.
pub trait Dsp {
    /// Sends a command about `graph`, and waits for the outcome.
    fn run(
        &mut self,
        command: ParamCommand,
        graph: u32,
        params: ParamList<'_>,
        stake: Stake,
    ) -> Result<(), Failure>;

    /// Has a soft pause module fade its stream out, and waits until it has.
    fn fade_out(&mut self, graph: u32, module: u32) -> Result<(), Failure>;

    fn allows(&self, shortcut: Shortcut) -> bool;

    /// Remembers that the cautious way has worked where this did not.
    fn give_up(&mut self, shortcut: Shortcut);

    /// Returns whether so many bytes of parameters are thought to fit a packet.
    fn fits_in_band(&self, size: usize) -> bool;

    /// Returns whether no command of another sender, such as an unmapping, is under way.
    fn is_idle(&self) -> bool;

    fn wait_until_idle(&mut self);

    /// Lets audio play for a while.
    fn sleep(&mut self, microseconds: u32);

    /// Tells whoever watches that a graph's state has changed.
    fn trace(&mut self, graph: u32, state: &'static CStr);
}
