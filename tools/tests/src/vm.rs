// SPDX-License-Identifier: GPL-2.0

//! One boot of the rig, with any number of cases.

use std::{
    env, fs,
    panic::{self, AssertUnwindSafe},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
};

use crate::{checkout, Audio, Case, Format};

type Check<'a> = Box<dyn FnOnce(&Case) + 'a>;

/// A boot that is being planned. Booting is slow, so a test gives it many cases.
pub struct Vm<'a> {
    dir: PathBuf,
    command: Command,
    cases: Vec<(String, Check<'a>)>,
}

/// How `scripts/vm` ended.
pub struct Outcome {
    pub status: Option<i32>,
    /// What it printed, errors included.
    pub output: String,
    /// What it was given as `--out`.
    pub dir: PathBuf,
}

impl<'a> Vm<'a> {
    /// Plans a boot of `board`. Its files stay in the cache, under the name of the running test.
    pub fn new(board: &str) -> Self {
        Self::labelled(board, board)
    }

    /// The same, for a test that boots one board several times.
    pub fn labelled(label: &str, board: &str) -> Self {
        let test = thread::current().name().unwrap_or("").replace("::", ".");
        let dir = Path::new("/cache/results").join(test).join(label);
        let _ = fs::remove_dir_all(&dir);
        fs::create_dir_all(dir.join("data")).unwrap();

        let mut command = Command::new(checkout("scripts/vm"));
        command.args(["--board", board, "--timeout", "900", "--add"]);
        command
            .arg(dir.join("data"))
            .arg("--out")
            .arg(dir.join("out"));
        let mut vm = Self {
            dir,
            command,
            cases: Vec::new(),
        };
        vm.file("guest.sh", include_bytes!("guest.sh"));
        vm.file("functions.sh", include_bytes!("functions.sh"));
        vm
    }

    /// Passes an option to `scripts/vm`.
    pub fn option(&mut self, name: &str, value: impl AsRef<std::ffi::OsStr>) -> &mut Self {
        self.command.arg(name).arg(value);
        self
    }

    /// Where to put files that the guest is to see in `/in/data`.
    pub fn data(&self) -> PathBuf {
        self.dir.join("data")
    }

    /// Gives the guest `/in/data/<name>`.
    pub fn file(&mut self, name: &str, bytes: &[u8]) -> &mut Self {
        fs::write(self.data().join(name), bytes).unwrap();
        self
    }

    /// Gives the guest `/in/data/<name>`, with raw 16-bit samples.
    pub fn raw(&mut self, name: &str, audio: &Audio) -> &mut Self {
        self.file(name, &audio.to_raw(Format::S16))
    }

    /// Sets what capture sources produce.
    pub fn input(&mut self, audio: &Audio) -> &mut Self {
        let path = self.dir.join("input.wav");
        fs::write(&path, audio.to_wav(16)).unwrap();
        self.option("--input", path)
    }

    /// Adds a case: a script for the guest's `sh -e`, and a check of what it left behind.
    pub fn case(&mut self, name: &str, script: &str, check: impl FnOnce(&Case) + 'a) -> &mut Self {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        assert!(name.chars().all(plain), "bad case name '{name}'");
        assert!(self.cases.iter().all(|(other, _)| other != name), "{name}");
        self.cases.push((name.into(), Box::new(check)));
        self.file(&format!("{name}.sh"), script.as_bytes())
    }

    /// Boots, runs a command instead of cases, and judges nothing.
    pub fn shell(mut self, command: &str) -> Outcome {
        self.boot(command)
    }

    fn boot(&mut self, command: &str) -> Outcome {
        let log = self.dir.join("vm.log");
        let file = fs::File::create(&log).unwrap();
        self.command.args(["--", command]).stdin(Stdio::null());
        self.command.stdout(file.try_clone().unwrap()).stderr(file);
        Outcome {
            status: self.command.status().expect("scripts/vm").code(),
            output: crate::read_text(&log),
            dir: self.dir.join("out"),
        }
    }

    /// Boots, runs the cases in order, and panics if any of them or the rig itself fails.
    ///
    /// `AUDIOREACH_CASE` narrows the cases to those whose name contains it.
    pub fn run(mut self) {
        let mut cases = std::mem::take(&mut self.cases);
        let filter = env::var("AUDIOREACH_CASE").unwrap_or_default();
        cases.retain(|(name, _)| name.contains(&filter));
        assert!(!cases.is_empty(), "no case has '{filter}' in its name");

        let names: Vec<_> = cases.iter().map(|(name, _)| name.as_str()).collect();
        let outcome = self.boot(&format!("sh /in/data/guest.sh {}", names.join(" ")));
        let mut failed = Vec::new();
        for (name, check) in cases {
            let case = Case {
                dir: outcome.dir.join(&name),
            };
            if !passes(&name, &case, check) {
                failed.push(name);
            }
        }
        assert!(
            failed.is_empty() && outcome.status == Some(0),
            "failed cases: {failed:?}; scripts/vm ended with {:?}; see {}\n{}",
            outcome.status,
            crate::on_host(&self.dir).display(),
            tail(&outcome.output),
        );
    }
}

fn passes(name: &str, case: &Case, check: Check<'_>) -> bool {
    let text = |file| fs::read_to_string(case.dir.join(file)).unwrap_or_default();
    let status = text("status");
    let verdict = match status.trim() {
        "" => "did not finish",
        "0" => match panic::catch_unwind(AssertUnwindSafe(|| check(case))) {
            Ok(()) => return true,
            Err(_) => "failed the check above",
        },
        _ => "has a command that failed",
    };
    let (output, log) = (tail(&text("output")), tail(&text("log")));
    println!("case {name} {verdict}\n{output}{log}");
    false
}

fn tail(text: &str) -> String {
    let lines: Vec<_> = text.lines().collect();
    let last = &lines[lines.len().saturating_sub(12)..];
    let indent = |text: String, line| text + &format!("    {line:.200}\n");
    last.iter().fold(String::new(), indent)
}
