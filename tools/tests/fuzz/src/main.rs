// SPDX-License-Identifier: GPL-2.0

//! The drivers' parsers under libFuzzer, built from the drivers' own files.
//!
//! `FUZZ_TARGET` names the parser. `tools/tests/suite/fuzz.rs` builds this with coverage and runs it.
#![no_main]
#![allow(
    dead_code,
    reason = "some of the drivers' logic serves only the kernel's side"
)]

#[path = "../../../../rust/kernel/sound/soc/topology/file.rs"]
mod file;

#[path = "../../../../sound/soc/qcom/audioreach/gpr/packet.rs"]
mod packet;
#[path = "../../../../sound/soc/qcom/audioreach/gpr/status.rs"]
mod status;

#[path = "../../../../sound/soc/qcom/audioreach/apm/audio.rs"]
mod audio;
#[path = "../../../../sound/soc/qcom/audioreach/apm/event.rs"]
mod event;
#[path = "../../../../sound/soc/qcom/audioreach/apm/ids.rs"]
mod ids;
#[path = "../../../../sound/soc/qcom/audioreach/apm/layout.rs"]
mod layout;
#[path = "../../../../sound/soc/qcom/audioreach/apm/model.rs"]
mod model;
#[path = "../../../../sound/soc/qcom/audioreach/apm/module_setup.rs"]
mod module_setup;
#[path = "../../../../sound/soc/qcom/audioreach/apm/params.rs"]
mod params;
#[path = "../../../../sound/soc/qcom/audioreach/apm/patchbay.rs"]
mod patchbay;
#[path = "../../../../sound/soc/qcom/audioreach/apm/tokens.rs"]
mod tokens;

#[path = "../../../apm-logic/src/storage.rs"]
mod storage;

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
