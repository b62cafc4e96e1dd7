// SPDX-License-Identifier: GPL-2.0

//! One plugged device: turns QEMU's messages into answers, and does no I/O.

use std::sync::Arc;

use crate::descriptors::{self, Path, FEEDBACK_ENDPOINT, MICROPHONE_ENDPOINT, SPEAKER_ENDPOINT};
use crate::microphone::{Microphone, Room};
use crate::redir::{self, Message};
use crate::speaker::{Received, Speaker};
use crate::spec::{Layout, Spec, Speed};

pub struct Device {
    spec: Spec,
    room: Arc<Room>,
    configuration: u8,
    /// Of the speaker and the microphone.
    rates: [u32; 2],
    /// By interface number.
    alternates: [u8; 3],
    speaker: Option<Speaker>,
    sends_feedback: bool,
    microphone: Option<Microphone>,
    /// Messages for QEMU.
    pub outbox: Vec<Message>,
    /// Playback streams that have ended.
    pub finished: Vec<Received>,
}

impl Device {
    pub fn plug(spec: Spec, room: Arc<Room>) -> Self {
        let mut device = Self {
            rates: [spec.rates[0]; 2],
            spec,
            room,
            configuration: 0,
            alternates: [0; 3],
            speaker: None,
            sends_feedback: false,
            microphone: None,
            outbox: Vec::new(),
            finished: Vec::new(),
        };
        device.describe_interfaces();
        device.describe_endpoints();
        let speed = match device.spec.speed {
            Speed::Full => 1,
            Speed::High => 2,
        };
        let identity: [&[u8]; 5] = [
            &[speed],
            &descriptors::device_class(&device.spec),
            &descriptors::VENDOR.to_le_bytes(),
            &descriptors::PRODUCT.to_le_bytes(),
            &[0, 1],
        ];
        device.send(redir::DEVICE_CONNECT, 0, &identity);
        device
    }

    pub fn unplug(&mut self) {
        self.reset();
        self.send(redir::DEVICE_DISCONNECT, 0, &[]);
    }

    /// The playback stream under way.
    pub fn playing(&self) -> Option<&Received> {
        self.speaker.as_ref().map(|speaker| &speaker.received)
    }

    pub fn handle(&mut self, message: &Message) {
        let id = message.id;
        match (message.kind, &message.body[..]) {
            (redir::RESET, _) => self.reset(),
            (redir::SET_CONFIGURATION, &[configuration]) => {
                self.reset();
                self.configuration = configuration;
                self.report_configuration(id);
            }
            (redir::GET_CONFIGURATION, _) => self.report_configuration(id),
            (redir::SET_ALTERNATE, &[interface, alternate]) => {
                let status = self.select(interface, alternate);
                let answer = [status, interface, alternate];
                self.send(redir::ALTERNATE_STATUS, id, &[&answer]);
            }
            (redir::GET_ALTERNATE, &[interface]) => {
                let answer = match self.alternates.get(usize::from(interface)) {
                    Some(&alternate) => [redir::SUCCESS, interface, alternate],
                    None => [redir::STALL, interface, 0],
                };
                self.send(redir::ALTERNATE_STATUS, id, &[&answer]);
            }
            (redir::START_STREAM, &[FEEDBACK_ENDPOINT, ..]) => {
                self.sends_feedback = true;
                (0..self.prefill()).for_each(|_| self.send_feedback());
            }
            (redir::STOP_STREAM, &[FEEDBACK_ENDPOINT]) => self.sends_feedback = false,
            (redir::START_STREAM, &[MICROPHONE_ENDPOINT, ..]) => {
                self.microphone = self.layout(Path::Microphone).map(|layout| {
                    let rate = self.rates[Path::Microphone as usize];
                    Microphone::new(&self.spec, layout, rate, self.room.clone())
                });
                self.record();
            }
            (redir::STOP_STREAM, &[MICROPHONE_ENDPOINT]) => self.microphone = None,
            (redir::ISOCHRONOUS_PACKET, [SPEAKER_ENDPOINT, _, _, _, packet @ ..]) => {
                if self.speaker().is_some_and(|speaker| speaker.play(packet)) {
                    self.send_feedback();
                }
            }
            (redir::CONTROL_PACKET, body) => {
                if let Some((setup, data)) = body.split_first_chunk() {
                    self.control(id, *setup, data);
                }
            }
            _ => {}
        }
    }

