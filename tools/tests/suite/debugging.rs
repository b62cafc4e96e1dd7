// SPDX-License-Identifier: GPL-2.0

//! Trace events, debugfs and `scripts/inspect`, held against what the DSP saw.

use harness::{
    checkout, output_of, shipped_topologies, steps::*, topology, Audio, Case, Route, Vm, REFERENCE,
    SPEAKER,
};
use std::{
    collections::BTreeSet,
    io::Write,
    path::Path,
    process::{Command, Stdio},
};

const GRAPHS: &str = "/sys/kernel/debug/audioreach/graphs";
const MODULES: &str = "/sys/kernel/debug/audioreach/modules";
const TRACE: &str = "/sys/kernel/tracing/trace";
const EVENTS: &str = "/sys/kernel/tracing/events/audioreach/enable";

fn inspect(command: &str, files: &[&Path]) -> String {
    let mut inspect = Command::new(checkout("scripts/inspect"));
    String::from_utf8(output_of(inspect.arg(command).args(files))).unwrap()
}

/// Returns the output for some standard input, or the error message.
fn inspect_bytes(command: &str, bytes: &[u8]) -> Result<String, String> {
    let mut inspect = Command::new(checkout("scripts/inspect"));
    let piped = inspect.args([command, "-"]).stdin(Stdio::piped());
    let mut child = piped
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(bytes).unwrap();
    let output = child.wait_with_output().unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(2) => Err(String::from_utf8(output.stderr).unwrap()),
        other => panic!("it ended with {other:?}"),
    }
}

/// The packets of one direction, each with its details and without its times.
fn packets(decoded: &str, arrow: &str) -> Vec<String> {
    let (mut found, mut wanted) = (Vec::new(), false);
    for line in decoded.lines() {
        let (time, text) = line.split_at(13);
        if !time.trim().is_empty() {
            wanted = text.starts_with(arrow);
        }
        found.extend(
            text.split(", after ")
                .next()
                .filter(|_| wanted)
                .map(String::from),
        );
    }
    found
}

/// Decodes the kernel's trace, which must have every packet just as the DSP has it.
fn decode_whole_trace(case: &Case) -> String {
    let names = topology("reference");
    let [kernel, rig] =
        ["trace", "gpr.jsonl"].map(|file| inspect("decode", &[&case.dir.join(file), &names]));
    for arrow in ["->", "<-"] {
        assert_eq!(packets(&kernel, arrow), packets(&rig, arrow));
    }
    assert!(!kernel.contains("MALFORMED"));
    kernel
}

fn remarks(decoded: &str, owner: &str) -> String {
    let states = decoded
        .lines()
        .filter_map(|line| line.split_once(&format!("** {owner}: ")));
    states.map(|(_, state)| state).collect::<Vec<_>>().join(" ")
}

/// How much each counter has grown between the copies `before` and `after`.
fn growth(case: &Case) -> [usize; 4] {
    ["commands: ", "errors: ", "timeouts: ", "xruns: "].map(|name| {
        let [before, after] = ["before", "after"].map(|file| {
            let text = case.text(file);
            let count = text.lines().find_map(|line| line.strip_prefix(name));
            count.expect(name).parse::<usize>().unwrap()
        });
        after - before
    })
}

/// The words of each line of a text that starts with one of `kinds`.
fn lines<'a>(text: &'a str, kinds: &'a [&str]) -> impl Iterator<Item = Vec<&'a str>> {
    let lines = text
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    lines.filter(|words| words.first().is_some_and(|first| kinds.contains(first)))
}

