// SPDX-License-Identifier: GPL-2.0

//! Capture through a read endpoint, a buffer at a time.

use crate::{
    inbox::Notice,
    timing::Moment,
    transport::{
        Buffers,
        Endpoint,
        Standing,
        Transport,
        Trial,
        WhenLate,
        RAN_OUT,
        RESTART, //
    },
};
use audioreach_apm::{
    is_allowed,
    Graph,
    Shortcut, //
};
use audioreach_core::ring::{
    Capture,
    Geometry,
    Place,
    Playhead,
    Sequence, //
};
use kernel::{
    prelude::*,
    time::Delta, //
};

pub(crate) struct Reader {
    ring: Capture,
    trial: Trial,
    playhead: Option<Playhead>,
}

impl Reader {
    pub(crate) fn new(geometry: Geometry, sequence: Sequence) -> Self {
        Self {
            ring: Capture::new(geometry, sequence),
            trial: Trial::None,
            playhead: None,
        }
    }
}

impl Transport for Reader {
    fn reset(&mut self, _: &Endpoint, buffers: &Buffers, _: u64) -> Result {
        self.stopped();
        self.ring = Capture::new(buffers.geometry, self.ring.sequence);
        self.trial = Trial::None;
        if !is_allowed(Shortcut::AnyPeriod) {
            self.ring.become_cautious();
        }
        Ok(())
    }

    fn stopped(&mut self) {
        self.ring.sequence.abandon();
        self.playhead = None;
    }

    fn sequence(&self) -> Option<Sequence> {
        Some(self.ring.sequence)
    }

    fn pause_refused(&mut self, graph: &mut Graph) {
        graph.stop();
        self.stopped();
    }

    fn service(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Standing,
    ) -> Result<Option<Delta>> {
        if endpoint.inbox.is_quiet() && self.ring.are_all_queued() {
            return Ok(None);
        }
        while let Some(notice) = endpoint.inbox.take()? {
            let Notice::Buffer { token, buffer } = notice else {
                continue;
            };
            if buffer.failed && self.ring.is_bold(token) {
                self.stopped();
                self.ring.become_cautious();
                self.trial = Trial::UnderWay;
                return Err(RESTART);
            }
            let returned = self.ring.returned(token, buffer.size);
            let was_due = matches!(returned, Ok(Some(_)));
            buffers.check(returned, &buffer)?;
            if was_due {
                self.trial.conclude(endpoint);
            }
        }
        let read = match application.when_late {
            WhenLate::Stops if self.ring.has_run_out() => return Err(RAN_OUT),
            WhenLate::Stops => application.position,
            WhenLate::Overtakes | WhenLate::Loops => u64::MAX,
        };
        while let Some(delivery) = self.ring.deliver(read) {
            let from = buffers.locate(&Place::Spare(delivery.spare));
            buffers
                .memory
                .copy(from.start, delivery.offset, from.len())?;
        }
        while let Some((token, place)) = self.ring.next_buffer() {
            endpoint.port.read(
                endpoint.instance,
                token,
                &buffers.memory,
                buffers.locate(&place),
            )?;
        }
        Ok(None)
    }

    fn position(&mut self, _: &Endpoint, _: &Buffers) -> u64 {
        self.ring.delivered()
    }

    fn link_position(&mut self, buffers: &Buffers, moment: Moment) -> u64 {
        let received = self.ring.received();
        let recorded = received + moment.resampling;
        let playhead = self
            .playhead
            .get_or_insert_with(|| Playhead::new(recorded, received, moment.now));
        playhead.follow(recorded, moment.last_notice);
        let limit = if moment.is_up_to_date {
            self.ring.next_return() + moment.resampling
        } else {
            recorded + buffers.geometry.size() as u64
        };
        playhead.read(moment.now, buffers.bytes_per_second(), limit)
    }
}
