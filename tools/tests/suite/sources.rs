// SPDX-License-Identifier: GPL-2.0

//! What holds for the drivers' sources as a whole.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use harness::{checkout, read_text};

/// Each Rust file of the drivers but their tests, and its text without comments.
fn sources() -> BTreeMap<PathBuf, String> {
    let files = sources_in("sound/soc/qcom/audioreach");
    assert!(files.len() > 50);
    files
}

fn sources_in(folder: &str) -> BTreeMap<PathBuf, String> {
    let (mut folders, mut files) = (vec![checkout(folder)], BTreeMap::new());
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
            if path.is_dir() && !path.ends_with("tests") {
                folders.push(path);
            } else if path.extension().is_some_and(|it| it == "rs") {
                let text = read_text(&path);
                let code: Vec<_> = text
                    .lines()
                    .filter_map(|it| it.split("//").next())
                    .collect();
                files.insert(path, code.join("\n"));
            }
        }
    }
    files
}

fn words(text: &str) -> Vec<&str> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.filter(|word| !word.is_empty()).collect()
}

/// The first name of each path in a file's `use crate::` and `use super::`, with that prefix.
fn imports(text: &str) -> Vec<(&str, &str)> {
    let mut found = Vec::new();
    for prefix in ["crate", "super"] {
        for statement in text.split(&format!("use {prefix}::")).skip(1) {
            let mut depth = 0;
            let tree = statement.split(';').next().unwrap();
            let entries = tree.split(|c| {
                depth += i32::from(c == '{') - i32::from(c == '}');
                c == ',' && depth == 1
            });
            found.extend(entries.filter_map(|it| Some((prefix, *words(it).first()?))));
        }
    }
    found
}

/// Which module uses which of its siblings. What a module's children use counts as its own.
fn dependencies(files: &BTreeMap<PathBuf, String>) -> BTreeSet<(PathBuf, PathBuf)> {
    let drivers = checkout("sound/soc/qcom/audioreach");
    let mut edges = BTreeSet::new();
    for (path, text) in files {
        let module = path.with_extension("");
        let depth = module.strip_prefix(&drivers).unwrap().iter().count();
        for (prefix, name) in imports(text) {
            let up = if prefix == "crate" { depth - 2 } else { 0 };
            let user = module.ancestors().nth(up).unwrap();
            let used = user.with_file_name(name);
            if used != user && files.contains_key(&used.with_extension("rs")) {
                edges.insert((user.to_owned(), used));
            }
        }
    }
    edges
}

/// Takes away what uses nothing, for as long as there is any. Cycles remain.
fn cycles(mut edges: BTreeSet<(PathBuf, PathBuf)>) -> BTreeSet<(PathBuf, PathBuf)> {
    loop {
        let users: BTreeSet<_> = edges.iter().map(|(user, _)| user.clone()).collect();
        let count = edges.len();
        edges.retain(|(_, used)| users.contains(used));
        if edges.len() == count {
            return edges;
        }
    }
}

#[test]
fn no_imports_form_a_cycle() {
    let mut edges = dependencies(&sources());
    assert!(edges.len() > 100);
    assert_eq!(cycles(edges.clone()), BTreeSet::new());
    let (user, used) = edges.first().cloned().unwrap();
    edges.insert((used, user));
    assert!(!cycles(edges).is_empty(), "a planted cycle is not found");
}

/// Checks that no two places have the same of whatever `find` picks from two words in a row.
#[track_caller]
fn assert_unique(find: impl Fn(&Path, &str, &str) -> Option<String>) {
    let mut places = BTreeMap::<_, Vec<_>>::new();
    for (path, text) in sources() {
        for pair in words(&text).windows(2) {
            if let Some(found) = find(&path, pair[0], pair[1]) {
                places.entry(found).or_default().push(path.clone());
            }
        }
    }
    assert!(places.len() > 100);
    places.retain(|_, paths| paths.len() > 1);
    assert!(places.is_empty(), "{places:#?}");
}

#[test]
fn each_of_the_firmwares_numbers_is_defined_once() {
    assert_unique(|path, _, word| {
        let is_id = word.starts_with("0x0") && word.len() == "0x0100_1000".len();
        assert!(
            !is_id || path.parent().unwrap().ends_with("wire"),
            "{word} in {path:?}"
        );
        is_id.then(|| word.into())
    });
}

/// The name of each type that a file defines at its top level, and whether it is public.
fn types(text: &str) -> impl Iterator<Item = (&str, bool)> {
    let top_level = text.lines().filter(|line| !line.starts_with(' '));
    top_level.filter_map(|line| {
        let words = words(line);
        let is_keyword = |word: &&str| ["struct", "enum", "trait", "type"].contains(word);
        let name = words.get(words.iter().position(is_keyword)? + 1)?;
        Some((*name, line.starts_with("pub ")))
    })
}

/// Returns the names that several types have, in these files.
fn shared_names(files: &BTreeMap<PathBuf, String>) -> BTreeSet<String> {
    let (mut seen, mut shared) = (BTreeSet::new(), BTreeSet::new());
    // `on_host.rs` is another form of `in_kernel.rs`.
    for (path, text) in files.iter().filter(|file| !file.0.ends_with("on_host.rs")) {
        let is_abstraction = path.starts_with(checkout("rust"));
        for (name, is_public) in types(text) {
            if (is_public || !is_abstraction) && !seen.insert(name) {
                shared.insert(name.to_owned());
            }
        }
    }
    shared
}

#[test]
fn no_two_types_of_the_drivers_share_a_name() {
    assert_eq!(shared_names(&sources()), BTreeSet::new());
}

/// A module's path tells these apart, as it does the kernel's own `Driver` and `Adapter`.
#[test]
fn only_known_names_have_another_meaning_in_the_abstractions() {
    const KNOWN: &str = "Adapter Bus Children Codec Control Controller Description Direction \
        Driver Endpoint Format List Loader Malformed Ops Params Pcm Position Registration Sender \
        Setup State Status Stream Trigger Widget";
    let mut files = sources();
    files.extend(sources_in("rust/kernel"));
    let known = KNOWN.split(' ').map(String::from).collect();
    assert_eq!(shared_names(&files), known);
}
