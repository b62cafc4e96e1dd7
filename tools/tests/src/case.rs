// SPDX-License-Identifier: GPL-2.0

//! What one case left behind.

use std::path::PathBuf;

use serde_json::Value;

use crate::{read, read_text, Audio, Format, Memory, State};

/// A GPR packet, in either direction.
pub struct Packet {
    pub seconds: f64,
    pub to_dsp: bool,
    pub opcode: u32,
    pub token: u32,
    /// All of it, header included.
    pub bytes: Vec<u8>,
}

impl Packet {
    /// The 32-bit word at an index of the payload.
    pub fn word(&self, index: usize) -> u32 {
        let header_words = usize::from(self.bytes[0] >> 4);
        let bytes = &self.bytes[4 * (header_words + index)..][..4];
        u32::from_le_bytes(bytes.try_into().unwrap())
    }

    fn payload_words(&self) -> usize {
        self.bytes.len() / 4 - usize::from(self.bytes[0] >> 4)
    }

    /// The id of each parameter in a command, and the index of the first word of its value.
    pub fn parameters(&self) -> Vec<(u32, usize)> {
        let mut found = Vec::new();
        let mut at = 4;
        while at + 4 <= self.payload_words() {
            found.push((self.word(at + 1), at + 4));
            at += 4 + 2 * self.word(at + 2).div_ceil(8) as usize;
        }
        found
    }

    /// The subgraphs that a graph command lists.
    pub fn subgraphs(&self) -> Vec<u32> {
        const SUBGRAPH_LIST: u32 = 0x0800_1005;
        let lists = self.parameters().into_iter();
        let lists = lists.filter(|&(id, _)| id == SUBGRAPH_LIST);
        let indices = lists.flat_map(|(_, at)| at + 1..=at + self.word(at) as usize);
        indices.map(|index| self.word(index)).collect()
    }
}

/// The results of a case whose script ran to its end.
#[derive(Clone)]
pub struct Case {
    /// The script's working directory, with the DSP's recordings added.
    pub dir: PathBuf,
}

impl Case {
    /// The recordings made after the step `mark(name)`.
    pub fn phase(&self, name: &str) -> Self {
        Self {
            dir: self.dir.with_extension(name),
        }
    }

    /// What the step `save_state(file)` saved.
    #[track_caller]
    pub fn state(&self, file: &str) -> State {
        State::new(&self.text(file))
    }

    /// What the script saved with `note_memory`.
    #[track_caller]
    pub fn memory(&self, file: &str) -> Memory {
        Memory::new(&self.text(file))
    }

    /// What the script printed, errors included.
    pub fn output(&self) -> String {
        self.text("output")
    }

    #[track_caller]
    pub fn bytes(&self, file: &str) -> Vec<u8> {
        read(&self.dir.join(file))
    }

    #[track_caller]
    pub fn text(&self, file: &str) -> String {
        read_text(&self.dir.join(file))
    }

    /// What the DSP held when audio first moved in this case.
    #[track_caller]
    pub fn at_first_sample(&self) -> State {
        self.state("first-sample.txt")
    }

    /// The rest of the output's first line that starts with `<label>=`.
    #[track_caller]
    pub fn value(&self, label: &str) -> String {
        let (output, prefix) = (self.output(), format!("{label}="));
        let Some(value) = output.lines().find_map(|line| line.strip_prefix(&prefix)) else {
            panic!("the script printed no {prefix}");
        };
        value.into()
    }

    /// A value that is a list with commas.
    #[track_caller]
    pub fn numbers(&self, label: &str) -> Vec<usize> {
        let value = self.value(label);
        let numbers = value.split(',').map(|n| n.parse().expect("not a number"));
        numbers.collect()
    }

    /// The least and the greatest of a list of numbers that have signs.
    #[track_caller]
    pub fn extremes(&self, label: &str) -> (i64, i64) {
        let value = self.value(label);
        let numbers = value.split(',').map(|n| n.parse().expect("not a number"));
        numbers.fold((i64::MAX, i64::MIN), |(least, greatest), number: i64| {
            (least.min(number), greatest.max(number))
        })
    }

