// SPDX-License-Identifier: GPL-2.0

//! Capture through a read endpoint, a buffer at a time.

use crate::{
    inbox::Notice,
    ring::{
        Capture,
        Geometry,
        Place,
        Tokens, //
    },
    transport::{
        Application,
        Buffers,
        Endpoint,
        Transport,
        WhenLate, //
    },
};
use audioreach_apm::Graph;
use kernel::{
    prelude::*,
    time::Delta, //
};

pub(crate) struct Reader {
    ring: Capture,
}

impl Reader {
    pub(crate) fn new(geometry: Geometry) -> Self {
        Self {
            ring: Capture::new(geometry, Tokens::default()),
        }
    }
}

impl Transport for Reader {
    fn reset(&mut self, _: &Endpoint, buffers: &Buffers, _: u64) -> Result {
        self.stopped();
        self.ring = Capture::new(buffers.geometry, self.ring.tokens);
        Ok(())
    }

    fn stopped(&mut self) {
        self.ring.tokens.abandon();
    }

    fn pause_refused(&mut self, graph: &mut Graph) {
        graph.stop();
        self.stopped();
    }

    fn service(
        &mut self,
        endpoint: &Endpoint,
        buffers: &Buffers,
        application: Application,
    ) -> Result<Option<Delta>> {
        while let Some(notice) = endpoint.inbox.take()? {
            if let Notice::Buffer { token, buffer } = notice {
                buffers.check(self.ring.returned(token, buffer.size), &buffer)?;
            }
        }
        let read = match application.when_late {
            WhenLate::Stops => application.position,
            WhenLate::Overtakes | WhenLate::Loops => u64::MAX,
        };
        while let Some(delivery) = self.ring.deliver(read) {
            let from = buffers.locate(&Place::Spare(delivery.spare));
            buffers
                .memory
                .copy(from.start, delivery.offset, from.len())?;
        }
        while let Some((token, place)) = self.ring.next() {
            endpoint.port.read(
                endpoint.instance,
                token,
                &buffers.memory,
                buffers.locate(&place),
            )?;
        }
        Ok(None)
    }

    fn position(&mut self, _: &Buffers) -> u64 {
        self.ring.delivered()
    }
}
