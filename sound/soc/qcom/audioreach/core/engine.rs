// SPDX-License-Identifier: GPL-2.0

//! Keeps the DSP's graphs, links and parameters in step with streams, switches and controls.
//!
//! Every call changes what is wanted, and then reconciles: one pass sends the commands that take
//! the DSP there from what it is known to hold, which may be "unknown". A call whose own part fails
//! takes its wish back. After any failure there is a second pass, and what that cannot mend is left
//! to the next call. So a lost reply, a refusal, sleep and a restart all heal the same way.
//!
//! Each module uses only those before it here: `dsp`, `wanted`, `held`, `picture`, `pass`,
//! `formats`, `values`, `flow`, `links`, `closing`, `opening`, `reconcile`, `state`, and then the
//! calls in `streams`, `controls` and `readings`.

mod closing;
mod controls;
mod dsp;
mod flow;
mod formats;
mod held;
mod links;
mod opening;
mod pass;
mod picture;
mod readings;
mod reconcile;
mod state;
mod streams;
mod trial;
mod values;
mod wanted;

pub use dsp::*;
pub use held::{
    Contents,
    GraphState,
    LinkState,
    OpenGraph,
    Output,
    SubgraphState, //
};
pub use readings::{
    Flow,
    Readings, //
};
pub use state::{
    Engine,
    EngineState, //
};
pub use streams::{
    Claim,
    Paused, //
};
pub use wanted::{
    Choice,
    Setup, //
};
