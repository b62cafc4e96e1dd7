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

const RB3_SHIPPED: Ground = Ground {
    board: &RB3_GEN2,
    is_full: false,
    profile: &["Speaker", "Mic1"],
    outputs: &[SPEAKERS],
    streams: "input=VA_CODEC_DMA_TX_0 record=1 play=0",
};

const RB3_FULL: Ground = Ground {
    is_full: true,
    streams: "input=VA_CODEC_DMA_TX_0 play=0 play=2 play=8 play=10 record=1 record=9 record=11",
    ..RB3_SHIPPED
};

const HDK_SHIPPED: Ground = Ground {
    board: &SM8550_HDK,
    is_full: false,
    profile: &["Speaker", "Headphones", "Mic2"],
    outputs: &[SPEAKERS, HEADPHONES],
    streams: "input=TX_CODEC_DMA_TX_3 play=0 play=1 play=4 play=5 record=2 record=3",
};

const HDK_FULL: Ground = Ground {
    is_full: true,
    streams: "input=TX_CODEC_DMA_TX_3 play=0 play=1 play=4 play=8 play=10 record=2 record=9",
    ..HDK_SHIPPED
};

#[derive(Clone, Copy)]
struct Walk {
    seed: usize,
    rounds: usize,
    threads: usize,
    sleeps: usize,
}

/// What the log may say: that a call has passed a limit.
const LIMITS: [&str; 4] = [
    "no backend DAIs enabled",
    "with a free",
    "has no route",
    "callbacks suppressed",
];

impl Ground {
    fn boot(&self, label: &str) -> Vm<'static> {
        let mut vm = self.board.boot(label);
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
        vm.prelude(steps.run("pcmctl unroute"));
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
        let steps = self.steps(walk).save_state("state");
        let name = format!("seed-{}-threads-{}", walk.seed, walk.threads);
        vm.case(&name, steps.dsp("codecs").output_to("codecs"), move |case| {
            assert!(case.number("bystanders") >= walk.rounds - walk.sleeps);
            assert!(case.number("hearings") > case.number("bystanders") + walk.sleeps + 1);
            assert_nothing_is_left(case);
        });
    }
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

fn short_walks(ground: &Ground, sleeps: usize) {
    let mut vm = ground.boot("walk");
    for (seed, rounds, threads, sleeps) in [(2, 120, 1, sleeps), (3, 20, 3, 0)] {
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
    short_walks(&HDK_SHIPPED, 0);
}

#[test]
fn on_the_hdks_full_topology() {
    short_walks(&HDK_FULL, 1);
}

#[test]
fn on_the_rb3s_full_topology() {
    short_walks(&RB3_FULL, 2);
}

fn long_walks(kernel: &str, seeds: std::ops::Range<usize>, rounds: usize) {
    for ground in [HDK_SHIPPED, HDK_FULL, RB3_FULL, RB3_SHIPPED] {
        let mut vm = ground.boot(if ground.is_full { "full" } else { "shipped" });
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
