// SPDX-License-Identifier: GPL-2.0

//! Plays files and gapless albums on an ALSA compress device, and exercises it for the tests.

mod fuzz;
mod script;
mod stream;
mod track;

use anyhow::{bail, Context, Result};
use offload::device::{self, Trigger};
use stream::Stream;
use track::Track;

const USAGE: &str = "\
usage: offload play DEVICE FILE...               play the files as a gapless album
       offload script DEVICE STEP...             make these requests
       offload fuzz DEVICE SEED COUNT [FILE]...  make random requests; with no file, to record
DEVICE is the N of /dev/snd/comprC0DN; ALSA_CARD names another card than 0.
A FILE is MP3, AAC, FLAC, ALAC, Opus, Vorbis or WAV.";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [command, number, rest @ ..] = arguments.as_slice() else {
        bail!("{USAGE}\n{}", script::STEPS);
    };
    let number = number.parse().context("DEVICE is not a number")?;
    match (command.as_str(), rest) {
        ("play", [_, ..]) => play(number, rest),
        ("script", _) => script::run(number, rest),
        ("fuzz", [seed, count, files @ ..]) => {
            fuzz::run(number, seed.parse()?, count.parse()?, &load(files)?)
        }
        _ => bail!("{USAGE}\n{}", script::STEPS),
    }
}

fn load(paths: &[String]) -> Result<Vec<Track>> {
    paths.iter().map(|path| Track::load(path)).collect()
}

fn play(number: u32, paths: &[String]) -> Result<()> {
    let tracks = load(paths)?;
    let mut stream = Stream::open(number, false)
        .with_context(|| format!("cannot open compress device {number}; is a route on?"))?;
    // The largest fragments wake the host least often.
    stream.geometry.fragment_size = stream.device.caps()?.fragment_size[1];
    let device = stream.device.clone();
    for (index, (track, path)) in tracks.into_iter().zip(paths).enumerate() {
        let (rate, channels) = (track.codec.rate, track.codec.channels_in);
        stream.select(track);
        if index > 0 {
            device.trigger(Trigger::NextTrack)?;
        }
        stream.set_params().with_context(|| {
            format!("the device refuses {path} ({rate} Hz, {channels} channels); dmesg says why")
        })?;
        stream.set_metadata()?;
        if index > 0 {
            device.trigger(Trigger::PartialDrain)?;
        }
        println!("{path}: {rate} Hz, {channels} channels");
        stream.fill(usize::MAX)?;
        if index == 0 {
            device.trigger(Trigger::Start)?;
        }
        while stream.remaining() > 0 {
            stream.write(stream.geometry.fragment_size as usize)?;
            print_position(&stream)?;
        }
    }
    device
        .trigger(Trigger::Drain)
        .context("the stream failed")?;
    print_position(&stream)
}

fn print_position(stream: &Stream) -> Result<()> {
    let stamp = stream.device.timestamp()?;
    let (copied, rendered) = (stamp.copied, stamp.rendered);
    let seconds = rendered as f64 / f64::from(stamp.rate);
    println!("{seconds:8.3} s  {rendered} frames rendered  {copied} bytes copied");
    Ok(())
}
