// SPDX-License-Identifier: GPL-2.0

//! Every route of every board, judged by its samples.

use harness::{steps::*, Audio, Case, Need, Route, Topology, Vm, RB3};

use super::{boot, full_topology, BOARDS, ECHO};

const FRAMES: usize = 9600;

pub fn noise() -> Audio {
    Audio::noise(1, FRAMES)
}

pub fn add_files(vm: &mut Vm) {
    vm.raw("noise", &noise())
        .file("noise.wav", &noise().to_wav(16));
}

/// Plays the noise on a route, or records as much to the file `raw`.
pub fn transfer(file: &Topology, route: Route) -> Script {
    let recording = route.recording("raw").periods(8);
    match (file.offer(route.device).compressed, route.capture) {
        (true, false) => play_album(route, &["noise.wav"]),
        (true, true) => {
            let steps = offload()
                .open_capture()
                .record("pcm", 48_000, 2)
                .geometry(3840, 64);
            steps
                .params()
                .start()
                .read(4 * FRAMES, "raw")
                .on_route(route)
        }
        (false, false) => pcm()
            .open(route.playing("noise"))
            .write_rest()
            .drain()
            .into(),
        (false, true) if route.device != ECHO => pcm().open(recording).read(FRAMES).into(),
        (false, true) => pcm()
            .open(recording.period(960).periods(32))
            .start()
            .open(Route::playback(0, route.port).playing("noise"))
            .write_rest()
            .drain()
            .select(route)
            .read(FRAMES - 960)
            .into(),
    }
}

/// The last period of the reference waits for more to be played.
pub fn assert_echoed(case: &Case) {
    let run = case.recording("raw").trimmed().assert_run_of(&noise());
    assert!(run.start == 0 && run.end >= FRAMES - 2 * 960, "{run:?}");
}

fn assert_moved(case: &Case, route: Route, is_compressed: bool) {
    match (route.capture, route.port) {
        (true, _) if route.device == ECHO => {
            assert_echoed(case);
            case.sink(route.port).trimmed().assert_same(&noise());
        }
        // An I2S port, and that of a compress stream, start before the stream does.
        (true, port) if port.contains("MI2S") || is_compressed => {
            let run = case
                .recording("raw")
                .slice(0..FRAMES)
                .trimmed()
                .assert_run_of(&noise());
            assert!(run.start < FRAMES / 2 && run.end == FRAMES, "{run:?}");
        }
        (true, _) => case.recording("raw").slice(0..FRAMES).assert_same(&noise()),
        (false, "USB_RX") => {
            let received = case.usb_stream(case.text("streams").trim_end());
            received.trimmed().assert_same(&noise());
        }
        (false, port) => case.sink(port).trimmed().assert_same(&noise()),
    }
}

fn all_work(board: &str) {
    let file = Topology::read(&full_topology(board));
    let mut vm = boot(board);
    add_files(vm.input(&noise()));
    assert!(file.routes().count() >= 24);
    for route in file.routes() {
        let is_usb = route.port.starts_with("USB_");
        let steps = transfer(&file, route).when(is_usb, |steps| {
            steps.dsp("usb streams").output_to("streams")
        });
        let name = format!("{}-{}", route.device, route.port);
        let is_compressed = file.offer(route.device).compressed;
        vm.case(&name, steps, move |case| {
            assert_moved(case, route, is_compressed)
        });
        if is_usb {
            vm.needing(&[Need::Usb]);
        }
    }
    vm.run();
}

#[test]
fn of_the_rb3gen2() {
    all_work(RB3);
}

#[test]
#[ignore = "takes 4 minutes"]
fn of_the_other_boards() {
    BOARDS[1..].iter().for_each(|(board, _)| all_work(board));
}
