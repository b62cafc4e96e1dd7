// SPDX-License-Identifier: GPL-2.0

//! One open PCM.

use std::{
    env,
    fs::{self, File},
    io::{Read, Write},
    thread,
    time::{Duration, Instant},
};

use alsa::{
    pcm::{Access, Format, Frames, HwParams, State},
    Direction, PollDescriptors, ValueOr, PCM,
};
use anyhow::{bail, ensure, Context, Result};

use crate::{first_word, negotiation, syscall::ioctl, timing};

/// How long a stream may stand still before a step gives up on it.
const PATIENCE: Duration = Duration::from_secs(20);
/// With this set, a drain does what the C drivers need: it fills the last period, and polls.
const LENIENT_DRAIN: &str = "PCMCTL_LENIENT_DRAIN";
const IOCTL_REWIND: libc::c_ulong = 0x4008_4146;
const IOCTL_SYNC_PTR: libc::c_ulong = 0xc088_4123;

pub struct Stream {
    pub pcm: PCM,
    pub direction: Direction,
    device: u32,
    mmap: bool,
    manual: bool,
    file: Option<File>,
    /// The port that the stream is timed by, and the frames that it had moved by then.
    timed_by: (String, Frames),
}

impl Stream {
    pub fn open(direction: &str, device: u32, options: &str) -> Result<Self> {
        let direction = negotiation::direction(direction)?;
        let (mut format, mut rate, mut channels) = (Format::S16LE, 48_000, 2);
        let (mut period, mut periods, mut file, mut plugin) = ("4800", 4, None, "hw");
        let (mut mmap, mut manual, mut bare) = (false, false, false);
        for option in options.split_whitespace() {
            match option.split_once('=').unwrap_or((option, "")) {
                ("format", value) => format = value.parse()?,
                ("rate", value) => rate = value.parse()?,
                ("channels", value) => channels = value.parse()?,
                ("period", value) => period = value,
                ("periods", value) => periods = value.parse()?,
                ("file", value) => file = Some(value),
                ("plugin", value) => plugin = value,
                ("mmap", "") => mmap = true,
                ("manual", "") => manual = true,
                ("bare", "") => bare = true,
                _ => bail!("'{option}' is not an option"),
            }
        }

        let mut stream = Self {
            pcm: PCM::new(&pcm_name(plugin, device), direction, false)?,
            direction,
            device,
            mmap,
            manual,
            file: None,
            timed_by: Default::default(),
        };
        if !bare {
            stream.configure(format, rate, channels, period, periods)?;
        }
        if let Some(path) = file {
            stream.use_file(path)?;
        }
        Ok(stream)
    }

    fn access(&self) -> Access {
        match self.mmap {
            true => Access::MMapInterleaved,
            false => Access::RWInterleaved,
        }
    }

    fn configure(
        &self,
        format: Format,
        rate: u32,
        channels: u32,
        period: &str,
        periods: Frames,
    ) -> Result<()> {
        let hardware = HwParams::any(&self.pcm)?;
        hardware.set_access(self.access())?;
        hardware.set_format(format)?;
        hardware.set_channels(channels)?;
        hardware.set_rate(rate, ValueOr::Nearest)?;
        let period = match period {
            "min" => hardware.get_period_size_min()?,
            frames => frames.parse()?,
        };
        let period = hardware.set_period_size_near(period, ValueOr::Nearest)?;
        let buffer = hardware.set_buffer_size_near(period * periods)?;
        self.pcm.hw_params(&hardware)?;

        let software = self.pcm.sw_params_current()?;
        software.set_start_threshold(match self.direction {
            _ if self.manual => software.get_boundary()?,
            Direction::Playback => buffer,
            Direction::Capture => 1,
        })?;
        Ok(self.pcm.sw_params(&software)?)
    }

