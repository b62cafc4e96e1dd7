// SPDX-License-Identifier: GPL-2.0

//! Test signals, and ways to compare them.

use std::{f64::consts::TAU, fmt, io::Cursor, ops::Range, path::Path};

/// A sample format. It prints as ALSA names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    S16,
    S24,
    S24Packed,
    S32,
}

impl Format {
    pub const ALL: [Self; 4] = [Self::S16, Self::S24, Self::S24Packed, Self::S32];

    pub fn bits(self) -> u32 {
        match self {
            Self::S16 => 16,
            Self::S24 | Self::S24Packed => 24,
            Self::S32 => 32,
        }
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::S16 => 2,
            Self::S24Packed => 3,
            Self::S24 | Self::S32 => 4,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::S16 => "S16_LE",
            Self::S24 => "S24_LE",
            Self::S24Packed => "S24_3LE",
            Self::S32 => "S32_LE",
        })
    }
}

/// Interleaved samples, scaled to 32 bits whatever their format was.
#[derive(Clone, PartialEq, Eq)]
pub struct Audio {
    pub rate: u32,
    pub channels: usize,
    pub samples: Vec<i32>,
}

impl Audio {
    /// Makes audio from a function of frame and channel.
    pub fn from_fn(
        rate: u32,
        channels: usize,
        frames: usize,
        mut sample: impl FnMut(usize, usize) -> i32,
    ) -> Self {
        let samples = (0..frames * channels).map(|i| sample(i / channels, i % channels));
        Self {
            rate,
            channels,
            samples: samples.collect(),
        }
    }

    /// Full-scale 16-bit stereo noise at 48 kHz. No sample is zero, so none passes for silence.
    pub fn noise(seed: u64, frames: usize) -> Self {
        let mut state = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Self::from_fn(48_000, 2, frames, |_, _| loop {
            state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
            let sample = ((state >> 48) as i32) << 16;
            if sample != 0 {
                break sample;
            }
        })
    }

    /// A sine wave at a quarter of full scale on every channel.
    pub fn tone(hertz: f64, rate: u32, channels: usize, frames: usize) -> Self {
        Self::from_fn(rate, channels, frames, |frame, _| {
            ((TAU * hertz * frame as f64 / f64::from(rate)).cos() * f64::from(1 << 29)) as i32
        })
    }

    pub fn from_raw(bytes: &[u8], format: Format, rate: u32, channels: usize) -> Self {
        let samples = bytes.chunks_exact(format.bytes()).map(|sample| {
            let mut word = [0; 4];
            word[..sample.len()].copy_from_slice(sample);
            i32::from_le_bytes(word) << (32 - format.bits())
        });
        Self {
            rate,
            channels,
            samples: samples.collect(),
        }
    }

    pub fn to_raw(&self, format: Format) -> Vec<u8> {
        let words = self.samples.iter().map(|s| s >> (32 - format.bits()));
        let bytes = words.flat_map(|word| word.to_le_bytes().into_iter().take(format.bytes()));
        bytes.collect()
    }

    #[track_caller]
    pub fn read_wav(path: &Path) -> Self {
        Self::read_wav_part(path, 0, usize::MAX)
    }

    /// Decodes at most `frames`, from the frame `first` on.
    #[track_caller]
    pub(crate) fn read_wav_part(path: &Path, first: u32, frames: usize) -> Self {
        let bytes = Cursor::new(crate::read(path));
        let mut reader = hound::WavReader::new(bytes).expect("not a WAV file");
        let spec = reader.spec();
        reader.seek(first).unwrap();
        let samples = reader.into_samples::<i32>();
        let samples = samples.take(frames.saturating_mul(spec.channels.into()));
        let samples = samples.map(|s| s.expect("bad sample") << (32 - spec.bits_per_sample));
        Self {
            rate: spec.sample_rate,
            channels: spec.channels.into(),
            samples: samples.collect(),
        }
    }

    pub fn to_wav(&self, bits: u16) -> Vec<u8> {
        let spec = hound::WavSpec {
            channels: self.channels as u16,
            sample_rate: self.rate,
            bits_per_sample: bits,
            sample_format: hound::SampleFormat::Int,
        };
        let mut file = Cursor::new(Vec::new());
        let mut writer = hound::WavWriter::new(&mut file, spec).unwrap();
        for sample in &self.samples {
            writer.write_sample(sample >> (32 - bits)).unwrap();
        }
        writer.finalize().unwrap();
        file.into_inner()
    }

    pub fn frames(&self) -> usize {
        self.samples.len() / self.channels
    }

