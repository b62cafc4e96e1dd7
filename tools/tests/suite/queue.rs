// SPDX-License-Identifier: GPL-2.0

//! The ring and its position: start, stop, pause, drain and xruns.

use harness::{opcode, steps::*, Audio, Case, Route, Vm, MICROPHONE, RB3, REFERENCE, SPEAKER};

const PERIOD: usize = 4800;
const RING: usize = 4 * PERIOD;
const FRAMES: usize = 2 * RING + 7;
const SOFT_PAUSE: u32 = 0x0800_102e;

fn noise() -> Audio {
    Audio::noise(1, FRAMES)
}

fn input() -> Audio {
    Audio::noise(3, 10 * 48_000)
}

fn boot(board: &str) -> Vm<'static> {
    let mut vm = Vm::new(board);
    vm.raw("noise", &noise())
        .raw("other", &Audio::noise(2, PERIOD));
    vm.input(&input());
    vm
}

fn stream(device: u32) -> Stream<'static> {
    Route::playback(device, SPEAKER).playing("noise")
}

fn open(device: u32) -> Pcm {
    pcm().open(stream(device))
}

/// Plays another sound on a stream that is prepared.
fn play_other() -> Pcm {
    pcm().play_from("other").write_rest().drain()
}

fn heard(case: &Case) -> Audio {
    match case.sounded(SPEAKER) {
        true => case.sink(SPEAKER).trimmed(),
        false => noise().slice(0..0),
    }
}

/// The most bytes that the DSP held at any time.
fn most_in_flight(case: &Case) -> usize {
    let mut queued = std::collections::VecDeque::new();
    let mut most = 0;
    for packet in case.packets() {
        match packet.opcode {
            opcode::WRITE => queued.push_back(packet.word(3) as usize),
            opcode::WRITE_DONE => drop(queued.pop_front()),
            _ => {}
        }
        most = most.max(queued.iter().sum());
    }
    most
}

/// What holds for every kind of playback endpoint.
fn add_playback(vm: &mut Vm, device: u32) {
    let steps = pcm()
        .open(stream(device).manual())
        .write(RING)
        .sleep_ms(300)
        .status("waited")
        .mark("started")
        .start()
        .write_rest()
        .drain();
    vm.case(&format!("wait-before-start-{device}"), steps, |case| {
        assert_eq!(case.number("waited.hw_ptr"), 0);
        assert!(!case.sounded(SPEAKER), "it played before START");
        heard(&case.phase("started")).assert_same(&noise());
    });
    let steps = open(device)
        .write(RING)
        .until(PERIOD)
        .drop()
        .prepare()
        .status("again")
        .mark("second")
        .then(play_other());
    vm.case(&format!("second-sound-{device}"), steps, |case| {
        assert_eq!(heard(case).assert_run_of(&noise()).start, 0);
        assert_eq!(case.number("again.hw_ptr"), 0);
        heard(&case.phase("second")).assert_same(&Audio::noise(2, PERIOD));
    });
    let steps = open(device)
        .write(RING)
        .rewind(960)
        .outcome_as("rewind")
        .status("after")
        .write_rest()
        .drain();
    vm.case(&format!("rewind-{device}"), steps, |case| {
        let kept = noise().slice(0..case.number("after.appl_ptr"));
        heard(case).assert_same(&kept.followed_by(&noise().slice(RING..FRAMES)));
    });
    vm.case(
        &format!("less-than-a-period-{device}"),
        open(device).write(101).drain(),
        |case| heard(case).assert_same(&noise().slice(0..101)),
    );
    vm.case(
        &format!("mapped-{device}"),
        pcm().open(stream(device).mmap()).write_rest().drain(),
        |case| heard(case).assert_same(&noise()),
    );
    let steps = pcm()
        .open(stream(device).shortest_period().periods(1000).manual())
        .status("ring")
        .write(480)
        .drain();
    vm.case(&format!("smallest-period-{device}"), steps, |case| {
        assert!(case.number("ring.period") <= 480);
        heard(case).assert_same(&noise().slice(0..480));
    });
    for periods in 4..8 {
        let fed = periods * PERIOD;
        let steps = open(device)
            .write(fed)
            .until_xrun()
            .write(1)
            .outcome_as("late")
            .prepare()
            .mark("again")
            .then(play_other());
        vm.case(
            &format!("starved-after-{periods}-periods-{device}"),
            steps,
            move |case| {
                assert_eq!(case.value("late"), "EPIPE");
                heard(case)
                    .slice(0..fed)
                    .assert_same(&noise().slice(0..fed));
                heard(&case.phase("again")).assert_same(&Audio::noise(2, PERIOD));
            },
        );
    }
}

/// What holds where buffers are sent to the DSP.
fn add_queue(vm: &mut Vm) {
    let steps = open(0)
        .write(RING + 2 * PERIOD)
        .drop()
        .mark("dropped")
        .advance(PERIOD)
        .outcome_as("moved")
        .advance(3 * RING)
        .outcome_as("far")
        .sleep_ms(200);
    vm.case("pointer-moves-after-drop", steps, |case| {
        assert!((1..=4 * RING).contains(&most_in_flight(case)));
        assert_eq!(case.phase("dropped").count(opcode::WRITE), 0);
    });
    let steps = open(0)
        .write(RING)
        .advance(3 * RING)
        .outcome_as("far")
        .sleep_ms(200);
    vm.case("pointer-leaps-while-running", steps, |case| {
        assert!((1..=4 * RING).contains(&most_in_flight(case)))
    });
}

