// SPDX-License-Identifier: GPL-2.0

//! Moving a stream from one port to another while it plays, or is paused.

use harness::{topology, Audio, Case, Need, Route, Vm, HDK, HEADPHONES, REFERENCE, SPEAKER};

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

/// Each way to move a stream: its name, the two switches in their order, and whether it is paused.
fn ways(device: u32, splits: bool) -> impl Iterator<Item = (String, [String; 2], bool)> {
    let off = format!("set {} = 0", Route::playback(device, HEADPHONES));
    let on = format!("set {} = 1", Route::playback(device, SPEAKER));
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

fn open(device: u32) -> String {
    let route = Route::playback(device, HEADPHONES);
    format!(
        "{} file=/in/data/noise period={PERIOD} periods=16",
        route.open()
    )
}

fn add_pcm(vm: &mut Vm, device: u32, splits: bool, needs: &[Need]) {
    for (name, [first, second], paused) in ways(device, splits) {
        let [pause, release] = ["pause", "release"].map(|step| if paused { step } else { "" });
        let script = format!(
            "pcmctl '{}; write 19200; {pause}; {first}; sleep 50; status between
                sleep 100; status later; {second}; {release}; write; drain'",
            open(device)
        );
        let stands_still = paused || name.contains("off-first");
        vm.case(&name, &script, move |case| {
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
    for (name, switches, paused) in ways(4, splits) {
        let [first, second] = switches.map(|it| format!("\"run:pcmctl '{it}'\""));
        let [pause, resume] = ["pause", "resume"].map(|step| if paused { step } else { "" });
        let script = format!(
            "route '{}'; offload script 4 open load:/in/data/noise.wav geometry:{}:24 params fill \\
                start rendered:{PERIOD} {pause} {first} sleep:50 stamp sleep:100 stamp {second} \\
                {resume} write drain stamp",
            Route::playback(4, HEADPHONES),
            4 * PERIOD
        );
        let stands_still = paused || name.contains("off-first");
        vm.case(&name, &script, move |case| {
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
        let [pause, release] = ["pause", "release"].map(|step| if paused { step } else { "" });
        let script = format!(
            "pcmctl '{} manual; thresholds stop=never; start
                {}; write 19200; {pause}; {first}; {second}; {release}; write; drain'",
            Route::playback(other, SPEAKER).open(),
            open(device)
        );
        vm.case(&format!("joining-{name}"), &script, |case| {
            _ = moved_over(case)
        });
    }
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot("hdk", HDK);
    add_pcm(&mut vm, 0, false, &[]);
    add_compress(&mut vm, false);
    let off = format!("set {} = 0", Route::playback(0, HEADPHONES));
    let on = format!("set {} = 1", Route::playback(0, SPEAKER));
    vm.case(
        "released-without-a-route",
        &format!(
            "pcmctl '{}; write 19200; pause; {off}; release; sleep 200; {on}; write; drain'",
            open(0)
        ),
        |case| _ = moved_over(case),
    );
    vm.case(
        "suspend-is-refused",
        &format!(
            "pcmctl '{}; thresholds stop=never; write 15360; sh dspctl fault refuse suspend; {off}
                sleep 50; write 13440; sleep 200; {on}; drain'",
            open(0)
        ),
        |case| {
            let heard = case.sink(SPEAKER).trimmed();
            assert!(heard.find(&noise().slice(FRAMES - 4800..FRAMES)).is_some());
        },
    );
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
