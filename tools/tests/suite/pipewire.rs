// SPDX-License-Identifier: GPL-2.0

//! PipeWire, which maps the ring and schedules by timer.

use harness::{steps::*, Audio, Route, Vm, MICROPHONE, RB3, SPEAKER};

/// Starts a daemon, and then `pw-cat` as the node `client`, with ports.
fn client(arguments: &'static str) -> Script {
    switch_on(Route::playback(0, SPEAKER))
        .switch_on(Route::capture(1, MICROPHONE))
        .call("start_pipewire")
        .run("pw-cat --target 0 -P")
        .arg("{node.name=client,adapter.auto-port-config={mode=dsp}}")
        .args(arguments)
}

#[test]
fn plays_and_records() {
    let (played, input) = (Audio::noise(1, 3 * 48_000), Audio::noise(2, 20 * 48_000));
    let mut vm = Vm::new(RB3);
    vm.file("daemon.conf", include_bytes!("pipewire/daemon.conf"));
    vm.functions(include_str!("pipewire/functions.sh"));
    // The silence keeps the ends from being cut off.
    let silence = played.slice(0..24_000).map16(|_| 0);
    let padded = silence.followed_by(&played).followed_by(&silence);
    vm.file("noise.wav", &padded.to_wav(16)).input(&input);
    let steps = client("--playback /in/data/noise.wav")
        .in_background()
        .eventually("pw-link client speaker")
        .await_background();
    vm.case("play", steps, move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&played)
    });
    let steps = client("--record --raw --format s16 --rate 48000 --channels 2 -")
        .output_to("/tmp/all")
        .in_background()
        .eventually("pw-link microphone client")
        .call("keep_recording /tmp/all 576000");
    vm.case("record", steps, move |case| {
        let all = case.recording("all").slice(0..3 * 48_000).trimmed();
        assert!(all.assert_run_of(&input).len() > 2 * 48_000);
    });
    vm.run();
}
