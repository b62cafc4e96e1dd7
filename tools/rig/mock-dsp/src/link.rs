// SPDX-License-Identifier: GPL-2.0

//! A link between two modules, and the audio that is in flight on it.

use crate::audio::{Item, Pcm};
use crate::graph::Port;
use std::collections::VecDeque;
use std::time::Duration;

/// Where playback passes from one container to the next, it does so in whole frames of the first,
/// which keeps two of them ready (`icb.c`).
pub struct Crossing {
    frame_micros: u32,
    /// The sample frames in one, once audio has told the rate.
    frame: Option<usize>,
    /// Less than a frame, which waits for the rest or for a marker.
    partial: Option<Pcm>,
    /// A container makes no buffers for a link that it gets while it is suspended, and nothing
    /// moves (`cu_cmd_icb_info_from_downstream()` in `cu_cmd_handler.c`).
    pub lacks_buffers: bool,
    pub echo: Echo,
}

/// A volume module that has run, and gets a new link, sends its first frame in place of the second.
/// That was seen on the firmware. Its cause is not known.
pub enum Echo {
    None,
    Due,
    Of(Pcm),
}

impl Crossing {
    pub fn new(frame_micros: u32) -> Self {
        Self {
            frame_micros,
            frame: None,
            partial: None,
            lacks_buffers: false,
            echo: Echo::None,
        }
    }

    fn echoed(&mut self, frame: Pcm) -> Pcm {
        match std::mem::replace(&mut self.echo, Echo::None) {
            Echo::None => {}
            Echo::Due => self.echo = Echo::Of(frame.clone()),
            Echo::Of(first) => return first,
        }
        frame
    }

    fn admit(&mut self, item: Item, queue: &mut VecDeque<Item>) {
        let partial = self.partial.take();
        let Item::Pcm(mut pcm) = item else {
            return queue.extend(partial.map(Item::Pcm).into_iter().chain([item]));
        };
        match partial {
            Some(partial) if partial.format == pcm.format => {
                pcm.samples = [partial.samples, pcm.samples].concat()
            }
            other => queue.extend(other.map(Item::Pcm)),
        }
        let per_millisecond = pcm.format.rate as usize / 1000;
        let frame = (per_millisecond * self.frame_micros as usize / 1000).max(1);
        self.frame = Some(frame);
        while pcm.frames() >= frame {
            let rest = pcm.split_off(frame);
            queue.push_back(Item::Pcm(self.echoed(std::mem::replace(&mut pcm, rest))));
        }
        self.partial = Some(pcm).filter(|rest| rest.frames() > 0);
    }
}

pub struct Link {
    pub from: Port,
    pub to: Port,
    pub queue: VecDeque<Item>,
    /// When the reader last took something.
    pub last_read: Duration,
    pub crossing: Option<Crossing>,
    /// How many items it has been given.
    pub pushed: u64,
}

impl Link {
    pub fn queued_frames(&self) -> usize {
        let frames = |item: &Item| match item {
            Item::Pcm(pcm) => pcm.frames(),
            _ => 0,
        };
        self.queue.iter().map(frames).sum()
    }

    /// How many frames would complete one that a crossing has room for.
    pub fn room(&self) -> Option<usize> {
        let crossing = self.crossing.as_ref().filter(|it| !it.lacks_buffers)?;
        let frame = crossing.frame.unwrap_or(1);
        let begun = crossing.partial.as_ref().map_or(0, Pcm::frames);
        let is_clear = |item: &Item| !matches!(item, Item::Format(_) | Item::Encoded(_));
        let has_room = self.queued_frames() <= frame && self.queue.iter().all(is_clear);
        has_room.then_some(frame.saturating_sub(begun).max(1))
    }

    /// Whether it holds enough for a reader of `wanted` frames, beyond what is always in flight.
    pub fn is_ahead(&self, wanted: usize) -> bool {
        match self.crossing.as_ref().and_then(|crossing| crossing.frame) {
            Some(frame) => self.queued_frames() > 2 * frame,
            None => self.queued_frames() >= wanted,
        }
    }

    pub fn push(&mut self, item: Item) {
        self.pushed += 1;
        match &mut self.crossing {
            Some(crossing) => crossing.admit(item, &mut self.queue),
            None => self.queue.push_back(item),
        }
    }

    pub fn clear(&mut self) {
        self.queue.clear();
        if let Some(crossing) = &mut self.crossing {
            crossing.partial = None;
        }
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
