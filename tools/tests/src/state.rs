// SPDX-License-Identifier: GPL-2.0

//! What the DSP holds, as `dspctl state` prints it.

use std::collections::BTreeMap;

use crate::case::from_hex;

const MEDIA_FORMAT: &str = "param 0x0800100c";

/// The words of each line.
#[derive(Debug)]
pub struct State(Vec<Vec<String>>);

fn number(text: &str) -> u32 {
    let digits = text.rsplit("0x").next().unwrap();
    u32::from_str_radix(digits, 16).expect("not a number")
}

fn to_words(bytes: &[u8]) -> Vec<u32> {
    let words = bytes.chunks_exact(4);
    words
        .map(|word| u32::from_le_bytes(word.try_into().unwrap()))
        .collect()
}

impl State {
    pub fn new(text: &str) -> Self {
        Self(
            text.lines()
                .map(|line| line.split(' ').map(String::from).collect())
                .collect(),
        )
    }

    /// The rest of each line that starts with `kind`.
    pub fn lines<'a>(&'a self, kind: &'a str) -> impl Iterator<Item = &'a [String]> {
        self.0
            .iter()
            .filter(move |line| line[0] == kind)
            .map(|line| &line[1..])
    }

    fn value(&self, kind: &str, owner: u32, id: u32) -> Option<Vec<u8>> {
        let mut lines = self.lines(kind);
        let line = lines.find(|line| [number(&line[0]), number(&line[1])] == [owner, id])?;
        Some(line.get(2).map_or_else(Vec::new, |hex| from_hex(hex)))
    }

    pub fn subgraphs(&self) -> Vec<u32> {
        self.lines("subgraph")
            .map(|line| number(&line[0]))
            .collect()
    }

    pub fn mappings(&self) -> usize {
        self.lines("mapping").count()
    }

    #[track_caller]
    pub fn assert_no_graph(&self) {
        for kind in ["subgraph", "container", "module", "link"] {
            assert_eq!(self.lines(kind).next(), None, "the DSP has a {kind}");
        }
    }

    /// The instance id of the first module of some kind.
    #[track_caller]
    pub fn instance_of(&self, module: u32) -> u32 {
        let found = self.lines("module").find(|line| number(&line[1]) == module);
        number(&found.expect("there is no such module")[0])
    }

    #[track_caller]
    pub fn parameter(&self, instance: u32, id: u32) -> Vec<u8> {
        let value = self.value("param", instance, id);
        value.unwrap_or_else(|| panic!("module {instance:#x} has no parameter {id:#x}"))
    }

    #[track_caller]
    pub fn words(&self, instance: u32, id: u32) -> Vec<u32> {
        to_words(&self.parameter(instance, id))
    }

    pub fn container_words(&self, container: u32, id: u32) -> Option<Vec<u32>> {
        Some(to_words(&self.value(
            "container-property",
            container,
            id,
        )?))
    }

    /// Everything but memory, by names such as `param 0x08001008 of 0x07001003 @ 0x6002`.
    pub fn facts(&self) -> BTreeMap<String, String> {
        let kind_of = |instance: &String| {
            let module = self.lines("module").find(|line| line[0] == *instance);
            number(&module.unwrap()[1])
        };
        let lines = self.0.iter().filter(|line| line[0] != "mapping");
        let facts = lines.map(|line| match (line[0].as_str(), &line[1..]) {
            (kind @ ("param" | "event"), [instance, id, value @ ..]) => {
                let module = kind_of(instance);
                (
                    format!("{kind} {id} of {module:#010x} @ {instance}"),
                    value.join(" "),
                )
            }
            (
                kind @ ("subgraph-property" | "container-property" | "vote"),
                [owner, id, value @ ..],
            ) => (format!("{kind} {id} @ {owner}"), value.join(" ")),
            (kind, rest) => (format!("{kind} @ {}", rest[0]), rest[1..].join(" ")),
        });
        let mut facts: BTreeMap<_, _> = facts.collect();
        // The size that a media format states for its block is a fact of its own.
        let formats = facts
            .iter_mut()
            .filter(|(name, _)| name.starts_with(MEDIA_FORMAT));
        let sizes: Vec<_> = formats
            .map(|(name, hex)| (format!("block size in {name}"), hex.drain(16..24).collect()))
            .collect();
        facts.extend(sizes);
        facts
    }
}
