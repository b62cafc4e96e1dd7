// SPDX-License-Identifier: GPL-2.0

//! Each output, microphone and button through `alsaucm`, in each situation that a board gets into.

use std::{cell::RefCell, collections::BTreeMap};

use harness::{checkout, read, steps::*, Audio, Case, Vm};

use super::{noise, Board, Output, DRAGON_Q6A, RB3_GEN2, SM8550_HDK};

const KEY_MEDIA: u8 = 226;

/// What each device's stream did to the codecs.
type Orders = RefCell<BTreeMap<String, Vec<String>>>;

/// Checks the file of `press_button`: a key event and its report, for the press and the release.
pub fn assert_pressed(case: &Case, file: &str) {
    let bytes = case.bytes(file);
    let events: Vec<_> = bytes
        .chunks(24)
        .map(|it| [it[16], it[18], it[20]])
        .collect();
    assert_eq!(
        events,
        [[1, KEY_MEDIA, 1], [0; 3], [1, KEY_MEDIA, 0], [0; 3]]
    );
}

fn with_device(device: &str, before: &Script, phase: &str, stream: Script) -> Script {
    call("enable_device")
        .arg(device)
        .then(before)
        .mark(phase)
        .dsp("codecs events")
        .output_to("/dev/null")
        .then(stream)
        .dsp("codecs events")
        .output_to(format!("{phase}.events"))
        .call("disable_device")
        .arg(device)
}

/// Uses everything that the board has, each after the steps of `before`.
fn use_everything(board: &Board, before: Script) -> Script {
    let plugging = before.clone().dsp("jack headset").eventually("jack_is 1");
    call("initialise")
        .when(board.has_jack(), |steps| {
            steps.then(plugging).then(&before).call("press_button keys")
        })
        .each(board.outputs, |steps, output| {
            let stream = call("play_on").arg(output.pcm).let_the_dsp_play_out();
            steps.then(with_device(output.device, &before, output.device, stream))
        })
        .each(board.inputs, |steps, input| {
            steps.each(input.microphones, |steps, microphone| {
                let stream = dsp("codecs speak").arg(microphone);
                let stream = stream.call("record_from").arg(input.pcm).arg(microphone);
                steps.then(with_device(input.device, &before, microphone, stream))
            })
        })
        .when(board.has_jack(), |steps| {
            steps.then(&before).dsp("jack none").eventually("jack_is 0")
        })
}

fn assert_everything_worked(board: &Board, case: &Case) {
    if board.has_jack() {
        assert_pressed(case, "keys");
    }
    for output in board.outputs {
        let phase = case.phase(output.device);
        phase.sink(output.heard_in).trimmed().assert_same(&noise());
        assert!(
            board
                .outputs
                .iter()
                .filter(|it| phase.sounded(it.heard_in))
                .count()
                == 1
        );
    }
    for input in board.inputs {
        for (channel, microphone) in input.microphones.iter().enumerate() {
            let spoken = Audio::noise(2, 9600);
            let alone = Audio::from_fn(48_000, 2, 9600, |frame, own| match own == channel {
                true => spoken.samples[2 * frame + own],
                false => 0,
            });
            // The TX macro unmutes a little after it starts.
            let run = case.recording(microphone).trimmed().assert_run_of(&alone);
            assert!(run.end == 9600 && run.start < 4800, "{microphone}: {run:?}");
        }
    }
}

/// Leaves out what timers decide: runtime PM with its restoring of muxes, and the TX unmuting.
fn note_orders(board: &Board, case: &Case, orders: &Orders) {
    let microphones = board
        .inputs
        .iter()
        .flat_map(|it| it.microphones.iter().copied());
    for phase in board.outputs.iter().map(|it| it.device).chain(microphones) {
        let is_timed = |event: &&str| {
            [" bus", " clocks", " input", " pins"]
                .iter()
                .any(|it| event.ends_with(it))
                || event.contains("AMIC")
                    && (event.ends_with(" unmuting") || !phase.starts_with("AMIC"))
        };
        let events = case.text(&format!("{phase}.events"));
        let events = events.lines().filter(|it| !is_timed(it)).map(String::from);
        orders.borrow_mut().insert(phase.into(), events.collect());
    }
}

