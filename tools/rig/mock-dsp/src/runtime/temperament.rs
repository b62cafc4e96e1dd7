// SPDX-License-Identifier: GPL-2.0

//! Older firmware, imagined: each trait refuses something that no shipping host is known to send.
//!
//! Nobody has seen a DSP do any of this. The traits sit in front of the APM, whichever that is.

use crate::apm::{
    parse_links, GENERIC, PARAM_CONTAINERS, PARAM_LINKS, PARAM_SUBGRAPH_LIST,
    PROPERTY_CONTAINER_TYPE,
};
use crate::wire::{
    opcode, status, words, Outcome, Packet, Param, Reader, Refusal, APM_PORT, PRM_PORT,
};
use crate::Dsp;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

const PARAM_REAL_MODULE_ID: u32 = 0x0800_100b;
const PARAM_MEDIA_FORMAT: u32 = 0x0800_100c;
const PARAM_ENDPOINT_FORMAT: u32 = 0x0800_1017;
const PARAM_I2S_INTERFACE: u32 = 0x0800_1019;
const PARAM_OUTPUT_FORMAT: u32 = 0x0800_1008;
const PLACEHOLDERS: [&str; 2] = ["id=0x07001008", "id=0x07001009"];

const UNMAP_TIME: Duration = Duration::from_millis(100);
const PERIOD_STEP: usize = 480;
const LEAST_CAPTURE_PERIOD: usize = 6144;
/// Enough for the C drivers' commands on the shipped topologies.
pub const SMALL_INTENT: u32 = 704;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trait {
    BareOpen,
    LateRealModule,
    InterfaceFirst,
    SourceFirst,
    PrepareFirst,
    StopFirst,
    SlowUnmap,
    NoCloseAll,
    SmallIntents,
    WholePeriods,
    LongCapturePeriods,
    PrmTokenZero,
    /// Not a refusal: it knows the container types that two shipped topologies have.
    OldContainers,
}

const NAMES: [(Trait, &str); 13] = [
    (Trait::BareOpen, "bare-open"),
    (Trait::LateRealModule, "late-real-module"),
    (Trait::InterfaceFirst, "interface-first"),
    (Trait::SourceFirst, "source-first"),
    (Trait::PrepareFirst, "prepare-first"),
    (Trait::StopFirst, "stop-first"),
    (Trait::SlowUnmap, "slow-unmap"),
    (Trait::NoCloseAll, "no-close-all"),
    (Trait::SmallIntents, "small-intents"),
    (Trait::WholePeriods, "whole-periods"),
    (Trait::LongCapturePeriods, "long-capture-periods"),
    (Trait::PrmTokenZero, "prm-token-zero"),
    (Trait::OldContainers, "old-containers"),
];

/// What the DSP holds, as its dump tells it.
struct Held(String);

impl Held {
    fn field(&self, kind: &str, id: u32, index: usize) -> Option<&str> {
        let start = format!("{kind} {id:#x} ");
        let rest = self.0.lines().find_map(|line| line.strip_prefix(&start))?;
        rest.split(' ').nth(index)
    }

    fn state(&self, subgraph: u32) -> Option<&str> {
        self.field("subgraph", subgraph, 0)
    }

    fn subgraph_of(&self, iid: u32) -> Option<u32> {
        let id = self.field("module", iid, 1)?.strip_prefix("subgraph=0x")?;
        u32::from_str_radix(id, 16).ok()
    }

    fn is_placeholder_in(&self, subgraph: u32) -> bool {
        let place = format!(" subgraph={subgraph:#x} ");
        let mut modules = self.0.lines().filter(|line| line.contains(&place));
        modules.any(|line| PLACEHOLDERS.iter().any(|id| line.contains(id)))
    }
}

#[derive(Default)]
pub struct Temperament {
    traits: BTreeSet<Trait>,
    unmapped_at: Option<Instant>,
    /// The size of a frame, for each module that was last told one.
    frame_bytes: BTreeMap<u32, usize>,
    /// The size of a frame at each endpoint of a PCM device, from the start of its subgraph.
    endpoints: BTreeMap<u32, usize>,
    /// The port and token of each write that is to come back as failed.
    spoilt: BTreeSet<(u32, u32)>,
}

