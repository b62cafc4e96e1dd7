// SPDX-License-Identifier: GPL-2.0

//! Puts GPR packets into words.

use crate::drawing::Drawing;
use crate::names::{status, OPCODES, PARAMETERS};
use crate::parameters::{media_format, Modules};
use crate::trace::{Entry, Event};
use crate::words::{dump, Words};
use std::collections::BTreeMap;

const HEADER_SIZE: usize = 24;
const RENDERED: u32 = 1;

#[derive(Default)]
pub struct Decoder {
    modules: Modules,
    /// When each unanswered command was sent, by the host's port and its token.
    pending: BTreeMap<(u32, u32), f64>,
}

impl Decoder {
    pub fn learn_names(&mut self, topology: &Drawing) {
        let modules = topology.graphs.iter().flat_map(|graph| &graph.modules);
        let names = modules.map(|module| (module.instance, module.name.clone()));
        self.modules.names.extend(names);
    }

    /// Returns what follows the command header, unless that is in shared memory.
    fn command(
        &mut self,
        name: &str,
        mut payload: Words,
        lines: &mut Vec<String>,
    ) -> Option<String> {
        let (address, [handle, size]) = (payload.long()?, payload.take()?);
        if handle != 0 {
            return Some(format!("{size} bytes out of band at {address:#x}"));
        }
        if name == "REGISTER_MODULE_EVENTS" {
            let [_, event, on, ..] = payload.take::<6>()?;
            let verb = if on == 0 { "cancel" } else { "report" };
            return Some(format!(
                "{verb} {} {}",
                PARAMETERS.name(event),
                dump(payload.0)
            ));
        }
        let list = payload.bytes(size as usize)?;
        self.modules.describe(Words(list), lines)?;
        Some(String::new())
    }

    /// Returns the gist of a payload, and adds any details to `lines`.
    fn payload(
        &mut self,
        opcode: u32,
        mut payload: Words,
        lines: &mut Vec<String>,
    ) -> Option<String> {
        let name = OPCODES.name(opcode);
        Some(match name.as_str() {
            "REPLY" => {
                let [command, code] = payload.take()?;
                format!("{}: {}", OPCODES.name(command), status(code))
            }
            "MAP_REGIONS" => {
                let (_pool, count, _flags) = (payload.half()?, payload.half()?, payload.word()?);
                let regions = (0..count).map(|_| {
                    let (address, size) = (payload.long()?, payload.word()?);
                    Some(format!("{size} bytes at {address:#x}"))
                });
                regions.collect::<Option<Vec<_>>>()?.join(", ")
            }
            "MAP_REPLY" | "UNMAP_REGIONS" => format!("handle {:#x}", payload.word()?),
            "SPF_STATE" if payload.word()? == 1 => "ready".into(),
            "SPF_STATE" => "not ready".into(),
            "GET_SPF_STATE" | "CLOSE_ALL" | "END_OF_STREAM" => String::new(),
            "REQUEST_REPLY" | "RELEASE_REPLY" => {
                let [parameter, code] = payload.take()?;
                format!("{}: {}", PARAMETERS.name(parameter), status(code))
            }
            "GET_CFG_REPLY" => {
                let code = payload.word()?;
                self.modules.describe(payload, lines)?;
                status(code)
            }
            "MODULE_EVENT" => {
                let [event, _] = payload.take()?;
                format!("{} {}", PARAMETERS.name(event), dump(payload.0))
            }
            "WRITE" | "READ" => {
                let (address, [_, size]) = (payload.long()?, payload.take()?);
                format!("{size} bytes at {address:#x}")
            }
            "WRITE_DONE" => {
                let (address, [_, code]) = (payload.long()?, payload.take()?);
                format!("{address:#x}: {}", status(code))
            }
            "READ_DONE" => {
                let (code, address, [_, size]) =
                    (payload.word()?, payload.long()?, payload.take()?);
                format!("{size} bytes at {address:#x}: {}", status(code))
            }
            "END_OF_STREAM_DONE" => match payload.take()? {
                [_, RENDERED] => "rendered".into(),
                _ => "dropped".into(),
            },
            "MEDIA_FORMAT" | "MEDIA_FORMAT_EVENT" => media_format(&mut payload)?,
            _ if opcode >> 24 == 1 && !name.starts_with("0x") => {
                self.command(&name, payload, lines)?
            }
            _ => dump(payload.0),
        })
    }

    fn packet(&mut self, seconds: f64, to_dsp: bool, bytes: &[u8]) -> Option<Vec<String>> {
        let [sizes, _, source, destination, token, opcode] = Words(bytes).take()?;
        let header_size = 4 * ((sizes as usize >> 4) & 0xf);
        let payload = bytes
            .get(header_size..)
            .filter(|_| header_size >= HEADER_SIZE)?;
        let mut lines = Vec::new();
        let gist = self.payload(opcode, Words(payload), &mut lines);
        let gist = gist.unwrap_or_else(|| format!("MALFORMED {}", dump(payload)));

        let peer = self.modules.name(if to_dsp { destination } else { source });
        let mut headline = format!("{peer} {} {gist}", OPCODES.name(opcode));
        headline.truncate(headline.trim_end().len());
        if sizes as usize >> 8 != bytes.len() {
            headline += &format!(" MALFORMED: {} of {} bytes", bytes.len(), sizes >> 8);
        }
        headline += &format!(" [token {token:#x}");
        if to_dsp {
            self.pending.insert((source, token), seconds);
        } else if matches!(opcode >> 24, 2 | 5) {
            if let Some(sent) = self.pending.remove(&(destination, token)) {
                headline += &format!(", after {:.1} ms", (seconds - sent) * 1000.0);
            }
        }
        lines.insert(0, headline + "]");
        Some(lines)
    }

    /// Returns a line for the entry, and indented lines for its details.
    pub fn decode(&mut self, entry: &Entry) -> String {
        let (sign, lines) = match &entry.event {
            Event::Remark(text) => ("**", vec![text.clone()]),
            Event::Packet { to_dsp, bytes } => {
                let lines = self.packet(entry.seconds, *to_dsp, bytes);
                let malformed = || vec![format!("MALFORMED header {}", dump(bytes))];
                (
                    if *to_dsp { "->" } else { "<-" },
                    lines.unwrap_or_else(malformed),
                )
            }
        };
        let separator = format!("\n{:18}", "");
        format!("{:12.6} {sign} {}\n", entry.seconds, lines.join(&separator))
    }
}
