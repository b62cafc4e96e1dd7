// SPDX-License-Identifier: GPL-2.0

//! Sample formats, channel counts and rates. Back ends run at 48 kHz, with 16 bits and 2 channels.

use harness::{steps::*, Audio, Case, Format, Need, Route, Vm, MICROPHONE, REFERENCE, SPEAKER};

const WRITE: Route = Route::playback(0, SPEAKER);
const PULL: Route = Route::playback(3, SPEAKER);
const READ: Route = Route::capture(2, MICROPHONE);
const PUSH: Route = Route::capture(6, MICROPHONE);

const RATES: [u32; 15] = [
    8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 64_000, 88_200, 96_000,
    128_000, 176_400, 192_000,
];
const MEDIA_FORMAT: u32 = 0x0800_100c;
const HERTZ: f64 = 1000.0;

/// Every rate and every channel count, each with some format and on both kinds of endpoint.
fn combinations(routes: [Route; 2]) -> impl Iterator<Item = (Route, Format, u32, usize)> {
    (0..2 * RATES.len()).map(move |index| {
        let format = Format::ALL[(index + index / 8) % 4];
        let rate = RATES[index % RATES.len()];
        (routes[index / RATES.len()], format, rate, index % 8 + 1)
    })
}

fn shaped(stream: Stream, format: Format, rate: u32, channels: usize) -> Stream {
    stream
        .format(format)
        .rate(rate)
        .channels(channels)
        .period(rate as usize / 20)
        .periods(8)
}

fn play(stream: Stream) -> Pcm {
    pcm().open(stream).write_rest().drain()
}

/// Checks for an undistorted tone, away from the ends, where a resampler rings.
fn assert_tone(audio: &Audio, channel: usize) {
    let twentieth = audio.rate as usize / 20;
    let (amplitude, share) = audio
        .slice(twentieth..3 * twentieth)
        .tone_in(channel, HERTZ);
    assert!(amplitude > 0.05 && share > 0.999, "{amplitude}, {share}");
}

/// Checks how the stream was described to the shared-memory endpoint.
fn assert_described(case: &Case, route: Route, format: Format, rate: u32, channels: usize) {
    let endpoint = 0x6000 + 0x20 * route.device;
    let block = case.at_first_sample().parameter(endpoint, MEDIA_FORMAT)[12..].to_vec();
    let half = |at: usize| usize::from(u16::from_le_bytes([block[at], block[at + 1]]));
    let bits = format.bits() as usize;
    assert_eq!(block[..4], rate.to_le_bytes());
    assert_eq!(
        [half(4), half(8), half(10), half(14)],
        [bits, 8 * format.bytes(), bits - 1, channels],
        "valid bits, bits in a sample, Q factor and channels"
    );
    let mut map = block[16..16 + channels].to_vec();
    map.sort();
    map.dedup();
    assert!(map.len() == channels && map[0] != 0, "channel map {map:?}");
}

/// Plays a file on the compress device, with the `changes` made to what its header says.
fn offloaded(wav: &str, changes: Offload) -> Script {
    offload()
        .open()
        .load(wav)
        .then(changes)
        .params()
        .fill()
        .start()
        .write_rest()
        .drain()
        .on_route(Route::playback(4, SPEAKER))
}

fn add_mono(vm: &mut Vm) {
    let noise = Audio::noise(3, 4800);
    let mono = Audio::from_fn(48_000, 1, 4800, |frame, _| noise.samples[frame]);
    vm.raw("mono", &mono).file("mono.wav", &mono.to_wav(16));
    let play = |route: Route| Script::from(play(route.playing("mono").channels(1)));
    for (name, steps) in [
        ("write", play(WRITE)),
        ("pull", play(PULL)),
        ("compress", offloaded("mono.wav", offload())),
    ] {
        let both = Audio::from_fn(48_000, 2, 4800, |frame, _| mono.samples[frame]);
        vm.case(&format!("mono-{name}"), steps, move |case| {
            case.sink(SPEAKER).trimmed().assert_same(&both)
        });
    }
}

/// ALSA does not say what the top byte of `S24_LE` holds.
fn add_undefined_top_bytes(vm: &mut Vm) {
    const RING: usize = 19_200;
    let noise = Audio::noise(4, 2 * RING + 1);
    let mut raw = noise.to_raw(Format::S24);
    for (index, word) in raw.chunks_exact_mut(4).enumerate() {
        word[3] = [0, 0xff, 0x7f, 0x80, index as u8][index % 5];
    }
    vm.file("junk", &raw);
    // The guest's tool takes the samples of a WAV file as they are, whatever it is told of them.
    vm.file(
        "junk.wav",
        &Audio::from_raw(&raw, Format::S32, 48_000, 2).to_wav(32),
    );
    let steps = offloaded("junk.wav", offload().set("format", 6).length(1001));
    let whole = noise.clone();
    vm.case("top-byte-compress", steps, move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&whole)
    });
    for route in [WRITE, PULL] {
        let stream = || route.playing("junk").format(Format::S24);
        let paused = pcm()
            .open(stream().manual())
            .write(9600)
            .start()
            .pause()
            .write(4800)
            .release()
            .write_rest()
            .drain();
        for (name, steps) in [
            ("copied", play(stream())),
            ("mapped", play(stream().mmap())),
            ("paused", paused),
        ] {
            let whole = noise.clone();
            let name = format!("top-byte-{name}-{}", route.device);
            vm.case(&name, steps, move |case| {
                case.sink(SPEAKER).without_silence().assert_same(&whole)
            });
        }
        // As dmix does, this changes the ring and never says so.
        let steps = pcm()
            .open(stream().mmap().manual())
            .stop_threshold(Threshold::Never)
            .poke(RING)
            .start()
            .until(RING)
            .poke(RING)
            .until(4 * RING);
        let second = noise.slice(RING..2 * RING);
        vm.case(
            &format!("top-byte-untold-{}", route.device),
            steps,
            move |case| {
                let sink = case.sink(SPEAKER).trimmed();
                assert!(sink.find(&second).is_some(), "the new audio is not there");
            },
        );
    }
}

