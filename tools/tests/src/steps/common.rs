// SPDX-License-Identifier: GPL-2.0

//! Steps that fit anywhere: in a script, and between those of `pcmctl` or `offload`.

use std::fmt::Display;

use super::{call, dsp, run, script, words::quoted, Injection, Script};

pub trait Steps: Sized {
    /// Runs a script at this point.
    fn with_script(self, steps: Script) -> Self;

    /// Adds steps if the condition holds.
    fn when(self, condition: bool, add: impl FnOnce(Self) -> Self) -> Self {
        match condition {
            true => add(self),
            false => self,
        }
    }

    /// Adds steps for each of the items.
    fn each<T>(self, items: impl IntoIterator<Item = T>, add: impl FnMut(Self, T) -> Self) -> Self {
        items.into_iter().fold(self, add)
    }

    /// Runs a program, with these words as its name and arguments.
    #[track_caller]
    fn run(self, words: &'static str) -> Self {
        self.with_script(run(words))
    }

    /// The same for a shell function: of the harness, or given to `Vm::functions`.
    #[track_caller]
    fn call(self, words: &'static str) -> Self {
        self.with_script(call(words))
    }

    /// Writes a value to a file, such as one of sysfs.
    fn store(self, path: impl Display, value: impl Display) -> Self {
        self.with_script(run("echo").arg(value).output_to(path))
    }

    /// Gives `dspctl` a command.
    #[track_caller]
    fn dsp(self, words: &'static str) -> Self {
        self.with_script(dsp(words))
    }

    /// Begins the recordings of `Case::phase`.
    fn mark(self, phase: impl Display) -> Self {
        let words = format!("dspctl mark $CASE.{}", quoted(phase));
        self.with_script(script().push([words], false))
    }

    /// Saves what the DSP holds, for `Case::state`.
    fn save_state(self, file: impl Display) -> Self {
        self.with_script(dsp("state").output_to(file))
    }

    /// Has the DSP misbehave.
    fn fault(self, injection: Injection) -> Self {
        self.with_script(injection.0)
    }

    fn clear_faults(self) -> Self {
        self.dsp("fault clear")
    }

    /// Waits until the DSP is ready and the card is there.
    fn await_card(self) -> Self {
        self.dsp("wait")
    }

    /// The C drivers report an underrun while audio is in flight, which closing would discard.
    /// The mock's mixer holds its last millisecond for the two seconds that it waits for a stream.
    fn let_the_dsp_play_out(self) -> Self {
        self.with_script(dsp("clock step").arg(2100))
    }

    /// Waits until a port has moved so many more frames.
    fn await_frames(self, port: &str, frames: usize) -> Self {
        self.with_script(dsp("await").arg(port).arg(frames))
    }
}
