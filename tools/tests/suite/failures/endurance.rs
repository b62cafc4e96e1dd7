// SPDX-License-Identifier: GPL-2.0

//! Runs that take long, and memory that must stay flat. KASAN holds on to what is freed, so memory
//! is measured on the release kernel.

use harness::Case;

use super::{assert_no_timeout, timing, unbinding, Board};

/// What the slab allocator's partly used pages can account for, in KiB.
const JITTER: usize = 512;

/// Does `step` so many times, with memory measured after the first tenth and at the end.
fn repeat(name: &str, count: usize, start: &str, step: &str, end: &str) {
    let mut board = Board::shipped();
    board.vm.option("--kernel", "release");
    board.vm.option("--timeout", "7200");
    board.case(
        name,
        &format!(
            "identity >before
            rounds() {{ {start}; for round in $(seq $1); do {step}; done; {end}; }}
            rounds {}; echo early=$(kernel_memory)
            rounds {}; echo late=$(kernel_memory)
            identity | cmp - before",
            count / 10,
            count - count / 10
        ),
        |case: &Case| {
            let (early, late) = (case.number("early"), case.number("late"));
            assert!(late < early + JITTER, "{early} KiB became {late}");
            assert_no_timeout(case);
        },
    );
    board.vm.run();
}

fn restart_under_load(count: usize) {
    repeat(
        "restarts",
        count,
        "background=; in_background player; in_background recorder",
        "sleep 0.$((round % 4))$((round % 7)); if [ $((round % 2)) = 0 ]; then restart; else restart pd; fi",
        "end_background",
    );
}

#[test]
fn memory_is_flat_over_restarts() {
    restart_under_load(30);
}

#[test]
#[ignore = "long"]
fn a_thousand_restarts_under_load() {
    restart_under_load(1000);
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
    repeat("streams", 500, "true", &step, "true");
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
