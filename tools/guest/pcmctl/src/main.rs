// SPDX-License-Identifier: GPL-2.0

//! Takes PCMs and controls of card 0 through a list of steps, and prints what it sees.

mod late_call;
mod negotiation;
mod oss;
mod stream;
mod timing;

use std::{collections::BTreeMap, env, fs, io, process::Command, thread, time::Duration};

use anyhow::{bail, ensure, Context, Result};

use pcmctl::{controls::Controls, syscall};
use stream::Stream;

const USAGE: &str = "usage: pcmctl 'STEP; STEP; ...'

Streams. Steps act on the one that was last opened or named.
  open playback|capture DEVICE [file=RAW] [format=S16_LE] [rate=48000] [channels=2]
       [period=FRAMES|min] [periods=4] [mmap] [manual] [bare] [plugin=hw]
                          manual: never start by itself; bare: set no parameters
  use playback|capture DEVICE
  file RAW                play from, or record to, this file from now on
  write [FRAMES]          by default, the rest of the file
  fill                    write as much as there is room for
  read FRAMES
  params                  set the default parameters, which also prepares
  ask KEY=VALUE...        ask in this order for format, channels, and what is nearest to rate,
                          period, periods, buffer, period-time and buffer-time; then set that
  thresholds KEY=VALUE... set start, stop or wake to FRAMES, ring or never
  link playback|capture DEVICE
                          have that stream start, stop and be prepared with this one
  in-turn COUNT           with the linked stream, move so many periods: one of each in turn
  prepare | start | pause | release | resume | drop | drain | close
  kick                    start, unless that has happened
  poke FRAMES             fill the mapped ring from the file, and leave the pointer alone
  rewind FRAMES
  advance FRAMES          move the application pointer, whatever the state
  until FRAMES|xrun       wait for the hardware position, or for an xrun
  status LABEL            print LABEL.state, .hw_ptr, .appl_ptr, .period and .buffer
  delay LABEL             print how many frames are on their way
  offer LABEL             print LABEL.formats, .rates and .channels
  positions LABEL FRAMES  print each position on the way to FRAMES
Time, on the lockstep clock. These print lists of microseconds.
  time-by PORT            count this port's frames from now on
  delay-errors LABEL COUNT  keep the stream going, and print by how much its delay is too long
  link-times LABEL COUNT  the same for LABEL.errors of its link timestamps, and their .offsets
  lateness LABEL COUNT    start, and print how long after its end each period is reported
Controls. A value is a number, or @FILE for bytes.
  set NAME = VALUE
  get LABEL NAME          bytes go to the file LABEL
  events LABEL            print the controls that changed since the last such step
  unroute                 turn every route switch off
Others.
  set-params playback|capture DEVICE RATE MICROSECONDS    call snd_pcm_set_params() on plughw
  oss RAW                 play this through a mapping of /dev/dsp that is older than its parameters
  lock-late COMMAND       lock a control, and run the command in the middle of that call
  schedule other|batch|fifo|rr
  sleep MILLISECONDS | sh COMMAND
  spin MILLISECONDS       keep the processor, from the kernel's threads too in a real-time class
  fail-allocation N       have the debug or faults kernel fail its Nth allocation for this process
  countdown               print how many allocations are left until then
  try LABEL STEP          print LABEL=ok or the error's name, and carry on";

const FAIL_NTH: &str = "/proc/thread-self/fail-nth";

#[derive(Default)]
struct Session {
    streams: BTreeMap<String, Stream>,
    current: String,
    /// The stream that was last linked to another.
    linked: String,
    controls: Option<Controls>,
}

impl Session {
    fn controls(&mut self) -> Result<&Controls> {
        let controls = self.controls.take().map_or_else(Controls::open, Ok)?;
        Ok(self.controls.insert(controls))
    }

    fn stream(&self, name: &str) -> Result<&Stream> {
        self.streams.get(name).context("no such stream is open")
    }

