// SPDX-License-Identifier: GPL-2.0

//! The GPR bus, protection domains, and the clocks of the resource manager.

use harness::{opcode, Audio, Case, Packet, Route, Vm, RB3, SPEAKER};

const FRAMES: usize = 9600;
const SERVICES: &str = "echo $(ls /sys/bus/gpr/devices)";
const BOTH: &str = "gprsvc:service:2:1 gprsvc:service:2:2";
/// Has every codec switch its clocks, as in `clocks 0`.
const CLOCKS: &str = "clocks() {
    for file in /sys/bus/platform/drivers/rig-codec/*/clocks; do echo $1 >$file || return; done
}";

fn noise() -> Audio {
    Audio::noise(1, FRAMES)
}

fn boot() -> Vm<'static> {
    let mut vm = Vm::new(RB3);
    vm.raw("noise", &noise());
    vm
}

/// The steps that play the noise, with `before_start` between filling the ring and starting.
fn play(before_start: &str) -> String {
    let open = Route::playback(0, SPEAKER).open();
    format!("{open} file=/in/data/noise manual; write; {before_start}; drain")
}

fn played(case: &Case) {
    case.sink(SPEAKER).trimmed().assert_same(&noise());
}

fn hex(words: &[u32]) -> String {
    let bytes = words.iter().flat_map(|word| word.to_le_bytes());
    bytes.fold(String::new(), |text, byte| text + &format!("{byte:02x}"))
}

/// A basic response to the APM's port, whose first word says `header` words and `size` bytes.
fn response(version: u32, header: u32, size: u32) -> [u32; 8] {
    let sizes = version | (header << 4) | (size << 8);
    [
        sizes,
        0x0203,
        1,
        1,
        0,
        opcode::RESULT,
        opcode::GRAPH_START,
        0,
    ]
}

fn add_packets(vm: &mut Vm) {
    let malformed = [
        hex(&response(0, 6, 32)[..1]),
        hex(&response(0, 6, 20)[..5]),
        hex(&response(0, 6, 28)),
        hex(&response(0, 6, 0xff_ffff)),
        hex(&response(0, 5, 32)),
        hex(&response(0, 9, 32)),
        hex(&response(7, 6, 32)),
    ];
    let inject = |hex: &String| format!("sh dspctl inject {hex};");
    let steps: String = malformed.iter().map(inject).collect();
    vm.case(
        "wrong-lengths",
        &format!("pcmctl '{}'", play(&steps)),
        move |case| {
            let dropped = case.log().matches("dropped a bad packet").count();
            assert_eq!(dropped, malformed.len());
            played(case);
        },
    );
    vm.case(
        "cut-off-reply",
        &format!(
            "pcmctl '{}'",
            play(
                "sh dspctl fault truncate start bytes=4; try first start; prepare
                file /in/data/noise; write"
            )
        ),
        |case| {
            assert_eq!(case.value("first"), "errno 71");
            played(case);
        },
    );

    // The refusal of the first request comes while the second is waiting for its own answer.
    vm.case(
        "late-reply-to-the-same-command",
        &format!(
            "{CLOCKS}; clocks 0
            dspctl fault refuse request; dspctl fault delay request ms=6000
            dspctl fault delay request ms=2500
            attempt first clocks 1; attempt second clocks 1"
        ),
        |case| {
            assert_eq!([case.value("first"), case.value("second")], ["1", "0"]);
            let packets = case.packets();
            let requests = packets
                .iter()
                .filter(|it| it.opcode == opcode::REQUEST_RESOURCE);
            let tokens: Vec<_> = requests.map(|it| it.token).collect();
            let answers = packets.iter().filter(|it| !it.to_dsp).map(|it| it.token);
            assert!(answers
                .filter(|it| tokens[..2].contains(it))
                .eq(tokens[..2].to_vec()));
        },
    );
    vm.case(
        "repeated-replies",
        &format!(
            "dspctl fault duplicate any count=all; pcmctl '{}'; dspctl fault clear",
            play("")
        ),
        |case| {
            played(case);
            assert_eq!(case.complaints(), [""; 0]);
        },
    );
    vm.case(
        "busy-link",
        &format!(
            "pcmctl '{}'",
            play("sh dspctl intents withhold 1000; start")
        ),
        played,
    );
    vm.case(
        "link-busy-for-good",
        &format!(
            "{CLOCKS}; clocks 0; dspctl intents withhold; attempt busy clocks 1
            dspctl intents grant; clocks 1"
        ),
        |case| {
            assert_eq!(case.value("busy"), "1");
            assert!(case.output().contains("resource busy"));
        },
    );
}

fn resources(case: &Case, file: &str) -> Vec<String> {
    let text = case.text(file);
    let lines = text.lines().filter(|line| !line.starts_with("mapping"));
    lines.map(String::from).collect()
}

fn add_clocks(vm: &mut Vm) {
    const HELD: [&str; 3] = [
        "clock 0x30c rate=19200000 attribute=1 root=0",
        "vote 0x08001032 block=1 count=1",
        "vote 0x08001032 block=2 count=1",
    ];
    vm.case(
        "clocks-and-votes",
        &format!(
            "{CLOCKS}; dspctl state >probed
            echo 0 >/sys/bus/platform/devices/codec-{SPEAKER}/clocks; dspctl state >shared
            clocks 0; dspctl state >off
            dspctl fault refuse request after=2; attempt refused clocks 1; dspctl state >refused
            clocks 1; dspctl state >on"
        ),
        |case| {
            for file in ["probed", "shared", "on"] {
                assert_eq!(resources(case, file), HELD, "{file}");
            }
            assert_eq!(case.value("refused"), "1");
            for file in ["off", "refused"] {
                assert_eq!(resources(case, file), [""; 0], "{file}");
            }
        },
    );
    vm.case(
        "clocks-while-the-dsp-is-away",
        &format!(
            "{CLOCKS}; dspctl down; eventually test ! -e /sys/bus/gpr/devices/gprsvc:service:2:2
            clocks 0; attempt away clocks 1; dspctl up; dspctl wait
            eventually test -e /sys/bus/gpr/devices/gprsvc:service:2:2/*clock-controller/driver
            dspctl state >back; clocks 1; dspctl state >on"
        ),
        |case| {
            assert_eq!(case.value("away"), "1");
            assert_eq!(resources(case, "back"), [""; 0]);
            assert_eq!(resources(case, "on"), HELD);
        },
    );
}

#[test]
fn packets_clocks_and_protection_domains() {
    let mut vm = boot();
    vm.case(
        "autoloading",
        "cut -d' ' -f1 /proc/modules; cat /sys/bus/gpr/devices/*/uevent",
        |case| {
            let output = case.output();
            for module in [
                "gpr",
                "prm",
                "prm_clocks",
                "apm",
                "apm_dai",
                "lpass_dais",
                "card",
            ] {
                assert!(
                    output.contains(&format!("audioreach_{module}\n")),
                    "{module}"
                );
            }
            for service in ["q6apm", "q6prm"] {
                assert!(output.contains(&format!("MODALIAS=of:NserviceT(null)Cqcom,{service}\n")));
            }
        },
    );
    add_packets(&mut vm);
    add_clocks(&mut vm);
    vm.case(
        "services-follow-their-domain",
        &format!(
            r#"channel() {{ stat -c %i /sys/bus/rpmsg/drivers/audioreach_gpr/*adsp_apps*/; }}
            none() {{ [ -z "$({SERVICES})" ]; }}
            echo before=$({SERVICES}); channel >channel-before
            dspctl down pd; eventually none; attempt card test -e /dev/snd/controlC0
            dspctl mark $CASE.down; sleep 0.3; dspctl mark $CASE.up
            dspctl up; dspctl wait; pcmctl '{}'
            echo after=$({SERVICES}); channel >channel-after"#,
            play("")
        ),
        |case| {
            assert_eq!([case.value("before"), case.value("after")], [BOTH; 2]);
            assert_eq!(case.value("card"), "1");
            assert_eq!(case.text("channel-before"), case.text("channel-after"));
            assert_eq!(case.phase("down").packets().len(), 0);
            played(&case.phase("up"));
        },
    );
    vm.run();
}

/// Such services probe at once, before GLINK has offered the DSP any buffer to answer into.
#[test]
fn services_without_a_protection_domain() {
    let mut vm = boot();
    vm.dts(
        "&q6apm { /delete-property/ qcom,protection-domain; };
        &q6prm { /delete-property/ qcom,protection-domain; };",
    );
    for intents in ["ask", "wait"] {
        vm.case(
            &format!("replies-during-probe-{intents}"),
            &format!(
                "dspctl down; dspctl intents {intents}
                dspctl fault ignore ready naming=2 after=1 count=all; dspctl up; dspctl wait
                has_clock() {{ dspctl state | grep -q ^clock; }}
                eventually has_clock; dspctl fault clear; pcmctl '{}'",
                play("")
            ),
            |case| {
                let is_request = |it: &&Packet| it.opcode == opcode::REQUEST_RESOURCE;
                assert_eq!(case.packets().iter().filter(is_request).count(), 3);
                assert!(!case.log().contains("<3>"), "an error was logged");
                played(case);
            },
        );
    }
    vm.run();
}
