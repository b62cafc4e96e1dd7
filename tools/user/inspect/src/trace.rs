// SPDX-License-Identifier: GPL-2.0

//! Reads the two kinds of trace: the kernel's, and the rig's `gpr.jsonl`.

use anyhow::{bail, ensure, Context, Result};
use serde_json::Value;

const EVENT_PREFIX: &str = " audioreach_";

pub enum Event {
    Packet {
        to_dsp: bool,
        bytes: Vec<u8>,
    },
    /// A change of state, or a hole in the trace.
    Remark(String),
}

pub struct Entry {
    pub seconds: f64,
    pub event: Event,
}

fn from_hex(text: &str) -> Result<Vec<u8>> {
    let digit = |digit: &u8| char::from(*digit).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(&pair[0])? * 16 + digit(pair.get(1)?)?) as u8);
    let bytes: Option<_> = text.as_bytes().chunks(2).map(byte).collect();
    bytes.context("the packet is not hexadecimal bytes")
}

fn read_json(line: &str) -> Result<Entry> {
    let record: Value = serde_json::from_str(line).context("it is not one whole JSON object")?;
    let to_dsp = match record["dir"].as_str() {
        Some("tx") => true,
        Some("rx") => false,
        _ => bail!(r#""dir" is neither "tx" nor "rx""#),
    };
    let bytes = from_hex(record["hex"].as_str().context(r#"it has no "hex""#)?)?;
    Ok(Entry {
        seconds: record["t"].as_f64().context(r#""t" is not a number"#)?,
        event: Event::Packet { to_dsp, bytes },
    })
}

#[derive(Default)]
struct Reader {
    entries: Vec<Entry>,
    /// The token and entry of each packet that has more pieces to come.
    unfinished: Vec<(String, usize)>,
}

impl Reader {
    fn remark(&mut self, seconds: f64, text: String) {
        let event = Event::Remark(text);
        self.entries.push(Entry { seconds, event });
    }

    /// The kernel traces a long packet in pieces, and other events may come between those.
    fn add_piece(&mut self, seconds: f64, to_dsp: bool, key: String, fields: &str) -> Result<()> {
        let size: usize = field(fields, "size")?.parse().context("bad size")?;
        let offset: usize = field(fields, "offset")?.parse().context("bad offset")?;
        let piece = from_hex(field(fields, "data")?)?;
        let earlier = self.unfinished.iter().position(|(other, _)| *other == key);
        let earlier = earlier.map(|at| self.unfinished.remove(at).1);
        if offset == 0 {
            let bytes = Vec::new();
            let event = Event::Packet { to_dsp, bytes };
            self.entries.push(Entry { seconds, event });
        }
        let index = earlier.filter(|_| offset > 0);
        let index = index.unwrap_or(self.entries.len().saturating_sub(1));
        match self.entries.get_mut(index).map(|entry| &mut entry.event) {
            Some(Event::Packet { bytes, .. })
                if bytes.len() == offset && (offset == 0 || earlier.is_some()) =>
            {
                bytes.extend(piece);
                if bytes.len() < size {
                    self.unfinished.push((key, index));
                }
            }
            _ => self.remark(seconds, "a piece of a packet whose start is lost".into()),
        }
        Ok(())
    }

    fn add_kernel_event(&mut self, context: &str, event: &str) -> Result<()> {
        let time = context.split_whitespace().last();
        let seconds = time.and_then(|time| time.strip_suffix(':')?.parse().ok());
        let seconds = seconds.context("the event has no time before it")?;
        let (name, fields) = event.split_once(':').context("the event is cut short")?;
        match name {
            "gpr_send" | "gpr_receive" => {
                let key = format!("{name} {}", field(fields, "token")?);
                self.add_piece(seconds, name == "gpr_send", key, fields)?;
            }
            "graph_state" | "stream_state" => {
                let (graph, state) = (field(fields, "graph")?, field(fields, "state")?);
                let owner = match name {
                    "graph_state" => "graph",
                    _ => "stream of graph",
                };
                self.remark(
                    seconds,
                    format!("{owner} {graph}: {}", state.escape_debug()),
                );
            }
            _ => bail!("there is no event audioreach_{}", name.escape_debug()),
        }
        Ok(())
    }

    fn add_line(&mut self, line: &str) -> Result<()> {
        // A task or a function may have the prefix in its name too, but does not follow a time.
        let mut places = line.match_indices(EVENT_PREFIX).map(|(at, _)| at);
        let event = places.find(|&at| line[..at].trim_end().ends_with(':'));
        if line.starts_with('{') {
            self.entries.push(read_json(line)?);
        } else if line.starts_with("CPU:") && line.contains("LOST") {
            let seconds = self.entries.last().map_or(0.0, |entry| entry.seconds);
            self.remark(seconds, "the kernel lost events here".into());
        } else if let Some(at) = event.filter(|_| !line.contains(" <-")) {
            self.add_kernel_event(&line[..at], &line[at + EVENT_PREFIX.len()..])?;
        }
        Ok(())
    }
}

fn field<'a>(fields: &'a str, name: &str) -> Result<&'a str> {
    let mut words = fields.split_whitespace();
    let value = words.find_map(|word| word.strip_prefix(name)?.strip_prefix('='));
    value.with_context(|| format!("the event has no {name}="))
}

/// Skips the lines that are about something else. A damaged line is an error.
pub fn read(text: &str) -> Result<Vec<Entry>> {
    let mut reader = Reader::default();
    for (number, line) in (1..).zip(text.lines()) {
        let added = reader.add_line(line.trim());
        added.with_context(|| format!("line {number}"))?;
    }
    ensure!(
        !reader.entries.is_empty(),
        "this is neither gpr.jsonl nor a kernel trace with audioreach events"
    );
    Ok(reader.entries)
}
