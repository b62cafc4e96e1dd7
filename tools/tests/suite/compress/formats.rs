// SPDX-License-Identifier: GPL-2.0

//! Codecs, capabilities and ring sizes.

use super::{media, named, playing, rendered, rows, stamps, Stamp, SPEAKER, TO_SPEAKER};
use harness::{steps::*, Audio, Route, Vm, HEADPHONES};

const FRAMES: usize = 14_321;
/// Noise substitution is random, so no two decoders would agree.
const AAC: &str = "-c:a aac -aac_pns 0 -aac_coder fast -b:a 256k";
const LOSSY: [(&str, &str); 5] = [
    ("lossy.mp3", "-b:a 192k"),
    ("adts.aac", AAC),
    ("lossy.opus", "-c:a libopus -b:a 192k"),
    ("raw.m4a", AAC),
    ("lossy.ogg", "-c:a libvorbis"),
];
/// The AAC media format of an SBR stream in ADTS frames, with a stereo core at 48 kHz.
const HE_AAC_FORMAT: [u32; 6] = [6, 0x0900_1001, 12, 0x0005_0000, 2, 48000];
const WIDE_HEADPHONES: &str =
    r#"&link113 { convert-rate = <96000>; convert-sample-format = "s24_le"; };"#;

fn play_on(port: &str, file: &str) -> Script {
    offload()
        .open()
        .load(file)
        .params()
        .get_params()
        .metadata()
        .fill()
        .start()
        .write_rest()
        .drain()
        .stamp()
        .on_route(Route::playback(4, port))
}

fn play(file: &str) -> Script {
    play_on(SPEAKER, file)
}

pub fn add_cases(vm: &mut Vm) {
    vm.dts(WIDE_HEADPHONES);
    let (noise, mut deep) = (Audio::noise(1, FRAMES), media::deep_noise(2, FRAMES));
    deep.rate = 96000;
    media::encode(vm, "16.flac", &noise, "");
    media::encode(vm, "16.m4a", &noise, "-c:a alac");
    media::encode(vm, "24.flac", &deep, "");
    media::encode(vm, "24.m4a", &deep, "-c:a alac");
    vm.file("16.wav", &noise.to_wav(16))
        .file("24.wav", &deep.to_wav(24));
    vm.file("32.wav", &deep.to_wav(32));
    for file in ["16.flac", "16.m4a", "16.wav"] {
        let noise = noise.clone();
        vm.case(&named(file), play(file), move |case| {
            case.sink(SPEAKER).trimmed().assert_same(&noise);
            let stamp = stamps(case)[0];
            assert_eq!((stamp.frames, stamp.rate), (rendered(FRAMES, 48000), 48000));
        });
    }
    for file in ["24.flac", "24.m4a", "24.wav", "32.wav"] {
        let deep = deep.clone();
        vm.case(&named(file), play_on(HEADPHONES, file), move |case| {
            case.sink(HEADPHONES).trimmed().assert_same(&deep);
            let stamp = stamps(case)[0];
            assert_eq!((stamp.frames, stamp.rate), (rendered(FRAMES, 96000), 96000));
        });
    }
    let narrowed = media::deep_noise(2, FRAMES);
    media::encode(vm, "narrowed.flac", &narrowed, "");
    vm.case(
        "24_bits_on_a_16_bit_port",
        play("narrowed.flac"),
        move |case| {
            media::assert_close(&case.sink(SPEAKER), &narrowed);
        },
    );
    for (file, options) in LOSSY {
        media::encode(vm, file, &media::soft_noise(3, FRAMES), options);
        let mut expected = media::decode(&vm.data().join(file));
        // Only ADTS does not say where the audio ends. Ffmpeg ignores what MP4 and Vorbis say.
        if file == "raw.m4a" || file == "lossy.ogg" {
            expected = expected.slice(0..FRAMES);
        }
        vm.case(&named(file), play(file), move |case| {
            assert_eq!(stamps(case)[0].frames, rendered(expected.frames(), 48000));
            media::assert_close(&case.sink(SPEAKER), &expected);
        });
    }
    add_rates(vm);
    add_format_blocks(vm);
    add_capabilities(vm);
    add_geometries(vm, &noise);
}

