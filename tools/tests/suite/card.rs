// SPDX-License-Identifier: GPL-2.0

//! The machine driver, as each of the boards that it knows.

use std::cell::RefCell;

use harness::{
    opcode, shipped_topology, steps::*, topology, Audio, Case, Format, Need, Packet, Route, Vm,
    HEADPHONES, MICROPHONE, REFERENCE, SPEAKER,
};

const I2S: Route = Route::playback(6, "SECONDARY_MI2S_RX");
const TDM: Route = Route::playback(5, "PRIMARY_TDM_RX_0");
const HEADSET: &str = "TX_CODEC_DMA_TX_3";

const FIRST_BACK_END: u32 = 0x4001 + 16;
const I2S_SINK: u32 = 0x0700_100a;
const DMA_SINK: u32 = 0x0700_1023;
const TDM_SINK: u32 = 0x0700_117c;
const ENDPOINT_FORMAT: u32 = 0x0800_1017;

/// Clocks for the two serial ports, a TDM frame, and headphones that differ from the default.
const BOARD: &str = r#"
    &q6apmbedai {
        dai@12 {
            reg = <18>;
            clocks = <&q6prmcc 46 1>, <&q6prmcc 3 1>;
            clock-names = "mclk", "bclk";
        };
        dai@18 { reg = <24>; clocks = <&q6prmcc 1 1>; clock-names = "bclk"; };
    };
    &link24 {
        cpu { dai-tdm-slot-num = <8>; dai-tdm-slot-width = <32>; dai-tdm-slot-rx-mask = <0 1 1>; };
        codec { dai-tdm-slot-tx-mask = <0 1 1>; };
    };
    &link113 { convert-rate = <96000>; convert-channels = <4>; convert-sample-format = "s24_le"; };
    &sound {
        widgets = "Line", "Dock";
        audio-routing = "Dock", "RX_CODEC_DMA_RX_0 Codec";
        pin-switches = "Dock";
    };"#;

fn noise() -> Audio {
    Audio::noise(1, 4800)
}

/// Boots as a board whose topology is looked for under another driver name than the rig's.
fn boot(compatible: &str, driver: &str, machine: &str) -> Vm<'static> {
    let mut vm = Vm::new(REFERENCE);
    vm.option("--topology", topology("many-ports"))
        .option("--hold", machine)
        .dts(&format!(r#"&sound {{ compatible = "{compatible}"; }};"#))
        .raw("noise", &noise())
        .input(&noise());
    vm.functions(include_str!("card/functions.sh"))
        .prelude(call("load_card").arg(driver).arg(machine));
    vm
}

/// Plays or records, and prints what the card has asked of the route's codec.
fn stream(route: Route) -> Script {
    let transfer = match route.capture {
        true => pcm().open(route.recording("raw")).read(4800),
        false => pcm().open(route.playing("noise")).write_rest().drain(),
    };
    script()
        .then(transfer)
        .save_state("closed")
        .run("cat")
        .arg(codec_file(route.port, "setup"))
}

fn codec_file(port: &str, name: &str) -> String {
    format!("/sys/bus/platform/devices/codec-{port}/{name}")
}

fn codec<const N: usize>(case: &Case, settings: [&str; N]) -> [usize; N] {
    settings.map(|setting| case.number(setting))
}

fn endpoint(case: &Case, module: u32, parameter: u32) -> Vec<u32> {
    let state = case.at_first_sample();
    state.words(state.instance_of(module), parameter)
}

/// The id and rate of each clock but the codecs' own.
fn port_clocks(state: &harness::State) -> Vec<String> {
    let clocks = state.lines("clock").filter(|clock| clock[0] != "0x30c");
    clocks.map(|clock| clock[..2].join(" ")).collect()
}

/// Which ends each start was for, in order.
fn starts(case: &Case) -> Vec<&'static str> {
    let packets = case.packets();
    let starts = packets.iter().filter(|it| it.opcode == opcode::GRAPH_START);
    let ends =
        |subgraphs: Vec<u32>| match subgraphs.iter().filter(|id| **id >= FIRST_BACK_END).count() {
            0 => "front",
            count if count == subgraphs.len() => "back",
            _ => "both",
        };
    starts.map(|it| ends(it.subgraphs())).collect()
}

