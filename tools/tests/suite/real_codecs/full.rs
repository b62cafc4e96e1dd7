// SPDX-License-Identifier: GPL-2.0

//! Our topologies and their package, on the real codec drivers.

use harness::{steps::*, Audio, Topology, HEADPHONES, SPEAKER};

use super::{desktop, Board, DRAGON_Q6A, RB3_GEN2, SM8550_HDK};
use crate::full_boards::{full_topology, package::package, routes, ECHO};

/// Tries each route to or from a codec, which the board's unchanged profile has switched on.
fn routes_work(board: &Board) {
    let file = Topology::read(&full_topology(board.name));
    let mut vm = board.boot("full");
    routes::add_files(&mut vm);
    // The distribution has no profile for the QRD.
    match board.name {
        "sm8550-qrd" => vm
            .option("--unpack", package())
            .option("--append", "deferred_probe_timeout=1"),
        _ => vm.option("--topology", "full"),
    };
    let plugging = call("initialise")
        .dsp("jack headset")
        .eventually("jack_is 1");
    vm.case(
        "initialise",
        if board.has_jack() {
            plugging
        } else {
            call("initialise")
        },
        |case| assert!(!case.sounded("Speakers")),
    );
    let input = &board.inputs[0];
    let microphones = match input.microphones[0] {
        "DMIC0" => "VA_CODEC_DMA_TX_0",
        _ => "TX_CODEC_DMA_TX_3",
    };
    let mut tried = 0;
    for route in file.routes() {
        let output = board.outputs.iter().find(|it| match it.heard_in {
            "Speakers" => route.port == SPEAKER,
            _ => route.port == HEADPHONES,
        });
        let device = match output {
            Some(output) => output.device,
            None if route.port == microphones => input.device,
            None => continue,
        };
        let steps = call("enable_device")
            .arg(device)
            .dsp("codecs speak")
            .arg(input.microphones[0])
            .then(routes::transfer(&file, route))
            .call("disable_device")
            .arg(device);
        let heard_in = output.map(|it| it.heard_in);
        vm.case(
            &format!("{}-{}", route.device, route.port),
            steps,
            move |case| {
                if route.device == ECHO {
                    routes::assert_echoed(case);
                }
                let Some(recording) = heard_in else {
                    // The TX macro unmutes a little after it starts.
                    let first = case.recording("raw").slice(0..9600).only(0).trimmed();
                    return assert!(
                        first.assert_run_of(&Audio::noise(2, 9600).only(0)).len() > 4800
                    );
                };
                case.sink(recording).trimmed().assert_same(&routes::noise());
            },
        );
        tried += 1;
    }
    assert!(tried >= 10);
    vm.run();
}

#[test]
#[ignore = "takes 2 minutes"]
fn every_route_of_every_board() {
    let qrd = Board {
        name: "sm8550-qrd",
        ..SM8550_HDK
    };
    [qrd, RB3_GEN2, DRAGON_Q6A, SM8550_HDK]
        .iter()
        .for_each(routes_work);
}

#[test]
fn pipewire_shows_the_new_devices() {
    let mut vm = RB3_GEN2.boot("package");
    vm.option("--unpack", package())
        .option("--append", "deferred_probe_timeout=1")
        .raw("music", &desktop::music())
        .functions(include_str!("desktop.sh"));
    let steps = call("start_desktop")
        .eventually("node_of Echo")
        .call("nodes")
        .output_to("nodes")
        .call("start_music_on FastOutput")
        .call("listen Speakers FastOutput")
        .call("record_node Echo echo")
        .call("stop_music")
        .call("choose_profile USB")
        .call("start_music_on USBOutput")
        .call("record_node USBInput call")
        .call("stop_music");
    vm.case("desktop", steps, |case| {
        let expected = ["Echo", "FastInput", "FastOutput", "Mic1", "Speaker"];
        assert_eq!(case.text("nodes").lines().collect::<Vec<_>>(), expected);
        desktop::assert_music(&case.phase("FastOutput").sink("Speakers"));
        desktop::assert_music(&case.recording("echo"));
        let spoken = case.recording("call").trimmed().slice(4800..9600);
        assert!(Audio::noise(2, 48_000).find_roughly(&spoken, 1).is_some());
        desktop::assert_music(&Audio::read_wav(&case.dir.with_file_name("usb.wav")));
    });
    vm.run();
}
