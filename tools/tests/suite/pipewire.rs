// SPDX-License-Identifier: GPL-2.0

//! PipeWire, which maps the ring and schedules by timer.

use harness::{Audio, Route, Vm, MICROPHONE, RB3, SPEAKER};

/// Runs `steps` beside a daemon. `client` is `pw-cat` with ports, and `link` joins two nodes.
fn session(steps: &str) -> String {
    let (play, record) = (Route::playback(0, SPEAKER), Route::capture(1, MICROPHONE));
    format!(
        r#"route '{play}' '{record}'
        export XDG_RUNTIME_DIR=/tmp
        pipewire -c /in/data/daemon.conf &
        daemon=$!
        trap 'kill $daemon; wait' EXIT
        eventually test -S /tmp/pipewire-0
        client="pw-cat --target 0 -P {{node.name=client,adapter.auto-port-config={{mode=dsp}}}}"
        link() {{ eventually pw-link "$1" "$2"; }}
        {steps}"#
    )
}

#[test]
fn plays_and_records() {
    let (played, input) = (Audio::noise(1, 3 * 48_000), Audio::noise(2, 20 * 48_000));
    let mut vm = Vm::new(RB3);
    vm.file("daemon.conf", include_bytes!("pipewire/daemon.conf"));
    // The silence keeps the ends from being cut off.
    let silence = played.slice(0..24_000).map16(|_| 0);
    let padded = silence.followed_by(&played).followed_by(&silence);
    vm.file("noise.wav", &padded.to_wav(16)).input(&input);
    vm.case(
        "play",
        &session("$client --playback /in/data/noise.wav & link client speaker; wait $!"),
        move |case| case.sink(SPEAKER).trimmed().assert_same(&played),
    );
    vm.case(
        "record",
        &session(
            "$client --record --raw --format s16 --rate 48000 --channels 2 - >/tmp/all &
            link microphone client
            keep_recording /tmp/all 576000",
        ),
        move |case| {
            let all = case.recording("all").slice(0..3 * 48_000).trimmed();
            assert!(all.assert_run_of(&input).len() > 2 * 48_000);
        },
    );
    vm.run();
}
