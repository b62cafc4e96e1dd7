// SPDX-License-Identifier: GPL-2.0

//! Graphs and their links, which print in Graphviz's DOT language.

use crate::names::MODULES;
use std::collections::BTreeMap;
use std::fmt;

pub struct Module {
    pub instance: u32,
    pub kind: u32,
    pub name: String,
    pub subgraph: u32,
    pub container: u32,
}

pub struct Graph {
    pub id: u32,
    /// What there is to say about it, besides its id.
    pub caption: String,
    pub modules: Vec<Module>,
}

pub struct Link {
    pub source: u32,
    pub sink: u32,
    /// Whether it exists only while a switch is on.
    pub switched: bool,
}

#[derive(Default)]
pub struct Drawing {
    pub graphs: Vec<Graph>,
    pub links: Vec<Link>,
}

/// Returns a label that shows these lines as they are.
fn label(lines: &[&str]) -> String {
    let escape = |line: &&str| {
        let line = line.replace(char::is_control, " ").replace('&', "&amp;");
        line.replace('\\', r"\\").replace('"', r#"\""#)
    };
    let lines = lines.iter().filter(|line| !line.is_empty()).map(escape);
    format!("label=\"{}\"", lines.collect::<Vec<_>>().join(r"\n"))
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let kind = MODULES.name(self.kind);
        let colour = match kind.rsplit(' ').next() {
            Some("endpoint") => "#cfe3f7",
            Some("sink" | "source") => "#fbe0c3",
            _ => "white",
        };
        let label = label(&[&self.name, &format!("{kind}, {:#x}", self.instance)]);
        write!(f, "m{:x} [{label} fillcolor=\"{colour}\"]", self.instance)
    }
}

impl Graph {
    /// Titles go below a graph that is entered from above, out of the links' way.
    fn draw(&self, f: &mut fmt::Formatter, links: &[Link]) -> fmt::Result {
        let has = |instance| self.modules.iter().any(|m| m.instance == instance);
        let entered = links.iter().any(|link| has(link.sink) && !has(link.source));
        let side = if entered { "b" } else { "t" };
        let mut places = BTreeMap::<_, Vec<_>>::new();
        for module in &self.modules {
            let place = (module.subgraph, module.container);
            places.entry(place).or_default().push(module);
        }
        let title = label(&[&format!("graph {}", self.id), &self.caption]);
        writeln!(f, "  subgraph cluster_{} {{", self.id)?;
        writeln!(
            f,
            "    graph [{title} labelloc={side} fontsize=12 fillcolor=\"#f6f6f6\"]"
        )?;
        for ((subgraph, container), modules) in places {
            let title = label(&[&format!("subgraph {subgraph:#x}, container {container:#x}")]);
            writeln!(f, "    subgraph cluster_{subgraph:x}_{container:x} {{")?;
            writeln!(f, "      graph [{title} fontsize=9 fillcolor=\"#e8e8e8\"]")?;
            for module in modules {
                writeln!(f, "      {module}")?;
            }
            writeln!(f, "    }}")?;
        }
        writeln!(f, "  }}")
    }
}

impl fmt::Display for Drawing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(
            r##"digraph audioreach {
  graph [fontname=Helvetica style="rounded,filled" color="#999999" ranksep=0.25]
  node [fontname=Helvetica fontsize=10 shape=box style=filled height=0.4]
  edge [arrowsize=0.7]
"##,
        )?;
        self.graphs
            .iter()
            .try_for_each(|graph| graph.draw(f, &self.links))?;
        for link in &self.links {
            let style = match link.switched {
                true => r##" [style=dashed color="#1f63a8" minlen=3]"##,
                false => " [weight=10]",
            };
            writeln!(f, "  m{:x} -> m{:x}{style}", link.source, link.sink)?;
        }
        writeln!(f, "}}")
    }
}
