// SPDX-License-Identifier: GPL-2.0

//! The dB scale of the streams' volumes, and mixer state that was saved under a false one.

use std::{cell::RefCell, path::Path};

use harness::{
    read, shipped_topology, steps::*, topology, Audio, Case, Route, Topology, Vm, HEADPHONES, RB3,
    SPEAKER,
};

use crate::full_boards::{full_topology, BOARDS};

const UNITY: usize = 8192;
const SILENCE: f64 = -99999.99;
/// What `amixer` is asked for, the value that gives, and the decibels that it then shows.
const LEVELS: [(&str, usize, f64); 7] = [
    ("0", 0, SILENCE),
    ("1", 1, -78.27),
    ("-60dB", 8, -60.21),
    ("-6dB", 4106, -6.0),
    ("6dB", 16_346, 6.0),
    ("100%", 65_535, 18.06),
    ("0dB", UNITY, 0.0),
];

fn noise() -> Audio {
    Audio::noise(1, 1920)
}

/// The value and the decibels of each setting that `sweep` made.
fn settings(case: &Case) -> Vec<(usize, f64)> {
    let text = case.text("sweep");
    let setting = |answer: &str| {
        let line = answer.lines().find(|line| line.ends_with("dB]"));
        let line = line.unwrap_or_else(|| panic!("no scale: {answer}"));
        let words: Vec<_> = line
            .rsplit([' ', '['])
            .filter(|word| !word.is_empty())
            .collect();
        let decibels = words[0].trim_end_matches("dB]");
        (words[2].parse().unwrap(), decibels.parse().unwrap())
    };
    text.split("Simple mixer").skip(1).map(setting).collect()
}

#[track_caller]
fn assert_shows((value, decibels): (usize, f64), expected: (usize, f64)) {
    let is_close =
        value.abs_diff(expected.0) <= value / 10_000 && (decibels - expected.1).abs() < 0.02;
    assert!(is_close, "{value} at {decibels} dB, not {expected:?}");
}

#[track_caller]
fn assert_gain(heard: &Audio, value: usize) {
    let scaled = noise().map16(|sample| sample * value as i32 / UNITY as i32);
    assert!(
        heard.find_roughly(&scaled, 1).is_some(),
        "no gain of {value}"
    );
}

fn add_topology(vm: &mut Vm, name: &str, path: &Path) {
    const PORTS: [&str; 3] = [SPEAKER, HEADPHONES, "PRIMARY_MI2S_RX"];
    let (file, bytes) = (Topology::read(path), read(path));
    let widgets = tplg::Topology::parse(&bytes).unwrap().widgets;
    let count = widgets
        .iter()
        .filter(|widget| widget.name.contains(".vol"))
        .count();
    let (device, port) = file
        .routes()
        .filter(|route| !route.capture && !file.offer(route.device).compressed)
        .find_map(|route| {
            Some((
                route.device,
                *PORTS.iter().find(|port| **port == route.port)?,
            ))
        })
        .expect("no route to play on");
    let (route, offer) = (Route::playback(device, port), file.front_end(device));
    let audio = format!("{name}.raw");
    vm.file(name, &bytes).file(&audio, &offer.encode(&noise()));

    let stream = route
        .playing(&audio)
        .format(offer.format)
        .channels(offer.channels);
    let play = pcm().open(stream).write_rest().drain();
    let steps = (call("use_topology").arg(data(name)))
        .call("sweep")
        .each(LEVELS, |steps, (level, ..)| steps.arg(level))
        .output_to("sweep")
        .then(&play)
        .each(
            [("half", "-6dB"), ("lowest", "1")],
            |steps, (phase, level)| {
                let steps = steps.call("set_volume").arg(device).arg(level);
                steps.mark(phase).then(&play)
            },
        );
    vm.case(name, steps, move |case| {
        let settings = settings(case);
        assert!(count > 0 && settings.len() == count * LEVELS.len());
        for (setting, (_, value, decibels)) in settings.into_iter().zip(LEVELS.iter().cycle()) {
            assert_shows(setting, (*value, *decibels));
        }
        case.sink(port).trimmed().assert_same(&noise());
        assert_gain(&case.phase("half").sink(port), 4106);
        assert_gain(&case.phase("lowest").sink(port), 1);
    });
}

