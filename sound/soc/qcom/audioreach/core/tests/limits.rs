// SPDX-License-Identifier: GPL-2.0

//! Topologies at each limit, and one past it.

use abstractions::file::File;
use audioreach_core::topology::{tokens::LINKS, Topology, Unusable};

const CONTROLS: u32 = 2;
const ROUTES: u32 = 4;
const WIDGETS: u32 = 5;
const PCMS: u32 = 7;
const PIN: u32 = 0;
const MIXER: u32 = 3;
const EFFECT: u32 = 19;

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// Zeroes, but for these numbers and names at their offsets.
fn record(size: u32, numbers: &[(usize, u32)], names: &[(usize, &str)]) -> Vec<u8> {
    let mut record = vec![0; size as usize];
    for (offset, number) in numbers {
        record[*offset..][..4].copy_from_slice(&number.to_le_bytes());
    }
    for (offset, name) in names {
        record[*offset..][..name.len()].copy_from_slice(name.as_bytes());
    }
    record
}

fn block(kind: u32, count: usize, make: impl FnMut(u32) -> Vec<u8>) -> Vec<u8> {
    let payload: Vec<u8> = (0..count as u32).flat_map(make).collect();
    let (size, count) = (payload.len() as u32, count as u32);
    let header = words(&[0x4153_6f43, 5, 0, kind, 36, 0, size, 0, count]);
    [header, payload].concat()
}

fn tokens(pairs: &[[u32; 2]]) -> Vec<u8> {
    let count = pairs.len() as u32;
    words(&[&[12 + 8 * count, 4, count], pairs.as_flattened()].concat())
}

fn widget(kind: u32, name: &str, private: &[u8], controls: &[Vec<u8>]) -> Vec<u8> {
    let (count, size) = (controls.len() as u32, private.len() as u32);
    let numbers = [(0, 132), (4, kind), (124, count), (128, size)];
    [
        &record(132, &numbers, &[(8, name)]),
        private,
        &controls.concat(),
    ]
    .concat()
}

/// Module `index` of graph 0, with `more` private data.
fn module(index: u32, more: &[u8]) -> Vec<u8> {
    let ids = [
        [1, 0],
        [2, 0x4001],
        [100, 0x4001],
        [200, 1],
        [201, 0x6000 + index],
    ];
    let private = [&tokens(&ids), more].concat();
    widget(EFFECT, &format!("m{index}"), &private, &[])
}

fn plain_modules(count: usize) -> Vec<u8> {
    block(WIDGETS, count, |index| module(index, &[]))
}

fn route(source: &str, control: &str, sink: &str) -> Vec<u8> {
    record(132, &[], &[(0, sink), (44, control), (88, source)])
}

fn switch() -> Vec<u8> {
    let numbers = [(0, 204), (4, 1), (56, 256), (60, 256), (204, 360), (212, 1)];
    record(360, &numbers, &[(8, "switch")])
}

/// A control for a parameter of the first module.
fn parameter(size: u32) -> Vec<u8> {
    let private = tokens(&[[201, 0x6000], [300, 1]]);
    let header = [(0, 204), (4, 2), (52, 0x1000_0030), (64, 5), (204, 240)];
    let body = [
        (208, size + 8),
        (224, 259),
        (228, 259),
        (236, private.len() as u32),
    ];
    [record(240, &[&header[..], &body].concat(), &[]), private].concat()
}

/// `make` gives a file that has so much of what is limited.
#[track_caller]
fn assert_limit(most: usize, of: &str, step: usize, make: impl Fn(usize) -> Vec<u8>) {
    let read = |amount| match Topology::read(File::parse(&make(amount)).unwrap()) {
        Ok(_) => None,
        Err(Unusable::TooLarge(limit)) => Some((limit.most, limit.of)),
        Err(other) => panic!("{other:?}"),
    };
    assert_eq!(read(most), None);
    assert_eq!(read(most + step), Some((most, of)));
}

#[test]
fn records_are_limited() {
    let with_a_module = |more| [plain_modules(1), more].concat();
    assert_limit(2048, "modules", 1, plain_modules);
    assert_limit(4096, "widgets", 1, |count| {
        block(WIDGETS, count, |_| widget(PIN, "pin", &[], &[]))
    });
    assert_limit(16384, "routes", 1, |count| {
        block(ROUTES, count, |_| route("a", "", "b"))
    });
    assert_limit(4096, "controls", 1, |count| {
        with_a_module(block(CONTROLS, count, |_| parameter(4)))
    });
    assert_limit(128, "PCMs", 1, |count| {
        let pcm = |number| record(912, &[(0, 912), (92, number)], &[(4, "pcm"), (48, "dai")]);
        with_a_module(block(PCMS, count, pcm))
    });
}

#[test]
fn links_are_limited_whether_fixed_or_switched() {
    assert_limit(8192, "links", 8, |count| {
        let links = LINKS.as_flattened().iter();
        let links: Vec<_> = links.map(|token| [*token, 1]).chain([[203, 8]]).collect();
        block(WIDGETS, count / 8, |index| module(index, &tokens(&links)))
    });
    // One switch joins each module before its mixer to each after it.
    assert_limit(8192, "links", 64, |count| {
        let name = |index| format!("m{index}");
        [
            plain_modules(200),
            block(WIDGETS, 1, |_| widget(MIXER, "mixer", &[], &[switch()])),
            block(ROUTES, 64, |index| route(&name(index), "switch", "mixer")),
            block(ROUTES, count / 64, |index| route("mixer", "", &name(index))),
        ]
        .concat()
    });
}

#[test]
fn calibration_and_parameters_share_a_limit() {
    assert_limit(8 << 20, "bytes of calibration and parameters", 1, |size| {
        let list_size = (size - (3 << 20)) as u32;
        let header = [(0, list_size), (4, 0x0100_1006), (24, list_size - 16)];
        let calibration = record(16 + list_size, &header, &[]);
        [
            block(WIDGETS, 1, |index| module(index, &calibration)),
            block(CONTROLS, 3, |_| parameter(1 << 20)),
        ]
        .concat()
    });
}
