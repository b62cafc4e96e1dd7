// SPDX-License-Identifier: GPL-2.0

//! SoundWire streams on Qualcomm boards, through the helpers that the C machine drivers use.
//!
//! C header: [`sound/soc/qcom/sdw.h`](srctree/sound/soc/qcom/sdw.h)

use crate::{
    error::to_result,
    prelude::*,
    sound::soc::{
        card::{
            Bus,
            Runtime, //
        },
        dai, //
    }, //
};

type Substream = *mut bindings::snd_pcm_substream;

/// A [`LinkOps::Bus`](crate::sound::soc::card::LinkOps::Bus) that runs a SoundWire stream on each
/// link whose CPU DAI is an LPASS port with SoundWire behind it, and whose codecs take such a
/// stream.
pub struct SoundWire;

impl SoundWire {
    /// The helpers follow every codec's operations without checking that there are any, and leak
    /// the stream if no codec gives it back.
    ///
    /// # Safety
    ///
    /// Must be called from a link operation for `substream`.
    #[inline]
    unsafe fn applies(substream: Substream) -> bool {
        // SAFETY: The link is valid during its operations.
        let link = unsafe { Runtime::from_raw(dai::runtime(substream)) };
        let keeps_stream =
            |ops: &bindings::snd_soc_dai_ops| ops.set_stream.is_some() && ops.get_stream.is_some();

        link.codecs().all(|codec| codec.ops().is_some())
            && link.codecs().any(|it| it.ops().is_some_and(keeps_stream))
    }
}

impl Bus for SoundWire {
    #[inline]
    unsafe fn startup(substream: Substream) -> Result {
        // SAFETY: Called from the link's `startup`.
        to_result(unsafe {
            match Self::applies(substream) {
                true => bindings::qcom_snd_sdw_startup(substream),
                false => 0,
            }
        })
    }

    #[inline]
    unsafe fn prepare(substream: Substream, prepared: &mut bool) -> Result {
        // SAFETY: Called from the link's `prepare`.
        to_result(unsafe {
            match Self::applies(substream) {
                true => bindings::qcom_snd_sdw_prepare(substream, prepared),
                false => 0,
            }
        })
    }

    #[inline]
    unsafe fn hw_free(substream: Substream, prepared: &mut bool) -> Result {
        if !*prepared {
            return Ok(());
        }
        // SAFETY: Called from the link's `hw_free`, and the stream has been prepared.
        to_result(unsafe { bindings::qcom_snd_sdw_hw_free(substream, prepared) })
    }

    #[inline]
    unsafe fn shutdown(substream: Substream) {
        // SAFETY: Called from the link's `shutdown`, which follows a successful `startup`.
        unsafe {
            if Self::applies(substream) {
                bindings::qcom_snd_sdw_shutdown(substream);
            }
        }
    }
}
