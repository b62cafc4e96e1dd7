// SPDX-License-Identifier: GPL-2.0

//! Random alsa-lib programs under both stacks. Ours must grant every call that the C drivers do.

#[path = "differential/generator.rs"]
mod generator;

use std::{cell::RefCell, collections::BTreeMap};

use generator::{Program, Stream, FRAMES};
use harness::{shipped_topology, steps::*, Audio, Case, Format, Topology, Vm, HDK, RB3};

const HERTZ: f64 = 1000.0;
/// dmix can lose a period at the start, and a resampler one at the end.
const MARGIN: usize = FRAMES / 4;

/// Noise if nothing resamples it, and otherwise a tone, between silences.
fn played(rate: u32) -> Audio {
    let [margin, frames] =
        [MARGIN, 2 * (FRAMES - MARGIN)].map(|it| it * rate as usize / 48_000 + 1);
    let sound = match rate {
        48_000 => Audio::noise(1, frames),
        _ => Audio::tone(HERTZ, rate, 2, frames),
    };
    let silence = sound.slice(0..margin).map16(|_| 0);
    silence.followed_by(&sound).followed_by(&silence)
}

/// A tone for resamplers to keep, with a little noise by which each frame is known.
fn input() -> Audio {
    let (tone, noise) = (
        Audio::tone(HERTZ, 48_000, 2, 480_000),
        Audio::noise(2, 480_000),
    );
    Audio::from_fn(48_000, 2, tone.frames(), |frame, channel| {
        let index = 2 * frame + channel;
        ((tone.samples[index] >> 16) + (noise.samples[index] >> 24)) << 16
    })
}

/// A frame that is lost or repeated shifts the tone, which then no longer adds up.
#[track_caller]
fn assert_unbroken_tone(audio: &Audio) {
    let middle = audio.slice(audio.frames() / 10..audio.frames() * 9 / 10);
    // alsa-lib's resampler keeps whole periods, and so is off the rate by up to a frame in each.
    let shares = (-100..=100).map(|off| middle.tone_in(0, HERTZ + f64::from(off) / 10.0).1);
    let share = shares.fold(0.0, f64::max);
    assert!(share > 0.99, "the tone has {share} of the energy");
}

fn assert_audio(case: &Case, program: &Program, index: usize, stream: &Stream) {
    let Stream { route, rate, .. } = *stream;
    if route.capture {
        let raw = case.bytes(&format!("recorded{index}"));
        let recorded = Audio::from_raw(&raw, Format::S16, rate, 2);
        assert_eq!(recorded.frames(), stream.frames());
        return match rate {
            48_000 => drop(recorded.assert_run_of(&input())),
            _ => assert_unbroken_tone(&recorded),
        };
    }
    let phase = case.phase(&index.to_string());
    let mut ports = program.ports_of(stream);
    let port = ports.find(|port| phase.sounded(port));
    let heard = phase.sink(port.expect("nothing was heard")).trimmed();
    if rate == 48_000 {
        return heard.assert_same(&played(rate).trimmed());
    }
    let expected = 2 * (FRAMES - MARGIN);
    assert!(
        heard.frames().abs_diff(expected) < expected / 20,
        "{} frames",
        heard.frames()
    );
    assert_unbroken_tone(&heard);
}

/// The answer to each call that was made.
fn answers(case: &Case) -> BTreeMap<usize, String> {
    let output = case.output();
    let pairs = output.lines().filter_map(|line| line.split_once('='));
    pairs
        .filter_map(|(call, answer)| Some((call.parse().ok()?, answer.into())))
        .collect()
}

fn noise() -> Audio {
    Audio::noise(3, 4 * FRAMES)
}

fn assert_program_audio(case: &Case, program: &Program) {
    for (index, stream) in program.streams.iter().enumerate() {
        assert_audio(case, program, index, stream);
    }
    if let Some((port, frames)) = program.heard {
        let heard = case.sink(port).trimmed();
        heard
            .slice(0..frames)
            .assert_same(&noise().slice(0..frames));
    }
    if program.recorded > 0 {
        let run = case.recording("duplex").assert_run_of(&input());
        assert_eq!(run.len(), program.recorded);
    }
}

/// The lockstep clock never waits for the guest, so only there is every xrun the drivers' own.
#[derive(Clone, Copy, Debug)]
enum Machine {
    Lockstep,
    Elastic { processors: u8 },
}

const MACHINES: [Machine; 3] = [
    Machine::Lockstep,
    Machine::Elastic { processors: 2 },
    Machine::Elastic { processors: 1 },
];

