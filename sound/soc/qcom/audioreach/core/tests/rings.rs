// SPDX-License-Identifier: GPL-2.0

//! An application and a DSP take random turns on a ring. Every byte must arrive once, in order.

use audioreach_core::{ring::*, wire::BUFFER_ALIGNMENT};
use fastrand::Rng;
use std::collections::VecDeque;

fn geometry(rng: &mut Rng) -> Geometry {
    let frame = rng.usize(2..=4) * rng.usize(1..=8);
    let granule = (1..)
        .map(|n| n * frame)
        .find(|size| size % BUFFER_ALIGNMENT == 0)
        .unwrap();
    let period = granule * rng.usize(1..=6);
    Geometry::new(frame, period, period * rng.usize(2..=32)).unwrap()
}

fn byte_at(position: u64) -> u8 {
    (position % 251) as u8
}

#[test]
fn playback_hands_over_every_byte_in_aligned_whole_frames() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let geometry = geometry(&mut rng);
        let (frame, size) = (geometry.frame(), geometry.size());
        let mut playback = Playback::new(geometry, Sequence::default());
        let mut ring = vec![0; size];
        let mut spare = vec![0; Playback::spare_size(&geometry)];
        let (mut written, mut played, mut queue) = (0, 0, VecDeque::new());

        for turn in 0.. {
            let draining = turn > 300;
            if !draining && rng.bool() {
                let room = (size - (written - playback.consumed()) as usize) / frame;
                let most = if rng.bool() { room } else { room.min(3) };
                for _ in 0..rng.usize(..=most) * frame {
                    ring[geometry.offset(written)] = byte_at(written);
                    written += 1;
                }
            } else if let Some((token, place)) = queue.pop_front() {
                let bytes = match &place {
                    Place::Ring(range) => &ring[range.clone()],
                    Place::Spare(range) => &spare[range.clone()],
                };
                assert!(
                    bytes
                        .iter()
                        .zip(played..)
                        .all(|(byte, at)| *byte == byte_at(at)),
                    "seed {seed}"
                );
                played += bytes.len() as u64;
                assert_eq!(playback.returned(token), Ok(Some(place)));
                assert_eq!(playback.returned(token), Ok(None), "a duplicate is stale");
                assert_eq!(playback.consumed(), played);
            } else if draining {
                break;
            }
            while let Some(write) = playback.next_buffer(written, draining) {
                let (Place::Ring(range) | Place::Spare(range)) = write.place.clone();
                assert!(
                    range.start % BUFFER_ALIGNMENT == 0
                        && range.len() % frame == 0
                        && !range.is_empty()
                );
                if let Place::Spare(_) = write.place {
                    spare[range.clone()].copy_from_slice(&ring[write.offset..][..range.len()]);
                }
                queue.push_back((write.token, write.place));
            }
            assert!(queue.len() <= 64);
            assert!(
                !queue.is_empty() || played == written,
                "seed {seed} starves the DSP"
            );
        }
        assert_eq!(played, written, "seed {seed}");
    }
}

#[test]
fn cautious_playback_hands_over_every_byte_in_multiples_of_480_frames() {
    let mut tried = 0;
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let period = 4 * [16 * rng.usize(3..200), 480 * rng.usize(1..4)][rng.usize(..2)];
        let geometry = Geometry::new(4, period, period * rng.usize(2..=32)).unwrap();
        let mut playback = Playback::new(geometry, Sequence::default());
        if !playback.become_cautious() {
            assert!(geometry.size() < 4 * 960);
            continue;
        }
        tried += 1;
        let (mut written, mut sent) = (0, 0);
        let mut queue = VecDeque::<(u32, Place)>::new();
        for turn in 0..400 {
            let room = geometry.size() - (written - playback.consumed()) as usize;
            if turn < 300 && rng.bool() {
                written += 4 * rng.u64(..=room as u64 / 4);
            } else if let Some((token, place)) = queue.pop_front() {
                assert_eq!(playback.returned(token), Ok(Some(place)));
            }
            while let Some(write) = playback.next_buffer(written, turn >= 300) {
                let (Place::Ring(range) | Place::Spare(range)) = write.place.clone();
                assert_eq!(
                    (range.start % BUFFER_ALIGNMENT, range.len() % (4 * 480)),
                    (0, 0)
                );
                assert_eq!(write.offset, geometry.offset(sent));
                assert!(write.length == range.len() || turn >= 300);
                let is_spare = matches!(write.place, Place::Spare(_));
                assert!(!is_spare || range.end <= Playback::spare_size(&geometry));
                let start =
                    |place: &Place| matches!(place, Place::Spare(it) if it.start == range.start);
                assert!(
                    !is_spare || !queue.iter().any(|it| start(&it.1)),
                    "seed {seed}"
                );
                sent += write.length as u64;
                queue.push_back((write.token, write.place));
            }
            let room = geometry.size() - (written - playback.consumed()) as usize;
            assert!(!queue.is_empty() || room >= period, "seed {seed} is stuck");
        }
        assert_eq!(playback.consumed(), written, "seed {seed}");
    }
    assert!(tried > 300);
}

