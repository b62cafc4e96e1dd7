// SPDX-License-Identifier: GPL-2.0

//! The host's end of the lockstep clock. The guest stops once a millisecond, until it is let go.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::process::Child;
use std::thread;
use std::time::{Duration, Instant};

/// Only a thread that spins takes this long to come to rest.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_micros(20);

pub struct Lockstep {
    listener: UnixListener,
    plugin: Option<UnixStream>,
    /// Those of QEMU and of the rig.
    threads: [Threads; 2],
}

/// The states of a process's threads, but for the guest's processor and the thread that asks.
#[derive(Default)]
struct Threads {
    /// The links of its folder in `/proc`, which count them.
    count: u64,
    states: Vec<File>,
}

fn state_in(file: &File) -> io::Result<String> {
    let mut start = [0; 40];
    file.read_at(&mut start, 0)?;
    Ok(String::from_utf8_lossy(&start).into())
}

impl Threads {
    fn find(&mut self, folder: &str) {
        let own = format!("{} (", std::process::id());
        let is_spared = |state: String| state.contains("CPU") || state.starts_with(&own);
        let threads = fs::read_dir(folder).into_iter().flatten().flatten();
        let files = threads.filter_map(|thread| File::open(thread.path().join("stat")).ok());
        self.states = files
            .filter(|it| !state_in(it).is_ok_and(is_spared))
            .collect();
    }

    /// Whether one of them runs, or waits for a disk.
    fn are_at_work(&mut self, process: u32) -> bool {
        let folder = format!("/proc/{process}/task");
        let count = fs::metadata(&folder).map_or(0, |it| it.nlink());
        if std::mem::replace(&mut self.count, count) != count {
            self.find(&folder);
        }
        self.states.iter().any(|file| match state_in(file) {
            Ok(state) => state.contains(") R") || state.contains(") D"),
            // It has ended, and another may have begun.
            Err(_) => std::mem::take(&mut self.count) > 0,
        })
    }
}

impl Lockstep {
    pub fn new(listener: UnixListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        Ok(Self {
            listener,
            plugin: None,
            threads: Default::default(),
        })
    }

    /// Returns whether the guest has stopped within `patience`.
    pub fn has_stopped(&mut self, patience: Duration) -> io::Result<bool> {
        if self.plugin.is_none() {
            self.plugin = self.listener.accept().ok().map(|(stream, _)| stream);
            self.plugin
                .iter()
                .try_for_each(|it| it.set_read_timeout(Some(patience)))?;
        }
        match self.plugin.as_mut().map(|plugin| plugin.read(&mut [0])) {
            Some(Ok(1)) => return Ok(true),
            Some(Err(error)) if error.kind() == io::ErrorKind::WouldBlock => (),
            _ => thread::sleep(patience),
        }
        Ok(false)
    }

    /// Waits until QEMU and the rig have served the guest's disks, files and requests. Those then
    /// take about a millisecond of its time, however long they take the host.
    pub fn await_devices(&mut self, qemu: &Child) {
        let (began, [theirs, ours]) = (Instant::now(), &mut self.threads);
        while (theirs.are_at_work(qemu.id()) || ours.are_at_work(std::process::id()))
            && began.elapsed() < LONGEST_WAIT
        {
            thread::sleep(POLL_INTERVAL);
        }
    }

    pub fn let_go(&mut self) {
        // QEMU may have been ended meanwhile.
        let _ = self.plugin.as_mut().map(|plugin| plugin.write_all(&[0]));
    }
}
