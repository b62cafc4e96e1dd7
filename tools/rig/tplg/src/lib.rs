// SPDX-License-Identifier: GPL-2.0

//! Reads AudioReach topology files on the host, without the drivers' help.

use std::ops::RangeInclusive;

const MAGIC: u32 = 0x4153_6f43;
const BLOCK_HEADER_SIZE: usize = 36;
const ROUTES: u32 = 4;
const WIDGETS: u32 = 5;
const DEVICES: u32 = 7;

const NAME_SIZE: usize = 44;
const WIDGET_SIZE: usize = 132;
const CONTROL_HEADER_SIZE: usize = 204;
const CAPABILITIES_SIZE: usize = 104;
const WORD_TUPLES: u32 = 4;
const CALIBRATION: u32 = 0x0100_1006;

/// The numbers of the tokens in a widget's private data.
pub mod token {
    pub const GRAPH: u32 = 1;
    pub const SUBGRAPH: u32 = 2;
    pub const CONTAINER: u32 = 100;
    pub const MODULE: u32 = 200;
    pub const INSTANCE: u32 = 201;
    pub const MAX_OUTPUTS: u32 = 203;
    /// The instance that each output of a module leads to.
    pub const SINKS: [u32; 8] = [209, 212, 215, 218, 221, 224, 227, 230];
}

/// A module, or the place where routes enter a graph.
pub struct Widget {
    pub name: String,
    /// Empty unless audio enters or leaves the DSP here.
    pub stream: String,
    tokens: Vec<(u32, u32)>,
}

impl Widget {
    pub fn token(&self, wanted: u32) -> Option<u32> {
        let mut tokens = self.tokens.iter();
        tokens.find_map(|&(token, value)| (token == wanted).then_some(value))
    }

    /// The instances to which the module has a link that no switch controls.
    pub fn sinks(&self) -> impl Iterator<Item = u32> + '_ {
        let outputs = self.token(token::MAX_OUTPUTS).unwrap_or(0) as usize;
        let sinks = token::SINKS.into_iter().take(outputs);
        sinks.filter_map(|sink| self.token(sink).filter(|&instance| instance != 0))
    }
}

/// A path between two widgets or streams.
pub struct Route {
    pub source: String,
    pub sink: String,
    /// Empty unless the path has a switch.
    pub control: String,
}

/// A front end, and what it offers in its first direction.
pub struct Device {
    pub number: u32,
    pub compressed: bool,
    /// The names of its streams.
    pub streams: Vec<String>,
    /// A bit for each of ALSA's sample formats.
    pub formats: u64,
    pub rates: RangeInclusive<u32>,
    pub channels: RangeInclusive<u32>,
}

#[derive(Default)]
pub struct Topology {
    pub widgets: Vec<Widget>,
    pub routes: Vec<Route>,
    pub devices: Vec<Device>,
}

fn word(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// Whether a file begins as a compiled topology does.
pub fn is_topology(file: &[u8]) -> bool {
    word(file, 0) == Some(MAGIC)
}

fn name(bytes: &[u8], at: usize) -> Option<String> {
    let field = bytes.get(at..at + NAME_SIZE)?;
    let text = field.split(|&byte| byte == 0).next()?;
    Some(String::from_utf8_lossy(text).into())
}

/// Takes a record and the private data whose size ends it.
fn take_record<'a>(rest: &mut &'a [u8], size: usize) -> Option<(&'a [u8], &'a [u8])> {
    let (record, after) = rest.split_at_checked(size)?;
    let private_size = word(record, size.checked_sub(4)?)?;
    let (private, after) = after.split_at_checked(private_size as usize)?;
    *rest = after;
    Some((record, private))
}

fn read_tokens(mut private: &[u8]) -> Option<Vec<(u32, u32)>> {
    let mut tokens = Vec::new();
    while !private.is_empty() {
        let (size, kind) = (word(private, 0)? as usize, word(private, 4)?);
        // Only calibration leaves its header out of its size.
        let size = if kind == CALIBRATION { size + 16 } else { size };
        let (array, rest) = private.split_at_checked(size.max(12))?;
        if kind == WORD_TUPLES {
            let pairs = array[12..].chunks_exact(8);
            tokens.extend(pairs.filter_map(|pair| word(pair, 0).zip(word(pair, 4))));
        }
        private = rest;
    }
    Some(tokens)
}

impl Topology {
    /// Returns nothing if the file is malformed.
    pub fn parse(mut file: &[u8]) -> Option<Self> {
        let mut topology = Self::default();
        while !file.is_empty() {
            word(file, 0).filter(|&magic| magic == MAGIC)?;
            let (kind, size, count) = (word(file, 12)?, word(file, 24)?, word(file, 32)?);
            let (mut block, rest) = file[BLOCK_HEADER_SIZE..].split_at_checked(size as usize)?;
            for _ in 0..count {
                match kind {
                    ROUTES => topology.read_route(&mut block)?,
                    WIDGETS => topology.read_widget(&mut block)?,
                    DEVICES => topology.read_device(&mut block)?,
                    _ => break,
                }
            }
            file = rest;
        }
        Some(topology)
    }

    fn read_route(&mut self, block: &mut &[u8]) -> Option<()> {
        self.routes.push(Route {
            sink: name(block, 0)?,
            control: name(block, NAME_SIZE)?,
            source: name(block, 2 * NAME_SIZE)?,
        });
        *block = &block[3 * NAME_SIZE..];
        Some(())
    }

    fn read_widget(&mut self, block: &mut &[u8]) -> Option<()> {
        let (widget, private) = take_record(block, WIDGET_SIZE)?;
        for _control in 0..word(widget, WIDGET_SIZE - 8)? {
            take_record(block, word(block, CONTROL_HEADER_SIZE)? as usize)?;
        }
        self.widgets.push(Widget {
            name: name(widget, 8)?,
            stream: name(widget, 8 + NAME_SIZE)?,
            tokens: read_tokens(private)?,
        });
        Some(())
    }

    fn read_device(&mut self, block: &mut &[u8]) -> Option<()> {
        let (pcm, _) = take_record(block, word(block, 0)? as usize)?;
        let from_end = 12 + CAPABILITIES_SIZE * (1 + usize::from(word(pcm, 100)? != 0));
        let offer = &pcm[pcm.len().checked_sub(from_end)?..];
        let stream = |slot| name(pcm, pcm.len().checked_sub(8 + CAPABILITIES_SIZE * slot)?);
        self.devices.push(Device {
            streams: [stream(1)?, stream(2)?]
                .into_iter()
                .filter(|it| !it.is_empty())
                .collect(),
            number: word(pcm, 92)?,
            compressed: word(pcm, 108)? != 0,
            formats: u64::from(word(offer, 48)?) | (u64::from(word(offer, 52)?) << 32),
            rates: word(offer, 60)?..=word(offer, 64)?,
            channels: word(offer, 68)?..=word(offer, 72)?,
        });
        Some(())
    }
}
