// SPDX-License-Identifier: GPL-2.0

//! When periods are reported, and what the delay and the timestamps say, on the lockstep clock.

use harness::{
    steps::*, topology, Audio, Case, Need, Route, Vm, HEADPHONES, MICROPHONE, RB3, REFERENCE,
    SPEAKER,
};

use crate::{
    compress::media::soft_noise,
    full_boards::{PULL, PUSH},
};

const MILLISECOND: i64 = 1000;
const TONE_HZ: f64 = 1000.0;

fn noise() -> Audio {
    soft_noise(1, 4 * 48_000)
}

fn boot(label: &str, board: &str) -> Vm<'static> {
    let mut vm = Vm::labelled(label, board);
    vm.in_real_time().raw("noise", &noise()).input(&noise());
    vm
}

fn boot_full() -> Vm<'static> {
    let mut vm = boot("full", RB3);
    vm.option("--topology", "full");
    vm
}

/// One device of each kind in the RB3 Gen2's full topology.
const ENDPOINTS: [(&str, Route); 4] = [
    ("write", Route::playback(0, SPEAKER)),
    ("read", Route::capture(1, MICROPHONE)),
    ("pull", Route::playback(PULL, SPEAKER)),
    ("push", Route::capture(PUSH, MICROPHONE)),
];

/// Opens a stream, and gets it ready to start.
fn ready(route: Route<'static>, rate: u32, period: usize, periods: usize) -> Pcm {
    let stream = if route.capture {
        route.recording("raw")
    } else {
        route.playing("noise")
    };
    pcm()
        .schedule("fifo")
        .open(stream.rate(rate).period(period).periods(periods).manual())
        .time_by(route.port)
        .when(!route.capture, Pcm::fill)
}

#[track_caller]
fn assert_within(case: &Case, label: &str, bound: i64) {
    let (least, greatest) = case.extremes(label);
    assert!(
        -bound <= least && greatest <= bound,
        "{least} to {greatest}"
    );
}

/// The delay is set against the port's count of frames: before the start, running and paused.
fn add_delay(vm: &mut Vm, name: &str, route: Route<'static>, rate: u32, period: usize) {
    let steps = ready(route, rate, period, 4)
        .delay_errors("prepared", 1)
        .start()
        .delay_errors("running", 70)
        .when(!route.capture, |steps| {
            let paused = steps.pause().sleep_ms(60).delay_errors("paused", 1);
            paused.release().delay_errors("released", 30)
        });
    vm.case(
        &format!("delay-{name}-{rate}-{period}"),
        steps,
        move |case| {
            let moments = ["prepared", "running", "paused", "released"];
            for label in &moments[..if route.capture { 2 } else { 4 }] {
                assert_within(case, label, 2 * MILLISECOND);
            }
        },
    );
    if rate != 48_000 {
        vm.needing(&[Need::Resampler]);
    }
}

/// A period cannot be reported before its end, so the earliest shows where the ends are.
fn add_periods(vm: &mut Vm, name: &str, route: Route<'static>, rate: u32, period: usize) {
    // Enough periods for their ends to fall on every part of a DSP frame.
    let steps = ready(route, rate, period, 8).lateness("late", 16);
    // The DSP moves 44 frames at a time at 44.1 kHz, and now and then twice in a millisecond.
    let bound = MILLISECOND * (1 + i64::from(rate % 1000 != 0));
    // Times count from the start's return, which is a DSP frame after the audio began. Playback is
    // reported at least a frame before it is heard, and capture as much later as a resampler holds.
    let latest = match (route.capture, rate) {
        (false, _) => -MILLISECOND,
        (true, 48_000) => 0,
        (true, _) => 4 * MILLISECOND,
    };
    vm.case(
        &format!("periods-{name}-{rate}-{period}"),
        steps,
        move |case| {
            let (least, greatest) = case.extremes("late");
            assert!(greatest - least <= bound, "{least} to {greatest}");
            assert!(greatest <= latest, "every period is late: by {greatest}");
        },
    );
    if rate != 48_000 {
        vm.needing(&[Need::Resampler]);
    }
}

