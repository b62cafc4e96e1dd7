// SPDX-License-Identifier: GPL-2.0

//! The end-of-stream marker, which answers its command when it is rendered or dropped.

use crate::wire::{opcode, words, Packet};
use std::cell::Cell;
use std::rc::Rc;
use std::sync::mpsc::Sender;

pub const POLICY_LAST: u32 = 1;
pub const POLICY_EACH: u32 = 2;
const RENDERED: u32 = 1;
const DROPPED: u32 = 2;

#[derive(Debug)]
struct Tracker {
    command: Packet,
    each_sink: bool,
    last_sink: Cell<Option<u32>>,
    outbox: Sender<Packet>,
}

impl Tracker {
    fn answer(&self, sink: u32, status: u32) {
        // Nobody listens once the DSP has crashed.
        let _ = self
            .outbox
            .send(self.command.reply(opcode::EOS_DONE, words(&[sink, status])));
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        match self.last_sink.get() {
            None => self.answer(0, DROPPED),
            Some(sink) if !self.each_sink => self.answer(sink, RENDERED),
            Some(_) => {}
        }
    }
}

/// If every copy is dropped without being rendered, the client is told so.
#[derive(Clone, Debug)]
pub struct Eos {
    /// Whether modules must push out what they still hold before they pass the marker on.
    pub flushing: bool,
    tracker: Rc<Tracker>,
}

impl Eos {
    pub(crate) fn new(command: Packet, policy: u32, outbox: Sender<Packet>) -> Self {
        let tracker = Tracker {
            command,
            each_sink: policy != POLICY_LAST,
            last_sink: Cell::new(None),
            outbox,
        };
        Self {
            flushing: true,
            tracker: Rc::new(tracker),
        }
    }

    /// The write endpoint that the marker was sent to.
    pub fn origin(&self) -> u32 {
        self.tracker.command.destination
    }

    pub fn render(self, sink: u32) {
        self.tracker.last_sink.set(Some(sink));
        if self.tracker.each_sink {
            self.tracker.answer(sink, RENDERED);
        }
    }
}
