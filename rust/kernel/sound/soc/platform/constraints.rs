// SPDX-License-Identifier: GPL-2.0

//! Tells ALSA what a stream can do.

use super::{
    shapes::{
        least_multiple,
        Bounds,
        Shapes, //
    },
    Hardware,
    RawSubstream,
    Stream, //
};
use crate::{
    bindings,
    error::to_result,
    prelude::*,
    sound::pcm::HwParams, //
};

const PERIOD: u32 = bindings::SNDRV_PCM_HW_PARAM_PERIOD_SIZE;
const PERIOD_BYTES: u32 = bindings::SNDRV_PCM_HW_PARAM_PERIOD_BYTES;
const PERIODS: u32 = bindings::SNDRV_PCM_HW_PARAM_PERIODS;
const RING: u32 = bindings::SNDRV_PCM_HW_PARAM_BUFFER_SIZE;
const FRAME_BITS: u32 = bindings::SNDRV_PCM_HW_PARAM_FRAME_BITS;
const RATE: u32 = bindings::SNDRV_PCM_HW_PARAM_RATE;

/// What a ring of whole periods has to keep to.
#[derive(Clone, Copy)]
pub(super) struct Rule {
    /// A period is a multiple of this many bytes, and of `step` frames.
    alignment: u32,
    step: u32,
    max_periods: u32,
    min_ring_us: u32,
}

impl Hardware {
    fn info(&self, stream: &impl Stream) -> u32 {
        let when = |condition: bool, flag: u32| if condition { flag } else { 0 };
        let has_link_time = stream.link_time_accuracy().is_some();
        bindings::SNDRV_PCM_INFO_MMAP
            | bindings::SNDRV_PCM_INFO_MMAP_VALID
            | bindings::SNDRV_PCM_INFO_INTERLEAVED
            | bindings::SNDRV_PCM_INFO_BLOCK_TRANSFER
            | bindings::SNDRV_PCM_INFO_PAUSE
            | bindings::SNDRV_PCM_INFO_PERFECT_DRAIN
            | bindings::SNDRV_PCM_INFO_SYNC_APPLPTR
            | when(self.batch, bindings::SNDRV_PCM_INFO_BATCH)
            | when(!self.batch, bindings::SNDRV_PCM_INFO_NO_PERIOD_WAKEUP)
            | when(!stream.can_rewind(), bindings::SNDRV_PCM_INFO_NO_REWINDS)
            | when(stream.can_resume(), bindings::SNDRV_PCM_INFO_RESUME)
            | when(has_link_time, bindings::SNDRV_PCM_INFO_HAS_LINK_ATIME)
    }

    /// # Safety
    ///
    /// `substream` must be in the middle of being opened by the caller. `rule` must be valid, and
    /// left alone for as long as the substream is open.
    pub(super) unsafe fn apply<S: Stream>(
        &self,
        stream: &S,
        substream: RawSubstream,
        rule: *mut Rule,
    ) -> Result {
        if self.period_alignment == 0 {
            return Err(EINVAL);
        }
        let limits = stream.ring_limits();
        let whole = Rule {
            alignment: self.period_alignment,
            step: limits.period_step.max(1).into(),
            max_periods: self.max_periods,
            min_ring_us: limits.min_ring_us,
        };
        let hardware = bindings::snd_pcm_hardware {
            info: self.info(stream),
            formats: self.capabilities.format_mask(),
            rates: self.capabilities.rate_mask(),
            rate_min: self.capabilities.rates.0,
            rate_max: self.capabilities.rates.1,
            channels_min: self.capabilities.channels.0,
            channels_max: self.capabilities.channels.1,
            buffer_bytes_max: self.max_buffer_bytes,
            period_bytes_min: self.period_alignment.max(limits.min_period_bytes) as usize,
            period_bytes_max: self.max_period_bytes,
            periods_min: 2,
            periods_max: self.max_periods,
            ..Default::default()
        };
        // SAFETY: Nothing else uses a substream or its runtime while it is being opened. `rule`
        // is ours to write. Each list of parameters ends with -1.
        unsafe {
            let runtime = (*substream).runtime;
            (*runtime).hw = hardware;
            rule.write(whole);
            to_result(bindings::snd_pcm_hw_constraint_integer(
                runtime,
                PERIODS as c_int,
            ))?;
            to_result(bindings::snd_pcm_hw_constraint_step(
                runtime,
                0,
                PERIOD_BYTES as c_int,
                self.period_alignment as c_ulong,
            ))?;
            to_result(bindings::snd_pcm_hw_constraint_minmax(
                runtime,
                bindings::SNDRV_PCM_HW_PARAM_PERIOD_TIME as c_int,
                self.min_period_us,
                u32::MAX,
            ))?;
            to_result(bindings::snd_pcm_hw_constraint_minmax(
                runtime,
                bindings::SNDRV_PCM_HW_PARAM_BUFFER_TIME as c_int,
                limits.min_ring_us,
                u32::MAX,
            ))?;
            if limits.min_ring_us > 0 {
                to_result(bindings::snd_pcm_hw_rule_add(
                    runtime,
                    0,
                    RING as c_int,
                    Some(long_enough_for_the_rate::<S>),
                    rule.cast(),
                    RATE as c_int,
                    -1 as c_int,
                ))?;
            }
            [RING, PERIODS, PERIOD].into_iter().try_for_each(|size| {
                to_result(bindings::snd_pcm_hw_rule_add(
                    runtime,
                    0,
                    size as c_int,
                    Some(whole_periods::<S>),
                    rule.cast(),
                    RING as c_int,
                    PERIODS as c_int,
                    PERIOD as c_int,
                    FRAME_BITS as c_int,
                    -1 as c_int,
                ))
            })
        }
    }
}

