// SPDX-License-Identifier: GPL-2.0

//! Large topologies, and floods from the DSP. The core tests each limit exactly.

use harness::{
    opcode, read, shipped_topologies, steps::*, topology, Audio, Case, Route, Vm, RB3, SPEAKER,
};

const FLOOD: usize = 20_000;

/// The KiB that the kernel has more at `<name>.after` than at `<name>.before`.
fn growth(case: &Case, name: &str) -> i64 {
    let memory = |when| case.memory(&format!("{name}.{when}"));
    memory("after").kib_since(&memory("before"))
}

/// The least milliseconds and the most KiB of some loads. A busy host only ever adds time.
fn cost(case: &Case, file: &str) -> (i64, i64) {
    let text = case.text(file);
    let times = text.lines().map(|line| line.parse().unwrap());
    let sizes = (1..=text.lines().count()).map(|round| growth(case, &format!("{file}-{round}")));
    (times.min().unwrap(), sizes.max().unwrap())
}

/// A packet from the APM, in hexadecimal.
fn packet(port: u32, token: u32, opcode: u32, payload: &[u32]) -> String {
    let size = 24 + 4 * payload.len() as u32;
    let words = [
        &[(size << 8) | 0x60, 0x0203, 1, port, token, opcode],
        payload,
    ]
    .concat();
    let digits = words
        .iter()
        .map(|word| format!("{:08x}", word.swap_bytes()));
    digits.collect::<Vec<_>>().concat()
}

#[test]
#[ignore = "long"]
fn large_topologies_and_floods_cost_in_proportion() {
    let noise = &Audio::noise(1, 4800);
    let play = |device| {
        pcm()
            .open(Route::playback(device, SPEAKER).playing("noise"))
            .write_rest()
            .drain()
    };
    let mut vm = Vm::new(RB3);
    vm.option("--topology", topology("scaled-1x"));
    vm.raw("noise", noise).count_memory();
    vm.functions(include_str!("limits/functions.sh"));

    // The first stream after boot has the first of the ports that are handed out.
    const STREAM: u32 = 0x1000_0000;
    let floods = [
        "00".into(),
        packet(0x1234, 0, opcode::RESULT, &[0x0100_1002, 1]),
        packet(1, 0xc000_0000, opcode::RESULT, &[0x0100_1002, 1]),
        packet(2, 0, 0x0300_1000, &[1, 0]),
        packet(STREAM, 0x7000, 0x0500_1004, &[0; 8]),
    ];
    let stream = pcm()
        .open(Route::playback(0, SPEAKER).playing("noise").manual())
        .write_rest()
        .meanwhile(run("touch ready").run("cat /tmp/flooded"))
        .drop()
        .prepare()
        .play_from("noise")
        .write_rest()
        .drain();
    let steps = run("mkfifo /tmp/flooded")
        .then(stream)
        .in_background()
        .eventually("test -e ready")
        .call("note_memory flood.before")
        .call("start_stopwatch")
        .each(&floods, |steps, hex| steps.dsp("flood").arg(hex).arg(FLOOD))
        .eventually("flood_is_over")
        .print("milliseconds", call("read_stopwatch"))
        .call("note_memory flood.after")
        .store("/tmp/flooded", "")
        .await_background();
    vm.case("flood", steps, move |case| {
        let packets = case.packets();
        assert!(packets.len() > floods.len() * FLOOD);
        let mut sent = packets.iter().filter(|packet| packet.to_dsp);
        assert!(sent.any(|packet| packet.bytes[8..12] == STREAM.to_le_bytes()));
        // Eight bytes for each packet would be more.
        let grown = growth(case, "flood");
        assert!(grown < 512, "{grown} KiB");
        // Each of two messages may appear ten times in five seconds.
        let allowed = 20 * (1 + case.number("milliseconds") / 5000);
        assert!((1..=allowed).contains(&case.complaints().len()));
        case.sink(SPEAKER).trimmed().assert_same(noise);
    });

    let largest = shipped_topologies().iter().map(|it| read(it).len()).max();
    for (name, factor) in [("1x", 1), ("10x", 10)] {
        let file = read(&topology(&format!("scaled-{name}")));
        assert!(file.len() >= factor * largest.unwrap(), "{}", file.len());
        vm.file(name, &file);
    }

    let steps = script()
        .each(1..=3, |steps, round| {
            steps.call("load 1x").arg(round).call("load 10x").arg(round)
        })
        .then(play(84));
    vm.case("ten-times", steps, |case| {
        let (small, large) = (cost(case, "1x"), cost(case, "10x"));
        // Growth with the square would be a hundredfold.
        assert!(large.0 < 40 * small.0, "{small:?} and {large:?}");
        assert!(large.1 < 10 * small.1, "{small:?} and {large:?}");
        case.sink(SPEAKER).trimmed().assert_same(noise);
    });

    vm.file("too-large", &read(&topology("too-large")));

    let steps = call("try_topology /in/data/too-large")
        .run("test -e /dev/snd/controlC0")
        .outcome_as("card")
        .call("use_topology /in/data/1x")
        .then(play(0));
    vm.case("too-large", steps, |case| {
        assert_eq!(case.value("card"), "1");
        let cause = "-tplg.bin has more than 8388608 bytes of calibration and parameters";
        assert!(case.log().contains(cause));
        case.sink(SPEAKER).trimmed().assert_same(noise);
    });
    vm.run();
}
