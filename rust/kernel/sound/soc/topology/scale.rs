// SPDX-License-Identifier: GPL-2.0

//! The dB scale of a volume whose value is a linear gain. A topology file cannot describe one.
//!
//! C header: [`include/uapi/sound/tlv.h`](srctree/include/uapi/sound/tlv.h)

use crate::{
    bindings,
    prelude::*,
    uaccess::UserSliceWriter, //
};
use core::num::NonZeroU32;

/// Says that a mixer control multiplies the samples by its value, divided by `unity`.
#[derive(Clone, Copy)]
pub struct LinearGain {
    /// The value that leaves the samples as they are.
    pub unity: NonZeroU32,
    /// Higher values have the gain of this one.
    pub highest: NonZeroU32,
}

/// A part of a range: its lowest and highest value, and then a TLV with the gains of those two.
type Segment = [u32; 6];

impl LinearGain {
    /// Returns the gain of a value, in hundredths of a decibel.
    #[inline]
    fn centibels(self, value: u32) -> i32 {
        const FRACTION_BITS: u32 = 24;
        let Some(value) = NonZeroU32::new(value) else {
            return bindings::SNDRV_CTL_TLVD_DB_GAIN_MUTE;
        };
        // SAFETY: The function only computes, and takes any number but zero.
        let log10 = |number: NonZeroU32| i64::from(unsafe { bindings::intlog10(number.get()) });
        let scaled = 2000 * (log10(value.min(self.highest)) - log10(self.unity));
        ((scaled + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS) as i32
    }

    /// Writes the TLV of a control whose values go up to `max`.
    ///
    /// A segment ends at unity. Within one, alsa-lib's rounding would miss that value for 0 dB.
    #[inline]
    pub(super) fn write_tlv(self, max: u32, mut user: UserSliceWriter) -> Result {
        let bounds = [
            0,
            self.unity.min(self.highest).get(),
            self.highest.get(),
            max,
        ];
        let spans = bounds.windows(2).map(|pair| (pair[0], pair[1].min(max)));
        let spans = spans.filter(|(low, high)| low < high);
        let size = spans.clone().count() * size_of::<Segment>();
        if size == 0 {
            return Err(ENXIO);
        }
        if super::file::TLV_HEADER_SIZE + size > user.len() {
            return Err(ENOMEM);
        }
        user.write(&[bindings::SNDRV_CTL_TLVT_DB_RANGE, size as u32])?;
        for (low, high) in spans {
            user.write::<Segment>(&[
                low,
                high,
                bindings::SNDRV_CTL_TLVT_DB_LINEAR,
                size_of::<[i32; 2]>() as u32,
                self.centibels(low) as u32,
                self.centibels(high) as u32,
            ])?;
        }
        Ok(())
    }
}

/// Returns whether the calling program is `alsactl`, which must not see a scale that has changed.
///
/// `alsactl` stores a volume in decibels too, and restores by those if the scale has changed. Under
/// a file's scale of 1 dB a step, it has stored unity as thousands of decibels and silence as 0 dB.
/// Unity would come back as the highest gain, and silence as unity, which no TLV can tell from a
/// request for 0 dB. Without a scale, `alsactl` stores and restores the values themselves.
#[inline]
pub(super) fn caller_rescales_stored_values() -> bool {
    let task = crate::current!().as_ptr();
    // SAFETY: The current task is valid, and its name ends in a NUL even while it is changed.
    unsafe { bindings::strcmp((&raw const (*task).comm).cast(), c"alsactl".as_char_ptr()) == 0 }
}
