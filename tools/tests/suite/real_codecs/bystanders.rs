// SPDX-License-Identifier: GPL-2.0

//! Limits, failures and races that the walks do not reach. No stream may suffer for another.

use harness::{steps::*, topology, Audio, Case, Route, Vm, HEADPHONES, SPEAKER};

use super::{RB3_GEN2, SM8550_HDK};
use crate::compress::media::soft_noise;

const FRAMES: usize = 28_800;

fn clip() -> Audio {
    soft_noise(4, FRAMES)
}

fn speakers(device: u32) -> Route<'static> {
    Route::playback(device, SPEAKER)
}

fn headphones(device: u32) -> Route<'static> {
    Route::playback(device, HEADPHONES)
}

fn boot_hdk(label: &str) -> Vm<'static> {
    let mut vm = SM8550_HDK.boot(label);
    vm.raw("clip", &clip())
        .raw("silence", &clip().map16(|_| 0))
        .prelude(
            dsp("jack headset")
                .call("enable_device Speaker")
                .call("enable_device Headphones")
                .run("pcmctl unroute"),
        );
    vm
}

#[track_caller]
fn assert_clip_was_heard(case: &Case) {
    case.sink("Speakers").trimmed().assert_same(&clip());
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot_hdk("shipped");
    vm.file("clip.wav", &clip().to_wav(16))
        .functions("has_injected_a_fault() { dspctl log | grep -q ^fault; }");

    let seek = |steps: Offload, _| steps.seek(0).fill().start().stop();
    let seeks = offload().open().load("clip.wav").params().each(0..60, seek);
    let toggles = pcm().each(0..200, |steps, _| {
        steps.switch_on(headphones(4)).switch_off(headphones(4))
    });
    let steps = switch_on(speakers(4))
        .then(toggles)
        .in_background()
        .then(seeks.on_device(4))
        .await_background()
        .save_state("state")
        .mark("after")
        .then(play_album(speakers(4), &["clip.wav"]));
    vm.case("compress-seeks-while-a-route-changes", steps, |case| {
        case.state("state").assert_no_graph();
        assert_clip_was_heard(&case.phase("after"));
    });

    // DPCM puts the start off while it closes the headphones, and by then it has said yes.
    let slow_switch = script()
        .fault(Fault::Delay.on("close").after(1).ms(1500))
        .then(pcm().switch_off(headphones(1)))
        .in_background();
    let steps = pcm()
        .open(speakers(0).playing("clip").period(9600))
        .write_rest()
        .dsp("clock hold")
        .start()
        .switch_on(speakers(1))
        .open(headphones(1).playing("silence").manual())
        .fill()
        .meanwhile(slow_switch)
        .meanwhile(script().eventually("has_injected_a_fault"))
        .start()
        .sleep_ms(2000)
        .status("late")
        .dsp("clock go")
        .select(speakers(0))
        .drain();
    vm.case("a-start-that-is-put-off-fails", steps, |case| {
        assert_eq!(case.value("late.state"), "XRUN");
        assert_clip_was_heard(case);
    });

    let reopen = |steps: Pcm, _| steps.open_device(speakers(0)).close();
    let steps = switch_on(speakers(0))
        .then(
            pcm()
                .open_device(speakers(0).stream().bare())
                .run("alsactl -f open.state store"),
        )
        .then(pcm().each(0..100, reopen))
        .in_background()
        .repeat(3, run("alsactl -f busy.state store"))
        .await_background();
    vm.case("state-is-stored-whatever-streams-do", steps, |case| {
        for file in ["open.state", "busy.state"] {
            assert!(case.text(file).contains("Playback Channel Map"), "{file}");
        }
    });
    vm.run();
}

