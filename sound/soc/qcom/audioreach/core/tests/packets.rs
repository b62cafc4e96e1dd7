// SPDX-License-Identifier: GPL-2.0

//! GPR packets, well-formed and not.

use audioreach_core::wire::{
    BasicResponse, Malformed, Packet, Status, GPR_IBASIC_RSP_RESULT as BASIC_RESPONSE, MAX_PAYLOAD,
};
use fastrand::Rng;

const ROUNDS: u64 = 2000;
const GRAPH_OPEN: u32 = 0x0100_1000;

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn noise(rng: &mut Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| rng.u8(..)).collect()
}

/// From the APM on the ADSP to port 0x10000000 on the application processor.
fn from_dsp(opcode: u32, payload: &[u8]) -> Packet<'_> {
    Packet {
        source_domain: 2,
        destination_domain: 3,
        source_port: 1,
        destination_port: 0x1000_0000,
        token: 7,
        opcode,
        payload,
    }
}

fn written(packet: &Packet) -> Vec<u8> {
    packet.write(&mut [0xaa; 4096]).unwrap().to_vec()
}

#[test]
fn the_header_has_the_layout_of_the_firmware() {
    let message = written(&from_dsp(BASIC_RESPONSE, &[9, 8, 7]));
    let expected = [
        [0x60, 27, 0, 0].as_slice(),
        &[3, 2, 0, 0],
        &bytes(&[1, 0x1000_0000, 7, 0x0200_1005]),
        &[9, 8, 7],
    ];
    assert_eq!(message, expected.concat());
}

#[test]
fn what_is_written_is_read_back() {
    for seed in 0..ROUNDS {
        let mut rng = Rng::with_seed(seed);
        let length = [0, MAX_PAYLOAD, rng.usize(..64), rng.usize(..MAX_PAYLOAD)][rng.usize(..4)];
        let payload = noise(&mut rng, length);
        let packet = Packet {
            source_domain: rng.u8(..),
            destination_domain: rng.u8(..),
            source_port: rng.u32(..),
            destination_port: rng.u32(..),
            token: rng.u32(..),
            opcode: rng.u32(..),
            payload: &payload,
        };
        assert_eq!(Packet::parse(&written(&packet)), Ok(packet), "seed {seed}");
    }
}

#[test]
fn a_packet_that_does_not_fit_is_not_written() {
    let payload = vec![0; MAX_PAYLOAD + 1];
    assert_eq!(from_dsp(0, &payload).write(&mut [0; 8192]), None);
    assert_eq!(from_dsp(0, &payload[..8]).write(&mut [0; 31]), None);
}

#[test]
fn every_cut_and_every_extension_is_refused() {
    let mut message = written(&from_dsp(BASIC_RESPONSE, &[0; 40]));
    let whole = message.len();
    message.resize(2 * whole, 0);
    for length in (0..message.len()).filter(|&length| length != whole) {
        let why = match length {
            ..24 => Malformed::ShorterThanHeader,
            _ => Malformed::WrongPacketLength,
        };
        assert_eq!(Packet::parse(&message[..length]), Err(why), "{length}");
    }
}

#[test]
fn the_payload_starts_after_the_header_that_the_packet_declares() {
    let mut message = written(&from_dsp(BASIC_RESPONSE, &bytes(&[1, 2, 3])));
    for first in 0..=u8::MAX {
        message[0] = first;
        let expected = match (first & 0xf, usize::from(first >> 4)) {
            (2.., _) => Err(Malformed::UnknownVersion),
            (_, words @ 6..=9) => Ok(&message[4 * words..]),
            _ => Err(Malformed::WrongHeaderLength),
        };
        let payload = Packet::parse(&message).map(|packet| packet.payload);
        assert_eq!(payload, expected, "{first:#x}");
    }
}

#[test]
fn noise_is_refused_or_gives_a_payload_inside_the_message() {
    let mut accepted = 0;
    for seed in 0..10 * ROUNDS {
        let mut rng = Rng::with_seed(seed);
        let length = rng.u8(..80);
        let mut message = noise(&mut rng, length.into());
        // A right length is too rare in noise to get any further.
        if let (Some(size), true) = (message.get_mut(1..4), rng.bool()) {
            size.copy_from_slice(&[length, 0, 0]);
        }
        if let Ok(packet) = Packet::parse(&message) {
            assert!(message[24..].ends_with(packet.payload), "seed {seed}");
            accepted += 1;
        }
    }
    assert!(accepted > 100, "only {accepted} got through");
}

#[test]
fn a_basic_response_needs_its_opcode_and_both_words() {
    let payload = bytes(&[GRAPH_OPEN, 24]);
    let response = BasicResponse {
        opcode: GRAPH_OPEN,
        status: Status::DUPLICATE,
    };
    let read = |opcode, length| from_dsp(opcode, &payload[..length]).basic_response();
    assert_eq!(read(BASIC_RESPONSE, 8), Some(response));
    assert_eq!(read(BASIC_RESPONSE, 7), None);
    assert_eq!(read(BASIC_RESPONSE + 1, 8), None);
}

#[test]
fn only_a_reply_to_the_same_command_answers_it() {
    let payload = bytes(&[GRAPH_OPEN, 0]);
    assert!(from_dsp(BASIC_RESPONSE, &payload).answers(GRAPH_OPEN));
    assert!(!from_dsp(BASIC_RESPONSE, &payload).answers(GRAPH_OPEN + 1));
    for class in 0..=u8::MAX.into() {
        let answers = from_dsp((class << 24) | 0x1000, &payload).answers(GRAPH_OPEN);
        assert_eq!(answers, class == 2 || class == 5, "class {class}");
    }
}

#[test]
fn each_status_of_the_firmware_has_a_name_of_its_own() {
    let names: std::collections::HashSet<_> = (0..=25).map(|code| Status(code).name()).collect();
    assert_eq!(names.len(), 26);
    assert_eq!(Status(25).name(), Status(u32::MAX).name());
    assert!((0..=25).all(|code| Status(code).is_ok() == (code == 0)));
}