    /// Sends the microphone packets that are due.
    pub fn record(&mut self) {
        let prefill = self.prefill();
        let Some(microphone) = &mut self.microphone else {
            return;
        };
        while microphone.is_due(prefill) {
            let packet = Message::isochronous(MICROPHONE_ENDPOINT, &microphone.record());
            self.outbox.push(packet);
        }
    }

    /// QEMU passes on no packet of an IN endpoint until it holds this many, and drops packets once
    /// it holds twice as many. It works the number out from [`Self::describe_endpoints`].
    fn prefill(&self) -> u64 {
        60_000 / u64::from(self.spec.speed.frame_us())
    }

    fn send(&mut self, kind: u32, id: u64, parts: &[&[u8]]) {
        self.outbox.push(Message::new(kind, id, parts));
    }

    fn send_feedback(&mut self) {
        if !self.sends_feedback {
            return;
        }
        if let Some(value) = self.speaker().map(Speaker::feedback) {
            let packet = Message::isochronous(FEEDBACK_ENDPOINT, &value);
            self.outbox.push(packet);
        }
    }

    fn report_configuration(&mut self, id: u64) {
        let answer = [redir::SUCCESS, self.configuration];
        self.send(redir::CONFIGURATION_STATUS, id, &[&answer]);
    }

    fn layout(&self, path: Path) -> Option<Layout> {
        let (number, _) = descriptors::streaming_interfaces(&self.spec).find(|i| i.1 == path)?;
        let index = self.alternates[usize::from(number)].checked_sub(1)?;
        self.spec.layouts().nth(index.into())
    }

    /// Begins a stream at the first use, by when the host has set both the layout and the rate.
    fn speaker(&mut self) -> Option<&mut Speaker> {
        if self.speaker.is_none() {
            let layout = self.layout(Path::Speaker)?;
            self.speaker = Some(Speaker::new(
                &self.spec,
                layout,
                self.rates[Path::Speaker as usize],
            ));
        }
        self.speaker.as_mut()
    }

    fn end_playback(&mut self) {
        let received = self.speaker.take().map(|speaker| speaker.received);
        self.finished
            .extend(received.filter(|received| received.packets > 0));
    }

    fn reset(&mut self) {
        self.end_playback();
        self.microphone = None;
        self.sends_feedback = false;
        self.alternates = [0; 3];
    }

    fn select(&mut self, interface: u8, alternate: u8) -> u8 {
        let path = descriptors::streaming_interfaces(&self.spec).find(|i| i.0 == interface);
        let exists = usize::from(alternate) <= self.spec.layouts().count();
        match path {
            Some((_, Path::Speaker)) if exists => self.end_playback(),
            Some((_, Path::Microphone)) if exists => self.microphone = None,
            None if (interface, alternate) == (0, 0) => {}
            _ => return redir::STALL,
        }
        self.alternates[usize::from(interface)] = alternate;
        redir::SUCCESS
    }

