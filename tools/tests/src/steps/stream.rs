// SPDX-License-Identifier: GPL-2.0

//! How `pcmctl` opens and sets up a PCM.

use std::fmt::{self, Display};

use super::data;
use crate::{Format, Route};

/// A route's front end. By default: 16-bit stereo at 48 kHz, in four periods of 4800 frames.
#[derive(Clone)]
pub struct Stream<'a> {
    pub(super) route: Route<'a>,
    pub(super) options: Vec<String>,
}

impl<'a> Route<'a> {
    /// Its stream, with no file yet.
    pub fn stream(self) -> Stream<'a> {
        self.into()
    }

    /// Its stream, which plays a file that the test has given the guest.
    pub fn playing(self, file: impl Display) -> Stream<'a> {
        self.stream().option("file", data(file))
    }

    /// Its stream, which records to a file of the case.
    pub fn recording(self, file: impl Display) -> Stream<'a> {
        self.stream().option("file", file)
    }
}

impl<'a> From<Route<'a>> for Stream<'a> {
    fn from(route: Route<'a>) -> Self {
        let options = Vec::new();
        Self { route, options }
    }
}

impl Stream<'_> {
    /// Adds an option as `pcmctl` spells it, for a value that has no type here.
    pub fn with(mut self, option: &'static str) -> Self {
        self.options.push(option.into());
        self
    }

    fn option(mut self, name: &str, value: impl Display) -> Self {
        self.options.push(format!("{name}={value}"));
        self
    }

    pub fn format(self, format: Format) -> Self {
        self.option("format", format)
    }

    pub fn rate(self, rate: u32) -> Self {
        self.option("rate", rate)
    }

    pub fn channels(self, channels: usize) -> Self {
        self.option("channels", channels)
    }

    pub fn period(self, frames: usize) -> Self {
        self.option("period", frames)
    }

    pub fn shortest_period(self) -> Self {
        self.option("period", "min")
    }

    pub fn periods(self, count: usize) -> Self {
        self.option("periods", count)
    }

    /// Goes through this plugin of alsa-lib, and not `hw`.
    pub fn plugin(self, plugin: &str) -> Self {
        self.option("plugin", plugin)
    }

    /// Moves audio through the mapped ring.
    pub fn mmap(self) -> Self {
        self.with("mmap")
    }

    /// Never starts by itself.
    pub fn manual(self) -> Self {
        self.with("manual")
    }

    /// Sets no parameters.
    pub fn bare(self) -> Self {
        self.with("bare")
    }
}

/// What a program asks of a parameter. But for a format and channels, it takes what is nearest.
#[derive(Clone, Copy)]
pub enum Wish {
    Format(Format),
    Channels(u32),
    Rate(u32),
    Period(u32),
    Periods(u32),
    Buffer(u32),
    PeriodMicroseconds(u64),
    BufferMicroseconds(u64),
}

impl Display for Wish {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Format(format) => write!(f, "format={format}"),
            Self::Channels(count) => write!(f, "channels={count}"),
            Self::Rate(rate) => write!(f, "rate={rate}"),
            Self::Period(frames) => write!(f, "period={frames}"),
            Self::Periods(count) => write!(f, "periods={count}"),
            Self::Buffer(frames) => write!(f, "buffer={frames}"),
            Self::PeriodMicroseconds(time) => write!(f, "period-time={time}"),
            Self::BufferMicroseconds(time) => write!(f, "buffer-time={time}"),
        }
    }
}

/// When ALSA starts or stops a stream by itself.
#[derive(Clone, Copy)]
pub enum Threshold {
    Frames(usize),
    Ring,
    Never,
}

impl Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frames(frames) => write!(f, "{frames}"),
            Self::Ring => f.write_str("ring"),
            Self::Never => f.write_str("never"),
        }
    }
}
