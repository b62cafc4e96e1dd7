// SPDX-License-Identifier: GPL-2.0

//! The steps of `pcmctl`, which drives PCMs and controls.

use std::fmt::Display;

use super::{data, run, script, Script, Steps, Stream, Threshold, Wish};
use crate::Route;

/// One run of `pcmctl`. Steps act on the stream that was last opened or selected.
#[derive(Clone, Default)]
pub struct Pcm(Vec<String>);

/// No steps yet.
pub fn pcm() -> Pcm {
    Pcm::default()
}

fn device(route: Route) -> String {
    format!("{} {}", route.direction(), route.device)
}

/// Streams.
impl Pcm {
    /// Turns the stream's route on, and opens it.
    pub fn open<'a>(self, stream: impl Into<Stream<'a>>) -> Self {
        let stream = stream.into();
        self.switch_on(stream.route).open_device(stream)
    }

    /// Opens the stream, and leaves the switches alone.
    pub fn open_device<'a>(self, stream: impl Into<Stream<'a>>) -> Self {
        let Stream { route, options } = stream.into();
        self.list(format!("open {}", device(route)), options)
    }

    /// Goes back to a stream that is open.
    pub fn select(self, route: Route) -> Self {
        self.step(format!("use {}", device(route)))
    }

    /// Has another stream that is open start, stop and be prepared with this one.
    pub fn link(self, route: Route) -> Self {
        self.step(format!("link {}", device(route)))
    }

    /// Moves a period of this stream and one of the linked stream, so many times.
    pub fn in_turn(self, periods: usize) -> Self {
        self.step(format!("in-turn {periods}"))
    }

    /// Plays this file from now on.
    pub fn play_from(self, file: impl Display) -> Self {
        self.step(format!("file {}", data(file)))
    }

    /// Records to this file from now on.
    pub fn record_to(self, file: impl Display) -> Self {
        self.step(format!("file {file}"))
    }

    plain_steps! {
        /// Sets the default parameters, which also prepares.
        params = "params",
        prepare = "prepare",
        start = "start",
        /// Starts, unless that has happened.
        kick = "kick",
        pause = "pause",
        /// Ends a pause.
        release = "release",
        /// Carries on after system sleep.
        resume = "resume",
        drop = "drop",
        drain = "drain",
        close = "close",
        /// Writes the rest of the file.
        write_rest = "write",
        /// Writes as much as there is room for.
        fill = "fill",
        until_xrun = "until xrun",
    }

    pub fn write(self, frames: usize) -> Self {
        self.step(format!("write {frames}"))
    }

    pub fn read(self, frames: usize) -> Self {
        self.step(format!("read {frames}"))
    }

    /// Fills the mapped ring from the file, and leaves the pointer alone.
    pub fn poke(self, frames: usize) -> Self {
        self.step(format!("poke {frames}"))
    }

    pub fn rewind(self, frames: usize) -> Self {
        self.step(format!("rewind {frames}"))
    }

    /// Moves the application pointer, whatever the state.
    pub fn advance(self, frames: usize) -> Self {
        self.step(format!("advance {frames}"))
    }

    /// Waits for the hardware position.
    pub fn until(self, frames: usize) -> Self {
        self.step(format!("until {frames}"))
    }

    /// Asks for each in this order, and sets the parameters that result.
    pub fn ask(self, wishes: impl IntoIterator<Item = Wish>) -> Self {
        self.list("ask".into(), wishes)
    }

    pub fn thresholds(self, start: Threshold, stop: Threshold) -> Self {
        self.step(format!("thresholds start={start} stop={stop}"))
    }

    pub fn stop_threshold(self, stop: Threshold) -> Self {
        self.step(format!("thresholds stop={stop}"))
    }

    /// Has a read or write that waits sleep until there is room for `frames`.
    pub fn wake_for(self, frames: usize) -> Self {
        self.step(format!("thresholds wake={frames}"))
    }

    /// Prints `<label>.state`, `.hw_ptr`, `.appl_ptr`, `.period` and `.buffer`.
    pub fn status(self, label: impl Display) -> Self {
        self.step(format!("status {label}"))
    }

    /// Prints how many frames are on their way.
    pub fn delay(self, label: &str) -> Self {
        self.step(format!("delay {label}"))
    }

    /// Prints `<label>.formats`, `.rates` and `.channels`.
    pub fn offer(self, label: &str) -> Self {
        self.step(format!("offer {label}"))
    }

    /// Prints each position on the way to `frames`.
    pub fn positions(self, label: &str, frames: usize) -> Self {
        self.step(format!("positions {label} {frames}"))
    }
}

