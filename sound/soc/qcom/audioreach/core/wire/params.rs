// SPDX-License-Identifier: GPL-2.0

//! Lists of module parameters, as commands carry them.

use super::typed::{
    split,
    words,
    ParamId, //
};
use crate::{
    List,
    OutOfMemory, //
};
use core::mem::offset_of;
use zerocopy::{
    Immutable,
    IntoBytes, //
};

structures! {
    apm_module_param_data_t[16] {
        module_instance_id: u32,
        param_id: u32,
        param_size: u32,
        error_code: u32,
    }
}

const RECORD_HEADER_SIZE: usize = size_of::<apm_module_param_data_t>();
pub(crate) const RECORD_ALIGNMENT: usize = 8;

/// One parameter of a list.
pub struct Record<'a> {
    pub instance: u32,
    pub id: u32,
    pub error: u32,
    pub value: &'a [u8],
}

/// The parameters of a list. A `None` item is the last, and means that the list is malformed.
pub struct Records<'a>(&'a [u8]);

impl<'a> Records<'a> {
    pub fn new(list: &'a [u8]) -> Self {
        Self(list)
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Option<Record<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let list = core::mem::take(&mut self.0);
        (!list.is_empty()).then(|| {
            let (header, body) = split::<apm_module_param_data_t>(list)?;
            let value = body.get(..header.param_size as usize)?;
            let padded = value.len().next_multiple_of(RECORD_ALIGNMENT);
            self.0 = body.get(padded..).unwrap_or_default();
            Some(Record {
                instance: header.module_instance_id,
                id: header.param_id,
                error: header.error_code,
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

/// All of some [`Params`], or those of one module.
#[derive(Clone, Copy)]
pub struct ParamList<'a>(&'a [u8]);

impl<'a> ParamList<'a> {
    pub fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    pub fn records(self) -> impl Iterator<Item = Record<'a>> {
        Records(self.0).flatten()
    }

    /// Returns each run of parameters for one module, as a list of its own.
    pub(crate) fn by_module(self) -> impl Iterator<Item = Self> {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let [instance] = words(rest)?;
            let mut records = Records(rest);
            while words(records.0) == Some([instance]) {
                records.next();
            }
            let run;
            (run, rest) = rest.split_at_checked(rest.len() - records.0.len())?;
            Some(Self(run))
        })
    }
}

impl Params {
    /// Empties the list, and makes sure that it can grow to `size` bytes without allocating.
    pub(crate) fn clear_for(&mut self, size: usize) -> Result<(), OutOfMemory> {
        self.last = 0;
        self.bytes.fill_to(size, 0)?;
        self.bytes.fill_to(0, 0)
    }

    /// Adds a parameter for the module `instance`, whose value is or begins with `value`.
    pub fn put<T: IntoBytes + Immutable>(
        &mut self,
        instance: u32,
        id: ParamId<T>,
        value: &T,
    ) -> Result<Tail<'_>, OutOfMemory> {
        self.begin(instance, id.0)?.then(value)
    }

    /// Adds a parameter for the module `instance`.
    pub fn add(&mut self, instance: u32, id: u32, value: &[u8]) -> Result<(), OutOfMemory> {
        self.begin(instance, id)?.then(value).map(drop)
    }

    /// Adds a parameter that consists of 32-bit numbers.
    pub fn add_words(&mut self, instance: u32, id: u32, value: &[u32]) -> Result<(), OutOfMemory> {
        self.add(instance, id, value.as_bytes())
    }

    pub fn list(&self) -> ParamList<'_> {
        ParamList(&self.bytes)
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    fn align(&mut self) -> Result<(), OutOfMemory> {
        self.bytes
            .fill_to(self.size().next_multiple_of(RECORD_ALIGNMENT), 0)
    }

    /// Adds a ready-made list.
    pub fn append(&mut self, list: &[u8]) -> Result<(), OutOfMemory> {
        if !list.is_empty() {
            self.align()?;
        }
        self.bytes.extend(list)
    }

    /// Adds a parameter with no value yet.
    pub fn begin(&mut self, instance: u32, id: u32) -> Result<Tail<'_>, OutOfMemory> {
        self.align()?;
        self.last = self.size();
        let header = apm_module_param_data_t {
            module_instance_id: instance,
            param_id: id,
            ..Default::default()
        };
        self.bytes.extend(header.as_bytes())?;
        Ok(Tail(self))
    }
}

/// The end of the last parameter of a list, whose stated size follows what is added to it.
pub struct Tail<'a>(&'a mut Params);

impl Tail<'_> {
    pub fn then<T: IntoBytes + Immutable + ?Sized>(self, more: &T) -> Result<Self, OutOfMemory> {
        self.then_bytes(more.as_bytes())
    }

    fn then_bytes(self, bytes: &[u8]) -> Result<Self, OutOfMemory> {
        self.0.bytes.extend(bytes)?;
        Ok(self.sized())
    }

    pub(crate) fn then_each<T: IntoBytes + Immutable>(
        self,
        mut items: impl Iterator<Item = T>,
    ) -> Result<Self, OutOfMemory> {
        items.try_fold(self, |tail, item| tail.then(&item))
    }

    pub fn zeroes(self, count: usize) -> Result<Self, OutOfMemory> {
        self.0.bytes.fill_to(self.0.size() + count, 0)?;
        Ok(self.sized())
    }

    /// Ends the value with zeroes up to the next parameter, and counts them in its size.
    pub(crate) fn pad(self) -> Result<(), OutOfMemory> {
        self.0.align()?;
        self.sized();
        Ok(())
    }

    fn sized(self) -> Self {
        const AT: usize = offset_of!(apm_module_param_data_t, param_size);
        let record = self.0.bytes.get_mut(self.0.last..).unwrap_or_default();
        let size = record.len().saturating_sub(RECORD_HEADER_SIZE) as u32;
        if let Some(field) = record.get_mut(AT..AT + size_of::<u32>()) {
            field.copy_from_slice(size.as_bytes());
        }
        self
    }
}
