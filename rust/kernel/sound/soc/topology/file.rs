// SPDX-License-Identifier: GPL-2.0

//! The layout of a topology file.
//!
//! ASoC's loader trusts many of the sizes and types in a file. A [`File`] is one in which they
//! have all been checked. This module needs nothing from the kernel.

const MAGIC: u32 = 0x4153_6f43;
const ABI_VERSION: u32 = 5;
const NAME_SIZE: usize = 44;

pub(super) const BLOCK_HEADER_SIZE: usize = 36;
pub(super) const CONTROL_HEADER_SIZE: usize = 204;
pub(super) const MIXER_SIZE: usize = 360;
pub(super) const BYTES_SIZE: usize = 240;
pub(super) const WIDGET_SIZE: usize = 132;
pub(super) const ROUTE_SIZE: usize = 132;
pub(super) const PCM_SIZE: usize = 912;
pub(super) const MANIFEST_SIZE: usize = 112;

const TYPE_MIXER: u32 = 1;
const TYPE_BYTES: u32 = 2;
const TYPE_ROUTES: u32 = 4;
const TYPE_WIDGETS: u32 = 5;
const TYPE_PCMS: u32 = 7;
const TYPE_MANIFEST: u32 = 8;

const WIDGET_OUTPUT: u32 = 1;
const WIDGET_MIXER: u32 = 3;
/// Input, output, mixer, PGA, driver, ADC, DAC, both AIFs, and all from buffer to decoder.
const SUPPORTED_WIDGETS: u32 = 0x00ff_18fb;

const INFO_BYTES: u32 = 5;
const ACCESS_TLV_READ_WRITE: u32 = 0x30;
const ACCESS_TLV_CALLBACK: u32 = 1 << 28;

/// The most that the value of a bytes control can hold without TLV access.
pub const MAX_INLINE_BYTES: usize = 512;
/// The size of the type and length that precede a value in TLV access.
pub const TLV_HEADER_SIZE: usize = 8;

/// Why a file was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Malformed {
    /// Where the offending record begins.
    pub offset: usize,
    /// What is wrong with it.
    pub reason: &'static str,
}

/// A DAPM widget.
#[derive(Clone, Copy, Debug)]
pub struct Widget<'a> {
    /// Its name.
    pub name: &'a str,
    /// Whether it is a mixer, whose controls switch the routes into it.
    pub is_mixer: bool,
    /// Whether it is an input or output pin, which only marks the end of a path.
    pub is_pin: bool,
    /// The driver's data.
    pub private: &'a [u8],
}

/// What a control holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ControlKind {
    /// One or two integers.
    Mixer {
        /// The highest value. The lowest is zero.
        max: u32,
        /// Whether the file marks it as inverted.
        inverted: bool,
    },
    /// A run of bytes.
    Bytes {
        /// The longest value.
        size: usize,
        /// Whether the value passes through the TLV calls, and can then be shorter.
        tlv: bool,
    },
}

/// An ALSA control.
#[derive(Clone, Copy, Debug)]
pub struct Control<'a> {
    /// Where it begins in the file, which identifies it.
    pub offset: usize,
    /// Its name, without that of its widget.
    pub name: &'a str,
    /// What it holds.
    pub kind: ControlKind,
    /// The id by which the file names the code that reads and writes it.
    pub handler: u32,
    /// The widget it belongs to.
    pub widget: Option<Widget<'a>>,
    /// The driver's data.
    pub private: &'a [u8],
}

/// A path between two widgets.
#[derive(Clone, Copy, Debug)]
pub struct DapmRoute<'a> {
    /// The widget that audio comes from.
    pub source: &'a str,
    /// The control of the sink that switches the path, or an empty string.
    pub control: &'a str,
    /// The widget that audio goes to.
    pub sink: &'a str,
}

/// A front end.
#[derive(Clone, Copy, Debug)]
pub struct Pcm<'a> {
    /// Its name.
    pub name: &'a str,
    /// Its ALSA device number.
    pub number: u32,
    /// The id of its DAI.
    pub dai_id: u32,
}

