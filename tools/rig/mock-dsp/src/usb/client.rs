// SPDX-License-Identifier: GPL-2.0

//! The QMI client of the host's USB offload driver.

use crate::report::Kind;
use crate::soc::qrtr::{Port, Qmi, Qrtr};
use crate::wire::{status, Outcome, Reader, Refusal};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

const SERVICE: u32 = 0x41d;
const VERSION: u8 = 1;
/// Of the request, its response and the indication alike.
const STREAM_MESSAGE: u16 = 1;
const DISCONNECT_EVENT: u32 = 1;
const LONGEST_FEEDBACK: usize = 4;
const HIGH_SPEED: u32 = 3;

/// Far longer than the host needs on a busy machine.
const PATIENCE: Duration = Duration::from_secs(30);

/// The stream that the DSP asks for. The host wants all of it again to end the stream.
#[derive(Clone, Copy)]
pub struct Request {
    pub token: u32,
    pub width: u16,
    pub channels: u32,
    pub rate: u32,
    pub buffer_size: u32,
    pub interval_us: u32,
}

/// Memory that the DSP shares with the controller, each through its own side of the SMMU.
#[derive(Clone, Copy)]
pub struct Region {
    pub for_dsp: u64,
    pub for_controller: u64,
    pub size: usize,
}

impl Region {
    fn parse(reader: &mut Reader) -> Outcome<Self> {
        Ok(Self {
            for_dsp: reader.u64()?,
            for_controller: reader.u64()?,
            size: reader.u32()? as usize,
        })
    }

