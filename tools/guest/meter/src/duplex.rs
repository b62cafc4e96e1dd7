// SPDX-License-Identifier: GPL-2.0

//! Plays what is recorded, as a call or an effects program does.

use crate::pcm::{Direction, Pcm, Wish, RATE};
use crate::window;
use anyhow::{ensure, Result};
use std::process::Command;
use std::{io, thread};

/// That of PipeWire's and JACK's audio threads is about the same.
const PRIORITY: i32 = 80;

/// Threads and programs that this one starts stay ordinary.
pub fn become_real_time() -> Result<()> {
    let parameters = libc::sched_param {
        sched_priority: PRIORITY,
    };
    let policy = libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK;
    // SAFETY: The pointer is valid during the call, and neither call changes any memory.
    let is_done = unsafe {
        libc::sched_setscheduler(0, policy, &parameters) == 0
            && libc::mlockall(libc::MCL_CURRENT) == 0
    };
    ensure!(is_done, io::Error::last_os_error());
    Ok(())
}

/// Plays each period as soon as it is recorded, behind `slack` periods of silence or as many as fit.
///
/// At the end, while the audio still flows, the DSP's counters are printed.
pub fn pass_through(
    devices: [&str; 2],
    ring: Wish,
    slack: usize,
    milliseconds: usize,
) -> Result<()> {
    let playback = Pcm::open(Direction::Playback, devices[1], ring)?;
    let capture = Pcm::open(Direction::Capture, devices[0], Wish { periods: 8, ..ring })?;
    println!(
        "playback_period={}\ncapture_period={}",
        playback.period, capture.period
    );
    println!("ring={}", playback.buffer);
    ensure!(
        playback.buffer >= capture.period,
        "a recorded period does not fit the ring"
    );

    let mut period = vec![0; capture.period];
    capture.start()?;
    capture.transfer(&mut period)?;
    while capture.available()? >= capture.period {
        capture.transfer(&mut period)?;
    }
    let silence = slack
        .saturating_mul(playback.period)
        .min(playback.buffer - capture.period);
    playback.transfer(&mut vec![0; silence])?;
    playback.transfer(&mut period)?;
    playback.start()?;

    let mut pass_on = || {
        capture.transfer(&mut period)?;
        playback.transfer(&mut period)
    };
    let count = milliseconds * RATE as usize / 1000 / capture.period;
    let (go, wait) = std::sync::mpsc::channel();
    let counters = thread::spawn(move || {
        wait.recv()
            .map(|()| Command::new("dspctl").arg("stats").status())
    });
    window::mark(|| (0..count).try_for_each(|_| pass_on()))?;
    go.send(())?;
    while !counters.is_finished() {
        pass_on()?;
    }
    ensure!(counters.join().expect("no panic")??.success());
    Ok(())
}
