// SPDX-License-Identifier: GPL-2.0

//! A device beside another sink, and beside another stream.

use harness::{steps::*, Audio, Route, SPEAKER};

use super::{streams, UsbVm, PLAY, TONE_HZ};

const PERIOD: usize = 4410;

fn assert_has_tone(audio: &Audio) {
    let (audio, tenth) = (audio.trimmed(), audio.rate as usize / 10);
    let end = audio.frames() - tenth / 4;
    assert!(audio.slice(end - tenth..end).tone_in(0, TONE_HZ).1 > 0.99);
}

pub fn add_cases<'a>(vm: &mut UsbVm<'a>, noise: &'a Audio) {
    vm.0.raw("cd-tone", &Audio::tone(TONE_HZ, 44_100, 2, 12 * PERIOD));
    let speaker = Route::playback(0, SPEAKER);
    for (name, first, later) in [
        ("with-the-speaker", &[PLAY, speaker][..], None),
        ("after-the-speaker", &[speaker], Some(PLAY)),
        ("before-the-speaker", &[PLAY], Some(speaker)),
    ] {
        let stream = pcm()
            .unroute()
            .each(first, |steps, route| steps.switch_on(*route))
            .open_device(
                PLAY.playing("cd-tone")
                    .rate(44_100)
                    .period(PERIOD)
                    .periods(6),
            )
            .write(7 * PERIOD)
            .each(later, Pcm::switch_on)
            .write_rest()
            .drain();
        let steps = call("only rates=44100+48000").then(stream);
        vm.case(name, steps, move |case| {
            let audio = match later.is_some_and(|it| it.port == SPEAKER) {
                true => streams::<2>(case).map(|it| it.audio).into_iter().last(),
                false => streams::<1>(case).map(|it| it.audio).into_iter().last(),
            };
            let audio = audio.unwrap();
            assert_eq!(audio.rate, 48_000);
            assert_has_tone(&audio);
            assert_has_tone(&case.sink(SPEAKER));
        });
    }

    let second = Route::playback(1, PLAY.port);
    let both = pcm()
        .open(PLAY.playing("/dev/zero"))
        .write(19_200)
        .pause()
        .open(second.playing("/dev/zero").periods(16))
        .write(76_800)
        .run("system-sleep")
        .prepare()
        .play_from(data("noise"))
        .write_rest()
        .drain();
    let steps = call("only").call("persist").then(both);
    vm.case("sleep-beside-a-paused-stream", steps, |case| {
        let [_, after] = streams(case);
        after.audio.trimmed().assert_same(noise);
    });
}
