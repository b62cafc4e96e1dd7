// SPDX-License-Identifier: GPL-2.0

//! One boot of the rig, with any number of cases.

use std::{
    collections::BTreeSet,
    env,
    ffi::{OsStr, OsString},
    fs,
    panic::{self, AssertUnwindSafe},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::Mutex,
    thread,
};

use crate::{checkout, needs, steps::ShellText, Audio, Case, Format, Need};

const FUNCTIONS: &str = include_str!("functions.sh");

type Check<'a> = Box<dyn FnOnce(&Case) + 'a>;

struct Planned<'a> {
    name: String,
    needs: Vec<Need>,
    check: Check<'a>,
}

/// A boot that is being planned. Booting is slow, so a test gives it many cases.
pub struct Vm<'a> {
    dir: PathBuf,
    options: Vec<OsString>,
    cases: Vec<Planned<'a>>,
    /// The shell functions that cases can call.
    functions: String,
    /// What all cases need.
    needs: Vec<Need>,
    /// The program that runs the DSP's graphs, if not the mock.
    dsp: Option<String>,
    counts_instructions: bool,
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
        let variant = setting("STACK").or(setting("DSP").map(|_| "dsp".into()));
        let results = match variant {
            Some(variant) => format!("/cache/results-{variant}"),
            None => "/cache/results".into(),
        };
        let dir = Path::new(&results).join(test).join(label);
        let _ = fs::remove_dir_all(&dir);
        fs::create_dir_all(dir.join("data")).unwrap();

        let (data, out) = (dir.join("data"), dir.join("out"));
        let mut vm = Self {
            dir,
            options: Vec::new(),
            cases: Vec::new(),
            functions: String::new(),
            needs: Vec::new(),
            dsp: setting("DSP"),
            counts_instructions: false,
        };
        let is_slow = setting("KERNEL").is_some_and(|kernel| kernel == "debug");
        let timeout = if is_slow { "7200" } else { "900" };
        vm.option("--board", board).option("--timeout", timeout);
        vm.option("--add", data).option("--out", out);
        if let Some(stack) = setting("STACK") {
            vm.option("--stack", stack);
        }
        vm.prelude("");
        vm.file("guest.sh", include_bytes!("guest.sh"));
        vm.file("harness.sh", FUNCTIONS.as_bytes())
            .functions(FUNCTIONS);
        vm
    }

    /// Takes the lockstep clock and the release kernel, whose instructions fit into a millisecond.
    pub fn in_real_time(&mut self) -> &mut Self {
        self.counts_instructions = true;
        self.option("--clock", "lockstep")
    }

    /// Passes an option to `scripts/vm`.
    pub fn option(&mut self, name: &str, value: impl AsRef<OsStr>) -> &mut Self {
        self.options.extend([name.into(), value.as_ref().into()]);
        self
    }

    /// Appends to the board's device tree source.
    pub fn dts(&mut self, source: &str) -> &mut Self {
        let path = self.dir.join(format!("{}.dts", self.options.len()));
        fs::write(&path, source).unwrap();
        self.option("--dts", path)
    }

    /// Lets scripts use `note_memory`. Only with slab debugging do processors keep no free objects
    /// at hand, which would count as live.
    pub fn count_memory(&mut self) -> &mut Self {
        self.option("--append", "slab_debug=P")
    }

    /// Lets cases call the shell functions in this text. What those need has to be declared.
    pub fn functions(&mut self, text: &str) -> &mut Self {
        self.functions += &format!("{text}\n");
        fs::write(self.data().join("functions.sh"), &self.functions).unwrap();
        self
    }

    /// Sets what the guest runs before the steps of each case.
    pub fn prelude(&mut self, steps: impl ShellText) -> &mut Self {
        let script = steps.text();
        self.needs.extend(Need::of_script(&script));
        self.file("prelude", format!("{script}\n").as_bytes())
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

    /// Adds a case: steps for the guest, which stops at one that fails, and a check of their results.
    pub fn case(
        &mut self,
        name: &str,
        steps: impl ShellText,
        check: impl FnOnce(&Case) + 'a,
    ) -> &mut Self {
        let script = steps.text();
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        assert!(name.chars().all(plain), "bad case name '{name}'");
        assert!(self.cases.iter().all(|other| other.name != name), "{name}");
        self.cases.push(Planned {
            name: name.into(),
            needs: Need::of_script(&script),
            check: Box::new(check),
        });
        self.file(&format!("{name}.sh"), script.as_bytes())
    }

    /// Declares what the case that was added last needs of the DSP.
    pub fn needing(&mut self, needs: &[Need]) -> &mut Self {
        self.cases.last_mut().expect("no case").needs.extend(needs);
        self
    }

    /// Declares what every case needs of the DSP.
    pub fn all_need(&mut self, needs: &[Need]) -> &mut Self {
        self.needs.extend(needs);
        self
    }

    /// Has this program run the DSP's graphs, whichever the user has chosen.
    pub fn dsp(&mut self, program: &str) -> &mut Self {
        self.dsp = Some(program.into());
        self
    }

    /// Drops all cases but those with these names.
    pub fn keep_only(&mut self, names: &[&str]) -> &mut Self {
        self.cases.retain(|case| names.contains(&&*case.name));
        assert_eq!(self.cases.len(), names.len(), "a case is missing");
        self
    }

    /// Boots, runs a command instead of cases, and judges nothing.
    pub fn shell(self, command: impl ShellText) -> Outcome {
        self.boot(&command.text())
    }

    fn boot(&self, command: &str) -> Outcome {
        let log = self.dir.join("vm.log");
        let file = fs::File::create(&log).unwrap();
        let mut vm = Command::new(checkout("scripts/vm"));
        vm.args(&self.options);
        vm.args(self.dsp.iter().flat_map(|program| ["--dsp", program]));
        if let Some(kernel) = setting("KERNEL").filter(|_| !self.counts_instructions) {
            vm.args(["--kernel", &kernel]);
        }
        // The others take long to build, so that is left until a test wants one.
        let arguments: Vec<_> = vm.get_args().map(OsStr::to_string_lossy).collect();
        if let Some([_, kernel]) = arguments.windows(2).rfind(|pair| pair[0] == "--kernel") {
            static BUILT: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
            let mut built = BUILT.lock().unwrap();
            if built.insert(kernel.to_string()) {
                crate::path_from("scripts/internal/kernel", kernel);
            }
        }
        vm.args(["--", command]).stdin(Stdio::null());
        vm.stdout(file.try_clone().unwrap()).stderr(file);
        Outcome {
            status: vm.status().expect("scripts/vm").code(),
            output: crate::read_text(&log),
            dir: self.dir.join("out"),
        }
    }

    /// Boots, runs the cases in order, and panics if any of them or the rig itself fails.
    ///
    /// `AUDIOREACH_CASE` narrows the cases to those whose name contains one of its words, which
    /// have commas between them. Each case gets a line in the file `verdicts`, also one that is
    /// not run since the DSP lacks what it needs.
    pub fn run(mut self) {
        let mut cases = std::mem::take(&mut self.cases);
        let filter = setting("CASE").unwrap_or_default();
        cases.retain(|case| filter.split(',').any(|word| case.name.contains(word)));
        assert!(!cases.is_empty(), "no case has '{filter}' in its name");

        // What a failure does to the C drivers is not to be blamed on the cases after it.
        let reboots = is_c_stack();
        let (mut verdicts, mut trouble) = (String::new(), String::new());
        if let Some(abilities) = self.dsp.as_deref().map(needs::abilities_of) {
            cases.retain(|case| {
                let lack = needs::lack(&abilities, &[&self.needs[..], &case.needs].concat());
                let note = |why: &String| verdicts += &format!("{} {why}\n", case.name);
                lack.inspect(note).is_none()
            });
        }
        while !cases.is_empty() {
            let names: Vec<_> = cases.iter().map(|case| case.name.as_str()).collect();
            let guest = format!("STOP_AT_FAILURE={reboots} sh /in/data/guest.sh");
            let outcome = self.boot(&format!("{guest} {}", names.join(" ")));
            let began = |name: &&&str| outcome.dir.join(name).join("script").exists();
            let count = match reboots {
                true => names.iter().take_while(began).count().max(1),
                false => cases.len(),
            };
            for (index, Planned { name, check, .. }) in cases.drain(..count).enumerate() {
                let dir = outcome.dir.join(&name);
                let blamed = outcome.status != Some(0) && (!reboots || index + 1 == count);
                if !passes(&name, &Case { dir }, check) {
                    trouble += &format!("case {name} failed\n");
                    verdicts += &format!("{name} fails\n");
                } else {
                    verdicts += &format!("{name} {}\n", if blamed { "fails" } else { "passes" });
                }
                if reboots {
                    let _ = fs::copy(self.dir.join("vm.log"), self.dir.join(name + ".log"));
                }
            }
            if outcome.status != Some(0) {
                trouble += &format!("scripts/vm ended with {:?}\n", outcome.status);
                trouble += &tail(&outcome.output);
            }
        }
        let label = self.dir.file_name().unwrap_or_default().to_string_lossy();
        for (case, verdict) in verdicts.lines().filter_map(|line| line.split_once(' ')) {
            needs::tally(&format!("{label}/{case}"), verdict);
        }
        fs::write(self.dir.join("verdicts"), verdicts).unwrap();
        let dir = crate::on_host(&self.dir);
        assert!(trouble.is_empty(), "\n{trouble}see {}", dir.display());
    }
}

/// Whether the user has asked for tests of the Rust drivers to be run on the C drivers.
pub fn is_c_stack() -> bool {
    setting("STACK").is_some_and(|stack| stack == "c")
}

/// What the user has set `AUDIOREACH_<name>` to.
pub(crate) fn setting(name: &str) -> Option<String> {
    let value = env::var(format!("AUDIOREACH_{name}")).ok();
    value.filter(|value| !value.is_empty())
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
