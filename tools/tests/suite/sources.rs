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
    let (mut folders, mut files) = (vec![checkout("sound/soc/qcom/audioreach")], BTreeMap::new());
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
    assert!(files.len() > 50);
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

#[test]
fn each_name_of_a_type_has_one_meaning() {
    assert_unique(|path, keyword, name| {
        let is_type = ["struct", "enum", "trait"].contains(&keyword) && name != "name";
        // That is another form of `in_kernel.rs`.
        (is_type && !path.ends_with("on_host.rs")).then(|| name.into())
    });
}
