// SPDX-License-Identifier: GPL-2.0

//! What a board gains, on the SM8550 HDK.

use harness::{steps::*, Audio, Format, Need, Route, Vm, HDK, HEADPHONES, MICROPHONE, SPEAKER};

use super::routes::{add_files, noise};
use super::{boot, COMPRESSED, ECHO, PULL, PUSH};

const DISPLAY: &str = "DISPLAY_PORT_RX_0";

fn play(stream: Stream) -> Pcm {
    pcm().open(stream).write_rest().drain()
}

fn level(channels: usize, frames: usize, value: i32) -> Audio {
    Audio::from_fn(48_000, channels, frames, |_, _| value << 16)
}

fn add_sharing(vm: &mut Vm) {
    let quiet = noise().map16(|sample| sample >> 2);
    vm.raw("quiet", &quiet)
        .raw("level", &level(2, 96_000, 1000));
    let (first, second) = (Route::playback(0, SPEAKER), Route::playback(1, SPEAKER));
    let echo = Route::capture(ECHO, SPEAKER);
    let steps = pcm()
        .open(echo.recording("echo").periods(24))
        .start()
        .open(first.playing("level").periods(24))
        .write_rest()
        .start()
        .then(play(second.playing("quiet")))
        .select(first)
        .drain()
        .select(echo)
        .read(91_200);
    vm.case("mixed", steps, move |case| {
        let (heard, sum) = (case.sink(SPEAKER), quiet.map16(|sample| sample + 1000));
        assert!(heard.find(&sum.slice(480..9120)).is_some());
        case.recording("echo").trimmed().assert_run_of(&heard);
    });

    let steps = pcm()
        .switch_on(Route::playback(0, HEADPHONES))
        .then(play(first.playing("noise")));
    vm.case("split", steps, |case| {
        for port in [SPEAKER, HEADPHONES] {
            case.sink(port).trimmed().assert_same(&noise());
        }
    });

    let readers = [2, 3].map(|device| Route::capture(device, MICROPHONE));
    let steps = pcm()
        .each(readers, |steps, it| {
            steps.open(it.recording(it.device).periods(24)).start()
        })
        .each(readers, |steps, it| steps.select(it).read(9600));
    vm.case("one-microphone", steps, |case| {
        for file in ["2", "3"] {
            assert!(case.recording(file).trimmed().assert_run_of(&input()).len() > 9000);
        }
    });

    // Nobody reads the reference, which is not to hold the speakers up.
    let idle = pcm().open(echo.recording("echo").period(480).periods(2));
    let steps = idle
        .stop_threshold(Threshold::Never)
        .start()
        .then(play(first.playing("noise")));
    vm.case("echo-unread", steps, |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise())
    });
}

fn input() -> Audio {
    Audio::noise(2, 480_000)
}

fn add_formats(vm: &mut Vm) {
    for (format, rate) in [
        (Format::S16, 8000),
        (Format::S24, 48_000),
        (Format::S32, 192_000),
    ] {
        let name = format!("{format}-{rate}");
        vm.file(
            &name,
            &Audio::tone(1000.0, rate, 2, rate as usize / 5).to_raw(format),
        );
        let stream = Route::playback(0, SPEAKER)
            .playing(&name)
            .format(format)
            .rate(rate);
        vm.case(&name, play(stream.period(rate as usize / 25)), |case| {
            let (amplitude, share) = case
                .sink(SPEAKER)
                .trimmed()
                .slice(2400..7200)
                .tone_in(1, 1000.0);
            assert!(
                (amplitude - 0.25).abs() < 0.01 && share > 0.99,
                "{amplitude} {share}"
            );
        });
        if rate != 48_000 {
            vm.needing(&[Need::Resampler]);
        }
    }

    let low_latency = |route: Route<'static>| route.stream().period(48).periods(4);
    let steps = pcm()
        .open(low_latency(Route::playback(PULL, SPEAKER)))
        .play_from(data("noise"))
        .write_rest()
        .drain()
        .open(low_latency(Route::capture(PUSH, MICROPHONE)))
        .record_to("raw")
        .read(4800);
    vm.case("one-millisecond", steps, |case| {
        case.sink(SPEAKER).without_silence().assert_same(&noise());
        case.recording("raw").assert_same(&input().slice(0..4800));
    });

    for (index, range) in [0..3001, 3001..9600].into_iter().enumerate() {
        vm.file(&format!("{index}.wav"), &noise().slice(range).to_wav(16));
    }
    let album = play_album(Route::playback(COMPRESSED, SPEAKER), &["0.wav", "1.wav"]);
    vm.case("gapless", album, |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise());
        assert_eq!(case.gaps(SPEAKER), []);
        assert!(
            case.output().contains(" 9600 frames rendered"),
            "{}",
            case.output()
        );
    });
}

