// SPDX-License-Identifier: GPL-2.0

//! What the C drivers cannot do still gets through codecs that are switched by the same calls.

use harness::{steps::*, topology, Audio, Case, Route, HEADPHONES, SPEAKER};

use super::SM8550_HDK;
use crate::compress::media::encode;

const TO_SPEAKERS: Route = Route::playback(1, SPEAKER);
const TO_HEADPHONES: Route = Route::playback(1, HEADPHONES);

/// An amplifier that a trigger switches can miss what the DSP has in flight just then.
const IN_FLIGHT: usize = 480;

fn assert_heard(case: &Case, port: &str, output: &str) {
    let [sent, heard] = [port, output].map(|it| case.sink(it).without_silence());
    assert!(sent.frames() >= 9600 && heard.frames() + IN_FLIGHT >= sent.frames());
    assert_ends_alike(case, port, output);
}

fn assert_ends_alike(case: &Case, port: &str, output: &str) {
    let [sent, heard] = [port, output].map(|it| case.sink(it).without_silence());
    assert!(
        heard.frames() >= 4800,
        "{} of {} frames",
        heard.frames(),
        sent.frames()
    );
    let end = |audio: &Audio| audio.slice(audio.frames() - 4800..audio.frames());
    end(&heard).assert_same(&end(&sent));
}

#[test]
fn pause_rerouting_and_offload() {
    let mut vm = SM8550_HDK.boot("features");
    let clip = Audio::noise(4, 48_000);
    vm.raw("clip", &clip);
    encode(&mut vm, "clip.mp3", &clip, "");
    encode(&mut vm, "long.mp3", &Audio::noise(5, 192_000), "");
    vm.prelude(
        dsp("jack headset")
            .call("enable_device Speaker")
            .call("enable_device Headphones")
            .run("pcmctl unroute"),
    );
    let begun = || {
        pcm()
            .open(TO_SPEAKERS.playing("clip"))
            .write(24_000)
            .await_frames(SPEAKER, 9600)
    };

    let steps = begun().pause().sleep_ms(100).release().write_rest().drain();
    vm.case("pause", steps, |case| {
        assert_heard(case, SPEAKER, "Speakers")
    });

    let steps = begun().switch_off(TO_SPEAKERS).switch_on(TO_HEADPHONES);
    vm.case("rerouting", steps.write_rest().drain(), |case| {
        assert_heard(case, SPEAKER, "Speakers");
        assert_heard(case, HEADPHONES, "Headphones");
    });

    let steps = play_album(Route::playback(4, SPEAKER), &["clip.mp3"]);
    vm.case("offload", steps, |case| {
        assert_heard(case, SPEAKER, "Speakers")
    });
    let steps = script()
        .then(play_album(Route::playback(4, HEADPHONES), &["long.mp3"]))
        .in_background()
        .await_frames(HEADPHONES, 4800)
        .run("system-sleep")
        .mark("awake")
        .await_background();
    vm.case("offload-through-sleep", steps, |case| {
        assert_ends_alike(&case.phase("awake"), HEADPHONES, "Headphones")
    });
    vm.run();
}

/// The amplifiers stay on for as long as either of two streams plays, however each has woken up.
#[test]
fn two_streams_through_sleep() {
    const OTHER: Route = Route::playback(0, SPEAKER);
    let mut vm = SM8550_HDK.boot("mixing");
    vm.option("--topology", topology("reference"));
    vm.raw("clip", &Audio::noise(4, 48_000));
    vm.prelude(call("enable_device Speaker").run("pcmctl unroute"));
    let asleep = |with_the_other: Pcm| {
        let begin = |steps: Pcm, route: Route| steps.open(route.playing("clip")).write(24_000);
        begin(begin(pcm(), TO_SPEAKERS), OTHER)
            .then(with_the_other)
            .run("system-sleep")
    };
    let first = || pcm().select(TO_SPEAKERS);
    for (name, steps) in [
        (
            "both-resume",
            asleep(pcm())
                .resume()
                .then(first().resume())
                .select(OTHER)
                .drop(),
        ),
        (
            "beside-a-pause",
            asleep(pcm().pause()).then(first().prepare()),
        ),
    ] {
        let steps = steps.then(first()).mark("alone").write_rest().drain();
        vm.case(name, steps, |case| {
            assert_ends_alike(&case.phase("alone"), SPEAKER, "Speakers")
        });
    }
    vm.run();
}
