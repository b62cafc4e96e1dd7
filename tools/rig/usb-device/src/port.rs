// SPDX-License-Identifier: GPL-2.0

//! The socket of one `usb-redir`, and the device behind it.

use std::io::{self, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

use crate::device::Device;
use crate::lock;
use crate::microphone::Room;
use crate::redir::{self, Message};
use crate::speaker::Received;
use crate::spec::Spec;

/// Gets each playback stream when it ends.
type Recorder = Box<dyn FnMut(Received) + Send>;

/// A USB port that devices can be plugged into, before or after QEMU has connected.
pub struct Port(Arc<Mutex<State>>);

struct State {
    socket: Option<UnixStream>,
    device: Option<Device>,
    recorder: Recorder,
}

impl State {
    fn flush(&mut self) {
        let Some(device) = &mut self.device else {
            return;
        };
        device.finished.drain(..).for_each(&mut self.recorder);
        if let Some(socket) = &mut self.socket {
            let bytes: Vec<u8> = device.outbox.drain(..).flat_map(|m| m.encode()).collect();
            if socket.write_all(&bytes).is_err() {
                self.socket = None;
            }
        }
    }

    fn with_device(&mut self, action: impl FnOnce(&mut Device)) {
        self.device.as_mut().map(action);
        self.flush();
    }
}

impl Port {
    /// Listens at `socket` for the character device of a `usb-redir`.
    pub fn listen(
        socket: &Path,
        recorder: impl FnMut(Received) + Send + 'static,
    ) -> io::Result<Self> {
        let listener = UnixListener::bind(socket)?;
        let state = Arc::new(Mutex::new(State {
            socket: None,
            device: None,
            recorder: Box::new(recorder),
        }));
        let shared = state.clone();
        // The connection ends with an error when QEMU exits.
        thread::spawn(move || serve(&listener, &shared));
        Ok(Self(state))
    }

    pub fn plug(&self, spec: Spec, room: Arc<Room>) -> Result<(), &'static str> {
        let mut state = lock(&self.0);
        if state.device.is_some() {
            return Err("a device is plugged in there already");
        }
        state.device = Some(Device::plug(spec, room));
        state.flush();
        Ok(())
    }

    pub fn unplug(&self) -> Result<(), &'static str> {
        let mut state = lock(&self.0);
        state.with_device(Device::unplug);
        let device = state.device.take();
        device.map(drop).ok_or("no device is plugged in there")
    }

    /// How many packets the playback stream under way has brought.
    pub fn packets(&self) -> u64 {
        let state = lock(&self.0);
        let playing = state.device.as_ref().and_then(Device::playing);
        playing.map_or(0, |received| received.packets)
    }
}

fn serve(listener: &UnixListener, state: &Arc<Mutex<State>>) -> io::Result<()> {
    let (mut socket, _) = listener.accept()?;
    redir::greet(&mut socket)?;
    lock(state).socket = Some(socket.try_clone()?);
    lock(state).flush();

    let weak = Arc::downgrade(state);
    thread::spawn(move || run_microphone(&weak));

    let mut reader = BufReader::new(socket);
    loop {
        let message = Message::read(&mut reader)?;
        lock(state).with_device(|device| device.handle(&message));
    }
}

fn run_microphone(state: &Weak<Mutex<State>>) {
    while let Some(state) = state.upgrade() {
        lock(&state).with_device(Device::record);
        thread::sleep(Duration::from_millis(20));
    }
}
