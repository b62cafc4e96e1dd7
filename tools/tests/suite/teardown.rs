// SPDX-License-Identifier: GPL-2.0

//! What must not be left behind when a card is taken apart, or a stream fails to open.

use harness::{Audio, Case, Route, Vm, HDK, SPEAKER};

const ROUTE: Route = Route::playback(0, SPEAKER);

fn noise() -> Audio {
    Audio::noise(1, 4800)
}

fn boot(kernel: &str) -> Vm<'static> {
    let mut vm = Vm::new(HDK);
    vm.option("--kernel", kernel).raw("noise", &noise());
    vm.prelude(&format!(
        "play() {{ dspctl mark $CASE.after; pcmctl '{} file=/in/data/noise; write; drain'; }}",
        ROUTE.open()
    ));
    vm
}

fn played(case: &Case) {
    case.phase("after")
        .sink(SPEAKER)
        .trimmed()
        .assert_same(&noise());
}

#[test]
fn under_kasan_after_a_uefi_boot() {
    let mut vm = boot("debug");
    vm.option("--boot", "uefi");
    vm.case(
        "long-name",
        "test -d /sys/firmware/efi; cat /proc/asound/cards >before
        for scope in '' pd; do dspctl crash $scope; dspctl wait; done
        cat /proc/asound/cards >after; play",
        |case| {
            assert!(case.text("before").contains("Rig-QEMUVirtualMachine"));
            assert_eq!(case.text("after"), case.text("before"));
            played(case);
        },
    );
    vm.case(
        "control-locked-late",
        "pcmctl 'try lock lock-late dspctl crash && dspctl wait'; play",
        |case| {
            assert_eq!(case.value("lock"), "ENOENT");
            played(case);
        },
    );
    vm.case(
        "platform-that-leaves-last",
        "modprobe rig_late_leaver; echo sound >$(card_driver)/unbind
        attempt bound sh -c \"echo sound >$(card_driver)/bind\"
        [ ! -e $(card_driver)/sound ] || echo sound >$(card_driver)/unbind
        rmmod rig_late_leaver; echo sound >$(card_driver)/bind; play",
        |case| {
            assert_ne!(case.number("bound"), 0);
            assert!(case.log().contains("has to leave the card last"));
            played(case);
        },
    );
    vm.run();
}

#[test]
fn a_failed_compress_open_pins_nothing() {
    let mut vm = boot("release");
    vm.case(
        "no-route",
        "users() { grep ^audioreach_ /proc/modules | cut -d' ' -f1,3; }
        users >before; offload script 4 'open!EINVAL' 'open!EINVAL'; users >after
        unload_drivers; load_drivers; play",
        |case| {
            assert_eq!(case.text("after"), case.text("before"));
            played(case);
        },
    );
    vm.run();
}

#[test]
fn without_revocation_a_restart_waits_for_open_files() {
    let mut vm = boot("no-revocation");
    vm.file("noise.wav", &Audio::noise(1, 96_000).to_wav(16));
    vm.case(
        "plays",
        "attempt revokes grep -q snd_card_revoke /proc/kallsyms; play",
        |case| {
            assert_eq!(case.number("revokes"), 1);
            played(case);
        },
    );
    let (compress, restart) = (Route::playback(4, SPEAKER), "dspctl crash && sleep 2");
    let look = "echo early=$(ls /dev/snd | grep -c controlC0)";
    for (name, program) in [
        (
            "pcm",
            format!(
                "pcmctl '{}; sh {restart} && {look}; try gone prepare'",
                ROUTE.open()
            ),
        ),
        (
            "compress",
            format!(
                "route '{compress}'; offload script 4 open load:/in/data/noise.wav params fill \
                    start begin-drain 'run:{restart} && {look}' 'end-drain!any' 'avail!ENODEV'"
            ),
        ),
    ] {
        vm.case(name, &format!("{program}; dspctl wait; play"), |case| {
            assert_eq!(case.number("early"), 0);
            played(case);
        });
    }
    vm.run();
}
