// SPDX-License-Identifier: GPL-2.0

//! Parameters and events, against the layouts in the firmware's headers.

use audioreach_core::{
    audio::{Format, Sample},
    wire::*,
};

#[test]
fn a_media_format_tells_valid_bits_from_stored_bits() {
    for (sample, [width, stored, q_factor]) in [
        (Sample::S16, [16, 16, 15]),
        (Sample::S24, [24, 32, 23]),
        (Sample::S24Packed, [24, 24, 23]),
        (Sample::S32, [32, 32, 31]),
    ] {
        let mut params = Params::default();
        params
            .add_pcm_format(0x6001, &Format::new(48000, sample, 2).unwrap())
            .unwrap();
        let record = Records::new(params.list().as_bytes())
            .next()
            .unwrap()
            .unwrap();
        assert_eq!((record.instance, record.id), (0x6001, 0x0800_100c));
        let (header, block) = record.value.split_at(12);
        assert_eq!(header, [1, 0, 0, 0, 0, 0x10, 0, 0x09, 20, 0, 0, 0]);
        assert_eq!(
            block,
            [0x80, 0xbb, 0, 0, width, 0, 1, 0, stored, 0, q_factor, 0, 1, 0, 2, 0, 1, 2, 0, 0]
        );
    }
}

#[test]
fn every_channel_has_a_type_of_its_own() {
    for channels in 1..=8 {
        let format = Format::new(48000, Sample::S16, channels).unwrap();
        let types: std::collections::HashSet<_> = format.channel_types().collect();
        assert_eq!(
            (types.len() as u32, format.slot_mask()),
            (channels, (1 << channels) - 1)
        );
    }
    assert!([0, 9]
        .iter()
        .all(|channels| Format::new(48000, Sample::S16, *channels).is_none()));
}

#[test]
fn a_channel_map_moves_channels_to_other_slots() {
    let stereo = Format::new(48000, Sample::S16, 2).unwrap();
    let placed = stereo.placed([0, 0, 2, 1, 0, 0, 0, 0]).unwrap();
    assert_eq!(
        (placed.slot_mask(), placed.channel_types().collect()),
        (0b1100, vec![2, 1])
    );
    assert_eq!(stereo.placed([1, 0, 0, 0, 0, 0, 0, 0]), None);
}

#[test]
fn a_filled_buffer_is_read_whole_or_not_at_all() {
    let words: [u32; 14] = [0, 0x1000, 1, 7, 960, 0, 0, 0, 5, 0, 0, 0, 0, 0];
    let payload = words.map(u32::to_le_bytes).concat();
    let buffer = Returned {
        failed: false,
        address: 0x1_0000_1000,
        size: 960,
        frames: 5,
    };
    assert_eq!(
        Event::parse(0x0500_1005, &payload),
        Some(Event::Buffer(buffer))
    );
    assert!(
        (0..payload.len()).all(|length| Event::parse(0x0500_1005, &payload[..length]).is_none())
    );
}

#[test]
fn a_reply_is_the_response_or_a_refusal_or_malformed() {
    let read = |opcode, words: &[u32]| {
        let payload: Vec<_> = words.iter().flat_map(|it| it.to_le_bytes()).collect();
        read_response::<Requested>(opcode, &payload).map(|(it, _)| it.outcome.param_id)
    };
    let refused = Err(BadReply::Refused(Status::BUSY));
    assert_eq!(read(0x0200_1002, &[7, 0]), Ok(7));
    assert_eq!(read(0x0200_1002, &[7, 12]), refused);
    assert_eq!(read(0x0200_1005, &[0x0100_100f, 12]), refused);
    for (opcode, words) in [
        (0x0200_1002, &[7][..]),
        (0x0200_1003, &[7, 0]),
        (0x0200_1005, &[7, 0]),
    ] {
        assert_eq!(read(opcode, words), Err(BadReply::Malformed));
    }
}
