// SPDX-License-Identifier: GPL-2.0

//! Controls the mock DSP from inside the guest. The host knows most commands, and their usage.

use anyhow::Result;
use dspctl::{ask, find, until};
use std::env;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::process::{self, ExitCode};

const O_NONBLOCK: i32 = 0o4000;

fn card_is_back() -> Result<bool> {
    Ok(ask("status")? == "ready\n" && Path::new("/dev/snd/controlC0").exists())
}

fn usb_is_offloaded() -> Result<bool> {
    // Starting a program is slow, so that waits until the answer is all but certain.
    let driver = fs::read("/sys/module/snd_usb_audio_qmi/initstate").unwrap_or_default();
    if driver != b"live\n" || !Path::new("/dev/snd/controlC1").exists() {
        return Ok(false);
    }
    let mut amixer = process::Command::new("amixer");
    let jack = amixer
        .args(["-c0", "cget", "iface=CARD,name=USB Offload Jack"])
        .output()?;
    Ok(!String::from_utf8_lossy(&jack.stdout).contains("values=off"))
}

/// Waits until the card is up or its driver has failed, and for any USB device to be usable.
fn wait_for_boot() -> Result<()> {
    let mut log = File::options()
        .read(true)
        .custom_flags(O_NONBLOCK)
        .open("/dev/kmsg")?;
    let mut record = [0; 2048];
    let is_up = until("the card", || {
        while let Ok(size) = log.read(&mut record) {
            if String::from_utf8_lossy(&record[..size]).contains(" sound: probe with driver") {
                return Ok(Some(false));
            }
        }
        Ok(Path::new("/dev/snd/controlC0").exists().then_some(true))
    })?;
    if is_up && Path::new("/etc/rig/usb-plugged").exists() {
        until("the USB device", || Ok(usb_is_offloaded()?.then_some(())))?;
    }
    Ok(())
}

fn run(words: &[&str]) -> Result<()> {
    match *words {
        ["wait"] => until("the card", || Ok(card_is_back()?.then_some(())))?,
        ["wait-for-boot"] => wait_for_boot()?,
        ["await", port, more] => {
            let frames =
                || Ok::<u64, anyhow::Error>(ask(&format!("frames {port}"))?.trim().parse()?);
            let target = frames()? + more.parse::<u64>()?;
            until("frames", || Ok((frames()? >= target).then_some(())))?;
        }
        ["ports", topology] => {
            fs::write("/run/results/topology", fs::read(topology)?)?;
            ask("ports")?;
        }
        ["warn"] => fs::write(
            find("/sys/bus/pci/drivers/rig-bridge", |name| {
                name.starts_with("0000:")
            })?
            .join("warn"),
            "1",
        )?,
        _ => io::stdout().write_all(ask(&words.join(" "))?.as_bytes())?,
    }
    Ok(())
}

fn main() -> ExitCode {
    let words: Vec<_> = env::args().skip(1).collect();
    let Err(error) = run(&words.iter().map(String::as_str).collect::<Vec<_>>()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("dspctl: {error:#}");
    ExitCode::FAILURE
}
