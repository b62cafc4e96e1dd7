// SPDX-License-Identifier: GPL-2.0

//! Where the drivers' picture of the DSP could go wrong, through ASoC. The core's tests have more.

use harness::{
    opcode, steps::*, Audio, Case, Need, Route, Vm, HDK, HEADPHONES, MICROPHONE, REFERENCE, SPEAKER,
};

use crate::compress::media;

const FIRST: Route = Route::playback(0, SPEAKER);
const SECOND: Route = Route::playback(1, SPEAKER);
const COMPRESS: Route = Route::playback(4, SPEAKER);
const PERIOD: usize = 4800;
const FRAMES: usize = 8 * PERIOD;

fn noise() -> Audio {
    // A mixer limits what comes near full scale.
    Audio::noise(1, FRAMES).map16(|sample| (sample / 2) | 1)
}

fn played_afterwards(case: &Case) {
    let heard = case.phase("afterwards").sink(SPEAKER).trimmed();
    heard.assert_same(&noise());
}

fn add_sleep(vm: &mut Vm) {
    let steps = pcm()
        .open(FIRST.playing("/dev/zero"))
        .write(4 * PERIOD)
        .pause()
        .open(SECOND.playing("/dev/zero").periods(16))
        .write(16 * PERIOD)
        .run("system-sleep")
        .prepare()
        .mark("afterwards")
        .play_from(data("noise"))
        .write_rest()
        .drain();
    vm.case("sleep-beside-a-paused-stream", steps, played_afterwards);
}

fn add_parameters(vm: &mut Vm) {
    let length = "MultiMedia2 Filter Length";
    let calibration = [1u32, 0x1fe, 0, 512].map(u32::to_le_bytes).concat();
    vm.file("zeroes", &[0; 16]);
    let playing = pcm()
        .open(SECOND.playing("noise"))
        .write(4 * PERIOD)
        .run("alsactl -U -f saved restore 0")
        .set_bytes(length, "zeroes")
        .get("restored", length)
        .close()
        .open(SECOND.stream())
        .get("reopened", length);
    let steps = switch_on(SECOND)
        .then(pcm().get("idle", length))
        .run("alsactl -f saved store 0")
        .then(playing);
    vm.case("restore-while-playing", steps, move |case| {
        for label in ["idle", "restored", "reopened"] {
            assert_eq!(case.bytes(label), calibration, "{label}");
        }
    });

    const CROSSFADE: u32 = 0x0800_151d;
    vm.file("nonsense", &[0xff; 20]);
    let steps = pcm()
        .set_bytes("MultiMedia2 Filter Crossfade", "nonsense")
        .fault(Fault::Refuse.on("any").naming(CROSSFADE).status(2).always())
        .mark("afterwards")
        .open(SECOND.playing("noise"))
        .write_rest()
        .drain()
        .close()
        .clear_faults()
        .get("kept", "MultiMedia2 Filter Crossfade");
    vm.case("parameter-refused-at-open", steps, |case| {
        played_afterwards(case);
        assert_eq!(case.bytes("kept"), [0; 20]);
    });
}

fn add_lost_replies(vm: &mut Vm) {
    let steps = pcm()
        .open(FIRST.playing("noise"))
        .write(4 * PERIOD)
        .pause()
        .fault(Fault::Drop.on("close"))
        .switch_off(FIRST)
        .outcome_as("off")
        .switch_on(FIRST)
        .release()
        .write_rest()
        .drain();
    vm.case("unlinking-unanswered", steps, |case| {
        assert_eq!(case.value("off"), "ETIMEDOUT");
        case.sink(SPEAKER).without_silence().assert_same(&noise());
    });

    // The first buffers come back when the second parameters have buffers of their own.
    let steps = pcm()
        .fault(Fault::Delay.on("write").ms(600).times(4))
        .open(SECOND.playing("/dev/zero"))
        .write(4 * PERIOD)
        .drop()
        .params()
        .fault(Fault::Delay.on("write").ms(3000).times(4))
        .write(4 * PERIOD)
        .sleep_ms(1200)
        .status("late");
    vm.case("replies-from-before-hw-params", steps, |case| {
        assert!(case.count(opcode::WRITE_DONE) >= 4);
        assert_eq!(case.value("late.state"), "RUNNING");
        assert_eq!(case.number("late.hw_ptr"), 0);
    });
}