    #[track_caller]
    pub fn number(&self, label: &str) -> usize {
        self.numbers(label)[0]
    }

    /// A raw recording of 16-bit stereo at 48 kHz.
    #[track_caller]
    pub fn recording(&self, file: &str) -> Audio {
        Audio::from_raw(&self.bytes(file), Format::S16, 48_000, 2)
    }

    /// What a hardware sink played, with its silences.
    #[track_caller]
    pub fn sink(&self, port: &str) -> Audio {
        Audio::read_wav(&self.sink_path(port))
    }

    /// What a USB device received, by a line of `dspctl usb streams`.
    #[track_caller]
    pub fn usb_stream(&self, line: &str) -> Audio {
        let field = |key| {
            line.split(' ')
                .find_map(|pair| pair.strip_prefix(key))
                .unwrap()
        };
        let (first, frames) = (field("first="), field("frames=").parse().unwrap());
        let file = self.dir.with_file_name(field("file="));
        let audio = Audio::read_wav_part(&file, first.parse().unwrap(), frames);
        assert_eq!(audio.frames(), frames, "the recording ends early: {line}");
        audio
    }

    /// Whether a hardware sink played anything but silence.
    pub fn sounded(&self, port: &str) -> bool {
        self.sink_path(port).exists() && self.sink(port).trimmed().frames() > 0
    }

    /// Where in its recording a sink ran dry in the middle of a stream, and for how many frames.
    pub fn gaps(&self, port: &str) -> Vec<(usize, usize)> {
        let gap = |line: &str| {
            let (at, frames) = line
                .strip_prefix(port)?
                .strip_prefix(' ')?
                .split_once(' ')?;
            Some((at.parse().unwrap(), frames.parse().unwrap()))
        };
        self.text("gaps.txt").lines().filter_map(gap).collect()
    }

    pub fn sink_path(&self, port: &str) -> PathBuf {
        self.dir.join(format!("sink-{port}.wav"))
    }

    pub fn packets(&self) -> Vec<Packet> {
        let packet = |line: &str| {
            let record: Value = serde_json::from_str(line).ok()?;
            Some(Packet {
                seconds: record["t"].as_f64()?,
                to_dsp: record["dir"] == "tx",
                opcode: record["opcode"].as_u64()?.try_into().ok()?,
                token: record["token"].as_u64()?.try_into().ok()?,
                bytes: from_hex(record["hex"].as_str()?),
            })
        };
        let trace = self.text("gpr.jsonl");
        let packets = trace.lines().map(|line| packet(line).expect("bad trace"));
        packets.collect()
    }

    /// How many packets have this opcode.
    pub fn count(&self, opcode: u32) -> usize {
        let packets = self.packets();
        packets.iter().filter(|p| p.opcode == opcode).count()
    }

    /// Whether a parameter was set in band.
    pub fn was_set(&self, parameter: u32) -> bool {
        let packets = self.packets();
        let commands = packets
            .iter()
            .filter(|p| p.opcode == crate::opcode::SET_CFG);
        commands
            .flat_map(Packet::parameters)
            .any(|(id, _)| id == parameter)
    }

    /// What the kernel logged during the case. Lines start with their level, as in `<3>`.
    pub fn log(&self) -> String {
        self.text("log")
    }

    /// The lines of the log that are warnings or worse.
    pub fn complaints(&self) -> Vec<String> {
        let log = self.log();
        let serious = |line: &&str| (0..=4).any(|level| line.starts_with(&format!("<{level}>")));
        log.lines().filter(serious).map(String::from).collect()
    }
}

pub(crate) fn from_hex(text: &str) -> Vec<u8> {
    let pairs = (0..text.len()).step_by(2).map(|at| &text[at..at + 2]);
    let bytes = pairs.map(|pair| u8::from_str_radix(pair, 16).expect("not hexadecimal"));
    bytes.collect()
}
