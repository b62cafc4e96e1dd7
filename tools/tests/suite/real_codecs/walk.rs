// SPDX-License-Identifier: GPL-2.0

//! Seeded walks through ALSA, DPCM, the drivers and the codecs. The guest's `walk` listens.

use harness::{steps::*, Audio, Case, Vm};

use super::{Board, RB3_GEN2, SM8550_HDK};

const SPEAKERS: &str = "output=WSA_CODEC_DMA_RX_0:Speakers";
const HEADPHONES: &str = "output=RX_CODEC_DMA_RX_0:Headphones";

/// A board and topology, and what of them a walk uses.
struct Ground {
    board: &'static Board,
    is_full: bool,
    /// The devices of the profile that are switched on.
    profile: &'static [&'static str],
    outputs: &'static [&'static str],
    streams: &'static str,
}

const RB3_FULL: Ground = Ground {
    board: &RB3_GEN2,
    is_full: true,
    profile: &["Speaker", "Mic1"],
    outputs: &[SPEAKERS],
    streams: "input=VA_CODEC_DMA_TX_0 play=0 play=2 play=8 play=10 record=1 record=9 record=11",
};

const HDK_SHIPPED: Ground = Ground {
    board: &SM8550_HDK,
    is_full: false,
    profile: &["Speaker", "Headphones", "Mic2"],
    outputs: &[SPEAKERS, HEADPHONES],
    streams: "input=TX_CODEC_DMA_TX_3 play=0 play=1 play=4 record=2 record=3",
};

const HDK_FULL: Ground = Ground {
    is_full: true,
    streams: "input=TX_CODEC_DMA_TX_3 play=0 play=1 play=4 play=8 play=10 record=2 record=9",
    ..HDK_SHIPPED
};

/// Every step is on one stream, which so gets deeper into its states.
const HDK_ONE_PLAYER: Ground = Ground {
    streams: "input=TX_CODEC_DMA_TX_3 record=2 play=1",
    ..HDK_FULL
};

#[derive(Clone, Copy)]
struct Walk {
    seed: usize,
    rounds: usize,
    threads: usize,
    sleeps: usize,
}

/// What the log may say: that a stream has no route, or that its port is taken.
const LIMITS: [&str; 6] = [
    "no backend DAIs enabled",
    "no route is on",
    "with a free",
    "callbacks suppressed",
    // QEMU's controller has this at each wake-up.
    "xHC error in resume",
    // `system-sleep` tries again if its alarm was early. A device that fails gets a line of its own.
    "early wake event detected",
];

impl Ground {
    fn boot<'a>(&self, label: &str) -> Vm<'a> {
        let mut vm = self.board.boot(label);
        // With a device on it, QEMU's controller can die in a sleep that is called off.
        vm.option("--usb", "none");
        let count = |frame, _| (frame as i32 + 1) << 16;
        vm.input(&Audio::from_fn(48_000, 2, 32_749, count));
        if self.is_full {
            vm.option("--topology", "full");
        }
        let plug = |steps: Script| steps.dsp("jack headset").eventually("jack_is 1");
        let steps = call("initialise")
            .when(self.board.has_jack(), plug)
            .each(self.profile, |steps, device| {
                steps.call("enable_device").arg(device)
            });
        // On the headset codec's model the first recording after a boot is silent, under both stacks.
        let record = |steps: Script| steps.call("record_from 2 /dev/null");
        vm.prelude(steps.when(self.board.has_jack(), record));
        vm
    }

    /// The stream that runs throughout takes the first output, so the seed turns them round.
    fn steps(&self, walk: Walk) -> Script {
        let outputs = self.outputs.iter().cycle().skip(walk.seed);
        run("walk")
            .arg(format!("seed={}", walk.seed))
            .arg(format!("rounds={}", walk.rounds))
            .arg(format!("threads={}", walk.threads))
            .arg(format!("sleeps={}", walk.sleeps))
            .arg(format!("mixes={}", self.is_full))
            .each(outputs.take(self.outputs.len()), Script::arg)
            .args(self.streams)
    }

