// SPDX-License-Identifier: GPL-2.0

//! Runs streams as various kinds of client would, and prints what they cost.

mod duplex;
mod pcm;
mod portaudio;
mod restart;
mod window;

use anyhow::{bail, ensure, Result};
use pcm::{Direction, Frame, Pcm, Wish};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

const USAGE: &str = "\
usage: meter periods DIRECTION FRAMES COUNT DEVICE...      move COUNT periods on each device
       meter allocations DIRECTION FRAMES COUNT DEVICE...  the same, and count allocations
       meter timer DIRECTION DEVICE RAW    move all of a file, or a second, by a timer alone
       meter open DIRECTION DEVICE         time opening and closing a stream
       meter loop CAPTURE PLAYBACK SLACK   play what is recorded, SLACK shortest periods late
       meter duplex CAPTURE PLAYBACK FRAMES PERIODS MS  the same in real-time priority, for so
                                           long, with a playback ring of PERIODS periods
       meter portaudio CAPTURE PLAYBACK FRAMES low|high RAW RAW  play the first file and record
                                           the second, in PortAudio's blocks and default latency
       meter watch MS                      count what others do for so long
       meter restart                       bring the DSP up, and time the way to a card
DIRECTION is playback or capture.";

const WARM_UP_PERIODS: usize = 16;
const TIMER_INTERVAL: Duration = Duration::from_millis(20);

fn blocking(period: usize) -> Wish {
    Wish {
        period,
        periods: 8,
        wakeups: true,
    }
}

fn read_frames(path: &str) -> Result<Vec<Frame>> {
    let frame = |bytes: &[u8]| Frame::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
    Ok(fs::read(path)?.chunks_exact(4).map(frame).collect())
}

fn write_frames(path: &str, frames: Vec<Frame>) -> Result<()> {
    let bytes: Vec<_> = frames.into_iter().flat_map(Frame::to_le_bytes).collect();
    Ok(fs::write(path, bytes)?)
}

/// Fills the ring of a playback stream, and starts either kind.
fn begin(pcm: &Pcm) -> Result<()> {
    if pcm.direction == Direction::Playback {
        pcm.transfer(&mut vec![0; pcm.buffer])?;
    }
    pcm.start()
}

/// Each stream has a thread, which sleeps in a write or read of one period at a time.
fn periods(mut pcms: Vec<Pcm>, count: usize, allocations: bool) -> Result<()> {
    let (moved, started, done) = (
        AtomicUsize::new(0),
        AtomicUsize::new(0),
        AtomicBool::new(false),
    );
    let first = pcms.remove(0);
    let others = pcms.len();
    let run = |pcm: &Pcm, go_on: &mut dyn FnMut() -> bool| -> Result<()> {
        let mut period = vec![0; pcm.period];
        while go_on() {
            pcm.transfer(&mut period)?;
            moved.fetch_add(1, Relaxed);
        }
        Ok(())
    };
    let run_for = |count: usize| {
        let (before, mut left) = (moved.load(Relaxed), 0..count);
        run(&first, &mut || left.next().is_some())?;
        Ok(moved.load(Relaxed) - before)
    };
    let measure = || {
        begin(&first)?;
        run(&first, &mut || started.load(Relaxed) < others)?;
        run_for(WARM_UP_PERIODS)?;
        match allocations {
            true => window::count_allocations(|| run_for(count)),
            false => window::watch(|| run_for(count)),
        }
    };
    thread::scope(|scope| {
        let (run, started, done) = (&run, &started, &done);
        let follow = |pcm: Pcm| {
            scope.spawn(move || {
                let begun = begin(&pcm);
                started.fetch_add(1, Relaxed);
                begun.and_then(|()| run(&pcm, &mut || !done.load(Relaxed)))
            })
        };
        let threads: Vec<_> = pcms.into_iter().map(follow).collect();
        let measured = measure();
        done.store(true, Relaxed);
        for thread in threads {
            thread.join().expect("no panic")?;
        }
        println!("period={}\nperiods={}", first.period, measured?);
        Ok(())
    })
}

