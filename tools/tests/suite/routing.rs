// SPDX-License-Identifier: GPL-2.0

//! Switching, splitting and mixing.

use harness::{
    steps::*, topology, Audio, Case, Need, Route, Vm, HDK, HEADPHONES, MICROPHONE, REFERENCE,
    SPEAKER,
};

const FRAMES: usize = 48_000;

fn noise() -> Audio {
    // A mixer limits what comes near full scale.
    Audio::noise(1, FRAMES).map16(|sample| (sample / 2) | 1)
}

fn boot(board: &str) -> Vm<'static> {
    let mut vm = Vm::new(board);
    vm.raw("noise", &noise())
        .input(&Audio::noise(2, 8 * FRAMES));
    vm
}

/// Keeps half a second queued, which is plenty for a step in the middle of a stream.
fn stream(route: Route) -> Stream {
    route.playing("noise").periods(5)
}

fn played_whole(case: &Case, port: &str) {
    case.sink(port).trimmed().assert_same(&noise());
}

fn add_switching(vm: &mut Vm) {
    let new = Route::playback(0, SPEAKER);
    let other = Route::playback(1, SPEAKER);
    let play = || pcm().open_device(stream(new)).write_rest().drain();
    let steps = pcm()
        .switch_on(other)
        .switch_on(new)
        .get("both", other)
        .switch_off(other)
        .get("kept", new)
        .then(play());
    vm.case("other-switch-off", steps, |case| {
        assert_eq!((case.number("both"), case.number("kept")), (1, 1));
        played_whole(case, SPEAKER);
    });
    let steps = switch_on(new)
        .run("alsactl -f saved store 0")
        .then(pcm().unroute().switch_on(other))
        .run("alsactl -U -f saved restore 0")
        .then(pcm().get("other", other).then(play()));
    vm.case("alsactl-restore", steps, |case| {
        assert_eq!(case.number("other"), 0);
        played_whole(case, SPEAKER);
    });

    let (first, second) = (
        Route::capture(2, MICROPHONE),
        Route::capture(2, "TX_CODEC_DMA_TX_3"),
    );
    let steps = pcm()
        .open(first.recording("raw").periods(8))
        .read(4800)
        .switch_off(first)
        .switch_on(second)
        .save_state("after")
        .read(43_200);
    vm.case("reroute-capture", steps, |case| {
        // Each source plays the input from its start.
        let (input, raw) = (Audio::noise(2, FRAMES), case.recording("raw"));
        let switched = raw.common_frames(&input);
        assert!((4800..FRAMES).contains(&switched), "{switched}");
        let rest = raw.slice(switched..FRAMES).trimmed();
        rest.assert_run_of(&input);
        assert_eq!(case.state("after").subgraphs().len(), 2);
    });
}

/// Pull mode goes round its ring until it is stopped.
fn began_whole(case: &Case, port: &str) {
    let sink = case.sink(port).trimmed();
    sink.slice(0..FRAMES).assert_same(&noise());
}

/// Adds cases in which a front end with no splitter has two routes on.
fn add_lack_of_a_splitter(vm: &mut Vm, first: Route<'static>, second: Route<'static>) {
    let steps = pcm()
        .open(stream(first))
        .write(24_000)
        .switch_on(second)
        .write_rest()
        .drain();
    vm.case("split-while-playing", steps, move |case| {
        began_whole(case, first.port);
        assert!(!case.sounded(second.port));
    });
    for (name, switches) in [("latest", vec![second]), ("again", vec![first, second])] {
        let steps = pcm()
            .each(switches, Pcm::switch_on)
            .open(stream(first))
            .write_rest()
            .drain()
            .close()
            .save_state("after");
        vm.case(&format!("split-at-open-{name}"), steps, move |case| {
            began_whole(case, first.port);
            assert!(!case.sounded(second.port));
            case.state("after").assert_no_graph();
        });
    }
}

/// Adds cases in which two front ends are routed to a back end with no mixer.
fn add_lack_of_a_mixer(vm: &mut Vm, first: Route<'static>, second: Route<'static>) {
    let port = first.port;
    let steps = pcm()
        .open(first.playing("noise").periods(10))
        .write(24_000)
        .start()
        .open(stream(second).manual())
        .write(4800)
        .start()
        .outcome_as("second")
        .select(first)
        .write_rest()
        .drain()
        .mark("then")
        .select(second)
        .start()
        .drain();
    vm.case("mix-while-playing", steps, move |case| {
        assert_eq!(case.value("second"), "EBUSY");
        assert!(case.log().contains("no mixer with a free input"));
        played_whole(case, port);
        let then = case.phase("then").sink(port).trimmed();
        then.assert_same(&noise().slice(0..4800));
    });
    let steps = pcm()
        .open(stream(first))
        .open(stream(second))
        .write_rest()
        .drain()
        .mark("first")
        .select(first)
        .write_rest()
        .drain()
        .close()
        .mark("again")
        .select(second)
        .prepare()
        .play_from("noise")
        .write_rest()
        .drain();
    vm.case("mix-taken-in-turn", steps, move |case| {
        for phase in [case, &case.phase("first"), &case.phase("again")] {
            played_whole(phase, port);
        }
        assert_eq!(case.complaints(), [""; 0]);
    });
    let steps = pcm()
        .open(stream(first))
        .open(stream(second).manual())
        .write(4800)
        .fault(Fault::Refuse.on("close"))
        .start()
        .outcome_as("refused")
        .start()
        .write_rest()
        .drain();
    vm.case("mix-old-link-stays", steps, move |case| {
        assert_eq!(case.value("refused"), "EIO");
        played_whole(case, port);
    });
}