#[test]
fn playback() {
    let noise = Audio::noise(1, 9601);
    let mut vm = Vm::new(REFERENCE);
    for format in Format::ALL {
        vm.file(&format.to_string(), &noise.to_raw(format));
        for route in [WRITE, PULL] {
            let noise = &noise;
            vm.case(
                &format!("exact-{}-{format}", route.device),
                play(route.playing(format).format(format)),
                move |case| case.sink(SPEAKER).trimmed().assert_same(noise),
            );
        }
    }

    for (route, format, rate, channels) in combinations([WRITE, PULL]) {
        let name = format!("tone-{}-{format}-{rate}-{channels}", route.device);
        let tone = Audio::tone(HERTZ, rate, channels, rate as usize / 5);
        vm.file(&name, &tone.to_raw(format));
        let steps = play(shaped(route.playing(&name), format, rate, channels));
        vm.case(&name, steps, move |case| {
            assert_described(case, route, format, rate, channels);
            let sink = case.sink(SPEAKER).trimmed();
            assert_eq!((sink.rate, sink.channels), (48_000, 2));
            assert!(sink.frames().abs_diff(9600) < 1000, "{}", sink.frames());
            assert_tone(&sink, 0);
            assert_tone(&sink, 1);
        })
        .needing(&[Need::Resampler, Need::Parameters]);
    }
    add_mono(&mut vm);
    add_undefined_top_bytes(&mut vm);

    let beyond = [
        "format=U8",
        "format=S16_BE",
        "format=FLOAT_LE",
        "channels=9",
        "rate=7999",
        "rate=192001",
    ];

    let steps = pcm()
        .switch_on(WRITE)
        .each(beyond, |steps, option| {
            steps
                .open_device(WRITE.stream().with(option))
                .outcome_as(option)
        })
        .open(WRITE.stream().bare())
        .offer("playback")
        .open(READ.stream().bare())
        .offer("capture");
    vm.case("offer", steps, move |case| {
        for direction in ["playback", "capture"] {
            let offer = |what| case.value(&format!("{direction}.{what}"));
            assert_eq!(offer("formats"), "S16_LE,S24_LE,S32_LE,S24_3LE");
            assert_eq!([offer("rates"), offer("channels")], ["8000,192000", "1,8"]);
        }
        for option in beyond {
            assert_eq!(case.value(option), "EINVAL", "{option}");
        }
    });
    vm.run();
}

#[test]
fn capture() {
    // A quarter of a second of tone, and noise after it.
    let input = Audio::tone(HERTZ, 48_000, 2, 12_000)
        .map16(|sample| sample)
        .followed_by(&Audio::noise(1, 48_000));
    let mut vm = Vm::new(REFERENCE);
    vm.input(&input);
    for format in Format::ALL {
        for route in [READ, PUSH] {
            let input = &input;
            let steps = pcm()
                .open(route.recording("raw").format(format))
                .read(16_800);
            vm.case(
                &format!("exact-{}-{format}", route.device),
                steps,
                move |case| {
                    let raw = Audio::from_raw(&case.bytes("raw"), format, 48_000, 2);
                    raw.assert_same(&input.slice(0..16_800));
                },
            );
        }
    }
    for (route, format, rate, channels) in combinations([READ, PUSH]) {
        let steps = pcm()
            .open(shaped(route.recording("raw"), format, rate, channels))
            .read(rate as usize / 5);
        vm.case(
            &format!("tone-{}-{format}-{rate}-{channels}", route.device),
            steps,
            move |case| {
                let raw = Audio::from_raw(&case.bytes("raw"), format, rate, channels);
                (0..channels.min(2)).for_each(|channel| assert_tone(&raw, channel));
            },
        )
        .needing(&[Need::Resampler]);
    }
    for route in [READ, PUSH] {
        let steps = pcm().open(route.recording("raw").channels(1)).read(16_800);
        let pair = |frame: usize| &input.samples[2 * frame..][..2];
        let both = Audio::from_fn(48_000, 1, 16_800, |at, _| pair(at)[0] / 2 + pair(at)[1] / 2);
        vm.case(&format!("mono-{}", route.device), steps, move |case| {
            let raw = Audio::from_raw(&case.bytes("raw"), Format::S16, 48_000, 1);
            assert_eq!(
                raw.find_roughly(&both, 1),
                Some(0),
                "it is not both microphones"
            );
        });
    }
    vm.run();
}
