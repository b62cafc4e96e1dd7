// SPDX-License-Identifier: GPL-2.0

//! Seeded programs, as steps for `pcmctl`. What a program does never depends on an answer.

use fastrand::Rng;
use harness::{steps::*, Format, Route};

/// What a stream moves in one call, at 48 kHz. Playback makes two.
pub const FRAMES: usize = 9600;
const DSNOOP: &str = "plug:dsnoop";
const RATES: [u32; 10] = [
    8000, 11_025, 16_000, 22_050, 32_000, 44_100, 44_100, 88_200, 96_000, 192_000,
];
const MILLISECONDS: [u32; 10] = [10, 20, 25, 50, 100, 125, 250, 500, 1000, 2000];

const CLASSES: [&str; 4] = ["other", "fifo", "batch", "rr"];
/// The C drivers round these to multiples of 480 frames, and of 1920 in capture.
const ODD_PERIODS: [usize; 4] = [2048, 1024, 2000, 256];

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
    pub steps: Pcm,
    /// The steps that are judged. Each prints its outcome under its index.
    pub calls: Vec<Pcm>,
    /// A port, and how many frames of the file `noise` it begins with.
    pub heard: Option<(&'a str, usize)>,
    /// How many frames of the input the file `duplex` holds.
    pub recorded: usize,
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

fn ask_for_stereo(ring: [Wish; 3]) -> Pcm {
    let stereo = [Wish::Format(Format::S16), Wish::Channels(2)];
    pcm().ask(stereo.into_iter().chain(ring))
}

/// The ways in which programs ask for a ring of this many frames, in this many periods.
fn ring_request(random: &mut Rng, rate: u32, frames: u32, count: u32) -> Pcm {
    let time = u64::from(frames) * 1_000_000 / u64::from(rate);
    let (buffer, period) = (Wish::Buffer(frames), Wish::Period(frames / count));
    let (buffer_time, periods) = (Wish::BufferMicroseconds(time), Wish::Periods(count));
    let period_time = Wish::PeriodMicroseconds(time / u64::from(count));
    let (first, second) = pick(
        random,
        &[
            (buffer, period),
            (buffer_time, period_time),
            (period, periods),
            (buffer, periods),
        ],
    );
    match random.bool() {
        true => ask_for_stereo([Wish::Rate(rate), first, second]),
        false => ask_for_stereo([Wish::Rate(rate), second, first]),
    }
}

impl<'a> Program<'a> {
    /// Seeds in a row take every scheduling class in turn.
    fn scheduled(seed: u64) -> (Rng, Self) {
        let steps = pcm().schedule(CLASSES[seed as usize % CLASSES.len()]);
        let program = Self {
            steps,
            ..Self::default()
        };
        (Rng::with_seed(seed), program)
    }

    fn add(&mut self, steps: Pcm) {
        self.steps = std::mem::take(&mut self.steps).then(steps);
    }

    fn call(&mut self, step: Pcm) {
        self.add(step.clone().outcome_as(self.calls.len()));
        self.calls.push(step);
    }

    fn turn_on(&mut self, route: Route<'a>) {
        self.switches.retain(|other| *other != route);
        self.switches.push(route);
        self.call(pcm().switch_on(route));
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
        let (mut random, mut program) = Self::scheduled(seed);
        program.turn_on(route);
        program.call(pcm().set_params(route, 44_100, 2_000_000));
        program.call(pcm().set_params(route, 22_050, 250_000));
        for _ in 0..count / 4 {
            let (rate, time) = (pick(&mut random, &RATES), pick(&mut random, &MILLISECONDS));
            program.call(pcm().set_params(route, rate, 1000 * time));
        }
        for plugin in ["hw", "plughw"] {
            program.call(pcm().open_device(route.stream().bare().plugin(plugin)));
            program.call(ask_for_stereo([
                Wish::Rate(44_100),
                Wish::Buffer(4096),
                Wish::Period(1024),
            ]));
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
                program.call(ring_request(&mut random, rate, frames, periods));
            }
            program.add(pcm().close());
        }
        program
    }

    /// Opens and sets up one or two streams, with other switches on beside theirs, and runs each.
    pub fn streaming(seed: u64, routes: &[Route<'a>]) -> Self {
        let (mut random, mut program) = Self::scheduled(seed);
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

    /// Links playback and capture, and moves a period of each in turn.
    pub fn duplex(seed: u64, playback: Route<'a>, capture: Route<'a>) -> Self {
        let (mut random, mut program) = Self::scheduled(seed);
        let period = ODD_PERIODS[(seed + seed / 4) as usize % ODD_PERIODS.len()];
        let (periods, turns) = (pick(&mut random, &[2, 2, 3]), FRAMES / period + 4);
        for (route, stream) in [
            (playback, playback.playing("noise")),
            (capture, capture.recording("duplex")),
        ] {
            program.turn_on(route);
            program.call(pcm().open_device(stream.period(period).periods(periods).manual()));
        }
        program.call(pcm().link(playback));
        program.call(pcm().prepare());
        program.add(pcm().select(playback));
        program.call(pcm().fill());
        program.add(pcm().select(capture));
        program.call(pcm().start());
        (0..turns).for_each(|_| program.call(pcm().in_turn(1)));
        program.call(pcm().drop());
        program.heard = Some((playback.port, turns * period));
        program.recorded = turns * period;
        program
    }

    /// Lets a stream run dry, with or without an xrun, and then drains it and plays on.
    pub fn underrun(seed: u64, route: Route<'a>) -> Self {
        let (mut random, mut program) = Self::scheduled(seed);
        let period = pick(&mut random, &ODD_PERIODS);
        let stop = [Threshold::Never, Threshold::Ring][(seed + seed / 4) as usize % 2];
        program.turn_on(route);
        program.call(pcm().open_device(route.playing("noise").period(period)));
        program.call(pcm().stop_threshold(stop));
        program.call(pcm().write(FRAMES));
        program.add(pcm().sleep_ms(random.u32(200..500)));
        program.call(pcm().drain());
        for _ in 0..3 {
            program.call(pcm().prepare());
            program.call(pcm().write(700));
            program.call(pcm().drain());
        }
        program.heard = Some((route.port, FRAMES));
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
        let stream = match pick(random, &[false, true]) {
            true => route.stream().bare().mmap(),
            false => route.stream().bare(),
        };
        self.call(pcm().open_device(stream.plugin(plugin)));
        // A recording has room to wait for the other stream.
        let milliseconds = if route.capture {
            2000
        } else {
            random.u32(100..300)
        };
        let periods = if route.capture { 8 } else { random.u32(3..=8) };
        let ring = ring_request(random, rate, rate * milliseconds / 1000, periods);
        self.call(ring);
        let start = if route.capture {
            Threshold::Frames(1)
        } else {
            // A threshold beyond the ring would have the first write wait for ever.
            let half_the_least_ring = Threshold::Frames(rate as usize / 20);
            pick(random, &[Threshold::Ring, half_the_least_ring])
        };
        let stop = pick(
            random,
            &[Threshold::Ring, Threshold::Ring, Threshold::Never],
        );
        self.call(pcm().thresholds(start, stop));
        if random.bool() {
            self.call(pcm().prepare());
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
        self.add(pcm().select(stream.route));
        if stream.route.capture {
            self.add(pcm().record_to(format!("recorded{index}")));
            return self.call(pcm().start());
        }
        let file = format!("played-{}", stream.rate);
        self.add(pcm().mark(index).play_from(file));
        self.call(pcm().write(stream.frames()));
        self.call(pcm().kick());
        if stream.pauses {
            self.call(pcm().pause());
            self.call(pcm().release());
        }
    }

    fn finish(&mut self, stream: &Stream) {
        self.add(pcm().select(stream.route));
        if stream.route.capture {
            self.call(pcm().read(stream.frames()));
            return self.call(pcm().drop());
        }
        self.call(pcm().write(stream.frames()));
        self.call(pcm().drain());
    }
}

impl Stream<'_> {
    /// As long as [`FRAMES`] at 48 kHz.
    pub fn frames(&self) -> usize {
        FRAMES * self.rate as usize / 48_000
    }
}
