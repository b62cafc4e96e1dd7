// SPDX-License-Identifier: GPL-2.0

//! What alsa-ucm-conf asks of the DSP's side of a card. Its other controls belong to codecs.

use std::{
    fs,
    path::{Path, PathBuf},
};

use harness::{path_from, read_text, shipped_topology, steps::*, Route, Topology};

use super::{assert_moved, many_ports, noise, switch_to, transfer};

const SOCS: [&str; 3] = ["qcs6490", "qcm6490", "sm8550"];

/// A verb or a device.
#[derive(Default)]
pub struct Section {
    pub name: String,
    pub has_jack: bool,
    enable: Vec<(String, String)>,
    disable: Vec<(String, String)>,
    /// Whether it records, and the PCM's number.
    pcm: Option<(bool, u32)>,
}

fn quoted(line: &str, quote: char) -> &str {
    line.split(quote).nth(1).expect("nothing is quoted")
}

/// Reads a verb's file: the verb, then its devices.
pub fn sections(file: &Path) -> Vec<Section> {
    let (mut sections, mut enabling) = (Vec::<Section>::new(), true);
    for line in read_text(file).lines().map(str::trim) {
        let keyword = line.split([' ', '.', '\t']).next().unwrap();
        if let "SectionVerb" | "SectionDevice" = keyword {
            sections.push(Section {
                name: line.split('"').nth(1).unwrap_or_default().into(),
                ..Section::default()
            });
        }
        let Some(section) = sections.last_mut() else {
            continue;
        };
        match keyword {
            "EnableSequence" | "DisableSequence" => enabling = keyword == "EnableSequence",
            "cset" if line.contains("MultiMedia") => {
                let value = line.rsplit('\'').next().unwrap().trim_matches([' ', '"']);
                let setting = (quoted(line, '\'').into(), value.into());
                match enabling {
                    true => section.enable.push(setting),
                    false => section.disable.push(setting),
                }
            }
            "JackControl" => section.has_jack = true,
            "PlaybackPCM" | "CapturePCM" => {
                let (_, device) = quoted(line, '"').split_once(',').unwrap();
                section.pcm = Some((keyword == "CapturePCM", device.parse().unwrap()));
            }
            _ => assert!(!line.contains("MultiMedia"), "not understood: {line}"),
        }
    }
    sections
}

fn apply(settings: &[(String, String)]) -> Pcm {
    pcm().each(settings, |steps, (name, value)| steps.set(name, value))
}

/// The route that a device's PCM has once the verb and the device are enabled.
pub fn route_of<'a>(verb: &'a Section, device: &'a Section) -> Route<'a> {
    let settings: std::collections::BTreeMap<_, _> = verb
        .enable
        .iter()
        .chain(&device.enable)
        .map(|(name, value)| (name, value))
        .collect();
    let on = settings.into_iter().filter(|(_, value)| *value == "1");
    let mut routes = on.filter_map(|(name, _)| Route::from_switch(name));
    let route = routes.find(|route| Some((route.capture, route.device)) == device.pcm);
    route.expect("a device has no route")
}

/// A card's name, and the file of its verb.
pub fn profiles() -> Vec<(String, PathBuf)> {
    let root = path_from("scripts/internal/test-input", "ucm");
    let mut boards = Vec::new();
    for soc in SOCS {
        for entry in fs::read_dir(root.join("conf.d").join(soc)).unwrap() {
            // Links lead from each name of a card to the file that is named after its topology.
            let file = fs::canonicalize(entry.unwrap().path()).unwrap();
            let name = file.file_stem().unwrap().to_string_lossy().into_owned();
            if boards.iter().all(|(other, _)| *other != name) {
                boards.push((name, file.with_file_name("HiFi.conf")));
            }
        }
    }
    assert!(boards.len() >= 5, "only {} boards", boards.len());
    boards
}

#[test]
fn every_device_works() {
    let boards = profiles().into_iter();
    let boards: Vec<_> = boards.map(|(name, file)| (name, sections(&file))).collect();
    let mut vm: harness::Vm = many_ports("rust");
    vm.input(&noise());
    for (board, sections) in &boards {
        let (verb, devices) = sections.split_first().unwrap();
        assert!(devices.len() >= 2, "{board}");
        let path = shipped_topology(board);
        let mut switch = switch_to(&mut vm, board, &path);
        for (index, device) in devices.iter().enumerate() {
            let route = route_of(verb, device);
            let front_end = Topology::read(&path).front_end(route.device);

            let steps = std::mem::take(&mut switch)
                .then(apply(&verb.enable))
                .then(apply(&device.enable))
                .then(transfer(&mut vm, route, front_end))
                .then(apply(&device.disable))
                .then(apply(&verb.disable));
            vm.case(&format!("{board}-{index}"), steps, move |case| {
                assert_moved(case, route, front_end)
            });
        }
    }
    vm.run();
}
