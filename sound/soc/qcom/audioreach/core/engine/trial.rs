// SPDX-License-Identifier: GPL-2.0

//! Finding out whether the firmware has a graph's modules, without a stream.

use super::{
    dsp::Error,
    held::GraphState,
    picture::Goal,
    state::Engine, //
};

impl Engine<'_> {
    /// Opens a graph with no settings and no routes, and closes it again. One that is in use passes
    /// if it is open.
    pub fn try_out(&mut self, graph: u32) -> Result<(), Error> {
        self.topology
            .graph_index(graph)
            .ok_or(Error::NoGraph(graph))?;
        self.mend();
        let picture = self.picture();
        match (picture.goal(graph), picture.state(graph)) {
            (_, GraphState::Open(_)) => Ok(()),
            (Goal::Closed, GraphState::Closed) => {
                let outcome = self.pass().open_plainly(graph);
                self.mend();
                Ok(outcome?)
            }
            _ => Err(Error::NotSetUp),
        }
    }
}