pub fn add_hdk_cases(vm: &mut Vm) {
    for (file, options) in [LOSSY[0], LOSSY[1], LOSSY[2], ("lossless.flac", "")] {
        media::encode(vm, file, &media::soft_noise(3, FRAMES), options);
        let expected = media::decode(&vm.data().join(file));
        let steps = play_album(TO_SPEAKER, &[file]);
        vm.case(&named(file), steps, move |case| match file {
            "lossless.flac" => case.sink(SPEAKER).trimmed().assert_same(&expected),
            _ => media::assert_close(&case.sink(SPEAKER), &expected),
        });
    }
    vm.file("16.wav", &Audio::noise(1, FRAMES).to_wav(16));
    vm.case("pcm_position_without_a_renderer", play("16.wav"), |case| {
        assert_eq!(
            stamps(case),
            [Stamp {
                bytes: 4 * FRAMES,
                frames: FRAMES,
                rate: 48000
            }]
        );
    });
    let steps = offload()
        .load("lossy.mp3")
        .params()
        .stamp()
        .fill()
        .start()
        .until_rendered(1)
        .pause()
        .stamp()
        .sleep_ms(100)
        .stamp()
        .resume()
        .drain()
        .stamp();
    vm.case(
        "estimated_position_without_a_renderer",
        playing(steps),
        |case| {
            let frames: Vec<_> = stamps(case).iter().map(|stamp| stamp.frames).collect();
            assert!(
                frames[0] == 0 && frames[1] > 0 && frames[1] == frames[2] && frames.is_sorted()
            );
        },
    );
}

/// The back end runs at 48 kHz in stereo, so these are judged by pitch and length.
fn add_rates(vm: &mut Vm) {
    for (file, options, rate, channels) in [
        ("44100.mp3", "", 44100, 1),
        ("22050.m4a", AAC, 22050, 1),
        ("96000.flac", "", 96000, 2),
        ("8000.flac", "", 8000, 1),
        ("44100.m4a", "-c:a alac", 44100, 1),
        ("32000.ogg", "-c:a libvorbis", 32000, 1),
        ("48000.opus", "-c:a libopus", 48000, 1),
    ] {
        let frames = rate as usize / 5;
        media::encode(
            vm,
            file,
            &Audio::tone(1000.0, rate, channels, frames),
            options,
        );
        vm.case(&named(&format!("rate_{file}")), play(file), move |case| {
            let stamp = stamps(case)[0];
            assert_eq!(stamp.rate, rate as usize);
            assert!(stamp.frames.abs_diff(frames) <= frames / 100, "{stamp:?}");
            let sink = case.sink(SPEAKER).trimmed();
            assert!(
                sink.frames().abs_diff(9600) < 960,
                "{} frames",
                sink.frames()
            );
            assert!(sink.slice(2400..7200).tone_in(0, 1000.0).1 > 0.99);
        });
    }
}

