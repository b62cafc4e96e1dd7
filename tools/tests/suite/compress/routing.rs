// SPDX-License-Identifier: GPL-2.0

//! Routes, volume and mixing while a compress stream plays.

use super::{media, playing, SPEAKER, TO_SPEAKER};
use crate::rerouting::{assert_moved_over, MOST_LOST};
use harness::{steps::*, Audio, Route, Vm, HEADPHONES};

/// ALSA cuts the name short.
const VOLUME: &str = "stream4.vol_ctrl4 MultiMedia5 Playback Volu";
const FRAMES: usize = 24_000;

fn to_headphones() -> Offload {
    offload()
        .meanwhile(pcm().switch_on(Route::playback(4, HEADPHONES)))
        .meanwhile(pcm().switch_off(TO_SPEAKER))
}

/// The second half is written after `change`, so it cannot have played before.
fn around(change: Offload) -> Script {
    let steps = offload()
        .load("routed.flac")
        .params()
        .fill_at_most(45000)
        .start()
        .until_rendered(4000)
        .then(change)
        .write_rest()
        .drain();
    playing(steps)
}

pub fn add_cases(vm: &mut Vm) {
    let noise = Audio::noise(21, FRAMES).map16(|sample| (sample / 4) | 1);
    media::encode(vm, "routed.flac", &noise, "-frame_size 1024");

    // The parameters of a next track must not make ASoC forget that the stream is running.
    let between_tracks = offload()
        .load("routed.flac")
        .params()
        .fill()
        .start()
        .until_rendered(4000)
        .metadata()
        .next_track()
        .params()
        .then(to_headphones())
        .seek(0)
        .write_rest()
        .partial_drain()
        .drain();
    let twice = noise.followed_by(&noise);
    for (name, steps, whole) in [
        ("reroute", around(to_headphones()), noise.clone()),
        ("reroute_between_tracks", playing(between_tracks), twice),
    ] {
        vm.case(name, steps, move |case| {
            let [old, new] = [SPEAKER, HEADPHONES].map(|port| case.sink(port).without_silence());
            old.assert_same(&whole.slice(0..old.frames()));
            new.assert_same(&whole.slice(whole.frames() - new.frames()..whole.frames()));
            let lost = whole.frames().saturating_sub(old.frames() + new.frames());
            assert!(old.frames() < whole.frames() && lost <= MOST_LOST, "{lost}");
        });
    }

    let whole = noise.clone();

    let steps = around(offload().pause().then(to_headphones()).resume())
        .mark("again")
        .run("offload play 4 /in/data/routed.flac");
    vm.case("reroute_in_a_pause", steps, move |case| {
        let [old, new] = [SPEAKER, HEADPHONES].map(|port| case.sink(port).without_silence());
        assert_moved_over(&old, &new, &whole);
        case.phase("again").sink(HEADPHONES).assert_same(&whole);
    });

    let whole = noise.clone();
    let halve = offload().meanwhile(pcm().set(VOLUME, 0x1000));
    let steps = around(halve).then(pcm().set(VOLUME, 0x2000));
    vm.case("volume", steps, move |case| {
        let sink = case.sink(SPEAKER).trimmed();
        assert!(sink.common_frames(&whole) >= 3000);
        let half = whole
            .slice(FRAMES - 4000..FRAMES)
            .map16(|sample| sample / 2);
        media::assert_close(&sink.slice(sink.frames() - 4000..sink.frames()), &half);
    });

    // A level, so that what the two streams add up to does not depend on when each starts.
    const LEVEL: i32 = 9000;
    vm.raw("level.raw", &Audio::noise(0, 10 * 48000).map16(|_| LEVEL));
    let compressed = offload()
        .load("routed.flac")
        .params()
        .fill_at_most(0)
        .start()
        .pause()
        .stop()
        .fill()
        .start()
        .write_rest()
        .drain()
        .close()
        .sleep_ms(200);
    let pcm_is_running = "grep -q RUNNING /proc/asound/card0/pcm0p/sub0/status";
    let steps = switch_on(Route::playback(0, SPEAKER))
        .run("aplay -q -D hw:0,0 -f dat /in/data/level.raw")
        .in_background()
        .eventually(pcm_is_running)
        .then(playing(compressed))
        .run(pcm_is_running)
        .kill_background();
    vm.case("mixed_with_a_pcm_stream", steps, move |case| {
        let sink = case.sink(SPEAKER).trimmed();
        sink.map16(|sample| sample - LEVEL)
            .without_silence()
            .assert_same(&noise);
    });
}