    /// What is left from `offset` on.
    pub fn after(self, offset: usize) -> Self {
        Self {
            for_dsp: self.for_dsp + offset as u64,
            for_controller: self.for_controller + offset as u64,
            size: self.size.saturating_sub(offset),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Endpoint {
    pub address: u8,
    pub max_packet: usize,
    pub interval_us: u32,
    pub ring: Region,
}

impl Endpoint {
    fn parse(mut descriptor: Reader, ring: Region, bus_frame_us: u32) -> Outcome<Self> {
        descriptor.bytes(2)?;
        let (address, _attributes) = (descriptor.u8()?, descriptor.u8()?);
        let (max_packet, exponent) = (descriptor.u16()?, descriptor.u8()?);
        Ok(Self {
            address,
            max_packet: max_packet.into(),
            interval_us: bus_frame_us << (exponent.clamp(1, 16) - 1),
            ring,
        })
    }

    /// Whether it brings audio, which for a sync endpoint means that the feedback is implicit.
    pub fn carries_audio(&self) -> bool {
        self.is_in() && self.max_packet > LONGEST_FEEDBACK
    }

    pub fn is_in(&self) -> bool {
        self.address & 0x80 != 0
    }
}

/// What the host hands over.
pub struct Grant {
    pub slot: u32,
    pub interrupter: u8,
    pub bus_frame_us: u32,
    pub sample_bytes: u8,
    pub events: Region,
    pub buffer: Region,
    pub data: Endpoint,
    pub feedback: Option<Endpoint>,
}

fn value(message: &Qmi, tag: u8) -> Outcome<Reader> {
    let value = message.values.get(&tag).map(|value| Reader(value));
    value.ok_or_else(|| Refusal::malformed(format!("the QMI message has no value {tag:#x}")))
}

impl Grant {
    fn parse(response: &Qmi) -> Outcome<Self> {
        let bus_frame_us = match value(response, 0x1c)?.u32()? {
            HIGH_SPEED.. => 125,
            _ => 1000,
        };
        let mut memory = value(response, 0x1a)?;
        let mut region = || Region::parse(&mut memory);
        let (events, data, feedback, buffer) = (region()?, region()?, region()?, region()?);
        let endpoint = |descriptor, ring| Endpoint::parse(descriptor, ring, bus_frame_us);
        let feedback = value(response, 0x16).ok().map(|d| endpoint(d, feedback));
        Ok(Self {
            slot: value(response, 0x12)?.u32()?,
            interrupter: value(response, 0x1b)?.u8()?,
            bus_frame_us,
            sample_bytes: value(response, 0x19)?.u8()?,
            events,
            buffer,
            data: endpoint(value(response, 0x15)?, data)?,
            feedback: feedback.transpose()?,
        })
    }
}

/// The host sends indications to the first port that it hears from, so one port serves all streams.
pub struct Client {
    qrtr: Qrtr,
    port: Port,
    transaction: u16,
    /// The slots of the devices that the host wants back.
    recalled: BTreeSet<u32>,
}

impl Client {
    pub fn new(qrtr: &Qrtr) -> Self {
        Self {
            qrtr: qrtr.clone(),
            port: qrtr.bind(),
            transaction: 0,
            recalled: BTreeSet::new(),
        }
    }

    pub fn enable(&mut self, request: &Request) -> Outcome<Grant> {
        Grant::parse(&self.transact(request, true)?)
    }

    pub fn disable(&mut self, request: &Request) -> Outcome {
        self.transact(request, false).map(drop)
    }

    /// Whether the host has said, or says within `wait`, that the device in `slot` is going away.
    pub fn is_recalled(&mut self, slot: u32, wait: Duration) -> Outcome<bool> {
        if let Some((_, bytes)) = self.port.receive(wait) {
            self.note_recall(&Qmi::parse(&bytes)?)?;
        }
        Ok(self.recalled.contains(&slot))
    }

    pub fn recalled(&self) -> &BTreeSet<u32> {
        &self.recalled
    }

    /// For a slot's first stream. Any recall before that was about an earlier one.
    pub fn forget_recall(&mut self, slot: u32) {
        self.recalled.remove(&slot);
    }

    fn note_recall(&mut self, message: &Qmi) -> Outcome {
        if (message.kind, message.id) == (Qmi::INDICATION, STREAM_MESSAGE)
            && value(message, 0x01)?.u32()? == DISCONNECT_EVENT
        {
            self.recalled.insert(value(message, 0x02)?.u32()?);
        }
        Ok(())
    }

    fn transact(&mut self, request: &Request, enable: bool) -> Outcome<Qmi> {
        let failure = |reason: String| Refusal::new(status::FAILED, reason);
        let server = self.qrtr.lookup(SERVICE, VERSION, 0);
        let server = server.ok_or_else(|| failure("the host has no USB offload service".into()))?;
        let format = match request.width {
            16 => 2,
            24 => 10,
            _ => 14,
        };
        let numbers = [
            (0x02, request.token),
            (0x10, format),
            (0x11, request.channels),
            (0x12, request.rate),
            (0x13, request.buffer_size),
            (0x14, request.interval_us),
        ];
        let mut values = BTreeMap::from(numbers.map(|(tag, n)| (tag, n.to_le_bytes().to_vec())));
        values.insert(0x01, vec![enable.into()]);
        // With an interval, the host reports its exponent as the error of a request to disable.
        if !enable {
            values.remove(&0x14);
        }
        self.transaction = self.transaction.wrapping_add(1);
        let message = Qmi {
            kind: Qmi::REQUEST,
            transaction: self.transaction,
            id: STREAM_MESSAGE,
            values,
        };
        self.port.send(server, &message.encode());

        while let Some((_, bytes)) = self.port.receive(PATIENCE) {
            let answer = Qmi::parse(&bytes)?;
            self.note_recall(&answer)?;
            if (answer.kind, answer.transaction) == (Qmi::RESPONSE, self.transaction) {
                return match value(&answer, 0x11)?.u32()? as i32 {
                    0 => Ok(answer),
                    errno => Err(failure(format!("the USB offload driver answers {errno}"))),
                };
            }
        }
        Err(failure("the USB offload driver does not answer".into()).violating(Kind::Protocol))
    }
}