#[test]
fn with_more_streams_than_a_mixer_has_inputs() {
    let mut vm = boot_hdk("many");
    vm.option("--topology", topology("twelve-players"));
    let silent = |steps: Pcm, device| steps.open(speakers(device).playing("silence").manual());

    let steps = pcm()
        .each(3..13, silent)
        .open(speakers(0).playing("clip"))
        .each(3..13, |steps, device| {
            steps.select(speakers(device)).close()
        })
        .select(speakers(0))
        .write_rest()
        .drain();
    vm.case("the-last-of-eleven-plays", steps, |case| {
        assert_clip_was_heard(case);
        assert_eq!(case.complaints(), [""; 0]);
    });

    let steps = pcm()
        .dsp("clock hold")
        .open(speakers(0).playing("clip").period(9600))
        .write_rest()
        .start()
        .each(3..10, |steps, device| silent(steps, device).fill().start())
        .then(silent(pcm(), 10).fill().start().outcome_as("ninth").close())
        .dsp("clock go")
        .each(3..10, |steps, device| {
            steps.select(speakers(device)).close()
        })
        .select(speakers(0))
        .drain();
    vm.case("the-ninth-start-fails-alone", steps, |case| {
        assert_eq!(case.value("ninth"), "EBUSY");
        let complaints = case.complaints();
        assert!(
            matches!(&complaints[..], [line] if line.contains("no mixer with a free input")),
            "{complaints:?}"
        );
        assert_clip_was_heard(case);
    });

    // The speakers are open for device 0, and the DSP will not set them up for device 1.
    let steps = pcm()
        .open(speakers(0).playing("clip").bare())
        .open(headphones(1).playing("silence"))
        .fault(Fault::Refuse.on("open").always())
        .switch_on(speakers(1))
        .outcome_as("switch")
        .clear_faults()
        .close()
        .select(speakers(0))
        .params()
        .write_rest()
        .drain();
    vm.case("a-route-that-fails-to-start", steps, |case| {
        assert!(case.log().contains("dpcm_run_update_startup"));
        assert_clip_was_heard(case);
    });
    vm.run();
}

#[test]
fn an_amplifier_comes_back_with_its_path() {
    let mut vm = RB3_GEN2.boot("path");
    let set_input = |input| run("amixer -q cset").arg("name=WSA RX0 MUX").arg(input);
    let steps = call("enable_device Speaker").then(
        pcm()
            .open_device(speakers(0).playing("clip").period(9600))
            .write_rest()
            .dsp("clock hold")
            .start()
            .meanwhile(set_input("ZERO"))
            .meanwhile(set_input("AIF1_PB"))
            .dsp("clock go")
            .drain(),
    );
    vm.raw("clip", &clip())
        .case("mux-set-anew", steps, assert_clip_was_heard);
    vm.run();
}

/// Programs that each ask for both outputs. DPCM first sets up a route that came on after the open.
fn askers_for_both_outputs() -> [(&'static str, Script); 3] {
    let set_up = pcm()
        .open(speakers(1).stream().bare())
        .switch_on(headphones(1))
        .params()
        .outcome_as("params");
    let compressed = offload()
        .open()
        .load("clip.wav")
        .params()
        .fails_with("EINVAL");
    let compressed = script()
        .then(pcm().switch_on(speakers(4)).switch_on(headphones(4)))
        .then(compressed.on_device(4));
    let rerouted = pcm()
        .open(headphones(8).playing("silence").manual())
        .switch_on(speakers(8));
    [
        ("pcm", set_up.into()),
        ("compress", compressed),
        ("route", rerouted.into()),
    ]
}

/// The speakers' link has a rate that cannot work, and a stream on the headphones must not notice.
fn a_refusal_spares_the_other_output(rate: u32, refusal: &'static str) {
    let mut vm = boot_hdk(&rate.to_string());
    vm.option("--topology", "full")
        .file("clip.wav", &clip().to_wav(16))
        .dts(&format!(
            "&{{/sound/wsa-dai-link}} {{ convert-rate = <{rate}>; }};"
        ));
    let refilled = pcm().play_from("clip").prepare().write_rest();
    for (state, before, after) in [
        ("prepared", pcm(), pcm().start()),
        ("running", pcm().start(), pcm()),
        ("paused", pcm().start().pause(), pcm().release()),
        ("stopped", pcm().start().drop(), refilled.start()),
    ] {
        for (asker, asking) in askers_for_both_outputs() {
            let steps = pcm()
                .dsp("clock hold")
                .open(headphones(0).playing("clip").period(9600))
                .write_rest()
                .then(before.clone())
                .meanwhile(asking)
                .then(after.clone())
                .dsp("clock go")
                .drain();
            vm.case(&format!("{state}-beside-{asker}"), steps, move |case| {
                assert!(case.log().contains(refusal), "{}", case.log());
                case.sink("Headphones").trimmed().assert_same(&clip());
            });
        }
    }
    vm.run();
}

#[test]
fn a_codec_that_refuses_its_parameters_spares_the_other_output() {
    a_refusal_spares_the_other_output(22_050, "cannot set sample rate");
}

#[test]
#[ignore = "it differs only in the call that fails"]
fn a_bus_that_refuses_to_prepare_spares_the_other_output() {
    a_refusal_spares_the_other_output(44_100, "Async mode not supported");
}
