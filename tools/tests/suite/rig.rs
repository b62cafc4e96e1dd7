// SPDX-License-Identifier: GPL-2.0

//! The rig itself: it passes on what a command does.

use harness::{Vm, RB3};

#[test]
fn hands_back_status_output_and_files() {
    let mut vm = Vm::new(RB3);
    vm.file("word", b"echo");
    let outcome = vm.shell("cat /in/data/word | tee /out/copy; exit 7");
    assert_eq!(outcome.status, Some(7), "{}", outcome.output);
    assert!(outcome.output.contains("echo"));
    assert_eq!(harness::read(&outcome.dir.join("copy")), b"echo");
}
