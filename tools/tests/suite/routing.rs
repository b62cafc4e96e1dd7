// SPDX-License-Identifier: GPL-2.0

//! Switching, splitting and mixing.

use harness::{
    topology, Audio, Case, Need, Route, Vm, HDK, HEADPHONES, MICROPHONE, REFERENCE, SPEAKER,
};

const FRAMES: usize = 48_000;
/// Keeps half a second queued, which is plenty for a step in the middle of a stream.
const NOISE: &str = "file=/in/data/noise periods=5";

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

fn played_whole(case: &Case, port: &str) {
    case.sink(port).trimmed().assert_same(&noise());
}

fn add_switching(vm: &mut Vm) {
    let new = Route::playback(0, SPEAKER);
    let other = Route::playback(1, SPEAKER);
    let play = format!("open playback 0 {NOISE}; write; drain");
    vm.case(
        "other-switch-off",
        &format!(
            "pcmctl 'set {other} = 1; set {new} = 1; get both {other}; set {other} = 0
                get kept {new}; {play}'"
        ),
        |case| {
            assert_eq!((case.number("both"), case.number("kept")), (1, 1));
            played_whole(case, SPEAKER);
        },
    );
    vm.case(
        "alsactl-restore",
        &format!(
            "route '{new}'; alsactl -f saved store 0
            pcmctl 'unroute; set {other} = 1'; alsactl -U -f saved restore 0
            pcmctl 'get other {other}; {play}'"
        ),
        |case| {
            assert_eq!(case.number("other"), 0);
            played_whole(case, SPEAKER);
        },
    );

    let (first, second) = (
        Route::capture(2, MICROPHONE),
        Route::capture(2, "TX_CODEC_DMA_TX_3"),
    );
    vm.case(
        "reroute-capture",
        &format!(
            "pcmctl '{} file=raw periods=8; read 4800; set {first} = 0; set {second} = 1
                sh dspctl state >after; read 43200'",
            first.open()
        ),
        |case| {
            // Each source plays the input from its start.
            let (input, raw) = (Audio::noise(2, FRAMES), case.recording("raw"));
            let switched = raw.common_frames(&input);
            assert!((4800..FRAMES).contains(&switched), "{switched}");
            let rest = raw.slice(switched..FRAMES).trimmed();
            rest.assert_run_of(&input);
            assert_eq!(case.state("after").subgraphs().len(), 2);
        },
    );
}

/// Pull mode goes round its ring until it is stopped.
fn began_whole(case: &Case, port: &str) {
    let sink = case.sink(port).trimmed();
    sink.slice(0..FRAMES).assert_same(&noise());
}

/// Adds cases in which a front end with no splitter has two routes on.
fn add_lack_of_a_splitter(vm: &mut Vm, first: Route<'static>, second: Route<'static>) {
    let open = format!("{} {NOISE}", first.open());
    vm.case(
        "split-while-playing",
        &format!("pcmctl '{open}; write 24000; set {second} = 1; write; drain'"),
        move |case| {
            began_whole(case, first.port);
            assert!(!case.sounded(second.port));
        },
    );
    for (name, switches) in [("latest", vec![second]), ("again", vec![first, second])] {
        let switches = switches.iter().map(|it| format!("set {it} = 1; "));
        let switches = switches.collect::<Vec<_>>().concat();
        vm.case(
            &format!("split-at-open-{name}"),
            &format!("pcmctl '{switches}{open}; write; drain; close; sh dspctl state >after'"),
            move |case| {
                began_whole(case, first.port);
                assert!(!case.sounded(second.port));
                case.state("after").assert_no_graph();
            },
        );
    }
}

