// SPDX-License-Identifier: GPL-2.0

//! Firmware that refuses the drivers' shortcuts, and the cautious way that needs none.

use std::{cell::RefCell, collections::BTreeMap};

use harness::{
    opcode, steps::*, Audio, Case, Need, Packet, Route, Vm, MICROPHONE, RB3, REFERENCE, SPEAKER,
};

const FRAMES: usize = 9_600;
const I2S: &str = "PRIMARY_MI2S_RX";
const CAUTIOUS: &str = "audioreach_apm.cautious=1";

/// Each trait, and what the log then says that the drivers do without.
const TRAITS: [(&str, Option<&str>); 11] = [
    ("bare-open", Some("parameters in GRAPH_OPEN")),
    ("late-real-module", Some("parameters in GRAPH_OPEN")),
    ("interface-first", None),
    ("source-first", Some("a sink opened before its source")),
    ("prepare-first", Some("GRAPH_START without GRAPH_PREPARE")),
    ("stop-first", Some("a quick GRAPH_CLOSE")),
    ("slow-unmap", Some("a quick GRAPH_CLOSE")),
    ("small-intents", Some("long packets")),
    ("whole-periods", Some("buffers of any size")),
    ("long-capture-periods", Some("buffers of any size")),
    ("prm-token-zero", None),
];

fn noise() -> Audio {
    Audio::noise(1, FRAMES + 7)
}

fn input() -> Audio {
    Audio::noise(2, 10 * FRAMES)
}

fn boot(label: &str, board: &str) -> Vm<'static> {
    let mut vm = Vm::labelled(label, board);
    vm.raw("noise", &noise())
        .file("noise.wav", &noise().to_wav(16));
    // Temperaments go by what the DSP says that it holds.
    vm.input(&input()).all_need(&[Need::State]);
    vm.prelude(script().at_exit(dsp("temperament none")));
    vm
}

/// Uses every kind of stream on the reference board, with periods that the C drivers do not offer.
fn every_stream(round: &str) -> Script {
    let named = |what| format!("{round}-{what}");
    let play = |device, port| {
        pcm()
            .open(Route::playback(device, port).playing("noise").period(1024))
            .write_rest()
            .drain()
            .close()
            .unroute()
    };
    let recording = Route::capture(2, MICROPHONE).recording(named("raw"));
    let record = pcm().open(recording.period(256).periods(8)).read(FRAMES);
    script()
        .mark(named("pcm"))
        .then(play(0, SPEAKER).then(play(1, I2S)).then(record))
        .mark(named("pull"))
        .then(play(3, SPEAKER))
        .mark(named("compress"))
        .then(play_album(Route::playback(4, SPEAKER), &["noise.wav"]))
        .then(pcm().unroute())
        .save_state(named("state"))
}

/// Returns how many commands and buffers the DSP refused.
fn assert_all_worked(case: &Case, round: &str) -> usize {
    let phases = ["pcm", "pull", "compress"].map(|it| case.phase(&format!("{round}-{it}")));
    for phase in &phases {
        phase.sink(SPEAKER).trimmed().assert_same(&noise());
    }
    phases[0].sink(I2S).trimmed().assert_same(&noise());
    case.recording(&format!("{round}-raw"))
        .assert_run_of(&input());
    case.state(&format!("{round}-state")).assert_no_graph();
    let is_refusal = |packet: &Packet| match packet.opcode {
        opcode::RESULT => packet.word(1) != 0,
        opcode::WRITE_DONE => packet.word(3) != 0,
        _ => false,
    };
    phases
        .iter()
        .flat_map(Case::packets)
        .filter(is_refusal)
        .count()
}

fn given_up(case: &Case) -> Vec<String> {
    let name = |line: &String| {
        let (_, rest) = line.split_once("the firmware refuses ")?;
        rest.strip_suffix(": doing without").map(String::from)
    };
    let lines = case.complaints();
    lines
        .iter()
        .filter(|line| line.contains("audioreach_") && !line.contains("ASoC"))
        .map(|line| name(line).unwrap_or_else(|| panic!("{line}")))
        .collect()
}

