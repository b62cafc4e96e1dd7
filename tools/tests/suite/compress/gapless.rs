// SPDX-License-Identifier: GPL-2.0

//! Albums.

use super::{media, playing, rendered, stamps, SPEAKER, TO_SPEAKER};
use harness::{steps::*, Audio, Case, Vm};

const CUTS: [usize; 4] = [0, 24_001, 43_338, 57_777];
const WRITE: u32 = 0x0400_100a;
const END: u32 = 0x0400_1002;
const END_RENDERED: u32 = 0x0500_1001;

/// Gives the guest a signal in three tracks, and returns the signal.
fn cut(vm: &mut Vm, signal: Audio, extension: &str, options: &str) -> Audio {
    for (index, range) in CUTS.windows(2).enumerate() {
        let name = format!("track{index}.{extension}");
        media::encode(vm, &name, &signal.slice(range[0]..range[1]), options);
    }
    signal
}

/// Plays the three tracks, with `change` after each but the first is loaded.
fn tracks(extension: &str, change: Offload) -> Script {
    tracks_in_ring((65536, 4), extension, change)
}

fn tracks_in_ring((size, count): (usize, usize), extension: &str, change: Offload) -> Script {
    let track = |index| format!("track{index}.{extension}");
    let steps = offload()
        .geometry(size, count)
        .load(track(0))
        .params()
        .metadata()
        .fill()
        .start()
        .write_rest()
        .each([1, 2], |steps, index| {
            steps.load(track(index)).then(change.clone())
        })
        .drain()
        .stamp();
    playing(steps)
}

fn announce() -> Offload {
    offload().next_track().params().metadata()
}

fn drain_then_write() -> Offload {
    announce().partial_drain().write_rest()
}

fn write_then_drain() -> Offload {
    announce().write_rest().partial_drain()
}

fn trim(delay: usize, padding: usize) -> Offload {
    offload().set("delay", delay).set("padding", padding)
}

fn decoded_album(vm: &Vm, extension: &str) -> Audio {
    let track = |index| media::decode(&vm.data().join(format!("track{index}.{extension}")));
    track(0).followed_by(&track(1)).followed_by(&track(2))
}

/// The endpoints that were written to, in their turns.
fn legs(case: &Case) -> Vec<Vec<u8>> {
    let writes = case
        .packets()
        .into_iter()
        .filter(|packet| packet.opcode == WRITE);
    let mut legs: Vec<_> = writes.map(|packet| packet.bytes[12..16].to_vec()).collect();
    legs.dedup();
    legs
}

/// How many tracks were still unsent when the one before had been rendered. An elastic sink does
/// not record the silence that this makes.
fn gaps(case: &Case) -> usize {
    let (mut sounding, mut gaps, mut in_track) = (0, 0, false);
    for packet in case.packets() {
        match packet.opcode {
            WRITE if !in_track => {
                gaps += usize::from(sounding == 0);
                (sounding, in_track) = (sounding + 1, true);
            }
            END => in_track = false,
            END_RENDERED => sounding -= 1,
            _ => {}
        }
    }
    gaps - 1
}

