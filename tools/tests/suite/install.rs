// SPDX-License-Identifier: GPL-2.0

//! `make install`, `make uninstall` and `make patches`, on the files of Linux that they touch.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use harness::{assert_says, checkout, make, output_of, path_from, read_text};

/// A git repository with the top Makefile of Linux, and every file that a patch changes.
struct Tree(PathBuf);

impl Tree {
    fn new(name: &str) -> Self {
        let source = path_from("scripts/internal/kernel", "--source");
        let tree = Self(Path::new("/cache/results/install").join(name));
        let _ = fs::remove_dir_all(&tree.0);
        fs::create_dir_all(&tree.0).unwrap();
        let files = [".graft/pristine/.", "Makefile"].map(|it| source.join(it));
        output_of(Command::new("cp").arg("-r").args(files).arg(&tree.0));
        tree.git(&["init"]);
        tree.git(&["add", "--all"]);
        tree.git(&["commit", "--message=Linux"]);
        tree
    }

    fn git(&self, arguments: &[&str]) -> String {
        let mut git = Command::new("git");
        git.args(["-c", "user.name=Test", "-c", "user.email=test@example.org"]);
        String::from_utf8(output_of(git.current_dir(&self.0).args(arguments))).unwrap()
    }

    /// A digest of every file's name, mode and content.
    fn contents(&self) -> String {
        self.git(&["add", "--all"]);
        self.git(&["write-tree"])
    }

    fn make(&self, target: &str) -> Result<(), String> {
        let mut make = Command::new("make");
        make.arg("-sC").arg(checkout("")).arg(target);
        let output = make.env("KDIR", &self.0).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr).into();
        output.status.success().then_some(()).ok_or(errors)
    }

    fn replace(&self, file: &str, old: &str, new: &str) {
        let path = self.0.join(file);
        fs::write(&path, read_text(&path).replace(old, new)).unwrap();
    }

    #[track_caller]
    fn assert_refuses(&self, target: &str, reason: &str) {
        let before = self.contents();
        let message = self.make(target).unwrap_err();
        assert!(message.contains(reason), "{message}");
        assert_eq!(self.contents(), before);
    }
}

#[test]
fn is_repeatable_and_can_be_undone() {
    let tree = Tree::new("it's a $(tree)");
    let clean = tree.contents();
    tree.assert_refuses("uninstall", "nothing is installed");
    tree.make("install").unwrap();
    let installed = tree.contents();
    assert!(!tree.git(&["diff", "--cached"]).contains("audioreach-rig"));
    for dir in ["Documentation", "arch", "include", "rust", "sound"] {
        let mut diff = Command::new("diff");
        // What only Cargo reads stays out of the tree.
        diff.args(["-rq", "--exclude=Cargo.toml", "--exclude=tests"]);
        diff.args([checkout(dir), tree.0.join(dir)]);
        let differences = String::from_utf8(diff.output().unwrap().stdout).unwrap();
        assert!(!differences.contains(" /src/"), "{differences}");
    }

    let file = tree.0.join("rust/kernel/rpmsg.rs");
    let written = || fs::metadata(&file).unwrap().modified().unwrap();
    let first = written();
    tree.make("install").unwrap();
    assert_eq!((tree.contents(), written()), (installed.clone(), first));

    fs::write(&file, "my work").unwrap();
    tree.assert_refuses("install", "rust/kernel/rpmsg.rs has changed");
    tree.assert_refuses("uninstall", "rust/kernel/rpmsg.rs has changed");
    fs::remove_file(&file).unwrap();
    tree.make("install").unwrap();
    assert_eq!(tree.contents(), installed);

    tree.make("uninstall").unwrap();
    assert_eq!(tree.contents(), clean);
    assert_eq!(tree.git(&["clean", "-ndx"]), "");
}

