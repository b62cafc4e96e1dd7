// SPDX-License-Identifier: GPL-2.0

//! The AAC encoder, which is an ffmpeg process.

use crate::{
    aac::{adts_length, ADTS_HEADER, FORMAT_ADTS, FORMAT_RAW, OBJECT_LC},
    fields, require, Result,
};
use std::{
    io::{Read, Write},
    process::{Child, Command, Stdio},
    sync::mpsc::{channel, Receiver, Sender, TryRecvError},
    thread,
};

pub struct AacEncoder {
    process: Child,
    input: Sender<Vec<u8>>,
    output: Receiver<Vec<u8>>,
    header_bytes_to_drop: usize,
}

impl AacEncoder {
    /// Checks the block of an encoder's output configuration, and tells whether it asks for ADTS.
    pub fn wants_adts(block: &[u8]) -> Result<bool> {
        let [object, format] = fields("AAC encoder", block, [2, 2])?;
        require(object == OBJECT_LC, "only AAC-LC can be encoded")?;
        require(
            [FORMAT_ADTS, FORMAT_RAW].contains(&format),
            "AAC is neither ADTS nor raw",
        )?;
        Ok(format == FORMAT_ADTS)
    }

    pub fn new(adts: bool, rate: u32, channels: usize, bit_rate: u32) -> Result<Self> {
        let arguments = format!(
            "-nostdin -loglevel error -probesize 32 -f s16le -ar {rate} \
             -ac {channels} -i pipe:0 -c:a aac -aac_coder fast -aac_pns 0 -b:a {bit_rate} \
             -flush_packets 1 -f adts pipe:1"
        );
        let mut process = Command::new("ffmpeg")
            .args(arguments.split(' '))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|error| format!("cannot run ffmpeg: {error}"))?;
        let (mut stdin, mut stdout) = process
            .stdin
            .take()
            .zip(process.stdout.take())
            .ok_or("ffmpeg has no pipes")?;

        // The pipes block, which the DSP must not. Both threads end with the process.
        let (input, pcm) = channel::<Vec<u8>>();
        thread::spawn(move || pcm.iter().try_for_each(|bytes| stdin.write_all(&bytes)));
        let (frames, output) = channel();
        thread::spawn(move || -> Option<()> {
            loop {
                let mut header = [0; ADTS_HEADER];
                stdout.read_exact(&mut header).ok()?;
                let mut frame = header.to_vec();
                frame.resize(adts_length(&header)?, 0);
                stdout.read_exact(&mut frame[ADTS_HEADER..]).ok()?;
                frames.send(frame).ok()?;
            }
        });
        let header_bytes_to_drop = if adts { 0 } else { ADTS_HEADER };
        Ok(Self {
            process,
            input,
            output,
            header_bytes_to_drop,
        })
    }

    /// Takes interleaved samples with the most significant bit at the top.
    pub fn push(&mut self, samples: &[i32]) {
        let bytes = samples
            .iter()
            .flat_map(|sample| ((sample >> 16) as i16).to_le_bytes());
        // If the process has gone, `next_frame` says so.
        self.input.send(bytes.collect()).ok();
    }

    /// The next encoded frame, if one is ready.
    pub fn next_frame(&mut self) -> Result<Option<Vec<u8>>> {
        match self.output.try_recv() {
            Ok(mut frame) => Ok(Some(frame.split_off(self.header_bytes_to_drop))),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => Err("ffmpeg has stopped encoding".into()),
        }
    }
}

impl Drop for AacEncoder {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}
