// SPDX-License-Identifier: GPL-2.0

//! What consumers want of each clock, and keeping the DSP in step with that.

use crate::table::{
    ClockKind,
    CLOCKS, //
};
use audioreach_prm::{
    Prm,
    Resource, //
};
use kernel::{
    clk::{
        provider,
        Hertz, //
    },
    new_mutex,
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    }, //
};

/// The rate of the crystal, which a clock has until a consumer sets another.
const DEFAULT_RATE: u32 = 19_200_000;

/// `LPASS_CLK_ATTRIBUTE_COUPLE_DIVISOR`.
const LAST_ATTRIBUTE: u32 = 3;

/// No consumer learns that a clock could not be restored, and so none asks again.
const RESTORE_ATTEMPTS: usize = 3;

struct ClockRequest {
    kind: ClockKind,
    /// The rate for the next request. A running clock is not disturbed.
    rate: u32,
    attribute: u32,
    /// The request that consumers rely on.
    wanted: Option<Resource>,
    /// Whether the present DSP has granted it.
    granted: bool,
}

impl ClockRequest {
    fn resource(&self) -> Resource {
        match self.kind {
            ClockKind::Clock(id) => Resource::Clock {
                id,
                rate: self.rate,
                attribute: self.attribute,
            },
            ClockKind::Core(id) => Resource::Core(id),
            ClockKind::CpuAwake => Resource::CpuAwake,
        }
    }

    fn has_rate(&self) -> bool {
        matches!(self.kind, ClockKind::Clock(_))
    }

    /// A failure has been logged, and there is nobody to return it to.
    fn restore(&mut self, prm: &Prm) {
        let Some(resource) = self.wanted else {
            return;
        };
        let mut outcomes = (0..RESTORE_ATTEMPTS).map(|_| prm.request(resource));
        // A vote that got no answer may have been counted, so only a refusal is followed up.
        let outcome = outcomes.find(|it| matches!(*it, Ok(()) | Err(ETIMEDOUT | ENODEV)));
        self.granted = outcome.is_some_and(|it| it.is_ok());
    }

    fn release(&mut self, prm: &Prm) {
        if let (true, Some(resource)) = (core::mem::take(&mut self.granted), self.wanted) {
            let _ = prm.release(resource);
        }
    }
}

struct State {
    prm: Option<Arc<Prm>>,
    /// In the order of [`CLOCKS`].
    clocks: KVec<ClockRequest>,
}

/// The clocks of one DSP, whether or not it is running.
#[pin_data]
pub(crate) struct Controller {
    #[pin]
    state: Mutex<State>,
}

impl Controller {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let mut clocks = KVec::with_capacity(CLOCKS.len(), GFP_KERNEL)?;
        for &(_, _, kind) in CLOCKS {
            let clock = ClockRequest {
                kind,
                rate: DEFAULT_RATE,
                attribute: 0,
                wanted: None,
                granted: false,
            };
            clocks.push(clock, GFP_KERNEL)?;
        }
        let controller = pin_init!(Self {
            state <- new_mutex!(State { prm: None, clocks }),
        });
        Arc::pin_init(controller, GFP_KERNEL)
    }

    /// Starts using `prm`, and asks it for whatever consumers had on before.
    pub(crate) fn attach(&self, prm: Arc<Prm>) {
        let mut state = self.state.lock();
        // Votes are last in the table, and must power a block before its clocks run.
        for clock in state.clocks.iter_mut().rev() {
            clock.restore(&prm);
        }
        state.prm = Some(prm);
    }

    /// Stops using the service. If it is still there, it is left holding nothing of ours.
    pub(crate) fn detach(&self) {
        let mut state = self.state.lock();
        if let Some(prm) = state.prm.take() {
            for clock in &mut state.clocks {
                clock.release(&prm);
            }
        }
    }
}

impl provider::Controller for Controller {
    fn lookup(&self, specifier: &[u32]) -> Result<usize> {
        let &[number, attribute @ ..=LAST_ATTRIBUTE] = specifier else {
            return Err(EINVAL);
        };
        let index = CLOCKS.iter().position(|it| it.0 == number).ok_or(ENOENT)?;

        let mut state = self.state.lock();
        if state.prm.is_none() {
            return Err(EPROBE_DEFER);
        }
        state.clocks.get_mut(index).ok_or(ENOENT)?.attribute = attribute;
        Ok(index)
    }

    fn prepare(&self, clock: usize) -> Result {
        // It must not wait for a DSP that is away: starting one takes the lock that is held here.
        let State { prm, clocks } = &mut *self.state.lock();
        let clock = clocks.get_mut(clock).ok_or(ENOENT)?;
        let resource = clock.resource();

        prm.as_ref().ok_or(ENODEV)?.request(resource)?;
        clock.wanted = Some(resource);
        clock.granted = true;
        Ok(())
    }

    fn unprepare(&self, clock: usize) {
        let State { prm, clocks } = &mut *self.state.lock();
        if let Some(clock) = clocks.get_mut(clock) {
            if let Some(prm) = prm {
                clock.release(prm);
            }
            clock.wanted = None;
        }
    }

    fn rate(&self, clock: usize) -> Hertz {
        let state = self.state.lock();
        let clock = state.clocks.get(clock).filter(|clock| clock.has_rate());
        Hertz(clock.map_or(0, |clock| clock.rate as usize))
    }

    fn round_rate(&self, clock: usize, rate: Hertz) -> Hertz {
        match CLOCKS.get(clock) {
            Some((_, _, ClockKind::Clock(_))) => Hertz(rate.as_hz().clamp(1, u32::MAX as usize)),
            _ => Hertz(0),
        }
    }

    fn set_rate(&self, clock: usize, rate: Hertz) -> Result {
        let mut state = self.state.lock();
        state.clocks.get_mut(clock).ok_or(ENOENT)?.rate = rate.as_hz().try_into()?;
        Ok(())
    }
}
