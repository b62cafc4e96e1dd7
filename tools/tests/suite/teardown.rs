// SPDX-License-Identifier: GPL-2.0

//! What must not be left behind when a card is taken apart, or a stream fails to open.

use harness::{steps::*, Audio, Case, Route, Vm, HDK, SPEAKER};

const ROUTE: Route = Route::playback(0, SPEAKER);

fn noise() -> Audio {
    Audio::noise(1, 4800)
}

fn boot(kernel: &str) -> Vm<'static> {
    let mut vm = Vm::new(HDK);
    vm.option("--kernel", kernel).raw("noise", &noise());
    vm.functions(include_str!("teardown/functions.sh"));
    vm
}

fn play() -> Script {
    let play = pcm().open(ROUTE.playing("noise")).write_rest().drain();
    script().mark("after").then(play)
}

fn played(case: &Case) {
    case.phase("after")
        .sink(SPEAKER)
        .trimmed()
        .assert_same(&noise());
}

#[test]
#[ignore = "takes a minute or more"]
fn under_kasan_after_a_uefi_boot() {
    let mut vm = boot("debug");
    vm.option("--boot", "uefi");
    let steps = run("test -d /sys/firmware/efi")
        .run("cat /proc/asound/cards")
        .output_to("before")
        .dsp("crash")
        .await_card()
        .dsp("crash pd")
        .await_card()
        .run("cat /proc/asound/cards")
        .output_to("after")
        .then(play());
    vm.case("long-name", steps, |case| {
        assert!(case.text("before").contains("Rig-QEMUVirtualMachine"));
        assert_eq!(case.text("after"), case.text("before"));
        played(case);
    });
    let lock = pcm()
        .lock_control_around(dsp("crash").await_card())
        .outcome_as("lock");
    vm.case(
        "control-locked-late",
        script().then(lock).then(play()),
        |case| {
            assert_eq!(case.value("lock"), "ENOENT");
            played(case);
        },
    );
    let steps = run("modprobe rig_late_leaver")
        .call("unbind_card")
        .call("try_to_bind")
        .run("rmmod rig_late_leaver")
        .call("bind_card")
        .then(play());
    vm.case("platform-that-leaves-last", steps, |case| {
        assert_ne!(case.number("bound"), 0);
        assert!(case.log().contains("has to leave the card last"));
        played(case);
    });
    vm.run();
}

#[test]
fn a_failed_compress_open_pins_nothing() {
    let mut vm = boot("release");
    let opens = offload()
        .open()
        .fails_with("EINVAL")
        .open()
        .fails_with("EINVAL");
    let steps = call("module_users")
        .output_to("before")
        .then(opens.on_device(4))
        .call("module_users")
        .output_to("after")
        .call("unload_drivers")
        .call("load_drivers")
        .then(play());
    vm.case("no-route", steps, |case| {
        assert_eq!(case.text("after"), case.text("before"));
        played(case);
    });
    vm.run();
}

#[test]
fn without_revocation_a_restart_waits_for_open_files() {
    let mut vm = boot("no-revocation");
    vm.file("noise.wav", &Audio::noise(1, 96_000).to_wav(16));
    let steps = run("grep -q snd_card_revoke /proc/kallsyms")
        .outcome_as("revokes")
        .then(play());
    vm.case("plays", steps, |case| {
        assert_eq!(case.number("revokes"), 1);
        played(case);
    });
    let restart = dsp("crash")
        .sleep_ms(2000)
        .print("early", call("count_cards"));
    let pcm = pcm()
        .open(ROUTE)
        .meanwhile(&restart)
        .prepare()
        .outcome_as("gone");
    let compress = offload()
        .open()
        .load("noise.wav")
        .params()
        .fill()
        .start()
        .begin_drain()
        .meanwhile(restart)
        .end_drain()
        .fails()
        .avail()
        .fails_with("ENODEV")
        .on_route(Route::playback(4, SPEAKER));
    for (name, program) in [("pcm", pcm.into()), ("compress", compress)] {
        let steps = program.await_card().then(play());
        vm.case(name, steps, |case| {
            assert_eq!(case.number("early"), 0);
            played(case);
        });
    }
    vm.run();
}
