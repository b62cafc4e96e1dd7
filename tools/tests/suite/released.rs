// SPDX-License-Identifier: GPL-2.0

//! Drivers that were written against the first release still build, and play.

use harness::assert_says;

use crate::first_command::in_a_layer;

const FIRST_RELEASE: &str = "7b85cf8";
const ABOVE_THE_MANAGERS: [&str; 5] = ["apm_dai", "card", "lpass_dais", "prm_clocks", "usb"];

fn plays_with_old(crates: &[&str]) {
    let script = include_str!("released/with_drivers.sh");
    let command = [
        &["bash", "-ec", script, "with_drivers", FIRST_RELEASE],
        crates,
    ]
    .concat();
    assert_says(in_a_layer(&command), true, "bit for bit");
}

#[test]
#[ignore = "builds the drivers twice, and needs the repository's history"]
fn its_drivers_build_against_the_kernel_crate_and_the_bus() {
    plays_with_old(&[&ABOVE_THE_MANAGERS[..], &["apm", "prm"]].concat());
    plays_with_old(&ABOVE_THE_MANAGERS);
}
