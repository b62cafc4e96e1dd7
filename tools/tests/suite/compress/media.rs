// SPDX-License-Identifier: GPL-2.0

//! Makes test media with Debian's encoders, and decodes it without the mock's libraries.

use harness::{output_of, Audio, Format, Vm};
use std::{fs, path::Path, process::Command};

fn ffmpeg(input_options: &str, input: &Path, options: &str, output: &Path) {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-y", "-loglevel", "error"]);
    command
        .args(input_options.split_whitespace())
        .arg("-i")
        .arg(input);
    output_of(command.args(options.split_whitespace()).arg(output));
}

/// Gives the guest `audio` in the format that the name's extension and the options choose.
pub fn encode(vm: &mut Vm, name: &str, audio: &Audio, options: &str) {
    let format = match audio.samples.iter().all(|sample| sample & 0xffff == 0) {
        true => Format::S16,
        false => Format::S24Packed,
    };
    let source = vm.data().with_file_name("source.raw");
    fs::write(&source, audio.to_raw(format)).unwrap();
    let layout = format!(
        "-f s{}le -ar {} -ac {}",
        format.bits(),
        audio.rate,
        audio.channels
    );
    ffmpeg(&layout, &source, options, &vm.data().join(name));
}

/// What ffmpeg's own decoders make of a file.
pub fn decode(path: &Path) -> Audio {
    let output = path.with_extension("decoded.wav");
    ffmpeg("", path, "-c:a pcm_s16le", &output);
    Audio::read_wav(&output)
}

/// Noise with headroom, so that no lossy decoder clips.
pub fn soft_noise(seed: u64, frames: usize) -> Audio {
    Audio::noise(seed, frames).map16(|sample| sample / 4)
}

/// Noise with something in each of 24 bits.
pub fn deep_noise(seed: u64, frames: usize) -> Audio {
    let (high, low) = (Audio::noise(seed, frames), Audio::noise(seed + 1, frames));
    let samples = high
        .samples
        .iter()
        .zip(low.samples)
        .map(|(a, b)| a | ((b >> 16) & 0xff00));
    Audio {
        samples: samples.collect(),
        ..high
    }
}

/// Checks that a sink played `expected` to within rounding, and else nothing but silence.
#[track_caller]
pub fn assert_close(sink: &Audio, expected: &Audio) {
    const TOLERANCE: i32 = 2;
    let narrow = |audio: &Audio| audio.samples.iter().map(|sample| sample >> 16).collect();
    let (sink, expected): (Vec<_>, Vec<_>) = (narrow(sink), narrow(expected));
    let onset = |samples: &[i32]| {
        samples
            .iter()
            .position(|sample| sample.abs() > 2000)
            .expect("no audio") as isize
    };
    let shift = onset(&sink) - onset(&expected);
    let at = |samples: &[i32], index: isize| samples.get(index as usize).copied().unwrap_or(0);
    for index in shift.min(0)..(sink.len() as isize).max(shift + expected.len() as isize) {
        let (played, wanted) = (at(&sink, index), at(&expected, index - shift));
        assert!(
            (played - wanted).abs() <= TOLERANCE,
            "sample {} of {} is {played}, not {wanted}",
            index - shift,
            expected.len()
        );
    }
}