    fn step(&mut self, step: &str) -> Result<()> {
        let (verb, rest) = first_word(step);
        match verb {
            "open" | "use" => {
                let (direction, rest) = first_word(rest);
                let (device, options) = first_word(rest);
                self.current = format!("{direction} {device}");
                if verb == "open" {
                    let stream = Stream::open(direction, device.parse()?, options)?;
                    self.streams.insert(self.current.clone(), stream);
                }
            }
            "link" => {
                self.linked = rest.into();
                self.stream(&self.current)?
                    .pcm
                    .link(&self.stream(rest)?.pcm)?;
            }
            "in-turn" => {
                let pair = [self.stream(&self.current)?, self.stream(&self.linked)?];
                for stream in pair.iter().cycle().take(2 * rest.parse::<usize>()?) {
                    stream.move_frames(stream.pcm.get_params()?.1.try_into()?)?;
                }
            }
            "schedule" => timing::schedule(rest)?,
            "close" => drop(self.streams.remove(&self.current)),
            "set" => {
                let (name, value) = rest.rsplit_once('=').context("expected NAME = VALUE")?;
                self.controls()?.set(name.trim(), value.trim())?;
            }
            "get" => {
                let (label, name) = first_word(rest);
                self.controls()?.get(label, name)?;
            }
            "events" => println!("{rest}={}", self.controls()?.changed()?.join(",")),
            "unroute" => self.controls()?.unroute()?,
            "fail-allocation" => fs::write(FAIL_NTH, rest)?,
            "countdown" => print!("countdown={}", fs::read_to_string(FAIL_NTH)?),
            "sleep" => thread::sleep(Duration::from_millis(rest.parse()?)),
            "spin" => timing::spin(Duration::from_millis(rest.parse()?)),
            "sh" => shell(rest)?,
            "set-params" => negotiation::set_params(rest)?,
            "oss" => oss::play_mapped(rest)?,
            "lock-late" => late_call::lock_control_around(|| shell(rest))?,
            "try" => {
                let (label, step) = first_word(rest);
                match self.step(step) {
                    Ok(()) => println!("{label}=ok"),
                    Err(error) => println!("{label}={}", errno_name(error)?),
                }
            }
            _ => {
                let stream = self.streams.get_mut(&self.current);
                stream.context("no stream is open")?.step(verb, rest)?;
            }
        }
        Ok(())
    }
}

fn shell(command: &str) -> Result<()> {
    let status = Command::new("sh").args(["-ec", command]).status()?;
    ensure!(status.success(), "{status}");
    Ok(())
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
    (word, rest.trim())
}

/// Names an error from the kernel. Any other is a mistake in the steps, and is handed back.
fn errno_name(error: anyhow::Error) -> Result<String> {
    let alsa = error.downcast_ref().map(alsa::Error::errno);
    let Some(errno) = alsa.or_else(|| error.downcast_ref().and_then(io::Error::raw_os_error))
    else {
        return Err(error);
    };
    let name = match errno {
        libc::EBADFD => "EBADFD",
        libc::EBUSY => "EBUSY",
        libc::EINVAL => "EINVAL",
        libc::EIO => "EIO",
        libc::ENODEV => "ENODEV",
        libc::ENOENT => "ENOENT",
        libc::EPIPE => "EPIPE",
        libc::ETIMEDOUT => "ETIMEDOUT",
        other => return Ok(format!("errno {other}")),
    };
    Ok(name.into())
}

fn main() -> Result<()> {
    let script = env::args().skip(1).collect::<Vec<_>>().join(";");
    if matches!(script.as_str(), "" | "-h" | "--help") {
        bail!(USAGE);
    }
    let mut session = Session::default();
    for step in script.split([';', '\n']).map(str::trim) {
        if !step.is_empty() {
            session.step(step).with_context(|| format!("in '{step}'"))?;
        }
    }
    Ok(())
}