    fn add(&self, vm: &mut Vm, walk: Walk) {
        let steps = self.steps(walk).then(note_what_is_left());
        let name = format!("seed-{}-threads-{}", walk.seed, walk.threads);
        vm.case(&name, steps, move |case| {
            assert!(case.number("bystanders") >= walk.rounds - walk.sleeps);
            let others = case.number("hearings") - walk.rounds;
            assert!(others > walk.rounds / 4, "too little has run");
            assert_nothing_is_left(case);
        });
    }
}

fn note_what_is_left() -> Script {
    dsp("codecs").output_to("codecs").save_state("state")
}

fn assert_nothing_is_left(case: &Case) {
    let state = case.state("state");
    state.assert_no_graph();
    assert_eq!(state.mappings(), 0);
    let codecs = case.text("codecs");
    for amplifier in codecs.lines().filter(|line| line.starts_with("Spkr")) {
        assert!(amplifier.contains("amplifier"), "{amplifier}");
    }
    let mut complaints = case.complaints();
    complaints.retain(|line| !LIMITS.iter().any(|limit| line.contains(limit)));
    assert_eq!(complaints, [""; 0]);
}

fn short_walks(ground: &Ground, sleeps: usize, paths: &[(&str, &str)]) {
    let mut vm = ground.boot("walk");
    for (name, path) in paths {
        add_path(&mut vm, ground, name, path);
    }
    for (seed, rounds, threads, sleeps) in [(2, 150, 1, sleeps), (3, 30, 3, 0)] {
        let walk = Walk {
            seed,
            rounds,
            threads,
            sleeps,
        };
        ground.add(&mut vm, walk);
    }
    vm.run();
}

#[test]
fn on_the_hdks_shipped_topology() {
    // Device 4 waits for the port of the headphones, which has no mixer.
    let hand_over = (
        "port-handed-over-at-hw-free",
        "1=RX_CODEC_DMA_RX_0,Run 4=WSA_CODEC_DMA_RX_0,Open,WSA_CODEC_DMA_RX_0,Run,RX_CODEC_DMA_RX_0 1=Stop,HwFree",
    );
    short_walks(
        &HDK_SHIPPED,
        0,
        &[KNOWN_PATHS[0], KNOWN_PATHS[1], hand_over],
    );
}

#[test]
fn on_the_hdks_full_topology() {
    short_walks(&HDK_FULL, 1, &KNOWN_PATHS);
}

#[test]
fn with_every_step_on_one_player() {
    short_walks(&HDK_ONE_PLAYER, 0, &[]);
}

#[test]
fn on_the_rb3s_full_topology() {
    let path = ("compress-through-sleep", "10=WSA_CODEC_DMA_RX_0,Run,Sleep");
    short_walks(&RB3_FULL, 1, &[path]);
}

/// Walks that are spelled out, each beside a stream that plays on the speakers.
const KNOWN_PATHS: [(&str, &str); 7] = [
    (
        "route-off-while-merely-open",
        "1=WSA_CODEC_DMA_RX_0,Open,WSA_CODEC_DMA_RX_0,Close",
    ),
    (
        "route-after-hw-free",
        "1=RX_CODEC_DMA_RX_0,Open,SetParams,HwFree,RX_CODEC_DMA_RX_0,RX_CODEC_DMA_RX_0,Run",
    ),
    (
        "route-off-in-a-pause",
        "1=WSA_CODEC_DMA_RX_0,Run,Pause,WSA_CODEC_DMA_RX_0,Release,Close",
    ),
    (
        "route-on-in-a-pause",
        "1=RX_CODEC_DMA_RX_0,Run,Pause,WSA_CODEC_DMA_RX_0,Release,Stop",
    ),
    (
        "closed-after-sleep-in-a-pause",
        "1=WSA_CODEC_DMA_RX_0,Run,Pause,Sleep,Close",
    ),
    (
        "sleep-without-a-route",
        "1=RX_CODEC_DMA_RX_0,Open,RX_CODEC_DMA_RX_0,Run 8=RX_CODEC_DMA_RX_0,Open,RX_CODEC_DMA_RX_0,Run \
         2=TX_CODEC_DMA_TX_3,Open,TX_CODEC_DMA_TX_3,Run 9=TX_CODEC_DMA_TX_3,Open,TX_CODEC_DMA_TX_3,Run \
         1=Sleep,Resume,RX_CODEC_DMA_RX_0 8=Resume,RX_CODEC_DMA_RX_0 \
         2=Resume,TX_CODEC_DMA_TX_3 9=Resume,TX_CODEC_DMA_TX_3",
    ),
    (
        "compress-route-off-when-stopped",
        "4=WSA_CODEC_DMA_RX_0,Run,Stop,WSA_CODEC_DMA_RX_0",
    ),
];

