// SPDX-License-Identifier: GPL-2.0

//! Plays a file and records as much, in one duplex stream of PortAudio.
//!
//! The library is loaded at run time, since only one long test brings it into the guest.

use crate::pcm::{Frame, RATE};
use anyhow::{bail, ensure, Result};
use std::ffi::{c_char, c_int, c_ulong, c_void, CStr};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{mem, ptr, slice, thread};

/// `paInt16`.
const FORMAT_S16: c_ulong = 8;
/// `paContinue` and `paComplete`.
const CONTINUE: c_int = 0;
const COMPLETE: c_int = 1;
/// How much longer than its audio a stream may last, before it counts as stuck.
const PATIENCE: Duration = Duration::from_secs(2);

/// Which of a device's two default latencies to ask for.
#[derive(Clone, Copy)]
pub enum Latency {
    Low,
    High,
}

impl std::str::FromStr for Latency {
    type Err = anyhow::Error;

    fn from_str(word: &str) -> Result<Self> {
        match word {
            "low" => Ok(Self::Low),
            "high" => Ok(Self::High),
            _ => bail!("'{word}' is not a latency"),
        }
    }
}

/// The start of `PaDeviceInfo`. Each pair is for input and then output.
#[repr(C)]
struct DeviceInfo {
    version: c_int,
    name: *const c_char,
    host_api: c_int,
    most_channels: [c_int; 2],
    low_latency: [f64; 2],
    high_latency: [f64; 2],
}

/// `PaStreamParameters`.
#[repr(C)]
struct Parameters {
    device: c_int,
    channels: c_int,
    format: c_ulong,
    latency: f64,
    host_settings: *const c_void,
}

type Stream = *mut c_void;
type Callback = unsafe extern "C" fn(
    *const Frame,
    *mut Frame,
    c_ulong,
    *const c_void,
    c_ulong,
    *const Mutex<Call>,
) -> c_int;

/// The functions of `portaudio.h` that are used here.
struct Library {
    initialize: unsafe extern "C" fn() -> c_int,
    error_text: unsafe extern "C" fn(c_int) -> *const c_char,
    device_count: unsafe extern "C" fn() -> c_int,
    device_info: unsafe extern "C" fn(c_int) -> *const DeviceInfo,
    open: unsafe extern "C" fn(
        &mut Stream,
        &Parameters,
        &Parameters,
        f64,
        c_ulong,
        c_ulong,
        Callback,
        *const Mutex<Call>,
    ) -> c_int,
    start: unsafe extern "C" fn(Stream) -> c_int,
    is_active: unsafe extern "C" fn(Stream) -> c_int,
    close: unsafe extern "C" fn(Stream) -> c_int,
}

/// # Safety
///
/// `library` is from `dlopen`, and `F` is a pointer to a function of the symbol's type.
unsafe fn function<F>(library: *mut c_void, name: &CStr) -> Result<F> {
    let address = libc::dlsym(library, name.as_ptr());
    ensure!(!address.is_null(), "PortAudio has no {name:?}");
    Ok(mem::transmute_copy(&address))
}

impl Library {
    fn load() -> Result<Self> {
        // SAFETY: The fields have the types that `portaudio.h` gives these functions, and the
        // library is never unloaded.
        unsafe {
            let handle = libc::dlopen(c"libportaudio.so.2".as_ptr(), libc::RTLD_NOW);
            ensure!(!handle.is_null(), "{:?}", CStr::from_ptr(libc::dlerror()));
            let library = Self {
                initialize: function(handle, c"Pa_Initialize")?,
                error_text: function(handle, c"Pa_GetErrorText")?,
                device_count: function(handle, c"Pa_GetDeviceCount")?,
                device_info: function(handle, c"Pa_GetDeviceInfo")?,
                open: function(handle, c"Pa_OpenStream")?,
                start: function(handle, c"Pa_StartStream")?,
                is_active: function(handle, c"Pa_IsStreamActive")?,
                close: function(handle, c"Pa_CloseStream")?,
            };
            library.check((library.initialize)())?;
            Ok(library)
        }
    }

