// SPDX-License-Identifier: GPL-2.0

//! Makes requests in a seeded random order, and checks what must hold in every state.

use crate::{
    device::{self, Geometry, Trigger},
    stream::{nap, Stream},
    track::Track,
};
use anyhow::{ensure, Context, Result};
use std::{collections::BTreeMap, io};

/// A request may be out of turn. Any other error is the stream's fault.
const OUT_OF_TURN: [i32; 5] = [
    libc::EPERM,
    libc::EBADFD,
    libc::EINVAL,
    libc::EBUSY,
    libc::EINTR,
];

/// A request that is listed twice is made twice as often.
const REQUESTS: &str = "reopen params params params metadata metadata transfer transfer transfer \
    transfer transfer start start start start pause resume resume stop next next next drain \
    partial partial join join interrupt poll nap nap";

struct Fuzzer<'a> {
    random: fastrand::Rng,
    tracks: &'a [Track],
    capture: bool,
    stream: Stream,
    /// The last bytes and frames reported.
    position: (u64, u64),
    transferred: u64,
    paused: bool,
}

/// Records if there are no tracks to play.
pub fn run(number: u32, seed: u64, count: usize, tracks: &[Track]) -> Result<()> {
    let capture = tracks.is_empty();
    let recordings = [
        Track::empty(device::PCM, 48000, 2),
        Track::empty(device::PCM, 44100, 1),
    ];
    let tracks = if capture { &recordings } else { tracks };
    let requests: Vec<_> = REQUESTS.split_whitespace().collect();
    let mut random = fastrand::Rng::with_seed(seed);
    let mut successes = BTreeMap::<_, u32>::new();
    let mut session = None;
    for step in 0..count {
        let request = requests[random.usize(..requests.len())];
        let fuzzer = match &mut session {
            Some(fuzzer) => fuzzer,
            None => session.insert(Fuzzer::open(number, capture, tracks, random.fork())?),
        };
        let context = || format!("seed {seed}, step {step} ({request})");
        let succeeded = in_turn(fuzzer.request(request))
            .with_context(context)?
            .is_some();
        *successes.entry(request).or_default() += u32::from(succeeded);
        fuzzer.check().with_context(context)?;
        if request == "reopen" {
            session = None;
        }
    }
    successes
        .iter()
        .for_each(|(request, count)| println!("{request} {count}"));
    Ok(())
}

fn in_turn<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if OUT_OF_TURN.contains(&error.raw_os_error().unwrap_or(0)) => Ok(None),
        other => other.map(Some),
    }
}

impl<'a> Fuzzer<'a> {
    fn open(number: u32, capture: bool, tracks: &'a [Track], rng: fastrand::Rng) -> Result<Self> {
        let (mut stream, mut random) = (Stream::open(number, capture)?, rng);
        // A recording that nobody reads overruns, which is not what is being looked for.
        let (sizes, counts) = if capture {
            (60000..70000, 60..65)
        } else {
            (2048..9000, 2..6)
        };
        stream.geometry = Geometry {
            fragment_size: random.u32(sizes),
            fragments: random.u32(counts),
        };
        Ok(Self {
            random,
            tracks,
            capture,
            stream,
            position: (0, 0),
            transferred: 0,
            paused: false,
        })
    }

    fn request(&mut self, request: &str) -> io::Result<()> {
        let device = self.stream.device.clone();
        match request {
            "params" => {
                let track = &self.tracks[self.random.usize(..self.tracks.len())];
                device.set_params(self.stream.geometry, track.codec)?;
                self.stream.select(track.clone());
            }
            "metadata" => device.set_metadata(self.random.u32(..3000), self.random.u32(..3000))?,
            "transfer" if self.capture => {
                self.transferred += device.read(&mut vec![0; self.random.usize(..9000)])? as u64;
            }
            "transfer" => {
                if self.stream.remaining() == 0 {
                    self.stream.seek(0);
                }
                self.stream.write_length = self.random.usize(300..9000);
                self.transferred += self.stream.fill(self.random.usize(..9000))? as u64;
            }
            "start" => device
                .trigger(Trigger::Start)
                .map(|()| self.paused = false)?,
            "pause" => device
                .trigger(Trigger::Pause)
                .map(|()| self.paused = true)?,
            "resume" => device
                .trigger(Trigger::Resume)
                .map(|()| self.paused = false)?,
            "next" => device.trigger(Trigger::NextTrack)?,
            "stop" => {
                device.trigger(Trigger::Stop)?;
                (self.position, self.transferred, self.paused) = ((0, 0), 0, false);
            }
            "drain" | "partial" => {
                self.stream.interrupt_drain();
                in_turn(self.stream.end_drain())?;
                let full = request == "drain";
                self.stream.begin_drain(if full {
                    Trigger::Drain
                } else {
                    Trigger::PartialDrain
                });
                if !self.stream.is_draining() {
                    self.stream.end_drain()?;
                }
            }
            // A paused stream rightly never finishes draining.
            "join" if !self.paused => self.stream.end_drain()?,
            "interrupt" => self.stream.interrupt_drain(),
            "poll" => device.poll(0)?,
            _ => nap(),
        }
        Ok(())
    }

    fn check(&mut self) -> Result<()> {
        let Some(stamp) = in_turn(self.stream.device.timestamp())? else {
            return Ok(());
        };
        let (copied, rendered) = (stamp.copied, stamp.rendered);
        ensure!(
            copied >= self.position.0 && rendered >= self.position.1,
            "time went backwards"
        );
        ensure!(stamp.rate > 0, "no sampling rate");
        let in_order = if self.capture {
            copied >= self.transferred
        } else {
            copied <= self.transferred
        };
        ensure!(
            in_order,
            "{copied} bytes copied, {} transferred",
            self.transferred
        );
        let Geometry {
            fragment_size,
            fragments,
        } = self.stream.geometry;
        ensure!(self.stream.device.avail()? <= u64::from(fragment_size * fragments));
        self.position = (copied, rendered);
        Ok(())
    }
}

impl Drop for Fuzzer<'_> {
    /// The draining thread would keep the device open.
    fn drop(&mut self) {
        self.stream.interrupt_drain();
        self.stream.end_drain().ok();
    }
}
