// SPDX-License-Identifier: GPL-2.0

//! The subgraphs, containers, modules and links that the DSP holds.

use crate::audio::Item;
use crate::Module;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fmt;
use std::time::Duration;

pub type Properties = BTreeMap<u32, Vec<u8>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Stopped,
    Prepared,
    Started,
    Suspended,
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

pub struct Link {
    pub from: Port,
    pub to: Port,
    pub queue: VecDeque<Item>,
    /// When the reader last took something.
    pub last_read: Duration,
}

impl Link {
    pub fn queued_frames(&self) -> usize {
        self.queue
            .iter()
            .map(|item| {
                if let Item::Pcm(pcm) = item {
                    pcm.frames()
                } else {
                    0
                }
            })
            .sum()
    }

    /// Takes the next item, cut down to `max` frames or bytes.
    pub fn take(&mut self, max: usize) -> Option<Item> {
        let mut item = self.queue.pop_front()?;
        match &mut item {
            Item::Pcm(pcm) if pcm.frames() > max => {
                self.queue.push_front(Item::Pcm(pcm.split_off(max)))
            }
            Item::Encoded(bytes) if bytes.len() > max => {
                self.queue.push_front(Item::Encoded(bytes.split_off(max)))
            }
            _ => {}
        }
        Some(item)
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
                link.queue.clear();
            } else if inside.contains(&link.from.iid) {
                link.queue = [Item::Gap].into();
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
