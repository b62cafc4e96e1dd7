// SPDX-License-Identifier: GPL-2.0

//! `make run`: plays a clip or a file on a board, and says what came out.
//!
//! The arguments are the file and the board, either of which may be empty.

mod compressed;
mod media;
mod pcm;

use std::{
    env,
    process::{Command, ExitCode},
};

use harness::{checkout, on_host, Audio, Case, Vm, HDK, RB3, REFERENCE, SPEAKER};
use media::Media;

const RATES: [u32; 15] = [
    8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 64_000, 88_200, 96_000,
    128_000, 176_400, 192_000,
];

fn seconds(audio: &Audio) -> f64 {
    audio.frames() as f64 / f64::from(audio.rate)
}

fn plan_boot(label: &str, board: &str, audio: &Audio, bytes: &[u8]) -> Vm<'static> {
    println!("Booting {board} under QEMU, with the Rust drivers and a mock DSP.");
    let mut vm = Vm::labelled(label, board);
    vm.file("song", bytes);
    vm.option(
        "--timeout",
        (900.0 + 10.0 * seconds(audio)).round().to_string(),
    );
    vm
}

fn name_output(case: &Case) {
    let path = on_host(&case.sink_path(SPEAKER));
    println!("Speaker output: {}", path.display());
}

fn run() -> Result<(), String> {
    let argument = |index| env::args_os().nth(index).unwrap_or_default();
    let (file, board) = (argument(1), argument(2));
    let board = match board.to_str() {
        Some("") => None,
        Some(board @ (RB3 | HDK | REFERENCE)) => Some(board),
        _ => return Err(format!("BOARD is one of {RB3}, {HDK} and {REFERENCE}")),
    };
    let media = (!file.is_empty())
        .then(|| Media::probe(&file))
        .transpose()?;

    // Choosing a board takes its topology, which this fetches.
    let built = Command::new(checkout("scripts/vm")).arg("--build").status();
    if !built.is_ok_and(|status| status.success()) {
        return Err("the rig could not be built".into());
    }
    let Some(media) = media else {
        return pcm::play_clip(board);
    };
    if media.pcm_format().is_some() {
        return pcm::play_file(&media, board, None);
    }
    match compressed::play(&media, board)? {
        Some(obstacle) => pcm::play_file(&media, board, Some(obstacle)),
        None => Ok(()),
    }
}

fn main() -> ExitCode {
    harness::speak_plainly();
    let Err(message) = run() else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {message}");
    ExitCode::FAILURE
}
