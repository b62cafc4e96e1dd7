// SPDX-License-Identifier: GPL-2.0

//! The drivers' parsers under libFuzzer.
//!
//! `FUZZ_TARGET` names the parser. `tools/tests/suite/fuzz.rs` builds this with coverage and runs it.
#![no_main]

mod targets;

use std::{env, sync::LazyLock};

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| match env::var("FUZZ_TARGET").as_deref() {
    Ok("packet") => targets::packet,
    Ok("reply") => targets::reply,
    Ok("tokens") => targets::tokens,
    Ok("topology") => targets::topology,
    _ => panic!("FUZZ_TARGET is packet, reply, tokens or topology"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
