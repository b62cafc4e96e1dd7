// SPDX-License-Identifier: GPL-2.0

//! Format negotiation: which of its formats a graph runs at, and what its sources convert to.

use super::{
    dsp::{
        Error,
        Failure, //
    },
    held::{
        Contents,
        Output, //
    },
    pass::Pass,
    picture::Picture,
    wanted::Choice,
};
use crate::{
    audio::Format,
    plan::{
        output_format,
        Mismatch, //
    },
    wire::Params,
};

impl<'a> Picture<'a> {
    /// Returns the choice that a graph is set up for, or else the one that it prefers.
    fn present_choice(self, graph: u32) -> Option<&'a Choice> {
        let setup = self.setup(graph)?;
        let held = self.state(graph).formats().map(|(format, _)| format);
        let present = setup.choices().find(|choice| Some(choice.format) == held);
        Some(present.unwrap_or(&setup.preferred))
    }

    fn output_with(
        self,
        graph: u32,
        format: Format,
        format_of: &dyn Fn(u32) -> Option<Format>,
    ) -> Result<Format, Mismatch> {
        let routes = self.routes_in_use().filter(|it| it.source.graph == graph);
        let sinks = routes.filter_map(|route| Some((route.sink, format_of(route.sink.graph)?)));
        output_format(self.topology, graph, format, sinks)
    }

    /// Returns whether every source of `sink` could serve it at `format`, beside its other sinks.
    fn suits_sources(self, sink: u32, format: Format) -> bool {
        let format_of = |graph| match graph == sink {
            true => Some(format),
            false => Some(self.present_choice(graph)?.format),
        };
        let routes = self.routes_in_use().filter(|it| it.sink.graph == sink);
        routes.map(|route| route.source.graph).all(|source| {
            format_of(source).is_none_or(|own| self.output_with(source, own, &format_of).is_ok())
        })
    }

    /// Returns what a graph is to run at. It changes only if it has to, since that is heard.
    pub(super) fn choice(self, graph: u32) -> Option<&'a Choice> {
        let (setup, present) = (self.setup(graph)?, self.present_choice(graph)?);
        if setup.alternatives.is_empty() {
            return Some(present);
        }
        let mut choices = [present].into_iter().chain(setup.choices());
        let suitable = choices.find(|choice| self.suits_sources(graph, choice.format));
        Some(suitable.unwrap_or(present))
    }

    /// Returns what a graph that runs at `format` has to pass on.
    pub(super) fn output(self, graph: u32, format: Format) -> Result<Format, Error> {
        let format_of = |sink| Some(self.choice(sink)?.format);
        self.output_with(graph, format, &format_of)
            .map_err(Error::Mismatch)
    }
}

impl Pass<'_> {
    pub(super) fn note_output(&mut self, graph: u32, new: Output) {
        self.amend(graph, |open| {
            if let Contents::SetUp { output, .. } = &mut open.contents {
                *output = new;
            }
        });
    }

    /// Has the sources of a graph that has just been set up look at their output again.
    pub(super) fn doubt_sources_of(&mut self, sink: u32) {
        for (index, route) in self.topology.routes.iter().enumerate() {
            if route.sink.graph == sink && self.wanted.link(self.topology, index).is_some() {
                let source = route.source.graph;
                if let Some((_, Output::Agreed(format))) = self.state(source).formats() {
                    self.note_output(source, Output::Unchecked(format));
                }
            }
        }
    }

    pub(super) fn convert_if_in_doubt(&mut self, graph: u32) -> Result<(), Error> {
        match self.state(graph).formats() {
            Some((_, Output::Agreed(_))) | None => Ok(()),
            Some(_) => self.convert(graph),
        }
    }

    /// Has a graph that is set up produce what its sinks need.
    pub(super) fn convert(&mut self, graph: u32) -> Result<(), Error> {
        let (topology, picture) = (self.topology, self.picture());
        let Some((format, held)) = picture.setup(graph).and(picture.state(graph).formats()) else {
            return Ok(());
        };
        let output = picture.output(graph, format)?;
        if held.format() != Some(output) {
            let (mut params, conversion) = (Params::default(), topology.conversion_in(graph));
            for module in topology.modules_of(graph) {
                params.add_conversion(module, conversion, &format, &output)?;
            }
            self.set_output(graph, &params)?;
        }
        self.note_output(graph, Output::Agreed(output));
        Ok(())
    }

    /// Sends parameters to converters. Even a refusal may come after some have taken theirs.
    pub(super) fn set_output(&mut self, graph: u32, params: &Params) -> Result<(), Failure> {
        self.set(graph, params)
            .inspect_err(|_| self.note_output(graph, Output::Unknown))
    }
}
