// SPDX-License-Identifier: GPL-2.0

//! Writes what devices received to `usb.wav`, and to `usb-2.wav` and so on as the format changes.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use hound::{SampleFormat, WavSpec, WavWriter};

use crate::speaker::Received;

pub struct Recording {
    directory: PathBuf,
    writer: Option<WavWriter<BufWriter<File>>>,
    files: u32,
    lines: String,
    error: Option<hound::Error>,
}

impl Recording {
    pub fn new(directory: &Path) -> Self {
        Self {
            directory: directory.into(),
            writer: None,
            files: 0,
            lines: String::new(),
            error: None,
        }
    }

    fn file_name(&self) -> String {
        match self.files {
            1 => "usb.wav".into(),
            number => format!("usb-{number}.wav"),
        }
    }

    /// Returns the frame of the file at which the stream begins, and how many it has.
    fn append(&mut self, stream: &Received) -> hound::Result<(u32, u32)> {
        let spec = WavSpec {
            channels: stream.channels.into(),
            sample_rate: stream.rate,
            bits_per_sample: stream.bits.into(),
            sample_format: SampleFormat::Int,
        };
        let writer = match self.writer.take().filter(|writer| writer.spec() == spec) {
            Some(writer) => writer,
            None => {
                self.files += 1;
                WavWriter::create(self.directory.join(self.file_name()), spec)?
            }
        };
        let writer = self.writer.insert(writer);
        let first = writer.duration();
        for sample in stream.data.chunks_exact(usize::from(stream.bits / 8)) {
            let mut word = [0; 4];
            word[4 - sample.len()..].copy_from_slice(sample);
            writer.write_sample(i32::from_le_bytes(word) >> (32 - stream.bits))?;
        }
        writer.flush()?;
        Ok((first, writer.duration() - first))
    }

    pub fn add(&mut self, port: usize, stream: &Received) {
        match self.append(stream) {
            Ok((first, frames)) => {
                self.lines += &format!(
                    "port={port} file={} first={first} frames={frames} packets={} shortest={} \
                     longest={} malformed={} starved={} overflowed={}\n",
                    self.file_name(),
                    stream.packets,
                    stream.shortest,
                    stream.longest,
                    stream.malformed,
                    stream.starved,
                    stream.overflowed,
                )
            }
            Err(error) => self.error = Some(error),
        }
    }

    /// Describes the streams that were added since the last call.
    pub fn take_lines(&mut self) -> String {
        std::mem::take(&mut self.lines)
    }

    pub fn outcome(&self) -> Result<(), String> {
        match &self.error {
            Some(error) => Err(format!("cannot write {}: {error}", self.file_name())),
            None => Ok(()),
        }
    }
}
