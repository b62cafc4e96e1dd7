// SPDX-License-Identifier: GPL-2.0

//! Volume, mute, module parameters, and what else a topology says about its modules.

use std::fmt::Display;

use harness::{opcode, steps::*, Audio, Case, Need, Route, Vm, RB3, REFERENCE, SPEAKER};

const FRAMES: usize = 48_000;
const FIRST: Route = Route::playback(0, SPEAKER);
const SECOND: Route = Route::playback(1, SPEAKER);

/// ALSA cuts the name short, as it does under the C drivers.
const VOLUME: &str = "stream0.vol_ctrl0 MultiMedia1 Playback Volu";
const UNITY: u32 = 0x2000;
const HALF: u32 = UNITY / 2;
const MASTER_GAIN: u32 = 0x0800_1035;
const MUTE: &str = "MultiMedia1 Playback Switch";

const FILTER: u32 = 0x6024;
const FILTER_CONTAINER: u32 = 0x4102;
const TAPS: u32 = 0x0800_111a;
/// The topology's calibration: one set of channels, their mask, and the most taps.
const FILTER_LENGTH: [u32; 4] = [1, 0x1fe, 0, 512];

/// Even samples, so that half of each is exact.
fn noise() -> Audio {
    Audio::noise(1, FRAMES).map16(|sample| (sample & !3) | 2)
}

fn stream(route: Route) -> Stream {
    route.playing("noise").periods(5)
}

fn open_at_unity() -> Pcm {
    pcm().set(VOLUME, UNITY).open(stream(FIRST))
}

/// Checks that the sink has `noise` up to some frame and `changed` soon after, to the end.
fn assert_changed_at_once(case: &Case, changed: &Audio) {
    let sink = case.sink(SPEAKER);
    let sink = sink.slice(sink.find(&noise().slice(0..4)).expect("no start")..sink.frames());
    let at = sink.common_frames(&noise());
    // What was queued at the time is affected too, not only what was written later.
    let queued = case.number("then.appl_ptr");
    assert!(at > 0 && at < queued, "changed at {at} of {queued} frames");
    sink.slice(queued..FRAMES)
        .assert_same(&changed.slice(queued..FRAMES));
}

fn add_volume(vm: &mut Vm) {
    let halved = || noise().map16(|sample| sample / 2);
    vm.raw("noise", &noise());
    let steps = open_at_unity()
        .write(28_800)
        .set(VOLUME, HALF)
        .status("then")
        .write_rest()
        .drain();
    vm.case("volume-while-playing", steps, move |case| {
        assert_changed_at_once(case, &halved())
    });
    for (name, open) in [
        ("open", pcm().set(VOLUME, HALF).open_device(stream(FIRST))),
        ("start", open_at_unity().set(VOLUME, HALF)),
    ] {
        let steps = pcm().switch_on(FIRST).then(open).write(9600).drain();
        vm.case(&format!("volume-before-{name}"), steps, move |case| {
            let sink = case.sink(SPEAKER).trimmed();
            sink.assert_same(&halved().slice(0..9600));
        });
    }
    let steps = open_at_unity()
        .write(24_000)
        .fault(Fault::Refuse.on(opcode::SET_CFG).naming(MASTER_GAIN))
        .events("earlier")
        .set(VOLUME, HALF)
        .outcome_as("set")
        .events("changed")
        .get("kept", VOLUME)
        .write_rest()
        .drain();
    vm.case("volume-refused", steps, |case| {
        assert_ne!(case.value("set"), "ok");
        assert_eq!(case.number("kept"), UNITY as usize);
        assert_eq!(case.value("changed"), "");
        case.sink(SPEAKER).trimmed().assert_same(&noise());
    });
    add_events(vm, "volume", VOLUME, HALF);
    add_events(vm, "route", FIRST, 1);
    let steps = pcm()
        .set(VOLUME, UNITY)
        .set(VOLUME, 65536)
        .outcome_as("high")
        .set(VOLUME, -1)
        .outcome_as("low")
        .get("kept", VOLUME);
    vm.case("volume-out-of-range", steps, |case| {
        assert_eq!([case.value("high"), case.value("low")], ["EINVAL"; 2]);
        assert_eq!(case.number("kept"), UNITY as usize);
    });
}

/// A new value is announced once, and the same value again is not.
fn add_events(vm: &mut Vm, name: &str, control: impl Display, value: impl Display) {
    let control = control.to_string();
    let steps = pcm()
        .set(&control, &value)
        .events("first")
        .set(&control, &value)
        .events("again");
    vm.case(&format!("{name}-events"), steps, move |case| {
        assert_eq!(case.value("first"), control);
        assert_eq!(case.value("again"), "");
    });
}

fn add_mute(vm: &mut Vm) {
    let steps = pcm()
        .get("default", MUTE)
        .then(open_at_unity())
        .write(28_800)
        .set(MUTE, 0)
        .status("then")
        .write_rest()
        .drain()
        .set(MUTE, 1);
    vm.case("mute-while-playing", steps, |case| {
        assert_eq!(case.number("default"), 1);
        assert_changed_at_once(case, &noise().map16(|_| 0));
    });
    add_events(vm, "mute", MUTE, 0);
    let steps = pcm()
        .set(MUTE, 0)
        .then(open_at_unity())
        .write(28_800)
        .set(MUTE, 1)
        .write_rest()
        .drain();
    vm.case("mute-before-open", steps, |case| {
        let heard = case.sink(SPEAKER).trimmed().assert_run_of(&noise());
        assert!(heard.start >= 4800 && heard.end == FRAMES, "{heard:?}");
    });
}

