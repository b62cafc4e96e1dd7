// SPDX-License-Identifier: GPL-2.0

//! The subgraphs, containers, modules and links that the DSP holds.

use crate::audio::Item;
use crate::link::Link;
use crate::modules::id;
use crate::wire::Reader;
use crate::Module;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

const PROPERTY_PERFORMANCE_MODE: u32 = 0x0800_100e;
const LOW_POWER: u32 = 1;
pub const PROPERTY_FRAME_SIZE: u32 = 0x0800_1a9b;

pub type Properties = BTreeMap<u32, Vec<u8>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Stopped,
    Prepared,
    Started,
    Suspended,
    /// A module would not start. The APM counts the subgraph as started all the same, so only a
    /// stop makes another attempt possible. That was seen on the firmware.
    Failed,
}

pub struct Subgraph {
    pub state: State,
    pub properties: Properties,
}

/// Where an event goes.
#[derive(Clone, Copy, PartialEq)]
pub struct Listener {
    pub event: u32,
    pub port: u32,
    pub token: u32,
}

pub struct Instance {
    pub module_id: u32,
    pub subgraph: u32,
    pub container: u32,
    pub max_inputs: u32,
    pub max_outputs: u32,
    pub params: Properties,
    pub listeners: Vec<Listener>,
    /// Absent while the module runs, which also ends a loop of links.
    pub behaviour: Option<Box<dyn Module>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Port {
    pub iid: u32,
    pub id: u32,
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}:{}", self.iid, self.id)
    }
}

#[derive(Default)]
pub struct Graph {
    pub subgraphs: BTreeMap<u32, Subgraph>,
    pub containers: BTreeMap<u32, Properties>,
    pub modules: BTreeMap<u32, Instance>,
    pub links: Vec<Link>,
}

impl Graph {
    pub fn modules_of(&self, subgraph: u32) -> Vec<u32> {
        self.modules
            .iter()
            .filter(|(_, m)| m.subgraph == subgraph)
            .map(|(iid, _)| *iid)
            .collect()
    }

    pub fn state_of(&self, iid: u32) -> Option<State> {
        Some(self.subgraphs.get(&self.modules.get(&iid)?.subgraph)?.state)
    }

    pub fn is_started(&self, iid: u32) -> bool {
        self.state_of(iid) == Some(State::Started)
    }

    pub fn started_modules(&self) -> Vec<u32> {
        let all = self.modules.keys().copied();
        all.filter(|&iid| self.is_started(iid)).collect()
    }

    /// The kinds of all modules in the container of `iid`.
    pub fn kinds_beside(&self, iid: u32) -> impl Iterator<Item = u32> + '_ {
        let container = self.modules[&iid].container;
        let beside = self
            .modules
            .values()
            .filter(move |it| it.container == container);
        beside.map(|module| module.module_id)
    }

    pub fn feeders(&self, iid: u32) -> impl Iterator<Item = u32> + '_ {
        let inputs = self.links.iter().filter(move |link| link.to.iid == iid);
        inputs.map(|link| link.from.iid)
    }

    /// Whether the subgraph of `iid` takes audio from the host.
    pub fn is_fed_by_host(&self, iid: u32) -> bool {
        let subgraph = self.modules[&iid].subgraph;
        let mut beside = self.modules.values().filter(|it| it.subgraph == subgraph);
        beside.any(|it| matches!(it.module_id, id::WRITE_ENDPOINT | id::PULL_ENDPOINT))
    }

    /// The length of a frame in the container of `iid`, in microseconds.
    pub fn frame_micros(&self, iid: u32) -> u32 {
        let module = &self.modules[&iid];
        let size = self.containers[&module.container].get(&PROPERTY_FRAME_SIZE);
        let mut size = Reader(size.map_or(&[], Vec::as_slice));
        if let (Ok(1), Ok(micros)) = (size.u32(), size.u32()) {
            return micros;
        }
        let properties = &self.subgraphs[&module.subgraph].properties;
        match properties
            .get(&PROPERTY_PERFORMANCE_MODE)
            .map(|it| Reader(it).u32())
        {
            Some(Ok(LOW_POWER)) => 5000,
            _ => 1000,
        }
    }

    /// Whether started modules lead from `iid` to a module that consumes audio.
    pub fn reaches_consumer(&self, iid: u32) -> bool {
        self.reaches(
            iid,
            &|link| (link.from, link.to),
            &|module| module.max_outputs == 0,
            &mut BTreeSet::new(),
        )
    }

    /// Whether started modules lead to `iid` from a module that produces audio.
    pub fn reaches_producer(&self, iid: u32) -> bool {
        self.reaches(
            iid,
            &|link| (link.to, link.from),
            &|module| module.max_inputs == 0,
            &mut BTreeSet::new(),
        )
    }

    fn reaches(
        &self,
        iid: u32,
        ends: &dyn Fn(&Link) -> (Port, Port),
        is_goal: &dyn Fn(&Instance) -> bool,
        seen: &mut BTreeSet<u32>,
    ) -> bool {
        if !self.is_started(iid) || !seen.insert(iid) {
            return false;
        }
        is_goal(&self.modules[&iid])
            || self
                .links
                .iter()
                .map(ends)
                .any(|(near, far)| near.iid == iid && self.reaches(far.iid, ends, is_goal, seen))
    }

    /// Drops the audio in and around a subgraph, and tells its readers not to wait for more.
    pub fn discard_audio(&mut self, subgraph: u32) {
        let inside = self.modules_of(subgraph);
        for link in &mut self.links {
            if inside.contains(&link.to.iid) {
                link.clear();
            } else if inside.contains(&link.from.iid) {
                link.clear();
                link.push(Item::Gap);
            }
        }
    }

    pub fn remove(&mut self, subgraph: u32) {
        self.subgraphs.remove(&subgraph);
        self.modules.retain(|_, module| module.subgraph != subgraph);
        let modules = &self.modules;
        self.links.retain(|link| {
            modules.contains_key(&link.from.iid) && modules.contains_key(&link.to.iid)
        });
        self.containers
            .retain(|id, _| modules.values().any(|module| module.container == *id));
    }
}
