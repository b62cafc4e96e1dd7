// SPDX-License-Identifier: GPL-2.0

//! The DSP says no.

use std::process::Command;

use harness::{is_c_stack, opcode, output_of, steps::*, Case, Need, Route, SPEAKER};

use super::{assert_played_short, long, play_short, Board, COMPRESS, PERIOD, RING};

const DISPLAY: Route = Route::playback(0, "DISPLAY_PORT_RX_0");
const DISPLAY_SUBGRAPH: u32 = 0x4001 + 104;
const I2S: Route = Route::playback(6, "SECONDARY_MI2S_RX");

/// More than either stack sends to set a stream up and start it.
const MOST_COMMANDS: usize = 20;

pub fn add_cases(board: &mut Board) {
    let open_display = || pcm().open(DISPLAY.playing("short").manual());
    let retry = open_display()
        .write_rest()
        .start()
        .outcome_as("unplugged")
        .dsp("display 0 plug")
        .prepare()
        .then(play_short());
    let steps = dsp("display 0 unplug").then(retry);
    board.case("display-unplugged", steps, |case| {
        assert_ne!(case.value("unplugged"), "ok");
        assert_played_short(case, DISPLAY.port);
    });
    let other = pcm().open(DISPLAY.playing("short")).write_rest().drain();
    let play = pcm()
        .open(board.playing().periods(8))
        .write(2 * RING)
        .meanwhile(Script::from(other).outcome_as("refused"))
        .write(PERIOD)
        .drain();
    let steps = script()
        .fault(Fault::Refuse.on("open").naming(DISPLAY_SUBGRAPH).always())
        .then(play);
    board.case("back-end-refused", steps, |case| {
        assert_eq!(case.value("refused"), "1");
        assert!(case.output().contains("I/O error") || is_c_stack());
        let played = long().slice(0..2 * RING + PERIOD);
        case.sink(SPEAKER).trimmed().assert_same(&played);
    });
    for route in [board.speaker, board.microphone] {
        add_refused_starts(board, route, 1);
        add_refused_starts(board, route, 50);
        add_set_up_sweep(board, route);
    }
    let steps = pcm()
        .open(board.playing())
        .each(0..100, |steps, _| steps.prepare())
        .write(PERIOD)
        .drain();
    board.case("hundred-prepares", steps, |case| {
        let played = long().slice(0..PERIOD);
        case.sink(SPEAKER).trimmed().assert_same(&played);
    });
    // DAPM powers an amplifier up when the stream is prepared.
    let play = pcm()
        .open(I2S.playing("short").bare())
        .params()
        .save_state("prepared")
        .write_rest()
        .drain()
        .then(open_display());
    let steps = dsp("display 0 unplug").then(play).dsp("display 0 plug");
    board.case("bit-clock-before-power", steps, |case| {
        let state = case.state("prepared");
        let mut clocks = state.lines("clock");
        assert!(clocks.any(|clock| clock[..2] == ["0x102", "rate=1536000"]));
        assert_played_short(case, I2S.port);
    });
}

/// This needs a kernel that can fail allocations.
pub fn add_lack_of_memory(board: &mut Board) {
    let to_fail = "/sys/module/fault_inject/parameters/to_fail";
    let streams = pcm()
        .open(board.recording())
        .read(PERIOD)
        .open(board.playing())
        .write(RING)
        .store(to_fail, 1_000_000);
    let steps = script()
        .store("/sys/kernel/debug/failslab/ignore-gfp-wait", "N")
        .then(streams)
        .then(pcm().unroute())
        .outcome_as("opening")
        .store(to_fail, 0)
        .call("look_at_dsp");
    board.case("closed-without-memory", steps, |case| {
        assert_ne!(case.number("opening"), 0, "there was memory");
        case.state("unbound").assert_no_graph();
        assert_eq!(case.state("unbound").mappings(), 0);
    });
}

/// These need a topology that has a compress device and that the C drivers can load.
pub fn add_compress_cases(board: &mut Board) {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.current_dir(board.vm.data());
    output_of(ffmpeg.args(["-i", "long.wav", "-t", "0.2", "short.mp3"]));
    let steps = offload()
        .open()
        .load("short.mp3")
        .geometry(131072, 128)
        .params()
        .fails_with("EINVAL")
        .geometry(131072, 4)
        .params()
        .on_route(COMPRESS);
    board.case("compress-ring-too-large", steps, |case| {
        assert_eq!(case.count(opcode::GRAPH_START), 0)
    });
    let steps = offload()
        .open()
        .stamp()
        .fails()
        .avail()
        .fails()
        .on_route(COMPRESS);
    board.case("compress-position-too-early", steps, |case| {
        assert_eq!(case.output(), "")
    });
}

/// The steps that set a stream up and start it, whatever comes of each.
fn try_to_start(route: Route) -> Pcm {
    pcm()
        .params()
        .outcome_as("prepared")
        .when(!route.capture, |steps| {
            steps.play_from("short").write_rest().outcome_as("filled")
        })
        .start()
        .outcome_as("started")
}

/// The steps that move one period through a prepared stream, in a phase of that name.
fn transfer(route: Route, phase: &str) -> Pcm {
    match route.capture {
        true => pcm().record_to(phase).start().read(PERIOD).drop(),
        false => pcm().mark(phase).then(play_short()).mark("between"),
    }
}

fn assert_transferred(case: &Case, route: Route, phase: &str) {
    match route.capture {
        true => drop(case.recording(phase).assert_run_of(&long())),
        false => assert_played_short(&case.phase(phase), route.port),
    }
}

fn add_refused_starts(board: &mut Board, route: Route<'static>, count: usize) {
    let steps = pcm()
        .open(route.stream().bare().manual())
        .fault(Fault::Refuse.on("start").always())
        .each(0..count, |steps, _| steps.then(try_to_start(route)))
        .clear_faults()
        .params()
        .then(transfer(route, "accepted"));
    board.case(
        &format!("start-refused-{}-{count}", route.direction()),
        steps,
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
    let refused_after = |n| {
        pcm()
            .open(route.stream().bare().manual())
            .fault(Fault::Refuse.on("any").after(n))
            .then(try_to_start(route))
            .clear_faults()
            .drop()
            .outcome_as("dropped")
            .params()
            .then(transfer(route, &format!("again{n}")))
    };
    let steps = script()
        .each(0..=MOST_COMMANDS, |steps, n| {
            steps.call("sweep_place").arg(n).around(refused_after(n))
        })
        .run("cat last");
    board
        .case(
            &format!("set-up-refused-{}", route.direction()),
            steps,
            move |case| {
                let last = case.number("last");
                assert!((3..MOST_COMMANDS).contains(&last), "{last} commands");
                for n in 0..=last {
                    assert_transferred(case, route, &format!("again{n}"));
                    case.state(&format!("state{n}")).assert_no_graph();
                }
            },
        )
        .needing(&[Need::State]);
}
