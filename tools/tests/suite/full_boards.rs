// SPDX-License-Identifier: GPL-2.0

//! Our topologies for real boards.

#[path = "full_boards/features.rs"]
mod features;
#[path = "full_boards/package.rs"]
pub mod package;
#[path = "full_boards/routes.rs"]
pub mod routes;
#[path = "full_boards/superset.rs"]
mod superset;

use std::path::PathBuf;

use harness::{topology, Vm, HDK, Q6A, RB3};

/// Each board, and the model of its card.
pub const BOARDS: [(&str, &str); 6] = [
    (RB3, "QCS6490-RB3Gen2"),
    (Q6A, "QCS6490-Radxa-Dragon-Q6A"),
    ("qcs6490-rubikpi3", "QCS6490-Thundercomm-RubikPi3"),
    ("qcm6490-idp", "QCM6490-IDP"),
    (HDK, "SM8550-HDK"),
    ("sm8550-qrd", "SM8550-QRD"),
];

/// The devices that every board has.
pub const PULL: u32 = 8;
pub const PUSH: u32 = 9;
pub const COMPRESSED: u32 = 10;
pub const ECHO: u32 = 12;

pub fn full_topology(board: &str) -> PathBuf {
    topology(&format!("boards/{board}"))
}

fn boot<'a>(board: &str) -> Vm<'a> {
    let mut vm = Vm::labelled(board, board);
    vm.option("--topology", "full");
    vm
}
