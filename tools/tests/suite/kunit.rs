// SPDX-License-Identifier: GPL-2.0

//! The KUnit tests and doctests of the `kernel` crate, which the debug kernel runs as it boots.

use std::{fs, path::Path};

use harness::{checkout, read_text, steps::*, Vm, RB3};

/// What KUnit calls the tests and examples in the overlay's files under `dir`.
fn declared(dir: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for entry in fs::read_dir(dir).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            names.extend(declared(&path));
            continue;
        }
        let text = read_text(&path);
        for test in text.split("#[test]").skip(1) {
            let signature = test.split_once("fn ").unwrap().1;
            names.push(signature.split_once('(').unwrap().0.into());
        }
        let file = path.strip_prefix(checkout("rust/kernel")).unwrap();
        let file = file.to_str().unwrap().replace(['/', '.'], "_");
        let examples = 0..text.matches("```").count() / 2;
        names.extend(examples.map(|index| format!("rust_doctest_kernel_{file}_{index}")));
    }
    names
}

#[test]
#[ignore = "takes a minute or more"]
fn the_abstractions_pass_their_tests_and_examples() {
    let mut vm = Vm::new(RB3);
    vm.option("--kernel", "debug");
    vm.option("--append", "kunit.enable=1 kunit.autorun=1");
    let outcome = vm.shell(run("true"));
    let log = read_text(&outcome.dir.join("dmesg"));
    let failed: Vec<_> = log
        .lines()
        .filter(|line| line.contains(" not ok "))
        .collect();
    assert_eq!(failed, [""; 0]);
    assert_eq!(outcome.status, Some(0), "{}", outcome.output);

    let results = log.lines().filter(|line| line.contains(" ok "));
    let passed: Vec<_> = results.filter_map(|line| line.rsplit(' ').next()).collect();
    let declared = declared(&checkout("rust/kernel"));
    assert!(!declared.is_empty());
    for name in declared {
        assert!(passed.contains(&&*name), "{name} did not run");
    }
}
