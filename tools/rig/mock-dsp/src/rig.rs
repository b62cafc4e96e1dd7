// SPDX-License-Identifier: GPL-2.0

//! The line between the rig and whatever runs the graphs: the built-in mock, or another program.

use crate::audio::{Pcm, PcmFormat};
use crate::chip::Chip;
use crate::report::Kind;
use crate::wire::Refusal;

/// An APM with its modules. It does all that follows from a call before it returns.
pub trait Processor {
    fn command(&mut self, packet: &[u8]);
    /// Lets a [`crate::TICK`] pass.
    fn tick(&mut self);
    /// Whether anything needs the clock.
    fn is_running(&self) -> bool;
    /// A line for each thing that it holds, if it can tell.
    fn describe(&mut self) -> Option<String>;
    /// Forgets everything without a word, as a crash does.
    fn restart(&mut self);
}

/// A hardware endpoint that starts.
pub struct Endpoint {
    pub iid: u32,
    pub is_source: bool,
    pub format: PcmFormat,
    pub display: Option<u32>,
}

/// What a [`Processor`] can do. Each method is a call of the manual's protocol.
///
/// `None` is a failure, which the rig has logged.
pub trait Rig {
    fn send(&self, packet: Vec<u8>);
    fn check(&self, address: u64, size: usize) -> Option<()>;
    fn read(&self, address: u64, size: usize) -> Option<Vec<u8>>;
    fn write(&self, address: u64, bytes: &[u8]) -> Option<()>;
    fn start(&self, endpoint: &Endpoint) -> Option<()>;
    fn stop(&self, iid: u32);
    fn play(&self, iid: u32, samples: &[i32]);
    fn starve(&self, iid: u32, frames: usize, flowing: bool);
    fn capture(&self, iid: u32, first: usize, frames: usize) -> Option<Vec<i32>>;
    fn log(&self, label: &str, text: &str);
    fn count(&self, name: &str, amount: usize);

    /// The rest of the chip, which only a processor in the rig's own process can reach.
    fn chip(&self) -> Option<&Chip> {
        None
    }

    fn violation(&self, kind: Kind, text: &str) {
        self.log(&format!("violation {}", kind.name()), text);
    }

    /// Returns the status to answer with.
    fn log_refusal(&self, refusal: Refusal) -> u32 {
        let Refusal { status, reason, .. } = &refusal;
        match refusal.violation {
            Some(kind) => self.violation(kind, reason),
            None => self.log("refused", &format!("{reason} (status {status})")),
        }
        *status
    }

    fn capture_pcm(&self, iid: u32, format: PcmFormat, first: usize, frames: usize) -> Pcm {
        let samples = self.capture(iid, first, frames).unwrap_or_default();
        Pcm { format, samples }
    }
}
