// SPDX-License-Identifier: GPL-2.0

//! The steps of `offload`, which drives a compress device.

use std::fmt::Display;

use super::{data, run, switch_on, Script, Steps};
use crate::Route;

/// Requests, which become one run of `offload` once they are given a device.
#[derive(Clone, Default)]
pub struct Offload(Vec<String>);

/// No steps yet.
pub fn offload() -> Offload {
    Offload::default()
}

/// Turns a route on, and plays files that the test has given the guest without gaps.
pub fn play_album(route: Route, files: &[&str]) -> Script {
    let play = run("offload play").arg(route.device);
    switch_on(route).then(play.each(files.iter().map(data), Script::arg))
}

/// The stream.
impl Offload {
    /// Chooses a file that the test has given the guest.
    pub fn load(self, file: impl Display) -> Self {
        self.step(format!("load:{}", data(file)))
    }

    /// Goes to a packet of the file.
    pub fn seek(self, packet: usize) -> Self {
        self.step(format!("seek:{packet}"))
    }

    /// Chooses to record `"pcm"` or `"aac"`.
    pub fn record(self, codec: &str, rate: u32, channels: usize) -> Self {
        self.step(format!("record:{codec}:{rate}:{channels}"))
    }

    /// Overrides a field of the stream's parameters or metadata.
    pub fn set(self, field: &str, value: usize) -> Self {
        self.step(format!("set:{field}:{value}"))
    }

    /// Chooses the ring.
    pub fn geometry(self, fragment_bytes: usize, fragments: usize) -> Self {
        self.step(format!("geometry:{fragment_bytes}:{fragments}"))
    }

    /// Limits each transfer.
    pub fn length(self, bytes: usize) -> Self {
        self.step(format!("length:{bytes}"))
    }
}

/// Requests.
impl Offload {
    plain_steps! {
        open = "open",
        open_capture = "open-capture",
        close = "close",
        /// Prints the capabilities.
        caps = "caps",
        params = "params",
        /// Checks that the parameters read back as they were set.
        get_params = "get-params",
        metadata = "metadata",
        /// Prints the room in the ring.
        avail = "avail",
        /// Prints the position.
        stamp = "stamp",
        start = "start",
        pause = "pause",
        resume = "resume",
        stop = "stop",
        next_track = "next",
        drain = "drain",
        partial_drain = "partial",
        /// Drains on another thread.
        begin_drain = "begin-drain",
        begin_partial_drain = "begin-partial",
        /// Checks that the other thread is still waiting.
        still_draining = "draining",
        /// Sends it a signal.
        interrupt = "interrupt",
        /// Waits for it.
        end_drain = "end-drain",
        /// Writes as much as there is room for.
        fill = "fill",
        /// Writes the rest of the file.
        write_rest = "write",
    }

    pub fn fill_at_most(self, bytes: usize) -> Self {
        self.step(format!("fill:{bytes}"))
    }

    pub fn write(self, bytes: usize) -> Self {
        self.step(format!("write:{bytes}"))
    }

    /// Appends to a file of the case.
    pub fn read(self, bytes: usize, file: &str) -> Self {
        self.step(format!("read:{bytes}:{file}"))
    }

    pub fn poll_ms(self, milliseconds: u32) -> Self {
        self.step(format!("poll:{milliseconds}"))
    }

    pub fn until_rendered(self, frames: usize) -> Self {
        self.step(format!("rendered:{frames}"))
    }
}

/// Others.
impl Offload {
    /// Makes the requests of a device.
    pub fn on_device(self, device: u32) -> Script {
        run("offload script").arg(device).each(self.0, Script::arg)
    }

    /// Turns a route on, and makes the requests of its device.
    pub fn on_route(self, route: Route) -> Script {
        switch_on(route).then(self.on_device(route.device))
    }

    /// Goes on with other steps, in the same run.
    pub fn then(mut self, steps: Self) -> Self {
        self.0.extend(steps.0);
        self
    }

    /// Runs a script in one new shell, while the device stays open.
    pub fn meanwhile(self, steps: impl Into<Script>) -> Self {
        // Unlike those of a case and of `pcmctl`, this shell starts without `-e`.
        self.step(format!("run:set -e; {}", steps.into().as_one_line()))
    }

    /// Expects the last step to fail with this error, such as `"EINVAL"`.
    pub fn fails_with(mut self, error: &str) -> Self {
        let last = self.0.pop().expect("there is no step yet");
        self.step(format!("{last}!{error}"))
    }

    /// Expects the last step to fail with any error of the kernel.
    pub fn fails(self) -> Self {
        self.fails_with("any")
    }

    pub fn sleep_ms(self, milliseconds: u32) -> Self {
        self.step(format!("sleep:{milliseconds}"))
    }

    /// Has the kernel fail its nth allocation for this process.
    pub fn fail_allocation(self, nth: usize) -> Self {
        self.step(format!("fail-allocation:{nth}"))
    }

    plain_steps! {
        /// Prints how many allocations are left until then.
        countdown = "countdown",
    }

    fn step(mut self, text: impl Into<String>) -> Self {
        self.0.push(text.into());
        self
    }
}

impl Steps for Offload {
    fn with_script(self, steps: Script) -> Self {
        self.meanwhile(steps)
    }
}