#[test]
fn copies_follow_on_and_never_share_memory_with_a_queued_buffer() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let geometry = geometry(&mut rng);
        let mut playback = Playback::new(geometry, Sequence::default());
        let (mut queue, mut sent) = (VecDeque::<(u32, Place)>::new(), 0);
        for _ in 0..300 {
            let written = sent + (rng.usize(..40) * geometry.frame()) as u64;
            let write = match rng.u8(..4) {
                0 => playback.next_buffer(written, true),
                1 => playback.next_copy().inspect(|_| {
                    assert_eq!(playback.copied() % geometry.period() as u64, 0);
                }),
                _ => queue.pop_front().and_then(|(token, place)| {
                    assert_eq!(playback.returned(token), Ok(Some(place)));
                    None
                }),
            };
            let Some(write) = write else { continue };
            let (Place::Ring(range) | Place::Spare(range)) = write.place.clone();
            assert_eq!(
                (write.offset, range.start % BUFFER_ALIGNMENT),
                (geometry.offset(sent), 0)
            );
            if let Place::Spare(_) = write.place {
                assert!(range.end <= Playback::spare_size(&geometry));
                let overlaps = |(_, other): &(u32, Place)| matches!(other, Place::Spare(it) if it.start < range.end && range.start < it.end);
                assert!(!queue.iter().any(overlaps), "seed {seed}");
            }
            sent += range.len() as u64;
            queue.push_back((write.token, write.place));
        }
        assert!(playback.copied() > 0, "seed {seed}");
    }
}

#[test]
fn playback_ignores_an_earlier_run_and_notices_a_skipped_buffer() {
    let mut playback = Playback::new(Geometry::new(4, 64, 256).unwrap(), Sequence::default());
    let earlier = playback.next_buffer(256, false).unwrap().token;
    playback.rewind();
    let [first, second] = [(); 2].map(|()| playback.next_buffer(256, false).unwrap());
    assert_eq!(first.place, Place::Ring(0..64));
    assert_eq!(playback.returned(earlier), Ok(None));
    assert_eq!(playback.returned(u32::MAX), Ok(None));
    assert_eq!(playback.returned(second.token), Err(Unexpected));
    assert_eq!(playback.consumed(), 0);
}

#[test]
fn capture_joins_short_buffers_and_never_overwrites_unread_audio() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let geometry = geometry(&mut rng).with_dsp_frame(rng.usize(1..50));
        let mut capture = Capture::new(geometry, Sequence::default());
        if seed % 2 == 1 {
            capture.become_cautious();
        }
        let mut ring = vec![0; geometry.size()];
        let mut spare = vec![0; Capture::spare_size(&geometry)];
        let (mut recorded, mut read, mut queue) = (0, 0, VecDeque::new());

        for turn in 0..1000 {
            while let Some(delivery) = capture.deliver(read) {
                ring[delivery.offset..][..delivery.spare.len()]
                    .copy_from_slice(&spare[delivery.spare]);
            }
            queue.extend(std::iter::from_fn(|| capture.next_buffer()));
            let finishing = turn >= 390;
            if finishing || rng.u8(..4) == 0 {
                for position in read..capture.delivered() {
                    assert_eq!(
                        ring[geometry.offset(position)],
                        byte_at(position),
                        "seed {seed}"
                    );
                }
                read = capture.delivered();
            } else if let Some((token, Place::Spare(range))) = queue.pop_front() {
                let size = rng.usize(..=range.len() / geometry.frame()) * geometry.frame();
                for byte in &mut spare[range.clone()][..size] {
                    *byte = byte_at(recorded);
                    recorded += 1;
                }
                assert_eq!(
                    capture.returned(token, size as u32),
                    Ok(Some(Place::Spare(range)))
                );
            }
        }
        assert!(read == recorded && read > 0, "seed {seed}");
    }
}

