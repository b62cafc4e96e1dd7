// SPDX-License-Identifier: GPL-2.0

//! Has the DSP decode a file, and compares that with what ffmpeg does.

use std::fs;

use harness::{opcode, Audio, Case, Format, Route, HDK, RB3, REFERENCE, SPEAKER};

use crate::{
    media::{Media, Shape},
    name_output, plan_boot, seconds, RATES,
};

const ROUTE: Route = Route::playback(4, SPEAKER);
const SPEAKER_LINK: &str = "link105";
/// The DSP's codecs, and the containers out of which the guest's player takes each.
const CODECS: [(&str, &[&str]); 6] = [
    ("mp3", &["mp3"]),
    ("aac", &["aac", "mov"]),
    ("flac", &["flac", "ogg"]),
    ("alac", &["mov"]),
    ("opus", &["ogg"]),
    ("vorbis", &["ogg"]),
];
/// Decoders may disagree by this much, in steps of a 16-bit sample.
const ROUNDING: i64 = 2;
/// A DSP trims less than an encoder may have added: up to two frames of AAC stay at either end.
const UNTRIMMED: usize = 2 * 1024;
/// AAC has decoders make up noise. Audio that is wrong stays far below this, in decibels.
const LEAST_LIKENESS: f64 = 10.0;

fn is_lossless(media: &Media) -> bool {
    media.codec == "flac" || media.codec == "alac"
}

/// Says why a board cannot decode the file, if that is plain without trying.
fn obstacle(media: &Media, board: &str) -> Option<String> {
    let Media {
        codec,
        rate,
        channels,
        bits,
        ..
    } = media;
    let container = media.container.split(',').next().unwrap_or_default();
    let Some((_, containers)) = CODECS.iter().find(|(name, _)| name == codec) else {
        return Some(format!("the DSP does not take {codec}"));
    };
    if board == RB3 {
        Some(format!("the topology of {RB3} has no compress device"))
    } else if !containers.contains(&container) {
        Some(format!(
            "the guest's player does not take {codec} out of {container}"
        ))
    } else if *channels > 2 {
        Some(format!(
            "the DSP decodes mono and stereo, not {channels} channels"
        ))
    } else if !RATES.contains(rate) {
        Some(format!("the DSP decodes the standard rates, not {rate} Hz"))
    } else if is_lossless(media) && ![16, 24].contains(bits) {
        Some(format!("the DSP decodes 16 and 24 bits, not {bits}"))
    } else {
        None
    }
}

/// Makes the speaker port carry the audio as it is.
fn device_tree(shape: Shape) -> String {
    let Shape { rate, channels, .. } = shape;
    let format = shape.format.to_string().to_lowercase();
    format!(
        r#"&{SPEAKER_LINK} {{
            convert-rate = <{rate}>;
            convert-channels = <{channels}>;
            convert-sample-format = "{format}";
        }};"#
    )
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
fn compare(
    media: &Media,
    decoded: &Audio,
    sink: &Audio,
    converted: bool,
) -> Result<String, String> {
    let (expected, got) = (seconds(decoded), seconds(sink));
    if (got - expected).abs() > 0.02 + UNTRIMMED as f64 / f64::from(decoded.rate) {
        return Err(format!("{expected:.2} s of sound came out as {got:.2} s"));
    }
    match (converted, is_lossless(media)) {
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

/// Returns why the file has to be converted instead, if it has.
pub fn play(media: &Media, board: Option<&str>) -> Result<Option<String>, String> {
    let board = board.unwrap_or(REFERENCE);
    if let Some(obstacle) = obstacle(media, board) {
        return Ok(Some(obstacle));
    }
    let format = if media.bits == 24 {
        Format::S24
    } else {
        Format::S16
    };
    let shape = Shape {
        format,
        ..media.shape()
    };
    let decoded = media.decode(shape)?;
    let bytes = fs::read(&media.path).map_err(|error| error.to_string())?;
    let mut vm = plan_boot("run-compressed", board, &decoded, &bytes);
    if board == REFERENCE {
        vm.dts(&device_tree(shape));
    }
    let (
        length,
        Media {
            codec,
            rate,
            channels,
            ..
        },
    ) = (seconds(&decoded), media);
    println!(
        "Playing {length:.1} s of {codec}, {rate} Hz, {channels} channels on the compress device."
    );
    let outcome = vm.shell(&format!(
        "amixer -q cset name='{ROUTE}' on && offload play {} /in/data/song >/out/positions",
        ROUTE.device
    ));
    if outcome.output.contains("vm: the kernel reported") {
        return Err(format!("playing failed:\n{}", outcome.output));
    }
    if outcome.status != Some(0) {
        let said = outcome.output.lines().last().unwrap_or_default().trim();
        return Ok(Some(format!(
            "the compress device did not play it ({said})"
        )));
    }

    let case = Case { dir: outcome.dir };
    let (buffers, sink) = (case.count(opcode::WRITE), case.sink(SPEAKER));
    println!("The DSP decoded {buffers} buffers, and saw no protocol violation.");
    name_output(&case);
    let converted = board == HDK && (*rate, *channels, format) != (48_000, 2, Format::S16);
    // The decoders may part ways on a file that is damaged, or is several streams in a row.
    let verdict = compare(media, &decoded, &sink, converted);
    Ok(verdict.inspect(|verdict| println!("{verdict}")).err())
}
