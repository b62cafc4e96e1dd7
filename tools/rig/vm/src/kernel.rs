// SPDX-License-Identifier: GPL-2.0

//! The kernel to boot: one of the rig's, or that of a Debian package.

use anyhow::{Context, Result};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::host::{output_of, script, shown};
use crate::options::Options;

pub struct Kernel {
    /// Holds `Image` and `lib/modules`.
    pub installed: PathBuf,
    pub source: PathBuf,
}

fn unpack(package: &Path, dir: &Path) -> Result<()> {
    output_of(Command::new("dpkg-deb").arg("-x").args([package, dir]))?;
    let mut files = fs::read_dir(dir.join("boot"))?.flatten();
    let image = files.find(|file| file.file_name().as_encoded_bytes().starts_with(b"vmlinuz"));
    let image = image.context("it has no kernel")?;
    Ok(fs::rename(image.path(), dir.join("Image"))?)
}

impl Kernel {
    /// Also brings the guest's root up to date.
    pub fn prepare(options: &Options, scratch: &Path) -> Result<Self> {
        if env::var_os("AUDIOREACH_VM_BUILT").is_none() {
            script("internal/guest-root", &[])?;
            let wanted = options.package.as_ref().map(|_| "--source");
            script("internal/kernel", &[wanted.unwrap_or(options.kernel)])?;
        }
        let mut installed = script("internal/kernel", &["--where", options.kernel])?;
        let source = installed.with_file_name("source");
        if let Some(package) = &options.package {
            installed = scratch.join("package");
            unpack(package, &installed)
                .with_context(|| format!("cannot boot {}", shown(package)))?;
        }
        Ok(Self { installed, source })
    }
}
