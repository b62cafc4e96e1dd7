// SPDX-License-Identifier: GPL-2.0

//! Runs that take long, and memory that must stay flat. KASAN holds on to what is freed, so memory
//! is measured on the release kernel.

use harness::{Case, Memory};

use super::{assert_no_timeout, timing, unbinding, Board};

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
    [start, step, end]: [&str; 3],
    check: fn(&[Memory]),
) {
    let script = format!(
        "identity >before
        rounds() {{ {start}; for round in $(seq $1); do {step}; done; {end}; }}
        rounds {}; note_memory memory-0
        for lap in 1 2 3; do rounds {}; note_memory memory-$lap; done
        identity | cmp - before",
        count / 10,
        3 * count / 10
    );
    board.case(name, &script, move |case: &Case| {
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
        "background=; in_background player; in_background recorder",
        "sleep 0.$((round % 4))$((round % 7)); if [ $((round % 2)) = 0 ]; then restart; else restart pd; fi",
        "end_background",
    ];
    add_rounds(board, "restarts", count, steps, assert_flat);
}

/// Shows that the measure can fail: a sleeper holds slab objects, and a stack from vmalloc.
fn add_planted_leak(board: &mut Board) {
    let steps = ["true", "{ sleep 999 & }", "true"];
    add_rounds(board, "planted-leak", 30, steps, |series| {
        let growing = Memory::growing(series, LEAK);
        for pool in ["task_struct", "copy_process"] {
            let found = growing.iter().any(|(name, _)| name.starts_with(pool));
            assert!(found, "{pool} is not among {growing:?}");
        }
    });
}

#[test]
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
    let (speaker, headphones) = (
        "WSA_CODEC_DMA_RX_0 Audio Mixer MultiMedia1",
        "RX_CODEC_DMA_RX_0 Audio Mixer MultiMedia1",
    );
    let compress = "WSA_CODEC_DMA_RX_0 Audio Mixer MultiMedia5";
    let step = format!(
        "recorder & player; wait $!
        pcmctl 'open playback 0 file=/in/data/long; write 19200; set {speaker} = 0
            set {headphones} = 1; write 4800; drop; close; unroute; set {compress} = 1'
        offload script 4 open load:/in/data/long.wav params fill start rendered:4800 stop close
        pcmctl unroute"
    );
    let mut board = measured_board();
    let steps = ["true", &step, "true"];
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
