// SPDX-License-Identifier: GPL-2.0

//! What a graph has to pass on for its sinks to accept it.

use crate::{
    audio::Format,
    topology::{
        Conversion,
        Member,
        Topology, //
    },
};

/// A graph cannot turn its format into the one that a sink needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mismatch {
    pub source: u32,
    pub format: Format,
    pub sink: u32,
}

fn needed(from: &Format, to: &Format) -> Conversion {
    if (from.rate, from.channels()) != (to.rate, to.channels()) {
        Conversion::Everything
    } else if from.sample.width() != to.sample.width() {
        Conversion::Width
    } else {
        Conversion::Nothing
    }
}

/// Returns the output of the graph `source`, which runs at `format`. Each of `sinks` is where audio
/// enters a graph, and the format of that graph.
pub fn output_format(
    topology: &Topology,
    source: u32,
    format: Format,
    mut sinks: impl Iterator<Item = (Member, Format)> + Clone,
) -> Result<Format, Mismatch> {
    // Without a converter for them, channels in another order pass as they are.
    let can_reorder = topology.conversion_in(source) == Conversion::Everything;
    let refuses = |offer: &Format, (entry, wanted): &(Member, Format)| {
        let needed = match can_reorder && !offer.channel_types().eq(wanted.channel_types()) {
            true => Conversion::Everything,
            false => needed(offer, wanted),
        };
        needed > topology.conversion_after(*entry)
    };
    let mismatch = |entry: Member| Mismatch {
        source,
        format,
        sink: entry.graph,
    };
    let Some((entry, output)) = sinks.clone().find(|sink| refuses(&format, sink)) else {
        return Ok(format);
    };
    if needed(&format, &output) > topology.conversion_in(source) {
        return Err(mismatch(entry));
    }
    match sinks.find(|sink| refuses(&output, sink)) {
        Some((entry, _)) => Err(mismatch(entry)),
        None => Ok(output),
    }
}