/// One record of a file.
#[derive(Clone, Copy, Debug)]
pub enum Element<'a> {
    /// A widget. Its controls come next.
    Widget(Widget<'a>),
    /// A control.
    Control(Control<'a>),
    /// A route.
    Route(DapmRoute<'a>),
    /// A front end.
    Pcm(Pcm<'a>),
    /// The manifest.
    Manifest,
}

/// A well-formed topology, with no enumerated controls, link configurations or vendor blocks.
///
/// # Invariants
///
/// Reading `bytes` from start to end meets nothing malformed.
#[derive(Clone, Copy)]
pub struct File<'a> {
    bytes: &'a [u8],
}

impl<'a> File<'a> {
    /// Checks `bytes`.
    ///
    /// # Examples
    ///
    /// ```
    /// use kernel::sound::soc::topology::file::{Element, File};
    ///
    /// // A block with one route. The names are those of the sink, the control and the source.
    /// let mut bytes = [0; 168];
    /// bytes[..36].copy_from_slice([0x4153_6f43u32, 5, 0, 4, 36, 0, 132, 0, 1].as_bytes());
    /// bytes[36..43].copy_from_slice(b"Speaker");
    ///
    /// let file = File::parse(&bytes).map_err(|_| EINVAL)?;
    /// assert!(matches!(file.elements().next(), Some(Element::Route(it)) if it.sink == "Speaker"));
    /// assert!(File::parse(&bytes[..167]).is_err());
    /// # Ok::<(), Error>(())
    /// ```
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        if bytes.is_empty() {
            return Err(Reader::new(bytes).malformed("the file is empty"));
        }
        let mut reader = Reader::new(bytes);
        while reader.read()?.is_some() {}
        Ok(Self { bytes })
    }

    /// Returns the whole file.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Returns the records in the order of the file.
    pub fn elements(&self) -> impl Iterator<Item = Element<'a>> {
        let mut reader = Reader::new(self.bytes);
        core::iter::from_fn(move || reader.read().ok().flatten())
    }

    /// Returns the private data of the last manifest, which is empty if there is none.
    pub fn manifest(&self) -> &'a [u8] {
        let mut reader = Reader::new(self.bytes);
        while let Ok(Some(_)) = reader.read() {}
        reader.manifest
    }

    /// Returns the controls in the order of the file.
    pub fn controls(&self) -> impl Iterator<Item = Control<'a>> {
        self.elements().filter_map(|element| match element {
            Element::Control(control) => Some(control),
            _ => None,
        })
    }
}

type Read<T> = Result<T, &'static str>;

const CUT_SHORT: &str = "a record is cut short";

fn word(record: &[u8], offset: usize) -> Read<u32> {
    let bytes = record.get(offset..).and_then(|rest| rest.first_chunk());
    bytes
        .map(|bytes| u32::from_le_bytes(*bytes))
        .ok_or(CUT_SHORT)
}

fn name(record: &[u8], offset: usize) -> Read<&str> {
    let field = record.get(offset..offset + NAME_SIZE).ok_or(CUT_SHORT)?;
    let name = core::ffi::CStr::from_bytes_until_nul(field).map_err(|_| "a name has no end")?;
    name.to_str().map_err(|_| "a name is not UTF-8")
}

