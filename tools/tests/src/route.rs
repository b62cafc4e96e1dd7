// SPDX-License-Identifier: GPL-2.0

//! Routes, as their switches name them.

use std::fmt;

/// A front end and a back end. It prints as the name of the switch between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route<'a> {
    /// The front end's device number, which is one less than the number in its name.
    pub device: u32,
    pub port: &'a str,
    pub capture: bool,
}

impl<'a> Route<'a> {
    pub const fn playback(device: u32, port: &'a str) -> Self {
        Self {
            device,
            port,
            capture: false,
        }
    }

    pub const fn capture(device: u32, port: &'a str) -> Self {
        Self {
            device,
            port,
            capture: true,
        }
    }

    pub fn from_switch(name: &'a str) -> Option<Self> {
        let device = |name: &str| Some(name.strip_prefix("MultiMedia")?.parse::<u32>().ok()? - 1);
        if let Some((port, front_end)) = name.split_once(" Audio Mixer ") {
            return Some(Self::playback(device(front_end)?, port));
        }
        let (front_end, port) = name.split_once(" Mixer ")?;
        Some(Self::capture(device(front_end)?, port))
    }

    pub fn direction(&self) -> &'static str {
        match self.capture {
            true => "capture",
            false => "playback",
        }
    }
}

impl fmt::Display for Route<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (number, port) = (self.device + 1, self.port);
        match self.capture {
            true => write!(f, "MultiMedia{number} Mixer {port}"),
            false => write!(f, "{port} Audio Mixer MultiMedia{number}"),
        }
    }
}