fn add_parameter(vm: &mut Vm, name: &str, id: u32, size: usize) {
    let control = format!("MultiMedia2 Filter {name}");
    let value = |seed| Audio::noise(seed, size / 4).to_raw(harness::Format::S16);
    let [cached, live] = [1, 2].map(|seed| {
        vm.file(&format!("{name}{seed}"), &value(seed));
        value(seed)
    });
    let steps = pcm()
        .set_bytes(&control, format!("{name}1"))
        .get("closed", &control)
        .open(stream(SECOND))
        .write(24_000)
        .save_state("opened")
        .set_bytes(&control, format!("{name}2"))
        .write(4800)
        .save_state("changed")
        .get("open", &control)
        .write_rest()
        .drain()
        .close()
        .get("kept", &control);
    vm.case(&format!("parameter-{name}"), steps, move |case| {
        assert!(case.bytes("closed") == cached);
        assert!(case.state("opened").parameter(FILTER, id) == cached);
        assert!(case.state("changed").parameter(FILTER, id) == live);
        assert!(case.bytes("open") == live && case.bytes("kept") == live);
        assert!(case.count(opcode::GET_CFG) > 0, "the DSP was not asked");
        assert_eq!(case.was_set(id), size <= 512, "in band");
        case.sink(SPEAKER).trimmed().assert_same(&noise());
    })
    .needing(&[Need::Parameters]);
}

/// Values that a real filter takes. No control has written the length, so it comes from the DSP.
fn add_read_back(vm: &mut Vm) {
    let fade = [1u32, 0x1fe, 0, 1, 37].map(u32::to_le_bytes).concat();
    vm.file("fade", &fade);

    let steps = pcm()
        .open(stream(SECOND))
        .write(4800)
        .set_bytes("MultiMedia2 Filter Crossfade", "fade")
        .get("length", "MultiMedia2 Filter Length")
        .get("fade", "MultiMedia2 Filter Crossfade");
    vm.case("read-back", steps, move |case| {
        let length = FILTER_LENGTH.map(u32::to_le_bytes).concat();
        assert_eq!([case.bytes("length"), case.bytes("fade")], [length, fade]);
        assert_eq!(case.count(opcode::GET_CFG), 2);
    });
}

/// A card with parameter controls maps memory as it is bound. Whatever the DSP makes of that, the
/// card comes, and a parameter that needs the memory arrives.
fn add_faults_while_binding(vm: &mut Vm) {
    let on_map = |fault: Fault| script().fault(fault.on("map"));
    let play = pcm().open(stream(FIRST)).write_rest().drain();
    let play_filtered = pcm()
        .unroute()
        .set_bytes("MultiMedia2 Filter Taps", "Taps1")
        .open(stream(SECOND))
        .write(24_000)
        .save_state("opened");
    for (name, fault, recovery) in [
        ("refused", on_map(Fault::Refuse), script()),
        ("unanswered", on_map(Fault::Drop), script()),
        ("crashed", on_map(Fault::Crash), script()),
        ("crashing", call("begin_crash"), call("end_crash")),
    ] {
        let taps = harness::read(&vm.data().join("Taps1"));
        let steps = call("unbind_card")
            .then(fault)
            .call("bind_card")
            .then(recovery)
            .await_card()
            .then(&play)
            .mark("parameter")
            .then(&play_filtered);
        vm.case(&format!("binding-{name}"), steps, move |case| {
            case.sink(SPEAKER).trimmed().assert_same(&noise());
            assert!(case.state("opened").parameter(FILTER, TAPS) == taps);
        })
        .needing(&[Need::Parameters]);
    }
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = Vm::new(RB3);
    add_volume(&mut vm);
    vm.run();
}

#[test]
fn on_the_reference_topology() {
    let mut vm = Vm::new(REFERENCE);
    add_volume(&mut vm);
    add_mute(&mut vm);
    let steps = pcm().open(stream(SECOND)).write(4800).drain();
    vm.case("calibration-and-containers", steps, |case| {
        let state = case.at_first_sample();
        assert_eq!(state.instance_of(0x0700_1022), FILTER);
        assert_eq!(state.words(FILTER, 0x0800_105f), FILTER_LENGTH);

        let property = |id| state.container_words(FILTER_CONTAINER, id);
        assert_eq!(property(0x0800_1013), Some(vec![16_384]), "stack");
        assert_eq!(property(0x0800_1a9e), Some(vec![3]), "priority");
        assert_eq!(property(0x0800_1174), Some(vec![1]), "heap");
        assert_eq!(property(0x0800_1a9b), Some(vec![1, 1000]), "frame size");
        assert_eq!(state.container_words(0x4002, 0x0800_1a9e), None);
    })
    .needing(&[Need::Parameters]);
    add_read_back(&mut vm);
    add_parameter(&mut vm, "Crossfade", 0x0800_151d, 20);
    add_parameter(&mut vm, "Taps", TAPS, 8192);
    let control = "MultiMedia2 Filter Crossfade";
    add_events(&mut vm, "parameter", control, "@/in/data/Crossfade1");
    add_faults_while_binding(&mut vm);
    vm.run();
}