fn refuse(why: &str) -> Outcome {
    Err(Refusal::new(
        status::FAILED,
        format!("older firmware: {why}"),
    ))
}

/// Makes each container generic that has one of the four old types.
fn renumber_containers(open: &mut Packet) {
    let body = open.in_band_body().ok().flatten().unwrap_or_default();
    let params = Param::parse_list(body).unwrap_or_default();
    let Some(list) = params
        .iter()
        .find(|it| (it.iid, it.id) == (APM_PORT, PARAM_CONTAINERS))
    else {
        return;
    };
    let start = open.payload.len() - body.len() + list.offset + Param::HEADER_SIZE;
    let typed = |kind| words(&[PROPERTY_CONTAINER_TYPE, 8, 1, kind]);
    for at in (start..start + list.value.len()).step_by(4) {
        if (1..=4).any(|old| open.payload[at..].starts_with(&typed(old))) {
            open.payload[at..][..16].copy_from_slice(&typed(GENERIC));
        }
    }
}

impl Temperament {
    pub fn set(&mut self, names: &[&str]) -> Result<(), String> {
        let named = |name: &str| {
            let matches = NAMES.iter().filter(move |it| name == it.1 || name == "all");
            matches.map(|it| it.0).collect::<Vec<_>>()
        };
        if let Some(name) = names
            .iter()
            .find(|it| named(it).is_empty() && **it != "none")
        {
            let known = NAMES.map(|it| it.1).join(" ");
            return Err(format!("'{name}' is not one of: none all {known}"));
        }
        self.traits = names.iter().flat_map(|name| named(name)).collect();
        Ok(())
    }

    pub fn has(&self, wanted: Trait) -> bool {
        self.traits.contains(&wanted)
    }

    /// Sees a command before the DSP does. A malformed one is for the DSP to judge.
    pub fn admit(&mut self, command: &mut Packet, dsp: &mut Dsp) -> Outcome {
        if self.traits.is_empty() {
            return Ok(());
        }
        match command.opcode {
            opcode::WRITE | opcode::READ => return self.admit_buffer(command),
            opcode::CLOSE_ALL if self.has(Trait::NoCloseAll) => {
                return Err(Refusal::unsupported("older firmware: no CLOSE_ALL"))
            }
            opcode::GRAPH_OPEN if self.has(Trait::OldContainers) => renumber_containers(command),
            opcode::UNMAP_REGIONS => self.unmapped_at = Some(Instant::now() + UNMAP_TIME),
            _ => {}
        }
        let body = command.in_band_body().ok().flatten().unwrap_or_default();
        let params = Param::parse_list(body).unwrap_or_default();
        let held = Held(dsp.dump());
        match command.opcode {
            opcode::GRAPH_OPEN => self.admit_open(&params, &held)?,
            opcode::GRAPH_START | opcode::GRAPH_CLOSE => {
                return self.admit_change(command.opcode, &params, &held)
            }
            opcode::SET_CFG => {}
            _ => return Ok(()),
        }
        self.admit_params(&params)
    }

    fn admit_open(&self, params: &[Param], held: &Held) -> Outcome {
        if self.has(Trait::BareOpen) && params.iter().any(|it| it.iid != APM_PORT) {
            return refuse("OPEN takes no module parameters");
        }
        if self.has(Trait::LateRealModule) && params.iter().any(|it| it.id == PARAM_REAL_MODULE_ID)
        {
            return refuse("a placeholder has to be open before it becomes real");
        }
        let lists = params.iter().filter(|it| it.id == PARAM_LINKS);
        let mut links = lists.flat_map(|it| parse_links(it.value).unwrap_or_default());
        let state_of = |iid| held.state(held.subgraph_of(iid)?);
        let sink_came_first = links.any(|(from, to)| {
            state_of(from.iid).is_none() && matches!(state_of(to.iid), Some("stopped" | "prepared"))
        });
        if self.has(Trait::SourceFirst) && sink_came_first {
            return refuse("the source has to be opened before the sink");
        }
        Ok(())
    }

