// SPDX-License-Identifier: GPL-2.0

//! The card's controls.

use std::{fs, io, os::fd::AsRawFd};

use alsa::{
    ctl::{ElemType, ElemValue},
    hctl::Elem,
    Ctl, HCtl,
};
use anyhow::{bail, Context, Result};

const IOCTL_TLV_READ: libc::c_ulong = 0xc008_551a;
const IOCTL_TLV_WRITE: libc::c_ulong = 0xc008_551b;
/// What fits in the value of a control. Larger ones go through the TLV requests.
const MOST_PLAIN_BYTES: usize = 512;
/// A tag and a length come before the value of such a control.
const TLV_HEADER: usize = 8;

pub struct Controls {
    elements: HCtl,
    events: Ctl,
}

impl Controls {
    pub fn open() -> Result<Self> {
        let elements = HCtl::new("hw:0", false)?;
        elements.load()?;
        let events = Ctl::new("hw:0", true)?;
        events.subscribe_events(true)?;
        Ok(Self { elements, events })
    }

    fn named(&self, matches: impl Fn(&str) -> bool) -> impl Iterator<Item = Elem<'_>> {
        self.elements.elem_iter().filter(move |element| {
            let id = element.get_id();
            id.is_ok_and(|id| id.get_name().is_ok_and(&matches))
        })
    }

    fn find(&self, name: &str) -> Result<Elem<'_>> {
        let found = self.named(|other| other == name).next();
        found.context("the card has no such control")
    }

    pub fn set(&self, name: &str, text: &str) -> Result<()> {
        set(&self.find(name)?, text)
    }

    /// Returns the name of the first control that begins with `start`.
    pub fn complete(&self, start: &str) -> Option<String> {
        let element = self.named(|name| name.starts_with(start)).next()?;
        Some(element.get_id().ok()?.get_name().ok()?.into())
    }

    /// Reads each control whose name ends in `end`, and returns how many there are.
    pub fn read_all(&self, end: &str) -> Result<usize> {
        let values = self.named(|name| name.ends_with(end));
        let values: Result<Vec<_>, _> = values.map(|element| element.read()).collect();
        Ok(values?.len())
    }

    pub fn get(&self, label: &str, name: &str) -> Result<()> {
        let element = self.find(name)?;
        let info = element.info()?;
        let count = info.get_count() as usize;
        if count > MOST_PLAIN_BYTES {
            let bytes = tlv(&element, IOCTL_TLV_READ, &vec![0; count - TLV_HEADER])?;
            return Ok(fs::write(label, bytes)?);
        }
        let value = element.read()?;
        if let Some(bytes) = value.get_bytes() {
            return Ok(fs::write(label, bytes)?);
        }
        let number = value.get_boolean(0).map(i32::from).or(value.get_integer(0));
        println!("{label}={}", number.context("it holds no number")?);
        Ok(())
    }

    pub fn changed(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        while self.events.wait(Some(0))? {
            if let Some(event) = self.events.read()? {
                names.push(event.get_id().get_name()?.to_owned());
            }
        }
        Ok(names)
    }

    pub fn unroute(&self) -> Result<()> {
        for switch in self.named(|name| name.contains(" Mixer ")) {
            if switch.read()?.get_boolean(0) == Some(true) {
                set(&switch, "0")?;
            }
        }
        Ok(())
    }
}

fn set(element: &Elem<'_>, text: &str) -> Result<()> {
    let info = element.info()?;
    let mut value = ElemValue::new(info.get_type())?;
    if let Some(path) = text.strip_prefix('@') {
        let bytes = fs::read(path).or_else(|error| bail!("{path}: {error}"))?;
        if info.get_count() as usize > MOST_PLAIN_BYTES {
            return tlv(element, IOCTL_TLV_WRITE, &bytes).map(drop);
        }
        for (index, &byte) in (0..).zip(&bytes) {
            value.set_byte(index, byte).context("too many bytes")?;
        }
    } else {
        let number = text.parse()?;
        for index in 0..info.get_count() {
            match info.get_type() {
                ElemType::Boolean => value.set_boolean(index, number != 0),
                _ => value.set_integer(index, number),
            }
            .context("it holds no number")?;
        }
    }
    element.write(&value)?;
    Ok(())
}

/// Sends `bytes` with a TLV request, and returns what the kernel left in their place.
fn tlv(element: &Elem<'_>, request: libc::c_ulong, bytes: &[u8]) -> Result<Vec<u8>> {
    let (id, length) = (element.get_id()?.get_numid(), bytes.len() as u32);
    let header = [id, length + TLV_HEADER as u32, 0, length];
    let mut buffer = [header.map(u32::to_ne_bytes).as_flattened(), bytes].concat();
    let card = fs::File::open("/dev/snd/controlC0")?;
    // SAFETY: The kernel touches two words and as many bytes as the second says, all in `buffer`.
    if unsafe { libc::ioctl(card.as_raw_fd(), request, buffer.as_mut_ptr()) } < 0 {
        return Err(io::Error::last_os_error().into());
    }
    Ok(buffer.split_off(size_of_val(&header)))
}