#[test]
fn refuses_a_tree_that_it_does_not_fit() {
    let tree = Tree::new("unfit");
    tree.replace("MAINTAINERS", "QCOM EMBEDDED USB", "QCOM USB");
    tree.assert_refuses("install", "maintainers.patch does not fit");
    tree.git(&["reset", "--hard"]);

    fs::write(tree.0.join("rust/kernel/rpmsg.rs"), "theirs").unwrap();
    tree.assert_refuses("install", "already has a rust/kernel/rpmsg.rs");
    fs::remove_file(tree.0.join("sound/core/init.c")).unwrap();
    tree.assert_refuses("install", "has no sound/core/init.c");
    tree.replace("Makefile", "PATCHLEVEL = 3", "PATCHLEVEL = 2");
    tree.assert_refuses("install", "not a Linux 7.3 tree (it is 7.2)");
    assert_eq!(tree.git(&["clean", "-ndx"]), "");
}

#[test]
fn leaves_out_a_patch_that_the_tree_has() {
    let [plain, mended] = ["plain", "mended"].map(Tree::new);
    let mut patch = Command::new("patch");
    patch.args(["-p1", "--no-backup-if-mismatch", "--input"]);
    patch.arg(checkout("scripts/patches/030-compress-files.patch"));
    output_of(patch.current_dir(&mended.0));
    let before = mended.contents();
    assert_ne!(before, plain.contents());

    plain.make("install").unwrap();
    mended.make("install").unwrap();
    assert_eq!(mended.contents(), plain.contents());
    mended.make("uninstall").unwrap();
    assert_eq!(mended.contents(), before);
}

#[test]
fn the_series_gives_the_same_files() {
    let [installed, patched] = ["installed", "patched"].map(Tree::new);
    installed.make("install").unwrap();

    let out = patched.0.with_file_name("series");
    let (author, folder) = (
        "AUDIOREACH_AUTHOR=Test <test@example.org>",
        format!("OUT={}", out.display()),
    );
    assert_says(make(["patches", author, &folder]), true, "Wrote");
    let files = fs::read_dir(out).unwrap().map(|it| it.unwrap().path());
    let mut files: Vec<_> = files.map(|it| it.display().to_string()).collect();
    files.sort();
    for file in &files {
        patched.git(&["am", "--whitespace=error", file]);
        assert!(patched.git(&["log", "-1", "--format=%b"]).len() > 60);
    }
    assert_eq!(patched.contents(), installed.contents());

    patched.git(&["reset", "--hard", "HEAD~"]);
    let kdir = format!("KDIR={}", installed.0.display());
    assert_says(make(["install", &kdir, "REVOCATION=no"]), true, "Installed");
    assert_eq!(patched.contents(), installed.contents());
    assert!(!read_text(&installed.0.join("include/sound/core.h")).contains("revoke"));
}

#[test]
fn the_fragments_take_effect_on_defconfig() {
    let source = path_from("scripts/internal/kernel", "--source");
    let build = Path::new("/cache/results/install/defconfig");
    fs::create_dir_all(build).unwrap();
    let socs = ["audioreach-qcs6490.config", "audioreach-sm8550.config"];
    let fragments = [&["audioreach.config"], &socs[..]].concat();
    let mut make = Command::new("make");
    make.arg("-sC").arg(source);
    make.args(["ARCH=arm64", "LLVM=1", &format!("O={}", build.display())]);
    output_of(make.arg("defconfig").args(&fragments));

    let config = read_text(&build.join(".config"));
    let has = |setting: &str| config.lines().any(|line| line == setting);
    for fragment in fragments {
        let text = read_text(&checkout("arch/arm64/configs").join(fragment));
        for setting in text.lines().filter(|line| line.starts_with("CONFIG_")) {
            assert!(has(setting), "{setting}");
        }
    }
    // APR boards and other cards keep their drivers, and no node has two.
    for kept in ["QCOM_APR", "SND_SOC_QDSP6_AFE", "SND_SOC_SC8280XP"] {
        assert!(has(&format!("CONFIG_{kept}=m")), "{kept}");
    }
    assert!(!config.contains("QDSP6_APM") && !config.contains("QDSP6_PRM"));
}