    fn control(&mut self, id: u64, mut setup: [u8; 10], data: &[u8]) {
        const STANDARD_IN: u8 = 0x80;
        const CLASS_IN: u8 = 0xa1;
        const CLASS_OUT: u8 = 0x21;
        const ENDPOINT_IN: u8 = 0xa2;
        const ENDPOINT_OUT: u8 = 0x22;
        const GET_CURRENT: u8 = 0x81;
        const GET_STATUS: u8 = 0;
        const GET_DESCRIPTOR: u8 = 6;
        const CURRENT: u8 = 1;
        const RANGE: u8 = 2;
        const RATE: u8 = 1;
        const VALID: u8 = 2;
        const CLOCK: u8 = descriptors::CLOCK_ID;

        let [_, request, kind, _, index, selector, endpoint, entity, low, high] = setup;
        let path = match endpoint {
            MICROPHONE_ENDPOINT => Path::Microphone,
            _ => Path::Speaker,
        };
        let rate = self.rates[path as usize].to_le_bytes();
        let answer = match (kind, request, selector, entity) {
            (STANDARD_IN, GET_STATUS, ..) => Some(vec![0, 0]),
            (STANDARD_IN, GET_DESCRIPTOR, ..) => descriptors::get(&self.spec, selector, index),
            (CLASS_IN, CURRENT, VALID, CLOCK) => Some(vec![1]),
            (CLASS_IN, CURRENT, RATE, CLOCK) => Some(rate.to_vec()),
            (ENDPOINT_IN, GET_CURRENT, RATE, _) => Some(rate[..3].to_vec()),
            (ENDPOINT_OUT, CURRENT, RATE, _) => self.set_rate(&[path], &[data, &[0]].concat()),
            (CLASS_IN, RANGE, RATE, CLOCK) => Some(self.rate_ranges()),
            (CLASS_OUT, CURRENT, RATE, CLOCK) => {
                self.set_rate(&[Path::Speaker, Path::Microphone], data)
            }
            _ => None,
        };

        setup[3] = answer.as_ref().map_or(redir::STALL, |_| redir::SUCCESS);
        let mut answer = answer.unwrap_or_default();
        answer.truncate(u16::from_le_bytes([low, high]).into());
        let transferred = (answer.len() + data.len()) as u16;
        setup[8..].copy_from_slice(&transferred.to_le_bytes());
        self.send(redir::CONTROL_PACKET, id, &[&setup, &answer]);
    }

    fn rate_ranges(&self) -> Vec<u8> {
        let ranges = self.spec.rates.iter().flat_map(|&rate| [rate, rate, 0]);
        let count = (self.spec.rates.len() as u16).to_le_bytes();
        count
            .into_iter()
            .chain(ranges.flat_map(u32::to_le_bytes))
            .collect()
    }

    /// A stream whose clock changes ends there.
    fn set_rate(&mut self, paths: &[Path], data: &[u8]) -> Option<Vec<u8>> {
        let rate = u32::from_le_bytes(data.try_into().ok()?);
        self.spec.rates.contains(&rate).then_some(())?;
        for &path in paths {
            match path {
                _ if self.rates[path as usize] == rate => {}
                Path::Speaker => self.end_playback(),
                Path::Microphone => self.microphone = None,
            }
            self.rates[path as usize] = rate;
        }
        Some(Vec::new())
    }

    fn describe_interfaces(&mut self) {
        let count = 1 + descriptors::streaming_interfaces(&self.spec).count() as u32;
        let numbers: [u8; 32] = std::array::from_fn(|number| number as u8);
        let mut subclasses = [descriptors::STREAMING_SUBCLASS; 32];
        subclasses[0] = descriptors::CONTROL_SUBCLASS;
        let tables: [&[u8]; 5] = [
            &count.to_le_bytes(),
            &numbers,
            &[descriptors::AUDIO_CLASS; 32],
            &subclasses,
            &[descriptors::protocol(&self.spec); 32],
        ];
        self.send(redir::INTERFACE_INFO, 0, &tables);
    }

    /// QEMU uses the intervals only to size its queues, which the shortest makes deepest.
    fn describe_endpoints(&mut self) {
        const CONTROL: u8 = 0;
        const ISOCHRONOUS: u8 = 1;
        const ABSENT: u8 = 255;

        let slot = |address: u8| usize::from((address >> 7) * 16 + (address & 0x0f));
        let (mut kinds, mut interfaces, mut sizes) = ([ABSENT; 32], [0; 32], [0u16; 32]);
        for address in [0x00, 0x80] {
            (kinds[slot(address)], sizes[slot(address)]) = (CONTROL, 64);
        }
        for (number, path) in descriptors::streaming_interfaces(&self.spec) {
            let addresses: &[u8] = match path {
                Path::Speaker => &[SPEAKER_ENDPOINT, FEEDBACK_ENDPOINT],
                Path::Microphone => &[MICROPHONE_ENDPOINT],
            };
            for slot in addresses.iter().copied().map(slot) {
                (kinds[slot], interfaces[slot], sizes[slot]) = (ISOCHRONOUS, number, 1023);
            }
        }
        let sizes = sizes.map(u16::to_le_bytes).concat();
        let tables: [&[u8]; 4] = [&kinds, &[1; 32], &interfaces, &sizes];
        self.send(redir::ENDPOINT_INFO, 0, &tables);
    }
}
