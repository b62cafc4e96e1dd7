// SPDX-License-Identifier: GPL-2.0

//! `make run`, with no file and with the user's own.

use std::{fs, path::Path, process::Command};

use harness::{assert_says, make, output_of, Audio, RB3};

const FILES: &str = "/cache/results/make_run";

fn file(name: &str, contents: &[u8]) -> String {
    fs::create_dir_all(FILES).unwrap();
    fs::write(Path::new(FILES).join(name), contents).unwrap();
    format!("FILE={FILES}/{name}")
}

fn encoded(name: &str, audio: &Audio, options: &str) -> String {
    file("source.wav", &audio.to_wav(16));
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .current_dir(FILES)
        .args(["-nostdin", "-y", "-i", "source.wav"]);
    output_of(ffmpeg.args(options.split_whitespace()).arg(name));
    format!("FILE={FILES}/{name}")
}

fn speaker() -> Audio {
    let path = "/cache/results/main/run/out/sink-WSA_CODEC_DMA_RX_0.wav";
    Audio::read_wav(Path::new(path)).trimmed()
}

/// A fifth of a second.
fn tone(rate: u32, channels: usize) -> Audio {
    Audio::tone(1000.0, rate, channels, rate as usize / 5)
}

#[track_caller]
fn assert_tone_was_heard() {
    let (_, share) = speaker().slice(2400..7200).tone_in(0, 1000.0);
    assert!(share > 0.99, "{share}");
}

/// Plays a tone that has to be converted, and checks the one line that says why.
#[track_caller]
fn assert_converts(arguments: &[&str], reason: &str) {
    let said = assert_says(make([&["run"], arguments].concat()), true, reason);
    let lines: Vec<_> = said
        .lines()
        .filter(|it| it.starts_with("Converting"))
        .collect();
    assert!(lines.len() == 1 && lines[0].contains(reason), "{said}");
    assert_tone_was_heard();
}

#[test]
fn plays_or_says_why_not() {
    assert_says(make(["run"]), true, "matches the input bit for bit");

    let noise = Audio::noise(1, 5000);
    let awkward = file("it's a \"song\", $HOME $(false) `é`.wav", &noise.to_wav(16));
    let said = assert_says(make(["run", &awkward]), true, "bit for bit");
    assert!(!said.contains("Converting"), "{said}");
    speaker().assert_same(&noise);
    let aiff = encoded("big-endian.aiff", &noise, "");
    assert_says(make(["run", &aiff]), true, "does not take pcm_s16be");
    speaker().assert_same(&noise);

    let disc = file("disc.wav", &tone(44_100, 1).to_wav(24));
    assert_says(make(["run", &disc]), true, "the length matches");
    assert_tone_was_heard();
    let rb3 = &format!("BOARD={RB3}");
    let misfit = "offers S16_LE, not S24_3LE; only 48000 Hz, not 44100; only 2 channels, not 1";
    assert_converts(&[&disc, rb3], misfit);
    let mp3 = encoded("song.mp3", &tone(48_000, 2), "");
    assert_converts(&[&mp3, rb3], "has no compress device");

    for (name, rate, channels, options, reason) in [
        (
            "float.wav",
            48_000,
            2,
            "-c:a pcm_f32le",
            "does not take pcm_f32le",
        ),
        ("old.wav", 8000, 1, "-c:a pcm_u8", "does not take pcm_u8"),
        ("xa.wav", 37_800, 2, "", "standard rates, not 37800 Hz"),
        ("fast.wav", 384_000, 2, "", "192000 Hz, not 384000"),
        ("array.wav", 48_000, 10, "", "8 channels, not 10"),
        ("six.flac", 48_000, 6, "", "not 6 channels"),
        (
            "clip.webm",
            48_000,
            2,
            "-c:a libopus",
            "opus out of matroska",
        ),
        (
            "ltp.m4a",
            48_000,
            2,
            "-profile:a aac_ltp -strict -2",
            "did not play it",
        ),
    ] {
        assert_converts(&[&encoded(name, &tone(rate, channels), options)], reason);
    }

    let silence = file("silence.wav", &noise.map16(|_| 0).to_wav(16));
    assert_says(make(["run", &silence]), true, "bit for bit");
    for (argument, words) in [
        (file("notes.wav", b"la la"), "not an audio file"),
        (
            file("empty.wav", &noise.slice(0..0).to_wav(16)),
            "has no samples",
        ),
        (format!("FILE={FILES}/absent"), "absent"),
        ("BOARD=toaster".into(), "BOARD is one of"),
    ] {
        assert_says(make(["run", &argument]), false, words);
    }
}
