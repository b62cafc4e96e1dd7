// SPDX-License-Identifier: GPL-2.0

//! What the mock has learnt from the firmware. With `make test DSP=`, the same is asked of that DSP.

#[path = "dsp_model/bench.rs"]
mod bench;

use std::ops::Range;

use bench::*;
use mock_dsp::wire::{opcode::*, words};

const STREAM: u32 = 0;
const OTHER_STREAM: u32 = 1;
const PORT: u32 = 10;
const OTHER_PORT: u32 = 11;
const MILLISECOND: usize = 48;

const SHIPPED_PCM: &[u32] = &[ENDPOINT, DECODER, CONVERTER, VOLUME, MFC, LOGGER];
const SHIPPED_COMPRESS: &[u32] = &[ENDPOINT, DECODER, CONVERTER, VOLUME, LOGGER];
const PLAIN_PORT: &[u32] = &[LOGGER, SINK];
const MIXING_PORT: &[u32] = &[MIXER, SINK];

/// Stereo frames that tell their own number.
fn counting(frames: Range<usize>) -> Vec<i32> {
    frames
        .flat_map(|at| [at as i32 + 1, -(at as i32) - 1])
        .collect()
}

fn route(stream: u32, modules: usize, port: u32) -> Vec<u8> {
    links(&[[
        iid(stream, modules as u32 - 1),
        1,
        iid(port, 0),
        2 + 2 * stream,
    ]])
}

fn add_stream(bench: &mut Bench, graph: u32, containers: &[&[u32]]) {
    bench.open(graph, containers);
    bench.command(GRAPH_OPEN, &route(graph, containers.concat().len(), PORT));
}

/// A stream and a port that has been started.
fn linked(stream: &[&[u32]], port: &[&[u32]]) -> Bench {
    let mut bench = Bench::new();
    bench.open(PORT, port);
    add_stream(&mut bench, STREAM, stream);
    bench.change(GRAPH_START, PORT);
    bench
}

/// The same, when 100 ms have been queued a millisecond at a time, and 10 ms have passed.
fn playing(stream: &[&[u32]], port: &[&[u32]]) -> Bench {
    let mut bench = linked(stream, port);
    bench.change(GRAPH_START, STREAM);
    for buffer in counting(0..100 * MILLISECOND).chunks(2 * MILLISECOND) {
        bench.write(iid(STREAM, 0), buffer, 2);
    }
    bench.wait(10);
    bench
}

/// What the first port plays of some samples, with the stream's set-up changed.
fn heard(stream: &[u32], port: &[u32], change: &[u8], samples: &[i32], size: usize) -> Vec<i32> {
    let mut bench = linked(&[stream], &[port]);
    bench.command(SET_CFG, change);
    bench.change(GRAPH_START, STREAM);
    bench.write(iid(STREAM, 0), samples, size);
    bench.end_stream(iid(STREAM, 0));
    bench.wait(20);
    bench.played(iid(PORT, 1))
}

#[test]
fn two_frames_of_each_container_and_a_millisecond_of_a_mixer_are_in_flight() {
    let two: &[&[u32]] = &[&[ENDPOINT, DECODER, CONVERTER], &[MFC]];
    for (stream, port, in_flight) in [
        (&[SHIPPED_PCM][..], PLAIN_PORT, 2),
        (&[SHIPPED_PCM], MIXING_PORT, 3),
        (two, MIXING_PORT, 5),
    ] {
        let bench = playing(stream, &[port]);
        // The firmware's mixer starts with the silence of its delay line.
        let samples = bench.played(iid(PORT, 1));
        let played = samples.iter().skip_while(|it| **it == 0).count() / 2;
        assert_eq!(bench.consumed() - played, in_flight * MILLISECOND);
    }
}

#[test]
fn an_underrun_pushes_the_last_millisecond_out_of_a_mixer() {
    let mut bench = playing(&[SHIPPED_PCM], &[MIXING_PORT]);
    bench.wait(120);
    let mut played = bench.played(iid(PORT, 1));
    played.retain(|sample| *sample != 0);
    assert_eq!(played.len(), 2 * 100 * MILLISECOND);
}