fn add_waiting_neighbour(vm: &mut Vm) {
    let cut = FRAMES / 2;
    vm.file("one.wav", &noise().slice(0..cut).to_wav(16));
    vm.file("two.wav", &noise().slice(cut..FRAMES).to_wav(16));
    let other = Route::playback(1, HEADPHONES);
    let neighbour = script()
        .fault(Fault::Ignore.on("open"))
        .then(pcm().open_device(other).outcome_as("open"))
        .output_to("/run/neighbour")
        .in_background();
    let album = offload()
        .open()
        .load("one.wav")
        .geometry(8192, 4)
        .params()
        .metadata()
        .fill()
        .start()
        .meanwhile(neighbour)
        .meanwhile(script().eventually("has_had_a_fault"))
        .write_rest()
        .next_track()
        .load("two.wav")
        .params()
        .metadata()
        .partial_drain()
        .write_rest()
        .run("test ! -s /run/neighbour")
        .drain();
    let steps = switch_on(other)
        .call("count_faults")
        .then(album.on_route(COMPRESS))
        .eventually("test -s /run/neighbour")
        .run("cat /run/neighbour");
    vm.case("album-beside-an-unanswered-open", steps, |case| {
        assert_eq!(case.value("open"), "ETIMEDOUT");
        case.sink(SPEAKER).without_silence().assert_same(&noise());
    });
}

/// The write sleeps for longer than the drivers wait for a route.
fn add_long_wait(vm: &mut Vm) {
    const THREE_SECONDS: usize = 24_000;
    let stream = SECOND.playing("/dev/zero").rate(8000).channels(1);
    let steps = pcm()
        .open(stream.period(THREE_SECONDS).periods(3))
        .wake_for(2 * THREE_SECONDS)
        .write(5 * THREE_SECONDS)
        .status("woken");
    vm.case("six-seconds-between-wake-ups", steps, |case| {
        assert_eq!(case.value("woken.state"), "RUNNING");
        assert_eq!(case.number("woken.appl_ptr"), 5 * THREE_SECONDS);
    });
}

fn add_hostless_pause(vm: &mut Vm) {
    let (source, sink) = (Route::capture(7, MICROPHONE), Route::playback(7, SPEAKER));
    let listen = |phase| {
        pcm()
            .sleep_ms(100)
            .mark(phase)
            .sleep_ms(200)
            .mark("between")
    };
    let steps = pcm()
        .open(source.stream().manual())
        .open(sink.playing("/dev/zero").manual())
        .write(1)
        .start()
        .select(source)
        .start()
        .pause()
        .then(listen("one-paused"))
        .select(sink)
        .pause()
        .then(listen("both-paused"))
        .release()
        .then(listen("released"));
    vm.case("hostless-pause", steps, |case| {
        let phases = ["one-paused", "both-paused", "released"];
        let sounded = phases.map(|phase| case.phase(phase).sounded(SPEAKER));
        assert_eq!(sounded, [true, false, true]);
    });
}

#[test]
fn on_the_reference_topology() {
    let mut vm = Vm::new(REFERENCE);
    vm.raw("noise", &noise())
        .input(&Audio::noise(2, 10 * 48_000));
    vm.functions(include_str!("healing/functions.sh"));
    add_sleep(&mut vm);
    add_parameters(&mut vm);
    add_lost_replies(&mut vm);
    add_waiting_neighbour(&mut vm);
    add_long_wait(&mut vm);
    add_hostless_pause(&mut vm);
    vm.run();
}

/// A buffer lasts 16 seconds here, and without a renderer the DSP says nothing meanwhile.
#[test]
fn a_short_loss_of_the_route_in_a_long_buffer() {
    let mut vm = Vm::new(HDK);
    vm.option("--clock", "lockstep").all_need(&[Need::Codecs]);
    let song = Audio::tone(1000.0, 48_000, 2, 40 * 48_000).map16(|sample| sample);
    media::encode(&mut vm, "long.mp3", &song, "-b:a 64k");
    let steps = offload()
        .open()
        .load("long.mp3")
        .geometry(128 << 10, 2)
        .params()
        .fill()
        .start()
        .sleep_ms(5500)
        .meanwhile(pcm().switch_off(COMPRESS))
        .stamp()
        .sleep_ms(300)
        .meanwhile(pcm().switch_on(COMPRESS))
        .mark("afterwards")
        .await_frames(SPEAKER, 2 * PERIOD)
        .pause();
    vm.case("unrouted", steps.on_route(COMPRESS), |case| {
        let heard = case.phase("afterwards").sink(SPEAKER).trimmed();
        assert!(heard.slice(0..PERIOD).tone_in(0, 1000.0).1 > 0.9);
    });
    vm.run();
}
