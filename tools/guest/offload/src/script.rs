// SPDX-License-Identifier: GPL-2.0

//! Runs requests one by one, for tests.

use crate::{
    device::{self, Geometry, Trigger},
    stream::{nap, Stream},
    track::Track,
};
use anyhow::{bail, ensure, Context, Result};
use std::{fs, io::Write, process::Command, thread, time::Duration};

pub const STEPS: &str = "\
A STEP is a word with its arguments after colons. STEP!ERRNO expects it to fail in that way.
  open, open-capture, close, caps, get-params, avail, poll[:MS], stamp
  load:FILE, seek:PACKET, record:pcm|aac:RATE:CHANNELS    choose the stream
  set:FIELD:VALUE, geometry:SIZE:COUNT, length:BYTES      adjust it; length limits each transfer
  params, metadata, start, pause, resume, stop, drain, next, partial
  fill[:BYTES], write[:BYTES], read:BYTES:FILE            fill does not wait; read appends
  begin-drain, begin-partial, draining, interrupt, end-drain    drain on another thread
  rendered:FRAMES, copied:BYTES, sleep:MS, run:COMMAND    wait for something
  fail-allocation:N, countdown                            as in pcmctl";

const FAIL_NTH: &str = "/proc/thread-self/fail-nth";

const ERRORS: [(&str, i32); 10] = [
    ("EBADFD", libc::EBADFD),
    ("EBUSY", libc::EBUSY),
    ("EINTR", libc::EINTR),
    ("EINVAL", libc::EINVAL),
    ("EIO", libc::EIO),
    ("ENODEV", libc::ENODEV),
    ("EPERM", libc::EPERM),
    ("EPIPE", libc::EPIPE),
    ("ETIMEDOUT", libc::ETIMEDOUT),
    ("any", 0),
];

pub fn run(number: u32, steps: &[String]) -> Result<()> {
    let mut stream = None;
    for (index, text) in steps.iter().enumerate() {
        let expected = ERRORS
            .iter()
            .find_map(|&(name, errno)| Some((text.strip_suffix(name)?.strip_suffix('!')?, errno)));
        let result = step(&mut stream, number, expected.map_or(text, |(text, _)| text));
        let errno = |error: &anyhow::Error| error.downcast_ref::<std::io::Error>()?.raw_os_error();
        let context = || format!("step {} ({text})", index + 1);
        match (result, expected) {
            (Err(error), Some((_, wanted)))
                if errno(&error).is_some_and(|errno| wanted == 0 || errno == wanted) => {}
            (Ok(()), Some(_)) => bail!("{} succeeded", context()),
            (result, _) => result.with_context(context)?,
        }
    }
    Ok(())
}

fn step(slot: &mut Option<Stream>, number: u32, text: &str) -> Result<()> {
    match text.split_once(':').unwrap_or((text, "")) {
        ("open", "") => *slot = Some(Stream::open(number, false)?),
        ("open-capture", "") => *slot = Some(Stream::open(number, true)?),
        ("close", "") => *slot = None,
        ("fail-allocation", nth) => fs::write(FAIL_NTH, nth)?,
        ("countdown", "") => print!("countdown={}", fs::read_to_string(FAIL_NTH)?),
        ("sleep", ms) => thread::sleep(Duration::from_millis(ms.parse()?)),
        ("run", line) => ensure!(Command::new("sh").args(["-c", line]).status()?.success()),
        _ => stream_step(slot.as_mut().context("the device is not open")?, text)?,
    }
    Ok(())
}