fn assert_files_match_the_dsp(case: &Case) {
    let (graphs, state) = (case.text("graphs"), case.state("state"));
    let held = state.lines("module").map(|line| line[..4].join(" "));
    let held: BTreeSet<_> = held.collect();
    let modules = case.text("modules");
    let listed = modules.lines().skip(1).map(|line| {
        let words: Vec<_> = line.split_whitespace().collect();
        let (instance, kind, name) = (words[0], words[1], words[5]);
        assert!(graphs.contains(&format!("module {instance} {kind} {name}\n")));
        format!(
            "{instance} id={kind} subgraph={} container={}",
            words[2], words[3]
        )
    });
    assert_eq!(listed.collect::<BTreeSet<_>>(), held);

    let links =
        lines(&graphs, &["link", "route"]).map(|words| format!("{} {}", words[1], words[3]));
    let held: BTreeSet<_> = state.lines("link").map(|line| line.join(" ")).collect();
    assert_eq!(links.collect::<BTreeSet<_>>(), held);
    assert!(graphs.contains("graph 1 started, device 1, 48000 Hz, 16 bits, 2 channels\n"));
    assert!(graphs.contains(r#""stream1.splitter" -> "device105.first""#));

    let picture = inspect("draw", &[&case.dir.join("graphs")]);
    assert_eq!(picture.matches(" -> ").count(), held.len());
    assert_eq!(picture.matches("dashed").count(), 1);
    assert!(picture.contains(r"stream1.filter\nFIR filter"));
}

fn save(path: &str, file: &str) -> Script {
    run("cat").arg(path).output_to(file)
}

/// Saves the counters before and after the steps.
fn counted(steps: impl Into<Script>) -> Script {
    save(GRAPHS, "before")
        .then(steps)
        .then(save(GRAPHS, "after"))
}

/// Saves a trace of the steps.
fn traced(steps: Script) -> Script {
    script()
        .store(TRACE, "")
        .store(EVENTS, 1)
        .then(steps)
        .store(EVENTS, 0)
        .then(save(TRACE, "trace"))
}

#[test]
fn the_kernel_shows_what_the_dsp_does() {
    let stream = || {
        Route::playback(1, SPEAKER)
            .playing("/dev/zero")
            .period(2400)
    };
    let mut vm = Vm::new(REFERENCE);

    let steps = pcm().open(stream()).write(12_000).pause().release().drain();
    vm.case("trace", traced(counted(steps)), |case| {
        let kernel = decode_whole_trace(case);
        assert!(kernel.contains(
            "(stream1.endpoint): media format = PCM, 48000 Hz, 16 bits in 16, 2 channels"
        ));
        assert!(kernel.contains("(stream1.endpoint) WRITE 9600 bytes"));
        assert_eq!(
            remarks(&kernel, "stream of graph 1"),
            "open setup prepared running paused running draining stopped open closed"
        );
        assert_eq!(
            remarks(&kernel, "graph 1"),
            "stopped started suspended started stopped closed"
        );
        let commands = packets(&kernel, "->")
            .iter()
            .filter(|line| line.starts_with("-> APM"))
            .count();
        assert_eq!(growth(case), [commands, 0, 0, 0]);
    });

    vm.file("clip.wav", &Audio::noise(1, 4800).to_wav(16));
    let steps = play_album(Route::playback(4, SPEAKER), &["clip.wav"]);
    vm.case("compress", traced(steps), |case| {
        assert!(
            case.text("trace").contains("offset=1024"),
            "no packet came in pieces"
        );
        let states = remarks(&decode_whole_trace(case), "stream of graph 4");
        assert!(
            states.starts_with("open setup running draining") && states.ends_with("closed"),
            "{states}"
        );
    });

    let look = run("cp")
        .arg(GRAPHS)
        .arg(MODULES)
        .arg(".")
        .save_state("state");
    // The stream has to be running still when the files are read.

    let steps = script()
        .fault(Fault::Drop.on("write").always())
        .then(pcm().open(stream()).write(9600).meanwhile(look))
        .then(save(GRAPHS, "idle"))
        .clear_faults();
    vm.case("files", steps, |case| {
        assert_files_match_the_dsp(case);
        let refusal = inspect_bytes("draw", &case.bytes("idle")).unwrap_err();
        assert!(refusal.contains("no graph was open"), "{refusal}");
    });

    let steps = pcm()
        .open(stream())
        .write(9600)
        .until_xrun()
        .prepare()
        .write(9600)
        .drop();
    vm.case("xrun", traced(counted(steps)), |case| {
        // The second run may end either way.
        let decoded = inspect("decode", &[&case.dir.join("trace")]);
        let states = remarks(&decoded, "stream of graph 1");
        assert!(
            states.contains("running xrun stopped prepared running"),
            "{states}"
        );
        assert_eq!(growth(case)[1..], [0, 0, states.matches("xrun").count()]);
    });

    let start = pcm()
        .open(stream().manual())
        .write(9600)
        .start()
        .outcome_as("it");
    let steps = script()
        .fault(Fault::Refuse.on("start").status(7).times(2))
        .then(&start);
    vm.case("refusal", traced(counted(steps)), |case| {
        assert_eq!(growth(case)[1..], [1, 0, 0]);
        assert!(case
            .log()
            .contains("the DSP refused GRAPH_START for graph 105: out of resources"));
        let decoded = inspect("decode", &[&case.dir.join("trace")]);
        assert!(decoded.contains("REPLY GRAPH_START: ERROR out of resources"));
    });

    let steps = script().fault(Fault::Drop.on("start")).then(start);
    vm.case("timeout", counted(steps), |case| {
        assert_eq!(growth(case)[1..], [0, 1, 0]);
        assert!(case.log().contains("GRAPH_START for graph 105 failed"));
    });
    vm.run();
}

#[test]
fn every_topology_can_be_drawn() {
    let mut files = shipped_topologies();
    files.retain(|path| !path.is_symlink());
    files.push(topology("reference"));
    for path in files {
        let picture = inspect("draw", &[&path]);
        let nodes = picture
            .lines()
            .filter_map(|line| line.trim().split_once(" [label="));
        let nodes: BTreeSet<_> = nodes
            .map(|(node, _)| node)
            .filter(|node| *node != "graph")
            .collect();
        let edges = picture.lines().filter(|line| line.contains(" -> "));
        let ends = edges.flat_map(|line| line.split_whitespace().step_by(2).take(2));
        assert_eq!(ends.collect::<BTreeSet<_>>(), nodes, "{}", path.display());
        let file = harness::read(&path);
        let routes = tplg::Topology::parse(&file).unwrap().routes;
        let switches = routes.iter().filter(|r| !r.control.is_empty()).count();
        assert_eq!(
            picture.matches("dashed").count(),
            switches,
            "{}",
            path.display()
        );

        let refusal = inspect_bytes("draw", &file[..file.len() - 1]).unwrap_err();
        assert!(refusal.contains("cut short"), "{refusal}");
    }
}

#[test]
fn traces_are_read_as_people_save_them() {
    const HEADER: &str = "601c00000203000001000000010000000700000";
    let event = |data: &str| {
        format!(
            " my audioreach_x-7 [001] ..... 1.500000: audioreach_gpr_send: opcode=0x0100100d \
            token=0x7 size=28 offset=0 data={data}\n"
        )
    };
    let trace = format!(
        "# tracer: nop\n{}",
        event(&format!("{HEADER}00d1000012a000000"))
    );
    let expected = "    1.500000 -> APM UNMAP_REGIONS handle 0x2a [token 0x7]\n";
    let utf16 = format!("\u{feff}{trace}");
    let utf16: Vec<_> = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let (crlf, marked) = (trace.replace('\n', "\r\n"), format!("\u{feff}{trace}"));
    for bytes in [trace.as_bytes(), crlf.as_bytes(), marked.as_bytes(), &utf16] {
        assert_eq!(inspect_bytes("decode", bytes).unwrap(), expected);
    }

    let short = inspect_bytes("decode", event(&format!("{HEADER}00d100001")).as_bytes());
    assert!(short.unwrap().contains("MALFORMED: 24 of 28 bytes"));
    for (text, complaint) in [
        (event("xyz"), "line 1: the packet is not hexadecimal"),
        (
            "\n{\"t\":1,\"dir\":".into(),
            "line 2: it is not one whole JSON object",
        ),
        ("hello".into(), "neither gpr.jsonl nor a kernel trace"),
    ] {
        let refusal = inspect_bytes("decode", text.as_bytes()).unwrap_err();
        assert!(refusal.contains(complaint), "{refusal}");
    }
}
