// SPDX-License-Identifier: GPL-2.0

//! What goes wrong on boards. A normal stream follows each case.
//!
//! `make test-failures` runs all cases on the debug kernel, which is too slow for `make test`.

#[path = "failures/endurance.rs"]
mod endurance;
#[path = "failures/refusals.rs"]
mod refusals;
#[path = "failures/replies.rs"]
mod replies;
#[path = "failures/restarts.rs"]
mod restarts;
#[path = "failures/start_up.rs"]
mod start_up;
#[path = "failures/timing.rs"]
mod timing;
#[path = "failures/unbinding.rs"]
mod unbinding;

use harness::{
    is_c_stack, steps::*, topology, Audio, Case, Route, Vm, HDK, MICROPHONE, REFERENCE, SPEAKER,
};

const PERIOD: usize = 4800;
const RING: usize = 4 * PERIOD;
const COMPRESS: Route = Route::playback(4, SPEAKER);

/// One period, for a stream that only has to show that it works.
fn short() -> Audio {
    Audio::noise(1, PERIOD)
}

/// What sources produce, and what is played by a stream that something happens to.
fn long() -> Audio {
    Audio::noise(2, 10 * RING)
}

/// A boot, and two routes of its topology.
struct Board {
    vm: Vm<'static>,
    speaker: Route<'static>,
    microphone: Route<'static>,
}

impl Board {
    fn new(mut vm: Vm<'static>, playback: u32, capture: u32) -> Self {
        vm.input(&long());
        vm.raw("short", &short()).raw("long", &long());
        vm.file("long.wav", &long().to_wav(16));
        vm.functions(include_str!("failures/functions.sh"));
        vm.functions(include_str!("failures/servers.sh"));
        vm.functions(include_str!("failures/drivers.sh"));
        vm.file("pipewire.conf", include_bytes!("failures/pipewire.conf"));
        Self {
            vm,
            speaker: Route::playback(playback, SPEAKER),
            microphone: Route::capture(capture, MICROPHONE),
        }
    }

    fn shipped() -> Self {
        Self::new(Vm::new(HDK), 0, 2)
    }

    /// Has seven playback front ends, DisplayPorts, and an I2S port with a bit clock.
    fn with_many_ports() -> Self {
        let mut vm = Vm::new(REFERENCE);
        vm.option("--topology", topology("back-ends")).dts(
            r#"&q6apmbedai {
                dai@12 { reg = <18>; clocks = <&q6prmcc 3 1>; clock-names = "bclk"; };
            };"#,
        );
        Self::new(vm, 3, 7)
    }

    /// The speaker's stream, with the long sound.
    fn playing(&self) -> Stream<'static> {
        self.speaker.playing("long")
    }

    fn recording(&self) -> Stream<'static> {
        self.microphone.recording("raw")
    }

    /// Adds a case after which the DSP must be left with nothing, and play as usual.
    fn case(
        &mut self,
        name: &str,
        steps: impl Into<Script>,
        check: impl FnOnce(&Case) + 'static,
    ) -> &mut Vm<'static> {
        let steps = script()
            .export("SPEAKER", self.speaker)
            .export("PLAYBACK", self.speaker.device)
            .export("MICROPHONE", self.microphone)
            .export("CAPTURE", self.microphone.device)
            .then(steps)
            .call("carry_on");
        self.vm.case(name, steps, |case| {
            check(case);
            assert_played_short(&case.phase("afterwards"), SPEAKER);
            case.state("left").assert_no_graph();
        })
    }
}

/// Plays the short sound on a stream that is prepared.
fn play_short() -> Pcm {
    pcm().play_from("short").write_rest().drain()
}

/// Saves what `is_the_same_card` compares with.
fn note_identity() -> Script {
    call("identity").output_to("before")
}

#[track_caller]
fn assert_played_short(case: &Case, port: &str) {
    let heard = case.sink(port).trimmed();
    // The C drivers can play on into old audio after a drain, which is no case's subject here.
    let end = if is_c_stack() { PERIOD } else { usize::MAX };
    let heard = heard.slice(0..end.min(heard.frames()));
    heard.assert_same(&short());
}

#[track_caller]
fn assert_no_error(case: &Case) {
    assert!(!case.log().contains("<3>"), "an error was logged");
}

/// The drivers of both stacks log every command that they give up on.
#[track_caller]
fn assert_no_timeout(case: &Case) {
    let mut log = case.log();
    // The C drivers lose every reply while they probe, which is the subject of another case.
    if let Some(probe) = log.find("Adding APR/GPR dev").filter(|_| is_c_stack()) {
        log.truncate(probe);
    }
    for sign in ["ETIMEDOUT", "Error(110)", "-110", "timeout"] {
        assert!(!log.contains(sign), "{sign} was logged");
    }
}

#[test]
fn restarts_and_unbinding() {
    let mut board = Board::shipped();
    restarts::add_cases(&mut board);
    unbinding::add_cases(&mut board);
    board.vm.run();
}

#[test]
fn start_up_refusals_and_bad_replies() {
    let mut board = Board::with_many_ports();
    start_up::add_cases(&mut board);
    refusals::add_cases(&mut board);
    replies::add_cases(&mut board);
    board.vm.run();
}

#[test]
#[ignore = "takes a minute or more"]
fn sound_servers_periods_and_sleep() {
    let mut board = Board::shipped();
    timing::add_cases(&mut board);
    refusals::add_compress_cases(&mut board);
    board.vm.run();
}

#[test]
#[ignore = "takes 3 minutes"]
fn a_sample_under_the_checkers() {
    let mut board = Board::shipped();
    restarts::add_cases(&mut board);
    unbinding::add_cases(&mut board);
    timing::add_cases(&mut board);
    refusals::add_lack_of_memory(&mut board);
    board.vm.option("--kernel", "debug").keep_only(&[
        "held-open-channel",
        "compress-held-open-domain",
        "unbound-audioreach_apm",
        "modules-unloaded",
        "sleep-paused",
        "closed-without-memory",
    ]);
    board.vm.run();
}
