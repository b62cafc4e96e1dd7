// SPDX-License-Identifier: GPL-2.0

//! The descriptors of a USB audio device with a speaker and a microphone. In class 2.0 they share a
//! clock.

mod uac1;

use crate::spec::{Clocking, Feedback, Layout, Spec};

/// The pid.codes identifiers for tests, which no driver has a quirk for.
pub const VENDOR: u16 = 0x1209;
pub const PRODUCT: u16 = 0x0001;

pub const SPEAKER_ENDPOINT: u8 = 0x01;
pub const FEEDBACK_ENDPOINT: u8 = 0x81;
pub const MICROPHONE_ENDPOINT: u8 = 0x82;
pub const CLOCK_ID: u8 = 1;

pub const AUDIO_CLASS: u8 = 1;
pub const CONTROL_SUBCLASS: u8 = 1;
pub const STREAMING_SUBCLASS: u8 = 2;
const UAC2_PROTOCOL: u8 = 0x20;

const DEVICE: u8 = 1;
const CONFIGURATION: u8 = 2;
const STRING: u8 = 3;
const INTERFACE: u8 = 4;
const ENDPOINT: u8 = 5;
const ASSOCIATION: u8 = 11;
const CLASS_INTERFACE: u8 = 0x24;
const CLASS_ENDPOINT: u8 = 0x25;

const HEADER: u8 = 1;
const INPUT_TERMINAL: u8 = 2;
const OUTPUT_TERMINAL: u8 = 3;
const GENERAL: u8 = 1;
const FORMAT_TYPE: u8 = 2;
const TYPE_I: u8 = 1;

const USB_TERMINAL: u16 = 0x0101;
const MICROPHONE_TERMINAL: u16 = 0x0201;
const SPEAKER_TERMINAL: u16 = 0x0301;

const ISOCHRONOUS: u8 = 0x01;
const CARRIES_FEEDBACK: u8 = 0x10;
const IMPLIES_FEEDBACK: u8 = 0x20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Path {
    Speaker,
    Microphone,
}

impl Path {
    /// The identifiers of the input and the output terminal.
    fn terminals(self) -> (u8, u8) {
        match self {
            Self::Speaker => (2, 3),
            Self::Microphone => (4, 5),
        }
    }

    fn terminal_types(self) -> ([u8; 2], [u8; 2]) {
        let types = match self {
            Self::Speaker => [USB_TERMINAL, SPEAKER_TERMINAL],
            Self::Microphone => [MICROPHONE_TERMINAL, USB_TERMINAL],
        };
        types.map(u16::to_le_bytes).into()
    }

    /// The identifier of the terminal on the side of the bus.
    fn usb_terminal(self) -> u8 {
        match self {
            Self::Speaker => self.terminals().0,
            Self::Microphone => self.terminals().1,
        }
    }
}

pub fn protocol(spec: &Spec) -> u8 {
    UAC2_PROTOCOL * u8::from(!spec.is_uac1)
}

/// The device's class, subclass and protocol. Class 2.0 has interface associations.
pub fn device_class(spec: &Spec) -> [u8; 3] {
    match spec.is_uac1 {
        true => [0; 3],
        false => [0xef, 2, 1],
    }
}

/// The streaming interfaces, by number. Interface 0 is the control interface.
pub fn streaming_interfaces(spec: &Spec) -> impl Iterator<Item = (u8, Path)> {
    let speaker = spec.speaker.then_some(Path::Speaker);
    let microphone = spec.microphone.then_some(Path::Microphone);
    (1..).zip(speaker.into_iter().chain(microphone))
}

pub fn feedback_bytes(spec: &Spec) -> usize {
    match spec.feedback {
        Feedback::Q10_14 => 3,
        Feedback::Q16_16 | Feedback::Stuck | Feedback::Implicit => 4,
    }
}

/// Answers GET_DESCRIPTOR.
pub fn get(spec: &Spec, kind: u8, index: u8) -> Option<Vec<u8>> {
    match (kind, index) {
        (DEVICE, _) => Some(device(spec)),
        (CONFIGURATION, 0) => Some(configuration(spec)),
        (STRING, 0) => Some(descriptor(STRING, &[&0x0409u16.to_le_bytes()])),
        (STRING, 1) => {
            let name = format!("Emulated UAC{}", 2 - u8::from(spec.is_uac1));
            let name = name.encode_utf16().flat_map(u16::to_le_bytes);
            Some(descriptor(STRING, &[&name.collect::<Vec<_>>()]))
        }
        _ => None,
    }
}

fn descriptor(kind: u8, fields: &[&[u8]]) -> Vec<u8> {
    let body = fields.concat();
    [&[body.len() as u8 + 2, kind], &body[..]].concat()
}

fn device(spec: &Spec) -> Vec<u8> {
    let version = if spec.is_uac1 { [0x10, 1] } else { [0, 2] };
    let control_packet = [64];
    let (release, strings, configurations) = ([0, 1], [0, 1, 0], [1]);
    descriptor(
        DEVICE,
        &[
            &version,
            &device_class(spec),
            &control_packet,
            &VENDOR.to_le_bytes(),
            &PRODUCT.to_le_bytes(),
            &release,
            &strings,
            &configurations,
        ],
    )
}

