// SPDX-License-Identifier: GPL-2.0

//! What the log says of a stream that takes data and renders nothing, and that it spares others.

use super::{media, named, playing, stamps};
use harness::{read, steps::*, Audio, Case, Format, Vm, SPEAKER};

const CODECS: [(&str, &str); 6] = [
    ("true.mp3", ""),
    ("true.aac", ""),
    ("true.flac", ""),
    ("true.m4a", "-c:a alac"),
    ("true.opus", "-c:a libopus"),
    ("true.ogg", "-c:a libvorbis"),
];

/// Gives the guest a file whose packets are these bytes.
fn wrap(vm: &mut Vm, name: &str, bytes: &[u8]) {
    let whole_frames = &bytes[..bytes.len() / 4 * 4];
    let audio = Audio::from_raw(whole_frames, Format::S16, 48_000, 2);
    vm.file(name, &audio.to_wav(16));
}

/// Sets the stream up for one file, and starts it with the first bytes of another.
fn start_as(codec: &str, data: &str) -> Offload {
    let steps = offload().load(codec).geometry(131_072, 8).params();
    steps.load(data).fill().start()
}

/// `words` are what the log has to say.
pub fn add_cases(vm: &mut Vm, words: &'static str) {
    let reports = |case: &Case| {
        let lines = case.complaints().into_iter();
        Vec::from_iter(lines.filter(|line| line.contains("compress stream")))
    };
    let is_reported = move |case: &Case| {
        let lines = reports(case);
        assert!(lines.len() == 1 && lines[0].contains(words), "{lines:?}");
        assert!(!case.sounded(SPEAKER));
    };
    for (file, options) in CODECS {
        media::encode(vm, file, &media::soft_noise(1, 4800), options);
    }
    media::encode(
        vm,
        "long.ogg",
        &media::soft_noise(2, 96_000),
        "-c:a libvorbis",
    );
    wrap(
        vm,
        "container.wav",
        &read(&vm.data().join("long.ogg")).repeat(30),
    );
    wrap(
        vm,
        "text.wav",
        "This is no audio. ".repeat(58_000).as_bytes(),
    );

    for (file, _) in CODECS {
        let data = if file == "true.ogg" {
            "container.wav"
        } else {
            "text.wav"
        };
        let steps = playing(start_as(file, data).write_rest().drain());
        vm.case(&named(&format!("silent_{file}")), steps, is_reported);
    }
    let taken = || start_as("true.mp3", "text.wav").write_rest();
    vm.case(
        "silent_and_stopped",
        playing(taken().sleep_ms(300).stop()),
        is_reported,
    );
    let steps = taken().call("eventually has_complained").stop();
    vm.functions(include_str!("functions.sh"));
    vm.case("silent_and_left_running", playing(steps), is_reported);

    let flac = || offload().load("true.flac").params().fill();
    let unrouted = flac()
        .meanwhile(pcm().unroute())
        .start()
        .sleep_ms(1200)
        .stop();
    let paused = flac()
        .start()
        .pause()
        .sleep_ms(1200)
        .resume()
        .write_rest()
        .drain();
    let headers = offload()
        .load("true.ogg")
        .params()
        .fill_at_most(6000)
        .start();
    media::encode(vm, "short.mp3", &media::soft_noise(3, 100), "");
    let short = offload()
        .load("short.mp3")
        .params()
        .metadata()
        .fill()
        .start()
        .drain();
    for (name, steps) in [
        ("unrouted", unrouted),
        ("paused", paused),
        ("stopped_at_once", flac().start().stop()),
        ("starved", headers.sleep_ms(1200).stop()),
        ("short", short),
    ] {
        vm.case(
            &format!("not_silent_but_{name}"),
            playing(steps),
            move |case| {
                assert_eq!(reports(case), [""; 0]);
            },
        );
    }

    // The time that an earlier stream had no route is not taken from this one's.
    media::encode(vm, "long.flac", &media::soft_noise(4, 24_000), "");
    let steps = playing(start_as("long.flac", "long.flac").drain().stamp());
    vm.case("not_silent_but_played", steps, move |case| {
        assert_eq!(reports(case), [""; 0]);
        assert!(stamps(case)[0].frames > 20_000);
    });
}
