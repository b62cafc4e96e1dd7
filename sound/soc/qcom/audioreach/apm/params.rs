// SPDX-License-Identifier: GPL-2.0

//! Lists of module parameters, as commands carry them. This module needs nothing from the kernel.

use crate::{
    audio::Format,
    storage::{
        List,
        OutOfMemory, //
    },
};

pub(crate) const RECORD_HEADER_SIZE: usize = 16;
const RECORD_ALIGNMENT: usize = 8;

const MEDIA_FORMAT: u32 = 0x0800_100c;
pub(crate) const FIXED_POINT: u32 = 1;
pub(crate) const PCM: u32 = 0x0900_1000;
pub(crate) const LSB_ALIGNED: u16 = 1;
pub(crate) const LITTLE_ENDIAN: u16 = 1;

/// Reads little-endian words from the start of `bytes`.
pub(crate) fn words<const N: usize>(mut bytes: &[u8]) -> Option<[u32; N]> {
    let mut words = [0; N];
    for word in &mut words {
        let first;
        (first, bytes) = bytes.split_first_chunk()?;
        *word = u32::from_le_bytes(*first);
    }
    Some(words)
}

/// One parameter of a list.
pub(crate) struct Record<'a> {
    pub(crate) instance: u32,
    pub(crate) id: u32,
    pub(crate) error: u32,
    pub(crate) value: &'a [u8],
}

/// The parameters of a list. A `None` item is the last, and means that the list is malformed.
pub(crate) struct Records<'a>(&'a [u8]);

impl<'a> Records<'a> {
    pub(crate) fn new(list: &'a [u8]) -> Self {
        Self(list)
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Option<Record<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let list = core::mem::take(&mut self.0);
        (!list.is_empty()).then(|| {
            let [instance, id, size, error] = words(list)?;
            let body = list.get(RECORD_HEADER_SIZE..)?;
            let value = body.get(..size as usize)?;
            let padded = value.len().next_multiple_of(RECORD_ALIGNMENT);
            self.0 = body.get(padded..).unwrap_or_default();
            Some(Record {
                instance,
                id,
                error,
                value,
            })
        })
    }
}

/// A list of parameters, for any modules, that is being put together.
#[derive(Default)]
pub struct Params {
    bytes: List<u8>,
    /// Where the last parameter begins.
    last: usize,
}

impl Params {
    /// Empties the list, and makes sure that it can grow to `size` bytes without allocating.
    pub(crate) fn clear_for(&mut self, size: usize) -> Result<(), OutOfMemory> {
        self.last = 0;
        self.bytes.fill_to(size, 0)?;
        self.bytes.fill_to(0, 0)
    }

    /// Adds a parameter for the module `instance`.
    pub fn add(&mut self, instance: u32, id: u32, value: &[u8]) -> Result<(), OutOfMemory> {
        self.begin(instance, id)?.bytes(value).map(drop)
    }

    /// Adds a parameter that consists of 32-bit numbers.
    pub fn add_words(&mut self, instance: u32, id: u32, value: &[u32]) -> Result<(), OutOfMemory> {
        self.begin(instance, id)?.words(value).map(drop)
    }

    /// Adds the format of what the host gives to a write or pull endpoint.
    pub fn add_pcm_format(&mut self, instance: u32, format: &Format) -> Result<(), OutOfMemory> {
        let unpadded = 12 + 16 + usize::from(format.channels());
        let block_size = unpadded.next_multiple_of(RECORD_ALIGNMENT) as u32 - 12;
        let (width, stored) = (format.sample.width(), format.sample.stored_bits());
        self.begin(instance, MEDIA_FORMAT)?
            .words(&[FIXED_POINT, PCM, block_size, format.rate])?
            .halves(&[width, LSB_ALIGNED, stored, width - 1])?
            .halves(&[LITTLE_ENDIAN, format.channels()])?
            .channel_types(format)?
            .pad()
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Returns each run of parameters for one module, as a list of its own.
    pub(crate) fn by_module(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.as_bytes();
        core::iter::from_fn(move || {
            let [instance] = words(rest)?;
            let mut records = Records::new(rest);
            while words(records.0) == Some([instance]) {
                records.next();
            }
            let run;
            (run, rest) = rest.split_at_checked(rest.len() - records.0.len())?;
            Some(run)
        })
    }

    fn align(&mut self) -> Result<(), OutOfMemory> {
        self.bytes
            .fill_to(self.bytes.len().next_multiple_of(RECORD_ALIGNMENT), 0)
    }

    /// Adds a ready-made list.
    pub(crate) fn append(&mut self, list: &[u8]) -> Result<(), OutOfMemory> {
        if !list.is_empty() {
            self.align()?;
        }
        self.bytes.extend(list)
    }

    /// Adds a parameter with no value yet.
    pub(crate) fn begin(&mut self, instance: u32, id: u32) -> Result<Value<'_>, OutOfMemory> {
        self.align()?;
        self.last = self.bytes.len();
        Value(self).words(&[instance, id, 0, 0])
    }
}

/// The value of the last parameter of a list, whose stated size follows what is added to it.
pub(crate) struct Value<'a>(&'a mut Params);

impl Value<'_> {
    pub(crate) fn bytes(self, bytes: &[u8]) -> Result<Self, OutOfMemory> {
        self.0.bytes.extend(bytes)?;
        Ok(self.sized())
    }

    fn sized(self) -> Self {
        let record = self.0.bytes.get_mut(self.0.last..).unwrap_or_default();
        let size = record.len().saturating_sub(RECORD_HEADER_SIZE) as u32;
        if let Some(field) = record.get_mut(8..12) {
            field.copy_from_slice(&size.to_le_bytes());
        }
        self
    }

    pub(crate) fn words(self, words: &[u32]) -> Result<Self, OutOfMemory> {
        words
            .iter()
            .try_fold(self, |value, word| value.bytes(&word.to_le_bytes()))
    }

    pub(crate) fn halves(self, halves: &[u16]) -> Result<Self, OutOfMemory> {
        halves
            .iter()
            .try_fold(self, |value, half| value.bytes(&half.to_le_bytes()))
    }

    pub(crate) fn channel_types(self, format: &Format) -> Result<Self, OutOfMemory> {
        format
            .channel_types()
            .try_fold(self, |value, channel| value.bytes(&[channel]))
    }

    pub(crate) fn zeroes(self, count: usize) -> Result<Self, OutOfMemory> {
        self.0.bytes.fill_to(self.0.bytes.len() + count, 0)?;
        Ok(self.sized())
    }

    /// Ends the value with zeroes up to the next parameter, and counts them in its size.
    pub(crate) fn pad(self) -> Result<(), OutOfMemory> {
        self.0.align()?;
        self.sized();
        Ok(())
    }
}
