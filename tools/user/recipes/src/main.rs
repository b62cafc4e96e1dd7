// SPDX-License-Identifier: GPL-2.0

//! `make test-recipes`: runs the manual's recipes as they are written, and judges the samples.
//!
//! The argument is the folder with the user's programs.

use std::{
    collections::BTreeMap,
    env, fs,
    path::Path,
    process::{Command, ExitCode},
    thread,
};

use harness::{
    checkout, output_of, read_text, Audio, Case, Vm, HDK, HEADPHONES, REFERENCE, SPEAKER,
};

const RATE: usize = 48_000;
/// tinyplay does not drain. This is more than its ring.
const LOST_END: usize = 8192;
/// MP3 decoders may disagree by this much, in steps of a 16-bit sample.
const ROUNDING: i32 = 2;

/// The commands of each recipe, by the name in the comment above it.
struct Recipes(BTreeMap<String, String>);

impl Recipes {
    fn read() -> Self {
        let page = read_text(&checkout("Documentation/sound/soc/audioreach/recipes.rst"));
        let recipes = page.split("\n.. recipe: ").skip(1).map(|text| {
            let commands = text.lines().filter_map(|line| line.strip_prefix('\t'));
            let name = text.lines().next().unwrap_or_default();
            (name.into(), commands.collect::<Vec<_>>().join("\n"))
        });
        Self(recipes.collect())
    }

    fn take(&mut self, name: &str) -> String {
        let commands = self.0.remove(name);
        commands.unwrap_or_else(|| panic!("the manual has no recipe '{name}'"))
    }
}

fn song() -> Audio {
    Audio::noise(1, 3 * RATE).map16(|sample| sample / 4)
}

fn input() -> Audio {
    Audio::noise(2, 8 * RATE)
}

/// Makes `song.mp3` of `song.wav`, and returns what ffmpeg decodes.
fn encode_song(dir: &Path) -> Audio {
    for [from, to] in [["song.wav", "song.mp3"], ["song.mp3", "decoded.wav"]] {
        let mut ffmpeg = Command::new("ffmpeg");
        output_of(ffmpeg.current_dir(dir).args(["-nostdin", "-i", from, to]));
    }
    Audio::read_wav(&dir.join("decoded.wav"))
}

fn heard(case: &Case, port: &str) -> std::ops::Range<usize> {
    assert!(case.sounded(port), "{port} played nothing");
    case.sink(port).trimmed().assert_run_of(&song())
}

fn assert_reaches_the_end(run: &std::ops::Range<usize>) {
    let missing = song().frames() - run.end;
    assert!(missing <= LOST_END, "the last {missing} frames are missing");
}

fn assert_recorded(case: &Case) {
    let take = Audio::read_wav(&case.dir.join("take.wav"));
    let run = take.assert_run_of(&input());
    assert!(
        run.start == 0 && run.end >= 5 * RATE - LOST_END,
        "recorded {run:?}"
    );
}

fn run_on(board: &str, programs: &Path) {
    let mut recipes = Recipes::read();
    let mut vm = Vm::new(board);
    // Links may lead out of the folder.
    let mut copy = Command::new("cp");
    output_of(
        copy.args(["-RLT", "--"])
            .arg(programs)
            .arg(vm.data().join("bin")),
    );
    vm.file("song.wav", &song().to_wav(16)).input(&input());
    let decoded = encode_song(&vm.data());
    vm.prelude("export PATH=/in/data/bin:$PATH LD_LIBRARY_PATH=/in/data/bin; cp /in/data/song.* .");

    let tinyplay = recipes.take("tinyplay");
    vm.case("tinyplay", &tinyplay, |case| {
        let run = heard(case, SPEAKER);
        assert_eq!(run.start, 0, "the first frame that was heard");
        assert_reaches_the_end(&run);
    });
    vm.case("aplay", &recipes.take("aplay"), |case| {
        case.sink(SPEAKER).trimmed().assert_same(&song());
    });
    let script = format!(
        "({tinyplay}) & player=$!
        moved_or_ended() {{ [ $(dspctl frames {SPEAKER}) -gt $1 ] || ! kill -0 $player; }}
        eventually moved_or_ended $(($(dspctl frames {SPEAKER}) + 4800))
        {}
        wait $player",
        recipes.take("move")
    );
    vm.case("move", &script, |case| {
        let (before, after) = (heard(case, SPEAKER), heard(case, HEADPHONES));
        assert!(
            before.start == 0 && before.end <= after.start,
            "{before:?}, then {after:?}"
        );
        assert_reaches_the_end(&after);
    });
    vm.case("tinycap", &recipes.take("tinycap"), assert_recorded);
    vm.case("cplay", &recipes.take("cplay"), move |case| {
        let found = case.sink(SPEAKER).find_roughly(&decoded, ROUNDING);
        assert!(
            found.is_some(),
            "the speaker did not play what ffmpeg decodes"
        );
    });
    let crecord = recipes.take("crecord");
    if board == REFERENCE {
        vm.case("crecord", &crecord, assert_recorded);
    }
    assert!(
        recipes.0.is_empty(),
        "nothing judges {:?}",
        recipes.0.keys()
    );

    let verdicts = vm.data().with_file_name("verdicts");
    vm.run();
    for verdict in fs::read_to_string(verdicts).unwrap().lines() {
        println!("{board}: {verdict}");
    }
}

fn main() -> ExitCode {
    harness::speak_plainly();
    let programs = env::args_os().nth(1).unwrap_or_default();
    // The harness names the folder of a boot after its thread.
    let thread = thread::Builder::new().name("recipes".into());
    let run = move || [HDK, REFERENCE].map(|board| run_on(board, Path::new(&programs)));
    match thread.spawn(run).unwrap().join() {
        Ok(_) => ExitCode::SUCCESS,
        Err(_) => ExitCode::FAILURE,
    }
}
