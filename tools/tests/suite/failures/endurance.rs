// SPDX-License-Identifier: GPL-2.0

//! Runs that take long, and memory that must stay flat. KASAN holds on to what is freed, so memory
//! is measured on the release kernel.

use harness::{steps::*, Case, Memory, Route, HEADPHONES};

use super::{assert_no_timeout, note_identity, timing, unbinding, Board, COMPRESS};

/// What the kernel sets up on first use, and keeps, in KiB.
const SETTLING: i64 = 256;

/// So many objects more in every lap are a leak. In the shortest run, that is one object for every
/// other round.
const LEAK: i64 = 4;

/// Does `step` so many times: a tenth to warm up, and three laps. Memory is noted after each.
fn add_rounds(
    board: &mut Board,
    name: &str,
    count: usize,
    [start, step, end]: [Script; 3],
    check: fn(&[Memory]),
) {
    let rounds = |times| start.clone().repeat(times, step.clone()).then(&end);
    let laps = [1, 3, 3, 3].map(|tenths| tenths * count / 10);
    let steps = note_identity()
        .each(laps.into_iter().enumerate(), |steps, (lap, times)| {
            steps
                .then(rounds(times))
                .call("note_memory")
                .arg(format!("memory-{lap}"))
        })
        .call("is_the_same_card");
    board.case(name, steps, move |case: &Case| {
        let series = [0, 1, 2, 3].map(|lap| case.memory(&format!("memory-{lap}")));
        let growth = series.each_ref().map(|it| it.kib_since(&series[0]));
        let workers = series.each_ref().map(|it| it.workers);
        let sums = format!("{growth:?} KiB more, {workers:?} workers\n");
        std::fs::write(case.dir.join("tally"), sums).unwrap();
        check(&series);
        assert_no_timeout(case);
    });
}

fn assert_flat(series: &[Memory]) {
    let laps = series.windows(2);
    let workers = laps.map(|lap| lap[1].workers - lap[0].workers).min();
    let workers = workers.unwrap().max(0);
    assert!(workers < LEAK, "workers are leaked");
    // A worker has up to two objects in one cache.
    let growing = Memory::growing(series, LEAK + 2 * workers);
    assert_eq!(growing, [], "objects are leaked");

    let growth = series[series.len() - 1].kib_since(&series[0]);
    assert!(growth < SETTLING, "{growth} KiB more");
}

fn measured_board() -> Board {
    let mut board = Board::shipped();
    board.vm.option("--kernel", "release").count_memory();
    board.vm.option("--timeout", "7200");
    board
}

fn add_restarts(board: &mut Board, count: usize) {
    let steps = [
        "play_and_record_in_background",
        "restart_by_turns",
        "end_background",
    ]
    .map(call);
    add_rounds(board, "restarts", count, steps, assert_flat);
}

/// Shows that the measure can fail: a sleeper holds slab objects, and a stack from vmalloc.
fn add_planted_leak(board: &mut Board) {
    let steps = [script(), run("sleep 999").in_background(), script()];
    add_rounds(board, "planted-leak", 30, steps, |series| {
        let growing = Memory::growing(series, LEAK);
        for pool in ["task_struct", "copy_process"] {
            let found = growing.iter().any(|(name, _)| name.starts_with(pool));
            assert!(found, "{pool} is not among {growing:?}");
        }
    });
}

#[test]
#[ignore = "long"]
fn memory_is_flat_over_restarts() {
    let mut board = measured_board();
    add_restarts(&mut board, 30);
    add_planted_leak(&mut board);
    board.vm.run();
}

#[test]
#[ignore = "long"]
fn a_thousand_restarts_under_load() {
    let mut board = measured_board();
    add_restarts(&mut board, 1000);
    board.vm.run();
}

#[test]
#[ignore = "long"]
fn soak() {
    let mut board = measured_board();
    let reroute = pcm()
        .open_device(board.playing())
        .write(19_200)
        .switch_off(board.speaker)
        .switch_on(Route::playback(0, HEADPHONES))
        .write(4800)
        .drop()
        .close()
        .unroute()
        .switch_on(COMPRESS);
    let compress = offload()
        .open()
        .load("long.wav")
        .params()
        .fill()
        .start()
        .until_rendered(4800)
        .stop()
        .close();
    let step = call("recorder")
        .in_background()
        .call("player")
        .await_background()
        .then(reroute)
        .then(compress.on_device(COMPRESS.device))
        .then(pcm().unroute());
    let steps = [script(), step, script()];
    add_rounds(&mut board, "streams", 500, steps, assert_flat);
    board.vm.run();
}

#[test]
#[ignore = "long"]
fn every_period_size() {
    let mut board = Board::shipped();
    board.vm.option("--timeout", "7200");
    timing::add_periods(&mut board, "sizes", (240..=16_384).step_by(16));
    board.vm.run();
}

#[test]
#[ignore = "long"]
fn much_disorder() {
    let mut board = Board::shipped();
    board.vm.option("--timeout", "7200");
    (2..7).for_each(|seed| unbinding::add_disorder(&mut board, seed, 100));
    board.vm.run();
}
