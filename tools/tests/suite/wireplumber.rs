// SPDX-License-Identifier: GPL-2.0

//! PipeWire and WirePlumber with the rule and the profiles of `make boards`.

use harness::{steps::*, Case, Vm, HDK, HEADPHONES, Q6A, RB3, SPEAKER};

use crate::full_boards::package::package;

fn boot<'a>(board: &str) -> Vm<'a> {
    let mut vm = Vm::new(board);
    vm.option("--codecs", "real")
        .option("--unpack", package())
        .option("--append", "deferred_probe_timeout=1")
        .functions(include_str!("real_codecs/desktop.sh"))
        .functions(include_str!("wireplumber/functions.sh"));
    vm
}

/// Starts a desktop, takes the steps, and saves what the daemon then lists.
fn on_a_desktop(steps: Script) -> Script {
    script()
        .at_exit(call("stop_desktop"))
        .call("start_desktop")
        .then(steps)
        .call("list Device")
        .output_to("devices")
        .call("list Node")
        .output_to("nodes")
}

/// Checks that the daemon still answers, and has the card once and no compress device.
fn assert_sound(case: &Case) {
    let (devices, nodes) = (case.text("devices"), case.text("nodes"));
    let built_in: Vec<_> = devices
        .lines()
        .filter(|name| !name.contains(".usb-"))
        .collect();
    assert_eq!(built_in, ["alsa_card.platform-sound"]);
    assert!(!nodes.contains("compr"), "{nodes}");
}

#[test]
fn a_routed_compress_device_does_not_abort_the_daemon() {
    let mut vm = boot(HDK);
    let steps = call("use_shipped_topology")
        .call("route_all_to")
        .arg(SPEAKER)
        .run("sh -c")
        .arg("exec 3>/dev/snd/comprC0D4")
        .then(on_a_desktop(script()));
    vm.case("shipped", steps, assert_sound);
    vm.run();
}

#[test]
#[ignore = "takes 7 minutes"]
fn every_profile_can_be_chosen_whatever_the_routes() {
    for (board, output) in [(HDK, SPEAKER), (RB3, SPEAKER), (Q6A, HEADPHONES)] {
        let mut vm = boot(board);
        for (topology, verb) in [("full", "Full"), ("shipped", "HiFi")] {
            for routes in ["off", "on"] {
                let steps = script()
                    .when(topology == "shipped", |steps| {
                        steps.call("use_shipped_topology")
                    })
                    .when(routes == "on", |steps| {
                        steps.call("route_all_to").arg(output)
                    })
                    .then(on_a_desktop(call("visit_profiles").output_to("profiles")));
                vm.case(&format!("{topology}-routes-{routes}"), steps, move |case| {
                    assert_sound(case);
                    let profiles = case.text("profiles");
                    assert!(
                        profiles.contains(verb) && profiles.contains("pro-audio"),
                        "{profiles}"
                    );
                });
            }
        }
        vm.run();
    }
}