#[test]
fn a_stop_loses_what_is_in_flight_and_a_suspend_plays_it() {
    for (command, milliseconds) in [(GRAPH_STOP, 10), (GRAPH_SUSPEND, 12)] {
        let mut bench = playing(&[SHIPPED_PCM], &[PLAIN_PORT]);
        bench.change(command, STREAM);
        bench.wait(10);
        assert_eq!(
            bench.played(iid(PORT, 1)),
            counting(0..milliseconds * MILLISECOND)
        );
    }
}

#[test]
fn part_of_a_frame_waits_for_the_end_of_the_stream() {
    let mut bench = linked(&[SHIPPED_PCM], &[PLAIN_PORT]);
    bench.change(GRAPH_START, STREAM);
    bench.write(iid(STREAM, 0), &counting(0..1000), 2);
    bench.wait(40);
    assert_eq!(bench.played(iid(PORT, 1)), counting(0..960));
    bench.end_stream(iid(STREAM, 0));
    bench.wait(5);
    assert_eq!(bench.played(iid(PORT, 1)), counting(0..1000));
}

#[test]
fn a_logger_without_a_link_swallows_the_stream() {
    for (stream, swallows) in [(SHIPPED_PCM, true), (&SHIPPED_PCM[..5], false)] {
        let mut bench = playing(&[stream], &[PLAIN_PORT]);
        bench.command(GRAPH_CLOSE, &route(STREAM, stream.len(), PORT));
        bench.wait(2);
        assert_eq!(bench.consumed() > 15 * MILLISECOND, swallows);
    }
}

/// What another port plays in 4 ms, once a suspended stream has been linked to it.
fn after_a_move(stream: &[u32], steps: impl FnOnce(&mut Bench)) -> Vec<i32> {
    let mut bench = playing(&[stream], &[PLAIN_PORT]);
    bench.change(GRAPH_SUSPEND, STREAM);
    bench.change(GRAPH_CLOSE, PORT);
    bench.open(OTHER_PORT, &[PLAIN_PORT]);
    bench.command(GRAPH_OPEN, &route(STREAM, stream.len(), OTHER_PORT));
    steps(&mut bench);
    bench.wait(4);
    bench.played(iid(OTHER_PORT, 1))
}

#[test]
fn a_link_to_a_suspended_graph_works_once_its_format_has_changed() {
    let start =
        |order: [u32; 2]| move |bench: &mut Bench| order.map(|it| bench.change(GRAPH_START, it));
    let frames = |from: usize, to: usize| counting(from * MILLISECOND..to * MILLISECOND);
    let moved = |stream, order| after_a_move(stream, |bench| _ = start(order)(bench));

    assert_eq!(moved(SHIPPED_PCM, [OTHER_PORT, STREAM]), frames(12, 16));
    assert_eq!(moved(SHIPPED_COMPRESS, [OTHER_PORT, STREAM]), [0; 0]);
    let echoed = [frames(12, 13), frames(12, 13), frames(14, 16)].concat();
    assert_eq!(moved(SHIPPED_COMPRESS, [STREAM, OTHER_PORT]), echoed);

    let detour = [32, 16].map(|bits| output_format(iid(STREAM, 2), bits, 3, &[1, 2]));
    let detoured = |before: &[u32], after: &[u32]| {
        after_a_move(SHIPPED_COMPRESS, |bench| {
            before.iter().for_each(|it| bench.change(GRAPH_START, *it));
            bench.command(SET_CFG, &detour.concat());
            after.iter().for_each(|it| bench.change(GRAPH_START, *it));
        })
    };
    assert_eq!(detoured(&[OTHER_PORT], &[STREAM]), frames(12, 16));
    assert_eq!(detoured(&[], &[STREAM, OTHER_PORT]), frames(12, 16));
    assert_eq!(detoured(&[], &[OTHER_PORT, STREAM]), [0; 0]);
}

