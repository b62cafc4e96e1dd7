// SPDX-License-Identifier: GPL-2.0

//! What a board has with its shipped topology, it has with ours.

use std::collections::BTreeSet;

use harness::{read, read_text, shipped_topology, steps::*, topology, Route, Vm, RB3, SPEAKER};

use super::{full_topology, routes, BOARDS};

/// The graph, kind and interface of each hardware endpoint.
fn ports(file: &[u8]) -> BTreeSet<[u32; 6]> {
    const TOKENS: [u32; 6] = [1, 200, 250, 251, 253, 256];
    let widgets = tplg::Topology::parse(file).unwrap().widgets.into_iter();
    let endpoints = widgets.filter(|it| it.token(253).is_some() && !it.stream.is_empty());
    let ports = endpoints.map(|it| TOKENS.map(|token| it.token(token).unwrap_or(0)));
    ports.filter(|it| it[0] >= 16).collect()
}

#[test]
fn of_ports_devices_and_controls() {
    let mut vm = Vm::new(RB3);
    vm.option("--topology", topology("many-ports"));
    for (board, model) in BOARDS {
        let files = [shipped_topology(model), full_topology(board)].map(|path| read(&path));
        let (shipped, ours) = (ports(&files[0]), ports(&files[1]));
        assert!(
            shipped.len() >= 3 && shipped.is_subset(&ours),
            "{board}: {shipped:?}"
        );

        let mut steps = script();
        for (label, file) in ["shipped", "ours"].into_iter().zip(files) {
            let name = format!("{board}-{label}");
            vm.file(&name, &file);
            steps = (steps.call("use_topology").arg(data(name)))
                .run("amixer -c 0 contents")
                .output_to(format!("{label}.controls"))
                .run("cat /proc/asound/pcm")
                .output_to(format!("{label}.pcms"))
                .run("ls /dev/snd")
                .output_to(format!("{label}.nodes"));
        }
        vm.case(board, steps, |case| {
            for (kind, separator) in [("controls", "numid="), ("pcms", "\n"), ("nodes", "\n")] {
                let [shipped, ours] = ["shipped", "ours"].map(|label| {
                    let text = case.text(&format!("{label}.{kind}"));
                    let entries = text.split(separator).map(|entry| match kind {
                        "controls" => entry.trim_start_matches(char::is_numeric).to_owned(),
                        _ => entry.to_owned(),
                    });
                    entries.collect::<BTreeSet<_>>()
                });
                let lost: Vec<_> = shipped.difference(&ours).collect();
                assert!(shipped.len() > 3 && lost.is_empty(), "{lost:#?}");
            }
        });
    }
    vm.run();
}

#[test]
fn of_mixer_state_that_the_c_drivers_saved() {
    const VOLUME: &str = "stream0.vol_ctrl0 MultiMedia1 Playback Volu";
    let route = Route::playback(0, SPEAKER);
    let saved = std::cell::RefCell::new(String::new());
    let board = |label| {
        let mut vm = Vm::labelled(label, RB3);
        vm.option("--codecs", "real");
        vm
    };
    let steps = pcm()
        .switch_on(route)
        .set(VOLUME, 4096)
        .run("alsactl -f saved store 0");
    let mut vm = board("c");
    vm.option("--stack", "c").case("save", steps, |case| {
        saved.replace(read_text(&case.dir.join("saved")));
    });
    vm.run();

    // The shipped topology has new controls too: the channel maps.
    for (label, file) in [
        ("shipped", shipped_topology(BOARDS[0].1)),
        ("ours", full_topology(RB3)),
    ] {
        let mut vm = board(label);
        routes::add_files(
            vm.option("--topology", file)
                .file("saved", saved.borrow().as_bytes()),
        );
        let play = pcm()
            .open_device(route.playing("noise"))
            .write_rest()
            .drain();
        let steps = run("alsactl -f /in/data/saved restore 0").then(play);
        vm.case("restore", steps, |case| {
            let halved = routes::noise().map16(|sample| sample >> 1);
            assert!(case.sink(SPEAKER).find_roughly(&halved, 1).is_some());
        });
        vm.run();
    }
}
