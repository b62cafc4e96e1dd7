// SPDX-License-Identifier: GPL-2.0

//! The guest's line to the mock DSP.

use anyhow::{ensure, Context, Result};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::time::{Duration, Instant};
use std::{process, thread};

const PATIENCE: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub fn find(directory: &str, matches: fn(&str) -> bool) -> Result<std::path::PathBuf> {
    let mut entries = fs::read_dir(directory)?.flatten();
    let found = entries.find(|entry| matches(&entry.file_name().to_string_lossy()));
    Ok(found
        .with_context(|| format!("the rig's device is not in {directory}"))?
        .path())
}

pub fn until<T>(what: &str, mut look: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let began = Instant::now();
    loop {
        if let Some(found) = look()? {
            return Ok(found);
        }
        ensure!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(POLL_INTERVAL);
    }
}

/// Gives the mock a command, and returns what it prints.
pub fn ask(command: &str) -> Result<String> {
    let path = find("/dev", |name| {
        name.starts_with("vport") && name.ends_with("p1")
    })?;
    // One process at a time can open the port.
    let mut port = until("the port", || {
        match File::options().read(true).write(true).open(&path) {
            Err(error) if error.kind() == io::ErrorKind::ResourceBusy => Ok(None),
            opened => Ok(Some(opened?)),
        }
    })?;
    // A client that was killed leaves its answer to the next one, which skips it.
    let tag = format!("request-{}", process::id());
    port.write_all(format!("{tag} {}\n", command.replace('\n', " ")).as_bytes())?;
    let mut reader = BufReader::new(port);
    let header = (&mut reader)
        .lines()
        .find(|line| line.as_ref().is_ok_and(|l| l.starts_with(&tag)));
    let header = header.context("the host did not answer")??;
    let (verdict, size) = header.rsplit_once(' ').context("bad answer")?;
    let mut text = String::new();
    reader.take(size.parse()?).read_to_string(&mut text)?;
    ensure!(verdict.ends_with(" ok"), "{text}");
    Ok(text)
}
