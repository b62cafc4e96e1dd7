// SPDX-License-Identifier: GPL-2.0

//! A PCM of card 0 that carries 16-bit stereo at 48 kHz.
//!
//! This calls alsa-lib itself, as the `alsa` crate cannot turn period wake-ups off.

use alsa_sys::*;
use anyhow::{bail, ensure, Context, Result};
use std::ffi::{c_int, CString};
use std::time::{Duration, Instant};
use std::{io, ptr, thread};

pub const RATE: u32 = 48_000;
pub type Frame = u32;

/// `-EIO`. The C drivers give it after 100 ms, which a mock DSP on a busy host can take.
const TIMED_OUT: i64 = -5;
const MAX_TIMEOUTS: usize = 20;
/// `-EAGAIN`.
const WOULD_BLOCK: c_int = -11;
const DRAIN_PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Playback,
    Capture,
}

impl std::str::FromStr for Direction {
    type Err = anyhow::Error;

    fn from_str(word: &str) -> Result<Self> {
        match word {
            "playback" => Ok(Self::Playback),
            "capture" => Ok(Self::Capture),
            _ => bail!("'{word}' is not a direction"),
        }
    }
}

/// The stream gets the sizes that are nearest to these.
#[derive(Clone, Copy)]
pub struct Wish {
    pub period: usize,
    pub periods: usize,
    /// Without them, transfers do not wait. A driver that cannot do without gives them anyway.
    pub wakeups: bool,
}

/// What the driver says of a stream at one moment.
pub struct Status {
    pub available: usize,
    pub delay: i64,
    /// When the position was read, and how much audio had been played or recorded by then.
    pub time: Duration,
    pub audio_time: Duration,
}

pub struct Pcm {
    raw: *mut snd_pcm_t,
    pub direction: Direction,
    pub period: usize,
    pub buffer: usize,
}

// SAFETY: A handle of alsa-lib may be used by one thread after another.
unsafe impl Send for Pcm {}

fn check(what: &str, result: impl Into<i64>) -> Result<usize> {
    let result = result.into();
    let error = |_| io::Error::from_raw_os_error(-result as i32);
    usize::try_from(result)
        .map_err(error)
        .context(what.to_owned())
}

/// Room for one of alsa-lib's structures, whose size only it knows.
fn room(size: usize) -> Vec<u64> {
    vec![0; size.div_ceil(8)]
}

impl Pcm {
    /// The stream starts only when it is told to.
    pub fn open(direction: Direction, device: &str, wish: Wish) -> Result<Self> {
        let name = CString::new(format!("hw:0,{device}"))?;
        let stream = match direction {
            Direction::Playback => SND_PCM_STREAM_PLAYBACK,
            Direction::Capture => SND_PCM_STREAM_CAPTURE,
        };
        let (mut raw, nonblocking) = (ptr::null_mut(), c_int::from(!wish.wakeups));
        // SAFETY: The pointers are valid.
        check("open", unsafe {
            snd_pcm_open(&mut raw, name.as_ptr(), stream, nonblocking)
        })?;
        let mut pcm = Self {
            raw,
            direction,
            period: 0,
            buffer: 0,
        };
        pcm.configure(wish)?;
        Ok(pcm)
    }

