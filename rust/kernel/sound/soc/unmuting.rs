// SPDX-License-Identifier: GPL-2.0

//! Unmuting the codecs of back ends after system sleep.
//!
//! DAPM powers a codec down for the sleep and up again, and some come up muted. ASoC then unmutes
//! those of ordinary links, but not those of a link that ignores suspend. A stream that goes on
//! without being prepared again would stay silent.
//!
//! C header: [`include/sound/soc.h`](srctree/include/sound/soc.h)

use super::{
    component::Joining,
    sleep::{
        Sleeper,
        Watched, //
    }, //
};
use crate::{
    container_of,
    prelude::*,
    sync::lock_class::built_in_lock_class,
    workqueue::{
        self,
        Worker, //
    }, //
};
use core::{
    iter,
    ops::RangeInclusive, //
};

/// The states of a back end between its preparing, which unmutes it, and its freeing.
const PREPARED: RangeInclusive<bindings::snd_soc_dpcm_state> =
    bindings::snd_soc_dpcm_state_SND_SOC_DPCM_STATE_PREPARE
        ..=bindings::snd_soc_dpcm_state_SND_SOC_DPCM_STATE_SUSPEND;

/// # Invariants
///
/// The card has a component that leaves it first, and not before this is dropped.
struct Card(*mut bindings::snd_soc_card);

// SAFETY: The card is used under its own locks, from any thread.
unsafe impl Send for Card {}

// SAFETY: As for `Send`.
unsafe impl Sync for Card {}

impl Card {
    #[inline]
    fn unmute_back_ends(&self) {
        let card = self.0;
        // SAFETY: By the type invariant the card is valid. Once it is instantiated, its links and
        // their DAIs stay until its first component has left. The mutex keeps their states.
        unsafe {
            #[cfg(CONFIG_PM_SLEEP)]
            if bindings::snd_power_wait((*card).snd_card) < 0 {
                return;
            }
            if bindings::snd_soc_card::instantiated_raw(card) == 0 {
                return;
            }
            bindings::mutex_lock(&raw mut (*card).pcm_mutex);
            let head = &raw mut (*card).rtd_list;
            let entries = iter::successors(Some((*head).next), |entry| Some((**entry).next));
            for entry in entries.take_while(|entry| *entry != head) {
                Self::unmute(container_of!(entry, bindings::snd_soc_pcm_runtime, list));
            }
            bindings::mutex_unlock(&raw mut (*card).pcm_mutex);
        }
    }

    /// # Safety
    ///
    /// `runtime` must be a link of an instantiated card whose `pcm_mutex` is held.
    #[inline]
    unsafe fn unmute(runtime: *mut bindings::snd_soc_pcm_runtime) {
        // SAFETY: By the function's requirement. `dais` has the link's CPUs and then its codecs.
        unsafe {
            let link = (*runtime).dai_link;
            if (*link).no_pcm() == 0 || (*link).ignore_suspend() == 0 {
                return;
            }
            let codecs = (*runtime).dais.add((*link).num_cpus as usize);
            for direction in (0..2).filter(|it| PREPARED.contains(&(*runtime).dpcm[*it].state)) {
                for codec in (0..(*link).num_codecs as usize).map(|index| *codecs.add(index)) {
                    let ops = (*(*codec).driver).ops.as_ref();
                    if ops.is_some_and(|ops| ops.mute_unmute_on_trigger() == 0) {
                        bindings::snd_soc_dai_digital_mute(codec, 0, direction as c_int);
                    }
                }
            }
        }
    }
}

/// It leaves the work to a worker, since streams register for sleep under the card's `pcm_mutex`.
struct Unmuter(Worker);

impl Sleeper for Unmuter {
    const LAYER: i16 = -1;

    fn set_asleep(&self, asleep: bool) {
        if !asleep {
            self.0.queue();
        }
    }
}

impl Joining<'_> {
    /// Has the codecs of the card's back ends unmuted after each system sleep, if they were before.
    ///
    /// Fails with [`EINVAL`] unless the component is one that leaves its card first.
    #[inline]
    pub fn unmute_codecs_after_sleep(&mut self) -> Result {
        // SAFETY: By the type invariant the component is registered, and its card is set.
        let (order, card) = unsafe {
            let component = self.as_raw();
            ((*(*component).driver).remove_order, (*component).card)
        };
        if order != bindings::SND_SOC_COMP_ORDER_FIRST {
            return Err(EINVAL);
        }
        // INVARIANT: The attachment, and with it the worker's job, goes when the component leaves.
        let card = Card(card);
        let (name, key) = built_in_lock_class!(c"soc-unmuting");
        let job = move || card.unmute_back_ends();
        let worker = Worker::new(workqueue::system_freezable(), job, name, key)?;
        let watched = KBox::pin_init(Watched::new(Unmuter(worker)), GFP_KERNEL)?;
        watched.as_ref().watch();
        self.attach(KBox::new(watched, GFP_KERNEL)?)
    }
}
