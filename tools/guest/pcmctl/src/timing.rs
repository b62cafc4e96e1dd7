// SPDX-License-Identifier: GPL-2.0

//! Sets what a stream says of time against the DSP's count of frames, and the guest's clock.
//!
//! That means something only on the lockstep clock.

use std::{
    hint, io, thread,
    time::{Duration, Instant},
};

use alsa::{
    pcm::{AudioTstampType, Frames, State, StatusBuilder, TstampType},
    Direction,
};
use anyhow::{bail, ensure, Result};
use dspctl::frames_at;

use crate::stream::{joined, Stream};

const PORT_RATE: i64 = 48_000;
const MICROSECONDS: i64 = 1_000_000;
/// The DSP takes up to this many microseconds of playback at once, as it starts.
const FILLING: i64 = 4000;

/// Gives this thread a scheduling class. The programs that it starts stay ordinary.
pub fn schedule(class: &str) -> Result<()> {
    let (policy, sched_priority) = match class {
        "other" => (libc::SCHED_OTHER, 0),
        "batch" => (libc::SCHED_BATCH, 0),
        "fifo" => (libc::SCHED_FIFO, 80),
        "rr" => (libc::SCHED_RR, 10),
        _ => bail!("'{class}' is not a scheduling class"),
    };
    let parameters = libc::sched_param { sched_priority };
    let policy = policy | libc::SCHED_RESET_ON_FORK;
    // SAFETY: The pointer is valid during the call.
    let status = unsafe { libc::sched_setscheduler(0, policy, &parameters) };
    ensure!(status == 0, io::Error::last_os_error());
    Ok(())
}

pub fn spin(time: Duration) {
    let began = Instant::now();
    while began.elapsed() < time {
        hint::spin_loop();
    }
}

fn microseconds(time: libc::timespec) -> i64 {
    time.tv_sec * MICROSECONDS + time.tv_nsec / 1000
}

impl Stream {
    fn rate(&self) -> Result<i64> {
        Ok(self.pcm.hw_params_current()?.get_rate()?.into())
    }

    /// Writes or reads whole periods, as many as need no wait.
    fn keep_up(&self) -> Result<()> {
        let period = self.pcm.get_params()?.1 as Frames;
        self.move_frames(self.pcm.avail()? / period * period)
    }

    /// Prints by how many microseconds the delay is too long, at `count` scattered moments.
    ///
    /// `origin` is what `port` had moved before this stream.
    pub fn print_delay_errors(
        &self,
        label: &str,
        port: &str,
        origin: i64,
        count: i64,
    ) -> Result<()> {
        let (rate, is_running) = (self.rate()?, self.pcm.state() == State::Running);
        let mut errors = Vec::new();
        for turn in 0..count {
            if is_running {
                self.keep_up()?;
            }
            let moved: Frames = self.field("appl_ptr")?.parse()?;
            // The answer comes just after a tick.
            let (at_port, tick) = (frames_at(port)? - origin, Instant::now());
            thread::sleep(Duration::from_micros(turn as u64 * 713 % 4000));
            let (delay, since_tick) = (self.pcm.delay()?, tick.elapsed().as_micros() as i64);
            let at_port = at_port * MICROSECONDS / PORT_RATE + i64::from(is_running) * since_tick;
            let moved = moved * MICROSECONDS / rate;
            let truth = match self.direction {
                Direction::Playback => moved - at_port,
                Direction::Capture => at_port - moved,
            };
            errors.push(delay * MICROSECONDS / rate - truth);
        }
        println!("{label}={}", joined(errors));
        Ok(())
    }

    /// Starts, and prints by how many microseconds each period is reported after its end.
    pub fn print_lateness(&self, label: &str, count: i64) -> Result<()> {
        let (rate, period) = (self.rate()?, self.pcm.get_params()?.1 as Frames);
        self.pcm.start()?;
        let (started, mut lateness) = (Instant::now(), Vec::new());
        for periods in 1..=count {
            ensure!(self.pcm.wait(Some(5000))?, "the stream stands still");
            let end = periods * period * MICROSECONDS / rate;
            if end > FILLING {
                lateness.push(started.elapsed().as_micros() as i64 - end);
            }
            self.move_frames(period)?;
        }
        println!("{label}={}", joined(lateness));
        Ok(())
    }

    /// Prints the link time less what the port has moved, and the system time less the link time.
    pub fn print_link_times(&self, label: &str, port: &str, origin: i64, count: i64) -> Result<()> {
        let is_offered =
            (self.pcm.hw_params_current()?).supports_audio_ts_type(AudioTstampType::Link);
        println!("{label}.offered={is_offered}");
        let software = self.pcm.sw_params_current()?;
        software.set_tstamp_mode(true)?;
        software.set_tstamp_type(TstampType::MonotonicRaw)?;
        self.pcm.sw_params(&software)?;
        let (mut errors, mut offsets) = (Vec::new(), Vec::new());
        for turn in 0..count {
            self.keep_up()?;
            let (at_port, tick) = (frames_at(port)? - origin, Instant::now());
            thread::sleep(Duration::from_micros(turn as u64 * 713 % 4000));
            let status = StatusBuilder::new().audio_htstamp_config(AudioTstampType::Link, false);
            let (status, since_tick) = (status.build(&self.pcm)?, tick.elapsed().as_micros());
            let link = microseconds(status.get_audio_htstamp());
            errors.push(link - at_port * MICROSECONDS / PORT_RATE - since_tick as i64);
            offsets.push(microseconds(status.get_htstamp()) - link);
        }
        println!("{label}.errors={}", joined(errors));
        println!("{label}.offsets={}", joined(offsets));
        Ok(())
    }
}
