// SPDX-License-Identifier: GPL-2.0

//! What the mock has to say about the driver.

use std::fmt::Display;
use std::sync::{Arc, Mutex};

/// A kind of mistake that fails a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A packet or a field does not have the size that the protocol gives it.
    Malformed,
    UnknownOpcode,
    /// A packet went to a port that is not open. Firmware does not answer.
    ClosedPort,
    /// A graph command did not fit the subgraph's state. Firmware answers with success.
    SkippedCommand,
    /// One end of a link was not open. Firmware answers with success.
    DroppedLink,
    /// An address lies outside the DSP's mapping.
    UnmappedMemory,
    /// A buffer came with the map handle 0.
    NullHandle,
    /// An address has no translation in the SMMU.
    SmmuFault,
    /// A buffer is misaligned or has a size that the endpoint cannot use.
    BadBuffer,
    ReservedFlags,
    /// A media format claims more bytes than it has.
    OverstatedFormat,
    /// An end of stream has no valid policy.
    EosPolicy,
    /// Audio reached a module in a format that it is not set up for.
    FormatMismatch,
    /// A codec's register was accessed without its clock or vote.
    Unclocked,
    /// Audio reached a speaker with more gain than it bears.
    SpeakerGain,
    /// Any other rule of the protocol.
    Protocol,
}

const NAMES: [(Kind, &str); 16] = [
    (Kind::Malformed, "malformed"),
    (Kind::UnknownOpcode, "unknown-opcode"),
    (Kind::ClosedPort, "closed-port"),
    (Kind::SkippedCommand, "skipped-command"),
    (Kind::DroppedLink, "dropped-link"),
    (Kind::UnmappedMemory, "unmapped-memory"),
    (Kind::NullHandle, "null-handle"),
    (Kind::SmmuFault, "smmu-fault"),
    (Kind::BadBuffer, "bad-buffer"),
    (Kind::ReservedFlags, "reserved-flags"),
    (Kind::OverstatedFormat, "overstated-format"),
    (Kind::EosPolicy, "eos-policy"),
    (Kind::FormatMismatch, "format-mismatch"),
    (Kind::Unclocked, "unclocked"),
    (Kind::SpeakerGain, "speaker-gain"),
    (Kind::Protocol, "protocol"),
];

/// What the mainline C drivers are known to do.
pub const MAINLINE_VIOLATIONS: [Kind; 4] = [
    // Every write sets the flags 0xff00.
    Kind::ReservedFlags,
    // The PCM format block is said to be 16 bytes longer than it is.
    Kind::OverstatedFormat,
    // An end of stream starts with a command header, which reads as policy 0.
    Kind::EosPolicy,
    // The compress buffer is never mapped.
    Kind::NullHandle,
];

impl Kind {
    pub fn name(self) -> &'static str {
        NAMES
            .iter()
            .find(|(kind, _)| *kind == self)
            .map_or("", |(_, name)| name)
    }

    pub fn from_name(name: &str) -> Option<Self> {
        NAMES
            .iter()
            .find(|(_, known)| *known == name)
            .map(|(kind, _)| *kind)
    }
}

/// A repeated mistake is logged this often, so that a flood cannot fill the memory.
const MAX_LINES_PER_LABEL: usize = 500;

#[derive(Default)]
struct Entries {
    allowed: Vec<Kind>,
    lines: Vec<(String, String)>,
}

/// The log of violations, refusals and faults, shared between threads.
#[derive(Clone, Default)]
pub struct Report(Arc<Mutex<Entries>>);

impl Report {
    /// From now on, `kind` is logged but does not fail the run.
    pub fn allow(&self, kind: Kind) {
        self.0.lock().unwrap().allowed.push(kind);
    }

    pub fn violation(&self, kind: Kind, text: impl Display) {
        let allowed = self.0.lock().unwrap().allowed.contains(&kind);
        let verdict = if allowed { "allowed" } else { "violation" };
        self.note(&format!("{verdict} {}", kind.name()), text);
    }

    /// Logs something that does not fail the run.
    pub fn note(&self, label: &str, text: impl Display) {
        let lines = &mut self.0.lock().unwrap().lines;
        if lines.iter().filter(|(known, _)| known == label).count() < MAX_LINES_PER_LABEL {
            lines.push((label.into(), text.to_string()));
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let lines = &self.0.lock().unwrap().lines;
        lines
            .iter()
            .map(|(label, text)| format!("{label}: {text}"))
            .collect()
    }

    pub fn violations(&self) -> Vec<String> {
        self.lines()
            .into_iter()
            .filter(|line| line.starts_with("violation "))
            .collect()
    }
}