    pub fn step(&mut self, verb: &str, rest: &str) -> Result<()> {
        match verb {
            "file" => self.use_file(rest)?,
            "write" if rest.is_empty() => self.write(None)?,
            "write" => self.write(Some(rest.parse()?))?,
            "fill" => self.write(Some(self.pcm.avail()?))?,
            "read" => self.read(rest.parse()?)?,
            "params" => self.configure(Format::S16LE, 48_000, 2, "4800", 4)?,
            "ask" => negotiation::ask(&self.pcm, self.access(), rest)?,
            "thresholds" => negotiation::set_thresholds(&self.pcm, rest)?,
            "kick" if self.pcm.state() != State::Prepared => {}
            "kick" => self.pcm.start()?,
            "poke" => self.poke(rest.parse()?)?,
            "resume" => self.pcm.resume()?,
            "delay" => println!("{rest}={}", self.pcm.delay()?),
            "prepare" => self.pcm.prepare()?,
            "start" => self.pcm.start()?,
            "pause" => self.pcm.pause(true)?,
            "release" => self.pcm.pause(false)?,
            "drop" => self.pcm.drop()?,
            "drain" if env::var_os(LENIENT_DRAIN).is_some() => self.drain_leniently()?,
            "drain" => self.pcm.drain()?,
            "rewind" => self.ioctl(IOCTL_REWIND, &mut [rest.parse()?])?,
            "advance" => self.advance(rest.parse()?)?,
            "until" if rest == "xrun" => wait(|| Ok(self.field("state")? == "XRUN"))?,
            "until" => drop(self.positions(rest.parse()?, Duration::from_millis(5))?),
            "positions" => {
                let (label, frames) = first_word(rest);
                let positions = self.positions(frames.parse()?, Duration::ZERO)?;
                println!("{label}={}", joined(positions));
            }
            "time-by" => self.timed_by = (rest.into(), timing::frames_at(rest)?),
            "delay-errors" | "lateness" | "link-times" => {
                let ((label, count), (port, origin)) = (first_word(rest), &self.timed_by);
                match verb {
                    "delay-errors" => {
                        self.print_delay_errors(label, port, *origin, count.parse()?)?
                    }
                    "link-times" => self.print_link_times(label, port, *origin, count.parse()?)?,
                    _ => self.print_lateness(label, count.parse()?)?,
                }
            }
            "status" => self.print_status(rest)?,
            "offer" => self.print_offer(rest)?,
            _ => bail!("there is no such step"),
        }
        Ok(())
    }

    fn use_file(&mut self, path: &str) -> Result<()> {
        let file = match self.direction {
            Direction::Playback => File::open(path),
            Direction::Capture => File::create(path),
        };
        // As text, so that `try` does not take it for an answer from the driver.
        self.file = Some(file.or_else(|error| bail!("{path}: {error}"))?);
        Ok(())
    }

    fn file(&self) -> Result<&File> {
        self.file.as_ref().context("the stream has no file")
    }

    fn bytes(&self, frames: Frames) -> usize {
        self.pcm.frames_to_bytes(frames) as usize
    }

    fn write(&self, frames: Option<Frames>) -> Result<()> {
        let wanted = frames.map(|frames| self.bytes(frames));
        let mut data = Vec::new();
        let limit = wanted.map_or(u64::MAX, |bytes| bytes as u64);
        self.file()?.take(limit).read_to_end(&mut data)?;
        ensure!(wanted.is_none_or(|n| n == data.len()), "the file ended");
        self.transfer(&mut data)
    }

    fn read(&self, frames: Frames) -> Result<()> {
        let mut data = vec![0; self.bytes(frames)];
        self.transfer(&mut data)?;
        Ok(self.file()?.write_all(&data)?)
    }

    /// Writes or reads, whichever is the stream's way.
    pub fn move_frames(&self, frames: Frames) -> Result<()> {
        match self.direction {
            Direction::Playback => self.write(Some(frames)),
            Direction::Capture => self.read(frames),
        }
    }

    fn transfer(&self, mut data: &mut [u8]) -> Result<()> {
        while !data.is_empty() {
            let frames = match self.direction {
                _ if self.mmap => self.transfer_mapped(data)?,
                Direction::Playback => self.pcm.io_bytes().writei(data)?,
                Direction::Capture => self.pcm.io_bytes().readi(data)?,
            };
            data = &mut data[self.bytes(frames as Frames)..];
        }
        Ok(())
    }

    fn transfer_mapped(&self, data: &mut [u8]) -> Result<usize> {
        let available = self.pcm.avail_update()? as usize;
        if available == 0 {
            if self.pcm.state() == State::Prepared && !self.manual {
                self.pcm.start()?;
            }
            let patience = PATIENCE.as_millis() as u32;
            ensure!(self.pcm.wait(Some(patience))?, "the stream stands still");
            return Ok(0);
        }
        let frame = self.bytes(1);
        let frames = available.min(data.len() / frame);
        Ok(self.pcm.io_bytes().mmap(frames, |ring| {
            let data = &mut data[..ring.len()];
            match self.direction {
                Direction::Playback => ring.copy_from_slice(data),
                Direction::Capture => data.copy_from_slice(ring),
            }
            data.len() / frame
        })?)
    }

    fn poke(&self, frames: usize) -> Result<()> {
        let mut data = vec![0; self.bytes(frames as Frames)];
        self.file()?.read_exact(&mut data)?;
        self.pcm.avail_update()?;
        self.pcm.io_bytes().mmap(frames, |ring| {
            ring.copy_from_slice(&data);
            0
        })?;
        Ok(())
    }

