// SPDX-License-Identifier: GPL-2.0

//! Volume, mute, module parameters, and what else a topology says about its modules.

use harness::{opcode, Audio, Case, Need, Route, Vm, RB3, REFERENCE, SPEAKER};

const FRAMES: usize = 48_000;
const FIRST: Route = Route::playback(0, SPEAKER);
const SECOND: Route = Route::playback(1, SPEAKER);
const NOISE: &str = "file=/in/data/noise periods=5";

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
    let open = format!("set {VOLUME} = {UNITY}; {} {NOISE}", FIRST.open());
    let halved = || noise().map16(|sample| sample / 2);
    vm.raw("noise", &noise());
    vm.case(
        "volume-while-playing",
        &format!("pcmctl '{open}; write 28800; set {VOLUME} = {HALF}; status then; write; drain'"),
        move |case| assert_changed_at_once(case, &halved()),
    );
    for (name, steps) in [
        (
            "open",
            format!("set {VOLUME} = {HALF}; open playback 0 {NOISE}"),
        ),
        ("start", format!("{open}; set {VOLUME} = {HALF}")),
    ] {
        vm.case(
            &format!("volume-before-{name}"),
            &format!("pcmctl 'set {FIRST} = 1; {steps}; write 9600; drain'"),
            move |case| {
                let sink = case.sink(SPEAKER).trimmed();
                sink.assert_same(&halved().slice(0..9600));
            },
        );
    }
    vm.case(
        "volume-refused",
        &format!(
            "pcmctl '{open}; write 24000
                sh dspctl fault refuse {:#x} naming={MASTER_GAIN:#x}
                events earlier; try set set {VOLUME} = {HALF}; events changed; get kept {VOLUME}
                write; drain'",
            opcode::SET_CFG
        ),
        |case| {
            assert_ne!(case.value("set"), "ok");
            assert_eq!(case.number("kept"), UNITY as usize);
            assert_eq!(case.value("changed"), "");
            case.sink(SPEAKER).trimmed().assert_same(&noise());
        },
    );
    add_events(vm, "volume", VOLUME, &HALF.to_string());
    add_events(vm, "route", FIRST.to_string(), "1");
    vm.case(
        "volume-out-of-range",
        &format!(
            "pcmctl 'set {VOLUME} = {UNITY}; try high set {VOLUME} = 65536
                try low set {VOLUME} = -1; get kept {VOLUME}'"
        ),
        |case| {
            assert_eq!([case.value("high"), case.value("low")], ["EINVAL"; 2]);
            assert_eq!(case.number("kept"), UNITY as usize);
        },
    );
}

/// A new value is announced once, and the same value again is not.
fn add_events(vm: &mut Vm, name: &str, control: impl Into<String>, value: &str) {
    let control = control.into();
    let set = format!("set {control} = {value}");
    vm.case(
        &format!("{name}-events"),
        &format!("pcmctl '{set}; events first; {set}; events again'"),
        move |case| {
            assert_eq!(case.value("first"), control);
            assert_eq!(case.value("again"), "");
        },
    );
}

fn add_mute(vm: &mut Vm) {
    let open = format!("set {VOLUME} = {UNITY}; {} {NOISE}", FIRST.open());
    vm.case(
        "mute-while-playing",
        &format!(
            "pcmctl 'get default {MUTE}; {open}; write 28800; set {MUTE} = 0; status then
                write; drain; set {MUTE} = 1'"
        ),
        |case| {
            assert_eq!(case.number("default"), 1);
            assert_changed_at_once(case, &noise().map16(|_| 0));
        },
    );
    add_events(vm, "mute", MUTE, "0");
    vm.case(
        "mute-before-open",
        &format!("pcmctl 'set {MUTE} = 0; {open}; write 28800; set {MUTE} = 1; write; drain'"),
        |case| {
            let heard = case.sink(SPEAKER).trimmed().assert_run_of(&noise());
            assert!(heard.start >= 4800 && heard.end == FRAMES, "{heard:?}");
        },
    );
}