fn add_links(vm: &mut Vm) {
    vm.case("speaker", stream(Route::playback(3, SPEAKER)), |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise());
        assert_eq!(codec(case, ["rate", "channels", "width"]), [48_000, 2, 16]);
        assert_eq!(
            codec(case, ["soundwire_enabled", "soundwire_deprepared"]),
            [1, 1]
        );
        assert_eq!(starts(case), ["both"]);
    });
    vm.case(
        "microphone",
        stream(Route::capture(7, MICROPHONE)),
        |case| {
            case.recording("raw").assert_same(&noise());
            assert_eq!(starts(case), ["front", "back"]);
        },
    );
    vm.case(
        "headset-microphone",
        stream(Route::capture(7, HEADSET)),
        |case| {
            case.recording("raw").assert_same(&noise());
            assert_eq!(codec(case, ["channels", "soundwire_enabled"]), [1, 1]);
        },
    );
    vm.case(
        "converted",
        stream(Route::playback(4, HEADPHONES)),
        |case| {
            assert_eq!(codec(case, ["rate", "channels", "width"]), [96_000, 4, 24]);
            assert_eq!(
                endpoint(case, DMA_SINK, ENDPOINT_FORMAT)[..2],
                [96_000, 0x0004_0018]
            );
            let sink = case.sink(HEADPHONES).trimmed();
            assert_eq!((sink.rate, sink.channels), (96_000, 4));
            assert!(sink.frames().abs_diff(9600) < 1000, "{}", sink.frames());
        },
    )
    .needing(&[Need::Parameters, Need::Resampler]);
}

/// Checks that the DSP had started the port when DAPM powered its codec, and never stopped it since.
fn assert_clocked_while_powered(case: &Case, route: Route) {
    let trace = case.text("trace");
    let power = |value| format!("widget={} Codec val={value}", route.port);
    let (before, after) = trace.split_once(&power(1)).expect("never powered");
    let (powered, _) = after.split_once(&power(0)).expect("left powered");
    let packets = case.packets();
    let sent: Vec<_> = packets.iter().filter(|it| it.to_dsp).collect();
    let count = |text: &str| text.matches("audioreach_gpr_send").count();
    let has = |packets: &[&Packet], opcode| {
        let mut commands = packets.iter().filter(|it| it.opcode == opcode);
        commands.any(|it| it.subgraphs().iter().any(|id| *id >= FIRST_BACK_END))
    };
    let (early, late) = sent.split_at(count(before));
    assert!(has(early, opcode::GRAPH_START));
    assert!(!has(&late[..count(powered)], opcode::GRAPH_STOP));
}

fn add_serial_ports(vm: &mut Vm, sets_codec_format: bool) {
    for (name, route) in [("i2s", I2S), ("tdm", TDM)] {
        let stream = pcm()
            .open(route.playing("noise"))
            .write_rest()
            .drain()
            .prepare()
            .play_from("noise")
            .write_rest()
            .drain();
        let steps = call("trace_power").around(stream);
        vm.case(&format!("{name}-amplifier"), steps, move |case| {
            assert_clocked_while_powered(case, route);
            let heard = case.sink(route.port).without_silence();
            heard.assert_same(&noise().followed_by(&noise()));
        });
    }

    // I2S framing, with both clocks from the other side.
    let format = if sets_codec_format { 0x4001 } else { 0 };
    let expect_clocks = move |case: &Case, clocks: &[&str]| {
        assert_eq!(port_clocks(&case.at_first_sample()), clocks);
        assert_eq!(port_clocks(&case.state("closed")), [""; 0]);
        assert_eq!(codec(case, ["format", "soundwire_enabled"]), [format, 0]);
    };
    vm.case("i2s", stream(I2S), move |case| {
        case.sink(I2S.port).trimmed().assert_same(&noise());
        expect_clocks(case, &["0x102 rate=1536000", "0x300 rate=12288000"]);
        let drives_word_select = endpoint(case, I2S_SINK, 0x0800_1019)[2] >> 16;
        assert_eq!(drives_word_select, 1);
    })
    .needing(&[Need::Parameters]);
    vm.case("tdm", stream(TDM), move |case| {
        case.sink(TDM.port).trimmed().assert_same(&noise());
        expect_clocks(case, &["0x100 rate=12288000"]);
        assert_eq!(codec(case, ["tx_mask", "slots", "slot_width"]), [6, 8, 32]);
        assert_eq!(
            endpoint(case, TDM_SINK, 0x0800_1b11)[2..4],
            [6, 0x0020_0008]
        );
    })
    .needing(&[Need::Parameters]);
}

