// SPDX-License-Identifier: GPL-2.0

use super::model::format;
use audioreach_core::{compress::*, wire::AsPayload};

fn words(coding: Coding, rate: u32, channels: u32) -> Vec<u32> {
    let payload = format(coding, rate, channels)
        .checked(false)
        .unwrap()
        .media_format()
        .unwrap();
    payload
        .as_payload()
        .chunks(4)
        .map(|word| u32::from_le_bytes(word.try_into().unwrap()))
        .collect()
}

#[test]
fn aac_names_its_object_type_and_the_rate_of_its_core() {
    let aac = |framing, object| words(Coding::Aac { framing, object }, 44100, 2);
    let header = [6, 0x0900_1001, 12];
    for (framing, object, block) in [
        (
            AacFraming::Adts,
            AacObject::LowComplexity,
            [0x0002_0000, 2, 44100],
        ),
        (AacFraming::Raw, AacObject::Sbr, [0x0005_0003, 2, 22050]),
        (
            AacFraming::Raw,
            AacObject::ParametricStereo,
            [0x001d_0003, 2, 22050],
        ),
    ] {
        assert_eq!(aac(framing, object), [header, block].concat());
    }
}

#[test]
fn the_opus_delay_becomes_its_pre_skip() {
    let mut opus = format(
        Coding::Opus {
            pre_skip: 312,
            gain: -256,
        },
        24000,
        2,
    );
    let mut trim = Trim {
        delay: 2000,
        padding: 7,
    };
    opus.absorb_delay(&mut trim);
    assert_eq!(
        trim,
        Trim {
            delay: 0,
            padding: 7
        }
    );
    assert_eq!(
        words(opus.coding, 24000, 2),
        [
            6,
            0x0900_1039,
            28,
            0x0001_0001,
            0x0fa0_0201,
            24000,
            0x0100_ff00,
            1,
            0,
            0
        ]
    );
}

#[test]
fn no_request_overflows_and_those_beyond_the_limits_are_refused() {
    let edges = [
        0,
        1,
        2,
        3,
        64,
        65,
        2047,
        2048,
        8000,
        131072,
        131073,
        u32::MAX,
    ];
    for (a, b) in edges.into_iter().flat_map(|a| edges.map(|b| (a, b))) {
        let fits = (2048..=131072).contains(&a) && (2..=64).contains(&b);
        assert_eq!(Layout::new(a, b).is_ok(), fits);
        let flac = Coding::Flac {
            bits: 24,
            block_sizes: [0, 0],
            frame_sizes: [0, 0],
        };
        let checked = format(flac, a, b).checked(false);
        assert_eq!(checked.is_ok(), a == 8000 && (1..=2).contains(&b));
        checked
            .iter()
            .for_each(|format| assert!(format.media_format().is_some()));
    }
}
