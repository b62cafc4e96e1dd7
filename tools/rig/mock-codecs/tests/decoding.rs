// SPDX-License-Identifier: GPL-2.0

//! The decoders find the frames of a stream wherever it is cut, and depend on the format block.

use mock_codecs::Decoder;
use std::process::Command;

const FRAMES: usize = 20 * 1024;
const AAC: (u32, u32) = (0x0700_101f, 0x0900_1001);
const FLAC: (u32, u32) = (0x0700_102f, 0x0900_1004);
const ALAC: (u32, u32) = (0x0700_102b, 0x0900_1002);

fn encode(options: &str) -> Vec<u8> {
    let source = format!("anoisesrc=seed=1:amplitude=0.3,atrim=end_sample={FRAMES}");
    let output = Command::new("ffmpeg")
        .args([
            "-loglevel",
            "error",
            "-f",
            "lavfi",
            "-i",
            &source,
            "-map",
            "0",
            "-ac",
            "2",
        ])
        .args(options.split(' '))
        .arg("-")
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// Returns the samples and the number of errors.
fn decode(ids: (u32, u32), block: &[u32], stream: &[u8], cut: usize) -> (Vec<i32>, usize) {
    let block: Vec<u8> = block.iter().flat_map(|word| word.to_le_bytes()).collect();
    let mut decoder = Decoder::new(ids.0, ids.1, &block).unwrap();
    let (mut samples, mut errors) = (Vec::new(), 0);
    for piece in stream.chunks(cut).chain([&[][..]]) {
        decoder.push(piece);
        while let Some(frame) = decoder.next_frame(piece.is_empty()) {
            frame.map_or_else(|_| errors += 1, |pcm| samples.extend(pcm.samples));
        }
    }
    (samples, errors)
}

#[test]
fn raw_aac_decodes_like_adts_and_only_with_the_right_block() {
    let (adts, raw) = (encode("-c:a aac -f adts"), encode("-c:a aac -f data"));
    let (samples, errors) = decode(AAC, &[0x2_0000, 2, 48000], &adts, 1001);
    assert_eq!((samples.len(), errors), (2 * (FRAMES + 1024), 0));
    assert!(decode(AAC, &[0x2_0003, 2, 48000], &raw, 777) == (samples.clone(), 0));
    assert!(decode(AAC, &[0x2_0000, 2, 48000], &raw, 777).0 != samples);
    assert_eq!(
        decode(AAC, &[0x2_0000, 2, 44100], &adts, 1001),
        (vec![], FRAMES / 1024 + 1)
    );
}

#[test]
fn flac_and_alac_agree_and_only_with_the_right_blocks() {
    let flac = encode("-sample_fmt s16 -f flac");
    let alac = encode("-c:a alac -sample_fmt s16p -f data");
    let flac_block = |depth: u32| [(depth << 16) | 2, 0x2000_0010, 48000, 1, 1];
    let alac_block = |depth: u32| {
        [
            4096,
            0x0a28_0000 | (depth << 8),
            0x00ff_020e,
            0,
            0,
            48000,
            0,
        ]
    };
    let (samples, errors) = decode(FLAC, &flac_block(16), &flac, 333);
    assert_eq!((samples.len(), errors), (2 * FRAMES, 0));
    assert!(decode(ALAC, &alac_block(16), &alac, 5003) == (samples.clone(), 0));
    assert!(decode(FLAC, &flac_block(24), &flac, 333).0.is_empty());
    assert!(decode(ALAC, &alac_block(24), &alac, 5003).0 != samples);
    assert!(Decoder::new(FLAC.0, ALAC.1, &[0; 28]).is_err());
}