#[test]
fn have_their_true_scale() {
    let mut vm = Vm::new(RB3);
    vm.option("--topology", topology("many-ports"))
        .functions(include_str!("volumes/functions.sh"));
    for (board, model) in BOARDS {
        add_topology(
            &mut vm,
            &format!("{board}-shipped"),
            &shipped_topology(model),
        );
        add_topology(&mut vm, &format!("{board}-ours"), &full_topology(board));
    }

    vm.file("odd", &read(&topology("odd-volumes")));
    let steps = (call("use_topology").arg(data("odd")))
        .call("sweep 100% 0dB")
        .output_to("sweep");
    vm.case("odd-ranges-and-whole-names", steps, |case| {
        let text = case.text("sweep");
        let answer_of = |device: usize| {
            let name = format!("'stream{device}.vol{device} MultiMedia{}',0", device + 1);
            let mut answers = text.split("Simple mixer").skip(1);
            answers
                .position(|answer| answer.contains(&name))
                .expect("a name is cut off")
        };
        let settings = settings(case);
        for (device, highest) in [
            (1, (4096, -6.02)),
            (2, (16_384, 6.02)),
            (3, (100_000, 18.06)),
        ] {
            assert_shows(settings[answer_of(device)], highest);
            assert_eq!(settings[answer_of(device) + 1].0, UNITY.min(highest.0));
        }
        assert!(answer_of(13) > 0 && !text.contains("Capture"), "{text}");
    });
    vm.run();
}

/// The C drivers show the scale of the file, and do not limit the mix path.
#[test]
fn keep_their_stored_values() {
    const STORED: [(&str, usize, usize); 5] = [
        ("stream0.vol_ctrl0 MultiMedia1 Playback Volu", UNITY, UNITY),
        ("stream2.vol_ctrl2 MultiMedia3 Playback Volu", 0, 0),
        ("stream3.vol_ctrl3 MultiMedia4 Playback Volu", 12, 12),
        ("WSA_RX0_MIX Digital Volume", 110, 81),
        ("WSA_RX1_MIX Digital Volume", 70, 70),
    ];
    let boot = |stack| {
        let mut vm = Vm::labelled(stack, RB3);
        vm.option("--codecs", "real").option("--stack", stack);
        vm
    };
    let saved = RefCell::new(String::new());
    let steps = pcm()
        .each(STORED, |steps, (control, value, _)| {
            steps.set(control, value)
        })
        .run("alsactl -f saved store 0");
    let mut vm = boot("c");
    vm.case("store", steps, |case| {
        drop(saved.replace(case.text("saved")))
    });
    vm.run();
    let saved = saved.take();
    assert!(saved.contains("dbvalue.0 819200") && saved.contains("dbvalue.0 2600"));

    let read_back = pcm().each(STORED, |steps, (control, ..)| steps.get("value", control));
    let check = |case: &Case| {
        let expected = STORED.map(|(.., value)| format!("value={value}\n"));
        assert_eq!(case.output(), expected.concat());
    };
    let mut vm = boot("rust");
    vm.file("saved", saved.as_bytes());
    let steps = run("alsactl -f /in/data/saved restore 0").then(&read_back);
    vm.case("restore", steps, check);
    // Decibels in this state would be taken for values of the false scale under the C drivers.
    let steps = run("alsactl -f saved store 0")
        .then(pcm().each(STORED, |steps, (control, ..)| steps.set(control, 5)))
        .run("alsactl -f saved restore 0")
        .then(&read_back);
    vm.case("store-again", steps, move |case| {
        check(case);
        let text = case.text("saved");
        let mut volumes = text
            .split("control.")
            .filter(|entry| entry.contains(".vol_ctrl"));
        assert!(volumes.clone().count() >= 3 && volumes.all(|entry| !entry.contains("dbmax")));
    });
    vm.run();
}
