// SPDX-License-Identifier: GPL-2.0

//! Shipped topologies under both stacks, and the routes that alsa-ucm-conf names in them.

#[path = "topologies/sound_servers.rs"]
mod sound_servers;
#[path = "topologies/ucm.rs"]
mod ucm;

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use harness::{
    checkout, read, read_text, shipped_topologies, shipped_topology, steps::*, topology, Audio,
    Case, FrontEnd, Route, Topology, Vm, HDK, RB3,
};

/// Whole periods, as the C drivers never send a part of one.
const FRAMES: usize = 4800;

fn noise() -> Audio {
    Audio::noise(1, FRAMES)
}

/// A boot with links for the ports of any topology.
fn many_ports(label: &str) -> Vm<'static> {
    let mut vm = Vm::labelled(label, RB3);
    vm.option("--topology", topology("many-ports"));
    vm
}

/// Gives the guest a topology, and returns the command that switches to it.
fn switch_to(vm: &mut Vm, name: &str, path: &Path) -> Script {
    let file = format!("{name}.bin");
    vm.file(&file, &read(path));
    call("use_topology").arg(data(file))
}

/// The command that moves noise through a front end, on whichever route is on. It polls, since
/// under the C drivers a blocking call gives up on a busy host, and they report an xrun
/// before the last frames are heard.
fn transfer(vm: &mut Vm, route: Route, front_end: FrontEnd) -> Script {
    let FrontEnd {
        format, channels, ..
    } = front_end;
    let file = format!("noise-{format}-{channels}");
    vm.file(&file, &front_end.encode(&noise()));
    if front_end.compressed {
        vm.file("noise.wav", &noise().to_wav(16));
        return run("offload play").arg(route.device).arg(data("noise.wav"));
    }
    let open =
        |stream: Stream| pcm().open_device(stream.format(format).channels(channels).period(2400));
    Script::from(match route.capture {
        true => open(route.recording("raw").periods(8))
            .start()
            .until(FRAMES)
            .read(FRAMES),
        false => open(route.playing(file))
            .write_rest()
            .start()
            .until_xrun()
            .let_the_dsp_play_out(),
    })
}

fn assert_moved(case: &Case, route: Route, front_end: FrontEnd) {
    let moved = match route.capture {
        true => Audio::from_raw(&case.bytes("raw"), front_end.format, 48_000, 2),
        false => case.sink(route.port).trimmed(),
    };
    if front_end.channels == 2 {
        return moved.assert_same(&noise());
    }
    // The DSP scales what it mixes down.
    assert!(moved.frames().abs_diff(FRAMES) < 2, "{}", moved.frames());
    let expected = noise().samples;
    let pairs = moved.samples.iter().zip(&expected);
    let opposed = pairs.filter(|(a, b)| a.signum() * b.signum() < 0);
    assert_eq!(opposed.count(), 0);
}

/// What user space can tell about the card, apart from the numbering of its controls.
fn describe() -> Script {
    run("cat /proc/asound/cards /proc/asound/pcm")
        .run("ls /dev/snd")
        .run("amixer -c 0 contents")
        .output_to("contents")
        .run("sed")
        .arg("s/^numid=[0-9]*,//")
        .arg("contents")
}

/// Facts about the card and the DSP, by case.
type Facts = BTreeMap<String, BTreeMap<String, String>>;

/// Splits a description into an entry for each control and volume's scale, and one for the rest.
fn card_facts(description: &str) -> BTreeMap<String, String> {
    let entries = description.split("iface=");
    // The C drivers have no channel maps.
    let entries = entries
        .filter(|it| !it.contains(" Channel Map'"))
        .enumerate();
    let mut facts = BTreeMap::new();
    for (index, entry) in entries {
        let Some((name, details)) = entry.split_once('\n').filter(|_| index > 0) else {
            facts.insert("devices".into(), entry.into());
            continue;
        };
        let mut details = details.to_owned();
        if name.contains(".vol_ctrl") {
            let scale = details.split_off(details.find("  | ").unwrap_or(details.len()));
            facts.insert(format!("dB scale of a volume module @ {name}"), scale);
            // That flag says whether there is a scale.
            details = details.replace("access=rw---R", "access=rw----");
        }
        facts.insert(format!("control {name}"), details);
    }
    facts
}

