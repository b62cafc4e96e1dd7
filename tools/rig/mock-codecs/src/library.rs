// SPDX-License-Identifier: GPL-2.0

//! Symphonia's decoders, a frame at a time.

use crate::{Pcm, Result};
use std::panic::{self, catch_unwind, AssertUnwindSafe};
use std::sync::Once;
use symphonia::core::{
    audio::SampleBuffer,
    codecs::{CodecParameters, CodecType, Decoder},
    formats::Packet,
};

/// Keeps the panics that [`Library::decode`] catches off the user's terminal.
fn hush_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !info
            .location()
            .is_some_and(|at| at.file().contains("symphonia"))
        {
            report(info);
        }
    }));
}

pub struct Library(Box<dyn Decoder>);

impl Library {
    /// `setup` is what a container would store about the stream.
    pub fn new(codec: CodecType, setup: &[u8]) -> Result<Self> {
        static HUSH: Once = Once::new();
        HUSH.call_once(hush_panics);
        let mut parameters = CodecParameters::new();
        parameters.for_codec(codec).with_extra_data(setup.into());
        let decoder = symphonia::default::get_codecs().make(&parameters, &Default::default());
        decoder.map(Self).map_err(|error| error.to_string())
    }

    pub fn decode(&mut self, frame: &[u8]) -> Result<Option<Pcm>> {
        let packet = Packet::new_from_slice(0, 0, 0, frame);
        // Symphonia panics on some frames that contradict the set-up. The DSP must outlive them.
        catch_unwind(AssertUnwindSafe(|| {
            let audio = self.0.decode(&packet).map_err(|error| error.to_string())?;
            if audio.frames() == 0 {
                return Ok(None);
            }
            let spec = *audio.spec();
            let mut samples = SampleBuffer::<i32>::new(audio.frames() as u64, spec);
            samples.copy_interleaved_ref(audio);
            Ok(Some(Pcm {
                rate: spec.rate,
                channels: spec.channels.count(),
                samples: samples.samples().to_vec(),
            }))
        }))
        .unwrap_or_else(|_| Err("the frame contradicts the format block".into()))
    }
}
