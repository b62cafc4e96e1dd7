// SPDX-License-Identifier: GPL-2.0

//! The program behind `scripts/inspect`: shows what a DSP was told, what it runs, and what it
//! would make of a topology.

mod check;
mod decode;
mod drawing;
mod live;
mod names;
mod parameters;
mod topology;
mod trace;
mod words;

use anyhow::{bail, Context, Result};
use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

const USAGE: &str = "\
usage: scripts/inspect decode TRACE [TOPOLOGY]   print the packets of a trace in words
       scripts/inspect draw FILE                 print a picture of FILE for Graphviz's dot
       scripts/inspect check TOPOLOGY            apply the drivers' limits and the firmware's rules
TRACE is the kernel's trace of the audioreach events, or the rig's gpr.jsonl. TOPOLOGY gives its
modules their names. FILE is a topology, or a copy of debugfs's audioreach/graphs.
A file named - is standard input. The exit status is 1 if a check finds an error.";

fn read(path: &OsStr) -> io::Result<Vec<u8>> {
    if path != "-" {
        return fs::read(path);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes).map(|_| bytes)
}

/// Has `action` deal with a file, and names the file as the user knows it if that fails.
fn with_file<T>(path: &OsStr, action: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let outside = Path::new(path).strip_prefix("/host");
    let shown = outside.map_or(path.into(), |rest| Path::new("/").join(rest));
    let outcome = read(path).map_err(Into::into);
    let outcome = outcome.and_then(|bytes| action(&bytes));
    outcome.with_context(|| shown.display().to_string())
}

/// Traces pass through terminals and editors, which add byte order marks and change line ends.
fn text(bytes: &[u8]) -> String {
    let encoding = match bytes {
        [1..=127, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=127, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    let (text, ..) = encoding.decode(bytes);
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    text.replace('\r', "\n").replace('\u{feff}', "")
}

/// Returns what to print, and the exit status.
fn run(arguments: &[OsString]) -> Result<(String, u8)> {
    let (command, files) = arguments.split_first().context(USAGE)?;
    let text = match (command.to_str(), files) {
        (Some("check"), [file]) => {
            let findings = with_file(file, check::check)?;
            return Ok((findings.to_string(), findings.has_errors().into()));
        }
        (Some("decode"), [trace, topology @ ..]) if topology.len() <= 1 => {
            let mut decoder = decode::Decoder::default();
            for path in topology {
                decoder.learn_names(&with_file(path, topology::read)?);
            }
            let entries = with_file(trace, |bytes| trace::read(&text(bytes)))?;
            Ok(entries.iter().map(|entry| decoder.decode(entry)).collect())
        }
        (Some("draw"), [file]) => with_file(file, |bytes| {
            let drawing = match tplg::is_topology(bytes) {
                true => topology::read(bytes)?,
                false => live::read(&text(bytes))?,
            };
            Ok(drawing.to_string())
        }),
        (Some("--help" | "-h"), []) => Ok(format!("{USAGE}\n")),
        _ => bail!(USAGE),
    };
    Ok((text?, 0))
}

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let outcome =
        run(&arguments).and_then(
            |(text, status)| match io::stdout().write_all(text.as_bytes()) {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
                _ => Ok(status),
            },
        );
    ExitCode::from(outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        2
    }))
}
