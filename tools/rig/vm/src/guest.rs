// SPDX-License-Identifier: GPL-2.0

//! The files that one run lays over the guest's root.

use anyhow::{ensure, Result};
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::host::{output_of, script, shown, CACHE, CHECKOUT};
use crate::options::{Options, Stack, UsbDevice};

const RUST_DRIVERS: &str = "audioreach_gpr audioreach_prm audioreach_prm_clocks audioreach_apm \
    audioreach_apm_dai audioreach_lpass_dais audioreach_usb";
const C_DRIVERS: &str = "apr q6prm q6prm_clocks snd_q6apm q6apm_dai q6apm_lpass_dais q6usb";

fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    Ok(fs::write(path, contents)?)
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    ensure!(from.exists(), "{} does not exist", shown(from));
    fs::create_dir_all(to.parent().unwrap_or(to))?;
    let mut cp = Command::new("cp");
    output_of(cp.args(["-RHT", "--"]).args([from, to])).map(drop)
}

fn module_settings(options: &Options) -> String {
    let drivers = match options.stack {
        Stack::Rust => C_DRIVERS,
        Stack::C => RUST_DRIVERS,
    };
    let machine = match options.machine {
        Stack::Rust => "snd_soc_sc8280xp",
        Stack::C => "audioreach_card",
    };
    let held = options.held.iter().map(String::as_str);
    let unwanted = drivers.split(' ').chain([machine]).chain(held);
    // Card 0 is the AudioReach card, also if a USB device is quicker.
    let settings = String::from("options snd_usb_audio index=-2\n");
    unwanted.fold(settings, |text, name| text + "blacklist " + name + "\n")
}

/// What depends on the board.
pub struct Extras<'a> {
    pub topology: &'a [u8],
    pub has_usb: bool,
    /// The file that remoteproc asks for, on a board that has it.
    pub dsp_firmware: Option<String>,
}

/// Begins the files of `image` with the user's packages, and returns the topology that they bring.
pub fn unpack(options: &Options, image: &Path) -> Result<Option<Vec<u8>>> {
    let root = image.with_extension("files");
    for package in &options.unpacked {
        output_of(Command::new("dpkg-deb").arg("-x").args([package, &root]))?;
    }
    let updates = root.join("usr/lib/firmware/updates");
    Ok(fs::read(updates.join(options.board.topology_path())).ok())
}

/// Packs the modules, tools, topology and the user's files into `image`.
pub fn pack(options: &Options, kernel: &Path, extras: &Extras, image: &Path) -> Result<()> {
    let root = image.with_extension("files");
    copy(&kernel.join("lib/modules"), &root.join("usr/lib/modules"))?;
    let firmware = root.join("usr/lib/firmware");
    write(
        &firmware.join(options.board.topology_path()),
        extras.topology,
    )?;
    if let Some(name) = &extras.dsp_firmware {
        write(&firmware.join(name), "The mock DSP needs no firmware.\n")?;
    }
    if extras.dsp_firmware.is_some() || !options.unpacked.is_empty() {
        // The profiles of Debian's release are older than some of the boards.
        let profiles = script("internal/test-input", &["ucm"])?;
        copy(&profiles, &root.join("usr/share/alsa/ucm2"))?;
    }
    write(
        &root.join("etc/modprobe.d/rig.conf"),
        module_settings(options),
    )?;

    // dmix and dsnoop give their shared memory to the group.
    write(&root.join("etc/group"), "root:x:0:\naudio:x:29:\n")?;
    write(&root.join("etc/passwd"), "root:x:0:0::/tmp:/bin/sh\n")?;

    let (sources, bin) = (
        Path::new(CHECKOUT).join("tools/guest"),
        root.join("usr/local/bin"),
    );
    let built = Path::new(CACHE).join("cargo-target/aarch64-unknown-linux-gnu/debug");
    copy(&sources.join("init"), &bin.join("rig-init"))?;
    copy(&sources.join("system-sleep"), &bin.join("system-sleep"))?;
    for entry in fs::read_dir(sources)? {
        let entry = entry?;
        if entry.path().is_dir() {
            fs::copy(built.join(entry.file_name()), bin.join(entry.file_name()))?;
        }
    }

    if let Some(command) = &options.command {
        write(&root.join("etc/rig/command"), command)?;
    }
    if !options.held.is_empty() {
        write(&root.join("etc/rig/no-wait"), "")?;
    }
    if extras.has_usb && options.usb != UsbDevice::None {
        write(&root.join("etc/rig/usb-plugged"), "")?;
    }
    fs::create_dir(root.join("in"))?;
    for (path, name) in &options.added {
        copy(path, &root.join("in").join(name))?;
    }

    let mut mkfs = Command::new("mkfs.erofs");
    output_of(
        mkfs.args(["--quiet", "--all-root", "-b4096"])
            .args([image, &root]),
    )?;
    // The guest reads whole pages, which can be that large.
    output_of(Command::new("truncate").arg("--size=%64K").arg(image))?;
    Ok(fs::remove_dir_all(root)?)
}