impl HwParams {
    fn bounds(&self, parameter: u32) -> Bounds {
        let interval = self.interval(parameter);
        (
            interval.min.saturating_add(interval.openmin()),
            interval.max.saturating_sub(interval.openmax()),
        )
    }

    fn single(&self, parameter: u32) -> Option<u32> {
        let (least, most) = self.bounds(parameter);
        (least == most).then_some(least)
    }

    /// A program chooses its access first, but alsa-lib's `plug` leaves that open to the end. It
    /// passes a period on in frames unless it resamples.
    fn may_be_for_a_resampler(&self) -> bool {
        let access = &self.0.masks[bindings::SNDRV_PCM_HW_PARAM_ACCESS as usize];
        let in_frames = (1 << PERIOD) | (1 << PERIOD_BYTES);
        access.bits[0].count_ones() > 1 && self.0.rmask & in_frames == 0
    }

    /// Returns the shapes that remain, which are none if the parameters contradict each other.
    fn shapes(&self, rule: Rule) -> Option<Shapes> {
        let (fewest, most) = self.bounds(PERIODS);
        let shapes = Shapes {
            period: self.bounds(PERIOD),
            periods: (fewest, most.min(rule.max_periods)),
            ring: self.bounds(RING),
        };
        // A period that suits a resampler might have an aligned size in no format that is left.
        let Some(bits) = self.single(FRAME_BITS) else {
            return shapes.narrowed(rule.step);
        };
        let step = least_multiple(rule.step, rule.alignment, bits / 8);
        self.single(RATE)
            .filter(|_| self.may_be_for_a_resampler())
            .and_then(|rate| shapes.narrowed_for_a_resampler(step, rate))
            .or_else(|| shapes.narrowed(step))
    }
}

/// Narrows one size to the shapes that remain. It is generic so as to be built into the driver.
///
/// # Safety
///
/// Only ALSA may call this, for a rule of [`Hardware::apply`].
#[allow(clippy::extra_unused_type_parameters)]
unsafe extern "C" fn whole_periods<S: Stream>(
    params: *mut bindings::snd_pcm_hw_params,
    rule: *mut bindings::snd_pcm_hw_rule,
) -> c_int {
    // SAFETY: Both are valid. ALSA applies rules only to an open substream, whose `Rule` is set.
    let (size, shapes) = unsafe {
        let shapes = HwParams::from_raw(params).shapes(*(*rule).private.cast::<Rule>());
        ((*rule).var as u32, shapes)
    };
    let Some(shapes) = shapes else {
        return EINVAL.to_errno();
    };
    let bounds = match size {
        RING => shapes.ring,
        PERIODS => shapes.periods,
        _ => shapes.period,
    };
    // SAFETY: The parameters are ours to change during the call.
    unsafe { refine(params, size, bounds) }
}

/// Adds [`Stream::extra_ring_us`] to the shortest ring, once the rate is known.
///
/// # Safety
///
/// Only ALSA may call this, for a rule of [`Hardware::apply`].
unsafe extern "C" fn long_enough_for_the_rate<S: Stream>(
    params: *mut bindings::snd_pcm_hw_params,
    rule: *mut bindings::snd_pcm_hw_rule,
) -> c_int {
    // SAFETY: Both are valid. ALSA applies rules only to an open substream, whose `Rule` is set.
    let (rate, rule) = unsafe {
        let rate = HwParams::from_raw(params).single(RATE);
        (rate, *(*rule).private.cast::<Rule>())
    };
    let Some(rate) = rate else {
        return 0;
    };
    let microseconds = rule.min_ring_us.saturating_add(S::extra_ring_us(rate));
    let frames = (u64::from(microseconds) * u64::from(rate)).div_ceil(1_000_000);
    let least = frames.try_into().unwrap_or(u32::MAX);
    // SAFETY: The parameters are ours to change during the call.
    unsafe { refine(params, RING, (least, u32::MAX)) }
}

/// Narrows one size, and returns what a rule has to.
///
/// # Safety
///
/// `params` must be valid, and the caller's to change.
#[inline]
unsafe fn refine(params: *mut bindings::snd_pcm_hw_params, size: u32, (min, max): Bounds) -> c_int {
    let narrowed = bindings::snd_interval {
        min,
        max,
        ..Default::default()
    };
    let index = (size - bindings::SNDRV_PCM_HW_PARAM_FIRST_INTERVAL) as usize;
    // SAFETY: By the function's requirement.
    unsafe { bindings::snd_interval_refine(&raw mut (*params).intervals[index], &narrowed) }
}
