// SPDX-License-Identifier: GPL-2.0

//! Faults of the DSP, as `dspctl fault` takes them.

use std::fmt::Display;

use super::{dsp, Script};

#[derive(Clone, Copy)]
pub enum Fault {
    // Of a command.
    Refuse,
    Ignore,
    Crash,
    WrongOpcode,
    WrongAddress,
    LoseLinks,
    // Of its reply.
    Drop,
    Delay,
    Duplicate,
    Truncate,
    LongHeader,
    BadStatus,
    BadAddress,
    BadToken,
}

/// A fault, and the packets that it strikes: by default, the next one.
#[derive(Clone)]
pub struct Injection(pub(super) Script);

impl Fault {
    /// Aims it at a command, by its name in `dspctl` or its opcode, or at `"any"`.
    pub fn on(self, command: impl Display) -> Injection {
        let name = match self {
            Self::Refuse => "refuse",
            Self::Ignore => "ignore",
            Self::Crash => "crash",
            Self::WrongOpcode => "wrong-opcode",
            Self::WrongAddress => "wrong-address",
            Self::LoseLinks => "lose-links",
            Self::Drop => "drop",
            Self::Delay => "delay",
            Self::Duplicate => "duplicate",
            Self::Truncate => "truncate",
            Self::LongHeader => "long-header",
            Self::BadStatus => "bad-status",
            Self::BadAddress => "bad-address",
            Self::BadToken => "bad-token",
        };
        Injection(dsp("fault").arg(name).arg(command))
    }
}

impl Injection {
    fn option(self, name: &str, value: impl Display) -> Self {
        Self(self.0.arg(format!("{name}={value}")))
    }

    pub fn times(self, count: usize) -> Self {
        self.option("count", count)
    }

    /// Strikes until the faults are cleared.
    pub fn always(self) -> Self {
        self.option("count", "all")
    }

    /// Lets so many pass first.
    pub fn after(self, count: usize) -> Self {
        self.option("after", count)
    }

    /// Strikes only packets that hold this word.
    pub fn naming(self, word: u32) -> Self {
        self.option("naming", format!("{word:#x}"))
    }

    /// The status of a refusal.
    pub fn status(self, status: u32) -> Self {
        self.option("status", status)
    }

    /// The length of a delay.
    pub fn ms(self, milliseconds: u32) -> Self {
        self.option("ms", milliseconds)
    }

    /// What a truncation leaves of the payload.
    pub fn bytes(self, bytes: usize) -> Self {
        self.option("bytes", bytes)
    }
}