#[test]
fn on_a_shipped_topology() {
    let mut vm = boot(HDK);
    add_switching(&mut vm);
    let speaker = Route::playback(0, SPEAKER);
    add_lack_of_a_splitter(&mut vm, speaker, Route::playback(0, HEADPHONES));
    add_lack_of_a_mixer(&mut vm, speaker, Route::playback(1, SPEAKER));
    vm.run();
}

/// One channel of stereo, on both.
fn channel(audio: &Audio, index: usize) -> Audio {
    Audio::from_fn(audio.rate, 2, audio.frames(), |frame, _| {
        audio.samples[2 * frame + index]
    })
}

#[test]
fn with_splitters_and_mixers() {
    let mut vm = boot(REFERENCE);
    add_switching(&mut vm);
    let (speaker, headphones) = (Route::playback(0, SPEAKER), Route::playback(0, HEADPHONES));

    let steps = pcm()
        .switch_on(headphones)
        .open(stream(speaker))
        .write_rest()
        .drain();
    vm.case("split", steps, |case| {
        played_whole(case, SPEAKER);
        played_whole(case, HEADPHONES);
    });
    let steps = pcm()
        .open(stream(speaker))
        .write(24_000)
        .switch_on(headphones)
        .write(14_400)
        .switch_off(headphones)
        .write_rest()
        .drain();
    vm.case("second-sink-comes-and-goes", steps, |case| {
        played_whole(case, SPEAKER);
        case.sink(HEADPHONES).trimmed().assert_run_of(&noise());
    });

    vm.raw("left", &noise().only(0));
    vm.raw("right", &noise().only(1).slice(0..9600));
    let second = Route::playback(1, SPEAKER);
    let mix = |joining: Stream| {
        pcm()
            .open(joining.manual())
            .write_rest()
            .open(speaker.playing("left").periods(5))
            .write(28_800)
            .select(second)
            .start()
            .select(speaker)
            .write_rest()
            .drain()
    };
    vm.case("mix", mix(second.playing("right")), |case| {
        let both = case.sink(SPEAKER).trimmed();
        channel(&both, 0).assert_same(&channel(&noise(), 0));
        let right = channel(&both, 1).trimmed();
        right.assert_same(&channel(&noise(), 1).slice(0..9600));
    });
    vm.raw("tone", &Audio::tone(1000.0, 44_100, 2, 8820).only(1));

    let steps = mix(second.playing("tone").rate(44_100));
    vm.case("mix-two-rates", steps, |case| {
        let both = case.sink(SPEAKER).trimmed();
        channel(&both, 0).assert_same(&channel(&noise(), 0));
        let (_, share) = channel(&both, 1)
            .trimmed()
            .slice(1000..5800)
            .tone_in(0, 1000.0);
        assert!(share > 0.99, "{share}");
    })
    .needing(&[Need::Resampler]);

    let (read, push) = (Route::capture(2, MICROPHONE), Route::capture(6, MICROPHONE));
    let steps = pcm()
        .open(read.recording("first").periods(8))
        .read(4800)
        .open(push.recording("second").periods(8))
        .read(9600)
        .close()
        .select(read)
        .read(19_200);
    vm.case("two-recorders", steps, |case| {
        let input = Audio::noise(2, 8 * FRAMES);
        assert_eq!(case.recording("first").assert_run_of(&input), 0..24_000);
        case.recording("second").trimmed().assert_run_of(&input);
    });

    let pull = |port| Route::playback(3, port);
    add_lack_of_a_splitter(&mut vm, pull(SPEAKER), pull(HEADPHONES));
    let i2s = |device| Route::playback(device, "PRIMARY_MI2S_RX");
    add_lack_of_a_mixer(&mut vm, i2s(0), i2s(1));
    vm.run();
}

#[test]
fn beside_display_ports_and_speaker_protection() {
    let mut vm = boot(REFERENCE);
    vm.option("--topology", topology("back-ends"));
    let routes = [
        Route::playback(0, "DISPLAY_PORT_RX_0"),
        Route::playback(1, "DISPLAY_PORT_RX_1"),
        Route::playback(4, HEADPHONES),
    ];
    let [first, second, third] = routes;
    let started = pcm()
        .each(routes, |steps, route| {
            steps.open(stream(route).manual()).write(24_000)
        })
        .start()
        .select(second)
        .start()
        .select(first)
        .start();
    let steps = started
        .write(4800)
        .select(third)
        .write(4800)
        .select(second)
        .close()
        .each([first, third], |steps, route| {
            steps.select(route).write(9600)
        })
        .each([first, third], |steps, route| {
            steps.select(route).write_rest()
        })
        .drain()
        .select(first)
        .drain()
        .outcome_as("end");
    vm.case("one-of-three-stops", steps, move |case| {
        assert_eq!(case.value("end"), "ok");
        played_whole(case, routes[0].port);
        played_whole(case, routes[2].port);
        let stopped = case.sink(routes[1].port).trimmed().assert_run_of(&noise());
        assert!(stopped.start == 0 && stopped.end <= 24_000, "{stopped:?}");
    });
    let steps = pcm()
        .open(Route::capture(7, "WSA_CODEC_DMA_TX_0"))
        .start()
        .open(stream(Route::playback(3, SPEAKER)))
        .write(24_000)
        .save_state("playing")
        .write_rest()
        .drain();
    vm.case("speaker-protection", steps, |case| {
        const MODULE_ENABLE: u32 = 0x0800_1026;
        let state = case.state("playing");
        for module in [0x0700_10e2, 0x0700_10e3] {
            assert_eq!(state.words(state.instance_of(module), MODULE_ENABLE), [1]);
        }
        played_whole(case, SPEAKER);
    })
    .needing(&[Need::Parameters]);
    vm.run();
}
