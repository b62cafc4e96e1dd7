// SPDX-License-Identifier: GPL-2.0

//! What people use to write a topology: `scripts/topology`, `scripts/inspect check`, and the example.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use harness::{
    assert_says, checkout, read, read_text, said_by, shipped_topologies, steps::*, topology, Audio,
    Route, Vm, RB3, SPEAKER,
};

use crate::full_boards::{full_topology, BOARDS};

fn folder(name: &str) -> PathBuf {
    let folder = Path::new("/cache/results/own_topologies").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn compile(source: &Path) -> (bool, String) {
    let mut command = Command::new(checkout("scripts/topology"));
    said_by(command.arg(source).arg(source.with_file_name("out.bin")))
}

fn check(file: &Path) -> (bool, String) {
    said_by(
        Command::new(checkout("scripts/inspect"))
            .arg("check")
            .arg(file),
    )
}

#[test]
fn a_file_compiles_wherever_and_however_it_was_saved() {
    let text = read_text(&checkout("tools/topologies/boards/qcs6490-rb3gen2.m4")) + "# Café";
    let expected = read(&full_topology(RB3));
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 7] = [
        windows.clone().into(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        text.replace('\n', "\r").into(),
        text.replace(", ", ",\u{a0}").into(),
        text.replace('`', "‘").replace('\'', "’").into(),
        text.chars().map(|it| it as u8).collect(),
    ];
    let folder = folder("my $(board) 'files'");
    let (main, part) = (folder.join("-a b.txt"), folder.join("parts/ports.m4"));
    fs::create_dir(folder.join("parts")).unwrap();
    for form in forms {
        fs::write(&part, &form).unwrap();
        for content in [&form[..], b"include(`parts/ports.m4')"] {
            fs::write(&main, content).unwrap();
            assert_says(compile(&main), true, "out.bin");
            assert!(read(&folder.join("out.bin")) == expected);
        }
    }

    for (content, words) in [
        (
            "include(`nowhere.m4')",
            "-a b.txt:1: cannot open `nowhere.m4'",
        ),
        ("", "has no modules"),
        (
            "include(`lib/board.m4') CONNECT",
            "txt:1: name an output before CONNECT",
        ),
        ("include(`minimal.m4') PLAYZ(0, 1)", "alsatplg refused"),
        ("syscmd(touch /cache/results/own_topologies/ran)", "error"),
    ] {
        fs::write(&main, content).unwrap();
        assert_says(compile(&main), false, words);
    }
    assert!(!folder.with_file_name("ran").exists());
}

#[test]
fn check_passes_ours() {
    let ours = BOARDS.map(|(board, _)| full_topology(board));
    for file in ours
        .into_iter()
        .chain(["reference", "examples/equaliser"].map(topology))
    {
        assert!(assert_says(check(&file), true, "ok: ").starts_with("ok: "));
    }
}

/// What is added to a small topology, whether it still passes, the widget, and a part of the cure.
const MISTAKES: [(&str, bool, &str, &str); 14] = [
    (
        "CONTAINER(1, container_type 3) MODULE(odd, MFC)",
        false,
        "device105.odd",
        "generic",
    ),
    (
        "CONTAINER(1, domain 1) MODULE(odd, MFC)",
        false,
        "device105.odd",
        "token 104",
    ),
    (
        "CONTAINER(4, container_type 0x0b001000) MODULE(odd, MFC)",
        false,
        "device105.odd",
        "generic",
    ),
    (
        "MODULE(odd, I2S_SINK)",
        false,
        "device105.odd",
        "new CONTAINER",
    ),
    (
        "MODULE(odd, MFC, instance 5)",
        false,
        "device105.odd",
        "from 0x4001",
    ),
    (
        "MODULE(odd, MFC) LINK(odd, 1, mfc, 4)",
        false,
        "device105.mfc",
        "a SAL before",
    ),
    (
        "MODULE(a, MFC) MODULE(b, MFC) LINK(a, 2, b, 1)",
        false,
        "device105.a",
        "outputs 1, 3",
    ),
    (
        "TO_PORT(endpoint, WSA_CODEC_DMA_RX0 Playback)",
        false,
        "device105.endpoint",
        "correct the name",
    ),
    (
        "MODULE(odd, MFC, instance INSTANCE(mfc))",
        false,
        "device105.odd",
        "of its own",
    ),
    (
        "DMA_SINK(200, RX_CODEC_DMA_RX_1, RXTX_MACRO(2), SAL)",
        false,
        "device200.endpoint",
        "lpass-ports.h",
    ),
    (
        "CONTAINER(4) MODULE(odd, SAL)",
        true,
        "device105.odd",
        "one container",
    ),
    (
        "MODULE(a, src, 0x0700104d, 2, 1) MODULE(b, src, 0x07001032, 1, 4)",
        true,
        "device105.b",
        "new CONTAINER",
    ),
    ("BARE(MFC)", false, "device105.first", "interleave 3"),
    (
        "BARE(LOGGER)",
        false,
        "stream1.last",
        "an MFC or a SPLITTER",
    ),
];

#[test]
fn check_names_the_widget_and_the_cure() {
    const SMALL: &str = "include(`lib/audioreach.m4') include(`lib/graphs.m4')
        define(`BARE', `GRAPH(stream, 1, playback) PCM(B, playback, B, STEREO_48K)
            MODULE(endpoint, WRITE_ENDPOINT, , B) MODULE(last, $@) CHAIN(endpoint, last)
            OUTPUT(Bare, last) SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, Bare)')
        PLAYBACK(0, MultiMedia1, WRITE_ENDPOINT, STEREO_48K)
        DMA_SINK(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1), SAL)
        SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia1)\n";
    let folder = folder("mistakes");
    let (source, built) = (folder.join("mistake.m4"), folder.join("out.bin"));
    for (addition, passes, widget, cure) in MISTAKES {
        fs::write(&source, format!("{SMALL}{addition}")).unwrap();
        assert_says(compile(&source), true, "out.bin");
        let text = assert_says(check(&built), passes, widget);
        let lines: Vec<_> = text.lines().collect();
        let names =
            |pair: &[&str]| pair[0].contains(&format!("{widget:?}")) && pair[1].contains(cure);
        assert!(lines.windows(2).any(names), "{addition}: {text}");
    }
    assert_says(check(&topology("too-large")), false, "cure: leave out");
    assert_says(check(&source), false, "scripts/topology makes one");
    fs::write(&built, &read(&topology("minimal"))[..999]).unwrap();
    assert_says(check(&built), false, "malformed at byte");
}

