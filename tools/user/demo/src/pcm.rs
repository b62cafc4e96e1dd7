// SPDX-License-Identifier: GPL-2.0

//! Plays samples with aplay.

use std::{f64::consts::TAU, ops::RangeInclusive};

use harness::{
    opcode, shipped_topology, topology, Audio, Case, Format, Route, Topology, HDK, RB3, REFERENCE,
    SPEAKER,
};

use crate::{
    media::{Media, Shape},
    name_output, plan_boot, seconds, RATES,
};

const ROUTE: Route = Route::playback(0, SPEAKER);
/// What the speaker of every board gets.
const AT_SPEAKER: Shape = Shape {
    format: Format::S16,
    rate: 48_000,
    channels: 2,
};

/// A rising chord of two seconds.
fn clip() -> Audio {
    const NOTES: [f64; 4] = [261.63, 329.63, 392.0, 523.25];
    Audio::from_fn(48_000, 2, 96_000, |frame, channel| {
        let notes = NOTES.iter().enumerate().map(|(index, hertz)| {
            let time = (frame as f64 / 48_000.0 - 0.25 * index as f64).max(0.0);
            let level = if index % 2 == channel { 9000.0 } else { 4000.0 };
            level * (-3.0 * time).exp() * (TAU * hertz * time).sin()
        });
        (notes.sum::<f64>() as i32) << 16
    })
}

fn span<T: PartialEq + std::fmt::Display>(range: &RangeInclusive<T>) -> String {
    match range.start() == range.end() {
        true => format!("only {}", range.start()),
        false => format!("{} to {}", range.start(), range.end()),
    }
}

/// Returns the nearest shape that a board's speaker PCM takes, and why that differs if it does.
fn fit(wanted: Shape, board: &str) -> (Shape, Option<String>) {
    let file = match board {
        RB3 => shipped_topology("QCS6490-RB3Gen2"),
        HDK => shipped_topology("SM8550-HDK"),
        _ => topology(REFERENCE),
    };
    let topology = Topology::read(&file);
    let offer = topology.offer(ROUTE.device);
    let (mut shape, mut reasons) = (wanted, Vec::new());
    if !offer.formats.contains(&wanted.format) {
        shape.format = offer.formats[0];
        let formats: Vec<_> = offer.formats.iter().map(Format::to_string).collect();
        reasons.push(format!("{}, not {}", formats.join(" or "), wanted.format));
    }
    let mut rates = RATES.into_iter().filter(|rate| offer.rates.contains(rate));
    shape.rate = rates
        .find(|rate| *rate >= wanted.rate)
        .unwrap_or(*offer.rates.end());
    if !offer.rates.contains(&wanted.rate) {
        reasons.push(format!("{} Hz, not {}", span(&offer.rates), wanted.rate));
    } else if shape.rate != wanted.rate {
        reasons.push(format!("the standard rates, not {} Hz", wanted.rate));
    }
    if !offer.channels.contains(&wanted.channels) {
        shape.channels = AT_SPEAKER.channels;
        let offered = span(&offer.channels);
        reasons.push(format!("{offered} channels, not {}", wanted.channels));
    }
    let reasons = reasons.join("; ");
    let misfit = (!reasons.is_empty()).then(|| format!("the topology of {board} offers {reasons}"));
    (shape, misfit)
}

/// ffmpeg has the centre and the subwoofer before the rear channels, and ALSA after them.
fn in_alsa_order(audio: Audio) -> Audio {
    let order: &[usize] = match audio.channels {
        5 => &[0, 1, 3, 4, 2],
        6 => &[0, 1, 4, 5, 2, 3],
        8 => &[0, 1, 4, 5, 2, 3, 6, 7],
        _ => return audio,
    };
    Audio::from_fn(
        audio.rate,
        audio.channels,
        audio.frames(),
        |frame, channel| audio.samples[frame * audio.channels + order[channel]],
    )
}

fn compare_bits(sent: &Audio, heard: &Audio) -> Result<String, String> {
    match heard == sent {
        true => Ok("The output matches the input bit for bit.".into()),
        false => Err(format!(
            "the output differs from the input, from frame {} of the sound on",
            heard.common_frames(sent)
        )),
    }
}

/// `converted` is what ffmpeg makes of the audio for the speaker.
fn compare_lengths(sent: &Audio, converted: &Audio, heard: &Audio) -> Result<String, String> {
    // What is all but silent may be silence after the DSP's conversion.
    let audible = converted.map16(|sample| sample / 8).trimmed();
    let (expected, got) = (seconds(&audible), seconds(heard));
    if got < expected - 0.05 || got > seconds(sent) + 0.05 {
        return Err(format!("{expected:.2} s of sound came out as {got:.2} s"));
    }
    Ok(format!(
        "The DSP converted it to {} Hz, {} channels, so the bits differ; the length matches.",
        heard.rate, heard.channels
    ))
}

/// Returns what the speaker played, without the silence at the ends.
fn play(audio: &Audio, format: Format, board: &str) -> Result<Audio, String> {
    let vm = plan_boot("run", board, audio, &audio.to_raw(format));
    let (length, Audio { rate, channels, .. }) = (seconds(audio), audio);
    println!("Playing {length:.1} s of {format}, {rate} Hz, {channels} channels with aplay.");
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
    name_output(&case);
    Ok(case.sink(SPEAKER).trimmed())
}

pub fn play_clip(board: Option<&str>) -> Result<(), String> {
    let heard = play(&clip(), Format::S16, board.unwrap_or(RB3))?;
    println!("{}", compare_bits(&clip().trimmed(), &heard)?);
    Ok(())
}

/// `obstacle` says why the DSP does not get the file as it is, if that is known already.
pub fn play_file(
    media: &Media,
    board: Option<&str>,
    obstacle: Option<String>,
) -> Result<(), String> {
    let board = board.unwrap_or_else(|| match fit(media.shape(), RB3) {
        (_, None) => RB3,
        (_, Some(misfit)) => {
            println!("Using the {REFERENCE} board, as {misfit}.");
            REFERENCE
        }
    });
    let (shape, misfit) = fit(media.shape(), board);
    let Shape {
        format,
        rate,
        channels,
    } = shape;
    if let Some(reason) = obstacle.or(misfit) {
        println!(
            "Converting with ffmpeg to {format}, {rate} Hz, {channels} channels, as {reason}."
        );
    }
    let audio = in_alsa_order(media.decode(shape)?);
    let (sent, heard) = (audio.trimmed(), play(&audio, format, board)?);
    let verdict = match shape == AT_SPEAKER {
        true => compare_bits(&sent, &heard),
        false => compare_lengths(&sent, &media.decode(AT_SPEAKER)?, &heard),
    };
    println!("{}", verdict?);
    Ok(())
}
