// SPDX-License-Identifier: GPL-2.0

//! Writes what hardware sinks receive to WAV files, and packets to a trace.

use crate::audio::{Pcm, PcmFormat};
use crate::report::{Kind, Report};
use hound::{SampleFormat, WavSpec, WavWriter};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::PathBuf;

struct Track {
    name: String,
    writer: WavWriter<BufWriter<File>>,
    /// How many files the port has had in this folder.
    number: u32,
    /// The frame at which the sink was last started.
    run_start: u32,
}

/// A directory with one file for each port.
struct Folder {
    path: PathBuf,
    tracks: BTreeMap<String, Track>,
    trace: BufWriter<File>,
    gaps: File,
}

fn spec_of(format: &PcmFormat) -> WavSpec {
    WavSpec {
        channels: format.channels() as u16,
        sample_rate: format.rate,
        bits_per_sample: format.layout.width,
        sample_format: SampleFormat::Int,
    }
}

impl Folder {
    fn new(path: PathBuf) -> hound::Result<Self> {
        fs::create_dir_all(&path)?;
        Ok(Self {
            trace: BufWriter::new(File::create(path.join("gpr.jsonl"))?),
            gaps: File::create(path.join("gaps.txt"))?,
            path,
            tracks: BTreeMap::new(),
        })
    }

    fn record(&mut self, port: &str, pcm: &Pcm) -> hound::Result<()> {
        let spec = spec_of(&pcm.format);
        let current = self.tracks.get(port);
        if current.is_none_or(|track| track.writer.spec() != spec) {
            let number = current.map_or(1, |track| track.number + 1);
            let name = if number == 1 {
                format!("sink-{port}.wav")
            } else {
                format!("sink-{port}-{number}.wav")
            };
            let writer = WavWriter::create(self.path.join(&name), spec)?;
            self.tracks.insert(
                port.into(),
                Track {
                    name,
                    writer,
                    number,
                    run_start: 0,
                },
            );
        }
        let shift = 32 - spec.bits_per_sample;
        self.tracks.get_mut(port).map_or(Ok(()), |track| {
            pcm.samples
                .iter()
                .try_for_each(|sample| track.writer.write_sample(sample >> shift))
        })
    }

    fn end_run(&mut self, port: &str) -> hound::Result<()> {
        let Some(track) = self.tracks.get_mut(port) else {
            return Ok(());
        };
        track.writer.flush()?;
        let first = std::mem::replace(&mut track.run_start, track.writer.duration());
        if track.run_start > first {
            let mut index = File::options()
                .append(true)
                .create(true)
                .open(self.path.join("runs.txt"))?;
            writeln!(index, "{} {first} {}", track.name, track.run_start - first)?;
        }
        Ok(())
    }

    fn end_all_runs(&mut self) -> hound::Result<()> {
        self.trace.flush()?;
        let ports: Vec<String> = self.tracks.keys().cloned().collect();
        ports.iter().try_for_each(|port| self.end_run(port))
    }

    fn save_snapshot(&self, state: &str) -> hound::Result<()> {
        let path = self.path.join("first-sample.txt");
        if !path.exists() {
            fs::write(path, state)?;
        }
        Ok(())
    }
}

/// Everything goes to the output directory, and also to that of the latest mark.
pub struct Recorder {
    folders: Vec<Folder>,
    report: Report,
}

impl Recorder {
    pub fn new(out: Option<PathBuf>, report: Report) -> Self {
        let mut recorder = Self {
            folders: Vec::new(),
            report,
        };
        match out.map(Folder::new).transpose() {
            Ok(folder) => recorder.folders.extend(folder),
            Err(error) => recorder.fail(&error),
        }
        recorder
    }

    /// A recording with a hole must not pass for a good one.
    fn fail(&mut self, error: &hound::Error) {
        self.report
            .violation(Kind::Protocol, format!("the rig cannot record: {error}"));
        self.folders.clear();
    }

    pub fn trace(&mut self, line: &str) {
        self.each(|folder| Ok(writeln!(folder.trace, "{line}")?));
    }

    fn each(&mut self, action: impl FnMut(&mut Folder) -> hound::Result<()>) {
        if let Err(error) = self.folders.iter_mut().try_for_each(action) {
            self.fail(&error);
        }
    }

    pub fn record(&mut self, port: &str, pcm: &Pcm) {
        self.each(|folder| folder.record(port, pcm));
    }

    /// Notes that a sink had nothing to play for some frames, up to where its file has come.
    pub fn gap(&mut self, port: &str, frames: usize) {
        self.each(|folder| {
            let at = folder.tracks.get(port).map(|track| track.writer.duration());
            Ok(writeln!(
                folder.gaps,
                "{port} {} {frames}",
                at.unwrap_or(0)
            )?)
        });
    }

    pub fn end_run(&mut self, port: &str) {
        self.each(|folder| folder.end_run(port));
    }

    pub fn end_all_runs(&mut self) {
        self.each(Folder::end_all_runs);
    }

    pub fn save_snapshot(&mut self, state: &str) {
        self.each(|folder| folder.save_snapshot(state));
    }

    pub fn mark(&mut self, name: &str) -> Result<(), String> {
        if name.starts_with('.') || name.is_empty() || name.contains('/') {
            return Err(format!("'{name}' cannot name a directory"));
        }
        let Some(path) = self.folders.first().map(|folder| folder.path.join(name)) else {
            return Ok(());
        };
        let folder = Folder::new(path).map_err(|error| format!("{name}: {error}"))?;
        let mut finished = self.folders.split_off(1);
        self.folders.push(folder);
        finished
            .iter_mut()
            .try_for_each(Folder::end_all_runs)
            .map_err(|error| error.to_string())
    }
}
