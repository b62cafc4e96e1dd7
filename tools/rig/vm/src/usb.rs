// SPDX-License-Identifier: GPL-2.0

//! The guest's USB controller, and what is plugged into it.

use anyhow::{Error, Result};
use mock_dsp::audio::Pcm;
use mock_dsp::usb::Intake;
use std::path::{Path, PathBuf};
use std::process::Command;
use usb_device::{Bench, Clip, Received};

use crate::options::UsbDevice;
use crate::qemu::with_path;

pub struct Usb {
    pub bench: Bench,
    pub intake: Intake,
    /// Where QEMU's own device records, if it is plugged in.
    qemu_recording: Option<PathBuf>,
}

impl Usb {
    pub fn new(device: UsbDevice, input: Option<&Pcm>, scratch: &Path, out: &Path) -> Result<Self> {
        let clip = input.map_or_else(Clip::default, |input| Clip {
            channels: input.format.channels(),
            samples: input.samples.clone(),
        });
        let intake = Intake::default();
        let polls = intake.clone();
        let bench = Bench::new(scratch, out, clip, Box::new(move || polls.packets()))?;
        if device == UsbDevice::Emulated {
            bench.control(&["plug", "1"]).map_err(Error::msg)?;
        }
        Ok(Self {
            bench,
            intake,
            qemu_recording: (device == UsbDevice::Qemu).then(|| scratch.join("usb-audio.wav")),
        })
    }

    pub fn attach(&self, qemu: &mut Command) {
        qemu.args(["-device", "qemu-xhci,id=xhci"]);
        for (port, socket) in (1..).zip(self.bench.sockets()) {
            let device = format!("usb-redir,chardev=usb{port},bus=xhci.0,port={port}");
            qemu.arg("-chardev")
                .arg(with_path(&format!("socket,id=usb{port},path="), socket));
            qemu.args(["-device", &device]);
        }
        if let Some(path) = &self.qemu_recording {
            qemu.arg("-audiodev")
                .arg(with_path("wav,id=usb,out.frequency=48000,path=", path));
            // A deep buffer, since the device drops what a busy host has not yet written.
            qemu.args([
                "-device",
                "usb-audio,audiodev=usb,buffer=1536000,bus=xhci.0,port=4",
            ]);
        }
    }

    /// Completes `usb.wav`, once QEMU has ended.
    pub fn finish(self) -> Result<()> {
        const WAV_HEADER_SIZE: usize = 44;
        let file = self
            .qemu_recording
            .and_then(|path| std::fs::read(path).ok());
        let received = file
            .filter(|file| file.len() > WAV_HEADER_SIZE)
            .map(|file| Received {
                rate: 48_000,
                bits: 16,
                channels: 2,
                data: file[WAV_HEADER_SIZE..].into(),
                ..Received::default()
            });
        self.bench.finish(received).map_err(Error::msg)
    }
}
