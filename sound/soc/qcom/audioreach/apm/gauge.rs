// SPDX-License-Identifier: GPL-2.0

//! What a stream needs to know of its graph while audio flows, without waiting for a command.

use kernel::{
    new_mutex,
    prelude::*,
    sync::Mutex,
    time::{
        Delta,
        Instant,
        Monotonic, //
    },
};

#[derive(Clone, Copy, Default)]
pub(crate) struct Gauge {
    pub(crate) in_flight_microseconds: u32,
    waiting_since: Option<Instant<Monotonic>>,
    earlier_waits: i64,
}

impl Gauge {
    pub(crate) fn set_waiting(&mut self, is_waiting: bool) {
        self.earlier_waits = self.waited().as_nanos();
        self.waiting_since = is_waiting.then(Instant::now);
    }

    /// Returns for how long the graph has had to wait, in all.
    pub(crate) fn waited(&self) -> Delta {
        let now = self.waiting_since.map_or(0, |it| it.elapsed().as_nanos());
        Delta::from_nanos(self.earlier_waits.saturating_add(now))
    }
}

/// A gauge for each of [`crate::Topology::graphs`]. Its lock is never held across a command.
#[pin_data]
pub(crate) struct Gauges {
    #[pin]
    gauges: Mutex<KVVec<Gauge>>,
}

impl Gauges {
    pub(crate) fn new(count: usize) -> Result<impl PinInit<Self>> {
        let gauges = KVVec::from_elem(Gauge::default(), count, GFP_KERNEL)?;
        Ok(pin_init!(Self {
            gauges <- new_mutex!(gauges),
        }))
    }

    pub(crate) fn with<T: Default>(
        &self,
        index: Option<usize>,
        action: impl FnOnce(&mut Gauge) -> T,
    ) -> T {
        let mut gauges = self.gauges.lock();
        let gauge = index.and_then(|index| gauges.get_mut(index));
        gauge.map(action).unwrap_or_default()
    }
}