fn add_parameter(vm: &mut Vm, name: &str, id: u32, size: usize) {
    let control = format!("MultiMedia2 Filter {name}");
    let value = |seed| Audio::noise(seed, size / 4).to_raw(harness::Format::S16);
    let [cached, live] = [1, 2].map(|seed| {
        vm.file(&format!("{name}{seed}"), &value(seed));
        value(seed)
    });
    vm.case(
        &format!("parameter-{name}"),
        &format!(
            "pcmctl 'set {control} = @/in/data/{name}1; get closed {control}
                {} {NOISE}; write 24000; sh dspctl state >opened
                set {control} = @/in/data/{name}2; write 4800; sh dspctl state >changed
                get open {control}; write; drain; close; get kept {control}'",
            SECOND.open()
        ),
        move |case| {
            assert!(case.bytes("closed") == cached);
            assert!(case.state("opened").parameter(FILTER, id) == cached);
            assert!(case.state("changed").parameter(FILTER, id) == live);
            assert!(case.bytes("open") == live && case.bytes("kept") == live);
            assert!(case.count(opcode::GET_CFG) > 0, "the DSP was not asked");
            assert_eq!(case.was_set(id), size <= 512, "in band");
            case.sink(SPEAKER).trimmed().assert_same(&noise());
        },
    )
    .needing(&[Need::Parameters]);
}

/// Values that a real filter takes. No control has written the length, so it comes from the DSP.
fn add_read_back(vm: &mut Vm) {
    let fade = [1u32, 0x1fe, 0, 1, 37].map(u32::to_le_bytes).concat();
    vm.file("fade", &fade);
    let script = format!(
        "pcmctl '{} {NOISE}; write 4800; set MultiMedia2 Filter Crossfade = @/in/data/fade
            get length MultiMedia2 Filter Length; get fade MultiMedia2 Filter Crossfade'",
        SECOND.open()
    );
    vm.case("read-back", &script, move |case| {
        let length = FILTER_LENGTH.map(u32::to_le_bytes).concat();
        assert_eq!([case.bytes("length"), case.bytes("fade")], [length, fade]);
        assert_eq!(case.count(opcode::GET_CFG), 2);
    });
}

/// A card with parameter controls maps memory as it is bound. Whatever the DSP makes of that, the
/// card comes, and a parameter that needs the memory arrives.
fn add_faults_while_binding(vm: &mut Vm) {
    for (name, fault, recovery) in [
        ("refused", "dspctl fault refuse map", "true"),
        ("unanswered", "dspctl fault drop map", "true"),
        ("crashed", "dspctl fault crash map", "true"),
        ("crashing", "begin_crash", "end_crash"),
    ] {
        let script = format!(
            "echo sound >$(card_driver)/unbind; {fault}
            echo sound >$(card_driver)/bind; {recovery}; dspctl wait
            pcmctl '{} {NOISE}; write; drain'
            dspctl mark $CASE.parameter
            pcmctl 'unroute; set MultiMedia2 Filter Taps = @/in/data/Taps1
                {} {NOISE}; write 24000; sh dspctl state >opened'",
            FIRST.open(),
            SECOND.open()
        );
        let taps = harness::read(&vm.data().join("Taps1"));
        vm.case(&format!("binding-{name}"), &script, move |case| {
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
    vm.case(
        "calibration-and-containers",
        &format!("pcmctl '{} {NOISE}; write 4800; drain'", SECOND.open()),
        |case| {
            let state = case.at_first_sample();
            assert_eq!(state.instance_of(0x0700_1022), FILTER);
            assert_eq!(state.words(FILTER, 0x0800_105f), FILTER_LENGTH);

            let property = |id| state.container_words(FILTER_CONTAINER, id);
            assert_eq!(property(0x0800_1013), Some(vec![16_384]), "stack");
            assert_eq!(property(0x0800_1a9e), Some(vec![3]), "priority");
            assert_eq!(property(0x0800_1174), Some(vec![1]), "heap");
            assert_eq!(property(0x0800_1a9b), Some(vec![1, 1000]), "frame size");
            assert_eq!(state.container_words(0x4002, 0x0800_1a9e), None);
        },
    )
    .needing(&[Need::Parameters]);
    add_read_back(&mut vm);
    add_parameter(&mut vm, "Crossfade", 0x0800_151d, 20);
    add_parameter(&mut vm, "Taps", TAPS, 8192);
    let control = "MultiMedia2 Filter Crossfade";
    add_events(&mut vm, "parameter", control, "@/in/data/Crossfade1");
    add_faults_while_binding(&mut vm);
    vm.run();
}
