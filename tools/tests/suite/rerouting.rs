// SPDX-License-Identifier: GPL-2.0

//! Moving a stream from one port to another while it plays, or is paused.

use harness::{
    steps::*, topology, Audio, Case, Need, Route, Vm, HDK, HEADPHONES, REFERENCE, SPEAKER,
};

const FRAMES: usize = 28_800;
const PERIOD: usize = 960;
/// 5 ms.
pub const MOST_LOST: usize = 240;

fn noise() -> Audio {
    Audio::noise(1, FRAMES).map16(|sample| (sample / 2) | 1)
}

fn boot(label: &str, board: &str) -> Vm<'static> {
    let mut vm = Vm::labelled(label, board);
    vm.raw("noise", &noise())
        .file("noise.wav", &noise().to_wav(16));
    vm
}

/// Checks that two sinks played the two ends of a stream, with little lost and nothing repeated.
/// Returns how much the first one played.
#[track_caller]
pub fn assert_moved_over(old: &Audio, new: &Audio, whole: &Audio) -> usize {
    let [before, after] = [old, new].map(|sink| sink.trimmed().assert_run_of(whole));
    assert_eq!((before.start, after.end), (0, whole.frames()));
    let lost = after.start.checked_sub(before.end);
    assert!(
        lost.is_some_and(|it| it <= MOST_LOST),
        "{before:?}, then {after:?}"
    );
    before.end
}

fn moved_over(case: &Case) -> usize {
    assert_eq!(case.complaints(), [""; 0]);
    assert_moved_over(&case.sink(HEADPHONES), &case.sink(SPEAKER), &noise())
}

/// The steps that turn the old route off, and the new one on.
fn switches(device: u32) -> [Pcm; 2] {
    [
        pcm().switch_off(Route::playback(device, HEADPHONES)),
        pcm().switch_on(Route::playback(device, SPEAKER)),
    ]
}

/// Each way to move a stream: its name, the two switches in their order, and whether it is paused.
fn ways(device: u32, splits: bool) -> impl Iterator<Item = (String, [Pcm; 2], bool)> {
    let [off, on] = switches(device);
    let orders = [
        ("off-first", [off.clone(), on.clone()]),
        ("on-first", [on, off]),
    ];
    let ways = orders
        .into_iter()
        .flat_map(|order| [(order.clone(), false), (order, true)]);
    // A splitter plays to both ports while both switches are on.
    let ways = ways.filter(move |((order, _), paused)| !splits || *paused || *order == "off-first");
    ways.map(move |((order, switches), paused)| {
        let state = if paused { "paused" } else { "playing" };
        (format!("{device}-{order}-{state}"), switches, paused)
    })
}

fn open(device: u32) -> Pcm {
    let stream = Route::playback(device, HEADPHONES).playing("noise");
    pcm().open(stream.period(PERIOD).periods(16))
}

fn add_pcm(vm: &mut Vm, device: u32, splits: bool, needs: &[Need]) {
    for (name, [first, second], paused) in ways(device, splits) {
        let steps = open(device)
            .write(19_200)
            .when(paused, Pcm::pause)
            .then(first)
            .sleep_ms(50)
            .status("between")
            .sleep_ms(100)
            .status("later")
            .then(second)
            .when(paused, Pcm::release)
            .write_rest()
            .drain();
        let stands_still = paused || name.contains("off-first");
        vm.case(&name, steps, move |case| {
            let (played, position) = (moved_over(case), case.number("between.hw_ptr"));
            if stands_still {
                assert_eq!(case.number("later.hw_ptr"), position);
                let near = played.saturating_sub(PERIOD)..=played + MOST_LOST;
                assert!(near.contains(&position), "{position} is not in {near:?}");
            }
        })
        .needing(needs);
    }
}

fn add_compress(vm: &mut Vm, splits: bool) {
    for (name, [first, second], paused) in ways(4, splits) {
        let steps = offload()
            .open()
            .load("noise.wav")
            .geometry(4 * PERIOD, 24)
            .params()
            .fill()
            .start()
            .until_rendered(PERIOD)
            .when(paused, Offload::pause)
            .meanwhile(first)
            .sleep_ms(50)
            .stamp()
            .sleep_ms(100)
            .stamp()
            .meanwhile(second)
            .when(paused, Offload::resume)
            .write_rest()
            .drain()
            .stamp()
            .on_route(Route::playback(4, HEADPHONES));
        let stands_still = paused || name.contains("off-first");
        vm.case(&name, steps, move |case| {
            let played = moved_over(case);
            let frames: Vec<_> = crate::compress::stamps(case)
                .iter()
                .map(|it| it.frames)
                .collect();
            assert_eq!(frames[2], FRAMES);
            if stands_still {
                let near = played.saturating_sub(PERIOD)..=played + MOST_LOST;
                assert!(
                    frames[0] == frames[1] && near.contains(&frames[0]),
                    "{frames:?}, {played}"
                );
            }
        });
    }
}

/// The new port runs already, for a stream of silence.
fn add_joining_a_mixer(vm: &mut Vm, device: u32, other: u32) {
    for (name, [first, second], paused) in ways(device, false) {
        let steps = pcm()
            .open(Route::playback(other, SPEAKER).stream().manual())
            .stop_threshold(Threshold::Never)
            .start()
            .then(open(device))
            .write(19_200)
            .when(paused, Pcm::pause)
            .then(first)
            .then(second)
            .when(paused, Pcm::release)
            .write_rest()
            .drain();
        vm.case(&format!("joining-{name}"), steps, |case| {
            _ = moved_over(case)
        });
    }
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot("hdk", HDK);
    add_pcm(&mut vm, 0, false, &[]);
    add_compress(&mut vm, false);
    let [off, on] = switches(0);
    let steps = open(0)
        .write(19_200)
        .pause()
        .then(off.clone())
        .release()
        .sleep_ms(200)
        .then(on.clone())
        .write_rest()
        .drain();
    vm.case("released-without-a-route", steps, |case| {
        _ = moved_over(case)
    });
    let steps = open(0)
        .stop_threshold(Threshold::Never)
        .write(15_360)
        .fault(Fault::Refuse.on("suspend"))
        .then(off)
        .sleep_ms(50)
        .write(13_440)
        .sleep_ms(200)
        .then(on)
        .drain();
    vm.case("suspend-is-refused", steps, |case| {
        let heard = case.sink(SPEAKER).trimmed();
        assert!(heard.find(&noise().slice(FRAMES - 4800..FRAMES)).is_some());
    });
    vm.run();
}

#[test]
fn with_splitters_mixers_and_pull_mode() {
    let mut vm = boot("reference", REFERENCE);
    add_pcm(&mut vm, 0, true, &[Need::SoftPause]);
    add_pcm(&mut vm, 1, true, &[]);
    add_pcm(&mut vm, 3, false, &[]);
    add_compress(&mut vm, true);
    add_joining_a_mixer(&mut vm, 3, 1);
    vm.run();

    let mut vm = boot("loggers", REFERENCE);
    vm.option("--topology", topology("frames"));
    add_pcm(&mut vm, 4, false, &[]);
    add_joining_a_mixer(&mut vm, 0, 4);
    vm.run();
}
