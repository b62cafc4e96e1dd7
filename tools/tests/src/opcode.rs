// SPDX-License-Identifier: GPL-2.0

//! The opcodes that tests look for in a trace.

pub const GRAPH_OPEN: u32 = 0x0100_1000;
pub const GRAPH_PREPARE: u32 = 0x0100_1001;
pub const GRAPH_START: u32 = 0x0100_1002;
pub const GRAPH_STOP: u32 = 0x0100_1003;
pub const GRAPH_CLOSE: u32 = 0x0100_1004;
pub const GRAPH_FLUSH: u32 = 0x0100_1005;
pub const SET_CFG: u32 = 0x0100_1006;
pub const GET_CFG: u32 = 0x0100_1007;
pub const CLOSE_ALL: u32 = 0x0100_1013;
pub const REQUEST_RESOURCE: u32 = 0x0100_100f;
pub const RELEASE_RESOURCE: u32 = 0x0100_1010;
pub const GET_SPF_STATE: u32 = 0x0100_1021;
pub const GRAPH_SUSPEND: u32 = 0x0100_1043;
pub const RESULT: u32 = 0x0200_1005;
pub const SPF_STATE: u32 = 0x0200_1007;
pub const WRITE: u32 = 0x0400_100a;
pub const READ: u32 = 0x0400_100b;
pub const WRITE_DONE: u32 = 0x0500_1004;
