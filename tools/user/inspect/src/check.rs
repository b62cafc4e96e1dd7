// SPDX-License-Identifier: GPL-2.0

//! Says what the drivers or the firmware would make of a topology.

mod card;
mod firmware;

use abstractions::file::File;
use anyhow::{bail, Result};
use audioreach_core::topology::{Topology, Unusable};
use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Severity {
    /// There is no card, or a stream fails or is silent.
    Error,
    /// Audio flows, but something does not do what it is there for.
    Warning,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Finding {
    severity: Severity,
    /// The widget, control or PCM, or nothing for the file as a whole.
    name: String,
    problem: String,
    cure: String,
}

#[derive(Default)]
pub struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, severity: Severity, name: &str, problem: String, cure: String) {
        self.0.push(Finding {
            severity,
            name: name.into(),
            problem,
            cure,
        });
    }

    fn error(&mut self, name: &str, problem: impl Into<String>, cure: impl Into<String>) {
        self.add(Severity::Error, name, problem.into(), cure.into());
    }

    fn warning(&mut self, name: &str, problem: impl Into<String>, cure: impl Into<String>) {
        self.add(Severity::Warning, name, problem.into(), cure.into());
    }

    pub fn has_errors(&self) -> bool {
        self.0.iter().any(|it| it.severity == Severity::Error)
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut findings = self.0.clone();
        findings.sort();
        findings.dedup();
        for finding in findings {
            let label = match finding.severity {
                Severity::Error => "error",
                Severity::Warning => "warning",
            };
            match &*finding.name {
                "" => write!(f, "{label}: the file")?,
                name => write!(f, "{label}: {name:?}")?,
            }
            writeln!(f, " {}\n  cure: {}", finding.problem, finding.cure)?;
        }
        match self.has_errors() {
            true => Ok(()),
            false => writeln!(
                f,
                "ok: the drivers take it, and it keeps the firmware's rules"
            ),
        }
    }
}

/// The cure for each reason that the drivers give, by a word in it.
const CURES: [(&str, &str); 11] = [
    (
        "instance id of another",
        "give each module an instance id of its own, token 201",
    ),
    (
        "parameter id",
        "give the control token 300, as PARAMETER does",
    ),
    (
        "lacks a",
        "give the widget tokens 1, 2, 100, 200 and 201, as MODULE does",
    ),
    (
        "calibration",
        "make it whole parameters, each padded to 8 bytes, as CALIBRATION does",
    ),
    (
        "token array",
        "write its private data with SectionVendorTuples",
    ),
    ("too large", "give the token a value that fits its field"),
    (
        "belongs to no",
        "put it in a module's widget, or name the module with token 201",
    ),
    ("no such setting", "give it to a volume module"),
    ("1 MiB", "split the parameter, or make it calibration"),
    (
        "kind of control",
        "use handler 256 in a mixer widget, or 257, 258 or 259 elsewhere",
    ),
    (
        "has no modules",
        "give its graph's modules the PCM's DAI id, token 1",
    ),
];

pub fn check(bytes: &[u8]) -> Result<Findings> {
    if !tplg::is_topology(bytes) {
        bail!("this is not a compiled topology; scripts/topology makes one from its source");
    }
    let mut findings = Findings::default();
    let file = match File::parse(bytes) {
        Ok(file) => file,
        Err(malformed) => {
            let problem = format!(
                "is malformed at byte {}: {}",
                malformed.offset, malformed.reason
            );
            let cure =
                "compile it again, without multiplexers, enumerations, links or vendor blocks";
            findings.error("", problem, cure);
            return Ok(findings);
        }
    };
    match Topology::read(file) {
        Ok(topology) => {
            card::check(file, &topology, &mut findings);
            firmware::check(&topology, &mut findings);
        }
        Err(Unusable::OutOfMemory) => bail!("out of memory"),
        Err(Unusable::TooLarge(limit)) => {
            let problem = format!("has more than {} {}", limit.most, limit.of);
            findings.error("", problem, "leave out what the board does not use");
        }
        Err(Unusable::Invalid { name, reason }) => {
            let cure = CURES.iter().find(|(word, _)| reason.contains(word));
            findings.error(name, reason, cure.map_or("see topology.rst", |it| it.1));
        }
    }
    Ok(findings)
}
