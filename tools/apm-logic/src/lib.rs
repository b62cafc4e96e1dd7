// SPDX-License-Identifier: GPL-2.0

//! Tests of topology parsing, graph planning and ring accounting, built for the host from the
//! drivers' own files.
#![cfg(test)]
#![allow(
    dead_code,
    reason = "some of the drivers' logic serves only the kernel's side"
)]

#[path = "../../../rust/kernel/sound/soc/topology/file.rs"]
mod file;
#[path = "../../../sound/soc/qcom/audioreach/apm_dai/ring.rs"]
mod ring;
#[path = "../../../rust/kernel/sound/soc/platform/shapes.rs"]
mod shapes;

#[path = "../../../sound/soc/qcom/audioreach/apm/audio.rs"]
mod audio;
#[path = "../../../sound/soc/qcom/audioreach/apm/event.rs"]
mod event;
#[path = "../../../sound/soc/qcom/audioreach/apm/ids.rs"]
mod ids;
#[path = "../../../sound/soc/qcom/audioreach/apm/layout.rs"]
mod layout;
#[path = "../../../sound/soc/qcom/audioreach/apm/model.rs"]
mod model;
#[path = "../../../sound/soc/qcom/audioreach/apm/module_setup.rs"]
mod module_setup;
#[path = "../../../sound/soc/qcom/audioreach/apm/params.rs"]
mod params;
#[path = "../../../sound/soc/qcom/audioreach/apm/patchbay.rs"]
mod patchbay;
#[path = "../../../sound/soc/qcom/audioreach/apm/tokens.rs"]
mod tokens;

mod storage;

mod limits;
mod ring_shapes;
mod rings;
mod routes;
mod topologies;
mod wire;