fn add_controls(vm: &mut Vm) {
    let limits = [
        ("WSA_RX0 Digital Volume", 81),
        ("WSA_RX1 Digital Volume", 81),
        ("SpkrLeft PA Volume", 17),
        ("SpkrRight PA Volume", 17),
    ];
    let limited = pcm().each(limits, |steps, (name, max)| {
        steps
            .set(name, max)
            .set(name, max + 1)
            .outcome_as("over")
            .get("level", name)
    });
    let check = |case: &Case| {
        let expected = [81, 81, 17, 17].map(|max| format!("over=EINVAL\nlevel={max}\n"));
        assert_eq!(case.output(), expected.concat());
    };
    vm.case("speaker-limits", &limited, check);

    let steps = dsp("crash").await_card().then(limited);
    vm.case("speaker-limits-after-a-restart", steps, check);

    let look = |label| {
        pcm()
            .get(format!("{label}.headphones"), "Headphone Jack")
            .get(format!("{label}.microphone"), "Mic Jack")
            .get(format!("{label}.display"), "DP1 Jack")
    };
    let [headset, display] = [HEADSET, "DISPLAY_PORT_RX_1"].map(|port| codec_file(port, "jack"));
    let plugging = look("empty")
        .store(&headset, 3)
        .then(look("headset"))
        .store(&headset, 1)
        .store(&display, 0x14)
        .then(look("both"))
        .store(&headset, 0)
        .store(&display, 0)
        .set("Dock Switch", 0);
    let steps = script()
        .then(plugging)
        .run("grep -A 8")
        .arg("Headset Jack")
        .arg("/proc/bus/input/devices");
    vm.case("jacks", steps, |case| {
        let jacks = |label| {
            ["headphones", "microphone", "display"].map(|it| case.number(&format!("{label}.{it}")))
        };
        assert_eq!(jacks("empty"), [0, 0, 0]);
        assert_eq!(jacks("headset"), [1, 1, 0]);
        assert_eq!(jacks("both"), [1, 0, 1]);
        // Voice command; buttons 4 and 5; media; volume up and down.
        assert_eq!(
            case.value("B: KEY"),
            "40 0 0 0 0 30 400000000 0 c000000000000 0"
        );
    });
}

fn board(compatible: &str, driver: &'static str, sets_codec_format: bool) {
    let mut vm = boot(compatible, driver, "audioreach_card");
    vm.dts(BOARD);
    vm.case("names", run("cat /proc/asound/cards"), move |case| {
        assert!(case.output().contains(&format!(": {driver} - Reference")));
    });
    add_links(&mut vm);
    add_serial_ports(&mut vm, sets_codec_format);
    add_controls(&mut vm);
    vm.run();
}

#[test]
fn qcs6490() {
    board("qcom,qcs6490-rb3gen2-sndcard", "qcs6490", false);
}

#[test]
fn qcm6490() {
    board("qcom,qcm6490-idp-sndcard", "qcm6490", false);
}

#[test]
fn sm8550() {
    board("qcom,sm8550-sndcard", "sm8550", true);
}

/// None of our boards sets a channel map. This one's speakers are on the last two of four lines.
#[test]
fn channel_map_of_a_c_machine_driver() {
    let mut vm = boot("ayaneo,pocket-s2-sndcard", "ayaneo-ps2", "snd_soc_sc8280xp");
    vm.option("--machine", "c");
    vm.case("speaker", stream(Route::playback(3, SPEAKER)), |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise());
        assert_eq!(endpoint(case, DMA_SINK, 0x0800_1063)[2], 0b1100);
    })
    .needing(&[Need::Parameters]);
    vm.run();
}

/// X1E laptops keep x1e80100.c, which puts four speakers in an order of its own.
#[test]
fn x1e_machine_driver_on_both_stacks() {
    let four = Audio::from_fn(48_000, 4, 4800, |frame, channel| {
        ((1 + channel as i32) * 1000 + frame as i32 % 500) << 16
    });
    let heard = RefCell::new(Vec::new());
    for stack in ["c", "rust"] {
        let mut vm = Vm::labelled(stack, REFERENCE);
        vm.option("--topology", shipped_topology("X1E80100-CRD"))
            .option("--stack", stack)
            .option("--hold", "snd_soc_x1e80100")
            .dts(r#"&sound { compatible = "qcom,x1e80100-sndcard"; };"#)
            .file("four", &four.to_raw(Format::S16))
            .raw("noise", &noise())
            .input(&noise());
        vm.functions(include_str!("card/functions.sh"))
            .prelude(call("load_card x1e80100 snd_soc_x1e80100"));
        let play = |route: Route, channels: usize, file| {
            switch_on(route)
                .run("aplay -q -t raw -f S16_LE -r 48000 --period-size=480")
                .arg(format!("-Dhw:0,{}", route.device))
                .arg(format!("-c{channels}"))
                .arg(format!("/in/data/{file}"))
        };
        vm.case(
            "speakers",
            play(Route::playback(1, SPEAKER), 4, "four"),
            |case| {
                heard
                    .borrow_mut()
                    .push(case.sink(SPEAKER).trimmed().slice(0..3840));
            },
        );
        let steps = play(Route::playback(0, HEADPHONES), 2, "noise");
        vm.case("headphones", steps, |case| {
            assert!(case.sink(HEADPHONES).trimmed().common_frames(&noise()) >= 3840);
        });
        vm.case("headset", stream(Route::capture(2, HEADSET)), |case| {
            case.recording("raw").assert_same(&noise());
        });
        vm.run();
    }
    let heard = heard.into_inner();
    heard[1].assert_same(&heard[0]);
    assert_eq!(heard[0].channels, 4);
    assert!(heard[0].samples[..4].iter().all(|sample| *sample != 0));
}