fn add_idle_situations<'a>(vm: &mut Vm<'a>, board: &'a Board, orders: &'a Orders) {
    vm.case("after-boot", use_everything(board, script()), move |case| {
        assert_everything_worked(board, case)
    });
    let suspended = script().eventually("codecs_are_suspended");
    let steps = call("hasten_autosuspend").then(use_everything(board, suspended));
    vm.case("after-runtime-suspend", steps, move |case| {
        assert_everything_worked(board, case);
        note_orders(board, case, orders);
    });
}

fn add_outages<'a>(vm: &mut Vm<'a>, board: &'a Board) {
    let output = &board.outputs[board.outputs.len() - 1];
    let playing = || {
        call("initialise")
            .when(board.has_jack(), |steps| steps.dsp("jack headset"))
            .call("enable_device")
            .arg(output.device)
            .call("play_on")
            .arg(output.pcm)
            .arg("/dev/urandom")
            .in_background()
            .await_frames(output.heard_in, 4800)
    };
    let restart = |command| dsp(command).run("wait").await_card();
    let situations = [
        // A button that is held has work waiting in the codec's driver.
        (
            "after-a-restart-in-playback",
            playing()
                .when(board.has_jack(), |steps| {
                    steps
                        .eventually("jack_is 1")
                        .sleep_ms(300)
                        .dsp("jack press 0")
                })
                .then(restart("crash")),
        ),
        (
            "after-a-domain-restart-in-playback",
            playing().then(restart("crash pd")),
        ),
        (
            "after-a-restart-at-rest",
            script()
                .eventually("codecs_are_suspended")
                .then(restart("crash")),
        ),
        (
            "after-a-long-outage",
            playing()
                .dsp("down")
                .run("wait")
                .sleep_ms(3500)
                .then(restart("up")),
        ),
        (
            "after-sleep-in-playback",
            playing()
                .run("system-sleep")
                .mark("awake")
                .await_frames(output.heard_in, 9600)
                .run("killall aplay")
                .run("wait"),
        ),
    ];
    for (name, situation) in situations {
        let steps = situation.then(use_everything(board, script()));
        vm.case(name, steps, move |case| {
            assert_everything_worked(board, case);
            assert!(!case.log().contains("still in use"));
            assert!(!name.contains("sleep") || case.phase("awake").sounded(output.heard_in));
        });
    }
}

/// Without their clocks, codecs are kept from every stream.
fn add_unbinding<'a>(vm: &mut Vm<'a>, board: &'a Board) {
    let Output { device, pcm, .. } = board.outputs[0];
    let steps = call("enable_device")
        .arg(device)
        .call("switch_prm unbind")
        .call("play_on")
        .arg(pcm)
        .outcome_as("refused")
        .sleep_ms(300)
        .call("switch_prm bind")
        .then(use_everything(board, script()));
    vm.case("after-unbinding-the-clocks", steps, move |case| {
        assert_eq!(case.number("refused"), 1);
        assert!(case.output().contains("No such device"));
        assert_everything_worked(board, case);
    });
}

fn add_bring_up(vm: &mut Vm) {
    vm.file("bring-up", &read(&checkout("scripts/bring-up")));
    vm.case("bring-up", run("sh /in/data/bring-up"), |case| {
        assert!(case.output().contains("it works both ways"));
        assert!(case.output().contains("on SoundWire answer"));
    });
}

/// The highest step of each volume is taken, and the next is refused.
fn add_speaker_limits(vm: &mut Vm) {
    const LIMITS: [(&str, usize); 6] = [
        ("WSA_RX0 Digital Volume", 81),
        ("WSA_RX1 Digital Volume", 81),
        ("WSA_RX0_MIX Digital Volume", 81),
        ("WSA_RX1_MIX Digital Volume", 81),
        ("SpkrLeft PA Volume", 17),
        ("SpkrRight PA Volume", 17),
    ];
    let steps = pcm().each(LIMITS, |steps, (control, max)| {
        let steps = steps
            .get(control.replace(' ', "_"), control)
            .set(control, max);
        steps.set(control, max + 1).outcome_as("over")
    });
    let steps = script().then(steps).run("dmesg").output_to("dmesg");
    vm.case("speaker-limits", steps, |case| {
        for (control, max) in LIMITS {
            assert!(case.number(&control.replace(' ', "_")) <= max, "{control}");
        }
        assert_eq!(case.output().matches("over=EINVAL").count(), LIMITS.len());
        assert!(!case.text("dmesg").contains("not protected"));
    });
}