fn configuration(spec: &Spec) -> Vec<u8> {
    let count = 1 + streaming_interfaces(spec).count() as u8;
    let function = [0, count, AUDIO_CLASS, 0, UAC2_PROTOCOL, 0];
    let control = interface(spec, 0, 0, 0, CONTROL_SUBCLASS);
    let mut body = match spec.is_uac1 {
        true => [control, uac1::control_units(spec)].concat(),
        false => [
            descriptor(ASSOCIATION, &[&function]),
            control,
            control_units(spec),
        ]
        .concat(),
    };
    for (number, path) in streaming_interfaces(spec) {
        body.extend(interface(spec, number, 0, 0, STREAMING_SUBCLASS));
        for (alternate, layout) in (1..).zip(spec.layouts()) {
            let endpoints = endpoints(spec, path, layout);
            let count = endpoints.len() as u8;
            body.extend(interface(
                spec,
                number,
                alternate,
                count,
                STREAMING_SUBCLASS,
            ));
            body.extend(match spec.is_uac1 {
                true => uac1::stream_format(spec, path, layout),
                false => stream_format(path, layout),
            });
            body.extend(endpoints.concat());
        }
    }
    let total = (body.len() as u16 + 9).to_le_bytes();
    let bus_powered_100_ma = [0x80, 50];
    let header = descriptor(
        CONFIGURATION,
        &[&total, &[count, 1, 0], &bus_powered_100_ma],
    );
    [header, body].concat()
}

fn interface(spec: &Spec, number: u8, alternate: u8, endpoints: u8, subclass: u8) -> Vec<u8> {
    let class = [AUDIO_CLASS, subclass, protocol(spec)];
    descriptor(INTERFACE, &[&[number, alternate, endpoints], &class, &[0]])
}

fn control_units(spec: &Spec) -> Vec<u8> {
    const CLOCK_SOURCE: u8 = 10;
    const PROGRAMMABLE: u8 = 0x03;
    const RATE_WRITABLE_VALIDITY_READABLE: u8 = 0x07;

    let clock = [CLOCK_ID, PROGRAMMABLE, RATE_WRITABLE_VALIDITY_READABLE];
    let mut units = descriptor(CLASS_INTERFACE, &[&[CLOCK_SOURCE], &clock, &[0, 0]]);
    let channels = spec.channels.last().copied().unwrap_or(0);
    for (_, path) in streaming_interfaces(spec) {
        let (input, output) = path.terminals();
        let (from, to) = path.terminal_types();
        units.extend(descriptor(
            CLASS_INTERFACE,
            &[
                &[INPUT_TERMINAL, input],
                &from,
                &[0, CLOCK_ID, channels],
                &[0; 8],
            ],
        ));
        units.extend(descriptor(
            CLASS_INTERFACE,
            &[
                &[OUTPUT_TERMINAL, output],
                &to,
                &[0, input, CLOCK_ID],
                &[0; 3],
            ],
        ));
    }
    let total = (units.len() as u16 + 9).to_le_bytes();
    let (version, other_category) = ([0, 2], [0xff]);
    let header = descriptor(
        CLASS_INTERFACE,
        &[&[HEADER], &version, &other_category, &total, &[0]],
    );
    [header, units].concat()
}

fn stream_format(path: Path, layout: Layout) -> Vec<u8> {
    const PCM: u32 = 1;

    let general: [&[u8]; 4] = [
        &[GENERAL, path.usb_terminal(), 0, TYPE_I],
        &PCM.to_le_bytes(),
        &[layout.channels],
        &[0; 5],
    ];
    let sample = [FORMAT_TYPE, TYPE_I, layout.bits / 8, layout.bits];
    [
        descriptor(CLASS_INTERFACE, &general),
        descriptor(CLASS_INTERFACE, &[&sample]),
    ]
    .concat()
}

fn endpoints(spec: &Spec, path: Path, layout: Layout) -> Vec<Vec<u8>> {
    // In class 1.0, two more bytes say how often feedback changes, and which endpoint has it.
    let endpoint = |address: u8, attributes: u8, size: usize, interval_us: u32, more: [u8; 2]| {
        let exponent = (interval_us / spec.speed.frame_us()).ilog2() as u8 + 1;
        let size = (size as u16).to_le_bytes();
        let address = [address, ISOCHRONOUS | attributes];
        let more = &more[..2 * usize::from(spec.is_uac1)];
        descriptor(ENDPOINT, &[&address, &size, &[exponent], more])
    };
    let is_implicit = spec.feedback == Feedback::Implicit;
    let (address, clocking) = match (path, spec.clocking) {
        (Path::Speaker, Clocking::Asynchronous) => (SPEAKER_ENDPOINT, 0x04),
        (Path::Speaker, Clocking::Adaptive) => (SPEAKER_ENDPOINT, 0x08),
        (Path::Speaker, Clocking::Synchronous) => (SPEAKER_ENDPOINT, 0x0c),
        (Path::Microphone, Clocking::Synchronous) => (MICROPHONE_ENDPOINT, 0x0c),
        (Path::Microphone, _) if is_implicit => (MICROPHONE_ENDPOINT, 0x04 | IMPLIES_FEEDBACK),
        (Path::Microphone, _) => (MICROPHONE_ENDPOINT, 0x04),
    };
    let has_feedback =
        path == Path::Speaker && spec.clocking == Clocking::Asynchronous && !is_implicit;
    let (size, sync) = (
        spec.max_packet(layout),
        FEEDBACK_ENDPOINT * u8::from(has_feedback),
    );
    let data = [
        endpoint(address, clocking, size, spec.interval_us, [0, sync]),
        match spec.is_uac1 {
            true => uac1::class_endpoint(),
            false => descriptor(CLASS_ENDPOINT, &[&[GENERAL], &[0; 5]]),
        },
    ];
    let mut all = vec![data.concat()];
    if has_feedback {
        let size = feedback_bytes(spec);
        all.push(endpoint(sync, CARRIES_FEEDBACK, size, 1000, [1, 0]));
    }
    all
}