/// Keeps a stream going as PipeWire does: by a timer, the position and the timestamps.
fn timer(direction: Direction, device: &str, path: &str) -> Result<()> {
    let wish = Wish {
        period: 4096,
        periods: 32,
        wakeups: false,
    };
    let mut frames = match direction {
        Direction::Capture => vec![0; pcm::RATE as usize],
        Direction::Playback => read_frames(path)?,
    };
    let pcm = Pcm::open(direction, device, wish)?;
    let mut moved = 0;
    if direction == Direction::Playback {
        ensure!(frames.len() > pcm.buffer, "the file fits into the ring");
        moved = pcm.buffer;
        pcm.transfer(&mut frames[..moved])?;
    }
    pcm.start()?;
    // GLINK's last word on the start.
    thread::sleep(TIMER_INTERVAL);

    let (first, mut readings) = (moved, Vec::new());
    window::watch(|| {
        while moved < frames.len() {
            thread::sleep(TIMER_INTERVAL);
            let status = pcm.status()?;
            let count = pcm.available()?.min(frames.len() - moved);
            readings.push((moved, status));
            pcm.transfer(&mut frames[moved..moved + count])?;
            moved += count;
        }
        Ok(())
    })?;
    println!("frames={}\nbuffer={}", moved - first, pcm.buffer);
    for (moved, status) in readings {
        let (time, audio_time) = (status.time.as_micros(), status.audio_time.as_micros());
        println!(
            "reading={moved},{},{},{time},{audio_time}",
            status.available, status.delay
        );
    }
    match direction {
        Direction::Playback => pcm.drain(),
        Direction::Capture => write_frames(path, frames),
    }
}

fn open(direction: Direction, device: &str) -> Result<()> {
    let began = Instant::now();
    let pcm = Pcm::open(direction, device, blocking(480))?;
    begin(&pcm)?;
    pcm.transfer(&mut vec![0; pcm.period])?;
    let playing = Instant::now();
    drop(pcm);
    println!("open_us={}", (playing - began).as_micros());
    println!("close_us={}", playing.elapsed().as_micros());
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [what @ ("periods" | "allocations"), direction, frames, count, ref devices @ ..]
            if !devices.is_empty() =>
        {
            let (direction, wish) = (direction.parse()?, blocking(frames.parse()?));
            let pcms = devices
                .iter()
                .map(|device| Pcm::open(direction, device, wish));
            periods(
                pcms.collect::<Result<_>>()?,
                count.parse()?,
                what == "allocations",
            )
        }
        ["timer", direction, device, path] => timer(direction.parse()?, device, path),
        ["open", direction, device] => open(direction.parse()?, device),
        ["loop", capture, playback, slack] => {
            let ring = blocking(1);
            duplex::pass_through([capture, playback], ring, slack.parse()?, 250)
        }
        ["duplex", capture, playback, frames, periods, milliseconds] => {
            let ring = Wish {
                periods: periods.parse()?,
                ..blocking(frames.parse()?)
            };
            duplex::become_real_time()?;
            duplex::pass_through([capture, playback], ring, usize::MAX, milliseconds.parse()?)
        }
        ["portaudio", capture, playback, block, latency, played, recorded] => {
            let (block, latency, played) = (block.parse()?, latency.parse()?, read_frames(played)?);
            let frames = portaudio::play_and_record([capture, playback], block, latency, played)?;
            write_frames(recorded, frames)
        }
        ["watch", milliseconds] => {
            let time = Duration::from_millis(milliseconds.parse()?);
            window::watch(|| {
                thread::sleep(time);
                Ok(())
            })
        }
        ["restart"] => {
            restart::time_to_card().map(|time| println!("ready_us={}", time.as_micros()))
        }
        _ => bail!(USAGE),
    }
}