/// The C drivers prove the models, and set the order in which the codecs are switched.
fn works_as_under_the_c_drivers(board: &Board) {
    let orders = [Orders::default(), Orders::default()];
    let mut vm = board.boot("c");
    vm.option("--stack", "c");
    add_idle_situations(&mut vm, board, &orders[0]);
    vm.run();

    let mut vm = board.boot("rust");
    add_bring_up(&mut vm);
    add_idle_situations(&mut vm, board, &orders[1]);
    add_outages(&mut vm, board);
    add_unbinding(&mut vm, board);
    if board.has("Speakers") {
        add_speaker_limits(&mut vm);
    }
    vm.run();

    let [c, rust] = orders.map(RefCell::into_inner);
    assert!(c.values().all(|events| events.len() >= 6), "{c:#?}");
    assert_eq!(rust, c);
}

#[test]
fn rb3gen2() {
    works_as_under_the_c_drivers(&RB3_GEN2);
}

#[test]
#[ignore = "the two other boards have its macros and its codec"]
fn dragon_q6a() {
    works_as_under_the_c_drivers(&DRAGON_Q6A);
}

#[test]
fn sm8550_hdk() {
    works_as_under_the_c_drivers(&SM8550_HDK);
}

/// A C machine driver waits for open files, which must hold up neither the DSP nor the codecs.
#[test]
fn a_restart_waits_only_so_long_for_the_card() {
    let mut vm = RB3_GEN2.boot("held");
    vm.option("--machine", "c");
    let steps = call("restart_with_an_open_file")
        .await_card()
        .then(use_everything(&RB3_GEN2, script()));
    vm.case("held", steps, |case| {
        assert!(case
            .log()
            .contains("service@1: still in use as the DSP restarts"));
        assert_everything_worked(&RB3_GEN2, case);
    });
    vm.run();
}

/// The codec's driver goes on measuring for three seconds, and takes an open contact for a line.
#[test]
fn a_plug_that_comes_out_slowly_is_gone() {
    let mut vm = SM8550_HDK.boot("slowly");
    let steps = dsp("jack headset")
        .eventually("jack_is 1")
        .dsp("jack half-out")
        .sleep_ms(5000)
        .dsp("jack none")
        .call("eventually jack_is 0")
        .outcome_as("unplugged");
    vm.case("unplugged", steps, |case| {
        assert_eq!(case.number("unplugged"), 0);
        assert!(!case.log().contains("ASoC error"), "the codec fell asleep");
    });
    vm.run();
}

fn under_the_checkers(board: &Board, only: Option<&[&str]>) {
    let orders = Orders::default();
    let mut vm = board.boot("debug");
    // As on a board whose root is mounted late, the driver core gives up its links between codecs.
    vm.option("--kernel", "debug")
        .option("--append", "deferred_probe_timeout=1");
    add_idle_situations(&mut vm, board, &orders);
    add_outages(&mut vm, board);
    add_unbinding(&mut vm, board);
    if let Some(names) = only {
        vm.keep_only(names);
    }
    vm.run();
}

#[test]
fn a_restart_under_the_checkers() {
    under_the_checkers(&DRAGON_Q6A, Some(&["after-a-restart-in-playback"]));
}

#[test]
#[ignore = "takes minutes"]
fn rb3gen2_under_the_checkers() {
    under_the_checkers(&RB3_GEN2, None);
}

#[test]
#[ignore = "takes minutes"]
fn dragon_q6a_under_the_checkers() {
    under_the_checkers(&DRAGON_Q6A, None);
}

#[test]
#[ignore = "takes minutes"]
fn sm8550_hdk_under_the_checkers() {
    under_the_checkers(&SM8550_HDK, None);
}