#[test]
#[ignore = "takes a minute or more"]
fn a_refused_shortcut_is_retried_remembered_and_logged_once() {
    let mut vm = boot("usual", REFERENCE);
    let twice = |name: &str| {
        dsp("temperament")
            .arg(name)
            .then(every_stream("first"))
            .dsp("crash")
            .await_card()
            .then(every_stream("second"))
    };
    for (name, shortcut) in TRAITS {
        vm.case(name, twice(name), move |case| {
            let refusals = assert_all_worked(case, "first");
            assert_eq!(refusals > 0, shortcut.is_some() && name != "small-intents");
            assert_eq!(assert_all_worked(case, "second"), 0);
            assert_eq!(given_up(case), Vec::from_iter(shortcut));
        });
    }
    vm.case("all", twice("all"), |case| {
        assert_all_worked(case, "first");
        assert_eq!(assert_all_worked(case, "second"), 0);
    });

    // Only a mapping whose reply was lost calls for CLOSE_ALL.
    let open = pcm().open(Route::playback(0, SPEAKER)).outcome_as("lost");
    let steps = dsp("temperament no-close-all")
        .fault(Fault::Truncate.on("map"))
        .then(open)
        .clear_faults()
        .then(every_stream("it"));
    vm.case("no-close-all", steps, |case| {
        assert_eq!(assert_all_worked(case, "it"), 1);
        assert_eq!(case.log().matches("refuses CLOSE_ALL").count(), 1);
    });
    vm.run();
}

/// Its commands need no shared memory otherwise, and its clocks are requested without tokens.
#[test]
fn a_shipped_topology_works_on_the_oldest_firmware() {
    let mut vm = boot("rb3", RB3);
    vm.option("--dspctl", "temperament all");

    let steps = switch_on(Route::playback(0, SPEAKER))
        .switch_on(Route::capture(1, MICROPHONE))
        .run("aplay --fatal-errors -D hw:0,0 /in/data/noise.wav")
        .run("arecord --fatal-errors -D hw:0,1 -f dat -t raw -s")
        .arg(FRAMES)
        .arg("raw")
        .run("cp /sys/kernel/debug/audioreach/refused .");
    vm.case("alsa-utils", steps, |case| {
        case.sink(SPEAKER).trimmed().assert_same(&noise());
        case.recording("raw").assert_run_of(&input());
        let mut logged = given_up(case);
        let mut listed: Vec<_> = case.text("refused").lines().map(String::from).collect();
        logged.sort();
        listed.sort();
        assert!(
            logged == listed && logged.len() >= 5,
            "{logged:?}, {listed:?}"
        );
    });
    vm.run();
}

#[test]
fn the_cautious_way_is_never_refused() {
    let mut vm = boot("cautious", REFERENCE);
    vm.option("--append", CAUTIOUS);
    // A graph of this topology is too large for small intents, whoever opens it.
    let traits = TRAITS.map(|(name, _)| name.replace("small-intents", "no-close-all"));
    let temperament = dsp("temperament").each(traits, Script::arg);
    let steps = temperament.clone().then(every_stream("it"));
    vm.case("every-stream", steps, |case| {
        assert_eq!(assert_all_worked(case, "it"), 0);
        assert_eq!(case.complaints(), [""; 0]);
    });

    let steps = temperament
        .switch_on(Route::playback(0, SPEAKER))
        .run("aplay -D")
        .arg("plug:'dmix:0,0'")
        .arg(data("noise.wav"));
    vm.case("dmix", steps, |case| {
        let heard = case.sink(SPEAKER).trimmed();
        assert!(heard.find(&noise().slice(FRAMES / 2..FRAMES)).is_some());
    });
    vm.run();
}

/// A command, or one parameter of a `SET_CFG`, as far as both stacks have to agree on it.
#[derive(Clone, Debug, PartialEq)]
enum Sent {
    Open(Vec<u8>),
    Change(u32, Vec<u32>),
    Set { module: u32, id: u32 },
}

const MASTER_GAIN: u32 = 0x0800_1035;