#[test]
fn the_delay_is_true_at_any_moment() {
    let mut vm = boot_full();
    for (name, route) in ENDPOINTS {
        add_delay(&mut vm, name, route, 48_000, 6000);
        add_delay(&mut vm, name, route, 44_100, 1024);
    }
    let [(_, write), ..] = ENDPOINTS;
    let steps = ready(write, 48_000, 6000, 4)
        .start()
        // Until a period has ended, of which nobody has asked the delay.
        .sleep_ms(140)
        .switch_off(write)
        .sleep_ms(60)
        .switch_on(write)
        .delay_errors("rerouted", 20);
    // The count of the port lacks what was in flight as the route went.
    vm.case("delay-after-a-wait-for-a-route", steps, |case| {
        assert_within(case, "rerouted", 5 * MILLISECOND)
    });

    for (name, route) in ENDPOINTS {
        let steps = ready(route, 48_000, 1024, 4).start().sleep_ms(50);
        let is_shared = [PULL, PUSH].contains(&route.device);
        let steps = steps.link_times("link", if is_shared { 50 } else { 1 });
        vm.case(&format!("link-times-{name}"), steps, move |case| {
            assert_eq!(case.value("link.offered"), is_shared.to_string());
            if is_shared {
                assert_within(case, "link.errors", 2 * MILLISECOND);
                // The position alone would be up to a whole DSP frame old.
                let (least, greatest) = case.extremes("link.offsets");
                assert!(greatest - least < MILLISECOND / 4, "{least} to {greatest}");
            }
        });
    }
    vm.run();
}

#[test]
fn a_period_is_reported_within_a_dsp_frame() {
    let mut vm = boot_full();
    for (name, route) in ENDPOINTS {
        for period in [64, 256, 1024, 1040] {
            add_periods(&mut vm, name, route, 48_000, period);
        }
        add_periods(&mut vm, name, route, 44_100, 512);
    }
    vm.run();
}

#[test]
#[ignore = "long"]
fn every_period_is_reported_within_a_dsp_frame() {
    let mut vm = boot_full();
    for (name, route) in ENDPOINTS {
        for period in (64..=1200).step_by(32) {
            add_periods(&mut vm, name, route, 48_000, period);
        }
        for rate in [8000, 22_050, 88_200, 192_000] {
            add_periods(&mut vm, name, route, rate, 512);
        }
    }
    vm.run();
}

#[test]
#[ignore = "long"]
fn the_delay_is_true_at_any_rate_and_with_frames_of_any_length() {
    let mut vm = boot_full();
    for (name, route) in ENDPOINTS {
        for (rate, period) in [(8000, 512), (22_050, 1024), (96_000, 4096), (192_000, 2048)] {
            add_delay(&mut vm, name, route, rate, period);
        }
    }
    vm.run();

    let mut vm = boot("frames", REFERENCE);
    vm.option("--topology", topology("frames"));
    for device in 0..8 {
        for port in [SPEAKER, HEADPHONES] {
            let name = format!("{device}-{port}");
            add_delay(&mut vm, &name, Route::playback(device, port), 48_000, 4096);
        }
    }
    vm.run();
}

/// What real-time programs do, on one processor.
fn add_programs(vm: &mut Vm, name: &str, playback: Route<'static>, capture: Route<'static>) {
    let round = |steps: Pcm, _| steps.write(700).drain().prepare();
    let steps = pcm()
        .schedule("fifo")
        .open(playback.playing("noise").period(480))
        .each(0..10, round);
    vm.case(&format!("prepare-after-drain-{name}"), steps, |case| {
        let heard = case.sink(SPEAKER).without_silence();
        heard.assert_same(&noise().slice(0..7000));
    });

    let steps = pcm()
        .schedule("fifo")
        .open(playback.playing("noise").period(480).manual())
        .each(0..5, |steps, _| {
            steps
                .write(700)
                .start()
                .wake_for(1920)
                .write(1920)
                .sleep_ms(60)
                .prepare()
        });
    vm.case(&format!("prepare-after-xrun-{name}"), steps, |case| {
        let heard = case.sink(SPEAKER).without_silence();
        heard.assert_same(&noise().slice(0..5 * 2620));
    });

    // This is how PortAudio sets up full duplex.
    for period in [256, 1024] {
        let steps = ready(playback, 48_000, period, 2)
            .open(capture.recording("raw").period(period).periods(2).manual())
            .link(playback)
            .start()
            .in_turn(20)
            .select(playback)
            .drain();
        vm.case(&format!("duplex-{name}-{period}"), steps, move |case| {
            let heard = case.sink(SPEAKER).trimmed();
            heard.assert_same(&noise().slice(0..22 * period));
            case.recording("raw")
                .assert_same(&noise().slice(0..20 * period));
        });
    }

    for pause_ms in [0, 200, 700] {
        let steps = pcm()
            .open(playback.playing("noise").period(2400))
            .stop_threshold(Threshold::Never)
            .write(9600)
            .sleep_ms(pause_ms)
            .drain();
        let name = format!("drain-after-{pause_ms}-ms-{name}");
        vm.case(&name, steps, |case| {
            // A ring whose program has not moved since the start plays round and round.
            let heard = case.sink(SPEAKER).trimmed().slice(0..9600);
            heard.assert_same(&noise().slice(0..9600));
        });
    }

    // The program is the first to run after its ring has run out, and has to be told at once.
    for (route, way) in [(playback, "write"), (capture, "read")] {
        let late = ready(route, 48_000, 480, 4).start().spin_ms(100);
        let late = if route.capture {
            late.read(4800)
        } else {
            late.write(4800)
        };
        let steps = script().then(late.outcome_as("late")).within_seconds(2);
        vm.case(&format!("late-{way}-{name}"), steps, |case| {
            assert_eq!(case.value("late"), "EPIPE");
        });
    }

    for ring in [(48, 3), (80, 2)] {
        add_small_ring(vm, name, playback, 48_000, ring);
    }
}