#[test]
fn a_state_cannot_be_asked_for_twice_and_other_misfits_are_skipped() {
    let mut bench = Bench::new();
    bench.open(PORT, &[PLAIN_PORT]);
    assert!(!bench.try_change(GRAPH_STOP, PORT));
    for command in [GRAPH_PREPARE, GRAPH_START, GRAPH_SUSPEND, GRAPH_STOP] {
        assert_eq!(
            [(); 2].map(|()| bench.try_change(command, PORT)),
            [true, false]
        );
    }
    assert!(bench.try_change(GRAPH_SUSPEND, PORT) && bench.try_change(GRAPH_FLUSH, PORT));
}

#[test]
fn nothing_opens_twice_and_only_a_link_closes_twice() {
    const FAILED: u32 = 1;
    const DUPLICATE: u32 = 24;
    let mut bench = linked(&[SHIPPED_PCM], &[PLAIN_PORT]);
    let link = route(STREAM, SHIPPED_PCM.len(), PORT);
    assert!(!bench.attempt(1, GRAPH_OPEN, &link) && bench.last_reply(1) == DUPLICATE);
    assert!(!bench.try_open(PORT, &[Container(PLAIN_PORT, &[])]));
    assert_eq!(bench.last_reply(1), DUPLICATE);
    bench.command(GRAPH_CLOSE, &link);
    bench.command(GRAPH_CLOSE, &link);
    bench.change(GRAPH_CLOSE, PORT);
    assert!(!bench.try_change(GRAPH_CLOSE, PORT) && bench.last_reply(1) == FAILED);
}

#[test]
fn a_refused_start_counts_as_a_start() {
    let mut bench = Bench::new();
    bench.open(PORT, &[PLAIN_PORT]);
    bench.command(SET_CFG, &port_format(iid(PORT, 1), 1));
    let outcomes = [GRAPH_START, GRAPH_START, GRAPH_STOP, GRAPH_START];
    assert_eq!(
        outcomes.map(|it| bench.try_change(it, PORT)),
        [false, true, true, false]
    );
}

#[test]
fn mono_is_heard_where_it_is_labelled() {
    for (label, frame) in [(1, [-999, 0]), (3, [-999, -999])] {
        let decoder = output_format(iid(STREAM, 1), 16, 1, &[label]);
        let change = [media_format(iid(STREAM, 0), 16, &[label]), decoder].concat();
        let heard = heard(SHIPPED_PCM, PLAIN_PORT, &change, &[-999; 96], 2);
        assert_eq!(heard, frame.repeat(96));
    }
}

#[test]
fn a_top_byte_that_is_not_the_sign_gives_full_scale() {
    let change = media_format(iid(STREAM, 0), 24, &[1, 2]);
    let widened = [change, output_format(iid(STREAM, 1), 32, 1, &[1, 2])].concat();
    let samples = [-1002 << 8, (-1002 << 8) & 0xff_ffff].repeat(48);
    assert_eq!(
        heard(SHIPPED_PCM, PLAIN_PORT, &widened, &samples, 4),
        [-1002, 32767].repeat(48)
    );
}

#[test]
fn pcm_is_not_trimmed() {
    let trims = [0x0800_114b, 0x0800_115d].map(|id| param(iid(STREAM, 1), id, &words(&[10])));
    let samples = counting(0..480);
    assert_eq!(
        heard(SHIPPED_PCM, PLAIN_PORT, &trims.concat(), &samples, 2),
        samples
    );
}

#[test]
fn interleaved_audio_passes_a_volume_unchanged_and_a_mixer_not_at_all() {
    let (stream, samples) = ([ENDPOINT, DECODER, VOLUME], counting(0..480));
    let half = param(iid(STREAM, 2), 0x0800_1035, &words(&[0x1000]));
    assert_eq!(heard(&stream, PLAIN_PORT, &half, &samples, 2), samples);
    assert_eq!(heard(&stream, MIXING_PORT, &half, &samples, 2), [0; 0]);
}