fn add_pause(vm: &mut Vm, name: &str, device: u32, how: fn(&Case)) {
    let steps = open(device)
        .write(RING + PERIOD)
        .pause()
        .sleep_ms(200)
        .status("paused")
        .mark("paused")
        .sleep_ms(300)
        .status("later")
        .mark("released")
        .release()
        .write_rest()
        .drain();
    vm.case(&format!("pause-{name}"), steps, move |case| {
        how(case);
        assert_eq!(case.value("later.state"), "PAUSED");
        assert!(!case.phase("paused").sounded(SPEAKER), "it played on");
        let (first, second) = (heard(case), heard(&case.phase("released")));
        first.followed_by(&second).assert_same(&noise());

        let position = case.number("paused.hw_ptr");
        assert_eq!(case.number("later.hw_ptr"), position);
        let played = first.frames();
        assert!(
            position.abs_diff(played) <= PERIOD,
            "{position} of {played}"
        );
    });
    let steps = open(device)
        .write(RING)
        .pause()
        .drop()
        .prepare()
        .mark("next")
        .then(play_other());
    vm.case(&format!("drop-while-paused-{name}"), steps, |case| {
        heard(&case.phase("next")).assert_same(&Audio::noise(2, PERIOD))
    });
}

fn suspended(case: &Case) {
    assert!(case.count(opcode::GRAPH_SUSPEND) > 0);
}

fn add_capture(vm: &mut Vm, device: u32) {
    let stream = || Route::capture(device, MICROPHONE).recording("raw");
    let steps = pcm()
        .open(stream())
        .start()
        .until_xrun()
        .read(1)
        .outcome_as("late")
        .prepare()
        .status("again")
        .read(RING);
    vm.case(&format!("overrun-{device}"), steps, |case| {
        assert_eq!(case.value("late"), "EPIPE");
        assert_eq!(case.number("again.hw_ptr"), 0);
        case.recording("raw").trimmed().assert_run_of(&input());
    });
    let steps = pcm()
        .open(stream())
        .read(PERIOD)
        .pause()
        .sleep_ms(100)
        .status("paused")
        .sleep_ms(500)
        .status("later")
        .release()
        .read(RING)
        .record_to("last")
        .read(PERIOD);
    vm.case(&format!("capture-pause-{device}"), steps, |case| {
        assert_eq!(case.number("later.hw_ptr"), case.number("paused.hw_ptr"));
        assert!(case.recording("raw").common_frames(&input()) >= PERIOD);
        case.recording("last").assert_run_of(&input());
    });
    vm.case(
        &format!("capture-mapped-{device}"),
        pcm().open(stream().mmap()).read(FRAMES),
        |case| case.recording("raw").assert_same(&input().slice(0..FRAMES)),
    );
    // The DSP fills a buffer with whole frames of its own, which this period is not made of.
    vm.case(
        &format!("capture-odd-period-{device}"),
        pcm().open(stream().period(1040).periods(16)).read(RING),
        |case| case.recording("raw").assert_same(&input().slice(0..RING)),
    );
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot(RB3);
    add_playback(&mut vm, 0);
    add_queue(&mut vm);
    add_pause(&mut vm, "by-suspending", 0, suspended);
    let play = open(0)
        .write(RING)
        .pause()
        .sleep_ms(800)
        .status("paused")
        .mark("released")
        .release()
        .write_rest()
        .drain();
    vm.case(
        "pause-when-suspend-is-refused",
        script().fault(Fault::Refuse.on("suspend")).then(play),
        |case| {
            suspended(case);
            assert_eq!(case.value("paused.state"), "PAUSED");
            assert!(heard(case).frames() <= RING);
            heard(case)
                .followed_by(&heard(&case.phase("released")))
                .assert_same(&noise());
        },
    );
    add_capture(&mut vm, 1);
    vm.run();
}

#[test]
fn with_soft_pause_and_pull_and_push_mode() {
    let mut vm = boot(REFERENCE);
    add_pause(&mut vm, "softly", 0, |case| {
        assert!(case.was_set(SOFT_PAUSE));
        assert_eq!(case.count(opcode::GRAPH_SUSPEND), 0);
    });
    // Unlike a drop, sleep stops a paused stream without releasing it first.
    let steps = open(0)
        .write(RING)
        .pause()
        .meanwhile(script().mark("next").run("system-sleep"))
        .prepare()
        .then(play_other());
    vm.case("stopped-while-softly-paused", steps, |case| {
        let next = case.phase("next");
        assert_eq!(
            [opcode::GRAPH_FLUSH, opcode::GRAPH_OPEN].map(|o| next.count(o)),
            [1, 0]
        );
        heard(&next).assert_same(&Audio::noise(2, PERIOD));
    });
    add_pause(&mut vm, "two-containers", 1, suspended);
    add_pause(&mut vm, "pull-mode", 3, suspended);
    add_playback(&mut vm, 3);
    add_capture(&mut vm, 6);
    let steps = pcm()
        .open(stream(3).period(24_000).periods(2).manual())
        .write(20_000)
        .start()
        .positions("seen", 9600)
        .drop()
        .open(Route::capture(6, MICROPHONE).recording("raw"))
        .read(PERIOD);
    vm.case("fine-position", steps, |case| {
        let seen = case.numbers("seen");
        assert!(
            seen.is_sorted() && seen.iter().all(|p| p % 48 == 0),
            "{seen:?}"
        );
        assert!(seen.iter().any(|p| p % 480 != 0), "{seen:?}");
        assert_eq!(heard(case).slice(0..9000).assert_run_of(&noise()).start, 0);
        assert_eq!(case.count(opcode::WRITE) + case.count(opcode::READ), 0);
    });
    vm.run();
}
