// SPDX-License-Identifier: GPL-2.0

//! `make run`: plays a clip or a WAV file on a board, and says what came out.
//!
//! The arguments are the file and the board, either of which may be empty.

use std::{
    env,
    f64::consts::TAU,
    ffi::{OsStr, OsString},
    ops::RangeInclusive,
    process::{Command, ExitCode},
};

use harness::{
    checkout, on_host, opcode, output_of, shipped_topology, topology, Audio, Case, Format, Route,
    Topology, Vm, HDK, RB3, REFERENCE, SPEAKER,
};

const ROUTE: Route = Route::playback(0, SPEAKER);

struct Song {
    audio: Audio,
    format: Format,
}

impl Song {
    /// A rising chord of two seconds.
    fn clip() -> Self {
        const NOTES: [f64; 4] = [261.63, 329.63, 392.0, 523.25];
        let audio = Audio::from_fn(48_000, 2, 96_000, |frame, channel| {
            let notes = NOTES.iter().enumerate().map(|(index, hertz)| {
                let time = (frame as f64 / 48_000.0 - 0.25 * index as f64).max(0.0);
                let level = if index % 2 == channel { 9000.0 } else { 4000.0 };
                level * (-3.0 * time).exp() * (TAU * hertz * time).sin()
            });
            (notes.sum::<f64>() as i32) << 16
        });
        Self {
            audio,
            format: Format::S16,
        }
    }

    /// Takes the samples out of a WAV file, unchanged.
    fn read(path: &OsStr) -> Result<Self, String> {
        let mut url = OsString::from("file:");
        url.push(path);
        let mut ffprobe = Command::new("ffprobe");
        ffprobe.args(["-v", "error", "-select_streams", "a:0", "-of", "csv=p=0"]);
        ffprobe.args(["-show_entries", "stream=codec_name,sample_rate,channels"]);
        let description = output_of(ffprobe.arg(&url));
        let description = String::from_utf8_lossy(&description);
        let [codec, rate, channels, ..] = description.trim().split(',').collect::<Vec<_>>()[..]
        else {
            return Err("the file has no audio".into());
        };
        let format = match codec {
            "pcm_s16le" => Format::S16,
            "pcm_s24le" => Format::S24Packed,
            "pcm_s32le" => Format::S32,
            _ => {
                return Err(format!(
                    "the file's samples are {codec}, and the DSP takes signed 16, 24 or 32 bits. \
                     To convert it: ffmpeg -i FILE -c:a pcm_s16le converted.wav"
                ))
            }
        };
        let (Ok(rate @ 1..), Ok(channels @ 1..)) = (rate.parse(), channels.parse()) else {
            return Err("the file's header gives no rate or no channels".into());
        };
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(["-v", "error", "-i"]).arg(&url);
        let raw = output_of(ffmpeg.args(["-map", "0:a:0", "-f", "s32le", "-"]));
        let audio = Audio::from_raw(&raw, Format::S32, rate, channels);
        match audio.frames() {
            0 => Err("the file has no samples".into()),
            _ => Ok(Self { audio, format }),
        }
    }

    /// Says why a board's speaker PCM does not take this, if it does not.
    fn misfit(&self, board: &str) -> Option<String> {
        let file = match board {
            RB3 => shipped_topology("QCS6490-RB3Gen2"),
            HDK => shipped_topology("SM8550-HDK"),
            _ => topology(REFERENCE),
        };
        let topology = Topology::read(&file);
        let offer = topology.offer(ROUTE.device);
        let Audio { rate, channels, .. } = self.audio;
        let mut reasons = Vec::new();
        if !offer.formats.contains(&self.format) {
            let formats: Vec<_> = offer.formats.iter().map(Format::to_string).collect();
            reasons.push(format!("{}, not {}", formats.join(" or "), self.format));
        }
        if !offer.rates.contains(&rate) {
            reasons.push(format!("{} Hz, not {rate}", span(&offer.rates)));
        }
        if !offer.channels.contains(&channels) {
            reasons.push(format!(
                "{} channels, not {channels}",
                span(&offer.channels)
            ));
        }
        let reasons = reasons.join("; ");
        (!reasons.is_empty()).then(|| format!("the topology of {board} offers {reasons}"))
    }
}

