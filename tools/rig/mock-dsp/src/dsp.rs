// SPDX-License-Identifier: GPL-2.0

//! The DSP: packets in, packets out, and a clock.

use crate::apm::Apm;
use crate::audio::Pcm;
use crate::chip::Chip;
use crate::outside::Program;
use crate::prm::Prm;
use crate::rig::{Processor, Rig};
use crate::soc::Soc;
use crate::wire::{Packet, PRM_PORT};
use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::process::Command;
use std::rc::Rc;
use std::time::Duration;

pub const TICK: Duration = Duration::from_millis(1);
pub(crate) const MAX_FRAMES_PER_TICK: usize = 384;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Clock {
    /// Waits a bounded time for a late guest.
    #[default]
    Elastic,
    /// Never waits, and counts underruns.
    Realtime,
    /// The same, in the time of a guest that counts its instructions.
    Lockstep,
}

impl Clock {
    /// How long the DSP waits for something that the guest owes it.
    pub fn patience(self) -> Duration {
        match self {
            Self::Elastic => Duration::from_secs(2),
            Self::Realtime | Self::Lockstep => Duration::ZERO,
        }
    }
}

#[derive(Default)]
pub struct Config {
    pub clock: Clock,
    /// Where recordings and snapshots go.
    pub out: Option<PathBuf>,
    /// What hardware sources produce.
    pub input: Option<Pcm>,
    /// The port that each hardware endpoint's instance id stands for.
    pub port_names: BTreeMap<u32, String>,
}

pub struct Dsp {
    pub(crate) chip: Rc<Chip>,
    processor: Box<dyn Processor>,
    prm: Prm,
    /// The state when audio last began to move at a port.
    pub(crate) snapshot: Option<String>,
}

impl Dsp {
    /// With a `program`, that takes the place of the mock's APM.
    pub fn new(config: Config, soc: Soc, program: Option<Command>) -> io::Result<Self> {
        let chip = Rc::new(Chip::new(config, soc));
        Ok(Self {
            processor: match program {
                Some(command) => Box::new(Program::start(command, chip.clone(), chip.clock)?),
                None => Box::new(Apm::new(chip.clone(), chip.clock.patience(), 0)),
            },
            chip,
            prm: Prm::default(),
            snapshot: None,
        })
    }

    pub fn soc(&self) -> &Soc {
        &self.chip.soc
    }

    /// Replaces [`Config::port_names`], for a guest that changes its topology.
    pub fn name_ports(&mut self, names: BTreeMap<u32, String>) {
        self.chip.port_names.replace(names);
    }

    /// Handles a packet from the host.
    pub fn receive(&mut self, bytes: &[u8]) {
        let packet = match Packet::parse(bytes) {
            Ok(packet) => packet,
            Err(refusal) => {
                self.chip.log_refusal(refusal);
                return;
            }
        };
        let opcode = packet.opcode;
        self.chip.count(&format!("commands {opcode:#010x}"), 1);
        if packet.destination != PRM_PORT {
            return self.processor.command(bytes);
        }
        let reply = self.prm.command(&packet, &*self.chip);
        if let Some(lpass) = &self.chip.soc.lpass {
            lpass.supply(self.prm.held());
        }
        self.send(&reply.unwrap_or_else(|refusal| {
            let refusal = refusal.about(format!("opcode {opcode:#010x} to port {PRM_PORT:#x}"));
            packet.basic_reply(self.chip.log_refusal(refusal))
        }));
    }

    /// Whether anything needs the clock.
    pub fn is_running(&self) -> bool {
        self.processor.is_running()
    }

    /// Lets a [`TICK`] pass.
    pub fn tick(&mut self) {
        self.processor.tick();
        if self.chip.audio_began.take() {
            let state = self.dump();
            self.chip.recorder.borrow_mut().save_snapshot(&state);
            self.snapshot = Some(state);
        }
    }

    /// The packets that are ready for the host.
    pub fn take_output(&mut self) -> Vec<Packet> {
        let parse = |bytes: Vec<u8>| {
            let about = |refusal: crate::wire::Refusal| refusal.about("a packet from the DSP");
            let packet = Packet::parse_for_host(&bytes).map_err(about);
            packet.map_err(|why| self.chip.log_refusal(why)).ok()
        };
        let sent = self.chip.outbox.take();
        sent.into_iter().filter_map(parse).collect()
    }

    /// Forgets everything without a word, as a crash does.
    pub fn restart(&mut self) {
        self.processor.restart();
        self.prm = Prm::default();
        self.chip.stop_all_ports();
        self.chip.outbox.take();
    }

    pub(crate) fn send(&self, packet: &Packet) {
        self.chip.send(packet.encode_for_host());
    }

    /// One sorted line for each thing that the DSP is known to hold.
    pub fn dump(&mut self) -> String {
        let graphs = self.processor.describe().unwrap_or_default();
        let graphs = graphs.lines().map(|line| line.trim_end().to_owned());
        let mut lines: Vec<_> = graphs.chain(self.prm.describe()).collect();
        lines.sort();
        lines.iter().flat_map(|line| [line, "\n"]).collect()
    }

    /// A line for each counter that has been counted.
    pub fn statistics(&self) -> String {
        let counters = self.chip.counters.borrow();
        counters.iter().fold(String::new(), |text, (name, count)| {
            text + &format!("{name} {count}\n")
        })
    }
}