fn add_path(vm: &mut Vm, ground: &Ground, name: &str, path: &str) {
    let no_rounds = Walk {
        seed: 0,
        rounds: 0,
        threads: 1,
        sleeps: 0,
    };
    let steps = ground.steps(no_rounds).each(path.split(' '), Script::arg);
    vm.case(
        name,
        steps.then(note_what_is_left()),
        assert_nothing_is_left,
    );
}

fn long_walks(kernel: &str, seeds: std::ops::Range<usize>, rounds: usize) {
    for (label, ground) in [
        ("full", HDK_FULL),
        ("full", RB3_FULL),
        ("shipped", HDK_SHIPPED),
        ("one-player", HDK_ONE_PLAYER),
    ] {
        let mut vm = ground.boot(label);
        vm.option("--kernel", kernel).option("--timeout", "7200");
        for seed in seeds.clone() {
            let (threads, rounds) = [(1, rounds), (3, rounds / 5)][seed / 2 % 2];
            let walk = Walk {
                seed,
                rounds,
                threads,
                sleeps: 2,
            };
            ground.add(&mut vm, walk);
        }
        vm.run();
    }
}

#[test]
#[ignore = "long"]
fn with_many_seeds() {
    long_walks("release", 100..108, 300);
}

#[test]
#[ignore = "long"]
fn under_the_checkers() {
    long_walks("debug", 201..203, 200);
}

/// The only stream that steps concern is often put to sleep, in whatever state they have left it.
#[test]
#[ignore = "long"]
fn with_much_sleep() {
    let mut vm = HDK_FULL.boot("sleep");
    vm.option("--timeout", "7200");
    for (seed, streams) in (300..).zip([
        "input=TX_CODEC_DMA_TX_3 record=2 play=1",
        "input=TX_CODEC_DMA_TX_3 record=2 play=8",
        "input=TX_CODEC_DMA_TX_3 record=2 play=10",
        "input=TX_CODEC_DMA_TX_3 play=0 record=2",
        "input=TX_CODEC_DMA_TX_3 play=0 record=9",
    ]) {
        let walk = Walk {
            seed,
            rounds: 200,
            threads: 1,
            sleeps: 12,
        };
        let ground = Ground {
            streams,
            ..HDK_FULL
        };
        let steps = ground.steps(walk).then(note_what_is_left());
        vm.case(&format!("seed-{seed}"), steps, move |case| {
            // One stream alone spends most rounds on its way back to running.
            let others = case.number("hearings") - walk.rounds;
            assert!(others > walk.rounds / 10, "too little has run");
            assert_nothing_is_left(case);
        });
    }
    vm.run();
}

/// This kernel lacks the patches for a route that goes off beside a running stream, and for one
/// that comes on after `hw_free`. The first fault would end a walk among several players early.
#[test]
#[ignore = "builds another kernel"]
fn finds_the_faults_of_an_unmended_dpcm() {
    let mut vm = HDK_FULL.boot("unmended");
    vm.option("--kernel", "unmended");
    let steps = |ground: &Ground, seed| {
        let walk = Walk {
            seed,
            rounds: 600,
            threads: 1,
            sleeps: 0,
        };
        ground.steps(walk).outcome_as("status")
    };
    let last_round = |case: &Case| case.output().rsplit("round ").next().unwrap().to_owned();
    vm.case("route-off", steps(&HDK_FULL, 6), move |case| {
        let round = last_round(case);
        assert!(
            round.contains(" off\n") && round.contains("is harmed"),
            "{round}"
        );
    });
    vm.case("route-on", steps(&HDK_ONE_PLAYER, 1), move |case| {
        let round = last_round(case);
        assert!(round.contains("is not heard"), "{round}");
        assert!(case.log().contains("not ready hw_free"));
    });
    vm.run();
}
