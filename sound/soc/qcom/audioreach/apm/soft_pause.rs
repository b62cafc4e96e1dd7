// SPDX-License-Identifier: GPL-2.0

//! The soft pause module, which fades a stream out and then holds it.

use crate::{
    data_port::DataPort,
    dsp::{
        Command,
        Dsp,
        Failure, //
    },
    event::Event,
    params::Params,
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

const PAUSE: u32 = 0x0800_102e;
const RESUME: u32 = 0x0800_102f;
const PAUSED_EVENT: u32 = 0x0800_103f;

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
            id: PAUSED_EVENT, ..
        }) = Event::parse(packet.opcode, packet.payload)
        {
            *self.over.lock() = true;
            self.changed.notify_all();
        }
    }
}

fn send(dsp: &Dsp, graph: u32, module: u32, request: u32) -> Result<(), Failure> {
    let mut params = Params::default();
    params.add(module, request, &[])?;
    dsp.run(Command::Set, graph, &params)
}

/// Pauses a stream, and waits until it has faded out.
pub(crate) fn pause(dsp: &Arc<Dsp>, graph: u32, module: u32) -> Result<(), Failure> {
    let fade = pin_init!(Fade {
        over <- new_spinlock_irq!(false),
        changed <- new_condvar!(),
    });
    let fade = Arc::pin_init(fade, GFP_KERNEL).map_err(Failure::Unsent)?;
    let port = DataPort::new(dsp, fade.clone()).map_err(Failure::Unsent)?;
    port.subscribe(module, PAUSED_EVENT, &[])
        .map_err(Failure::Refused)?;
    let outcome = send(dsp, graph, module, PAUSE);
    if outcome.is_ok() {
        let _ = fade
            .changed
            .wait_until(&mut fade.over.lock(), FADE_TIMEOUT, |over| *over);
    }
    // A subscription that stays only sends events to a port that is gone.
    let _ = port.set_subscription(module, PAUSED_EVENT, false, &[]);
    outcome
}

pub(crate) fn resume(dsp: &Dsp, graph: u32, module: u32) -> Result<(), Failure> {
    send(dsp, graph, module, RESUME)
}