/// Adds cases in which two front ends are routed to a back end with no mixer.
fn add_lack_of_a_mixer(vm: &mut Vm, first: Route<'static>, second: Route<'static>) {
    let [open_first, open_second] = [first, second].map(|it| format!("{} {NOISE}", it.open()));
    let (port, [first, second]) = (first.port, [first, second].map(|it| it.stream()));
    vm.case(
        "mix-while-playing",
        &format!(
            "pcmctl '{open_first} periods=10; write 24000; start; {open_second} manual; write 4800
                try second start; use {first}; write; drain
                sh dspctl mark $CASE.then; use {second}; start; drain'"
        ),
        move |case| {
            assert_eq!(case.value("second"), "EBUSY");
            assert!(case.log().contains("no mixer with a free input"));
            played_whole(case, port);
            let then = case.phase("then").sink(port).trimmed();
            then.assert_same(&noise().slice(0..4800));
        },
    );
    vm.case(
        "mix-taken-in-turn",
        &format!(
            "pcmctl '{open_first}; {open_second}; write; drain
                sh dspctl mark $CASE.first; use {first}; write; drain; close
                sh dspctl mark $CASE.again; use {second}; prepare; file /in/data/noise; write; drain'"
        ),
        move |case| {
            for phase in [case, &case.phase("first"), &case.phase("again")] {
                played_whole(phase, port);
            }
            assert_eq!(case.complaints(), [""; 0]);
        },
    );
    vm.case(
        "mix-old-link-stays",
        &format!(
            "pcmctl '{open_first}; {open_second} manual; write 4800; sh dspctl fault refuse close
                try refused start; start; write; drain'"
        ),
        move |case| {
            assert_eq!(case.value("refused"), "EIO");
            played_whole(case, port);
        },
    );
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
    let open = speaker.open();

    vm.case(
        "split",
        &format!("pcmctl 'set {headphones} = 1; {open} {NOISE}; write; drain'"),
        |case| {
            played_whole(case, SPEAKER);
            played_whole(case, HEADPHONES);
        },
    );
    vm.case(
        "second-sink-comes-and-goes",
        &format!(
            "pcmctl '{open} {NOISE}; write 24000; set {headphones} = 1; write 14400
                set {headphones} = 0; write; drain'"
        ),
        |case| {
            played_whole(case, SPEAKER);
            case.sink(HEADPHONES).trimmed().assert_run_of(&noise());
        },
    );

    vm.raw("left", &noise().only(0));
    vm.raw("right", &noise().only(1).slice(0..9600));
    let second = Route::playback(1, SPEAKER).open();
    let mix = |options: &str| {
        format!(
            "pcmctl '{second} {options}; write
                {open} file=/in/data/left periods=5; write 28800
                use playback 1; start; use playback 0; write; drain'"
        )
    };
    vm.case("mix", &mix("file=/in/data/right manual"), |case| {
        let both = case.sink(SPEAKER).trimmed();
        channel(&both, 0).assert_same(&channel(&noise(), 0));
        let right = channel(&both, 1).trimmed();
        right.assert_same(&channel(&noise(), 1).slice(0..9600));
    });
    vm.raw("tone", &Audio::tone(1000.0, 44_100, 2, 8820).only(1));
    let options = "file=/in/data/tone manual rate=44100";
    vm.case("mix-two-rates", &mix(options), |case| {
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
    vm.case(
        "two-recorders",
        &format!(
            "pcmctl '{} file=first periods=8; read 4800; {} file=second periods=8; read 9600; close
                use capture 2; read 19200'",
            read.open(),
            push.open()
        ),
        |case| {
            let input = Audio::noise(2, 8 * FRAMES);
            assert_eq!(case.recording("first").assert_run_of(&input), 0..24_000);
            case.recording("second").trimmed().assert_run_of(&input);
        },
    );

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
    let [first, second, third] = routes.map(|route| format!("{} {NOISE} manual", route.open()));
    vm.case(
        "one-of-three-stops",
        &format!(
            "pcmctl '{first}; write 24000; {second}; write 24000; {third}; write 24000
                start; use playback 1; start; use playback 0; start
                write 4800; use playback 4; write 4800; use playback 1; close
                use playback 0; write 9600; use playback 4; write 9600
                use playback 0; write; use playback 4; write; drain
                use playback 0; try end drain'"
        ),
        move |case| {
            assert_eq!(case.value("end"), "ok");
            played_whole(case, routes[0].port);
            played_whole(case, routes[2].port);
            let stopped = case.sink(routes[1].port).trimmed().assert_run_of(&noise());
            assert!(stopped.start == 0 && stopped.end <= 24_000, "{stopped:?}");
        },
    );
    vm.case(
        "speaker-protection",
        &format!(
            "pcmctl '{}; start; {} {NOISE}; write 24000; sh dspctl state >playing; write; drain'",
            Route::capture(7, "WSA_CODEC_DMA_TX_0").open(),
            Route::playback(3, SPEAKER).open()
        ),
        |case| {
            const MODULE_ENABLE: u32 = 0x0800_1026;
            let state = case.state("playing");
            for module in [0x0700_10e2, 0x0700_10e3] {
                assert_eq!(state.words(state.instance_of(module), MODULE_ENABLE), [1]);
            }
            played_whole(case, SPEAKER);
        },
    )
    .needing(&[Need::Parameters]);
    vm.run();
}