fn sent(case: &Case) -> Vec<Sent> {
    let commands = case.packets().into_iter().filter(|packet| packet.to_dsp);
    let each = |packet: Packet| match packet.opcode {
        opcode::GRAPH_OPEN => vec![Sent::Open(packet.bytes[24..].into())],
        opcode::GRAPH_PREPARE..=opcode::GRAPH_FLUSH | opcode::CLOSE_ALL => {
            vec![Sent::Change(packet.opcode, packet.subgraphs())]
        }
        opcode::SET_CFG => {
            let set = |(id, at): (u32, usize)| (packet.word(at - 4), id);
            let all: Vec<_> = packet.parameters().into_iter().map(set).collect();
            assert!(
                all.iter().all(|it| it.0 == all[0].0),
                "several modules: {all:x?}"
            );
            // DAPM has the C drivers send the volume after the start. Qualcomm's library sends it here.
            let rest = all.into_iter().filter(|it| it.1 != MASTER_GAIN);
            rest.map(|(module, id)| Sent::Set { module, id }).collect()
        }
        _ => Vec::new(),
    };
    let mut sent: Vec<_> = commands.flat_map(each).collect();
    // A front end stops with its stream, as with Qualcomm's library, and not as late as its close.
    let is_stop = |it: &Sent| matches!(it, Sent::Change(opcode::GRAPH_STOP, _));
    let first_stop = sent.iter().position(is_stop).expect("nothing was stopped");
    let ending = &mut sent[first_stop..];
    let closed: Vec<_> = ending.iter().filter(|it| !is_stop(it)).cloned().collect();
    ending.sort_by_key(|it| {
        let Sent::Change(_, subgraphs) = it else {
            panic!("{it:x?} follows a stop");
        };
        closed
            .iter()
            .position(|it| *it == Sent::Change(opcode::GRAPH_CLOSE, subgraphs.clone()))
    });
    sent
}

fn buffer_sizes(case: &Case) -> Vec<u32> {
    let is_buffer = |packet: &&Packet| [opcode::WRITE, opcode::READ].contains(&packet.opcode);
    let mut sizes: Vec<_> = case
        .packets()
        .iter()
        .filter(is_buffer)
        .map(|it| it.word(3))
        .collect();
    sizes.dedup();
    sizes
}

/// What one stack sends for each route of the RB3 Gen2, and which periods it grants.
fn survey(stack: &str) -> BTreeMap<String, String> {
    let seen = RefCell::new(BTreeMap::new());
    let note = |name: &str, fact: String| _ = seen.borrow_mut().insert(name.to_owned(), fact);
    let mut vm: Vm = boot(stack, RB3);
    vm.option("--stack", stack).option("--append", CAUTIOUS);
    let routes = [
        Route::playback(0, SPEAKER),
        Route::playback(2, "SECONDARY_MI2S_RX"),
        Route::playback(3, "DISPLAY_PORT_RX_0"),
        Route::capture(1, MICROPHONE),
    ];
    for route in routes {
        let open = |stream: Stream| pcm().open(stream.period(2400).periods(8));
        let steps = match route.capture {
            true => open(route.recording("raw"))
                .start()
                .until(FRAMES)
                .read(FRAMES),
            false => open(route.playing("noise"))
                .write(FRAMES)
                .start()
                .until_xrun()
                .let_the_dsp_play_out(),
        };
        vm.case(route.port, steps, move |case| {
            match route.capture {
                true => case.recording("raw").assert_same(&input().slice(0..FRAMES)),
                false => case
                    .sink(route.port)
                    .trimmed()
                    .assert_same(&noise().slice(0..FRAMES)),
            }
            for (index, sent) in sent(case).iter().enumerate() {
                note(&format!("{} {index:02}", route.port), format!("{sent:x?}"));
            }
            note(
                &format!("{} buffers", route.port),
                format!("{:?}", buffer_sizes(case)),
            );
        });
    }
    for route in [routes[0], routes[3]] {
        let ask = |steps: Pcm, (index, (period, periods))| {
            steps
                .open_device(route.stream().bare())
                .ask([
                    Wish::Channels(2),
                    Wish::Period(period),
                    Wish::Periods(periods),
                ])
                .status(index)
                .close()
        };
        let wishes = [(1, 2), (1000, 4), (1920, 32), (99999, 2)];
        let name = format!("periods-{}", route.port);
        let steps = switch_on(route).then(pcm().each(wishes.into_iter().enumerate(), ask));
        vm.case(&name.clone(), steps, move |case| note(&name, case.output()));
    }
    vm.run();
    seen.take()
}

#[test]
fn the_cautious_way_is_that_of_the_c_drivers() {
    let [c, rust] = ["c", "rust"].map(survey);
    assert!(c.len() > 60 || !Need::State.is_met(), "{c:?}");
    for ((name, c), (_, rust)) in c.iter().zip(&rust) {
        assert_eq!(c, rust, "{name}");
    }
    assert!(c.keys().eq(rust.keys()));
}
