// SPDX-License-Identifier: GPL-2.0

//! The DSP says no.

use std::process::Command;

use harness::{is_c_stack, opcode, output_of, Case, Route, SPEAKER};

use super::{assert_played_short, long, Board, CALL, PERIOD, RING};

const DISPLAY: Route = Route::playback(0, "DISPLAY_PORT_RX_0");
const DISPLAY_SUBGRAPH: u32 = 0x4001 + 104;
const I2S: Route = Route::playback(6, "SECONDARY_MI2S_RX");

/// More than either stack sends to set a stream up and start it.
const MOST_COMMANDS: usize = 20;

pub fn add_cases(board: &mut Board) {
    let display = format!("{} file=/in/data/short manual", DISPLAY.open());
    board.case(
        "display-unplugged",
        &format!(
            "dspctl display 0 unplug
            pcmctl '{display}; write; try unplugged start; sh dspctl display 0 plug
                prepare; file /in/data/short; write; drain'"
        ),
        |case| {
            assert_ne!(case.value("unplugged"), "ok");
            assert_played_short(case, DISPLAY.port);
        },
    );
    board.case(
        "back-end-refused",
        &format!(
            "dspctl fault refuse open naming={DISPLAY_SUBGRAPH:#x} count=all
            pcmctl '{} periods=8; write {}; sh {CALL} attempt refused pcmctl {}
                write {PERIOD}; drain'",
            board.play(),
            2 * RING,
            format_args!(
                r#""set {DISPLAY} = 1" "open playback 0 file=/in/data/short" write drain"#
            )
        ),
        |case| {
            assert_eq!(case.value("refused"), "1");
            assert!(case.output().contains("I/O error") || is_c_stack());
            let played = long().slice(0..2 * RING + PERIOD);
            case.sink(SPEAKER).trimmed().assert_same(&played);
        },
    );
    for route in [board.speaker, board.microphone] {
        add_refused_starts(board, route, 1);
        add_refused_starts(board, route, 50);
        add_set_up_sweep(board, route);
    }
    board.case(
        "hundred-prepares",
        &format!(
            "pcmctl '{}; {} write {PERIOD}; drain'",
            board.play(),
            "prepare; ".repeat(100)
        ),
        |case| {
            let played = long().slice(0..PERIOD);
            case.sink(SPEAKER).trimmed().assert_same(&played);
        },
    );
    // DAPM powers an amplifier up when the stream is prepared.
    board.case(
        "bit-clock-before-power",
        &format!(
            "dspctl display 0 unplug
            pcmctl '{} bare file=/in/data/short; params; sh dspctl state >prepared; write; drain
                {display}'
            dspctl display 0 plug",
            I2S.open()
        ),
        |case| {
            let state = case.state("prepared");
            let mut clocks = state.lines("clock");
            assert!(clocks.any(|clock| clock[..2] == ["0x102", "rate=1536000"]));
            assert_played_short(case, I2S.port);
        },
    );
}

/// This needs a kernel that can fail allocations.
pub fn add_lack_of_memory(board: &mut Board) {
    let (play, record) = (board.play(), board.record());
    let to_fail = "/sys/module/fault_inject/parameters/to_fail";
    board.case(
        "closed-without-memory",
        &format!(
            "echo N >/sys/kernel/debug/failslab/ignore-gfp-wait
            pcmctl '{record}; read {PERIOD}; {play}; write {RING}; sh echo 1000000 >{to_fail}'
            attempt opening pcmctl unroute
            echo 0 >{to_fail}
            look_at_dsp"
        ),
        |case| {
            assert_ne!(case.number("opening"), 0, "there was memory");
            case.state("unbound").assert_no_graph();
            assert_eq!(case.state("unbound").mappings(), 0);
        },
    );
}

/// These need a topology that has a compress device and that the C drivers can load.
pub fn add_compress_cases(board: &mut Board) {
    let open = "route 'WSA_CODEC_DMA_RX_0 Audio Mixer MultiMedia5'; offload script 4 open";
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.current_dir(board.vm.data());
    output_of(ffmpeg.args(["-i", "long.wav", "-t", "0.2", "short.mp3"]));
    board.case(
        "compress-ring-too-large",
        &format!(
            "{open} load:/in/data/short.mp3 geometry:131072:128 'params!EINVAL' \
                geometry:131072:4 params"
        ),
        |case| assert_eq!(case.count(opcode::GRAPH_START), 0),
    );
    board.case(
        "compress-position-too-early",
        &format!("{open} 'stamp!any' 'avail!any'"),
        |case| assert_eq!(case.output(), ""),
    );
}

fn direction(route: Route) -> &'static str {
    match route.capture {
        true => "capture",
        false => "playback",
    }
}

/// The steps that give a prepared stream what it needs to start.
fn fill(route: Route) -> &'static str {
    match route.capture {
        true => "",
        false => "file /in/data/short; try filled write",
    }
}

/// The steps that move one period through a prepared stream, in a phase of that name.
fn transfer(route: Route, phase: &str) -> String {
    match route.capture {
        true => format!("file {phase}; start; read {PERIOD}; drop"),
        false => format!("sh dspctl mark $CASE.{phase}; file /in/data/short; write; drain"),
    }
}

fn assert_transferred(case: &Case, route: Route, phase: &str) {
    match route.capture {
        true => drop(case.recording(phase).assert_run_of(&long())),
        false => assert_played_short(&case.phase(phase), route.port),
    }
}

fn add_refused_starts(board: &mut Board, route: Route<'static>, count: usize) {
    let attempt = format!("try prepared params; {}; try started start\n", fill(route));
    board.case(
        &format!("start-refused-{}-{count}", direction(route)),
        &format!(
            "pcmctl '{} bare manual; sh dspctl fault refuse start count=all
                {} sh dspctl fault clear; params; {}'",
            route.open(),
            attempt.repeat(count),
            transfer(route, "accepted")
        ),
        move |case| {
            assert!(!case.output().contains("started=ok"));
            assert_transferred(case, route, "accepted");
            // ASoC and the driver may each log ten lines in five seconds, and count the rest.
            let (lines, packets) = (case.complaints().len(), case.packets());
            let seconds = packets.last().unwrap().seconds - packets[0].seconds;
            assert!(lines <= 22 * (2 + seconds as usize / 5), "{lines} lines");
        },
    );
}

fn add_set_up_sweep(board: &mut Board, route: Route<'static>) {
    board.case(
        &format!("set-up-refused-{}", direction(route)),
        &format!(
            r#"faults() {{ dspctl stats | grep ^faults || true; }}
            for n in $(seq 0 {MOST_COMMANDS}); do
                before=$(faults); forget_refusals
                pcmctl "{} bare manual; sh dspctl fault refuse any after=$n
                    try prepared params; {}; try started start; sh dspctl fault clear
                    try dropped drop; params; {}" >steps
                dspctl state >state$n; echo last=$n >last
                [ "$(faults)" != "$before" ] || break
            done
            cat last"#,
            route.open(),
            fill(route),
            transfer(route, "again$n").replace("$CASE", "\\$CASE")
        ),
        move |case| {
            let last = case.number("last");
            assert!((3..MOST_COMMANDS).contains(&last), "{last} commands");
            for n in 0..=last {
                assert_transferred(case, route, &format!("again{n}"));
                case.state(&format!("state{n}")).assert_no_graph();
            }
        },
    );
}