    fn admit_params(&mut self, params: &[Param]) -> Outcome {
        for (index, param) in params.iter().enumerate() {
            let half = |at: usize| Some(usize::from(Reader(param.value.get(at..)?).u16().ok()?));
            let (bits, channels) = match param.id {
                PARAM_MEDIA_FORMAT => (half(20), half(26)),
                PARAM_OUTPUT_FORMAT => (half(16), half(26)),
                _ => (None, None),
            };
            if let Some((bits, channels)) = bits.zip(channels) {
                self.frame_bytes.insert(param.iid, bits / 8 * channels);
            }
            let is_format = |it: &Param| (it.iid, it.id) == (param.iid, PARAM_ENDPOINT_FORMAT);
            if self.has(Trait::InterfaceFirst)
                && param.id == PARAM_I2S_INTERFACE
                && params[..index].iter().any(is_format)
            {
                return refuse("an I2S port needs its interface before its format");
            }
        }
        Ok(())
    }

    fn admit_change(&mut self, command: u32, params: &[Param], held: &Held) -> Outcome {
        let lists = params.iter().filter(|it| it.id == PARAM_SUBGRAPH_LIST);
        let subgraphs = lists.flat_map(|it| Reader(it.value).list(Reader::u32).unwrap_or_default());
        let is_unmapping = self.unmapped_at.is_some_and(|end| Instant::now() < end);
        for subgraph in subgraphs {
            match (command, held.state(subgraph)) {
                (opcode::GRAPH_START, Some("stopped")) if self.has(Trait::PrepareFirst) => {
                    return refuse("START needs a PREPARE")
                }
                (opcode::GRAPH_START, _) => self.note_endpoints(subgraph, held),
                (_, Some("started" | "suspended")) if self.has(Trait::StopFirst) => {
                    return refuse("CLOSE needs a STOP")
                }
                _ if self.has(Trait::SlowUnmap) && is_unmapping => {
                    return refuse("an UNMAP is under way")
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A write endpoint is told its format. A read endpoint gets it from the module before it.
    fn note_endpoints(&mut self, subgraph: u32, held: &Held) {
        let ends = held.0.lines().filter_map(|line| {
            let (from, to) = line.strip_prefix("link 0x")?.split_once(" 0x")?;
            let iid = |port: &str| u32::from_str_radix(port.split(':').next()?, 16).ok();
            iid(from).zip(iid(to))
        });
        for (from, to) in ends.filter(|(from, _)| held.subgraph_of(*from) == Some(subgraph)) {
            for end in [from, to] {
                let known = [end, from].map(|iid| self.frame_bytes.get(&iid).copied());
                match known[0].or(known[1]) {
                    Some(size) if !held.is_placeholder_in(subgraph) => {
                        self.endpoints.insert(end, size)
                    }
                    _ => self.endpoints.remove(&end),
                };
            }
        }
    }

    fn admit_buffer(&mut self, command: &mut Packet) -> Outcome {
        let size = Reader(command.payload.get(12..).unwrap_or_default()).u32();
        let (Ok(size), Some(frame)) = (size, self.endpoints.get(&command.destination)) else {
            return Ok(());
        };
        if self.has(Trait::WholePeriods) && size as usize % (frame * PERIOD_STEP).max(1) != 0 {
            if command.opcode == opcode::READ {
                return refuse("a read is no multiple of 480 frames");
            }
            // An empty write comes back in its turn.
            command.payload[12..16].fill(0);
            self.spoilt.insert((command.source, command.token));
        }
        let is_short = command.opcode == opcode::READ && (size as usize) < LEAST_CAPTURE_PERIOD;
        if self.has(Trait::LongCapturePeriods) && is_short {
            return refuse("a read is under 6144 bytes");
        }
        Ok(())
    }

    /// Sees a packet for the host, and returns until when to hold it back.
    pub fn release(&mut self, reply: &mut Packet) -> Option<Instant> {
        if reply.opcode == opcode::WRITE_DONE
            && self.spoilt.remove(&(reply.destination, reply.token))
        {
            reply
                .payload
                .splice(12..16, status::BAD_PARAM.to_le_bytes());
        }
        if self.has(Trait::PrmTokenZero) && reply.source == PRM_PORT {
            reply.token = 0;
        }
        let is_slow = self.has(Trait::SlowUnmap) && reply.cause() == opcode::UNMAP_REGIONS;
        self.unmapped_at.filter(|_| is_slow)
    }
}
