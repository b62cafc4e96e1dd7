// SPDX-License-Identifier: GPL-2.0

//! `make run` for a compressed file: has the DSP decode it, and compares that with what ffmpeg does.
//!
//! The arguments are the file and the board, which may be empty.

use std::{
    env,
    ffi::{OsStr, OsString},
    fs,
    process::{Command, ExitCode},
};

use harness::{checkout, on_host, opcode, Audio, Case, Format, Route, Vm};
use harness::{HDK, RB3, REFERENCE, SPEAKER};

const ROUTE: Route = Route::playback(4, SPEAKER);
const SPEAKER_LINK: &str = "link105";
const CODECS: [&str; 6] = ["mp3", "aac", "flac", "alac", "opus", "vorbis"];
/// Decoders may disagree by this much, in steps of a 16-bit sample.
const ROUNDING: i64 = 2;
/// A DSP trims less than an encoder may have added: up to two frames of AAC stay at either end.
const UNTRIMMED: usize = 2 * 1024;
/// AAC has decoders make up noise. Audio that is wrong stays far below this, in decibels.
const LEAST_LIKENESS: f64 = 10.0;

struct Song {
    bytes: Vec<u8>,
    codec: String,
    format: Format,
    decoded: Audio,
}

fn run_tool(command: &mut Command) -> Result<Vec<u8>, String> {
    let output = command.output().map_err(|error| error.to_string())?;
    let errors = String::from_utf8_lossy(&output.stderr);
    match output.status.success() {
        true => Ok(output.stdout),
        false => Err(format!("ffmpeg cannot read the file:\n{}", errors.trim())),
    }
}

impl Song {
    fn read(path: &OsStr) -> Result<Self, String> {
        let mut url = OsString::from("file:");
        url.push(path);
        let mut ffprobe = Command::new("ffprobe");
        ffprobe.args([
            "-v",
            "error",
            "-select_streams",
            "a:0",
            "-of",
            "default=nw=1",
        ]);
        let description = run_tool(ffprobe.arg("-show_streams").arg(&url))?;
        let description = String::from_utf8_lossy(&description);
        let field = |name: &str| {
            let mut pairs = description.lines().filter_map(|line| line.split_once('='));
            pairs.find(|pair| pair.0 == name).map_or("", |pair| pair.1)
        };
        let codec = field("codec_name");
        let (Ok(rate @ 1..), Ok(channels @ 1..)) =
            (field("sample_rate").parse(), field("channels").parse())
        else {
            return Err("the file has no audio".into());
        };
        let convert = "To convert it: ffmpeg -i FILE -ac 2 converted.flac";
        if !CODECS.contains(&codec) {
            let codecs = CODECS.join(", ");
            return Err(format!(
                "the file holds {codec}, and the DSP decodes {codecs}. {convert}"
            ));
        }
        if channels > 2 {
            return Err(format!(
                "the file has {channels} channels, and the DSP decodes mono and stereo. {convert}"
            ));
        }
        let mut ffmpeg = Command::new("ffmpeg");
        if codec == "opus" {
            // Opus leaves the resampling of speech to the decoder, so no other would agree.
            ffmpeg.args(["-c:a", "libopus"]);
        }
        ffmpeg.args(["-v", "error", "-i"]).arg(&url);
        let raw = run_tool(ffmpeg.args(["-map", "0:a:0", "-f", "s32le", "-"]))?;
        if raw.is_empty() {
            return Err("the file has no samples".into());
        }
        Ok(Self {
            bytes: fs::read(path).map_err(|error| error.to_string())?,
            codec: codec.into(),
            format: match field("bits_per_raw_sample") {
                "24" => Format::S24,
                _ => Format::S16,
            },
            decoded: Audio::from_raw(&raw, Format::S32, rate, channels),
        })
    }

    fn is_lossless(&self) -> bool {
        self.codec == "flac" || self.codec == "alac"
    }

    /// Makes the speaker port carry the song as it is.
    fn device_tree(&self) -> String {
        let Audio { rate, channels, .. } = self.decoded;
        let format = self.format.to_string().to_lowercase();
        format!(
            r#"&{SPEAKER_LINK} {{
                convert-rate = <{rate}>;
                convert-channels = <{channels}>;
                convert-sample-format = "{format}";
            }};"#
        )
    }
}

fn seconds(audio: &Audio) -> f64 {
    audio.frames() as f64 / f64::from(audio.rate)
}

fn choose_board(wanted: &str) -> Result<&str, String> {
    match wanted {
        "" => Ok(REFERENCE),
        HDK | REFERENCE => Ok(wanted),
        RB3 => Err(format!(
            "the topology of {RB3} has no compress device. BOARD={HDK} or {REFERENCE} can play the file"
        )),
        _ => Err(format!("BOARD is one of {RB3}, {HDK} and {REFERENCE}")),
    }
}