/// Tries every route of each topology under one stack. Without `switch`, it is already loaded.
fn survey(vm: Vm, stack: &str, topologies: &[PathBuf], switch: bool) -> Facts {
    let facts = RefCell::new(Facts::new());
    let files: Vec<_> = topologies.iter().map(|path| Topology::read(path)).collect();
    let mut vm: Vm = vm;
    vm.option("--stack", stack).input(&noise());
    let notes = &facts;
    for (path, file) in topologies.iter().zip(&files) {
        let board = path.file_stem().unwrap().to_string_lossy().into_owned();
        let switch = match switch {
            true => switch_to(&mut vm, &board, path),
            false => script(),
        };
        let name = board.clone();
        vm.case(&board, switch.then(describe()), move |case| {
            notes.borrow_mut().insert(name, card_facts(&case.output()));
        });
        for route in file.routes() {
            let front_end = file.front_end(route.device);
            // The C drivers' compress path does not work, and they offer no 32-bit samples.
            let comparable = !front_end.compressed && front_end.format == harness::Format::S16;
            if stack == "c" && !comparable {
                continue;
            }
            let name = format!("{board}-{}-{}", route.device, route.port);

            let steps = switch_on(route).then(transfer(&mut vm, route, front_end));
            vm.case(&name.clone(), steps, move |case| {
                assert_moved(case, route, front_end);
                if comparable {
                    notes
                        .borrow_mut()
                        .insert(name, case.at_first_sample().facts());
                }
            });
        }
    }
    vm.run();
    facts.take()
}

/// The facts that the manual allows to differ: the first column of its table of them.
fn departures() -> Vec<String> {
    let page = read_text(&checkout(
        "Documentation/sound/soc/audioreach/departures.rst",
    ));
    let cells = page
        .lines()
        .filter_map(|line| line.trim().strip_prefix("* - ``"));
    let keys = cells.filter_map(|cell| cell.split_once("``"));
    keys.map(|(key, _)| key.into()).collect()
}

/// Fails on any difference that is not a departure. A fact's kind is its name up to an `@`.
fn assert_alike(c: &Facts, rust: &Facts) {
    assert!(c.keys().eq(rust.keys()));
    let allowed = departures();
    let mut differences = BTreeMap::new();
    for (case, (c, rust)) in c.keys().zip(c.values().zip(rust.values())) {
        assert!(c.len() > 2, "{case} shows next to nothing: {c:?}");
        for name in c.keys().chain(rust.keys()).collect::<BTreeSet<_>>() {
            let kind = name.split(" @").next().unwrap();
            let (c, rust) = (c.get(name), rust.get(name));
            if c != rust && !allowed.iter().any(|key| key == kind) {
                let example = || format!("{case}: {name}: C {c:?}, Rust {rust:?}");
                differences.entry(kind).or_insert_with(example);
            }
        }
    }
    let differences: Vec<_> = differences.into_values().collect();
    assert!(differences.is_empty(), "\n{}", differences.join("\n"));
}

fn board_is_alike(board: &str, topology: &str) {
    let topology = [shipped_topology(topology)];
    let [c, rust] = ["c", "rust"].map(|s| survey(Vm::labelled(s, board), s, &topology, false));
    assert_alike(&c, &rust);
}

#[test]
fn rb3gen2_is_alike_under_both_stacks() {
    board_is_alike(RB3, "QCS6490-RB3Gen2");
}

#[test]
#[ignore = "long"]
fn sm8550_hdk_is_alike_under_both_stacks() {
    board_is_alike(HDK, "SM8550-HDK");
}

#[test]
#[ignore = "takes 5 minutes"]
fn all_are_alike_under_both_stacks() {
    let mut files = shipped_topologies();
    files.retain(|path| fs::symlink_metadata(path).unwrap().is_file());
    assert!(files.len() >= 18, "only {} topologies", files.len());
    files.push(topology("back-ends"));
    let [c, rust] = ["c", "rust"].map(|stack| {
        let mut vm = many_ports(stack);
        vm.option("--dspctl", "temperament old-containers");
        survey(vm, stack, &files, true)
    });
    assert_alike(&c, &rust);
}
