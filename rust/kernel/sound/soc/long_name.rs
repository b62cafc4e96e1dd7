// SPDX-License-Identifier: GPL-2.0

//! A card's long name, by which user space looks for its use case profile.

use super::component::Joining;
use crate::{
    bindings,
    prelude::*,
    str::CString, //
};

/// # Invariants
///
/// `card` outlives this.
struct LongName {
    card: *mut bindings::snd_soc_card,
    _name: CString,
}

// SAFETY: Attachments are dropped under ASoC's client mutex, by whichever thread holds it.
unsafe impl Send for LongName {}

impl Drop for LongName {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: By the type invariant the card is valid.
        unsafe { (*self.card).long_name = core::ptr::null() };
    }
}

impl Joining<'_> {
    /// Gives the card a long name, in place of any that it has. When the component leaves, the card
    /// is left without one.
    #[inline]
    pub fn set_long_name(&mut self, name: CString) -> Result {
        // SAFETY: By the type invariant of `Joining` the component is valid, and has a card.
        let card = unsafe { (*self.as_raw()).card };
        let text = name.as_char_ptr();
        // INVARIANT: A component leaves its card before that goes.
        self.attach(KBox::new(LongName { card, _name: name }, GFP_KERNEL)?)?;
        // SAFETY: The card is valid, and not in use yet. The text is on the heap, and the
        // attachment clears the pointer before it frees that.
        unsafe { (*card).long_name = text };
        Ok(())
    }
}
