// SPDX-License-Identifier: GPL-2.0

//! That the models notice what they are to judge, and that `scripts/bring-up` names a broken codec.

use harness::{checkout, read, steps::*, Audio, Case, Route, SPEAKER};

use super::{noise, Board, DRAGON_Q6A, RB3_GEN2};

/// The properties of an older device tree, and codecs whose volumes the card does not know.
const OLD_AND_UNLIMITED: &str = r#"
    &left_spkr { sound-name-prefix = "Loud"; };
    &right_spkr { sound-name-prefix = "Louder"; };
    &lpass_wsa_macro { sound-name-prefix = "Old"; };
    &sound {
        /delete-property/ model;
        /delete-property/ audio-routing;
        qcom,model = "QCS6490-RB3Gen2";
        qcom,audio-routing = "Loud IN", "Old WSA_SPK1 OUT", "Louder IN", "Old WSA_SPK2 OUT";
    };"#;

const SPEAKERS_ON: [(&str, &str); 11] = [
    ("Old WSA RX0 MUX", "AIF1_PB"),
    ("Old WSA RX1 MUX", "AIF1_PB"),
    ("Old WSA_RX0 INP0", "RX0"),
    ("Old WSA_RX1 INP0", "RX1"),
    ("Old WSA_RX1 MIX INP", "ZERO"),
    ("Old WSA_RX0 Digital Volume", "81"),
    ("Old WSA_RX1 Digital Volume", "81"),
    ("Loud DAC Switch", "1"),
    ("Louder DAC Switch", "1"),
    ("Loud PA Volume", "17"),
    ("Louder PA Volume", "17"),
];

fn speakers_with(changes: &[(&str, &str)]) -> Script {
    let settings = SPEAKERS_ON.iter().chain(changes);
    switch_on(Route::playback(0, SPEAKER)).each(settings, |steps, (name, value)| {
        steps
            .run("amixer -q cset")
            .arg(format!("name={name}"))
            .arg(value)
    })
}

fn assert_heard_on(case: &Case, sides: [bool; 2]) {
    let noise = noise();
    let expected = Audio::from_fn(48_000, 2, noise.frames(), |frame, side| match sides[side] {
        true => noise.samples[2 * frame + side],
        false => 0,
    });
    case.sink(SPEAKER).trimmed().assert_same(&noise);
    case.sink("Speakers")
        .trimmed()
        .assert_same(&expected.trimmed());
}

#[test]
fn judge_paths_gains_and_clocks() {
    let mut vm = RB3_GEN2.boot("old");
    vm.dts(OLD_AND_UNLIMITED);
    let play = |changes| speakers_with(changes).call("play_on 0");
    let log = |steps: Script| steps.dsp("log").output_to("dsp.log");

    vm.case("older-properties", play(&[]), |case| {
        assert_heard_on(case, [true, true])
    });
    let steps = play(&[("Loud DAC Switch", "0"), ("Loud COMP Switch", "1")]);
    vm.case("port-off", steps, |case| {
        assert_heard_on(case, [false, true])
    });
    let steps = play(&[("Old WSA_RX1 INP0", "ZERO")]);
    vm.case("path-off", steps, |case| {
        assert_heard_on(case, [true, false])
    });
    let stream = pcm().open(Route::playback(0, SPEAKER).playing("noise"));
    let steps = speakers_with(&[]).then(
        stream
            .set("Old WSA_RX0 Digital Mute", 1)
            .write_rest()
            .drain(),
    );
    vm.case("muted", steps, |case| assert_heard_on(case, [false, true]));

    let mixed = |volume| {
        let changes = [
            ("Old WSA_RX0 Digital Mute", "0"),
            ("Old WSA_RX1 INP0", "ZERO"),
            ("Old WSA_RX1 MIX INP", "RX1"),
            ("Old WSA_RX1_MIX Digital Volume", volume),
        ];
        speakers_with(&changes).call("play_on 0")
    };
    vm.case("mix-path", mixed("81"), |case| {
        assert_heard_on(case, [true, true])
    });
    let steps = dsp("allow speaker-gain").then(mixed("82"));
    vm.case("mix-path-too-loud", log(steps), |case| {
        let verdict = "speaker-gain: SpkrRight mix: -2 dB in the macro";
        assert!(case.text("dsp.log").contains(verdict));
    });

    vm.case("unprotected", run("dmesg -r"), |case| {
        let output = case.output();
        let errors = output.lines().filter(|line| line.starts_with("<3>"));
        let controls =
            errors.filter_map(|line| line.split_once("not protected")?.1.split('"').nth(1));
        let expected = [
            "WSA_RX0 Digital Volume",
            "WSA_RX1 Digital Volume",
            "SpkrLeft PA Volume",
            "SpkrRight PA Volume",
        ];
        assert_eq!(controls.collect::<Vec<_>>(), expected);
    });

    let steps = dsp("allow speaker-gain").then(play(&[("Loud PA Volume", "18")]));
    vm.case("too-loud", log(steps), |case| {
        let verdict = "speaker-gain: SpkrLeft: -3 dB in the macro, and step 18 of the amplifier";
        assert!(case.text("dsp.log").contains(verdict));
    });

    // The SoundWire driver resumes even if it is refused its clock.
    let steps = call("hasten_autosuspend")
        .eventually("codecs_are_suspended")
        .dsp("allow unclocked")
        .fault(Fault::Refuse.on("request").always())
        .store(
            "/sys/bus/platform/devices/3250000.soundwire/power/control",
            "on",
        );
    vm.case("unclocked", log(steps), |case| {
        assert!(case
            .text("dsp.log")
            .contains("of soundwire@3250000 was written without clock 0x30c"));
    });
    vm.run();
}

fn bring_up_names(board: &Board, codec: &str, verdict: &'static str) {
    let mut vm = board.boot("broken");
    vm.option("--dspctl", format!("codecs break {codec}"))
        .file("bring-up", &read(&checkout("scripts/bring-up")));
    let steps = run("sh /in/data/bring-up").outcome_as("status");
    vm.case("bring-up", steps, move |case| {
        assert_eq!(case.number("status"), 1);
        let output = case.output();
        assert!(
            output.contains(&format!("FAILED codecs: {verdict}")),
            "{output}"
        );
        assert!(!output.contains("SpkrLeft at"), "{output}");
    });
    vm.run();
}

#[test]
fn bring_up_names_a_broken_amplifier() {
    let verdict = "SpkrRight at /soc@0/soundwire@3250000/speaker@0,2 does not answer";
    bring_up_names(&RB3_GEN2, "SpkrRight", verdict);
}

#[test]
fn bring_up_names_a_broken_headset_codec() {
    let verdict = "/soc@0/soundwire@3230000/codec@0,3 does not answer";
    bring_up_names(&DRAGON_Q6A, "audio-codec", verdict);
}
