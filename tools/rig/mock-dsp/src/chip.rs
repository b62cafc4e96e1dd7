// SPDX-License-Identifier: GPL-2.0

//! The rig's side of [`Rig`]: guest memory, and the audio ports with their files and counters.

use crate::audio::{Pcm, PcmFormat};
use crate::lanes::Lanes;
use crate::recorder::Recorder;
use crate::report::Kind;
use crate::rig::{Endpoint, Rig};
use crate::soc::{dma::Fault, Soc};
use crate::{lpass, Clock, Config};
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

/// A hardware endpoint that is started.
struct Port {
    name: String,
    format: PcmFormat,
    has_moved: bool,
    /// The frames that a sink has lacked since it last played, unless its stream has ended.
    gap: Option<usize>,
    /// The frame of the input that follows what a source last captured.
    next: Option<usize>,
}

pub struct Chip {
    pub soc: Soc,
    pub(crate) clock: Clock,
    input: Option<Pcm>,
    /// Whether the input begins again where it ends.
    pub(crate) input_loops: Cell<bool>,
    /// The outputs whose lanes have been asked for.
    pub(crate) lanes: RefCell<BTreeMap<String, Lanes>>,
    pub(crate) port_names: RefCell<BTreeMap<u32, String>>,
    pub(crate) unplugged_displays: RefCell<BTreeSet<u32>>,
    pub(crate) recorder: RefCell<Recorder>,
    pub(crate) counters: RefCell<BTreeMap<String, u64>>,
    pub(crate) outbox: RefCell<Vec<Vec<u8>>>,
    /// Whether a port has moved its first frame since this was last cleared.
    pub(crate) audio_began: Cell<bool>,
    ports: RefCell<BTreeMap<u32, Port>>,
}

impl Chip {
    pub(crate) fn new(config: Config, soc: Soc) -> Self {
        Self {
            recorder: Recorder::new(config.out, soc.report.clone()).into(),
            soc,
            clock: config.clock,
            input: config.input,
            input_loops: Cell::default(),
            lanes: RefCell::default(),
            port_names: config.port_names.into(),
            unplugged_displays: RefCell::default(),
            counters: RefCell::default(),
            outbox: RefCell::default(),
            audio_began: Cell::default(),
            ports: RefCell::default(),
        }
    }

    pub(crate) fn stop_all_ports(&self) {
        for port in self.ports.take().values() {
            self.note_running(port, false);
        }
        self.recorder.borrow_mut().end_all_runs();
    }

    fn note_running(&self, port: &Port, is_running: bool) {
        if let Some(lpass) = &self.soc.lpass {
            lpass.note_port(&port.name, is_running);
        }
    }

    /// Records what a sink plays, and what of it comes out of the codecs.
    fn record(&self, port: &str, pcm: &Pcm) {
        let mut recorder = self.recorder.borrow_mut();
        recorder.record(port, pcm);
        let lpass = self.soc.lpass.as_ref();
        if let Some((output, heard)) = lpass.and_then(|lpass| lpass.play(port, pcm)) {
            recorder.record(output, &heard);
            if let Some(lanes) = self.lanes.borrow_mut().get_mut(output) {
                lanes.listen(&heard);
            }
            self.count(&format!("frames {output}"), heard.frames());
        }
    }

    fn allowed(&self, access: Result<(), Fault>) -> Option<()> {
        access
            .map_err(|fault| self.soc.report.violation(Kind::SmmuFault, fault))
            .ok()
    }

    fn with_port<T>(&self, iid: u32, action: impl FnOnce(&mut Port) -> T) -> Option<T> {
        let outcome = self.ports.borrow_mut().get_mut(&iid).map(action);
        if outcome.is_none() {
            let text = format!("the DSP uses endpoint {iid:#x}, which it has not started");
            self.violation(Kind::Protocol, &text);
        }
        outcome
    }

    fn note_frames(&self, port: &mut Port, frames: usize) {
        if frames > 0 && !std::mem::replace(&mut port.has_moved, true) {
            self.audio_began.set(true);
        }
        self.count(&format!("frames {}", port.name), frames);
    }

