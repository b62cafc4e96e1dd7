// SPDX-License-Identifier: GPL-2.0

//! The user's file, as ffmpeg sees it.

use std::{
    ffi::{OsStr, OsString},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use harness::{Audio, Format};

/// What a stream of samples looks like.
#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    pub format: Format,
    pub rate: u32,
    pub channels: usize,
}

/// The first audio stream of a file.
pub struct Media {
    pub path: PathBuf,
    pub container: String,
    pub codec: String,
    /// Zero if the codec has no such thing.
    pub bits: u32,
    pub rate: u32,
    pub channels: usize,
}

fn tool(name: &str, options: &[&str], path: &Path) -> Command {
    let mut url = OsString::from("file:");
    url.push(path);
    let mut command = Command::new(name);
    command
        .args(["-v", "error"])
        .args(options)
        .arg("-i")
        .arg(url);
    command.stdin(Stdio::null());
    command
}

fn output(command: &mut Command) -> Result<Vec<u8>, String> {
    let output = command.output().map_err(|error| error.to_string())?;
    let errors = String::from_utf8_lossy(&output.stderr);
    match output.status.success() {
        true => Ok(output.stdout),
        false => Err(format!("ffmpeg cannot decode the file:\n{}", errors.trim())),
    }
}

/// Mixes alternate channels to the left and right. ffmpeg has no rule for most large counts.
fn fold_to_stereo(channels: usize) -> String {
    let side = |first: usize| {
        let inputs = (first..channels)
            .step_by(2)
            .map(|index| format!("c{index}"));
        inputs.collect::<Vec<_>>().join("+")
    };
    format!("pan=stereo|c0<{}|c1<{}", side(0), side(1))
}

impl Media {
    pub fn probe(path: &OsStr) -> Result<Self, String> {
        let path = PathBuf::from(path);
        let shown = path
            .strip_prefix("/host")
            .map(|rest| Path::new("/").join(rest));
        let shown = shown.unwrap_or_else(|_| path.clone());
        let not_audio = || format!("'{}' is not an audio file", shown.display());
        let entries = "format=format_name:\
            stream=codec_name,sample_rate,channels,bits_per_sample,bits_per_raw_sample";
        let options = [
            "-select_streams",
            "a:0",
            "-of",
            "default=nw=1",
            "-show_entries",
            entries,
        ];
        let description = output(&mut tool("ffprobe", &options, &path)).map_err(|_| not_audio())?;
        let description = String::from_utf8_lossy(&description);
        let field = |name: &str| {
            let mut pairs = description.lines().filter_map(|line| line.split_once('='));
            pairs.find(|pair| pair.0 == name).map_or("", |pair| pair.1)
        };
        let number = |name| field(name).parse::<u32>().unwrap_or(0);
        let (rate @ 1.., channels @ 1..) = (number("sample_rate"), number("channels")) else {
            return Err(not_audio());
        };
        Ok(Self {
            container: field("format_name").into(),
            codec: field("codec_name").into(),
            bits: number("bits_per_sample").max(number("bits_per_raw_sample")),
            rate,
            channels: channels as usize,
            path,
        })
    }

    /// Returns the format of samples that the DSP takes as they are.
    pub fn pcm_format(&self) -> Option<Format> {
        match &*self.codec {
            "pcm_s16le" => Some(Format::S16),
            "pcm_s24le" => Some(Format::S24Packed),
            "pcm_s32le" => Some(Format::S32),
            _ => None,
        }
    }

    /// Returns the shape that loses nothing.
    pub fn shape(&self) -> Shape {
        Shape {
            format: match self.bits {
                ..=16 => Format::S16,
                17..=24 => Format::S24Packed,
                _ => Format::S32,
            },
            rate: self.rate,
            channels: self.channels,
        }
    }

    pub fn decode(&self, shape: Shape) -> Result<Audio, String> {
        // Opus leaves the resampling of speech to the decoder, so no other would agree with the DSP's.
        let decoder: &[&str] = match &*self.codec {
            "opus" => &["-c:a", "libopus"],
            _ => &[],
        };
        let mut ffmpeg = tool("ffmpeg", decoder, &self.path);
        if self.channels > 8 {
            ffmpeg.arg("-af").arg(fold_to_stereo(self.channels));
        }
        let Shape {
            format,
            rate,
            channels,
        } = shape;
        let options = format!(
            "-map 0:a:0 -ar {rate} -ac {channels} -f s{}le -",
            format.bits()
        );
        let raw = output(ffmpeg.args(options.split(' ')))?;
        let packed = if format == Format::S24 {
            Format::S24Packed
        } else {
            format
        };
        match raw.is_empty() {
            true => Err("the file has no samples".into()),
            false => Ok(Audio::from_raw(&raw, packed, rate, channels)),
        }
    }
}
