// SPDX-License-Identifier: GPL-2.0

//! The costs of single streams, of opening them, and of the drivers themselves.

use crate::figures::{Figures, Stack};
use harness::{
    is_driver, output_of, shipped_topology, topology, Audio, Case, Route, Topology, Vm, Windows,
    HDK, RB3, SPEAKER,
};
use std::cell::Cell;
use std::process::Command;

const RATE: f64 = 48_000.0;
/// Long enough to show which commands overlap, also on a busy machine.
const REPLY_DELAY_MS: u32 = 50;
const PERIODS: usize = 200;
/// The shortest periods that the C drivers have.
const PLAYBACK_PERIOD: usize = 480;
const CAPTURE_PERIOD: usize = 1920;

pub fn boot<'a>(label: &str, board: &str, stack: Stack) -> Vm<'a> {
    let stack = stack.name().to_lowercase();
    let mut vm = Vm::labelled(&format!("{label}-{stack}"), board);
    vm.option("--stack", stack);
    vm
}

/// How many frames a port moved between two outputs of `dspctl stats`.
pub fn frames_between(case: &Case, files: [&str; 2], port: &str) -> usize {
    let [before, after] = files.map(|file| {
        let (text, prefix) = (case.text(file), format!("frames {port} "));
        let count = text.lines().find_map(|line| line.strip_prefix(&prefix));
        count.map_or(0, |count| count.parse().unwrap())
    });
    after - before
}

fn add_mp3(vm: &Vm) {
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(
        "-nostdin -loglevel error -f lavfi -i anoisesrc=d=25:r=48000 -ac 2 -b:a 320k".split(' '),
    );
    output_of(ffmpeg.arg(vm.data().join("song.mp3")));
}

pub fn on_a_shipped_topology(figures: &Figures, stack: Stack) {
    let add =
        |measure: &str, value: usize, unit: f64| figures.add(stack, measure, value as f64 / unit);
    let file = Topology::read(&shipped_topology("SM8550-HDK"));
    let route = |port: &str, compressed: bool| -> Route {
        let fits =
            |route: &Route| route.port == port && file.offer(route.device).compressed == compressed;
        file.routes()
            .find(fits)
            .expect("the topology has no such route")
    };
    let (playback, offload) = (route(SPEAKER, false), route(SPEAKER, true));
    let out = playback.device;

    let mut vm = boot("shipped", HDK, stack);
    add_mp3(&vm);
    // The first stream pays for loading and translating code.
    vm.case(
        "warm-up",
        &format!("route '{playback}'; meter open playback {out}"),
        |_| (),
    );
    let script = format!(
        "route '{playback}'; dspctl reply-delay {REPLY_DELAY_MS}
        meter open playback {out}; dspctl reply-delay 0"
    );
    vm.case("open", &script, |case| {
        let trips = case.round_trips();
        add("Round trips from open to first sample", trips.open, 1.0);
        add("Round trips to close", trips.close, 1.0);
        add(
            &format!("Open, with replies {REPLY_DELAY_MS} ms late (ms)"),
            case.number("open_us"),
            1e3,
        );
        add(
            &format!("Close, with replies {REPLY_DELAY_MS} ms late (ms)"),
            case.number("close_us"),
            1e3,
        );
    });
    let script = format!(
        "route '{playback}'; cat /proc/modules >modules; echo idle=$(dspctl mapped)
        pcmctl 'open playback {out} period=480 periods=8; sh echo playing=$(dspctl mapped)'"
    );
    vm.case("memory", &script, |case| {
        let modules = case.text("modules");
        let modules = modules
            .lines()
            .map(|line| line.split(' ').collect::<Vec<_>>());
        let sizes = modules
            .filter(|words| is_driver(words[0]))
            .map(|words| words[1].parse::<usize>().unwrap());
        add("Loaded modules (KiB)", sizes.sum(), 1024.0);
        add("DMA memory, idle (KiB)", case.number("idle"), 1024.0);
        add(
            "DMA memory, one stream (KiB)",
            case.number("playing"),
            1024.0,
        );
    });
    // If it is loaded already, the C front ends' module maps its memory while replies cannot
    // arrive yet, and the card never comes back. It loads again by itself, as at boot.
    let unload = if stack == Stack::C {
        "rmmod q6apm_dai"
    } else {
        ""
    };
    let script = format!(
        "dspctl down; eventually test ! -e /dev/snd/controlC0; sleep 1; {unload}
        meter restart; dspctl wait"
    );
    vm.case("restart", &script, |case| {
        add(
            "Channel up to card ready (ms)",
            case.number("ready_us"),
            1e3,
        );
    });
    // This comes last, as it leaves the C drivers stuck.
    let script = format!(
        "route '{offload}'; dspctl stats >before
        attempt status timeout 30 offload script {} open load:/in/data/song.mp3 geometry:131072:4 \\
            params fill start write:393216 'run:dspctl stats >after' stop",
        offload.device
    );
    vm.case("mp3", &script, |case| {
        if case.number("status") == 0 && case.sounded(SPEAKER) {
            let minutes = frames_between(case, ["before", "after"], SPEAKER) as f64 / RATE / 60.0;
            add(
                "Wake-ups per minute of 320 kbit/s MP3",
                case.wake_ups(),
                minutes,
            );
        }
    });
    vm.run();
}

