// SPDX-License-Identifier: GPL-2.0

use super::model::{random_format, random_layout, Model};
use audioreach_core::compress::*;
use fastrand::Rng;

fn started(random: &mut Rng) -> Recorder<Model> {
    let layout = random_layout(random);
    let mut recorder =
        Recorder::new(Model::new(layout, 1, false), layout, random_format(random)).unwrap();
    recorder.start().unwrap();
    recorder
}

fn read(recorder: &mut Recorder<Model>, wanted: u64, into: &mut Vec<u8>) {
    let length = wanted.min(recorder.position().bytes - into.len() as u64) as u32;
    let taken = recorder.read(length, |model, span| {
        into.extend(&*model.span(span));
        Ok(())
    });
    assert_eq!(taken, Ok(length));
}

#[test]
fn every_byte_is_read_once_in_order_until_an_overrun_is_reported() {
    let mut overruns = 0;
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let mut recorder = started(&mut random);
        let (mut recorded, mut got) = (Vec::new(), Vec::new());
        for _ in 0..400 {
            let step = random.u8(..100);
            match step {
                0..50 => {
                    let report = recorder.pipeline().record(&mut random, &mut recorded);
                    report
                        .into_iter()
                        .for_each(|report| recorder.notice(report));
                }
                50..85 => read(&mut recorder, random.u64(..3000), &mut got),
                85..93 => recorder.set_paused(step < 87).unwrap(),
                93..97 => recorder.start().unwrap(),
                97..99 => recorder.drain(|_| None),
                _ => {}
            }
            assert!(recorded.starts_with(&got), "seed {seed}");
            let failed = recorder.service() == Progress::Failed;
            if failed {
                assert_eq!(recorder.pipeline().fault.take(), Some(Fault::Overrun));
                overruns += 1;
            }
            if failed || step == 99 {
                recorder.stop();
                (recorded, got) = (Vec::new(), Vec::new());
            }
        }
        (0..9).for_each(|_| read(&mut recorder, u64::MAX, &mut got));
        assert!(got == recorded, "seed {seed}");
    }
    assert!(overruns > 0);
}

#[test]
fn a_buffer_that_holds_more_than_its_size_fails_the_stream() {
    let mut recorder = started(&mut Rng::with_seed(0));
    recorder.notice(Report::Returned {
        token: 77,
        bytes: 4,
        units: 0,
    });
    assert_eq!(
        (recorder.service(), recorder.position().bytes),
        (Progress::Working, 0)
    );
    recorder.notice(Report::Returned {
        token: 0,
        bytes: u32::MAX,
        units: 0,
    });
    assert_eq!(
        (recorder.service(), recorder.position().bytes),
        (Progress::Failed, 0)
    );
}