fn stream_step(stream: &mut Stream, text: &str) -> Result<()> {
    let device = stream.device.clone();
    match *text.split(':').collect::<Vec<_>>() {
        ["load", ..] => stream.select(Track::load(text.trim_start_matches("load:"))?),
        ["seek", packet] => stream.seek(packet.parse()?),
        ["record", "pcm", rate, channels] => {
            stream.select(Track::empty(device::PCM, rate.parse()?, channels.parse()?));
        }
        ["record", "aac", rate, channels] => {
            stream.select(Track::empty(device::AAC, rate.parse()?, channels.parse()?));
        }
        ["set", name, value] => *field(&mut stream.track, name)? = value.parse()?,
        ["geometry", size, count] => {
            stream.geometry = Geometry {
                fragment_size: size.parse()?,
                fragments: count.parse()?,
            };
        }
        ["length", bytes] => stream.write_length = bytes.parse()?,
        ["params"] => stream.set_params()?,
        ["metadata"] => stream.set_metadata()?,
        ["get-params"] => ensure!(device.params()? == stream.track.codec),
        ["caps"] => print_caps(stream)?,
        ["avail"] => println!("avail {}", device.avail()?),
        ["poll"] => device.poll(0)?,
        ["poll", ms] => device.poll(ms.parse()?)?,
        ["stamp"] => {
            let (narrow, wide) = (device.timestamp32()?, device.timestamp()?);
            println!(
                "stamp {} {} {} {} {} {}",
                narrow.copied,
                narrow.rendered,
                narrow.rate,
                { wide.copied },
                { wide.rendered },
                wide.rate
            );
        }
        ["start"] => device.trigger(Trigger::Start)?,
        ["pause"] => device.trigger(Trigger::Pause)?,
        ["resume"] => device.trigger(Trigger::Resume)?,
        ["stop"] => device.trigger(Trigger::Stop)?,
        ["next"] => device.trigger(Trigger::NextTrack)?,
        ["drain"] => device.trigger(Trigger::Drain)?,
        ["partial"] => device.trigger(Trigger::PartialDrain)?,
        ["begin-drain"] => stream.begin_drain(Trigger::Drain),
        ["begin-partial"] => stream.begin_drain(Trigger::PartialDrain),
        ["draining"] => ensure!(stream.is_draining()),
        ["interrupt"] => stream.interrupt_drain(),
        ["end-drain"] => stream.end_drain()?,
        ["fill"] => drop(stream.fill(usize::MAX)?),
        ["fill", bytes] => drop(stream.fill(bytes.parse()?)?),
        ["write"] => stream.write(usize::MAX)?,
        ["write", bytes] => stream.write(bytes.parse()?)?,
        ["read", bytes, path] => {
            let mut file = fs::File::options().create(true).append(true).open(path)?;
            file.write_all(&stream.read(bytes.parse()?)?)?;
        }
        ["rendered", frames] => {
            while { device.timestamp()?.rendered } < frames.parse()? {
                device.avail().map(|_| nap())?;
            }
        }
        ["copied", bytes] => {
            while { device.timestamp()?.copied } < bytes.parse()? {
                device.avail().map(|_| nap())?;
            }
        }
        _ => bail!("no such step"),
    }
    Ok(())
}

fn field<'a>(track: &'a mut Track, name: &str) -> Result<&'a mut u32> {
    Ok(match name {
        "id" => &mut track.codec.id,
        "channels" => &mut track.codec.channels_in,
        "rate" => &mut track.codec.rate,
        "bit-rate" => &mut track.codec.bit_rate,
        "level" => &mut track.codec.level,
        "format" => &mut track.codec.format,
        "delay" => &mut track.delay,
        "padding" => &mut track.padding,
        _ => bail!("no such field"),
    })
}

fn print_caps(stream: &Stream) -> Result<()> {
    let caps = stream.device.caps()?;
    let ([min_size, max_size], [min_count, max_count]) = (caps.fragment_size, caps.fragments);
    println!(
        "caps {} {min_size} {max_size} {min_count} {max_count}",
        caps.direction
    );
    for &codec in caps.codecs.iter().take(caps.codec_count as usize) {
        let details = stream.device.codec_caps(codec)?;
        ensure!(
            details.codec == codec,
            "asked about codec {codec}, told of {}",
            details.codec
        );
        for entry in details
            .descriptors
            .iter()
            .take(details.descriptor_count as usize)
        {
            print!(
                "codec {codec} {} {} {}",
                entry.max_channels, entry.modes, entry.formats
            );
            entry
                .rates
                .iter()
                .take(entry.rate_count as usize)
                .for_each(|rate| print!(" {rate}"));
            println!();
        }
    }
    Ok(())
}