    fn input_from(&self, format: PcmFormat, first: usize, frames: usize) -> Vec<i32> {
        let mut samples = Pcm::silence(format, frames).samples;
        let Some(input) = &self.input else {
            return samples;
        };
        let originals = input.samples.chunks_exact(input.format.channels());
        let frames = samples.chunks_exact_mut(format.channels());
        let (first, again) = match first.checked_rem(input.frames()) {
            Some(first) if self.input_loops.get() => (first, usize::MAX),
            _ => (first, 0),
        };
        let repeats = originals.clone().cycle().take(again);
        for (frame, original) in frames.zip(originals.skip(first).chain(repeats)) {
            for (sample, value) in frame.iter_mut().zip(original.iter().cycle()) {
                *sample = format.layout.fit((*value).into());
            }
        }
        samples
    }
}

impl Rig for Chip {
    fn send(&self, packet: Vec<u8>) {
        self.outbox.borrow_mut().push(packet);
    }

    fn check(&self, address: u64, size: usize) -> Option<()> {
        let end = address.saturating_add(size as u64);
        self.allowed(self.soc.dma.check(address..end))
    }

    fn read(&self, address: u64, size: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; size];
        self.allowed(self.soc.dma.read(address, &mut bytes))?;
        Some(bytes)
    }

    fn write(&self, address: u64, bytes: &[u8]) -> Option<()> {
        self.allowed(self.soc.dma.write(address, bytes))
    }

    fn start(&self, endpoint: &Endpoint) -> Option<()> {
        let &Endpoint { iid, format, .. } = endpoint;
        let is_unplugged = |display: &u32| self.unplugged_displays.borrow().contains(display);
        if endpoint.display.as_ref().is_some_and(is_unplugged) {
            return None;
        }
        let name = self.port_names.borrow().get(&iid).cloned();
        let name = name.unwrap_or_else(|| format!("{iid:#x}"));
        if !endpoint.is_source {
            self.record(&name, &Pcm::silence(format, 0));
        }
        let port = Port {
            name,
            format,
            has_moved: false,
            gap: None,
            next: None,
        };
        self.note_running(&port, true);
        self.ports.borrow_mut().insert(iid, port);
        Some(())
    }

    fn stop(&self, iid: u32) {
        if let Some(port) = self.ports.borrow_mut().remove(&iid) {
            self.note_running(&port, false);
            let names = [Some(&*port.name), lpass::output_of(&port.name)];
            let mut recorder = self.recorder.borrow_mut();
            names
                .iter()
                .flatten()
                .for_each(|name| recorder.end_run(name));
        }
    }

    fn play(&self, iid: u32, samples: &[i32]) {
        self.with_port(iid, |port| {
            let pcm = Pcm {
                format: port.format,
                samples: samples.into(),
            };
            if let Some(frames @ 1..) = port.gap.replace(0) {
                self.recorder.borrow_mut().gap(&port.name, frames);
            }
            self.record(&port.name, &pcm);
            self.note_frames(port, pcm.frames());
        });
    }

    fn starve(&self, iid: u32, frames: usize, flowing: bool) {
        self.with_port(iid, |port| {
            let before = port.gap.filter(|_| flowing);
            port.gap = before.map(|gap| gap + frames);
            let patience = self.clock.patience().as_millis() as usize;
            let bearable = patience * port.format.rate as usize / 1000;
            if before.is_some_and(|gap| gap <= bearable && gap + frames > bearable) {
                self.count(&format!("underruns {}", port.name), 1);
            }
            if self.clock != Clock::Elastic && port.has_moved {
                self.record(&port.name, &Pcm::silence(port.format, frames));
            }
        });
    }

    fn capture(&self, iid: u32, first: usize, frames: usize) -> Option<Vec<i32>> {
        self.with_port(iid, |port| {
            let expected = port.next.replace(first + frames).unwrap_or(first);
            if first > expected {
                self.count(&format!("lost-frames {}", port.name), first - expected);
            }
            self.note_frames(port, frames);
            let mut samples = self.input_from(port.format, first, frames);
            if let Some(lpass) = &self.soc.lpass {
                lpass.capture(&port.name, port.format.channels(), &mut samples);
            }
            samples
        })
    }

    fn log(&self, label: &str, text: &str) {
        match label.strip_prefix("violation ").and_then(Kind::from_name) {
            Some(kind) => self.soc.report.violation(kind, text),
            None => self.soc.report.note(label, text),
        }
    }

    fn count(&self, name: &str, amount: usize) {
        *self.counters.borrow_mut().entry(name.into()).or_default() += amount as u64;
    }

    fn chip(&self) -> Option<&Chip> {
        Some(self)
    }
}