fn compare(board: &str, card: &str, machine: Machine, seeds: std::ops::Range<u64>) {
    let file = shipped_topology(card);
    let topology = Topology::read(&file);
    let is_plain = |device| {
        let offer = topology.offer(device);
        !offer.compressed && offer.formats.contains(&Format::S16) && offer.channels.contains(&2)
    };
    let routes: Vec<_> = topology
        .routes()
        .filter(|route| is_plain(route.device))
        .collect();
    let mut programs = BTreeMap::new();
    let first = |capture| *routes.iter().find(|it| it.capture == capture).unwrap();
    for (seed, capture) in seeds.clone().zip([false, true]) {
        // No time passes in these that would matter.
        if !matches!(machine, Machine::Lockstep) {
            let program = Program::negotiating(seed, first(capture), 120);
            programs.insert(format!("rings-{seed}"), program);
        }
    }
    for seed in seeds {
        programs.insert(format!("streams-{seed}"), Program::streaming(seed, &routes));
        if seed % 12 < 4 || matches!(machine, Machine::Lockstep) {
            let duplex = Program::duplex(seed, first(false), first(true));
            programs.insert(format!("duplex-{seed}"), duplex);
            let underrun = Program::underrun(seed, first(false));
            programs.insert(format!("underrun-{seed}"), underrun);
        }
    }

    let granted = RefCell::new(BTreeMap::new());
    for stack in ["c", "rust"] {
        let mut vm = match machine {
            Machine::Lockstep => {
                let mut vm = Vm::labelled(&format!("{stack}-lockstep"), board);
                vm.in_real_time();
                vm
            }
            Machine::Elastic { processors } => {
                let mut vm = Vm::labelled(&format!("{stack}-{processors}"), board);
                vm.option("--processors", processors.to_string());
                vm
            }
        };
        vm.option("--stack", stack)
            .option("--topology", &file)
            .raw("noise", &noise())
            .input(&input());
        for (name, program) in &programs {
            for stream in &program.streams {
                vm.raw(&format!("played-{}", stream.rate), &played(stream.rate));
            }
            let within = |seconds| script().then(&program.steps).within_seconds(seconds);
            let granted = &granted;
            if stack == "c" {
                // Their switches cannot be trusted to read as they are.
                let off = pcm().each(program.switches.iter().copied(), Pcm::switch_off);
                // They stand still under dmix, and on a route that was not the last to be turned on.
                let seconds = if name.starts_with("rings") { 120 } else { 3 };

                let steps = within(seconds).ignoring_failure().then(off);
                vm.case(name, steps, move |case| {
                    let mut answers = answers(case);
                    answers.retain(|_, answer| answer == "ok");
                    granted.borrow_mut().insert(name, answers);
                });
                continue;
            }
            vm.case(name, within(120), move |case| {
                let ours = answers(case);
                for call in granted.borrow()[name].keys() {
                    let step = Script::from(&program.calls[*call]);
                    assert_eq!(ours[call], "ok", "{step}");
                }
                assert_program_audio(case, program);
            });
        }
        if stack == "c" {
            // They link to the last front end that was switched on, open or not.
            vm.option("--dspctl", "allow dropped-link");
            // And they prepare a back end again for each stream that joins it.
            vm.option("--dspctl", "allow skipped-command");
        }
        vm.run();
    }
    let granted = granted.take();
    for kind in ["rings", "streams", "duplex", "underrun"] {
        let of_kind = granted.iter().filter(|(name, _)| name.starts_with(kind));
        let counts = of_kind.map(|(name, answers)| (answers.len(), programs[*name].calls.len()));
        let (granted, all) = counts.fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
        assert!(
            3 * granted >= all,
            "the C drivers granted {granted} of {all} calls of {kind}"
        );
    }
}

#[test]
fn rb3gen2() {
    compare(RB3, "QCS6490-RB3Gen2", MACHINES[1], 0..12);
}

#[test]
fn rb3gen2_in_lockstep() {
    compare(RB3, "QCS6490-RB3Gen2", Machine::Lockstep, 12..16);
}

fn compare_on_each_machine(board: &str, card: &str, first_seed: u64, count: u64) {
    for (machine, first) in MACHINES
        .into_iter()
        .zip((first_seed..).step_by(count as usize))
    {
        compare(board, card, machine, first..first + count);
    }
}

#[test]
#[ignore = "takes 6 minutes"]
fn sm8550_hdk() {
    compare_on_each_machine(HDK, "SM8550-HDK", 100, 12);
}

#[test]
#[ignore = "takes 6 minutes"]
fn dragon_q6a() {
    compare_on_each_machine(RB3, "QCS6490-Radxa-Dragon-Q6A", 200, 12);
}

#[test]
#[ignore = "long"]
fn many_programs() {
    compare_on_each_machine(HDK, "SM8550-HDK", 1000, 60);
}
