// SPDX-License-Identifier: GPL-2.0

//! The media format converter (MFC): rate, channels and width.

use super::convert::{is_deinterleaved, pull_pcm, Conversion, Setting};
use crate::audio::{checked_rate, ChannelMap, Item, Layout, Pcm, PcmFormat};
use crate::wire::{Outcome, Reader, Refusal};
use crate::{Context, Module};
use rubato::{
    Resampler, SincFixedIn, SincInterpolationParameters, SincInterpolationType, WindowFunction,
};

pub const PARAM_OUTPUT_FORMAT: u32 = 0x0800_1024;
const FULL_SCALE: f64 = (1u64 << 31) as f64;
/// Taps of the filter when the rate goes up. Going down takes more, in proportion.
const FILTER_LENGTH: usize = 64;

/// A stream being resampled.
struct Stream {
    input: PcmFormat,
    rate: u32,
    filter: SincFixedIn<f64>,
    /// Input that does not yet fill a chunk, by channel.
    pending: Vec<Vec<f64>>,
    frames_in: u64,
    frames_out: u64,
}

impl Stream {
    fn new(input: PcmFormat, rate: u32) -> Self {
        let sinc_len = FILTER_LENGTH * input.rate.div_ceil(rate) as usize;
        let parameters = SincInterpolationParameters {
            sinc_len,
            f_cutoff: 0.9,
            oversampling_factor: 256,
            interpolation: SincInterpolationType::Linear,
            window: WindowFunction::BlackmanHarris2,
        };
        let (ratio, chunk) = (
            f64::from(rate) / f64::from(input.rate),
            input.rate as usize / 1000,
        );
        let filter = SincFixedIn::new(ratio, 1.0, parameters, chunk, input.channels())
            .expect("rates are checked");
        Self {
            input,
            rate,
            filter,
            pending: vec![Vec::new(); input.channels()],
            frames_in: 0,
            frames_out: 0,
        }
    }

    fn missing_frames(&self) -> usize {
        self.filter.input_frames_next() - self.pending[0].len()
    }

    /// Returns at most as many frames as the real input so far is worth.
    fn filter(&mut self, pcm: &Pcm) -> Pcm {
        let mut output = Pcm::silence(
            PcmFormat {
                rate: self.rate,
                ..self.input
            },
            0,
        );
        let due = (self.frames_in * u64::from(self.rate)).div_ceil(self.input.rate.into());
        for frame in pcm.samples.chunks_exact(self.input.channels()) {
            self.pending
                .iter_mut()
                .zip(frame)
                .for_each(|(channel, sample)| channel.push(f64::from(*sample) / FULL_SCALE));
            if self.missing_frames() > 0 {
                continue;
            }
            let channels = self
                .filter
                .process(&self.pending, None)
                .expect("the chunk is whole");
            self.pending.iter_mut().for_each(Vec::clear);
            for index in (0..channels[0].len()).take((due - self.frames_out) as usize) {
                output.samples.extend(
                    channels
                        .iter()
                        .map(|channel| (channel[index] * FULL_SCALE) as i32),
                );
                self.frames_out += 1;
            }
        }
        output
            .samples
            .iter_mut()
            .for_each(|sample| *sample = self.input.layout.fit((*sample).into()));
        output
    }

    fn feed(&mut self, pcm: &Pcm) -> Pcm {
        self.frames_in += pcm.frames() as u64;
        self.filter(pcm)
    }

    /// Pushes out what the filter still holds.
    fn finish(mut self) -> Pcm {
        let length = FILTER_LENGTH * self.input.rate.div_ceil(self.rate) as usize;
        self.filter(&Pcm::silence(
            self.input,
            length + 2 * self.filter.input_frames_next(),
        ))
    }
}

#[derive(Default)]
pub struct FormatConverter {
    /// `None` follows the input.
    rate: Option<u32>,
    conversion: Conversion,
    stream: Option<Stream>,
}

impl FormatConverter {
    fn flush(&mut self, cx: &mut Context) {
        if let Some(stream) = self.stream.take() {
            cx.push_all(Item::Pcm(stream.finish()));
        }
    }

    /// Returns whether anything came out.
    fn convert(&mut self, cx: &mut Context, pcm: Pcm) -> bool {
        let mut pcm = self.conversion.apply(pcm);
        let rate = self.rate.unwrap_or(pcm.format.rate);
        if self
            .stream
            .as_ref()
            .is_some_and(|stream| (stream.input, stream.rate) != (pcm.format, rate))
        {
            self.flush(cx);
        }
        if rate != pcm.format.rate {
            pcm = self
                .stream
                .get_or_insert_with(|| Stream::new(pcm.format, rate))
                .feed(&pcm);
        }
        let produced = pcm.frames() > 0;
        cx.push_all(Item::Pcm(pcm));
        produced
    }
}

impl Module for FormatConverter {
    fn set_param(&mut self, _cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        if id != PARAM_OUTPUT_FORMAT {
            return Ok(());
        }
        let mut reader = Reader(value);
        let rate = Setting::of(reader.u32()? as i32).apply(self.rate, checked_rate)?;
        let layout =
            Setting::of_short(reader.u16()?).apply(
                self.conversion.layout,
                |width| match width {
                    16 | 24 | 32 => Ok(Layout::native(width as u16)),
                    _ => Err(Refusal::bad_param(format!("{width} bits is no width"))),
                },
            )?;
        let map = Setting::of_short(reader.u16()?).apply(self.conversion.map, |count| {
            let types = (0..count).map(|_| Ok(u8::try_from(reader.u16()?).unwrap_or(0)));
            ChannelMap::new(&types.collect::<Outcome<Vec<u8>>>()?)
        })?;
        (self.rate, self.conversion) = (
            rate,
            Conversion {
                layout,
                map,
                interleaved: None,
            },
        );
        Ok(())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        while let Some(item) = pull_pcm(
            cx,
            None,
            self.stream.as_ref().map_or(wanted, Stream::missing_frames),
        ) {
            match item {
                Item::Pcm(pcm) if is_deinterleaved(cx, &pcm) => {
                    if self.convert(cx, pcm) {
                        return;
                    }
                }
                marker => {
                    if matches!(&marker, Item::Eos(eos) if eos.flushing) {
                        self.flush(cx);
                    }
                    return cx.push_all(marker);
                }
            }
        }
    }

    fn reset(&mut self, _cx: &mut Context) {
        self.stream = None;
    }
}
