// SPDX-License-Identifier: GPL-2.0

//! Compress offload.

#[path = "compress/formats.rs"]
mod formats;
#[path = "compress/gapless.rs"]
mod gapless;
#[path = "compress/make_run.rs"]
mod make_run;
#[path = "compress/media.rs"]
pub mod media;
#[path = "compress/outages.rs"]
mod outages;
#[path = "compress/recording.rs"]
mod recording;
#[path = "compress/routing.rs"]
mod routing;
#[path = "compress/silence.rs"]
mod silence;
#[path = "compress/states.rs"]
mod states;

use harness::{steps::*, Audio, Case, Route, Vm, HDK, MICROPHONE, REFERENCE, SPEAKER};

/// The playback device is number 4 on both boards.
const TO_SPEAKER: Route = Route::playback(4, SPEAKER);
const FROM_MICROPHONE: Route = Route::capture(5, MICROPHONE);

/// Opens the playback device, and makes these requests of it.
fn playing(steps: Offload) -> Script {
    offload().open().then(steps).on_route(TO_SPEAKER)
}

/// The same for the capture device.
fn recording(steps: Offload) -> Script {
    offload()
        .open_capture()
        .then(steps)
        .on_route(FROM_MICROPHONE)
}

/// The numbers on each line of the output that starts with `word`.
fn rows(case: &Case, word: &str) -> Vec<Vec<usize>> {
    let numbers = |rest: &str| {
        rest.split(' ')
            .map(|number| number.parse().unwrap())
            .collect()
    };
    let output = case.output();
    output
        .lines()
        .filter_map(|line| Some(numbers(line.strip_prefix(word)?.trim_start())))
        .collect()
}

/// A case's name for a file.
fn named(file: &str) -> String {
    file.replace('.', "_")
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    bytes: usize,
    pub frames: usize,
    rate: usize,
}

/// What a renderer counts for a drained stream: its last millisecond is a whole one.
pub fn rendered(frames: usize, rate: usize) -> usize {
    frames.next_multiple_of(rate / 1000)
}

/// What each `stamp` step printed. The 32-bit request is made first, so it cannot be ahead.
pub fn stamps(case: &Case) -> Vec<Stamp> {
    let stamp = |row: Vec<usize>| {
        assert!(
            row[0] <= row[3] && row[1] <= row[4] && row[2] == row[5],
            "{row:?}"
        );
        Stamp {
            bytes: row[3],
            frames: row[4],
            rate: row[5],
        }
    };
    rows(case, "stamp ").into_iter().map(stamp).collect()
}

#[test]
fn codecs() {
    let mut vm = Vm::new(REFERENCE);
    formats::add_cases(&mut vm);
    silence::add_cases(&mut vm, "rendered nothing");
    vm.run();
}

/// On this clock a gap is in the recording, and a timestamp is that of the moment.
#[test]
fn albums() {
    let mut vm = Vm::new(REFERENCE);
    vm.option("--clock", "lockstep");
    gapless::add_cases(&mut vm);
    gapless::add_pcm_cases(&mut vm);
    vm.run();
}

#[test]
fn states_routes_and_recording() {
    let mut vm = Vm::new(REFERENCE);
    states::add_cases(&mut vm);
    routing::add_cases(&mut vm);
    recording::add_cases(&mut vm);
    outages::add_cases(&mut vm);
    vm.run();
}

#[test]
fn shipped_topology() {
    let mut vm = Vm::new(HDK);
    formats::add_hdk_cases(&mut vm);
    silence::add_cases(&mut vm, "too fast to have rendered");
    gapless::add_one_leg_cases(&mut vm);
    outages::add_unrouted_drain(&mut vm);
    add_random_requests(&mut vm, 3..4);
    vm.run();
}

#[test]
fn random_requests() {
    let mut vm = Vm::new(REFERENCE);
    add_random_requests(&mut vm, 1..3);

    let steps = switch_on(FROM_MICROPHONE).run("offload fuzz 5 1 800");
    vm.case("recording", steps, |case| {
        assert_succeeded(
            case,
            &[
                "params", "start", "transfer", "pause", "resume", "stop", "drain",
            ],
        );
    });
    vm.run();
}

fn assert_succeeded(case: &Case, requests: &[&str]) {
    for request in requests {
        assert!(
            rows(case, &format!("{request} "))[0][0] > 0,
            "no {request} ever succeeded"
        );
    }
}

/// A hang, a warning or a violation fails the boot. Afterwards a normal stream must work.
fn add_random_requests(vm: &mut Vm, seeds: std::ops::Range<u32>) {
    let noise = Audio::noise(9, 9600);
    media::encode(vm, "random.flac", &noise, "-frame_size 576");
    media::encode(vm, "random.mp3", &noise, "-b:a 320k");
    vm.file("random.wav", &noise.to_wav(24));
    for seed in seeds {
        let files = ["random.flac", "random.mp3", "random.wav"].map(data);
        let steps = switch_on(TO_SPEAKER)
            .run("offload fuzz 4")
            .arg(seed)
            .arg(1500)
            .each(files, Script::arg);
        vm.case(&format!("seed_{seed}"), steps, |case| {
            let requests = [
                "start", "pause", "resume", "stop", "next", "partial", "drain",
            ];
            assert_succeeded(case, &requests);
            assert!(case.sounded(SPEAKER));
        });
    }
    let steps = play_album(TO_SPEAKER, &["random.flac"]);
    vm.case("after_random_requests", steps, move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise);
    });
}
