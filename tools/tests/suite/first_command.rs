// SPDX-License-Identifier: GPL-2.0

//! Each command as the first on a machine, which is a cache without one step's results.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    path::{Path, PathBuf},
    process::Command,
    thread,
};

use harness::{assert_says, checkout, output_of, path_from, read, read_text, said_by, Audio};

const SCRATCH: &str = "/cache/results/first_command";

/// A step of the scripts, and where its results lie in the cache.
#[derive(Clone, Copy)]
struct Step(&'static str, &'static [&'static str]);

const FIRMWARE: Step = Step("firmware", &["firmware"]);
const GUEST_ROOT: Step = Step("guest-root", &["guest"]);
const TOOLS: Step = Step(
    "tools",
    &["cargo-target/debug/{vm,demo,bench,inspect,recipes}"],
);
const GUEST_TOOLS: Step = Step("tools", &["cargo-target/aarch64-*/debug/{dspctl,pcmctl}"]);
const TOPOLOGIES: Step = Step("", &["topologies"]);
const KERNEL: Step = Step("linux-release", &["linux*/release-installed"]);
const UCM: Step = Step("ucm", &["ucm"]);
const SELFTESTS: Step = Step("selftests", &["selftests"]);

/// Runs a command over the cache, in a layer that lacks the steps' results and takes all writes.
fn without(steps: &[Step], keeps_stamps: bool, command: &[&str]) -> (bool, String) {
    let stamps = steps
        .iter()
        .filter(|step| !keeps_stamps && !step.0.is_empty());
    let stamps = stamps.map(|step| format!("stamps/{}", step.0));
    let results = steps
        .iter()
        .flat_map(|step| step.1)
        .map(|path| path.to_string());
    let gone: Vec<_> = results.chain(stamps).collect();

    let mut unshare = Command::new("unshare");
    unshare.args([
        "--mount",
        "--propagation=unchanged",
        "bash",
        "-ec",
        include_str!("first_command/without.sh"),
        "without",
        &gone.join(" "),
    ]);
    for setting in ["VM_BUILT", "CASE", "KERNEL", "STACK", "DSP", "TALLY"] {
        unshare.env_remove(format!("AUDIOREACH_{setting}"));
    }
    said_by(unshare.args(command).current_dir(checkout("")))
}

/// Runs a command whose builds are thrown away.
pub fn in_a_layer(command: &[&str]) -> (bool, String) {
    without(&[], true, command)
}

/// The layer cannot see files that are written in the cache below it, so this is outside.
fn outside(name: &str) -> PathBuf {
    let dir = std::env::temp_dir().join(format!("audioreach-{name}-{}", std::process::id()));
    fs::create_dir_all(&dir).unwrap();
    dir
}

#[test]
fn make_run_remakes_each_result_in_turn() {
    for step in [FIRMWARE, GUEST_ROOT, TOOLS, GUEST_TOOLS, KERNEL] {
        assert_says(
            without(&[step], true, &["make", "run"]),
            true,
            "bit for bit",
        );
    }
}

#[test]
fn a_users_tree_is_copied_again_in_silence() {
    let script = r#"source scripts/lib/common.sh; source scripts/lib/overlay.sh; source scripts/lib/source.sh
        cd "$1"; KDIR=$1/own; mkdir -p own/rust copy/rust/new/deep copy/.graft
        printf 'VERSION = 7\nPATCHLEVEL = 3\n' >own/Makefile
        echo rust/new/deep/added.rs | tee copy/.graft/manifest >copy/rust/new/deep/added.rs
        touch copy/rust/removed.rs
        copy_user_source "$1/copy"; find copy/rust -type f"#;
    let mut bash = Command::new("bash");
    bash.args(["-ec", script, "copy"]).arg(outside("own-tree"));
    let said = said_by(bash.current_dir(checkout("")));
    assert_eq!(said, (true, "copy/rust/new/deep/added.rs\n".into()));
}

#[test]
fn every_other_command_makes_what_it_reads() {
    let dir = outside("first");
    let path = |name: &str| dir.join(name).display().to_string();
    fs::write(path("song.wav"), Audio::noise(1, 4800).to_wav(16)).unwrap();
    output_of(Command::new("flac").args(["--silent", &path("song.wav")]));
    fs::create_dir(path("bin")).unwrap();
    for program in ["tinyplay", "tinycap", "tinymix", "cplay", "crecord"] {
        fs::copy(
            "/cache/guest/root/usr/bin/busybox",
            dir.join("bin").join(program),
        )
        .unwrap();
    }
    let (topology, boards) = (path("reference.bin"), format!("OUT={}", path("boards")));
    let (flac, bin) = (
        format!("FILE={}", path("song.flac")),
        format!("BIN={}", path("bin")),
    );
    let (out, author) = (
        format!("OUT={}", path("patches")),
        "AUDIOREACH_AUTHOR=T <t@example.org>",
    );

    let cheap = [FIRMWARE, TOOLS, GUEST_TOOLS, TOPOLOGIES, UCM, SELFTESTS];
    let commands: [(&[&str], bool, &str); 14] = [
        (&["make", "help"], true, "make run"),
        (&["make", "run", &flac], true, "bit for bit"),
        (&["make", "build"], true, "topology files"),
        (
            &["make", "test", "TEST=ucm::every_device", "CASE=IDP-0"],
            true,
            "1 passed",
        ),
        (
            &["make", "bench", "ROUNDS=0"],
            false,
            "ROUNDS is not a number above zero",
        ),
        // These programs are not what they are called, which the recipes have to notice.
        (
            &["make", "test-recipes", &bin],
            false,
            "case tinyplay failed",
        ),
        (&["make", "patches", &out, author], true, "Wrote"),
        (
            &["scripts/vm", "--board", "reference", "--", "aplay -l"],
            true,
            "MultiMedia1",
        ),
        (
            &["scripts/topology", "reference", &topology],
            true,
            "reference.bin",
        ),
        (&["make", "boards", &boards], true, "_all.deb"),
        (&["scripts/inspect", "check", &topology], true, "ok: "),
        (&["scripts/inspect", "draw", &topology], true, "digraph"),
        (
            &["scripts/internal/test-input", "selftests"],
            true,
            "/selftests",
        ),
        (
            &["scripts/internal/lint", "spdx", "docs"],
            true,
            "lint: docs",
        ),
    ];
    for (command, succeeds, words) in commands {
        assert_says(without(&cheap, false, command), succeeds, words);
    }
    fs::remove_dir_all(dir).unwrap();
}

/// Serves one file on loopback, and nothing else. Returns the server's address.
fn serve(name: &'static str, contents: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let lines = BufReader::new(&client).lines().map_while(Result::ok);
            let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let (status, body) = match request.first().is_some_and(|line| line.contains(name)) {
                true => ("200 OK", &contents[..]),
                false => ("404 Not Found", &b""[..]),
            };
            let length = body.len();
            let head = format!(
                "HTTP/1.1 {status}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n"
            );
            let _ = client.write_all(&[head.as_bytes(), body].concat());
        }
    });
    address
}

