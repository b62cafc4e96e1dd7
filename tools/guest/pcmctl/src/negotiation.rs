// SPDX-License-Identifier: GPL-2.0

//! The ways in which programs settle a stream's parameters.

use std::{ffi::CString, io, ptr};

use alsa::{
    pcm::{Access, Frames, HwParams},
    Direction,
    ValueOr::Nearest,
    PCM,
};
use anyhow::{bail, Context, Result};

pub fn direction(word: &str) -> Result<Direction> {
    match word {
        "playback" => Ok(Direction::Playback),
        "capture" => Ok(Direction::Capture),
        other => bail!("'{other}' is not a direction"),
    }
}

fn pairs(text: &str) -> impl Iterator<Item = Result<(&str, &str)>> {
    let words = text.split_whitespace();
    words.map(|word| word.split_once('=').context("expected KEY=VALUE"))
}

pub fn ask(pcm: &PCM, access: Access, requests: &str) -> Result<()> {
    let params = HwParams::any(pcm)?;
    params.set_access(access)?;
    for request in pairs(requests) {
        match request? {
            ("format", value) => params.set_format(value.parse()?)?,
            ("channels", value) => params.set_channels(value.parse()?)?,
            ("rate", value) => _ = params.set_rate_near(value.parse()?, Nearest)?,
            ("period", value) => _ = params.set_period_size_near(value.parse()?, Nearest)?,
            ("buffer", value) => _ = params.set_buffer_size_near(value.parse()?)?,
            ("period-time", value) => _ = params.set_period_time_near(value.parse()?, Nearest)?,
            ("buffer-time", value) => _ = params.set_buffer_time_near(value.parse()?, Nearest)?,
            // The crate lacks the function for the nearest count.
            ("periods", value) => {
                let wanted: u32 = value.parse()?;
                let counts = (0..64).flat_map(|off| [wanted + off, wanted.saturating_sub(off)]);
                let mut tries = counts.map(|count| params.set_periods(count, Nearest));
                tries
                    .find(Result::is_ok)
                    .unwrap_or_else(|| params.set_periods(wanted, Nearest))?;
            }
            (other, _) => bail!("'{other}' is not a parameter"),
        }
    }
    Ok(pcm.hw_params(&params)?)
}

pub fn set_thresholds(pcm: &PCM, settings: &str) -> Result<()> {
    let params = pcm.sw_params_current()?;
    for setting in pairs(settings) {
        let (name, value) = setting?;
        let frames = match value {
            "never" => params.get_boundary()?,
            "ring" => pcm.get_params()?.0 as Frames,
            frames => frames.parse()?,
        };
        match name {
            "start" => params.set_start_threshold(frames)?,
            "stop" => params.set_stop_threshold(frames)?,
            "wake" => params.set_avail_min(frames)?,
            other => bail!("'{other}' is not a threshold"),
        }
    }
    Ok(pcm.sw_params(&params)?)
}

/// The crate does not wrap `snd_pcm_set_params()`, so this has a PCM of its own.
pub fn set_params(arguments: &str) -> Result<()> {
    let [stream, device, rate, latency] = arguments.split(' ').collect::<Vec<_>>()[..] else {
        bail!("expected four arguments");
    };
    let stream = match direction(stream)? {
        Direction::Playback => alsa_sys::SND_PCM_STREAM_PLAYBACK,
        Direction::Capture => alsa_sys::SND_PCM_STREAM_CAPTURE,
    };
    let name = CString::new(format!("plughw:0,{device}"))?;
    let (rate, latency) = (rate.parse()?, latency.parse()?);
    let format = alsa_sys::SND_PCM_FORMAT_S16_LE;
    let access = alsa_sys::SND_PCM_ACCESS_RW_INTERLEAVED;
    let mut pcm = ptr::null_mut();
    // SAFETY: The name is a C string. The PCM is used only once it is open, and is then closed.
    let status = unsafe {
        let mut status = alsa_sys::snd_pcm_open(&mut pcm, name.as_ptr(), stream, 0);
        if status == 0 {
            status = alsa_sys::snd_pcm_set_params(pcm, format, access, 2, rate, 1, latency);
            alsa_sys::snd_pcm_close(pcm);
        }
        status
    };
    match status {
        0.. => Ok(()),
        _ => Err(io::Error::from_raw_os_error(-status).into()),
    }
}
