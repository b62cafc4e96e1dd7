// SPDX-License-Identifier: GPL-2.0

//! PipeWire, which maps the ring and schedules by timer.

use harness::{Audio, Route, Vm, MICROPHONE, RB3, SPEAKER};

const BLOCK: usize = 512;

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

/// How many blocks of `audio` are in `original`, which they must follow in order. PipeWire drops
/// a cycle for which it is late, so a busy host may lose some.
fn intact_blocks(audio: &Audio, original: &Audio) -> usize {
    let audio = audio.without_silence();
    let blocks = (0..audio.frames() / BLOCK).map(|i| audio.slice(i * BLOCK..(i + 1) * BLOCK));
    let places: Vec<_> = blocks.filter_map(|block| original.find(&block)).collect();
    assert!(places.is_sorted_by(|a, b| a + BLOCK <= *b), "{places:?}");
    places.len()
}

#[test]
fn plays_and_records() {
    let (played, input) = (Audio::noise(1, 3 * 48_000), Audio::noise(2, 20 * 48_000));
    let mut vm = Vm::new(RB3);
    vm.file("daemon.conf", include_bytes!("pipewire/daemon.conf"));
    vm.file("noise.wav", &played.to_wav(16)).input(&input);
    vm.case(
        "play",
        &session("$client --playback /in/data/noise.wav & link client speaker; wait $!"),
        move |case| {
            let intact = intact_blocks(&case.sink(SPEAKER), &played);
            assert!(intact > played.frames() / BLOCK / 2, "{intact}");
        },
    );
    vm.case(
        "record",
        &session(
            "$client --record --raw --format s16 --rate 48000 --channels 2 - >all &
            link microphone client
            recorded() { [ $(wc -c <all) -ge 576000 ]; }
            eventually recorded; kill $!",
        ),
        move |case| {
            let intact = intact_blocks(&case.recording("all"), &input);
            assert!(intact > 3 * 48_000 / BLOCK / 2, "{intact}");
        },
    );
    vm.run();
}
