// SPDX-License-Identifier: GPL-2.0

//! `make run`, with no file and with the user's own.

use std::{fs, path::Path, process::Command};

use harness::{checkout, Audio, RB3};

/// Returns whether it succeeded, and all that it said.
fn make_run(name: &str, contents: &[u8], board: &str) -> (bool, String) {
    let mut make = Command::new("make");
    make.arg("-sC").arg(checkout("")).arg("run");
    if !name.is_empty() {
        let path = Path::new("/cache/results").join(name);
        fs::create_dir_all("/cache/results").unwrap();
        fs::write(&path, contents).unwrap();
        make.arg(format!("FILE={}", path.display()));
    }
    let output = make.arg(format!("BOARD={board}")).output().unwrap();
    let text = [output.stdout, output.stderr].concat();
    (
        output.status.success(),
        String::from_utf8_lossy(&text).into(),
    )
}

#[track_caller]
fn assert_says((succeeded, text): (bool, String), succeeds: bool, words: &str) {
    assert!(succeeded == succeeds && text.contains(words), "{text}");
}

#[test]
fn plays_or_says_why_not() {
    let speaker = || {
        let path = "/cache/results/main/run/out/sink-WSA_CODEC_DMA_RX_0.wav";
        Audio::read_wav(Path::new(path)).trimmed()
    };
    assert_says(make_run("", b"", ""), true, "matches the input bit for bit");

    let noise = Audio::noise(1, 5000);
    let awkward = "it's a \"song\", $HOME $(false) `é`.wav";
    assert_says(
        make_run(awkward, &noise.to_wav(16), ""),
        true,
        "bit for bit",
    );
    speaker().assert_same(&noise);

    let disc = Audio::tone(1000.0, 44_100, 1, 8820).to_wav(24);
    assert_says(make_run("disc.wav", &disc, ""), true, "the length matches");
    assert!(speaker().slice(2400..7200).tone_in(0, 1000.0).1 > 0.999);
    let refusal = "offers S16_LE, not S24_3LE; only 48000 Hz, not 44100; only 2 channels, not 1";
    assert_says(make_run("disc.wav", &disc, RB3), false, refusal);

    let fast = Audio::tone(1000.0, 384_000, 2, 100).to_wav(16);
    assert_says(
        make_run("fast.wav", &fast, ""),
        false,
        "192000 Hz, not 384000",
    );
    assert_says(
        make_run("old.wav", &noise.to_wav(8), ""),
        false,
        "are pcm_u8",
    );
    assert_says(
        make_run("notes.wav", b"la la", ""),
        false,
        "not an audio file",
    );
    assert_says(make_run("", b"", "toaster"), false, "BOARD is one of");
}