/// Plain aplay gets the ring that is nearest to so many periods of so many frames, and keeps it full.
fn add_small_ring(vm: &mut Vm, name: &str, route: Route, rate: u32, (period, periods): (u32, u32)) {
    let frames = rate as usize / 5;
    let played = match rate {
        48_000 => noise().slice(0..frames),
        _ => Audio::tone(TONE_HZ, rate, 2, frames),
    };
    let file = format!("at-{rate}");
    vm.raw(&file, &played);
    let steps = switch_on(route)
        .run("aplay -q -c 2 -f S16_LE -t raw --fatal-errors")
        .arg(format!("-Dhw:0,{}", route.device))
        .arg(format!("--rate={rate}"))
        .arg(format!("--samples={frames}"))
        .arg(format!("--period-size={period}"))
        .arg(format!("--buffer-size={}", period * periods))
        .arg(data(file));
    let name = format!("aplay-{name}-{rate}-{period}x{periods}");
    vm.case(&name, steps, move |case| {
        let heard = case.sink(SPEAKER).trimmed();
        if rate == 48_000 {
            return heard.assert_same(&played);
        }
        // A frame that is lost or repeated shifts the tone, which then no longer adds up.
        let (_, share) = heard.slice(48..9552).tone_in(0, TONE_HZ);
        assert!(share > 0.999, "the tone has {share} of the energy");
    });
    if rate != 48_000 {
        vm.needing(&[Need::Resampler]);
    }
}

/// A resampler takes its share of a ring as the stream starts.
fn add_small_resampled_rings(vm: &mut Vm, rates: &[u32], rings: impl Fn(u32) -> Vec<(u32, u32)>) {
    let [write, _, pull, _] = ENDPOINTS;
    for (name, route) in [write, pull] {
        for &rate in rates {
            for ring in rings(rate) {
                add_small_ring(vm, name, route, rate, ring);
            }
        }
    }
}

#[test]
fn real_time_programs_on_a_shipped_topology() {
    let mut vm = boot("shipped", RB3);
    let [(_, write), (_, read), ..] = ENDPOINTS;
    add_programs(&mut vm, "write", write, read);
    add_delay(&mut vm, "write", write, 48_000, 6000);
    add_delay(&mut vm, "read", read, 48_000, 6000);
    vm.run();
}

#[test]
fn real_time_programs_on_a_full_topology() {
    let mut vm = boot_full();
    let [(_, write), (_, read), (_, pull), (_, push)] = ENDPOINTS;
    add_programs(&mut vm, "write", write, read);
    add_programs(&mut vm, "pull", pull, push);
    add_small_resampled_rings(&mut vm, &[8000, 16_000, 44_100, 96_000], |_| vec![(1, 2)]);
    vm.run();
}

#[test]
#[ignore = "long"]
fn the_smallest_rings_play_at_every_rate() {
    let rates = [
        8000, 11_025, 16_000, 22_050, 32_000, 44_100, 64_000, 88_200, 96_000, 176_400, 192_000,
    ];
    let mut vm = boot_full();
    add_small_resampled_rings(&mut vm, &rates, |rate| {
        let of_a_length = |(periods, tenths_of_ms)| (rate * tenths_of_ms / 10_000, periods);
        let rings = [(2, 5), (4, 10), (3, 15), (2, 20), (2, 25), (2, 30), (3, 25)];
        rings.map(of_a_length).into()
    });
    vm.run();
}

#[test]
fn linked_streams_leave_lockdep_on() {
    let [(_, playback), (_, capture), ..] = ENDPOINTS;
    let mut vm = Vm::new(RB3);
    vm.option("--kernel", "debug")
        .raw("noise", &noise())
        .input(&noise());
    let steps = pcm()
        .open(playback.playing("noise").manual())
        .fill()
        .open(capture.recording("raw").manual())
        .link(playback)
        .start()
        .in_turn(2)
        .pause()
        .release()
        .drop()
        .prepare()
        .meanwhile(run("grep debug_locks /proc/lockdep_stats").output_to("lockdep"));
    vm.case("duplex", steps, |case| {
        assert!(case.text("lockdep").trim_end().ends_with(" 1"));
        case.recording("raw").assert_same(&noise().slice(0..9600));
    });
    vm.run();
}
