// SPDX-License-Identifier: GPL-2.0

//! What kind of device to emulate, and its text form: `key=value` pairs joined by commas.

use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Speed {
    Full,
    High,
}

impl Speed {
    /// The length of a frame or microframe.
    pub(crate) fn frame_us(self) -> u32 {
        match self {
            Self::Full => 1000,
            Self::High => 125,
        }
    }
}

/// What the converter's clock follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clocking {
    /// The bus.
    Synchronous,
    /// The data.
    Adaptive,
    /// Its own crystal, whose rate it reports on a feedback endpoint.
    Asynchronous,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feedback {
    /// Three bytes: samples per millisecond.
    Q10_14,
    /// Four bytes: samples per frame or microframe.
    Q16_16,
    /// None but the sizes of the microphone's packets.
    Implicit,
    /// A faulty device, which reports the nominal rate whatever its crystal does.
    Stuck,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Spec {
    /// Whether it is of USB Audio Class 1.0, and not 2.0.
    pub is_uac1: bool,
    pub speed: Speed,
    pub rates: Vec<u32>,
    /// Packed sample sizes in bits.
    pub bits: Vec<u8>,
    pub channels: Vec<u8>,
    pub clocking: Clocking,
    pub feedback: Feedback,
    /// The error of its crystal, which an adaptive speaker makes up for.
    pub ppm: i32,
    pub interval_us: u32,
    pub speaker: bool,
    pub microphone: bool,
}

impl Default for Spec {
    fn default() -> Self {
        Self {
            is_uac1: false,
            speed: Speed::High,
            rates: vec![48000],
            bits: vec![16],
            channels: vec![2],
            clocking: Clocking::Asynchronous,
            feedback: Feedback::Q16_16,
            ppm: 0,
            interval_us: 1000,
            speaker: true,
            microphone: true,
        }
    }
}

/// One alternate setting of a streaming interface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub bits: u8,
    pub channels: u8,
}

impl Layout {
    pub fn sample_bytes(self) -> usize {
        usize::from(self.bits / 8)
    }

    pub fn frame_bytes(self) -> usize {
        self.sample_bytes() * usize::from(self.channels)
    }
}

impl Spec {
    /// The alternate settings, from number 1 on.
    pub(crate) fn layouts(&self) -> impl Iterator<Item = Layout> + '_ {
        self.bits.iter().flat_map(|&bits| {
            self.channels
                .iter()
                .map(move |&channels| Layout { bits, channels })
        })
    }

    /// Leaves room for one sample more than nominal at the highest rate.
    pub(crate) fn max_packet(&self, layout: Layout) -> usize {
        let rate = self.rates.iter().copied().max().unwrap_or(0);
        let frames = u64::from(rate) * u64::from(self.interval_us) / 1_000_000 + 1;
        frames as usize * layout.frame_bytes()
    }

    fn check(&self) -> Result<(), &'static str> {
        let frame_us = self.speed.frame_us();
        let intervals = [1, 2, 4, 8].map(|frames| frames * frame_us);
        if !intervals.contains(&self.interval_us) || self.interval_us > 1000 {
            Err("interval is 1000, or at high speed 125, 250 or 500")
        } else if self
            .rates
            .iter()
            .any(|rate| !(4000..=768_000).contains(rate))
        {
            Err("rates are 4000 to 768000")
        } else if self.bits.iter().any(|bits| ![8, 16, 24, 32].contains(bits)) {
            Err("bits are 8, 16, 24 or 32")
        } else if self.channels.iter().any(|count| !(1..=16).contains(count)) {
            Err("channels are 1 to 16")
        } else if self.layouts().count() > 32 || self.rates.len() > 32 {
            Err("there are too many formats")
        } else if self.layouts().any(|layout| self.max_packet(layout) > 1023) {
            Err("a packet would not fit the endpoint: use a shorter interval")
        } else if !(-1000..=1000).contains(&self.ppm) {
            Err("ppm is -1000 to 1000")
        } else if self.ppm != 0 && self.clocking == Clocking::Synchronous {
            Err("a synchronous device has no clock of its own to be off")
        } else if self.is_uac1 && (self.speed, self.feedback) != (Speed::Full, Feedback::Q10_14) {
            Err("a device of class 1 has full speed and 10.14 feedback")
        } else if self.feedback == Feedback::Implicit
            && !(self.speaker && self.microphone && self.clocking == Clocking::Asynchronous)
        {
            Err("implicit feedback takes an asynchronous headset")
        } else {
            Ok(())
        }
    }

    fn set(&mut self, key: &str, value: &str) -> Option<()> {
        fn list<T: FromStr + Ord>(value: &str) -> Option<Vec<T>> {
            let items = value.split('+').map(|item| item.parse().ok());
            let mut items = items.collect::<Option<Vec<T>>>()?;
            items.sort();
            items.dedup();
            Some(items)
        }

        match (key, value) {
            ("class", "1") => {
                (self.is_uac1, self.speed, self.feedback) = (true, Speed::Full, Feedback::Q10_14)
            }
            ("class", "2") => self.is_uac1 = false,
            ("feedback", "implicit") => self.feedback = Feedback::Implicit,
            ("speed", "full") => self.speed = Speed::Full,
            ("speed", "high") => self.speed = Speed::High,
            ("rates", _) => self.rates = list(value)?,
            ("bits", _) => self.bits = list(value)?,
            ("channels", _) => self.channels = list(value)?,
            ("clock", "sync") => self.clocking = Clocking::Synchronous,
            ("clock", "adaptive") => self.clocking = Clocking::Adaptive,
            ("clock", "async") => self.clocking = Clocking::Asynchronous,
            ("feedback", "10.14") => self.feedback = Feedback::Q10_14,
            ("feedback", "16.16") => self.feedback = Feedback::Q16_16,
            ("feedback", "stuck") => self.feedback = Feedback::Stuck,
            ("ppm", _) => self.ppm = value.parse().ok()?,
            ("interval", _) => self.interval_us = value.parse().ok()?,
            ("kind", "headset") => (self.speaker, self.microphone) = (true, true),
            ("kind", "speaker") => (self.speaker, self.microphone) = (true, false),
            ("kind", "microphone") => (self.speaker, self.microphone) = (false, true),
            _ => return None,
        }
        Some(())
    }
}

impl FromStr for Spec {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut spec = Self::default();
        for pair in text.split(',').filter(|pair| !pair.is_empty()) {
            pair.split_once('=')
                .and_then(|(key, value)| spec.set(key, value))
                .ok_or_else(|| format!("{pair:?} is not an option of the USB device"))?;
        }
        spec.check()
            .map_err(|reason| format!("USB device {text:?}: {reason}"))?;
        Ok(spec)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_multiply_into_alternate_settings() {
        let spec: Spec = "rates=48000+44100,bits=24+16,channels=1+2".parse().unwrap();
        assert_eq!(spec.rates, [44100, 48000]);
        let packets: Vec<_> = spec.layouts().map(|l| spec.max_packet(l)).collect();
        assert_eq!(packets, [98, 196, 147, 294]);
    }

    #[test]
    fn impossible_devices_are_refused() {
        for text in [
            "rates=",
            "colour=red",
            "bits=20",
            "speed=full,interval=125",
            "rates=192000,bits=32",
            "clock=sync,ppm=200",
            "class=1,speed=high",
            "feedback=implicit,kind=speaker",
        ] {
            assert!(text.parse::<Spec>().is_err(), "{text}");
        }
    }
}