/// Run this with `DSP=` too. What the DSP does with each route is in the tests `topologies`.
#[test]
fn check_agrees_with_the_dsp_on_each_shipped_file() {
    let mut vm = Vm::new(RB3);
    vm.option("--topology", topology("many-ports"));
    let mut files = shipped_topologies();
    files.retain(|path| !path.is_symlink());
    let verdicts: Vec<_> = files.iter().map(|path| check(path).0).collect();
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
    for (path, passes) in files.iter().zip(verdicts) {
        let name = path.file_stem().unwrap().to_string_lossy();
        let widgets = tplg::Topology::parse(&read(path)).unwrap().widgets;
        let modules = widgets
            .iter()
            .filter(|it| it.token(tplg::token::MODULE).is_some());
        let graphs: std::collections::BTreeSet<_> = modules
            .filter_map(|it| it.token(tplg::token::GRAPH))
            .collect();
        vm.file(&name, &read(path));
        let steps = call("use_topology")
            .arg(data(&name))
            .each(graphs, |steps, graph| {
                steps
                    .call("attempt opened sh -c")
                    .arg(format!("echo {graph} >/sys/kernel/debug/audioreach/try"))
            });
        vm.case(&name, steps, move |case| {
            let output = case.output();
            assert!(output.contains("opened="));
            assert_eq!(!output.contains("opened=1"), passes, "{output}");
        });
    }
    vm.run();
}

#[test]
fn the_equaliser_is_tuned_while_it_plays() {
    let mut vm = Vm::new(RB3);
    vm.option("--topology", topology("examples/equaliser"));
    vm.file(
        "tune",
        &read(&checkout("tools/topologies/examples/tune-equaliser")),
    );
    vm.raw("tone", &Audio::tone(1000.0, 48_000, 2, 48_000 * 4));
    let settings = [("1000 6", 6.0), ("1000 -12 2", -12.0), ("12000 9 4", 0.0)];
    let steps = pcm()
        .open(Route::playback(0, SPEAKER).playing("tone").period(2400))
        .write(38_400);
    let steps = steps.each(settings, |steps, (setting, _)| {
        steps
            .meanwhile(run("sh /in/data/tune").args(setting))
            .write(38_400)
    });
    vm.case(
        "tuned",
        steps.stop_threshold(Threshold::Never).drain(),
        move |case| {
            let heard = case.sink(SPEAKER).trimmed();
            for (index, decibels) in [0.0].into_iter().chain(settings.map(|it| it.1)).enumerate() {
                let start = 38_400 * index + 14_400;
                let (amplitude, share) = heard.slice(start..start + 9600).tone_in(0, 1000.0);
                let gain = 20.0 * (amplitude / 0.25).log10();
                assert!(
                    (gain - decibels).abs() < 0.1 && share > 0.99,
                    "{index}: {gain} dB, {share}"
                );
            }
        },
    );
    vm.run();
}