fn expect_size(record: &[u8], offset: usize, size: usize) -> Read<()> {
    match word(record, offset)? as usize == size {
        true => Ok(()),
        false => Err("a record states the wrong size"),
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
    block_end: usize,
    block_type: u32,
    records_left: u32,
    widget: Option<Widget<'a>>,
    controls_left: u32,
    manifest: &'a [u8],
}

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            position: 0,
            block_end: 0,
            block_type: 0,
            records_left: 0,
            widget: None,
            controls_left: 0,
            manifest: &[],
        }
    }

    fn malformed(&self, reason: &'static str) -> Malformed {
        Malformed {
            offset: self.position,
            reason,
        }
    }

    fn read(&mut self) -> Result<Option<Element<'a>>, Malformed> {
        while self.records_left == 0 && self.controls_left == 0 {
            self.position = self.block_end;
            if self.position == self.bytes.len() {
                return Ok(None);
            }
            self.enter_block()
                .map_err(|reason| self.malformed(reason))?;
        }
        let start = self.malformed("");
        let element = self.element();
        element
            .map(Some)
            .map_err(|reason| Malformed { reason, ..start })
    }

    fn enter_block(&mut self) -> Read<()> {
        let rest = self.bytes.get(self.position..).ok_or(CUT_SHORT)?;
        let (header, rest) = rest.split_at_checked(BLOCK_HEADER_SIZE).ok_or(CUT_SHORT)?;
        if word(header, 0)? != MAGIC {
            return Err("this is no topology block");
        }
        if word(header, 4)? != ABI_VERSION {
            return Err("the ABI version is not 5");
        }
        expect_size(header, 16, BLOCK_HEADER_SIZE)?;
        let payload = word(header, 24)? as usize;
        if payload == 0 || payload > rest.len() {
            return Err("a block is empty or runs past the end of the file");
        }
        self.block_type = word(header, 12)?;
        // ASoC reads the first record of some blocks whatever their count.
        self.records_left = word(header, 32)?.max(1);
        self.position += BLOCK_HEADER_SIZE;
        self.block_end = self.position + payload;
        Ok(())
    }

    fn rest(&self) -> &'a [u8] {
        self.bytes
            .get(self.position..self.block_end)
            .unwrap_or_default()
    }

    fn take(&mut self, size: usize) -> Read<&'a [u8]> {
        let record = self.rest().get(..size).ok_or(CUT_SHORT)?;
        self.position += size;
        Ok(record)
    }

    /// Takes a record that ends in the size of the private data after it, and that data.
    fn take_with_private(&mut self, size: usize, size_offset: usize) -> Read<(&'a [u8], &'a [u8])> {
        let record = self.take(size)?;
        expect_size(record, size_offset, size)?;
        Ok((record, self.take(word(record, size - 4)? as usize)?))
    }

    fn element(&mut self) -> Read<Element<'a>> {
        if self.controls_left > 0 {
            self.controls_left -= 1;
            return self.control(self.widget).map(Element::Control);
        }
        self.records_left -= 1;
        match self.block_type {
            TYPE_MIXER | TYPE_BYTES => self.control(None).map(Element::Control),
            TYPE_WIDGETS => self.widget().map(Element::Widget),
            TYPE_ROUTES => self.route().map(Element::Route),
            TYPE_PCMS => self.pcm().map(Element::Pcm),
            TYPE_MANIFEST => {
                self.manifest = self.take_with_private(MANIFEST_SIZE, 0)?.1;
                Ok(Element::Manifest)
            }
            _ => Err("this type of block is not supported"),
        }
    }

    fn widget(&mut self) -> Read<Widget<'a>> {
        let (record, private) = self.take_with_private(WIDGET_SIZE, 0)?;
        let kind = word(record, 4)?;
        if SUPPORTED_WIDGETS.checked_shr(kind).unwrap_or(0) & 1 == 0 {
            return Err("this type of widget is not supported");
        }
        name(record, 52)?;
        let widget = Widget {
            name: name(record, 8)?,
            is_mixer: kind == WIDGET_MIXER,
            is_pin: kind <= WIDGET_OUTPUT,
            private,
        };
        self.widget = Some(widget);
        self.controls_left = word(record, 124)?;
        Ok(widget)
    }

    fn control(&mut self, widget: Option<Widget<'a>>) -> Read<Control<'a>> {
        let offset = self.position;
        expect_size(self.rest(), 0, CONTROL_HEADER_SIZE)?;
        let is_mixer = match word(self.rest(), 4)? {
            TYPE_MIXER => true,
            TYPE_BYTES if !widget.is_some_and(|widget| widget.is_mixer) => false,
            _ => return Err("this type of control is not supported here"),
        };
        let size = if is_mixer { MIXER_SIZE } else { BYTES_SIZE };
        let (record, private) = self.take_with_private(size, CONTROL_HEADER_SIZE)?;
        let (access, info) = (word(record, 52)?, word(record, 64)?);
        let tlv = access & ACCESS_TLV_CALLBACK != 0;
        if is_mixer == (info == INFO_BYTES)
            || tlv && (is_mixer || access & ACCESS_TLV_READ_WRITE == 0)
        {
            return Err("a control's type, access and operations do not agree");
        }

        let handlers = if tlv { 224 } else { 56 };
        let handler = word(record, handlers)?;
        if handler != word(record, handlers + 4)? {
            return Err("a control is read and written by different handlers");
        }
        let kind = match is_mixer {
            true => Self::mixer_kind(record)?,
            false => Self::bytes_kind(record, tlv)?,
        };
        Ok(Control {
            offset,
            name: name(record, 8)?,
            kind,
            handler,
            widget,
            private,
        })
    }

    fn mixer_kind(record: &[u8]) -> Read<ControlKind> {
        let (min, max, limit) = (word(record, 208)?, word(record, 212)?, word(record, 216)?);
        let range = (max as i32).checked_sub(min as i32);
        let range = range.and_then(|range| u32::try_from(range).ok());
        let range = range
            .filter(|_| limit as i32 >= 0)
            .ok_or("a control's range is empty")?;
        Ok(ControlKind::Mixer {
            max: if limit == 0 { range } else { range.min(limit) },
            inverted: word(record, 220)? != 0,
        })
    }

    fn bytes_kind(record: &[u8], tlv: bool) -> Read<ControlKind> {
        let max = word(record, 208)? as usize;
        let size = match tlv {
            true if max <= i32::MAX as usize => max.saturating_sub(TLV_HEADER_SIZE),
            false if max <= MAX_INLINE_BYTES => max,
            _ => 0,
        };
        match size {
            0 => Err("a bytes control is empty, or too large for its access"),
            _ => Ok(ControlKind::Bytes { size, tlv }),
        }
    }

    fn route(&mut self) -> Read<DapmRoute<'a>> {
        let record = self.take(ROUTE_SIZE)?;
        Ok(DapmRoute {
            sink: name(record, 0)?,
            control: name(record, NAME_SIZE)?,
            source: name(record, 2 * NAME_SIZE)?,
        })
    }

    fn pcm(&mut self) -> Read<Pcm<'a>> {
        let (record, _) = self.take_with_private(PCM_SIZE, 0)?;
        let (pcm_name, dai_name) = (name(record, 4)?, name(record, 48)?);
        if pcm_name.is_empty() || dai_name.is_empty() {
            return Err("a PCM or its DAI has no name");
        }
        Ok(Pcm {
            name: pcm_name,
            number: word(record, 92)?,
            dai_id: word(record, 96)?,
        })
    }
}

#[doc(hidden)]
pub use DapmRoute as Route;