pub fn add_cases(vm: &mut Vm) {
    let noise = cut(vm, Audio::noise(5, CUTS[3]), "flac", "");
    for (name, change) in [
        ("drain_then_write", drain_then_write()),
        ("write_then_drain", write_then_drain()),
    ] {
        let noise = noise.clone();
        vm.case(name, tracks("flac", change), move |case| {
            case.sink(SPEAKER).trimmed().assert_same(&noise);
            assert_eq!(
                (stamps(case)[0].frames, gaps(case)),
                (rendered(CUTS[3], 48000), 0)
            );
            let legs = legs(case);
            assert!(
                legs.len() == 3 && legs[0] == legs[2],
                "the legs did not take turns"
            );
        });
    }
    for (extension, options, announce) in [
        ("mp3", "-b:a 192k", offload().next_track().metadata()),
        // As fcplay does it: the next track's metadata comes while this one is still queued.
        (
            "opus",
            "-c:a libopus -b:a 192k",
            offload().metadata().next_track(),
        ),
    ] {
        cut(vm, media::soft_noise(6, CUTS[3]), extension, options);
        let expected = decoded_album(vm, extension);
        let steps = tracks(extension, announce.params().partial_drain().write_rest());
        vm.case(&format!("album_{extension}"), steps, move |case| {
            assert_eq!(
                (stamps(case)[0].frames, expected.frames()),
                (rendered(CUTS[3], 48000), CUTS[3])
            );
            media::assert_close(&case.sink(SPEAKER), &expected);
            assert_eq!(gaps(case), 0);
        });
    }

    let trimmed = |index: usize| noise.slice(CUTS[index] + 777..CUTS[index + 1] - 33);
    let expected = noise
        .slice(0..CUTS[1])
        .followed_by(&trimmed(1))
        .followed_by(&trimmed(2));
    let steps = tracks("flac", trim(777, 33).then(drain_then_write()));
    vm.case("trimming_is_exact", steps, move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&expected);
    });

    // As fcplay does it.
    let late = offload()
        .load("track0.flac")
        .set("delay", 777)
        .params()
        .fill()
        .metadata()
        .start()
        .write_rest()
        .drain();
    let expected = noise.slice(777..CUTS[1]);
    vm.case("metadata_after_the_fill", playing(late), move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&expected);
    });

    // The test of the test: a track that comes late does leave a gap.
    let late = announce()
        .partial_drain()
        .until_rendered(24001)
        .sleep_ms(100)
        .write_rest();
    let whole = noise.clone();
    vm.case(
        "a_late_track_leaves_a_gap",
        tracks("flac", late),
        move |case| {
            case.sink(SPEAKER).without_silence().assert_same(&whole);
            assert!(gaps(case) > 0);
        },
    );

    let tiny = Audio::noise(7, 101);
    media::encode(vm, "tiny.flac", &tiny, "");
    media::encode(vm, "other.m4a", &noise.slice(0..5000), "-c:a alac");
    let parts = [
        &noise.slice(0..CUTS[1]),
        &tiny,
        &tiny,
        &noise.slice(0..5000),
        &tiny,
    ];
    let expected = parts[1..]
        .iter()
        .fold(parts[0].clone(), |all, part| all.followed_by(part));
    let files = [
        "track0.flac",
        "tiny.flac",
        "tiny.flac",
        "other.m4a",
        "tiny.flac",
    ];
    let steps = play_album(TO_SPEAKER, &files);
    vm.case("tiny_tracks_and_another_codec", steps, move |case| {
        case.sink(SPEAKER).without_silence().assert_same(&expected);
        let last = case.output().lines().last().unwrap().to_owned();
        // Each codec's run ends in a drain, and the renderer counts its last millisecond whole.
        let runs = [CUTS[1] + 2 * 101, 5000, 101];
        let counted: usize = runs.iter().map(|it| it.next_multiple_of(48)).sum();
        assert!(last.contains(&format!(" {counted} frames")), "{last}");
    });
}

/// The DSP trims no PCM, so the driver does.
pub fn add_pcm_cases(vm: &mut Vm) {
    let noise = Audio::noise(8, CUTS[3]);
    for (index, range) in CUTS.windows(2).enumerate() {
        vm.file(
            &format!("track{index}.wav"),
            &noise.slice(range[0]..range[1]).to_wav(16),
        );
    }
    for (name, geometry, delay, padding) in [
        ("whole", (65536, 4), 0, 0),
        ("trimmed", (65536, 4), 777, 33),
        ("trimmed_in_two_fragments", (16384, 2), 5001, 2113),
    ] {
        let change = trim(delay, padding).then(drain_then_write());
        let trimmed = |index: usize| noise.slice(CUTS[index] + delay..CUTS[index + 1] - padding);
        let expected = noise
            .slice(0..CUTS[1])
            .followed_by(&trimmed(1))
            .followed_by(&trimmed(2));
        let steps = tracks_in_ring(geometry, "wav", change);
        vm.case(&format!("pcm_album_{name}"), steps, move |case| {
            case.sink(SPEAKER).trimmed().assert_same(&expected);
            assert_eq!(gaps(case), 0);
        });
    }
    let late = offload()
        .load("track0.wav")
        .then(trim(777, 1))
        .params()
        .fill()
        .metadata()
        .start()
        .write_rest()
        .drain();
    let expected = noise.slice(777..CUTS[1] - 1);
    vm.case("pcm_metadata_after_the_fill", playing(late), move |case| {
        case.sink(SPEAKER).trimmed().assert_same(&expected);
    });
}

pub fn add_one_leg_cases(vm: &mut Vm) {
    let noise = cut(vm, Audio::noise(5, CUTS[3]), "flac", "");
    for (name, change) in [
        ("one_leg_drain_then_write", drain_then_write()),
        ("one_leg_write_then_drain", write_then_drain()),
    ] {
        let noise = noise.clone();
        vm.case(name, tracks("flac", change), move |case| {
            case.sink(SPEAKER).without_silence().assert_same(&noise);
            assert_eq!((legs(case).len(), gaps(case)), (1, 2));
        });
    }
}
