// SPDX-License-Identifier: GPL-2.0

//! What the C drivers cannot do still gets through codecs that are switched by the same calls.

use harness::{steps::*, Audio, Case, Route, HEADPHONES, SPEAKER};

use super::SM8550_HDK;
use crate::compress::media::encode;

const TO_SPEAKERS: Route = Route::playback(1, SPEAKER);
const TO_HEADPHONES: Route = Route::playback(1, HEADPHONES);

/// An amplifier that a trigger switches can miss what the DSP has in flight just then.
const IN_FLIGHT: usize = 480;

fn assert_heard(case: &Case, port: &str, output: &str) {
    let [sent, heard] = [port, output].map(|it| case.sink(it).without_silence());
    assert!(sent.frames() >= 9600 && heard.frames() + IN_FLIGHT >= sent.frames());
    let end = |audio: &Audio| audio.slice(audio.frames() - 4800..audio.frames());
    end(&heard).assert_same(&end(&sent));
}

#[test]
fn pause_rerouting_and_offload() {
    let mut vm = SM8550_HDK.boot("features");
    let clip = Audio::noise(4, 48_000);
    vm.raw("clip", &clip);
    encode(&mut vm, "clip.mp3", &clip, "");
    vm.prelude(
        dsp("jack headset")
            .call("enable_device Speaker")
            .call("enable_device Headphones")
            .run("pcmctl unroute"),
    );
    let begun = || pcm().open(TO_SPEAKERS.playing("clip")).write(24_000).await_frames(SPEAKER, 9600);

    let steps = begun().pause().sleep_ms(100).release().write_rest().drain();
    vm.case("pause", steps, |case| assert_heard(case, SPEAKER, "Speakers"));

    let steps = begun().switch_off(TO_SPEAKERS).switch_on(TO_HEADPHONES);
    vm.case("rerouting", steps.write_rest().drain(), |case| {
        assert_heard(case, SPEAKER, "Speakers");
        assert_heard(case, HEADPHONES, "Headphones");
    });

    let steps = play_album(Route::playback(4, SPEAKER), &["clip.mp3"]);
    vm.case("offload", steps, |case| assert_heard(case, SPEAKER, "Speakers"));
    vm.run();
}