/// A boot of the bench's topology that counts the kernel's instructions.
fn profiled<'a>(label: &str, stack: Stack) -> Vm<'a> {
    let mut vm = boot(label, RB3, stack);
    vm.option("--topology", topology("bench"));
    // Processors that take turns would be counted while they wait for each other.
    vm.option("--append", "maxcpus=1");
    Windows::prepare(&mut vm);
    vm
}

/// A script that routes these devices of the bench's topology, and runs `meter` on them.
fn meter(arguments: &str, devices: &[u32]) -> String {
    let file = Topology::read(&topology("bench"));
    let routes = file
        .routes()
        .filter(|route| devices.contains(&route.device));
    let routes: Vec<_> = routes.map(|route| format!("'{route}'")).collect();
    let devices: Vec<_> = devices.iter().map(u32::to_string).collect();
    format!(
        "route {}; meter {arguments} {}",
        routes.join(" "),
        devices.join(" ")
    )
}

/// These have a boot of their own, since a busy host can make the C drivers fail in it.
pub fn with_eight_streams(figures: &Figures, stack: Stack) {
    let (windows, single) = (Windows::default(), Cell::new(0.0));
    let per_period = |case: &Case| windows.next(case, case.number("periods")).total();
    let playback = format!("periods playback {PLAYBACK_PERIOD} {PERIODS}");
    let mut vm = profiled("eight", stack);
    vm.case("one", &meter(&playback, &[0]), |case| {
        single.set(per_period(case))
    });
    vm.case(
        "eight",
        &meter(&playback, &[0, 1, 2, 3, 4, 5, 6, 7]),
        |case| {
            let each = per_period(case);
            figures.add(stack, "Playback period, for each of 8 streams", each);
            figures.add(
                stack,
                "Cost of each of 8 streams over that of one",
                each / single.get(),
            );
        },
    );
    vm.run();
}

pub fn under_the_profiler(figures: &Figures, stack: Stack) {
    let add = |measure: &str, value: f64| figures.add(stack, measure, value);
    let windows = Windows::default();
    let per_period = |case: &Case| windows.next(case, case.number("periods"));
    let playback = format!("playback {PLAYBACK_PERIOD} {PERIODS}");
    let capture = format!("capture {CAPTURE_PERIOD} {}", PERIODS / 4);

    let mut vm = profiled("profile", stack);
    vm.raw("noise", &Audio::noise(1, 5 * 48_000));
    vm.case(
        "playback",
        &meter(&format!("periods {playback}"), &[0]),
        |case| {
            let profile = per_period(case);
            add("Kernel instructions per playback period", profile.total());
            add("Of those, in the drivers", profile.parts["The drivers"]);
            figures.keep_profile(stack, profile);
        },
    );
    vm.case(
        "capture",
        &meter(&format!("periods {capture}"), &[9]),
        |case| {
            assert_eq!(case.number("period"), CAPTURE_PERIOD);
            add(
                "Kernel instructions per capture period",
                per_period(case).total(),
            );
        },
    );
    vm.case(
        "pull",
        &meter(&format!("periods {playback}"), &[8]),
        |case| {
            add(
                "Kernel instructions per period in pull mode",
                per_period(case).total(),
            );
        },
    );
    for (direction, mode, device, file) in [
        ("playback", "pull", 8, "/in/data/noise"),
        ("capture", "push", 10, "raw"),
    ] {
        let script = format!("{} {file}", meter(&format!("timer {direction}"), &[device]));
        vm.case(&format!("timer-{mode}"), &script, move |case| {
            let seconds = case.number("frames") as f64 / RATE;
            add(
                &format!("Interrupts per second, timer client, {mode} mode"),
                case.number("interrupts") as f64 / seconds,
            );
        });
    }
    for (direction, arguments, device) in [("playback", &playback, 0), ("capture", &capture, 9)] {
        let script = meter(&format!("allocations {arguments}"), &[device]);
        vm.case(&format!("allocations-{direction}"), &script, move |case| {
            let each = case.number("allocations") as f64 / case.number("periods") as f64;
            add(&format!("Heap allocations per {direction} period"), each);
        });
    }
    vm.run();
}
