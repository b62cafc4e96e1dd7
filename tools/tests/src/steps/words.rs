// SPDX-License-Identifier: GPL-2.0

//! Values, as words for the guest's shell.

use std::fmt::Display;

/// The guest's path of a file that the test has given it. An absolute path stays as it is.
pub fn data(file: impl Display) -> String {
    match file.to_string() {
        path if path.starts_with('/') => path,
        name => format!("/in/data/{name}"),
    }
}

/// One word that the shell takes as it is.
pub(super) fn quoted(value: impl Display) -> String {
    let text = value.to_string();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "%+,-./:=@_".contains(c);
    match !text.is_empty() && text.chars().all(is_plain) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

/// The words of a literal. Shell syntax is refused, since quoting would silently disarm it.
#[track_caller]
pub(super) fn split(words: &'static str) -> impl Iterator<Item = String> {
    let is_shell = words.contains(|c| "|&;<>()$`\\\"'*".contains(c));
    assert!(!is_shell, "this belongs in a shell function: {words}");
    words.split_whitespace().map(quoted)
}