/// Time, on the lockstep clock. What is printed are lists of microseconds.
impl Pcm {
    /// Counts this port's frames from now on.
    pub fn time_by(self, port: &str) -> Self {
        self.step(format!("time-by {port}"))
    }

    /// Keeps the stream going, and prints by how much its delay is too long at scattered moments.
    pub fn delay_errors(self, label: &str, count: usize) -> Self {
        self.step(format!("delay-errors {label} {count}"))
    }

    /// Prints `<label>.offered`, the `.errors` of link timestamps, and their `.offsets` to the clock.
    pub fn link_times(self, label: &str, count: usize) -> Self {
        self.step(format!("link-times {label} {count}"))
    }

    /// Starts, and prints how long after its end each period is reported.
    pub fn lateness(self, label: &str, periods: usize) -> Self {
        self.step(format!("lateness {label} {periods}"))
    }

    /// Takes the scheduling class `other`, `batch`, `fifo` or `rr`.
    pub fn schedule(self, class: &str) -> Self {
        self.step(format!("schedule {class}"))
    }
}

/// Controls.
impl Pcm {
    pub fn set(self, control: impl Display, value: impl Display) -> Self {
        self.step(format!("set {control} = {value}"))
    }

    /// Sets a control to the bytes of a file that the test has given the guest.
    pub fn set_bytes(self, control: impl Display, file: impl Display) -> Self {
        self.set(control, format!("@{}", data(file)))
    }

    /// Prints a number, or saves bytes in the file `label`.
    pub fn get(self, label: impl Display, control: impl Display) -> Self {
        self.step(format!("get {label} {control}"))
    }

    /// Prints the controls that have changed since the last such step.
    pub fn events(self, label: &str) -> Self {
        self.step(format!("events {label}"))
    }

    pub fn switch_on(self, route: Route) -> Self {
        self.set(route, 1)
    }

    pub fn switch_off(self, route: Route) -> Self {
        self.set(route, 0)
    }

    plain_steps! {
        /// Turns every route off.
        unroute = "unroute",
    }

    /// Locks a control, and runs the script in the middle of that call.
    pub fn lock_control_around(self, steps: Script) -> Self {
        self.step(format!("lock-late {}", steps.as_one_line()))
    }
}

/// Others.
impl Pcm {
    /// Goes on with other steps, in the same run.
    pub fn then(mut self, steps: Self) -> Self {
        self.0.extend(steps.0);
        self
    }

    /// Runs a script in one new shell, while the streams stay open.
    pub fn meanwhile(self, steps: impl Into<Script>) -> Self {
        self.step(format!("sh {}", steps.into().as_one_line()))
    }

    /// Lets the last step fail, and prints `<label>=ok` or the error's name.
    pub fn outcome_as(mut self, label: impl Display) -> Self {
        let last = self.0.pop().expect("there is no step yet");
        self.step(format!("try {label} {last}"))
    }

    pub fn sleep_ms(self, milliseconds: u32) -> Self {
        self.step(format!("sleep {milliseconds}"))
    }

    /// Lets time pass without giving the processor up.
    pub fn spin_ms(self, milliseconds: u32) -> Self {
        self.step(format!("spin {milliseconds}"))
    }

    /// Calls `snd_pcm_set_params()` on a `plughw` PCM of its own.
    pub fn set_params(self, route: Route, rate: u32, microseconds: u32) -> Self {
        self.step(format!(
            "set-params {} {rate} {microseconds}",
            device(route)
        ))
    }

    /// Plays a file through a mapping of `/dev/dsp` that is older than its parameters.
    pub fn play_through_oss(self, file: &str) -> Self {
        self.step(format!("oss {}", data(file)))
    }

    /// Has the kernel fail its nth allocation for this process.
    pub fn fail_allocation(self, nth: usize) -> Self {
        self.step(format!("fail-allocation {nth}"))
    }

    plain_steps! {
        /// Prints how many allocations are left until then.
        countdown = "countdown",
    }

    fn list(self, start: String, words: impl IntoIterator<Item: Display>) -> Self {
        let add = |text, word| format!("{text} {word}");
        self.step(words.into_iter().fold(start, add))
    }

    fn step(mut self, text: impl Into<String>) -> Self {
        let text = text.into();
        assert!(!text.contains([';', '\n']), "pcmctl would split: {text}");
        self.0.push(text);
        self
    }
}

impl Steps for Pcm {
    fn with_script(self, steps: Script) -> Self {
        self.meanwhile(steps)
    }
}

impl From<&Pcm> for Script {
    fn from(Pcm(steps): &Pcm) -> Self {
        match steps.is_empty() {
            true => script(),
            false => run("pcmctl").each(steps, Self::arg),
        }
    }
}

impl From<Pcm> for Script {
    fn from(steps: Pcm) -> Self {
        Self::from(&steps)
    }
}