/// Two streams of these levels, in 10 ms of which the first is `loud`.
fn mixing(port: &[&[u32]], loud: i32) -> Bench {
    let mut bench = linked(&[SHIPPED_PCM], port);
    add_stream(&mut bench, OTHER_STREAM, &[SHIPPED_PCM]);
    for (graph, middle) in [(STREAM, loud), (OTHER_STREAM, 10_000)] {
        bench.change(GRAPH_START, graph);
        let levels = [10_000, middle, 10_000, 10_000].map(|level| [level; 960]);
        bench.write(iid(graph, 0), levels.as_flattened(), 2);
    }
    bench
}

#[test]
fn a_mixer_limits_below_full_scale() {
    let mut bench = mixing(&[MIXING_PORT], 30_000);
    bench.wait(30);
    let played = bench.played(iid(PORT, 1));
    let (loud, after) = (played[2 * 800], played[2 * 1100]);
    assert!((32_600..=32_720).contains(&loud), "{loud}");
    assert!((15_000..19_000).contains(&after), "{after}");
}

#[test]
fn a_mixer_apart_from_its_port_waits_for_a_paused_stream() {
    let apart: &[&[u32]] = &[&[MIXER], &[SINK]];
    for (port, goes_on) in [(&[MIXING_PORT][..], true), (apart, false)] {
        let mut bench = mixing(port, 10_000);
        bench.wait(10);
        bench.change(GRAPH_SUSPEND, OTHER_STREAM);
        bench.wait(20);
        assert_eq!(
            bench.played(iid(PORT, 1)).len() / 2 > 25 * MILLISECOND,
            goes_on
        );
    }
}

#[test]
fn tracks_join_only_if_the_renderer_has_a_container_of_its_own() {
    let legs = [
        ENDPOINT, DECODER, CONVERTER, ENDPOINT, DECODER, CONVERTER, GAPLESS,
    ];
    let together = [&legs[..], &[RENDERER]].concat();
    for (stream, joins) in [(&[&legs, &[RENDERER][..]][..], true), (&[&together], false)] {
        let mut bench = linked(stream, &[PLAIN_PORT]);
        let gapless = iid(STREAM, 6);
        bench.command(GRAPH_OPEN, &links(&[[iid(STREAM, 2), 1, gapless, 4]]));
        let subscription = words(&[gapless, 0x0800_1126, 1, 0, 0, 0]);
        assert!(bench.attempt(gapless, REGISTER_EVENTS, &subscription));
        bench.change(GRAPH_START, STREAM);
        for (endpoint, frames) in [(0, 0..1000), (3, 1000..2000)] {
            bench.write(iid(STREAM, endpoint), &counting(frames), 2);
            bench.end_stream(iid(STREAM, endpoint));
            // The host hears that a track is decoded, and takes a moment to send the next.
            (0..50)
                .find(|_| {
                    bench.wait(1);
                    bench.has_sent(MODULE_EVENT)
                })
                .expect("no event");
        }
        bench.wait(60);
        let (played, whole) = (bench.played(iid(PORT, 1)), counting(0..2000));
        assert!(played.iter().filter(|it| **it != 0).eq(&whole));
        assert_eq!(played.windows(whole.len()).any(|it| it == whole), joins);
    }
}

#[test]
fn containers_have_rules() {
    const HEAP: u32 = 0x0800_1174;
    let specialised: (u32, &[u32]) = (TYPE, &[1, 0x0b00_1000]);
    for (container, opens) in [
        (Container(&[MFC], &[specialised]), true),
        (Container(&[MFC], &[specialised, (POSITION, &[4])]), false),
        (Container(&[MFC], &[specialised, (HEAP, &[2])]), false),
        (Container(&[MFC, SINK], &[specialised]), false),
        (Container(&[MFC], &[(TYPE, &[1, 3])]), false),
        (Container(&[MFC], &[(DOMAIN, &[1])]), false),
        (Container(&[MFC], &[(DOMAIN, &[u32::MAX])]), true),
    ] {
        assert_eq!(
            Bench::new().try_open(PORT, &[container]),
            opens,
            "{:x?}",
            container.1
        );
    }
    let mut bench = Bench::new();
    bench.open(PORT, &[&[SOURCE, SINK]]);
    assert!(
        !bench.try_change(GRAPH_START, PORT),
        "two ports share a container"
    );
}
