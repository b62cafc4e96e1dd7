// SPDX-License-Identifier: GPL-2.0

//! Emulated USB audio devices of class 1.0 and 2.0, for QEMU's `usb-redir`.
//!
//! All their audio crosses the emulated bus.

mod descriptors;
mod device;
mod microphone;
mod port;
mod recording;
mod redir;
mod speaker;
mod spec;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use microphone::Room;
pub use microphone::{Clip, Polls};
use port::Port;
use recording::Recording;
pub use speaker::Received;

const PORTS: usize = 3;

const USAGE: &str = "\
usage: dspctl usb COMMAND
  plug PORT [KEY=VALUE,...]   plug a device into port 1, 2 or 3
  unplug PORT
  packets PORT                print how many packets its playback stream has brought so far
  streams                     print a line for each playback stream that has ended since last asked
KEY: class=2|1  speed=high|full  rates=N+...  bits=N+...  channels=N+...  interval=MICROSECONDS
     clock=async|adaptive|sync  feedback=16.16|10.14|implicit|stuck  ppm=N
     kind=headset|speaker|microphone";

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().expect("a thread of the USB device panicked")
}

/// The guest's USB ports.
pub struct Bench {
    ports: Vec<Port>,
    sockets: Vec<PathBuf>,
    room: Arc<Room>,
    recording: Arc<Mutex<Recording>>,
}

impl Bench {
    /// Puts its sockets into `directory`, and `usb.wav` into `out`.
    pub fn new(directory: &Path, out: &Path, clip: Clip, polls: Polls) -> io::Result<Self> {
        let recording = Arc::new(Mutex::new(Recording::new(out)));
        let numbers = 1..=PORTS;
        let sockets: Vec<_> = numbers.map(|n| directory.join(format!("usb{n}"))).collect();
        let ports = (1..).zip(&sockets).map(|(number, socket)| {
            let recording = recording.clone();
            Port::listen(socket, move |stream| lock(&recording).add(number, &stream))
        });
        Ok(Self {
            ports: ports.collect::<io::Result<_>>()?,
            sockets,
            room: Arc::new(Room { clip, polls }),
            recording,
        })
    }

    /// Where a `usb-redir` connects, for each port from number 1 on.
    pub fn sockets(&self) -> &[PathBuf] {
        &self.sockets
    }

    /// Runs a command of `dspctl usb`, and returns what it prints.
    pub fn control(&self, words: &[&str]) -> Result<String, String> {
        let port = |number: &str| {
            let index = number.parse::<usize>().ok().and_then(|n| n.checked_sub(1));
            index
                .and_then(|index| self.ports.get(index))
                .ok_or_else(|| format!("there is no USB port {number:?}"))
        };
        match *words {
            ["plug", number, ref options @ ..] => {
                port(number)?.plug(options.join(",").parse()?, self.room.clone())?
            }
            ["unplug", number] => port(number)?.unplug()?,
            ["packets", number] => return Ok(format!("{}\n", port(number)?.packets())),
            ["streams"] => return Ok(lock(&self.recording).take_lines()),
            _ => return Err(USAGE.into()),
        }
        Ok(String::new())
    }

    /// Ends the streams under way, adds one that some other device received, and completes the files.
    pub fn finish(self, other: Option<Received>) -> Result<(), String> {
        for port in &self.ports {
            // An empty port has nothing to end.
            let _ = port.unplug();
        }
        let mut recording = lock(&self.recording);
        if let Some(stream) = other {
            recording.add(PORTS + 1, &stream);
        }
        recording.outcome()
    }
}
