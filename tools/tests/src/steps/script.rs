// SPDX-License-Identifier: GPL-2.0

//! Programs and shell functions that run in turn, until one fails.

use std::fmt::{self, Display};

use super::{
    words::{quoted, split},
    Steps,
};
use crate::Route;

#[derive(Clone, Default)]
pub struct Script(Vec<Command>);

#[derive(Clone)]
struct Command {
    /// These are quoted already.
    words: Vec<String>,
    /// Redirections and operators.
    ending: Vec<String>,
    needs_functions: bool,
}

/// No steps yet.
pub fn script() -> Script {
    Script::default()
}

/// A script that begins with [`Steps::run`].
#[track_caller]
pub fn run(words: &'static str) -> Script {
    script().push(split(words), false)
}

/// A script that begins with [`Steps::call`].
#[track_caller]
pub fn call(words: &'static str) -> Script {
    script().push(split(words), true)
}

/// A script that begins with [`Steps::dsp`].
#[track_caller]
pub fn dsp(words: &'static str) -> Script {
    run("dspctl").args(words)
}

/// A script that begins with [`Script::switch_on`].
pub fn switch_on(route: Route) -> Script {
    call("route").arg(route)
}

/// Steps that only a script has.
impl Script {
    /// Goes on with other steps.
    pub fn then(mut self, steps: impl Into<Self>) -> Self {
        self.0.extend(steps.into().0);
        self
    }

    /// Turns a route's switch on.
    pub fn switch_on(self, route: Route) -> Self {
        self.then(switch_on(route))
    }

    pub fn sleep_ms(self, milliseconds: u32) -> Self {
        self.run("sleep").arg(f64::from(milliseconds) / 1000.0)
    }

    /// Runs a program or function until it succeeds, for a minute at most.
    #[track_caller]
    pub fn eventually(self, words: &'static str) -> Self {
        self.call("eventually").args(words)
    }

    /// Sets a variable for the programs and functions that follow.
    pub fn export(self, name: &str, value: impl Display) -> Self {
        self.run("export").arg(format!("{name}={value}"))
    }

    /// Prints `<label>=` and what each of the steps prints, with commas between them.
    pub fn print(self, label: &str, steps: Self) -> Self {
        let outputs: Vec<_> = steps.0.iter().map(|it| format!("$({it})")).collect();
        let line = format!("{}={}", quoted(label), outputs.join(","));
        self.push(["echo".into(), line], steps.needs_functions())
    }

    /// Runs the steps so many times. Functions find the count in `$round`.
    pub fn repeat(self, times: usize, steps: Self) -> Self {
        let text = format!("for round in $(seq {times}); do\n{steps}\ndone");
        self.push([text], steps.needs_functions())
    }

    /// Has the steps run when the case ends, even if it fails. They replace any earlier ones.
    pub fn at_exit(self, steps: Self) -> Self {
        self.run("trap").arg(steps).arg("EXIT")
    }

    /// Waits for the last step that was put in the background, which has to succeed.
    pub fn await_background(self) -> Self {
        self.push(["wait $!".into()], false)
    }

    /// Ends the last step that was put in the background.
    pub fn kill_background(self) -> Self {
        self.push(["kill $!".into()], false).run("wait")
    }
}

/// Changes to the last step.
impl Script {
    /// Adds one argument, whatever it holds.
    pub fn arg(self, value: impl Display) -> Self {
        self.amend(|it| it.words.push(quoted(value)))
    }

    /// Adds an argument for each word.
    #[track_caller]
    pub fn args(self, words: &'static str) -> Self {
        let words = split(words);
        self.amend(|it| it.words.extend(words))
    }

    /// Adds a whole command as arguments, for a program or function that runs it.
    #[track_caller]
    pub fn around(self, command: impl Into<Self>) -> Self {
        let Ok([inner]) = <[Command; 1]>::try_from(command.into().0) else {
            panic!("only one command can be wrapped");
        };
        assert!(inner.ending.is_empty(), "only words can be wrapped");
        self.amend(|it| it.words.extend(inner.words))
    }

    /// Prints `<label>=<exit status>`, and carries on.
    pub fn outcome_as(self, label: &str) -> Self {
        self.prefix(call("attempt").arg(label))
    }

    /// Kills the program after so long.
    pub fn within_seconds(self, seconds: u32) -> Self {
        self.prefix(run("timeout -s KILL").arg(seconds))
    }

    pub fn output_to(self, file: impl Display) -> Self {
        self.amend(|it| it.ending.push(format!(">{}", quoted(file))))
    }

    pub fn errors_to(self, file: impl Display) -> Self {
        self.amend(|it| it.ending.push(format!("2>{}", quoted(file))))
    }

    pub fn ignoring_failure(self) -> Self {
        self.amend(|it| it.ending.push("|| true".into()))
    }

    pub fn in_background(self) -> Self {
        self.amend(|it| it.ending.push("&".into()))
    }
}

impl Script {
    pub(super) fn push(
        mut self,
        words: impl IntoIterator<Item = String>,
        needs_functions: bool,
    ) -> Self {
        self.0.push(Command {
            words: words.into_iter().collect(),
            ending: Vec::new(),
            needs_functions,
        });
        self
    }

    fn amend(mut self, change: impl FnOnce(&mut Command)) -> Self {
        change(self.0.last_mut().expect("there is no step yet"));
        self
    }

    fn prefix(self, mut wrapper: Self) -> Self {
        let wrapper = wrapper.0.remove(0);
        self.amend(|it| {
            it.words.splice(..0, wrapper.words);
            it.needs_functions |= wrapper.needs_functions;
        })
    }

    pub(super) fn needs_functions(&self) -> bool {
        self.0.iter().any(|it| it.needs_functions)
    }

    /// For a new shell, and without the `;` at which `pcmctl` would split it.
    pub(super) fn as_one_line(&self) -> String {
        let (_, earlier) = self.0.split_last().expect("there is no step");
        // Before `&&`, a function would carry on after a command of its own has failed.
        let is_safe = earlier.iter().all(|it| !it.needs_functions);
        assert!(is_safe, "only the last step can be a function: {self}");
        let functions = self
            .needs_functions()
            .then(|| ". /in/data/functions.sh".into());
        let commands = self.0.iter().map(Command::to_string);
        let all: Vec<_> = functions.into_iter().chain(commands).collect();
        all.join(" && ")
    }
}

impl Steps for Script {
    fn with_script(self, steps: Script) -> Self {
        self.then(steps)
    }
}

impl From<&Self> for Script {
    fn from(steps: &Self) -> Self {
        steps.clone()
    }
}

impl Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&[&self.words[..], &self.ending].concat().join(" "))
    }
}

impl Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.0.iter().map(Command::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}
