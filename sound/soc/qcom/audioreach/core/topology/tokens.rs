// SPDX-License-Identifier: GPL-2.0

//! The private data of a topology's widgets and controls.

use crate::wire::{
    words,
    Command,
    Records,
    APM_CMD_SET_CFG, //
};

pub const GRAPH: u32 = 1;
pub const SUBGRAPH: u32 = 2;
pub const PERFORMANCE_MODE: u32 = 3;
pub const DIRECTION: u32 = 4;
pub const SCENARIO: u32 = 5;

pub const CONTAINER: u32 = 100;
pub const CONTAINER_TYPE: u32 = 101;
pub const STACK_SIZE: u32 = 102;
pub const POSITION: u32 = 103;
pub const DOMAIN: u32 = 104;
pub const PRIORITY: u32 = 150;
pub const HEAP: u32 = 151;
pub const FRAME_MICROSECONDS: u32 = 152;

pub const MODULE: u32 = 200;
pub const INSTANCE: u32 = 201;
pub const MAX_INPUTS: u32 = 202;
pub const MAX_OUTPUTS: u32 = 203;
/// The tokens for the output port, the sink's input port and the sink of each link of a module.
pub const LINKS: [[u32; 3]; 8] = [
    [206, 207, 209],
    [210, 211, 212],
    [213, 214, 215],
    [216, 217, 218],
    [219, 220, 221],
    [222, 223, 224],
    [225, 226, 227],
    [228, 229, 230],
];

pub const INTERFACE_INDEX: u32 = 250;
pub const INTERFACE_TYPE: u32 = 251;
pub const INTERLEAVING: u32 = 252;
pub const DATA_FORMAT: u32 = 253;
pub const DATA_LINE: u32 = 256;
pub const LOG_CODE: u32 = 259;
pub const LOG_TAP_POINT: u32 = 260;
pub const LOG_MODE: u32 = 261;
pub const SYNC_SOURCE: u32 = 262;
pub const SHARE_DATA_OUT: u32 = 263;
pub const SLOT_MASK: u32 = 264;
pub const SLOT_COUNT: u32 = 265;
pub const SLOT_WIDTH: u32 = 266;
pub const SYNC_MODE: u32 = 267;
pub const INVERT_SYNC: u32 = 268;
pub const DATA_DELAY: u32 = 269;
pub const INTERFACE_MODE: u32 = 270;
pub const QAIF_TYPE: u32 = 271;
pub const LANE_MASK: u32 = 272;
pub const SYNC_RATE: u32 = 273;
pub const BIT_CLOCK_TYPE: u32 = 274;
pub const INVERT_INTERNAL_CLOCK: u32 = 275;
pub const INVERT_EXTERNAL_CLOCK: u32 = 276;

pub const PARAMETER: u32 = 300;
pub const LONG_NAME: u32 = 301;

const ARRAY_HEADER_SIZE: usize = 12;
const CALIBRATION_HEADER_SIZE: usize = 16;
/// The type of such a block is the opcode that would carry it.
const CALIBRATION: u32 = APM_CMD_SET_CFG::OPCODE.number;
/// Arrays of booleans, bytes, words and shorts all hold pairs of 32-bit numbers.
const NUMBER_ARRAYS: core::ops::RangeInclusive<u32> = 2..=5;

const TEXT_ARRAY: u32 = 1;
/// A token, and room for its text.
const TEXT_SIZE: usize = 48;

enum Block<'a> {
    Texts(&'a [u8]),
    Pairs(&'a [u8]),
    Calibration(&'a [u8]),
}

fn split_block(data: &[u8]) -> Result<(Block<'_>, &[u8]), &'static str> {
    const OVERRUN: &str = "has a token array that does not fit its private data";
    let [size, kind, count] = words(data).ok_or(OVERRUN)?;
    if kind == CALIBRATION {
        let body = data.get(CALIBRATION_HEADER_SIZE..);
        let split = body.and_then(|body| body.split_at_checked(size as usize));
        let (calibration, rest) = split.ok_or("has calibration data that runs past its end")?;
        if Records::new(calibration).any(|record| record.is_none()) {
            return Err("has calibration data that is no list of parameters");
        }
        return Ok((Block::Calibration(calibration), rest));
    }
    let (array, rest) = data.split_at_checked(size as usize).ok_or(OVERRUN)?;
    let elements = array.get(ARRAY_HEADER_SIZE..).ok_or(OVERRUN)?;
    if kind == TEXT_ARRAY {
        return Ok((Block::Texts(elements), rest));
    }
    let pairs = if NUMBER_ARRAYS.contains(&kind) {
        count
    } else {
        0
    };
    let pairs = elements.get(..(pairs as usize).saturating_mul(8));
    Ok((Block::Pairs(pairs.ok_or(OVERRUN)?), rest))
}

/// Private data that is well-formed.
#[derive(Clone, Copy)]
pub struct Tokens<'a>(&'a [u8]);

impl<'a> Tokens<'a> {
    pub fn parse(data: &'a [u8]) -> Result<Self, &'static str> {
        let mut rest = data;
        while !rest.is_empty() {
            rest = split_block(rest)?.1;
        }
        Ok(Self(data))
    }

    fn blocks(self) -> impl Iterator<Item = Block<'a>> {
        let mut rest = self.0;
        core::iter::from_fn(move || {
            let block;
            (block, rest) = split_block(rest).ok()?;
            Some(block)
        })
    }

    /// Returns the last value given for `token`.
    pub fn get(self, token: u32) -> Option<u32> {
        let arrays = self.blocks().filter_map(|block| match block {
            Block::Pairs(pairs) => Some(pairs),
            _ => None,
        });
        let pairs = arrays
            .flat_map(|pairs| pairs.chunks_exact(8))
            .filter_map(words);
        pairs
            .filter_map(|[key, value]| (key == token).then_some(value))
            .last()
    }

    /// Returns the first text given for `token`, unless it is empty or has no end.
    pub fn text(self, token: u32) -> Option<&'a core::ffi::CStr> {
        let arrays = self.blocks().filter_map(|block| match block {
            Block::Texts(texts) => Some(texts),
            _ => None,
        });
        let mut elements = arrays.flat_map(|texts| texts.chunks_exact(TEXT_SIZE));
        let text = elements.find_map(|it| it.strip_prefix(&token.to_le_bytes()))?;
        let text = core::ffi::CStr::from_bytes_until_nul(text).ok();
        text.filter(|text| !text.is_empty())
    }

    /// Returns the value of a token that is zero unless given.
    pub fn number<T: TryFrom<u32>>(self, token: u32) -> Result<T, &'static str> {
        let value = self.get(token).unwrap_or(0);
        T::try_from(value).map_err(|_| "has a token whose value is too large")
    }

    /// Returns the lists of parameters that calibrate a module.
    pub fn calibration(self) -> impl Iterator<Item = &'a [u8]> {
        self.blocks().filter_map(|block| match block {
            Block::Calibration(calibration) => Some(calibration),
            _ => None,
        })
    }
}