/// Sample by sample, in steps of 16 bits.
fn differences<'a>(heard: &'a [i32], wanted: &'a [i32]) -> impl Iterator<Item = i64> + 'a {
    let pairs = heard.iter().zip(wanted);
    pairs.map(|(a, b)| i64::from(a >> 16) - i64::from(b >> 16))
}

fn energy(samples: impl Iterator<Item = i64>) -> f64 {
    samples.map(|sample| (sample * sample) as f64).sum()
}

fn compare_lossy(decoded: &Audio, sink: &Audio) -> Result<String, String> {
    let (wanted, channels) = (&decoded.samples, decoded.channels);
    let delayed = |frames: usize| sink.samples.get(frames * channels..).unwrap_or_default();
    let middle = decoded.frames() / 2 * channels;
    let excerpt = &wanted[middle..wanted.len().min(middle + 8192)];
    let misfit = |&frames: &usize| {
        let heard = delayed(frames).get(middle..).unwrap_or_default();
        energy(differences(heard, excerpt)) as u64
    };
    let surplus = sink.frames().saturating_sub(decoded.frames());
    let heard = delayed((0..=surplus).min_by_key(misfit).unwrap_or(0));

    let lengths = match (sink.frames(), decoded.frames()) {
        (ours, theirs) if ours == theirs => String::new(),
        (ours, theirs) => format!(" They trim the ends differently: {ours} and {theirs} frames."),
    };
    if differences(heard, wanted).all(|step| step.abs() <= ROUNDING) {
        return Ok(format!(
            "The output matches ffmpeg's to within rounding.{lengths}"
        ));
    }
    let signal = energy(wanted.iter().map(|sample| i64::from(sample >> 16)));
    let likeness = 10.0 * (signal / energy(differences(heard, wanted))).log10();
    let verdict = format!("differs from ffmpeg's, by {likeness:.0} dB less than the music");
    match likeness >= LEAST_LIKENESS {
        true => Ok(format!(
            "The output {verdict}, as lossy decoders may.{lengths}"
        )),
        false => Err(format!("the output {verdict}")),
    }
}

/// Describes what the speaker played, or how it is wrong.
fn compare(song: &Song, sink: &Audio, converted: bool) -> Result<String, String> {
    let decoded = &song.decoded;
    let (expected, got) = (seconds(decoded), seconds(sink));
    if (got - expected).abs() > 0.02 + UNTRIMMED as f64 / f64::from(decoded.rate) {
        return Err(format!("{expected:.2} s of sound came out as {got:.2} s"));
    }
    match (converted, song.is_lossless()) {
        (true, _) => Ok(format!(
            "The DSP converted it to the board's 48000 Hz, 16 bits and 2 channels; the length \
             matches ffmpeg's. BOARD={REFERENCE} compares the samples."
        )),
        (_, false) => compare_lossy(decoded, sink),
        _ if sink == decoded => Ok("The output matches ffmpeg's bit for bit.".into()),
        _ => Err(format!(
            "the output differs from ffmpeg's, from frame {} on",
            sink.common_frames(decoded)
        )),
    }
}

fn play(song: &Song, board: &str) -> Result<(), String> {
    let built = Command::new(checkout("scripts/vm")).arg("--build").status();
    if !built.is_ok_and(|status| status.success()) {
        return Err("the rig could not be built".into());
    }
    let (codec, length) = (&song.codec, seconds(&song.decoded));
    let Audio { rate, channels, .. } = song.decoded;
    println!("Booting {board} under QEMU, with the Rust drivers and a mock DSP.");
    println!(
        "Playing {length:.1} s of {codec}, {rate} Hz, {channels} channels on the compress device."
    );

    let mut vm = Vm::labelled("run-compressed", board);
    vm.file("song", &song.bytes);
    vm.option("--timeout", (900.0 + 10.0 * length).round().to_string());
    if board == REFERENCE {
        vm.dts(&song.device_tree());
    }
    let outcome = vm.shell(&format!(
        "amixer -q cset name='{ROUTE}' on && offload play {} /in/data/song >/out/positions ||
        {{ dmesg | grep 'compress [ps]'; false; }}",
        ROUTE.device
    ));
    if outcome.status != Some(0) {
        return Err(format!("playing failed:\n{}", outcome.output));
    }

    let case = Case { dir: outcome.dir };
    let (buffers, sink) = (case.count(opcode::WRITE), case.sink(SPEAKER));
    println!("The DSP decoded {buffers} buffers, and saw no protocol violation.");
    println!(
        "Speaker output: {}",
        on_host(&case.sink_path(SPEAKER)).display()
    );
    let converted = board != REFERENCE && (rate, channels, song.format) != (48_000, 2, Format::S16);
    println!("{}", compare(song, &sink, converted)?);
    Ok(())
}

fn run() -> Result<(), String> {
    let argument = |index| env::args_os().nth(index).unwrap_or_default();
    let board = argument(2).to_string_lossy().into_owned();
    play(&Song::read(&argument(1))?, choose_board(&board)?)
}

fn main() -> ExitCode {
    let Err(message) = run() else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {message}");
    ExitCode::FAILURE
}