fn add_format_blocks(vm: &mut Vm) {
    let steps = offload()
        .load("adts.aac")
        .set("rate", 44100)
        .params()
        .fill()
        .start()
        .drain();
    vm.case("a_wrong_block_is_not_decoded", playing(steps), |case| {
        assert!(!case.sounded(SPEAKER));
    });
    let steps = offload()
        .load("adts.aac")
        .set("level", 16)
        .set("rate", 96000)
        .params();
    vm.case("he_aac_is_described_by_its_core", playing(steps), |case| {
        let format = HE_AAC_FORMAT.map(u32::to_le_bytes).concat();
        let has_format = |bytes: &[u8]| bytes.windows(format.len()).any(|part| part == format);
        assert!(case
            .packets()
            .iter()
            .any(|packet| has_format(&packet.bytes)));
    });
    let refused = |steps: Offload| steps.params().fails_with("EINVAL");
    let steps = refused(offload().load("16.flac").set("channels", 3))
        .then(refused(offload().load("lossy.opus").set("rate", 44100)))
        .then(refused(offload().load("adts.aac").set("format", 16)))
        .then(refused(offload().set("id", 7)))
        .load("16.flac")
        .params();
    vm.case("what_is_not_offered_is_refused", playing(steps), |case| {
        for limit in [
            "mono or stereo",
            "rate is not",
            "ADTS or raw",
            "codec is not",
        ] {
            assert!(case.log().contains(limit), "the log does not say '{limit}'");
        }
    });
}

fn add_capabilities(vm: &mut Vm) {
    vm.case("capabilities", playing(offload().caps()), |case| {
        assert_eq!(rows(case, "caps "), [[0, 2048, 131072, 2, 64]]);
        let codecs = rows(case, "codec ");
        assert_eq!(
            codecs.iter().map(|row| row[0]).collect::<Vec<_>>(),
            [2, 6, 10, 17, 15, 9, 1]
        );
        assert!(codecs
            .iter()
            .all(|row| row[1] == 2 && row[4..].contains(&48000)));
        assert_eq!(codecs[1][2..4], [0x112, 0x63]);
        assert_eq!(codecs[3][4..], [8000, 12000, 16000, 24000, 48000]);
    });
    let steps = offload()
        .stamp()
        .fails_with("EBADFD")
        .avail()
        .fails_with("EBADFD")
        .get_params()
        .fails_with("EBADFD")
        .metadata()
        .fails_with("EBADFD")
        .start()
        .fails_with("EPERM")
        .load("16.flac")
        .params()
        .stamp()
        .avail();
    vm.case("position_before_parameters", playing(steps), |case| {
        assert_eq!(
            stamps(case),
            [Stamp {
                bytes: 0,
                frames: 0,
                rate: 48000
            }]
        );
        assert_eq!(rows(case, "avail "), [[131072]]);
    });
}

fn add_geometries(vm: &mut Vm, noise: &Audio) {
    for (file, size, count, length) in [
        ("16.flac", 2049, 2, 100_000),
        ("16.flac", 2048, 64, 61),
        ("16.wav", 3333, 3, 1001),
        ("16.wav", 131072, 64, 100_000),
    ] {
        let steps = offload()
            .load(file)
            .geometry(size, count)
            .length(length)
            .params()
            .fill()
            .start()
            .write_rest()
            .drain();
        let noise = noise.clone();
        vm.case(
            &format!("ring_{size}x{count}"),
            playing(steps),
            move |case| {
                // So small a ring may run dry on a busy machine.
                case.sink(SPEAKER).without_silence().assert_same(&noise);
            },
        );
    }
    let long = Audio::noise(4, 70_000);
    vm.file("long.wav", &long.to_wav(16));
    let steps = offload()
        .load("long.wav")
        .geometry(131072, 2)
        .params()
        .fill()
        .start()
        .write_rest()
        .drain()
        .stamp();
    vm.case("full_fragments_of_128_kib", playing(steps), move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&long);
        assert_eq!(stamps(case)[0].bytes, 280_000);
    });
    let beyond = [(131073, 2), (2047, 2), (131072, 65), (4096, 1)];
    let steps = offload()
        .load("16.flac")
        .each(beyond, |steps, (size, count)| {
            steps.geometry(size, count).params().fails_with("EINVAL")
        })
        .geometry(4096, 2)
        .params();
    vm.case("rings_beyond_the_limits", playing(steps), |case| {
        assert!(case.log().contains("2048 to 131072 bytes") && case.log().contains("2 to 64"));
    });
}
