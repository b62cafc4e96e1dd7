// SPDX-License-Identifier: GPL-2.0

//! Seeded random calls on a playback stream, judged by a model of its states, pointers and audio.

use fastrand::Rng;
use harness::{steps::*, Audio, Case, Route, Vm, REFERENCE, SPEAKER};

const PERIOD: usize = 960;
const PERIODS: usize = 16;
const RUNS: usize = 25;
const STEPS_PER_RUN: usize = 8;
/// So that the ring never fills up, and no write waits.
const LONGEST_WRITE: usize = PERIOD * PERIODS / STEPS_PER_RUN;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Prepare,
    Write(usize),
    Start,
    Pause,
    Release,
    Sleep(u32),
    Drain,
    Drop,
}

impl Step {
    fn add_to(self, steps: Pcm) -> Pcm {
        match self {
            Self::Prepare => steps.prepare(),
            Self::Write(frames) => steps.write(frames),
            Self::Start => steps.start(),
            Self::Pause => steps.pause(),
            Self::Release => steps.release(),
            Self::Sleep(milliseconds) => steps.sleep_ms(milliseconds),
            Self::Drain => steps.drain(),
            Self::Drop => steps.drop(),
        }
    }
}

fn random_steps(seed: u64) -> Vec<Step> {
    use Step::*;
    let mut random = Rng::with_seed(seed);
    let mut steps = Vec::new();
    for _ in 0..RUNS {
        steps.extend([Drop, Prepare]);
        for index in 0..STEPS_PER_RUN {
            let write = Write(random.usize(1..=LONGEST_WRITE));
            let sleep = Sleep(random.u32(..30));
            let choices: &[Step] = match index {
                0 => &[write, write, write, write, Start, Drain, Pause],
                1 | 2 => &[write, Start],
                _ => &[write, write, Start, Pause, Pause, Release, sleep, Drain],
            };
            steps.push(*random.choice(choices).unwrap());
        }
    }
    steps.push(Drop);
    steps
}

/// What was written between a prepare and the next.
#[derive(Default)]
struct Run {
    /// The place of each frame in the file.
    frames: Vec<usize>,
    /// How many of them must have been heard.
    least: usize,
    position: usize,
    has_started: bool,
}

/// The outcome of a step and the state after it, unless the ring runs empty meanwhile.
fn predict(state: &str, step: Step, is_empty: bool) -> (&'static str, &str) {
    match (step, state) {
        (Step::Sleep(_), _) => ("ok", state),
        (Step::Drop, _) => ("ok", "SETUP"),
        (Step::Prepare, _) => ("ok", "PREPARED"),
        (Step::Write(_), "PREPARED" | "RUNNING" | "PAUSED") => ("ok", state),
        (Step::Start, "PREPARED") if is_empty => ("EPIPE", state),
        (Step::Start, "PREPARED") | (Step::Release, "PAUSED") => ("ok", "RUNNING"),
        (Step::Pause, "RUNNING") => ("ok", "PAUSED"),
        (Step::Drain, _) => ("ok", "SETUP"),
        (Step::Write(_), "XRUN") => ("EPIPE", state),
        _ => ("EBADFD", state),
    }
}

/// In pull mode the DSP `laps` the ring, and so can overtake the program.
fn judge(case: &Case, steps: &[Step], noise: &Audio, laps: bool) {
    let (mut state, mut file_position) = (String::from("PREPARED"), 0);
    let mut runs = vec![Run::default()];
    for (index, &step) in steps.iter().enumerate() {
        let value = |key: &str| case.value(&format!("{index}{key}"));
        let (outcome, next) = (value(""), value(".state"));
        let context = format!("step {index}, {step:?} in {state}: {outcome}, then {next}");
        if step == Step::Prepare {
            runs.push(Run::default());
        }
        let run = runs.last_mut().unwrap();
        let expected = predict(&state, step, run.frames.is_empty());
        let seen = (&*outcome, &*next);
        let ran_empty = next == "XRUN" && [&*state, expected.1].contains(&"RUNNING");
        let ends = step == Step::Drop || step == Step::Drain;
        assert!(seen == expected || (ran_empty && !ends), "{context}");

        if let Step::Write(frames) = step {
            if outcome == "ok" {
                run.frames.extend(file_position..file_position + frames);
            }
            file_position += frames;
        }
        run.has_started |= matches!(&*next, "RUNNING" | "XRUN");
        if step == Step::Drain && matches!(&*state, "PREPARED" | "PAUSED") {
            (run.least, run.has_started) = (run.frames.len(), true);
        }
        if next != "SETUP" && next != "XRUN" {
            let mut position: usize = value(".hw_ptr").parse().unwrap();
            // ALSA reports the state from before it looks at the position, which may be an underrun.
            if laps && next == "RUNNING" {
                position = position.min(run.frames.len());
            }
            assert_eq!(
                value(".appl_ptr"),
                run.frames.len().to_string(),
                "{context}"
            );
            assert!(
                (run.position..=run.frames.len()).contains(&position),
                "{context}"
            );
            assert!(run.has_started || position == 0, "{context}");
            // Audio that has left the ring may still be in the graph when that stops.
            run.least = run.least.max(position.saturating_sub(PERIOD));
            run.position = position;
        }
        state = next;
    }

    // Each run is heard from its start, without a gap or a repeat, for as far as it got.
    let mut heard = case.sink(SPEAKER).without_silence();
    for (index, run) in runs.iter().enumerate().filter(|(_, run)| run.has_started) {
        let sample = |frame: usize, channel| noise.samples[2 * run.frames[frame] + channel];
        let written = Audio::from_fn(48_000, 2, run.frames.len(), sample);
        let played = heard.common_frames(&written);
        assert!(
            played >= run.least,
            "run {index}: {played} of {}",
            run.least
        );
        heard = heard.slice(played..heard.frames());
    }
    assert_eq!(heard.frames(), 0, "frames that no run accounts for");
}

#[test]
fn playback_follows_the_model() {
    let noise = &Audio::noise(1, RUNS * PERIODS * PERIOD);
    let mut vm = Vm::new(REFERENCE);
    vm.raw("noise", noise);
    for (name, device, seed) in [("queue-1", 1, 1), ("queue-2", 1, 2), ("pull", 3, 3)] {
        let steps = random_steps(seed);
        let stream = Route::playback(device, SPEAKER).playing("noise").manual();
        let mut program = pcm().open(stream.period(PERIOD).periods(PERIODS));
        for (index, step) in steps.iter().enumerate() {
            program = step.add_to(program).outcome_as(index).status(index);
        }
        let check = move |case: &Case| judge(case, &steps, noise, name == "pull");
        vm.case(name, program, check);
    }
    vm.run();
}
