// SPDX-License-Identifier: GPL-2.0

//! What every device on a SoundWire bus has: an identity, data ports and alerts.

use super::amplifier::Amplifier;
use super::headset_codec::HeadsetCodec;
use super::pins::Pin;
use super::registers::Registers;
use super::tree::{Node, Tree};

const INTERRUPTS: u32 = 0x40;
const INTERRUPT_MASK: u32 = 0x41;
const CODEC_INTERRUPT: u32 = 1 << 2;
/// Below this, the registers are those of the standard.
const CODEC_REGISTERS: u32 = 0x3000;

const PORT_STRIDE: u32 = 0x100;
const CHANNELS_BY_BANK: [u32; 2] = [0x20, 0x30];

pub enum Function {
    Amplifier(Amplifier),
    /// The side of the headset codec that records. It has the registers of both.
    HeadsetCodec(HeadsetCodec),
    /// The side that plays.
    Headphones,
}

pub struct Peripheral {
    pub name: String,
    pub function: Function,
    /// The 48 bits by which it is enumerated.
    pub identity: u64,
    pub reset_pin: Option<Pin>,
    /// The controller's port for each of its own.
    pub port_mapping: Vec<u32>,
    pub is_broken: bool,
    /// Its device number, once it has been enumerated.
    pub number: Option<u32>,
    standard: Registers,
}

impl Peripheral {
    pub fn from_node(tree: &Tree, node: &Node) -> Option<Self> {
        let digits = node.compatible().strip_prefix("sdw")?;
        let (version, product) = digits.split_at_checked(1)?;
        let number = |text| u64::from_str_radix(text, 16).ok();
        let unique = u64::from(*node.cells("reg").get(1)?);
        let identity = (number(version)? << 44) | (unique << 40) | number(product)?;

        let owner = |side| {
            tree.find(|it| {
                it.cell(side)
                    .is_some_and(|it| node.cell("phandle") == Some(it))
            })
        };
        let (chip, function) = match (owner("qcom,rx-device"), owner("qcom,tx-device")) {
            (Some(codec), _) => (codec, Function::Headphones),
            (_, Some(codec)) => (
                codec,
                Function::HeadsetCodec(HeadsetCodec::from_node(tree, codec)),
            ),
            _ => (
                node,
                Function::Amplifier(Amplifier::new((identity >> 8) & 0xffff)?),
            ),
        };
        let mappings = [
            "qcom,port-mapping",
            "qcom,rx-port-mapping",
            "qcom,tx-port-mapping",
        ];
        Some(Self {
            name: chip
                .strings("sound-name-prefix")
                .first()
                .map_or(&*chip.name, |it| it)
                .into(),
            function,
            identity,
            reset_pin: Pin::reset_of(tree, chip),
            port_mapping: mappings.iter().flat_map(|it| node.cells(it)).collect(),
            is_broken: false,
            number: None,
            standard: Registers::default(),
        })
    }

    pub fn reset(&mut self) {
        self.number = None;
        self.standard = Registers::default();
        match &mut self.function {
            Function::Amplifier(amplifier) => amplifier.reset(),
            Function::HeadsetCodec(codec) => codec.reset(),
            Function::Headphones => {}
        }
    }

    pub fn access(&mut self, address: u32, written: Option<u32>) -> u32 {
        match (address, &mut self.function) {
            (INTERRUPTS, _) => u32::from(self.alerts()) * CODEC_INTERRUPT,
            (CODEC_REGISTERS.., Function::Amplifier(it)) => it.registers.access(address, written),
            (CODEC_REGISTERS.., Function::HeadsetCodec(it)) => it.access(address, written),
            _ => self.standard.access(address, written),
        }
    }

    pub fn alerts(&self) -> bool {
        self.standard.has(INTERRUPT_MASK, CODEC_INTERRUPT)
            && matches!(&self.function, Function::HeadsetCodec(codec) if codec.interrupts() != 0)
    }

    pub fn channel_is_on(&self, port: u32, channel: u32, bank: u32) -> bool {
        let channels = port * PORT_STRIDE + CHANNELS_BY_BANK[bank as usize];
        self.number.is_some() && self.standard.has(channels, 1 << channel)
    }
}