/// For each channel on a display's link, the channel of ALSA's that belongs there.
const FIVE_ONE: [usize; 6] = [0, 1, 5, 4, 2, 3];
const SEVEN_ONE: [usize; 8] = [0, 1, 5, 4, 6, 7, 2, 3];

fn add_surround(vm: &mut Vm) {
    let route = Route::playback(5, DISPLAY);
    for order in [&FIVE_ONE[..], &SEVEN_ONE] {
        let channels = order.len();
        let sample =
            |frame: usize, channel: usize| ((1 + frame % 97 + 1000 * channel) << 16) as i32;
        let name = format!("{channels}-channels");
        vm.raw(&name, &Audio::from_fn(48_000, channels, 4800, sample));
        vm.case(
            &name,
            play(route.playing(&name).channels(channels)),
            move |case| {
                let placed = Audio::from_fn(48_000, channels, 4800, |frame, slot| {
                    sample(frame, order[slot])
                });
                case.sink(DISPLAY).trimmed().assert_same(&placed);
            },
        );
    }

    // It goes round the room, from the front left.
    let steps = switch_on(route).run("speaker-test -D hw:0,5 -c6 -t sine -f 440 -l1 -b 200000");
    vm.case("speaker-test", steps, |case| {
        let heard = case.sink(DISPLAY);
        let sounding = heard.samples.iter().enumerate().filter(|(_, it)| **it != 0);
        let mut slots: Vec<_> = sounding.map(|(index, _)| index % heard.channels).collect();
        slots.dedup();
        let output = case.output();
        let names = output
            .lines()
            .filter_map(|line| Some(line.split_once(" - ")?.1));
        let link = [
            "Front Left",
            "Front Right",
            "LFE",
            "Front Center",
            "Rear Left",
            "Rear Right",
        ];
        let heard: Vec<_> = slots.iter().map(|slot| link[*slot]).collect();
        assert_eq!((names.collect::<Vec<_>>(), heard.len()), (heard, 6));
    });

    vm.raw("level-8", &level(8, 28_800, 1000));
    let steps = pcm()
        .open(
            route
                .playing("level-8")
                .channels(8)
                .period(2400)
                .periods(12),
        )
        .write_rest()
        .then(play(Route::playback(0, DISPLAY).playing("quiet")))
        .select(route)
        .drain();
    vm.case("stereo-joins-surround", steps, |case| {
        let heard = case.sink(DISPLAY).trimmed();
        let is_steady = |slot| {
            heard
                .only(slot)
                .samples
                .iter()
                .all(|it| [0, 1000 << 16].contains(it))
        };
        let steady: Vec<_> = (0..8).map(is_steady).collect();
        assert_eq!(steady, [false, false, true, true, true, true, true, true]);
    });
}

#[test]
fn all_work() {
    let mut vm = boot(HDK);
    add_files(vm.input(&input()));
    add_sharing(&mut vm);
    add_formats(&mut vm);
    add_surround(&mut vm);
    vm.run();
}
