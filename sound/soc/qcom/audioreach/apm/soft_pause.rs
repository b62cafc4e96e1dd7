// SPDX-License-Identifier: GPL-2.0

//! The soft pause module, which fades a stream out and then holds it.

use crate::{
    data_port::DataPort,
    param_port::ParamPort,
    sender::{
        errno,
        unsent, //
    },
};
use audioreach_core::{
    engine::Failure,
    wire::*, //
};
use audioreach_gpr as gpr;
use kernel::{
    new_condvar, new_spinlock_irq,
    prelude::*,
    sync::{
        Arc,
        CondVar,
        SpinLockIrq, //
    },
    time::Delta,
};

/// A module that gets no audio to fade never reports, and is silent all the same.
const FADE_TIMEOUT: Delta = Delta::from_millis(200);

#[pin_data]
struct Fade {
    #[pin]
    over: SpinLockIrq<bool>,
    #[pin]
    changed: CondVar,
}

impl gpr::Listener for Fade {
    fn receive(&self, packet: &gpr::Packet<'_>) {
        if let Some(Event::Module {
            id: EVENT_ID_SOFT_PAUSE_PAUSE_COMPLETE,
            ..
        }) = Event::parse(packet.opcode, packet.payload)
        {
            *self.over.lock() = true;
            self.changed.notify_all();
        }
    }
}

/// Pauses a stream, and waits until it has faded out.
pub(crate) fn fade_out(dsp: &ParamPort, graph: u32, module: u32) -> Result<(), Failure> {
    let fade = pin_init!(Fade {
        over <- new_spinlock_irq!(false),
        changed <- new_condvar!(),
    });
    let fade = Arc::pin_init(fade, GFP_KERNEL).map_err(unsent)?;
    let port = DataPort::new(&dsp.mappings, fade.clone()).map_err(unsent)?;
    let mut params = Params::default();
    params.put(module, PARAM_ID_SOFT_PAUSE_START, &())?;
    // However this fails, the stream is as it was.
    port.set_subscription(module, EVENT_ID_SOFT_PAUSE_PAUSE_COMPLETE, true, &[])
        .map_err(|failure| unsent(errno(failure)))?;
    let outcome = dsp.set(graph, &params);
    if outcome.is_ok() {
        let _ = fade
            .changed
            .wait_until(&mut fade.over.lock(), FADE_TIMEOUT, |over| *over);
    }
    // A subscription that stays only sends events to a port that is gone.
    let _ = port.set_subscription(module, EVENT_ID_SOFT_PAUSE_PAUSE_COMPLETE, false, &[]);
    outcome
}
