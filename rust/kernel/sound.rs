// SPDX-License-Identifier: GPL-2.0

//! ALSA and ASoC.
//!
//! The sound subsystem is usually modular, while this crate is built in. Everything here that
//! reaches one of its symbols is therefore generic or `#[inline]`, `Drop` impls and callbacks
//! included, so that the reference is compiled into the driver that uses it.

#[cfg(CONFIG_SND_COMPRESS_OFFLOAD)]
pub mod compress;
pub mod pcm;
#[cfg(CONFIG_SND_SOC)]
pub mod soc;

#[cfg(CONFIG_RUST_KUNIT_TESTS)]
#[macros::kunit_tests(rust_sound_pcm)]
mod tests {
    use super::pcm::*;
    use crate::{
        bindings,
        prelude::*, //
    };

    #[test]
    fn capabilities_become_the_masks_of_alsa() {
        let capabilities = Capabilities {
            formats: &[Format::S16, Format::S24Packed],
            rates: (12000, 24000),
            channels: (1, 2),
        };
        assert_eq!(capabilities.format_mask(), (1 << 2) | (1 << 32));
        let rates = bindings::SNDRV_PCM_RATE_12000
            | bindings::SNDRV_PCM_RATE_16000
            | bindings::SNDRV_PCM_RATE_22050
            | bindings::SNDRV_PCM_RATE_24000;
        assert_eq!(capabilities.rate_mask(), rates);
    }

    #[cfg(CONFIG_SND_SOC)]
    #[test]
    fn parameters_read_back_as_they_were_set() {
        let mut params = HwParams(Default::default());
        assert_eq!(params.format(), Err(EINVAL));
        for &format in Format::ALL {
            params.set_format(format);
            assert_eq!(params.format(), Ok(format));
        }
        params.set_rate(44100);
        params.set_channels(2..=6);
        assert_eq!((params.rate(), params.period_bytes()), (44100, 0));
        assert_eq!((params.channels(), params.max_channels()), (2, 6));
    }

    #[test]
    fn only_known_triggers_are_accepted() {
        let trigger = |command| Trigger::from_raw(command as c_int);
        assert_eq!(
            trigger(bindings::SNDRV_PCM_TRIGGER_PAUSE_PUSH),
            Ok(Trigger::Pause)
        );
        assert_eq!(trigger(bindings::SNDRV_PCM_TRIGGER_DRAIN), Err(EINVAL));
    }
}