    fn each_frame(&self) -> std::slice::ChunksExact<'_, i32> {
        self.samples.chunks_exact(self.channels)
    }

    fn with(&self, samples: Vec<i32>) -> Self {
        Self { samples, ..*self }
    }

    #[track_caller]
    pub fn slice(&self, frames: Range<usize>) -> Self {
        let length = self.frames();
        assert!(frames.end <= length, "{frames:?} of only {length} frames");
        self.with(self.samples[frames.start * self.channels..frames.end * self.channels].into())
    }

    pub fn followed_by(&self, other: &Self) -> Self {
        self.with([&self.samples[..], &other.samples].concat())
    }

    /// Applies a function to every sample, as a 16-bit number.
    pub fn map16(&self, function: impl Fn(i32) -> i32) -> Self {
        let samples = self.samples.iter().map(|s| function(s >> 16) << 16);
        self.with(samples.collect())
    }

    /// Silences every channel but one.
    pub fn only(&self, channel: usize) -> Self {
        let samples = self.samples.iter().enumerate();
        let kept =
            samples.map(|(index, sample)| i32::from(index % self.channels == channel) * sample);
        self.with(kept.collect())
    }

    /// Drops the silence at both ends.
    pub fn trimmed(&self) -> Self {
        let start = self.each_frame().position(is_sound).unwrap_or(0);
        let end = self.each_frame().rposition(is_sound).map_or(0, |i| i + 1);
        self.slice(start..end)
    }

    /// Drops every silent frame.
    pub fn without_silence(&self) -> Self {
        let frames = self.each_frame().filter(|frame| is_sound(frame));
        self.with(frames.flatten().copied().collect())
    }

    /// How many frames at the start of both are equal.
    pub fn common_frames(&self, other: &Self) -> usize {
        let pairs = self.each_frame().zip(other.each_frame());
        pairs.take_while(|(ours, theirs)| ours == theirs).count()
    }

    /// The first frame at which `part` occurs.
    pub fn find(&self, part: &Self) -> Option<usize> {
        let starts = (0..self.samples.len()).step_by(self.channels);
        let mut rests = starts.map(|start| &self.samples[start..]);
        rests.position(|rest| rest.starts_with(&part.samples))
    }

    /// The first frame at which `part` occurs, give or take `steps` of a 16-bit sample.
    pub fn find_roughly(&self, part: &Self, steps: i32) -> Option<usize> {
        let is_close = |(a, b): (&i32, &i32)| ((a >> 16) - (b >> 16)).abs() <= steps;
        let mut windows = self
            .samples
            .windows(part.samples.len())
            .step_by(self.channels);
        windows.position(|window| window.iter().zip(&part.samples).all(is_close))
    }

    #[track_caller]
    pub fn assert_same(&self, expected: &Self) {
        assert_eq!(
            (self.rate, self.channels),
            (expected.rate, expected.channels),
            "rate and channels"
        );
        if self.samples == expected.samples {
            return;
        }
        let at = self.common_frames(expected);
        let next = self.slice(at..self.frames().min(at + 4));
        panic!(
            "got {} frames, expected {}; they differ from frame {at}, with {:x?}, which is \
             expected at {:?}",
            self.frames(),
            expected.frames(),
            next.samples,
            expected.find(&next).filter(|_| next.frames() > 0),
        );
    }

    /// Checks that this is one unbroken run of `whole`, and says which.
    #[track_caller]
    pub fn assert_run_of(&self, whole: &Self) -> Range<usize> {
        assert!(self.frames() >= 4, "only {} frames", self.frames());
        let Some(start) = whole.find(&self.slice(0..4)) else {
            panic!("{:x?} is not in the original", self.slice(0..4).samples);
        };
        let run = start..whole.frames().min(start + self.frames());
        self.assert_same(&whole.slice(run.clone()));
        run
    }

    /// The amplitude of one frequency in a channel, and its share of the channel's energy.
    pub fn tone_in(&self, channel: usize, hertz: f64) -> (f64, f64) {
        let (mut real, mut imaginary, mut energy) = (0.0, 0.0, 0.0);
        for (index, frame) in self.each_frame().enumerate() {
            let sample = f64::from(frame[channel]) / f64::from(1u32 << 31);
            let phase = TAU * hertz * index as f64 / f64::from(self.rate);
            real += sample * phase.cos();
            imaginary += sample * phase.sin();
            energy += sample * sample;
        }
        let frames = self.frames() as f64;
        let amplitude = 2.0 * f64::hypot(real, imaginary) / frames;
        (amplitude, amplitude * amplitude / 2.0 * frames / energy)
    }
}

fn is_sound(frame: &[i32]) -> bool {
    frame.iter().any(|&sample| sample != 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats_have_alsa_layouts() {
        let audio = Audio::from_fn(8000, 1, 1, |_, _| 0x8765_0000_u32 as i32);
        let layouts: [&[u8]; 4] = [
            &[0x65, 0x87],
            &[0, 0x65, 0x87, 0xff],
            &[0, 0x65, 0x87],
            &[0, 0, 0x65, 0x87],
        ];
        for (format, bytes) in Format::ALL.into_iter().zip(layouts) {
            assert_eq!(audio.to_raw(format), bytes);
            Audio::from_raw(bytes, format, 8000, 1).assert_same(&audio);
        }
    }

    #[test]
    #[should_panic = "differ from frame 40"]
    fn one_lost_frame_is_noticed() {
        let noise = Audio::noise(1, 100);
        let gapped = noise.slice(10..50).followed_by(&noise.slice(51..90));
        gapped.assert_run_of(&noise);
    }

    #[test]
    fn a_tone_is_told_from_its_neighbour() {
        let tone = Audio::tone(1000.0, 48_000, 1, 4800);
        let (amplitude, share) = tone.tone_in(0, 1000.0);
        assert!((amplitude - 0.25).abs() < 1e-3 && share > 0.999);
        assert!(tone.tone_in(0, 1088.0).1 < 0.01);
    }
}
