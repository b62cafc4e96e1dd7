// SPDX-License-Identifier: GPL-2.0

//! Finds out which parts of the kernel the counted instructions belong to.

use crate::{output_of, read_text, Case, Vm};
use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

/// The directory of the kernel's source from which each built-in function comes.
static DIRECTORIES: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let mut command = Command::new(crate::checkout("scripts/internal/kernel"));
    let installed = String::from_utf8(output_of(command.args(["--where", "release"]))).unwrap();
    let build = installed.trim_end().trim_end_matches("-installed");
    let mut command = Command::new("llvm-nm");
    command.args([
        "--defined-only",
        "--quiet",
        "vmlinux.a",
        "lib/lib.a",
        "arch/arm64/lib/lib.a",
    ]);
    let listing = String::from_utf8(output_of(command.current_dir(build))).unwrap();

    let (mut directories, mut directory) = (HashMap::new(), String::new());
    for line in listing.lines() {
        if let Some(object) = line.strip_suffix(".o:") {
            directory = part_of(object);
        } else if let [_, "t" | "T" | "W", name] = line.split(' ').collect::<Vec<_>>()[..] {
            directories.insert(name.to_owned(), directory.clone());
        }
    }
    directories
});

fn part_of(object: &str) -> String {
    let steps: Vec<_> = object.split('/').collect();
    match steps[..] {
        // The members of a library have no path.
        [_] => "lib".into(),
        [first @ ("kernel" | "drivers" | "arch"), second, ..] => format!("{first}/{second}"),
        _ => steps[0].into(),
    }
}

/// Whether a module is one of those that the stacks do not share.
pub fn is_driver(module: &str) -> bool {
    let parts = ["q6", "sc8280xp", "qcom_common"];
    let in_c = module == "apr" || parts.iter().any(|part| module.contains(part));
    in_c || module.starts_with("audioreach_")
}

fn part_of_module(module: &str) -> &'static str {
    match module {
        _ if is_driver(module) => "The drivers",
        "rig_bridge" => "The rig's transport",
        _ => "sound/core, sound/soc",
    }
}

/// The plugin numbers the windows of a boot in the order in which its cases open them.
#[derive(Default)]
pub struct Windows(Cell<usize>);

impl Windows {
    pub fn prepare(vm: &mut Vm) {
        let script = "grep ' [tTW] ' /proc/kallsyms >/tmp/symbols; cp /tmp/symbols /out/kallsyms";
        vm.option("--count", "instructions")
            .case("symbols", script, |_| ());
    }

    /// Returns the profile of each of the `shares` of the next window, and leaves it in the case.
    pub fn next(&self, case: &Case, shares: usize) -> Profile {
        let name = format!("profile-{}", self.0.replace(self.0.get() + 1));
        let kallsyms = read_text(&case.dir.with_file_name("kallsyms"));
        let profile = Profile::read(&case.dir.with_file_name(name), &kallsyms, shares);
        fs::write(case.dir.join("functions.txt"), profile.by_function()).unwrap();
        profile
    }
}

/// What the kernel does in a period, or a second.
#[derive(Default)]
pub struct Profile {
    pub interrupts: f64,
    pub wake_ups: f64,
    /// Instructions.
    pub parts: BTreeMap<String, f64>,
    functions: BTreeMap<String, f64>,
}

impl Profile {
    /// Reads what the plugin wrote, with a copy of the guest's `/proc/kallsyms`.
    fn read(counts: &Path, kallsyms: &str, shares: usize) -> Self {
        let address = |digits| u64::from_str_radix(digits, 16).unwrap();
        let mut symbols = BTreeMap::new();
        // The label of a section would hide the function that it begins with.
        for line in kallsyms
            .lines()
            .filter(|line| !line.ends_with("_text_start"))
        {
            let words: Vec<_> = line.split_whitespace().collect();
            let module = words.get(3).map(|module| module.trim_matches(['[', ']']));
            symbols.insert(address(words[0]), (words[2], module));
        }
        let (mut profile, counts) = (Self::default(), read_text(counts));
        for line in counts.lines() {
            let [block, count, runs] = line.split(' ').collect::<Vec<_>>()[..] else {
                panic!("the plugin wrote {line}");
            };
            let [share, runs] = [count, runs].map(|it| it.parse::<f64>().unwrap() / shares as f64);
            match symbols.get(&address(block)) {
                Some(("handle_irq_event" | "handle_percpu_devid_irq", _)) => {
                    profile.interrupts += runs
                }
                Some(("ttwu_do_activate", _)) => profile.wake_ups += runs,
                _ => (),
            }
            let symbol = symbols.range(..=address(block)).next_back();
            let (name, module) = symbol.map_or(("unknown", None), |(_, symbol)| *symbol);
            let part = match module {
                Some(module) => part_of_module(module),
                None => DIRECTORIES.get(name).map_or("unknown", String::as_str),
            };
            let function = format!("{part}: {:#}", rustc_demangle::demangle(name));
            *profile.parts.entry(part.into()).or_default() += share;
            *profile.functions.entry(function).or_default() += share;
        }
        profile
    }

    pub fn total(&self) -> f64 {
        self.parts.values().sum()
    }

    /// Lists the functions, the most costly first.
    fn by_function(&self) -> String {
        let mut functions: Vec<_> = self.functions.iter().collect();
        functions.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let line = |text, (name, count)| text + &*format!("{count:8.1}  {name}\n");
        functions.into_iter().fold(String::new(), line)
    }
}
