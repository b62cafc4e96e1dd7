// SPDX-License-Identifier: GPL-2.0

//! Firmware that refuses the drivers' shortcuts, and the cautious way that needs none.

use std::{cell::RefCell, collections::BTreeMap};

use harness::{opcode, Audio, Case, Need, Packet, Route, Vm, MICROPHONE, RB3, REFERENCE, SPEAKER};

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
    vm.prelude("trap 'dspctl temperament none' EXIT");
    vm
}

/// Uses every kind of stream on the reference board, with periods that the C drivers do not offer.
fn every_stream(round: &str) -> String {
    let play = |route: Route| {
        format!(
            "{} file=/in/data/noise period=1024; write; drain; close; unroute",
            route.open()
        )
    };
    format!(
        "dspctl mark $CASE.{round}-pcm
        pcmctl '{}; {}; {} file={round}-raw period=256 periods=8; read {FRAMES}'
        dspctl mark $CASE.{round}-pull; pcmctl '{}'
        dspctl mark $CASE.{round}-compress; route '{}'; offload play 4 /in/data/noise.wav
        pcmctl unroute; dspctl state >{round}-state",
        play(Route::playback(0, SPEAKER)),
        play(Route::playback(1, I2S)),
        Route::capture(2, MICROPHONE).open(),
        play(Route::playback(3, SPEAKER)),
        Route::playback(4, SPEAKER),
    )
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
fn a_refused_shortcut_is_retried_remembered_and_logged_once() {
    let mut vm = boot("usual", REFERENCE);
    let twice = |name: &str| {
        let [first, second] = ["first", "second"].map(every_stream);
        format!("dspctl temperament {name}; {first}; dspctl crash; dspctl wait; {second}")
    };
    for (name, shortcut) in TRAITS {
        vm.case(name, &twice(name), move |case| {
            let refusals = assert_all_worked(case, "first");
            assert_eq!(refusals > 0, shortcut.is_some() && name != "small-intents");
            assert_eq!(assert_all_worked(case, "second"), 0);
            assert_eq!(given_up(case), Vec::from_iter(shortcut));
        });
    }
    vm.case("all", &twice("all"), |case| {
        assert_all_worked(case, "first");
        assert_eq!(assert_all_worked(case, "second"), 0);
    });

    // Only a mapping whose reply was lost calls for CLOSE_ALL.
    let lose_a_mapping = format!(
        "dspctl fault truncate map
        pcmctl 'set {} = 1; try lost open playback 0'; dspctl fault clear",
        Route::playback(0, SPEAKER)
    );
    let script = format!(
        "dspctl temperament no-close-all; {lose_a_mapping}; {}",
        every_stream("it")
    );
    vm.case("no-close-all", &script, |case| {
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
    let script = format!(
        "route '{}' '{}'; aplay --fatal-errors -D hw:0,0 /in/data/noise.wav
        arecord --fatal-errors -D hw:0,1 -f dat -t raw -s {FRAMES} raw
        cp /sys/kernel/debug/audioreach/refused .",
        Route::playback(0, SPEAKER),
        Route::capture(1, MICROPHONE)
    );
    vm.case("alsa-utils", &script, |case| {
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
    let traits = TRAITS
        .map(|(name, _)| name)
        .join(" ")
        .replace("small-intents", "no-close-all");
    let script = format!("dspctl temperament {traits}; {}", every_stream("it"));
    vm.case("every-stream", &script, |case| {
        assert_eq!(assert_all_worked(case, "it"), 0);
        assert_eq!(case.complaints(), [""; 0]);
    });
    let (route, play) = (
        Route::playback(0, SPEAKER),
        "aplay -D \"plug:'dmix:0,0'\" /in/data/noise.wav",
    );
    vm.case(
        "dmix",
        &format!("dspctl temperament {traits}; route '{route}'; {play}"),
        |case| {
            let heard = case.sink(SPEAKER).trimmed();
            assert!(heard.find(&noise().slice(FRAMES / 2..FRAMES)).is_some());
        },
    );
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
        let steps = match route.capture {
            true => format!("file=raw; start; until {FRAMES}; read {FRAMES}"),
            false => format!("file=/in/data/noise; write {FRAMES}; start; until xrun"),
        };
        let script = format!("pcmctl '{} period=2400 periods=8 {steps}'", route.open());
        vm.case(route.port, &script, move |case| {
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
        let ask = |(index, wish): (usize, &str)| {
            format!(
                "open {} bare; ask channels=2 {wish}; status {index}; close",
                route.stream()
            )
        };
        let wishes = [
            "period=1 periods=2",
            "period=1000 periods=4",
            "period=1920 periods=32",
            "period=99999 periods=2",
        ];
        let asked: Vec<_> = wishes.into_iter().enumerate().map(ask).collect();
        let name = format!("periods-{}", route.port);
        let script = format!("route '{route}'; pcmctl '{}'", asked.join(";"));
        vm.case(&name.clone(), &script, move |case| {
            note(&name, case.output())
        });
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
