// SPDX-License-Identifier: GPL-2.0

//! Debian's PortAudio, mpd, mpv and GStreamer, straight on the card's PCMs.

use harness::{path_from, steps::*, Audio, Case, Need, Route, Vm, MICROPHONE, RB3, SPEAKER};

use crate::compress::media::{encode, soft_noise};
use crate::full_boards::{PULL, PUSH};

/// PortAudio's frames per block. With 0, it chooses.
const BLOCKS: [usize; 10] = [0, 64, 128, 256, 441, 480, 512, 1024, 2048, 4096];
const TONE_HZ: f64 = 1000.0;

/// Boots an RB3 Gen2 with the `shipped` or the `full` topology, on a clock that makes no program late.
fn boot<'a>(topology: &str) -> Vm<'a> {
    let mut vm = Vm::labelled(topology, RB3);
    vm.option(
        "--unpack",
        path_from("scripts/internal/test-input", "players"),
    )
    .in_real_time()
    .option("--usb", "none")
    .option("--timeout", "3600")
    .functions(include_str!("players/functions.sh"));
    if topology == "full" {
        vm.option("--topology", "full");
    }
    vm
}

fn silence(frames: usize) -> Audio {
    Audio::from_fn(48_000, 2, frames, |_, _| 0)
}

fn portaudio_runs_in_duplex(topology: &str, playback: u32, capture: u32) {
    let (played, input) = (&soft_noise(1, 24_000), &soft_noise(2, 5 * 48_000));
    let mut vm = boot(topology);
    // PortAudio may drop the last blocks as it stops.
    vm.raw("played", &played.followed_by(&silence(14_400)))
        .input(input);
    for block in BLOCKS {
        for latency in ["low", "high"] {
            let steps = switch_on(Route::playback(playback, SPEAKER))
                .switch_on(Route::capture(capture, MICROPHONE))
                .run("meter portaudio")
                .arg(capture)
                .arg(playback)
                .arg(block)
                .arg(latency)
                .args("/in/data/played recorded");
            vm.case(&format!("{block}-{latency}"), steps, move |case| {
                assert_eq!(case.number("xruns"), 0);
                case.sink(SPEAKER).trimmed().assert_same(played);
                let recorded = case.recording("recorded").trimmed().assert_run_of(input);
                assert!(recorded.len() >= played.frames(), "{recorded:?}");
            });
        }
    }
    vm.run();
}

#[test]
#[ignore = "takes a minute or more"]
fn portaudio_on_a_shipped_topology() {
    portaudio_runs_in_duplex("shipped", 0, 1);
}

#[test]
#[ignore = "takes a minute or more"]
fn portaudio_in_pull_and_push_mode() {
    portaudio_runs_in_duplex("full", PULL, PUSH);
}

/// Has the control's own scale say what its top is, and then plays a tone at some of mpd's volumes.
fn add_mpd_volumes(vm: &mut Vm) {
    const VOLUMES: [u32; 6] = [0, 1, 10, 25, 50, 100];
    // This leaves room for the control's highest gain.
    let tone = Audio::tone(TONE_HZ, 48_000, 2, 24_000).map16(|sample| sample / 4);
    vm.file("tone.wav", &tone.to_wav(16));
    let steps = call("set_stream_volume 100%")
        .print("top", call("claimed_decibels"))
        .call("start_mpd hardware")
        .each(VOLUMES, |steps, volume| {
            steps
                .run("mpc -q volume")
                .arg(volume)
                .print(&format!("claimed-{volume}"), call("claimed_decibels"))
                .mark(volume)
                .call("mpd_play tone.wav")
        })
        .call("set_stream_volume 8192");
    vm.case("mpd-volumes", steps, move |case| {
        let claimed = |label: &str| case.value(label).parse::<f64>().unwrap();
        let heard = VOLUMES.map(|volume| decibels(&case.phase(&volume.to_string()), &tone));
        let [at_0, at_1, at_10, .., at_100] = heard;
        assert!(
            at_0 == f64::NEG_INFINITY && at_1 < -40.0 && at_10 < -20.0,
            "{heard:?}"
        );
        assert!(heard.is_sorted() && at_100 > -0.1, "{heard:?}");
        assert!(at_100 < claimed("top") + 0.1, "{heard:?}");
        // Below these, the rounding of 16-bit samples shows in the level.
        for (volume, heard) in VOLUMES.iter().zip(heard).skip(3) {
            let claimed = claimed(&format!("claimed-{volume}"));
            assert!(
                (heard - claimed).abs() < 0.1,
                "{heard} dB is called {claimed} dB"
            );
        }
    });
}

/// How much louder than `tone` the speakers were.
fn decibels(case: &Case, tone: &Audio) -> f64 {
    // The sink ran, even if it was silent.
    let sink = case.sink(SPEAKER);
    assert!(sink.frames() >= tone.frames(), "{} frames", sink.frames());
    let level = |audio: &Audio| {
        let middle = audio.frames() / 2;
        audio
            .slice(middle - 2400..middle + 2400)
            .tone_in(0, TONE_HZ)
            .0
    };
    20.0 * (level(&sink) / level(tone)).log10()
}

fn players_are_exact(topology: &str) {
    // Neither track is a whole number of anyone's periods.
    let tracks = &[soft_noise(1, 70_001), soft_noise(2, 50_003)];
    let (album, input) = (
        &tracks[0].followed_by(&tracks[1]),
        &soft_noise(3, 20 * 48_000),
    );
    let mut vm = boot(topology);
    vm.all_need(&[Need::Parameters]).input(input);
    encode(&mut vm, "first.flac", &tracks[0], "");
    encode(&mut vm, "second.flac", &tracks[1], "");
    vm.prelude(switch_on(Route::playback(0, SPEAKER)).switch_on(Route::capture(1, MICROPHONE)));
    let plays =
        |expected: Audio| move |case: &Case| case.sink(SPEAKER).trimmed().assert_same(&expected);

    let steps = call("start_mpd none").call("mpd_play first.flac second.flac");
    vm.case("mpd-album", steps, plays(album.clone()));

    let mpv =
        || run("mpv --no-config --load-scripts=no --quiet --ao=alsa --audio-device=alsa/hw:0,0");
    let steps = mpv().args("/in/data/first.flac /in/data/second.flac");
    vm.case("mpv-album", steps, plays(album.clone()));
    let steps = mpv().args("--start=0.5 --hr-seek=yes /in/data/first.flac");
    vm.case("mpv-seek", steps, plays(tracks[0].slice(24_000..70_001)));

    let steps = run("gst-launch-1.0 filesrc location=/in/data/first.flac ! flacparse ! flacdec")
        .args("! audioconvert ! alsasink device=hw:0,0");
    vm.case("gstreamer-play", steps, plays(tracks[0].clone()));
    let steps = run("gst-launch-1.0 alsasrc device=hw:0,1 num-buffers=150")
        .args("! audio/x-raw,format=S16LE,rate=48000,channels=2 ! filesink location=recorded");
    vm.case("gstreamer-record", steps, move |case| {
        assert!(case.recording("recorded").assert_run_of(input).len() >= 48_000);
    });

    add_mpd_volumes(&mut vm);
    vm.run();
}

#[test]
#[ignore = "takes a minute or more"]
fn mpd_mpv_and_gstreamer_on_a_shipped_topology() {
    players_are_exact("shipped");
}

#[test]
#[ignore = "takes a minute or more"]
fn mpd_mpv_and_gstreamer_on_our_topology() {
    players_are_exact("full");
}