    fn check(&self, result: c_int) -> Result<c_int> {
        if result < 0 {
            // SAFETY: Every number has a static text.
            bail!("{:?}", unsafe { CStr::from_ptr((self.error_text)(result)) });
        }
        Ok(result)
    }

    /// Describes a PCM of card 0, as the input if `side` is 0 and as the output if it is 1.
    fn parameters(&self, pcm: &str, side: usize, latency: Latency) -> Result<Parameters> {
        let suffix = format!("(hw:0,{pcm})");
        // SAFETY: The library is initialized, so each index below the count has a description
        // with a name.
        unsafe {
            for device in 0..self.check((self.device_count)())? {
                let info = &*(self.device_info)(device);
                let name = CStr::from_ptr(info.name).to_string_lossy();
                if name.ends_with(&suffix) && info.most_channels[side] > 0 {
                    return Ok(Parameters {
                        device,
                        channels: 2,
                        format: FORMAT_S16,
                        latency: match latency {
                            Latency::Low => info.low_latency[side],
                            Latency::High => info.high_latency[side],
                        },
                        host_settings: ptr::null(),
                    });
                }
            }
        }
        bail!("PortAudio does not list {suffix}")
    }
}

/// What the callback works on.
struct Call {
    to_play: Vec<Frame>,
    recorded: Vec<Frame>,
    /// How many blocks came with a flag for an underflow or an overflow.
    xruns: usize,
}

/// # Safety
///
/// Both buffers have `frames` frames, and `call` is valid.
unsafe extern "C" fn exchange_block(
    input: *const Frame,
    output: *mut Frame,
    frames: c_ulong,
    _times: *const c_void,
    flags: c_ulong,
    call: *const Mutex<Call>,
) -> c_int {
    let input = slice::from_raw_parts(input, frames as usize);
    let output = slice::from_raw_parts_mut(output, frames as usize);
    let call = &mut *(*call).lock().expect("no panic");
    let mut rest = call.to_play.iter().skip(call.recorded.len());
    output.fill_with(|| rest.next().copied().unwrap_or(0));
    call.recorded.extend(input);
    call.xruns += usize::from(flags != 0);
    if call.recorded.len() < call.to_play.len() {
        CONTINUE
    } else {
        COMPLETE
    }
}

/// Returns the recording, and prints the count of xruns. With a `block` of 0, PortAudio chooses.
pub fn play_and_record(
    [capture, playback]: [&str; 2],
    block: c_ulong,
    latency: Latency,
    to_play: Vec<Frame>,
) -> Result<Vec<Frame>> {
    let library = Library::load()?;
    let input = library.parameters(capture, 0, latency)?;
    let output = library.parameters(playback, 1, latency)?;
    let length = Duration::from_secs(to_play.len() as u64) / RATE;
    // After an error, the stream's thread may still be using it.
    let call = &*Box::leak(Box::new(Mutex::new(Call {
        recorded: Vec::with_capacity(2 * to_play.len()),
        to_play,
        xruns: 0,
    })));

    let (mut stream, rate) = (ptr::null_mut(), RATE.into());
    // SAFETY: The callback fits the parameters, and the stream is used only while it is open.
    unsafe {
        let open = library.open;
        library.check(open(
            &mut stream,
            &input,
            &output,
            rate,
            block,
            0,
            exchange_block,
            call,
        ))?;
        library.check((library.start)(stream))?;
        let began = Instant::now();
        while library.check((library.is_active)(stream))? == 1 {
            ensure!(began.elapsed() < length + PATIENCE, "the stream is stuck");
            thread::sleep(Duration::from_millis(20));
        }
        library.check((library.close)(stream))?;
    }
    let mut call = call.lock().expect("no panic");
    println!("xruns={}", call.xruns);
    Ok(mem::take(&mut call.recorded))
}
