// SPDX-License-Identifier: GPL-2.0

//! Files and programs of the toolchain root.

use anyhow::{ensure, Context, Result};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const CHECKOUT: &str = "/src";
pub const CACHE: &str = "/cache";

/// A path as the user knows it.
pub fn shown(path: &Path) -> String {
    let outside = path
        .strip_prefix("/host")
        .map(|rest| Path::new("/").join(rest));
    outside
        .unwrap_or_else(|_| path.into())
        .display()
        .to_string()
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", shown(path)))
}

/// Runs a program, and returns its output. Its errors go to ours.
pub fn output_of(command: &mut Command) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let output = command
        .stdin(Stdio::null())
        .stderr(Stdio::inherit())
        .output();
    let output = output.with_context(|| format!("cannot run {name}"))?;
    ensure!(output.status.success(), "{name} failed");
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// Runs one of the project's scripts, and returns the path that it prints.
pub fn script(name: &str, arguments: &[&str]) -> Result<PathBuf> {
    let path = Path::new(CHECKOUT).join("scripts").join(name);
    Ok(output_of(Command::new(path).args(arguments))?
        .trim_end()
        .into())
}
