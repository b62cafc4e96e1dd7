// SPDX-License-Identifier: GPL-2.0

//! What the engine has last said of graphs and controls, for those who cannot wait for a command.

use audioreach_core::{
    compress::Unrouted,
    engine::{
        Flow,
        Readings, //
    },
    topology::Topology,
};
use kernel::{
    new_mutex,
    prelude::*,
    sync::{
        atomic::{
            Atomic,
            Relaxed, //
        },
        Mutex, //
    },
    time::{
        Instant,
        Monotonic, //
    },
};

#[derive(Clone, Copy, Default)]
pub(crate) struct Gauge {
    pub(crate) flow: Flow,
    unrouted_since: Option<Instant<Monotonic>>,
    unrouted_earlier: u64,
}

impl Gauge {
    fn update(&mut self, flow: Flow) {
        if flow.is_unrouted != self.flow.is_unrouted {
            self.unrouted_earlier = self.unrouted().in_all;
            self.unrouted_since = flow.is_unrouted.then(Instant::now);
        }
        self.flow = flow;
    }

    pub(crate) fn unrouted(&self) -> Unrouted {
        let now = self
            .unrouted_since
            .map(|it| it.elapsed().as_micros_ceil().unsigned_abs());
        Unrouted {
            in_all: self.unrouted_earlier.saturating_add(now.unwrap_or(0)),
            now,
        }
    }
}

/// What a stream reads of its gauge in every period.
struct Lockless {
    in_flight: Atomic<u32>,
    unrouted_earlier: Atomic<u64>,
}

struct Copies {
    /// For each of [`Topology::graphs`].
    gauges: KVVec<Gauge>,
    /// For each of [`Topology::controls`].
    numbers: KVVec<[u32; 2]>,
}

/// Its lock is never held across a command.
#[pin_data]
pub(crate) struct Published {
    /// For each of [`Topology::graphs`].
    lockless: KVVec<Lockless>,
    #[pin]
    copies: Mutex<Copies>,
}

impl Published {
    pub(crate) fn new(topology: &Topology) -> Result<impl PinInit<Self>> {
        let gauges = KVVec::from_elem(Gauge::default(), topology.graphs.len(), GFP_KERNEL)?;
        let mut numbers = KVVec::with_capacity(topology.controls.len(), GFP_KERNEL)?;
        for control in topology.controls.iter() {
            numbers.push([control.initial_value; 2], GFP_KERNEL)?;
        }
        let mut lockless = KVVec::with_capacity(gauges.len(), GFP_KERNEL)?;
        while lockless.len() < gauges.len() {
            let zeros = Lockless {
                in_flight: Atomic::new(0),
                unrouted_earlier: Atomic::new(0),
            };
            lockless.push(zeros, GFP_KERNEL)?;
        }
        Ok(pin_init!(Self {
            lockless,
            copies <- new_mutex!(Copies { gauges, numbers }),
        }))
    }

    pub(crate) fn update(&self, readings: Readings<'_>) {
        let Copies { gauges, numbers } = &mut *self.copies.lock();
        let graphs = gauges.iter_mut().zip(&self.lockless);
        for ((gauge, copy), flow) in graphs.zip(readings.flows()) {
            gauge.update(flow);
            copy.in_flight.store(flow.in_flight_microseconds, Relaxed);
            copy.unrouted_earlier.store(gauge.unrouted_earlier, Relaxed);
        }
        for (control, copy) in numbers.iter_mut().enumerate() {
            *copy = readings.numbers(control).unwrap_or(*copy);
        }
    }

    pub(crate) fn gauge(&self, index: usize) -> Gauge {
        let copies = self.copies.lock();
        copies.gauges.get(index).copied().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn in_flight_microseconds(&self, index: usize) -> u32 {
        let copy = self.lockless.get(index);
        copy.map_or(0, |copy| copy.in_flight.load(Relaxed))
    }

    #[inline]
    pub(crate) fn unrouted_earlier(&self, index: usize) -> u64 {
        let copy = self.lockless.get(index);
        copy.map_or(0, |copy| copy.unrouted_earlier.load(Relaxed))
    }

    pub(crate) fn numbers(&self, control: usize) -> Option<[u32; 2]> {
        self.copies.lock().numbers.get(control).copied()
    }

    pub(crate) fn is_on(&self, switch: usize) -> bool {
        self.numbers(switch).is_some_and(|[first, _]| first != 0)
    }
}
