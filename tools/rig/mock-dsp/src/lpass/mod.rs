// SPDX-License-Identifier: GPL-2.0

//! Register models of a board's codecs, for the kernel's own drivers to run on.
//!
//! They are built from the board's device tree. Their behaviour comes from what those drivers write
//! and expect, since there is no public data sheet.

mod amplifier;
mod control;
mod hardware;
mod headset_codec;
mod macros;
mod mailbox;
mod paths;
mod peripheral;
mod pins;
mod registers;
mod soundwire;
pub mod tree;

use crate::audio::{Pcm, PcmFormat};
use crate::report::{Kind, Report};
use hardware::Hardware;
use mailbox::Mailbox;
use std::collections::BTreeSet;
use std::io;
use std::os::unix::net::UnixListener;
use std::sync::{Arc, Mutex};

pub use paths::output_of;

/// Something that the PRM keeps on, by the DSP's number for it.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Resource {
    Clock(u32),
    Vote(u32),
}

/// The history is for comparing one stream with another, and need not hold a whole session.
const MAX_EVENTS: usize = 10_000;

struct State {
    hardware: Hardware,
    running_ports: BTreeSet<String>,
    /// The stages that were open after the last change.
    open: BTreeSet<String>,
    events: Vec<String>,
    /// The only microphone that hears the input, if not all do.
    spoken_into: Option<String>,
}

impl State {
    fn note_changes(&mut self) {
        let paths = self.hardware.paths();
        let stages = paths.iter().flat_map(|path| path.open_stages());
        let ports = self.running_ports.iter().map(|port| format!("{port} port"));
        let open: BTreeSet<_> = stages.chain(ports).collect();
        let closed = self.open.difference(&open).map(|it| format!("-{it}"));
        let opened = open.difference(&self.open).map(|it| format!("+{it}"));
        let room = MAX_EVENTS - self.events.len();
        self.events.extend(closed.chain(opened).take(room));
        self.open = open;
    }
}

/// A handle on the codecs that any thread may hold.
#[derive(Clone)]
pub struct Lpass(Arc<(Mailbox, Mutex<State>, Report)>);

impl Lpass {
    /// `tree` is the board's device tree blob.
    pub fn new(tree: &[u8], report: Report) -> io::Result<Self> {
        let tree = tree::Tree::new(tree).map_err(io::Error::other)?;
        let state = State {
            hardware: Hardware::from_tree(&tree).map_err(io::Error::other)?,
            running_ports: BTreeSet::new(),
            open: BTreeSet::new(),
            events: Vec::new(),
            spoken_into: None,
        };
        Ok(Self(Arc::new((Mailbox::new()?, Mutex::new(state), report))))
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let (mailbox, state, _) = &*self.0;
        let mut state = state.lock().unwrap();
        let outcome = change(&mut state);
        state.hardware.settle();
        state.note_changes();
        mailbox.drive_lines(state.hardware.lines());
        outcome
    }

    /// Serves QEMU's ivshmem socket, and then the guest's accesses. Returns only on an error.
    pub fn serve(&self, listener: &UnixListener) -> io::Result<()> {
        let (mailbox, _, report) = &*self.0;
        mailbox.serve(listener, |address, written| {
            let read = self.change(|state| state.hardware.access(address, written));
            read.unwrap_or_else(|(kind, text)| {
                report.violation(kind, text);
                0
            })
        })
    }

    /// Sets which clocks and votes are on.
    pub(crate) fn supply(&self, resources: BTreeSet<Resource>) {
        self.change(|state| state.hardware.resources = resources);
    }

    pub(crate) fn note_port(&self, port: &str, is_running: bool) {
        self.change(|state| match is_running {
            true => state.running_ports.insert(port.into()),
            false => state.running_ports.remove(port),
        });
    }

    /// Returns the output behind a port, and what is heard there. No gain is applied.
    pub(crate) fn play(&self, port: &str, pcm: &Pcm) -> Option<(&'static str, Pcm)> {
        let (_, state, report) = &*self.0;
        let output = output_of(port)?;
        let paths = state.lock().unwrap().hardware.paths();
        let format = PcmFormat::new(pcm.format.rate, 2, pcm.format.layout.width);
        let mut heard = Pcm::silence(format, pcm.frames());
        for path in paths.iter().filter(|it| it.port == port && it.is_open()) {
            let played = pcm.samples.chunks_exact(pcm.format.channels());
            for (to, from) in heard.samples.chunks_exact_mut(2).zip(played) {
                let sample = from.get(path.channel).copied().unwrap_or(0);
                to[path.side] = to[path.side].saturating_add(sample);
            }
            if let (Some(excess), 1..) = (&path.excess, pcm.frames()) {
                report.violation(Kind::SpeakerGain, format!("{}: {excess}", path.end));
            }
        }
        Some((output, heard))
    }

    /// Silences each channel of a port that no microphone reaches.
    pub(crate) fn capture(&self, port: &str, channels: usize, samples: &mut [i32]) {
        let state = self.0 .1.lock().unwrap();
        let mut paths = state.hardware.paths();
        paths.retain(|path| path.port == port && path.is_open());
        paths.retain(|path| state.spoken_into.iter().all(|name| *name == path.end));
        for (index, sample) in samples.iter_mut().enumerate() {
            if paths.iter().all(|path| path.channel != index % channels) {
                *sample = 0;
            }
        }
    }
}
