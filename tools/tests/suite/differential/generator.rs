// SPDX-License-Identifier: GPL-2.0

//! Seeded programs, as steps for `pcmctl`. What a program does never depends on an answer.

use fastrand::Rng;
use harness::Route;

/// What a stream moves in one call, at 48 kHz. Playback makes two.
pub const FRAMES: usize = 9600;
const DSNOOP: &str = "plug:dsnoop";
const RATES: [u32; 10] = [
    8000, 11_025, 16_000, 22_050, 32_000, 44_100, 44_100, 88_200, 96_000, 192_000,
];
const MILLISECONDS: [u32; 10] = [10, 20, 25, 50, 100, 125, 250, 500, 1000, 2000];

#[derive(Clone)]
pub struct Stream<'a> {
    /// The route that the stream is due, of those that are on.
    pub route: Route<'a>,
    pub plugin: &'static str,
    pub rate: u32,
    pub pauses: bool,
}

#[derive(Default)]
pub struct Program<'a> {
    pub switches: Vec<Route<'a>>,
    pub streams: Vec<Stream<'a>>,
    pub steps: Vec<String>,
    /// How many calls are judged.
    pub calls: usize,
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// The ways in which programs ask for a ring of this many frames, in this many periods.
fn ring_request(random: &mut Rng, rate: u32, frames: u32, count: u32) -> String {
    let time = u64::from(frames) * 1_000_000 / u64::from(rate);
    let (buffer, period) = (
        format!("buffer={frames}"),
        format!("period={}", frames / count),
    );
    let (buffer_time, periods) = (format!("buffer-time={time}"), format!("periods={count}"));
    let period_time = format!("period-time={}", time / u64::from(count));
    let (first, second) = pick(
        random,
        &[
            (&buffer, &period),
            (&buffer_time, &period_time),
            (&period, &periods),
            (&buffer, &periods),
        ],
    );
    match random.bool() {
        true => format!("rate={rate} {first} {second}"),
        false => format!("rate={rate} {second} {first}"),
    }
}

impl<'a> Program<'a> {
    fn call(&mut self, step: impl std::fmt::Display) {
        self.steps.push(format!("try {} {step}", self.calls));
        self.calls += 1;
    }

    fn turn_on(&mut self, route: Route<'a>) {
        self.switches.retain(|other| *other != route);
        self.switches.push(route);
        self.call(format!("set {route} = 1"));
    }

    /// Where a stream may play. If both are due the same port, one can be left with another route.
    pub fn ports_of(&self, stream: &Stream<'a>) -> impl Iterator<Item = &str> {
        let due = stream.route;
        let is_shared = self.streams.iter().all(|it| it.route.port == due.port);
        let may_yield = is_shared && self.streams.len() > 1;
        let fits = move |it: &&Route| **it == due || may_yield && it.device == due.device;
        self.switches.iter().filter(fits).map(|route| route.port)
    }

    /// Asks for many rings in turn, and moves no audio.
    pub fn negotiating(seed: u64, route: Route<'a>, count: usize) -> Self {
        let (mut random, mut program) = (Rng::with_seed(seed), Self::default());
        program.turn_on(route);
        let stream = route.stream();
        program.call(format!("set-params {stream} 44100 2000000"));
        program.call(format!("set-params {stream} 22050 250000"));
        for _ in 0..count / 4 {
            let (rate, time) = (pick(&mut random, &RATES), pick(&mut random, &MILLISECONDS));
            program.call(format!("set-params {stream} {rate} {}", 1000 * time));
        }
        for plugin in ["hw", "plughw"] {
            program.call(format!("open {stream} bare plugin={plugin}"));
            program.call("ask format=S16_LE channels=2 rate=44100 buffer=4096 period=1024");
            for _ in 0..count / 2 {
                let rate = if random.u8(..4) == 0 {
                    48_000
                } else {
                    pick(&mut random, &RATES)
                };
                let frames = match random.u8(..3) {
                    0 => 256 << random.u32(..9),
                    1 => rate / 100 * pick(&mut random, &MILLISECONDS) / 10,
                    _ => random.u32(200..40_000),
                };
                let periods = pick(&mut random, &[2, 3, 4, 4, 5, 8, 16]);
                let ring = ring_request(&mut random, rate, frames, periods);
                program.call(format!("ask format=S16_LE channels=2 {ring}"));
            }
            program.steps.push("close".into());
        }
        program
    }

