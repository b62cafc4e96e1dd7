// SPDX-License-Identifier: GPL-2.0

//! The GPR bus, protection domains, and the clocks of the resource manager.

use harness::{opcode, steps::*, Audio, Case, Need, Packet, Route, Vm, RB3, SPEAKER};

const FRAMES: usize = 9600;
const BOTH: &str = "gprsvc:service:2:1 gprsvc:service:2:2";

fn noise() -> Audio {
    Audio::noise(1, FRAMES)
}

fn boot() -> Vm<'static> {
    let mut vm = Vm::new(RB3);
    vm.raw("noise", &noise());
    vm.functions(include_str!("bus/functions.sh"));
    vm
}

/// The steps that play the noise, with `before_start` between filling the ring and starting.
fn play(before_start: Pcm) -> Pcm {
    let stream = Route::playback(0, SPEAKER).playing("noise").manual();
    pcm().open(stream).write_rest().then(before_start).drain()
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
    let inject = |steps: Pcm, hex| steps.meanwhile(dsp("inject").arg(hex));
    let steps = play(pcm().each(&malformed, inject));
    vm.case("wrong-lengths", steps, move |case| {
        let dropped = case.log().matches("dropped a bad packet").count();
        assert_eq!(dropped, malformed.len());
        played(case);
    });
    let steps = pcm()
        .fault(Fault::Truncate.on("start").bytes(4))
        .start()
        .outcome_as("first")
        .prepare()
        .play_from("noise")
        .write_rest();
    vm.case("cut-off-reply", play(steps), |case| {
        assert_eq!(case.value("first"), "errno 71");
        played(case);
    });

    // The refusal of the first request comes while the second is waiting for its own answer.
    let steps = call("clocks 0")
        .fault(Fault::Refuse.on("request"))
        .fault(Fault::Delay.on("request").ms(6000))
        .fault(Fault::Delay.on("request").ms(2500))
        .call("clocks 1")
        .outcome_as("first")
        .call("clocks 1")
        .outcome_as("second");
    vm.case("late-reply-to-the-same-command", steps, |case| {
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
    });
    let steps = script()
        .fault(Fault::Duplicate.on("any").always())
        .then(play(pcm()))
        .clear_faults();
    vm.case("repeated-replies", steps, |case| {
        played(case);
        assert_eq!(case.complaints(), [""; 0]);
    });
    let steps = play(pcm().dsp("intents withhold 1000").start());
    vm.case("busy-link", steps, played);
    let steps = call("clocks 0")
        .dsp("intents withhold")
        .call("clocks 1")
        .outcome_as("busy")
        .dsp("intents grant")
        .call("clocks 1");
    vm.case("link-busy-for-good", steps, |case| {
        assert_eq!(case.value("busy"), "1");
        assert!(case.output().contains("resource busy"));
    });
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
    let steps = script()
        .save_state("probed")
        .store(
            format!("/sys/bus/platform/devices/codec-{SPEAKER}/clocks"),
            0,
        )
        .save_state("shared")
        .call("clocks 0")
        .save_state("off")
        .fault(Fault::Refuse.on("request").after(2))
        .call("clocks 1")
        .outcome_as("refused")
        .save_state("refused")
        .call("clocks 1")
        .save_state("on");
    vm.case("clocks-and-votes", steps, |case| {
        for file in ["probed", "shared", "on"] {
            assert_eq!(resources(case, file), HELD, "{file}");
        }
        assert_eq!(case.value("refused"), "1");
        for file in ["off", "refused"] {
            assert_eq!(resources(case, file), [""; 0], "{file}");
        }
    });
    let steps = run("test -e /sys/devices/gprsvc:service:2:1")
        .dsp("down")
        .eventually("services_are_removed")
        .call("clocks 0")
        .print("sleeps", call("count_sleeps clocks 1"))
        .call("clocks 1")
        .outcome_as("away")
        .dsp("up")
        .await_card()
        .call("await_clock_controller")
        .save_state("back")
        .call("clocks 1")
        .save_state("on");
    vm.case("clocks-while-the-dsp-is-away", steps, |case| {
        assert_eq!(case.value("away"), "1");
        // It holds the lock of all clocks, without which the DSP cannot be started.
        assert_eq!(case.number("sleeps"), 0, "it waited for the DSP");
        assert_eq!(resources(case, "back"), [""; 0]);
        assert_eq!(resources(case, "on"), HELD);
    });
}

#[test]
fn packets_clocks_and_protection_domains() {
    let mut vm = boot();
    vm.case("autoloading", call("list_modules_and_aliases"), |case| {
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
    });
    add_packets(&mut vm);
    add_clocks(&mut vm);
    let services = || run("ls /sys/bus/gpr/devices");
    let steps = script()
        .print("before", services())
        .call("channel")
        .output_to("channel-before")
        .dsp("down pd")
        .eventually("has_no_services")
        .run("test -e /dev/snd/controlC0")
        .outcome_as("card")
        .mark("down")
        .sleep_ms(300)
        .mark("up")
        .dsp("up")
        .await_card()
        .then(play(pcm()))
        .print("after", services())
        .call("channel")
        .output_to("channel-after");
    vm.case("services-follow-their-domain", steps, |case| {
        assert_eq!([case.value("before"), case.value("after")], [BOTH; 2]);
        assert_eq!(case.value("card"), "1");
        assert_eq!(case.text("channel-before"), case.text("channel-after"));
        assert_eq!(case.phase("down").packets().len(), 0);
        played(&case.phase("up"));
    });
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
        let steps = dsp("down")
            .dsp("intents")
            .arg(intents)
            .fault(Fault::Ignore.on("ready").naming(2).after(1).always())
            .dsp("up")
            .await_card()
            .eventually("has_clock")
            .clear_faults()
            .then(play(pcm()));
        vm.case(&format!("replies-during-probe-{intents}"), steps, |case| {
            let is_request = |it: &&Packet| it.opcode == opcode::REQUEST_RESOURCE;
            assert_eq!(case.packets().iter().filter(is_request).count(), 3);
            assert!(!case.log().contains("<3>"), "an error was logged");
            played(case);
        })
        .needing(&[Need::State]);
    }
    vm.run();
}
