// SPDX-License-Identifier: GPL-2.0

//! The files in debugfs that show what the DSP is running.

use crate::{
    counters,
    manager::Apm,
    shortcuts::{
        forget_refused,
        set_cautious,
        show_cautious,
        show_refused, //
    },
};
use audioreach_core::{
    engine::{
        GraphState,
        Readings, //
    },
    topology::{
        Link,
        Module,
        Topology, //
    },
};
use kernel::{
    debugfs::Scope,
    fmt,
    prelude::*,
    sync::Arc,
    uaccess::UserSliceReader, //
};

/// The files, which exist until this is dropped.
pub(crate) type Files = Pin<KBox<Scope<Arc<Apm>>>>;

pub(crate) fn create(apm: Arc<Apm>) -> Result<Files> {
    let scope = Scope::dir(Ok::<_, Error>(apm), c"audioreach", |apm, directory| {
        directory.read_callback_file(c"graphs", apm, &show_graphs);
        directory.read_callback_file(c"modules", apm, &show_modules);
        directory.read_write_callback_file(c"cautious", apm, &show_cautious, &set_cautious);
        directory.read_write_callback_file(c"refused", apm, &show_refused, &forget_refused);
        directory.write_only_callback_file(c"try", apm, &try_graph);
    });
    KBox::pin_init(scope, GFP_KERNEL)
}

/// Fails unless the DSP opens the graph whose number is written.
fn try_graph(apm: &Arc<Apm>, text: &mut UserSliceReader) -> Result {
    let mut room = [0; 12];
    let digits = room.get_mut(..text.len()).ok_or(EINVAL)?;
    text.read_slice(digits)?;
    let digits = core::str::from_utf8(digits.trim_ascii())?;
    let graph = digits.parse().map_err(|_| EINVAL)?;
    apm.card()?.try_call(|engine| engine.try_out(graph))
}

/// Shows each graph that is not closed. This waits for a command that is under way.
fn each_graph(
    apm: &Apm,
    mut show: impl FnMut(&Topology, Readings<'_>, u32) -> fmt::Result,
) -> fmt::Result {
    let Ok(card) = apm.card() else {
        return Ok(());
    };
    card.read(|readings| {
        let graphs = card.topology.graphs.iter().copied();
        let mut open = graphs.filter(|graph| readings.state(*graph) != GraphState::Closed);
        open.try_for_each(|graph| show(&card.topology, readings, graph))
    })
}

fn show_graphs(apm: &Arc<Apm>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    counters::show(f)?;
    each_graph(apm, |topology, readings, graph| {
        show_heading(topology, readings, graph, f)?;
        show_contents(topology, graph, f)?;
        show_links(topology, readings, graph, f)
    })
}

fn show_heading(
    topology: &Topology,
    readings: Readings<'_>,
    graph: u32,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    f.write_fmt(fmt!("\ngraph {} {}", graph, readings.state(graph).name()))?;
    if let Some(front_end) = topology.front_end(graph) {
        write!(f, ", device {}", front_end.pcm)?;
    }
    if let Some(format) = readings.format(graph) {
        let (rate, bits, channels) = (format.rate, format.sample.width(), format.channels());
        write!(f, ", {rate} Hz, {bits} bits, {channels} channels")?;
    }
    writeln!(f)
}

fn show_contents(topology: &Topology, graph: u32, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    for subgraph in topology.subgraphs_of(graph) {
        writeln!(f, "  subgraph {:#x}", subgraph.id)?;
        for container in topology.containers_of(graph) {
            let is_here = |module: &&Module| {
                (module.subgraph, module.container) == (subgraph.id, container.id)
            };
            for (index, module) in topology.modules_of(graph).filter(is_here).enumerate() {
                if index == 0 {
                    writeln!(f, "    container {:#x}", container.id)?;
                }
                let (instance, kind, name) = (module.instance, module.id.0, module.name());
                writeln!(f, "      module {instance:#x} {kind:#010x} {name:?}")?;
            }
        }
    }
    Ok(())
}

/// Shows the links that leave the graph's modules. Those that a switch has made are routes.
fn show_links(
    topology: &Topology,
    readings: Readings<'_>,
    graph: u32,
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let fixed = topology.links.iter().map(|link| ("link", *link));
    for (kind, link) in Iterator::chain(fixed, readings.routed_links().map(|link| ("route", link)))
    {
        let Link { output, input, .. } = link;
        let Some((source, sink)) = topology.module(link.source).zip(topology.module(link.sink))
        else {
            continue;
        };
        if source.graph == graph && readings.state(sink.graph) != GraphState::Closed {
            write!(
                f,
                "  {kind} {:#x}:{output} -> {:#x}:{input}",
                link.source, link.sink
            )?;
            writeln!(f, " {:?} -> {:?}", source.name(), sink.name())?;
        }
    }
    Ok(())
}

fn show_modules(apm: &Arc<Apm>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    writeln!(f, "instance kind       subgraph container graph name")?;
    each_graph(apm, |topology, _, graph| {
        topology.modules_of(graph).try_for_each(|module| {
            let Module {
                instance,
                subgraph,
                container,
                ..
            } = module;
            let (kind, name) = (module.id.0, module.name());
            write!(
                f,
                "{instance:<#8x} {kind:#010x} {subgraph:<#8x} {container:<#9x} "
            )?;
            writeln!(f, "{graph:<5} {name:?}")
        })
    })
}