    /// Opens and sets up one or two streams, with other switches on beside theirs, and runs each.
    pub fn streaming(seed: u64, routes: &[Route<'a>]) -> Self {
        let (mut random, mut program) = (Rng::with_seed(seed), Self::default());
        let mut chosen = vec![pick(&mut random, routes), pick(&mut random, routes)];
        chosen.dedup_by_key(|route| route.device);
        for _ in 0..random.usize(..4) {
            program.turn_on(pick(&mut random, routes));
        }
        for route in &chosen {
            program.turn_on(*route);
        }
        for route in chosen {
            program.set_up(&mut random, route);
        }
        random.shuffle(&mut program.streams);
        // Streams take turns, but for a recording whose own ring has room to wait.
        let streams = program.streams.clone();
        let overlap = matches!(&streams[..], [playback, capture]
            if !playback.route.capture && capture.route.capture && capture.plugin != DSNOOP);
        let order = match overlap {
            true => [(1, true), (0, true), (0, false), (1, false)],
            false => [(0, true), (0, false), (1, true), (1, false)],
        };
        for (index, begins) in order {
            match streams.get(index) {
                Some(stream) if begins => program.begin(index, stream),
                Some(stream) => program.finish(stream),
                None => {}
            }
        }
        program
    }

    fn set_up(&mut self, random: &mut Rng, route: Route<'a>) {
        let shared = if route.capture { DSNOOP } else { "plug:dmix" };
        // dmix and dsnoop start the stream when they open it, and so would take a port out of turn.
        let is_alone = self
            .switches
            .iter()
            .all(|other| other.port != route.port || *other == route);
        let plugin = pick(
            random,
            &[
                "hw",
                "hw",
                "plughw",
                "plughw",
                if is_alone { shared } else { "hw" },
            ],
        );
        let rate = match plugin != "hw" && random.bool() {
            true => pick(random, &RATES),
            false => 48_000,
        };
        let access = pick(random, &["", "mmap"]);
        self.call(format!(
            "open {} bare {access} plugin={plugin}",
            route.stream()
        ));
        // A recording has room to wait for the other stream.
        let milliseconds = if route.capture {
            2000
        } else {
            random.u32(100..300)
        };
        let periods = if route.capture { 8 } else { random.u32(3..=8) };
        let ring = ring_request(random, rate, rate * milliseconds / 1000, periods);
        self.call(format!("ask format=S16_LE channels=2 {ring}"));
        let start = if route.capture {
            "1"
        } else {
            pick(random, &["ring", "2400"])
        };
        let stop = pick(random, &["ring", "ring", "never"]);
        self.call(format!("thresholds start={start} stop={stop}"));
        if random.bool() {
            self.call("prepare");
        }
        let pauses = plugin != shared && !route.capture && random.u8(..3) == 0;
        self.streams.push(Stream {
            route,
            plugin,
            rate,
            pauses,
        });
    }

    fn begin(&mut self, index: usize, stream: &Stream) {
        self.steps.push(format!("use {}", stream.route.stream()));
        if stream.route.capture {
            self.steps.push(format!("file recorded{index}"));
            return self.call("start");
        }
        self.steps.push(format!("sh dspctl mark $CASE.{index}"));
        self.steps
            .push(format!("file /in/data/played-{}", stream.rate));
        self.call(format!("write {}", stream.frames()));
        self.call("kick");
        if stream.pauses {
            self.call("pause");
            self.call("release");
        }
    }

    fn finish(&mut self, stream: &Stream) {
        self.steps.push(format!("use {}", stream.route.stream()));
        if stream.route.capture {
            self.call(format!("read {}", stream.frames()));
            return self.call("drop");
        }
        self.call(format!("write {}", stream.frames()));
        self.call("drain");
    }
}

impl Stream<'_> {
    /// As long as [`FRAMES`] at 48 kHz.
    pub fn frames(&self) -> usize {
        FRAMES * self.rate as usize / 48_000
    }
}
