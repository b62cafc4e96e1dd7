// SPDX-License-Identifier: GPL-2.0

//! Capture.

use super::{media, recording, rows, stamps};
use harness::{steps::*, Audio, Vm};

/// How well the best-placed copy of `expected` explains `got`, from 0 to 1.
fn likeness(got: &Audio, expected: &Audio) -> f64 {
    let floats = |audio: &Audio| {
        audio
            .samples
            .iter()
            .map(|&it| f64::from(it))
            .collect::<Vec<_>>()
    };
    let (got, expected) = (floats(got), floats(&expected.slice(2000..4000)));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let correlation =
        |part: &[f64]| dot(part, &expected) / (dot(part, part) * dot(&expected, &expected)).sqrt();
    got.windows(expected.len())
        .step_by(2)
        .take(5000)
        .map(correlation)
        .fold(0.0, f64::max)
}

pub fn add_cases(vm: &mut Vm) {
    let input = media::soft_noise(31, 20 * 48000);
    vm.input(&input);

    vm.case(
        "capture_capabilities",
        recording(offload().caps()),
        |case| {
            assert_eq!(rows(case, "caps "), [[1, 2048, 131072, 2, 64]]);
            assert_eq!(
                rows(case, "codec ")
                    .iter()
                    .map(|row| row[0])
                    .collect::<Vec<_>>(),
                [6, 1]
            );
        },
    );

    let whole = input.clone();
    let steps = offload()
        .record("pcm", 48000, 2)
        .geometry(5001, 64)
        .length(777)
        .params()
        .get_params()
        .start()
        .read(60000, "first.raw")
        .stamp()
        .pause()
        .stamp()
        .sleep_ms(100)
        .stamp()
        .resume()
        .read(4000, "first.raw")
        .stop()
        .stamp()
        .start()
        .read(20000, "second.raw")
        .drain()
        .stamp()
        .sleep_ms(100)
        .stamp();
    vm.case("capture_pcm", recording(steps), move |case| {
        case.recording("first.raw")
            .slice(0..15000)
            .assert_same(&whole.slice(0..15000));
        case.recording("second.raw").assert_run_of(&whole);
        let stamps = stamps(case);
        assert!(stamps[0].frames >= 15000 && stamps[0].bytes == 4 * stamps[0].frames);
        assert_eq!(
            (stamps[1], stamps[3].bytes, stamps[4]),
            (stamps[2], 0, stamps[5])
        );
    });

    let steps = offload()
        .record("aac", 48000, 2)
        .set("bit-rate", 384_000)
        .geometry(2048, 64)
        .params()
        .start()
        .read(20000, "out.aac")
        .stamp()
        .stop();
    vm.case("capture_aac", recording(steps), move |case| {
        let decoded = media::decode(&case.dir.join("out.aac"));
        assert_eq!((decoded.rate, decoded.channels), (48000, 2));
        // The encoder drops the top third of the spectrum. Other noise would reach 0.07.
        let likeness = likeness(&decoded, &input);
        assert!(likeness > 0.7, "{likeness}");
        assert!(stamps(case)[0].frames + 1024 >= decoded.frames() && decoded.frames() > 10000);
    });

    let steps = offload()
        .record("pcm", 48000, 2)
        .geometry(2048, 2)
        .params()
        .start()
        .until_rendered(9_999_999)
        .fails_with("EPIPE")
        .read(1, "lost.raw")
        .fails_with("EPIPE")
        .stop()
        .start()
        .read(4000, "again.raw");
    vm.case("capture_overrun", recording(steps), |case| {
        assert!(case.log().contains("not read in time"));
        assert_eq!(case.recording("again.raw").without_silence().frames(), 1000);
    });
}
