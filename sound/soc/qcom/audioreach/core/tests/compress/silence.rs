// SPDX-License-Identifier: GPL-2.0

use super::model::{format, Model};
use audioreach_core::compress::*;
use fastrand::Rng;

const FRAGMENT: u32 = 4096;
/// How many microseconds a fragment of MP3 lasts at the highest bit rate.
const FRAGMENT_TIME: u64 = 102_400;

fn started(has_clock: bool) -> Player<Model> {
    let layout = Layout::new(FRAGMENT, 4).unwrap();
    let model = Model::new(layout, 1, has_clock);
    let mut player = Player::new(model, layout, format(Coding::Mp3, 48000, 2)).unwrap();
    player.start().unwrap();
    player
}

/// Has the DSP take fragments, each in so many microseconds, and render none of them.
fn swallow(player: &mut Player<Model>, fragments: usize, microseconds: u64) {
    for _ in 0..fragments {
        assert_eq!(player.write(FRAGMENT, |_, _| Ok(())), Ok(FRAGMENT));
        let model = player.pipeline();
        let report = model.play(&mut Rng::with_seed(0)).unwrap();
        (model.now, model.session_time) = (model.now + microseconds, 0);
        player.notice(report);
        player.service();
    }
}

fn after(player: &mut Player<Model>, microseconds: u64) -> Option<Silence> {
    player.pipeline().now += microseconds;
    player.service();
    player.pipeline().silence.take()
}

#[test]
fn is_told_once_and_again_after_a_stop() {
    let mut player = started(true);
    for _ in 0..2 {
        swallow(&mut player, 2, 10);
        let due = player.silence_check_due().unwrap();
        assert_eq!(after(&mut player, due - 1), None);
        let expected = Silence::Unrendered { bytes: 8192 };
        assert_eq!(after(&mut player, 1), Some(expected));
        swallow(&mut player, 100, 10);
        player.stop();
        assert_eq!(after(&mut player, PATIENCE), None);
        player.start().unwrap();
    }
}

#[test]
fn is_not_counted_in_a_pause_or_without_a_route() {
    let mut player = started(true);
    swallow(&mut player, 2, 10);
    player.set_paused(true).unwrap();
    assert_eq!(after(&mut player, PATIENCE), None);
    player.set_paused(false).unwrap();
    assert_eq!(after(&mut player, 0), None);

    let model = player.pipeline();
    model.unrouted_since = Some(model.now);
    assert_eq!(after(&mut player, PATIENCE), None);
    player.stop();
    assert_eq!(after(&mut player, 0), None);
}

#[test]
fn without_a_renderer_is_told_by_the_pace() {
    for (fragment_time, is_silent) in [(FRAGMENT_TIME, false), (FRAGMENT_TIME / 4, true)] {
        let mut player = started(false);
        swallow(&mut player, 100, fragment_time);
        player.stop();
        let told = matches!(after(&mut player, 0), Some(Silence::TooFast { .. }));
        assert_eq!(told, is_silent);
    }
}