fn span<T: PartialEq + std::fmt::Display>(range: &RangeInclusive<T>) -> String {
    match range.start() == range.end() {
        true => format!("only {}", range.start()),
        false => format!("{} to {}", range.start(), range.end()),
    }
}

fn seconds(audio: &Audio) -> f64 {
    audio.frames() as f64 / f64::from(audio.rate)
}

fn choose_board<'a>(song: &Song, wanted: &'a str) -> Result<&'a str, String> {
    if !["", RB3, HDK, REFERENCE].contains(&wanted) {
        return Err(format!("BOARD is one of {RB3}, {HDK} and {REFERENCE}"));
    }
    let board = if wanted.is_empty() { RB3 } else { wanted };
    let Some(reason) = song.misfit(board) else {
        return Ok(board);
    };
    if let Some(reason) = song.misfit(REFERENCE) {
        return Err(format!("no board can play the file: even {reason}"));
    }
    if !wanted.is_empty() {
        return Err(format!("{reason}. BOARD={REFERENCE} can play the file"));
    }
    println!("Using the {REFERENCE} board, as {reason}.");
    Ok(REFERENCE)
}

/// Describes what the speaker played, or how it is wrong. Silence at the ends does not count.
fn compare(song: &Song, sink: &Audio) -> Result<String, String> {
    let (sent, heard) = (song.audio.trimmed(), sink.trimmed());
    if (song.format, sent.rate, sent.channels) == (Format::S16, heard.rate, heard.channels) {
        return match heard == sent {
            true => Ok("The output matches the input bit for bit.".into()),
            false => Err(format!(
                "the output differs from the input, from frame {} of the sound on",
                heard.common_frames(&sent)
            )),
        };
    }
    // What is too quiet for 16 bits is silence at the speaker.
    let audible = song.audio.map16(|sample| sample / 2).trimmed();
    let (expected, got) = (seconds(&audible), seconds(&heard));
    if got < expected - 0.05 || got > seconds(&sent) + 0.05 {
        return Err(format!("{expected:.2} s of sound came out as {got:.2} s"));
    }
    Ok(format!(
        "The DSP converted it to {} Hz, {} channels, so the bits differ; the length matches.",
        heard.rate, heard.channels
    ))
}

fn play(song: &Song, board: &str) -> Result<(), String> {
    let built = Command::new(checkout("scripts/vm")).arg("--build").status();
    if !built.is_ok_and(|status| status.success()) {
        return Err("the rig could not be built".into());
    }
    let (format, length) = (song.format, seconds(&song.audio));
    let Audio { rate, channels, .. } = song.audio;
    println!("Booting {board} under QEMU, with the Rust drivers and a mock DSP.");
    println!("Playing {length:.1} s of {format}, {rate} Hz, {channels} channels with aplay.");

    let mut vm = Vm::labelled("run", board);
    vm.file("song", &song.audio.to_raw(format));
    vm.option("--timeout", (900.0 + 10.0 * length).round().to_string());
    let outcome = vm.shell(&format!(
        "amixer -q cset name='{ROUTE}' on &&
        aplay -q -D hw:0,0 -t raw -f {format} -r {rate} -c {channels} /in/data/song"
    ));
    if outcome.status != Some(0) {
        return Err(format!("playing failed:\n{}", outcome.output));
    }

    let case = Case { dir: outcome.dir };
    let (buffers, packets) = (case.count(opcode::WRITE), case.packets().len());
    println!(
        "The DSP took {buffers} buffers, among {packets} packets, and saw no protocol violation."
    );
    println!(
        "Speaker output: {}",
        on_host(&case.sink_path(SPEAKER)).display()
    );
    println!("{}", compare(song, &case.sink(SPEAKER))?);
    Ok(())
}

fn run() -> Result<(), String> {
    let argument = |index| env::args_os().nth(index).unwrap_or_default();
    let (file, board) = (argument(1), argument(2));
    let song = match file.is_empty() {
        true => Song::clip(),
        false => Song::read(&file)?,
    };
    play(&song, choose_board(&song, &board.to_string_lossy())?)
}

fn main() -> ExitCode {
    let Err(message) = run() else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {message}");
    ExitCode::FAILURE
}