/// Makes an archive of Linux in a new folder, with only the files that the patches need.
fn small_archive(scratch: &Path, change: impl FnOnce(&Path)) -> PathBuf {
    let source = path_from("scripts/internal/kernel", "--source");
    let tree = scratch.join("linux-7.3");
    let _ = fs::remove_dir_all(scratch);
    fs::create_dir_all(&tree).unwrap();
    let files = [".graft/pristine/.", "Makefile"].map(|it| source.join(it));
    output_of(Command::new("cp").arg("-r").args(files).arg(&tree));
    change(&tree);
    let mut tar = Command::new("tar");
    output_of(
        tar.current_dir(scratch)
            .args(["-cJf", "archive", "linux-7.3"]),
    );
    scratch.join("archive")
}

#[test]
fn linux_comes_from_its_own_archive_once_debians_has_moved_on() {
    let scratch = Path::new(SCRATCH).join("moved");
    let marked = |name: &'static str, is_fit: bool| {
        small_archive(&scratch.join(name), |tree| {
            fs::write(tree.join("origin"), name).unwrap();
            if !is_fit {
                fs::write(tree.join("sound/core/init.c"), "rewritten\n").unwrap();
            }
        })
    };
    let server = serve("/linux.tar.xz ", read(&marked("release", true)));
    let script = r#"source scripts/lib/common.sh; source scripts/lib/overlay.sh; source scripts/lib/source.sh
        download_package() { install -D "$DEBIANS" "$2/usr/src/$1.tar.xz"; }
        fetch_source "$1/linux/source"; echo "from $(<"$1/linux/source/origin")""#;
    for (is_fit, file, succeeds, words) in [
        (true, "linux", true, "from debian"),
        (false, "linux", true, "from release"),
        (false, "gone", false, "the patches do not fit Debian's"),
    ] {
        let mut bash = Command::new("bash");
        bash.args(["-ec", script, "fetch"]).arg(&scratch);
        bash.env("DEBIANS", marked("debian", is_fit))
            .env("AUDIOREACH_LINUX_URL", format!("{server}/{file}.tar.xz"))
            .env("no_proxy", "127.0.0.1");
        assert_says(said_by(bash.current_dir(checkout(""))), succeeds, words);
    }
}

#[test]
fn linux_comes_from_its_own_archive_once_debian_has_dropped_it() {
    let scratch = Path::new(SCRATCH).join("dropped");
    let archive = small_archive(&scratch, |_| ());
    let server = serve("/linux.tar.xz ", read(&archive));
    let portal = serve("/", b"<html>Please log in".into());

    let fetch = |url: String| {
        let mut kernel = Command::new(checkout("scripts/internal/kernel"));
        kernel
            .arg("--source")
            .env_remove("KDIR")
            .env("no_proxy", "127.0.0.1");
        kernel.env("AUDIOREACH_CACHE", scratch.join("cache"));
        said_by(
            kernel
                .env("AUDIOREACH_MIRROR", &server)
                .env("AUDIOREACH_LINUX_URL", url),
        )
    };
    for url in [
        format!("{server}/gone.tar.xz"),
        format!("{portal}/linux.tar.xz"),
    ] {
        assert_says(fetch(url), false, "name it with KDIR=PATH");
    }
    assert_says(
        fetch(format!("{server}/linux.tar.xz")),
        true,
        "/linux/source",
    );
    let grafted = scratch.join("cache/linux/source/sound/core/init.c");
    assert!(read_text(&grafted).contains("snd_card_revoke"));
}