    fn configure(&mut self, wish: Wish) -> Result<()> {
        let (raw, mut period) = (self.raw, wish.period as u64);
        // SAFETY: The handle is open, and the structures have the room that alsa-lib asks for.
        unsafe {
            let mut hardware = room(snd_pcm_hw_params_sizeof());
            let hardware = hardware.as_mut_ptr().cast();
            let access = SND_PCM_ACCESS_RW_INTERLEAVED;
            check("parameters", snd_pcm_hw_params_any(raw, hardware))?;
            check(
                "access",
                snd_pcm_hw_params_set_access(raw, hardware, access),
            )?;
            check(
                "format",
                snd_pcm_hw_params_set_format(raw, hardware, SND_PCM_FORMAT_S16_LE),
            )?;
            check("channels", snd_pcm_hw_params_set_channels(raw, hardware, 2))?;
            check("rate", snd_pcm_hw_params_set_rate(raw, hardware, RATE, 0))?;
            check(
                "period",
                snd_pcm_hw_params_set_period_size_near(raw, hardware, &mut period, &mut 0),
            )?;
            let mut buffer = period * wish.periods as u64;
            check(
                "buffer",
                snd_pcm_hw_params_set_buffer_size_near(raw, hardware, &mut buffer),
            )?;
            if !wish.wakeups && snd_pcm_hw_params_can_disable_period_wakeup(hardware) != 0 {
                check(
                    "wake-ups",
                    snd_pcm_hw_params_set_period_wakeup(raw, hardware, 0),
                )?;
            }
            check("hw_params", snd_pcm_hw_params(raw, hardware))?;
            (self.period, self.buffer) = (period as usize, buffer as usize);

            let mut software = room(snd_pcm_sw_params_sizeof());
            let software = software.as_mut_ptr().cast();
            check("settings", snd_pcm_sw_params_current(raw, software))?;
            check(
                "start",
                snd_pcm_sw_params_set_start_threshold(raw, software, 2 * buffer),
            )?;
            check(
                "timestamps",
                snd_pcm_sw_params_set_tstamp_mode(raw, software, SND_PCM_TSTAMP_ENABLE),
            )?;
            check("sw_params", snd_pcm_sw_params(raw, software)).map(drop)
        }
    }

    pub fn start(&self) -> Result<()> {
        // SAFETY: The handle is open.
        check("start", unsafe { snd_pcm_start(self.raw) }).map(drop)
    }

    /// Without wake-ups the call does not wait, and it is up to the driver to end the drain.
    pub fn drain(&self) -> Result<()> {
        // SAFETY: The handle is open.
        let (result, state) = unsafe { (snd_pcm_drain(self.raw), || snd_pcm_state(self.raw)) };
        if result != WOULD_BLOCK {
            check("drain", result)?;
        }
        let began = Instant::now();
        while state() == SND_PCM_STATE_DRAINING && began.elapsed() < DRAIN_PATIENCE {
            thread::sleep(Duration::from_millis(50));
        }
        ensure!(state() == SND_PCM_STATE_SETUP, "the drain did not end well");
        Ok(())
    }

    /// Writes or reads all of `frames`.
    pub fn transfer(&self, mut frames: &mut [Frame]) -> Result<()> {
        let mut timeouts = 0..MAX_TIMEOUTS;
        while !frames.is_empty() {
            let (data, count) = (frames.as_mut_ptr().cast(), frames.len() as u64);
            // SAFETY: The handle is open, and `data` has `count` frames of its format.
            let result = unsafe {
                match self.direction {
                    Direction::Playback => snd_pcm_writei(self.raw, data, count),
                    Direction::Capture => snd_pcm_readi(self.raw, data, count),
                }
            };
            if result == TIMED_OUT && timeouts.next().is_some() {
                continue;
            }
            let moved = check("transfer", result)?;
            frames = &mut frames[moved..];
        }
        Ok(())
    }

    /// Returns how many frames can be moved without waiting.
    pub fn available(&self) -> Result<usize> {
        // SAFETY: The handle is open.
        check("avail", unsafe { snd_pcm_avail(self.raw) })
    }

    pub fn status(&self) -> Result<Status> {
        // SAFETY: The handle is open, the structure has the room that alsa-lib asks for, and
        // zeroes are a valid time.
        unsafe {
            let mut status = room(snd_pcm_status_sizeof());
            let status = status.as_mut_ptr().cast();
            check("status", snd_pcm_status(self.raw, status))?;
            let [time, audio_time] = [snd_pcm_status_get_htstamp, snd_pcm_status_get_audio_htstamp]
                .map(|get| {
                    let mut time = std::mem::zeroed();
                    get(status, &mut time);
                    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
                });
            Ok(Status {
                available: snd_pcm_status_get_avail(status) as usize,
                delay: snd_pcm_status_get_delay(status),
                time,
                audio_time,
            })
        }
    }
}

impl Drop for Pcm {
    fn drop(&mut self) {
        // SAFETY: The handle is open, and is not used again.
        unsafe { snd_pcm_close(self.raw) };
    }
}
