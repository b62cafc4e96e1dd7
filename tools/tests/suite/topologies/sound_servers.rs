// SPDX-License-Identifier: GPL-2.0

//! PipeWire's and PulseAudio's own probing of each UCM profile, under both stacks.

use std::{cell::RefCell, collections::BTreeMap, fs, path::Path};

use harness::{read_text, shipped_topology, steps::*, Audio, Case, Route, Vm};

use super::{
    many_ports, switch_to,
    ucm::{profiles, route_of, sections},
};

/// Each server, and its functions that probe, play and record.
const SERVERS: [[&str; 4]; 2] = [
    [
        "pipewire",
        "pipewire_probes",
        "pipewire_plays",
        "pipewire_records",
    ],
    [
        "pulseaudio",
        "pulseaudio_probes",
        "pulseaudio_plays",
        "pulseaudio_records",
    ],
];

fn sound() -> Audio {
    Audio::noise(1, 9600)
}

/// The same on both channels, as a server may take a microphone for mono.
fn input() -> Audio {
    let noise = Audio::noise(2, 30 * 48_000);
    Audio::from_fn(48_000, 2, noise.frames(), |frame, _| {
        noise.samples[2 * frame]
    })
}

/// Gives the guest a card's verb, less what it asks of the codecs that the rig lacks.
fn add_profile(vm: &Vm, card: &str, verb: &Path) {
    let text = read_text(verb);
    let is_for_codecs = |line: &&str| {
        let line = line.trim();
        line.starts_with("Include.") || line.starts_with("cset") && !line.contains("MultiMedia")
    };
    let kept: Vec<_> = text.lines().filter(|line| !is_for_codecs(line)).collect();
    let dir = vm.data().join(card);
    fs::create_dir_all(dir.join("card")).unwrap();
    let path = "Syntax 4\nUseCasePath.only { Directory card File card.conf }\n";
    let verbs = "Syntax 4\nSectionUseCase.HiFi { File HiFi.conf Comment HiFi }\n";
    fs::write(dir.join("ucm.conf"), path).unwrap();
    fs::write(dir.join("card/card.conf"), verbs).unwrap();
    fs::write(dir.join("card/HiFi.conf"), kept.join("\n")).unwrap();
}

/// Servers mix in floats.
#[track_caller]
fn assert_moved(case: &Case, device: &str, route: Route) {
    let found = match route.capture {
        true => input().find_roughly(&case.recording(device).trimmed().slice(4800..9600), 1),
        false => case
            .phase(device)
            .sink(route.port)
            .find_roughly(&sound(), 1),
    };
    assert!(found.is_some(), "{device} did not move its audio whole");
}

/// Returns the profiles that each server finds on each card. With our drivers it tries each device.
fn probe(stack: &str) -> BTreeMap<String, String> {
    let found = RefCell::new(BTreeMap::new());
    let cards = profiles().into_iter();
    let cards: Vec<_> = cards
        .map(|(card, verb)| (card, sections(&verb), verb))
        .collect();
    let mut vm: Vm = many_ports(stack);
    let silence = sound().map16(|_| 0);
    let padded = silence.followed_by(&sound()).followed_by(&silence);
    vm.option("--stack", stack).input(&input());
    vm.file("sound.wav", &padded.to_wav(16));
    vm.functions(include_str!("../programs/functions.sh"));
    vm.functions(include_str!("sound_servers.sh"));
    for (card, sections, file) in &cards {
        add_profile(&vm, card, file);
        let (verb, devices) = sections.split_first().unwrap();
        let devices = if stack == "rust" { devices } else { &[] };
        let mut switch = switch_to(&mut vm, card, &shipped_topology(card));
        for [server, probes, plays, records] in SERVERS {
            let mut steps = std::mem::take(&mut switch)
                .export("ALSA_CONFIG_UCM2", data(card))
                .call(probes)
                .output_to("profiles");
            for device in devices {
                let route = route_of(verb, device);
                steps = steps
                    .call("set_jacks")
                    .arg(device.has_jack)
                    .export("SWITCH", route)
                    .call(if route.capture { records } else { plays })
                    .arg(&device.name);
            }
            let (name, found) = (format!("{card}-{server}"), &found);
            vm.case(&name.clone(), steps, move |case| {
                found.borrow_mut().insert(name, case.text("profiles"));
                for device in devices {
                    assert_moved(case, &device.name, route_of(verb, device));
                }
            });
        }
    }
    if stack == "c" {
        // They link to the last front end that was switched on, open or not.
        vm.option("--dspctl", "allow dropped-link");
    }
    vm.run();
    found.take()
}

/// The C drivers offer neither 32-bit samples, which one HDMI needs, nor mono, which two mics do.
fn is_beyond_c(case: &str, profile: &str) -> bool {
    let profiles = [
        ("RubikPi3", "HiFi"),
        ("SM8550-HDK", "Mic1"),
        ("SM8550-HDK", "Mic3"),
    ];
    profiles
        .iter()
        .any(|(card, word)| case.contains(card) && profile.contains(word))
}

#[test]
#[ignore = "takes 3 minutes"]
fn find_the_same_profiles_and_every_device_works() {
    let [ours, theirs] = ["rust", "c"].map(probe);
    for (name, profiles) in ours {
        assert!(profiles.contains("HiFi"), "{name} has only {profiles}");
        let mut comparable = profiles.lines().collect::<Vec<_>>();
        comparable.retain(|profile| !is_beyond_c(&name, profile));
        let found: Vec<_> = theirs[&name].lines().collect();
        let loads_no_card = found.is_empty() && comparable == ["off"];
        assert!(
            found == comparable || loads_no_card,
            "{name}: {found:?} under C"
        );
    }
}