    fn drain_leniently(&self) -> Result<()> {
        let period = self.pcm.get_params()?.1 as Frames;
        let written: Frames = self.field("appl_ptr")?.parse()?;
        if written > 0 && matches!(self.pcm.state(), State::Prepared | State::Running) {
            self.transfer(&mut vec![0; self.bytes((-written).rem_euclid(period))])?;
            if self.pcm.state() == State::Prepared {
                self.pcm.start()?;
            }
            wait(|| Ok(self.field("state")? == "XRUN"))?;
        }
        Ok(self.pcm.drain()?)
    }

    /// Moves the application pointer in any state, which alsa-lib would not do.
    fn advance(&self, frames: u64) -> Result<()> {
        const FLAGS: usize = 0;
        const APPL_PTR: usize = 9;
        const READ_ONLY: u64 = 6;
        let mut pointers = [0; 17];
        pointers[FLAGS] = READ_ONLY;
        self.ioctl(IOCTL_SYNC_PTR, &mut pointers)?;
        pointers[FLAGS] = 0;
        pointers[APPL_PTR] += frames;
        self.ioctl(IOCTL_SYNC_PTR, &mut pointers)
    }

    fn ioctl(&self, request: libc::c_ulong, argument: &mut [u64]) -> Result<()> {
        assert_eq!((request as usize >> 16) & 0x3fff, size_of_val(argument));
        let descriptor = self.pcm.get()?[0].fd;
        // SAFETY: The argument has the size that the request names, and holds no pointers.
        Ok(unsafe { ioctl(descriptor, request, argument.as_mut_ptr()) }?)
    }

    fn kernel_status(&self) -> Result<String> {
        let suffix = match self.direction {
            Direction::Playback => 'p',
            Direction::Capture => 'c',
        };
        let path = format!("/proc/asound/card0/pcm{}{suffix}/sub0/status", self.device);
        Ok(fs::read_to_string(path)?)
    }

    pub fn field(&self, name: &str) -> Result<String> {
        field(&self.kernel_status()?, name).map(String::from)
    }

    /// Returns the hardware positions seen until one reaches `target`.
    fn positions(&self, target: Frames, interval: Duration) -> Result<Vec<Frames>> {
        let application: Frames = self.field("appl_ptr")?.parse()?;
        let origin = match self.direction {
            Direction::Playback => application - self.pcm.get_params()?.0 as Frames,
            Direction::Capture => application,
        };
        let mut seen = Vec::new();
        let started = Instant::now();
        while seen.last().is_none_or(|&last| last < target) {
            ensure!(started.elapsed() < PATIENCE, "stuck at {:?}", seen.last());
            let position = origin + self.pcm.avail()?;
            if seen.last() != Some(&position) {
                seen.push(position);
            }
            thread::sleep(interval);
        }
        Ok(seen)
    }

    fn print_status(&self, label: &str) -> Result<()> {
        let status = self.kernel_status()?;
        for name in ["state", "hw_ptr", "appl_ptr"] {
            println!("{label}.{name}={}", field(&status, name)?);
        }
        let (buffer, period) = self.pcm.get_params()?;
        println!("{label}.period={period}\n{label}.buffer={buffer}");
        Ok(())
    }

    fn print_offer(&self, label: &str) -> Result<()> {
        let offer = HwParams::any(&self.pcm)?;
        let formats = Format::all()
            .iter()
            .filter(|&&format| format != Format::Unknown);
        let formats = formats.filter(|&&format| offer.test_format(format).is_ok());
        println!("{label}.formats={}", joined(formats));
        let (lowest, highest) = (offer.get_rate_min()?, offer.get_rate_max()?);
        println!("{label}.rates={lowest},{highest}");
        let (fewest, most) = (offer.get_channels_min()?, offer.get_channels_max()?);
        println!("{label}.channels={fewest},{most}");
        Ok(())
    }
}

/// A plugin such as `plug:dmix` has another as its argument.
fn pcm_name(plugin: &str, device: u32) -> String {
    match plugin.split_once(':') {
        Some((outer, inner)) => format!("{outer}:'{inner}:0,{device}'"),
        None => format!("{plugin}:0,{device}"),
    }
}

fn field<'a>(status: &'a str, name: &str) -> Result<&'a str> {
    let mut fields = status.lines().filter_map(|line| line.split_once(':'));
    let (_, value) = fields
        .find(|(key, _)| key.trim() == name)
        .with_context(|| format!("no {name} in '{status}'"))?;
    Ok(value.trim())
}

pub fn joined(items: impl IntoIterator<Item: ToString>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(",")
}

fn wait(mut done: impl FnMut() -> Result<bool>) -> Result<()> {
    let started = Instant::now();
    while !done()? {
        ensure!(started.elapsed() < PATIENCE, "it never happened");
        thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}
