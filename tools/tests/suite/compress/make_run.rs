// SPDX-License-Identifier: GPL-2.0

//! `make run` with a compressed file.

use super::media;
use harness::{make, Audio, Vm, HDK, REFERENCE};
use std::path::Path;

/// Returns what it said.
#[track_caller]
fn assert_says(file: &Path, board: &str, succeeds: bool, words: &str) -> String {
    let file = format!("FILE={}", file.display());
    let said = harness::assert_says(
        make(["run", &file, &format!("BOARD={board}")]),
        succeeds,
        words,
    );
    assert!(!said.contains("Converting"), "{said}");
    said
}

#[test]
fn plays_a_compressed_file_or_says_why_not() {
    let mut files = Vm::new(REFERENCE);
    let mut make = |name: &str, audio: &Audio, options: &str| {
        media::encode(&mut files, name, audio, options);
        files.data().join(name)
    };
    let at = |rate, audio| Audio { rate, ..audio };

    let disc = at(44_100, media::deep_noise(1, 9000));
    let flac = make("it's $HOME `é`.flac", &disc, "");
    let said = assert_says(&flac, "", true, "bit for bit");
    let (_, path) = said.split_once("/results/").expect("no WAV file is named");
    let path = Path::new("/cache/results").join(path.lines().next().unwrap());
    Audio::read_wav(&path).assert_same(&disc);

    let mp3 = make("song.mp3", &at(44_100, media::soft_noise(2, 9000)), "");
    assert_says(&mp3, "", true, "to within rounding");
    assert_says(&mp3, HDK, true, "the length matches");
    assert_says(&mp3, "toaster", false, "BOARD is one of");
}
