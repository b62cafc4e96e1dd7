// SPDX-License-Identifier: GPL-2.0

//! What all USB streams share: the QMI client, the event ring, and perhaps an endpoint.

use super::client::{Client, Endpoint, Grant, Region, Request};
use super::xhci::{broken, Controller, Pipe, SLOT_SIZE};
use crate::soc::Soc;
use crate::wire::Outcome;
use std::collections::{btree_map::Entry, BTreeMap};

pub const FEEDBACK_DEPTH: usize = 10;

/// A device's slot, and the address of one of its endpoints.
pub type PipeId = (u32, u8);

/// How one stream reaches an endpoint. The host maps all of it anew for each.
#[derive(Clone, Copy)]
struct Access {
    token: u32,
    pipe: PipeId,
    endpoint: Endpoint,
    slots: Region,
    depth: usize,
}

pub struct Bus {
    soc: Soc,
    pub client: Client,
    controller: Option<Controller>,
    pipes: BTreeMap<PipeId, Pipe>,
    accesses: Vec<Access>,
}

impl Bus {
    pub fn new(soc: Soc, client: Client) -> Self {
        Self {
            soc,
            client,
            controller: None,
            pipes: BTreeMap::new(),
            accesses: Vec::new(),
        }
    }

    fn has_slot(&self, slot: u32) -> bool {
        self.accesses.iter().any(|it| it.pipe.0 == slot)
    }

    /// Takes a stream on. Its buffer holds `depth` packets, and then those of its sync endpoint.
    pub fn join(&mut self, token: u32, grant: &Grant, depth: usize) -> Outcome {
        if !self.has_slot(grant.slot) {
            self.client.forget_recall(grant.slot);
        }
        match &self.controller {
            Some(controller) => controller.check_same(grant)?,
            None => self.controller = Some(Controller::new(&self.soc, grant)?),
        }
        let rest = grant.buffer.after(depth * SLOT_SIZE);
        let sync = grant
            .feedback
            .map(|endpoint| match endpoint.carries_audio() {
                true => (endpoint, rest, depth),
                false => (endpoint, rest, FEEDBACK_DEPTH),
            });
        for (endpoint, slots, depth) in [(grant.data, grant.buffer, depth)].into_iter().chain(sync)
        {
            let pipe = (grant.slot, endpoint.address);
            if let Entry::Vacant(place) = self.pipes.entry(pipe) {
                let new = Pipe::new(&self.soc, endpoint, grant.interrupter, slots, depth)?;
                place.insert(new);
            }
            self.accesses.push(Access {
                token,
                pipe,
                endpoint,
                slots,
                depth,
            });
        }
        Ok(())
    }

    pub fn pipe(&mut self, id: PipeId) -> Outcome<&mut Pipe> {
        let pipe = self.pipes.get_mut(&id);
        pipe.ok_or_else(|| broken("a stream has lost its endpoint"))
    }

    /// Moves the endpoints that a stream shares into the other's memory.
    /// Returns whether nothing is under way in its own any more.
    pub fn vacate(&mut self, token: u32) -> bool {
        let own = self.accesses.iter().filter(|it| it.token == token);
        own.fold(true, |is_vacant, own| {
            let mut others = self.accesses.iter();
            let heir = others.find(|it| it.pipe == own.pipe && it.token != token);
            let Some((heir, pipe)) = heir.zip(self.pipes.get_mut(&own.pipe)) else {
                return is_vacant;
            };
            pipe.move_to(heir.endpoint, heir.slots, heir.depth);
            is_vacant && !pipe.uses(own.slots)
        })
    }

    /// Hands a stream back. Its memory must not be touched after this.
    pub fn leave(&mut self, request: &Request) -> Outcome {
        self.accesses.retain(|it| it.token != request.token);
        let outcome = self.client.disable(request);
        let accesses = &self.accesses;
        self.pipes
            .retain(|id, _| accesses.iter().any(|it| it.pipe == *id));
        // The ring is the others' too, and may hold last words about the endpoints that have gone.
        match (&mut self.controller, self.accesses.is_empty()) {
            (Some(controller), false) => outcome.and(
                controller
                    .consume(&self.soc, &mut self.pipes, |_| true)
                    .map(drop),
            ),
            _ => {
                self.controller = None;
                outcome
            }
        }
    }

    /// Consumes the event ring, and returns how many events there were.
    pub fn consume_events(&mut self) -> Outcome<usize> {
        let recalled = self.client.recalled();
        match &mut self.controller {
            Some(it) => it.consume(&self.soc, &mut self.pipes, |slot| recalled.contains(&slot)),
            None => Ok(0),
        }
    }

    /// Tells the controller about what has been queued.
    pub fn ring(&mut self) -> Outcome {
        let Some(controller) = &self.controller else {
            return Ok(());
        };
        let mut pipes = self.pipes.iter_mut();
        pipes.try_for_each(|((slot, _), pipe)| controller.ring(&self.soc, *slot, pipe))
    }
}
