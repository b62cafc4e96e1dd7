// SPDX-License-Identifier: GPL-2.0

//! Jacks, whose state a codec reports.
//!
//! C header: [`include/sound/soc-jack.h`](srctree/include/sound/soc-jack.h)

use crate::{
    error::to_result,
    prelude::*,
    str::CString,
    types::Opaque, //
};

/// A set of things that a jack can report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JackEvents(u32);

impl JackEvents {
    /// Headphones are plugged in.
    pub const HEADPHONES: Self = Self(bindings::snd_jack_types_SND_JACK_HEADPHONE);
    /// A microphone is plugged in.
    pub const MICROPHONE: Self = Self(bindings::snd_jack_types_SND_JACK_MICROPHONE);
    /// A line-level input of another device is plugged in.
    pub const LINE_OUT: Self = Self(bindings::snd_jack_types_SND_JACK_LINEOUT);
    /// Something is plugged in.
    pub const MECHANICAL: Self = Self(bindings::snd_jack_types_SND_JACK_MECHANICAL);
    /// A display that plays audio is plugged in.
    pub const DISPLAY: Self = Self(bindings::snd_jack_types_SND_JACK_AVOUT);

    /// Returns the events that are in either set.
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

const BUTTONS: [u32; 6] = [
    bindings::snd_jack_types_SND_JACK_BTN_0,
    bindings::snd_jack_types_SND_JACK_BTN_1,
    bindings::snd_jack_types_SND_JACK_BTN_2,
    bindings::snd_jack_types_SND_JACK_BTN_3,
    bindings::snd_jack_types_SND_JACK_BTN_4,
    bindings::snd_jack_types_SND_JACK_BTN_5,
];

/// The description of a jack.
pub struct Jack<'a> {
    /// Its name, which is unique in the card.
    pub name: &'a CStr,
    /// What it reports, apart from buttons.
    pub events: JackEvents,
    /// The widgets that it switches, each on its events. They get a control each; a jack that has
    /// none gets one of its own.
    pub pins: &'a [(&'static CStr, JackEvents)],
    /// The input key code of each of its buttons, six at most.
    pub buttons: &'a [u16],
}

/// A jack of a card.
pub(super) struct Registered {
    name: CString,
    raw: Opaque<bindings::snd_soc_jack>,
    pins: KVec<Opaque<bindings::snd_soc_jack_pin>>,
}

pub(super) type Jacks = KVec<Pin<KBox<Registered>>>;

impl Jack<'_> {
    /// Returns the card's jack of this name, which is added if there is none.
    ///
    /// # Safety
    ///
    /// `card` must be in the middle of being put together, and `jacks` must be kept until it has
    /// been taken apart.
    #[inline]
    pub(super) unsafe fn find_or_add(
        &self,
        card: *mut bindings::snd_soc_card,
        jacks: &mut Jacks,
    ) -> Result<*mut bindings::snd_soc_jack> {
        if let Some(jack) = jacks.iter().find(|jack| *jack.name == *self.name) {
            return Ok(jack.raw.get());
        }

        let buttons = BUTTONS.get(..self.buttons.len()).ok_or(EINVAL)?;
        let events = buttons.iter().fold(self.events.0, |all, one| all | one) as c_int;
        let mut pins = KVec::new();
        for (widget, events) in self.pins {
            let pin = bindings::snd_soc_jack_pin {
                pin: widget.as_char_ptr(),
                mask: events.0 as c_int,
                ..Default::default()
            };
            pins.push(Opaque::new(pin), GFP_KERNEL)?;
        }
        let jack = Registered {
            name: self.name.try_into()?,
            raw: Opaque::zeroed(),
            pins,
        };
        let jack = KBox::pin(jack, GFP_KERNEL)?;
        let (name, raw) = (jack.name.as_char_ptr(), jack.raw.get());
        let pins = Opaque::cast_into(jack.pins.as_ptr());
        jacks.reserve(1, GFP_KERNEL)?;

        // SAFETY: The card has its ALSA card. The jack and its pins are pinned. Only they point to
        // each other, so they can be freed on failure.
        to_result(unsafe {
            match jack.pins.len().try_into()? {
                0 => bindings::snd_soc_card_jack_new(card, name, events, raw),
                count => bindings::snd_soc_card_jack_new_pins(card, name, events, raw, pins, count),
            }
        })?;
        jacks.push(jack, GFP_KERNEL)?;

        #[cfg(CONFIG_SND_JACK_INPUT_DEV)]
        for (&button, &key) in buttons.iter().zip(self.buttons) {
            if u32::from(key) > bindings::KEY_MAX {
                return Err(EINVAL);
            }
            // SAFETY: The jack has been created, and is not registered with the input core yet.
            to_result(unsafe { bindings::snd_jack_set_key((*raw).jack, button, key.into()) })?;
        }
        Ok(raw)
    }
}
