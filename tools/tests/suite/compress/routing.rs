// SPDX-License-Identifier: GPL-2.0

//! Routes, volume and mixing while a compress stream plays.

use super::{media, playing, SPEAKER};
use crate::rerouting::{assert_moved_over, MOST_LOST};
use harness::{Audio, Vm, HEADPHONES};

/// ALSA cuts the name short.
const VOLUME: &str = "stream4.vol_ctrl4 MultiMedia5 Playback Volu";
const FRAMES: usize = 24_000;

fn set(control: &str, value: u32) -> String {
    format!("\"run:pcmctl 'set {control} = {value}'\"")
}

fn switch(port: &str, value: u32) -> String {
    set(&format!("{port} Audio Mixer MultiMedia5"), value)
}

/// The second half is written after `change`, so it cannot have played before.
fn around(change: &str) -> String {
    playing(&format!(
        "load:routed.flac params fill:45000 start rendered:4000 {change} write drain"
    ))
}

pub fn add_cases(vm: &mut Vm) {
    let noise = Audio::noise(21, FRAMES).map16(|sample| (sample / 4) | 1);
    media::encode(vm, "routed.flac", &noise, "-frame_size 1024");

    // The parameters of a next track must not make ASoC forget that the stream is running.
    for (name, before) in [
        ("reroute", ""),
        ("reroute_between_tracks", "metadata next params"),
    ] {
        let change = format!("{} {}", switch(HEADPHONES, 1), switch(SPEAKER, 0));
        let script = match before {
            "" => around(&change),
            _ => playing(&format!(
                "load:routed.flac params fill start rendered:4000 {before} {change} seek:0 write \
                 partial drain"
            )),
        };
        let whole = if before.is_empty() {
            noise.clone()
        } else {
            noise.followed_by(&noise)
        };
        vm.case(name, &script, move |case| {
            let [old, new] = [SPEAKER, HEADPHONES].map(|port| case.sink(port).without_silence());
            old.assert_same(&whole.slice(0..old.frames()));
            new.assert_same(&whole.slice(whole.frames() - new.frames()..whole.frames()));
            let lost = whole.frames().saturating_sub(old.frames() + new.frames());
            assert!(old.frames() < whole.frames() && lost <= MOST_LOST, "{lost}");
        });
    }

    let whole = noise.clone();
    let change = format!(
        "pause {} {} resume",
        switch(HEADPHONES, 1),
        switch(SPEAKER, 0)
    );
    let script = format!(
        "{}; dspctl mark $CASE.again; offload play 4 /in/data/routed.flac",
        around(&change)
    );
    vm.case("reroute_in_a_pause", &script, move |case| {
        let [old, new] = [SPEAKER, HEADPHONES].map(|port| case.sink(port).without_silence());
        assert_moved_over(&old, &new, &whole);
        case.phase("again").sink(HEADPHONES).assert_same(&whole);
    });

    let whole = noise.clone();
    let change = set(VOLUME, 0x1000);
    let script = format!("{}; pcmctl 'set {VOLUME} = 8192'", around(&change));
    vm.case("volume", &script, move |case| {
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
    let script = format!(
        "route '{SPEAKER} Audio Mixer MultiMedia1'
        aplay -q -D hw:0,0 -f dat /in/data/level.raw & player=$!
        eventually grep -q RUNNING /proc/asound/card0/pcm0p/sub0/status
        {}
        grep -q RUNNING /proc/asound/card0/pcm0p/sub0/status
        kill $player; wait",
        playing(
            "load:routed.flac params fill:0 start pause stop fill start write drain close sleep:200"
        )
    );
    vm.case("mixed_with_a_pcm_stream", &script, move |case| {
        let sink = case.sink(SPEAKER).trimmed();
        sink.map16(|sample| sample - LEVEL)
            .without_silence()
            .assert_same(&noise);
    });
}