#[test]
fn each_capture_buffer_ends_with_the_dsp_frame_in_which_a_period_does() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let geometry = geometry(&mut rng).with_dsp_frame(rng.usize(1..50));
        let (period, dsp_frame) = (geometry.period(), geometry.dsp_frame());
        let mut capture = Capture::new(geometry, Sequence::default());
        let (mut queue, mut recorded) = (VecDeque::new(), 0);
        for periods in 1..100 {
            queue.extend(std::iter::from_fn(|| capture.next_buffer()));
            let Some((token, Place::Spare(range))) = queue.pop_front() else {
                panic!("seed {seed} starves the DSP");
            };
            assert_eq!(range.start % BUFFER_ALIGNMENT, 0);
            assert!(range.end <= Capture::spare_size(&geometry));
            let size = range.len() / dsp_frame * dsp_frame;
            recorded += size;
            assert_eq!(capture.next_return(), recorded as u64, "seed {seed}");
            capture.returned(token, size as u32).unwrap();
            while capture.deliver(u64::MAX).is_some() {}
            let end = periods * period;
            assert!((end..end + dsp_frame).contains(&recorded), "seed {seed}");
        }
    }
}

#[test]
fn a_playhead_moves_with_time_and_waits_at_its_limit() {
    let mut playhead = Playhead::new(0, 100, 1000);
    assert_eq!(playhead.read(1500, 1_000_000, 2000), 600);
    assert_eq!(playhead.read(9000, 1_000_000, 2000), 2000);
    assert_eq!(playhead.read(9100, 1_000_000, 4000), 2100);
    playhead.follow(0, 5);
    assert_eq!(playhead.read(9200, 1_000_000, 4000), 2200);
    playhead.follow(2000, 9150);
    assert_eq!(playhead.read(9200, 1_000_000, 4000), 2050);
}

#[test]
fn a_stopwatch_leaves_its_halts_out() {
    let mut watch = Stopwatch::default();
    watch.run(100);
    watch.halt(150);
    assert_eq!([120, 150, 900].map(|time| watch.shows(time)), [20, 50, 50]);
    watch.run(1000);
    assert_eq!([120, 900, 1010].map(|time| watch.shows(time)), [20, 50, 60]);
    watch.halt(1100);
    watch.run(1050);
    assert_eq!(watch.shows(1200), 250, "a halt that never began");
}

#[test]
fn the_dsps_clock_is_found_whatever_its_origin_and_after_a_leap() {
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let mut clock = DspClock::default();
        for leap in 0..3 {
            let origin = rng.u32(..);
            let errors = (0..400).map(|frame: u64| {
                let (written, age) = (1000 * (400 * leap + frame), rng.u32(..1000));
                let timestamp = origin.wrapping_add(written as u32);
                let found = clock.age(timestamp, written + u64::from(age), 1000);
                found.abs_diff(age)
            });
            assert!(errors.skip(300).max() < Some(60), "seed {seed}");
        }
    }
}

#[test]
fn capture_refuses_a_size_that_the_buffer_cannot_hold() {
    for size in [68, 6] {
        let mut capture = Capture::new(Geometry::new(4, 64, 128).unwrap(), Sequence::default());
        let (token, _) = capture.next_buffer().unwrap();
        assert_eq!(capture.returned(token, size), Err(Unexpected));
    }
}

#[test]
fn laps_never_run_ahead_of_the_dsp_and_catch_up_with_it() {
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let geometry = geometry(&mut rng);
        let period = geometry.period() as u64;
        let (mut laps, mut position) = (Laps::new(geometry), 0);
        for _ in 0..300 {
            let before = position;
            position +=
                (rng.usize(1..=geometry.period() / geometry.frame()) * geometry.frame()) as u64;
            if position / period > before / period {
                let level = geometry.offset(position / period * period - 1) + 1;
                laps.passed(level);
                laps.passed(level);
                laps.published(geometry.offset(before));
                assert_eq!(laps.position(), position / period * period, "seed {seed}");
            }
            laps.published(geometry.offset(position));
            assert_eq!(laps.position(), position, "seed {seed}");
        }
    }
}
