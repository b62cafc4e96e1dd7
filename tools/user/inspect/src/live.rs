// SPDX-License-Identifier: GPL-2.0

//! Makes a drawing of what debugfs's `audioreach/graphs` says.

use crate::drawing::{Drawing, Graph, Link, Module};
use anyhow::{ensure, Context, Result};

#[derive(Default)]
struct Reader {
    drawing: Drawing,
    subgraph: Option<u32>,
    container: Option<u32>,
}

/// Reads a number, which may have a port or punctuation after it.
fn number(word: &str) -> Option<u32> {
    let word = word.split([':', ',']).next()?;
    match word.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => word.parse().ok(),
    }
}

impl Reader {
    /// Returns nothing if the line is damaged. One that is about something else is skipped.
    fn add_line(&mut self, line: &str) -> Option<()> {
        let (fields, names) = line.split_at(line.find('"').unwrap_or(line.len()));
        match fields.split_whitespace().collect::<Vec<_>>()[..] {
            ["graph", id, ref caption @ ..] => {
                (self.subgraph, self.container) = (None, None);
                self.drawing.graphs.push(Graph {
                    id: number(id)?,
                    caption: caption.join(" "),
                    modules: Vec::new(),
                });
            }
            ["subgraph", id] => self.subgraph = Some(number(id)?),
            ["container", id] => self.container = Some(number(id)?),
            ["module", instance, kind] => {
                let name = names.trim_end().strip_prefix('"')?.strip_suffix('"')?;
                self.drawing.graphs.last_mut()?.modules.push(Module {
                    instance: number(instance)?,
                    kind: number(kind)?,
                    name: name.into(),
                    subgraph: self.subgraph?,
                    container: self.container?,
                });
            }
            [kind @ ("link" | "route"), source, "->", sink] => self.drawing.links.push(Link {
                source: number(source)?,
                sink: number(sink)?,
                switched: kind == "route",
            }),
            ["graph" | "subgraph" | "container" | "module" | "link" | "route", ..] => return None,
            _ => (),
        }
        Some(())
    }
}

pub fn read(text: &str) -> Result<Drawing> {
    let mut reader = Reader::default();
    for (number, line) in (1..).zip(text.lines()) {
        let added = reader.add_line(line);
        added.with_context(|| format!("line {number} is not as audioreach/graphs has it"))?;
    }
    let idle = text.lines().any(|line| line.trim().starts_with("xruns"));
    ensure!(
        !reader.drawing.graphs.is_empty(),
        match idle {
            true => "no graph was open: copy the file while a stream runs",
            false => "this is neither a compiled topology nor a copy of audioreach/graphs",
        }
    );
    Ok(reader.drawing)
}
