// SPDX-License-Identifier: GPL-2.0

//! The graph, port and memory of a compress stream.

use super::{
    legs::{
        is_placeholder,
        Leg,
        Legs, //
    },
    logic::{
        format::{
            Codec,
            Coding,
            Format,
            Trim, //
        },
        ring::{
            Layout,
            Span, //
        },
        Dsp,
        Event,
        Fault, //
    },
};
use crate::inbox::{
    Inbox,
    Notice,
    EARLY_EOS_EVENT, //
};
use audioreach_apm::{
    self as apm,
    Apm,
    Caching,
    DataPort,
    Graph,
    Params,
    Paused,
    PortSetup,
    Sample,
    SharedMemory, //
};
use kernel::{
    dev_err_ratelimited,
    device::{
        Bound,
        Device, //
    },
    page::PAGE_SIZE,
    prelude::*,
    sound::soc::platform::Opening,
    sync::{
        aref::ARef,
        Arc, //
    },
    time::{
        Instant,
        Monotonic, //
    },
    uaccess::{
        UserSliceReader,
        UserSliceWriter, //
    },
};

const ENCODER_OUTPUT: u32 = 0x0800_1009;
const REAL_MODULE_ID: u32 = 0x0800_100b;
const MEDIA_FORMAT: u32 = 0x0800_100c;
const BIT_RATE: u32 = 0x0800_1052;
const SESSION_TIME: u32 = 0x0800_113d;
const INITIAL_SILENCE: u32 = 0x0800_114b;
const AV_SYNC: u32 = 0x0800_115b;
const TRAILING_SILENCE: u32 = 0x0800_115d;
const SESSION_TIME_RESET: u32 = 0x0800_1b07;

/// Enabled, with every setting at its default. The session time stays at zero without it.
const AV_SYNC_ON: [u32; 11] = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
const NOT_BETWEEN_TRACKS: u32 = 1;
const SESSION_TIME_SIZE: usize = 28;

/// What a leg's decoder was last told.
#[derive(Clone, Copy, Default)]
struct Told {
    /// The format, if no track has used it since.
    unused_format: Option<Format>,
    trim: Trim,
}

/// The fields are dropped in order: the graph lets go of the memory before that is unmapped.
pub(super) struct Pipeline {
    graph: Graph,
    port: DataPort,
    memory: SharedMemory,
    inbox: Arc<Inbox>,
    device: ARef<Device>,
    legs: Legs,
    told: [Told; 2],
    is_open: bool,
    /// Whether the graph was opened for samples whose top byte has to be set.
    extends_signs: bool,
    /// User space cannot be copied straight into DMA memory.
    bounce: KVec<u8>,
    created: Instant<Monotonic>,
}

impl Pipeline {
    pub(super) fn new(
        apm: &Apm,
        dev: &Device<Bound>,
        opening: &Opening,
        legs: Legs,
        layout: Layout,
    ) -> Result<Self> {
        let inbox = Inbox::new(opening.waker.clone())?;
        Ok(Self {
            graph: apm.claim(opening.dai_id)?,
            port: apm.data_port(inbox.clone())?,
            memory: apm.share(dev, layout.buffer_size(), Caching::Cached)?,
            inbox,
            device: dev.into(),
            legs,
            told: Default::default(),
            is_open: false,
            extends_signs: false,
            bounce: KVec::from_elem(0, PAGE_SIZE, GFP_KERNEL)?,
            created: Instant::now(),
        })
    }

    pub(super) fn fill(&mut self, span: Span, bytes: &mut UserSliceReader) -> Result {
        let (start, length) = (span.offset as usize, span.length as usize);
        for done in (0..length).step_by(PAGE_SIZE) {
            let piece = self.bounce.get_mut(..PAGE_SIZE.min(length - done));
            let piece = piece.ok_or(ERANGE)?;
            bytes.read_slice(piece)?;
            self.memory.write(start + done, piece)?;
        }
        Ok(())
    }

    pub(super) fn empty(&mut self, span: Span, bytes: &mut UserSliceWriter) -> Result {
        bytes.write_dma(
            &**self.memory.host(),
            span.offset as usize,
            span.length as usize,
        )
    }

    pub(super) fn next_event(&mut self) -> Option<Event> {
        loop {
            let notice = self.inbox.take().inspect_err(|_| self.inbox.clear());
            let event = match notice.transpose()? {
                Ok(Notice::Buffer { token, buffer }) if !buffer.failed => {
                    u16::try_from(token).ok().map(|token| Event::Returned {
                        token,
                        bytes: buffer.size,
                        units: buffer.frames,
                    })
                }
                Ok(Notice::EndOfStream { token }) => u16::try_from(token)
                    .ok()
                    .map(|token| Event::Ended { token }),
                Ok(Notice::EarlyEnd { endpoint }) => {
                    let leg = self.legs.iter().position(|leg| leg.endpoint == endpoint);
                    leg.map(|leg| Event::Decoded { leg })
                }
                Ok(Notice::Watermark { .. }) => None,
                // What went wrong in a graph that has been closed since no longer matters.
                Ok(Notice::Buffer { .. }) | Err(_) => {
                    self.is_open.then_some(Event::Failed(Fault::Data))
                }
            };
            if event.is_some() {
                return event;
            }
        }
    }

    fn leg(&self, index: usize) -> Result<Leg> {
        self.legs.iter().nth(index).ok_or(EINVAL)
    }

    fn codec_params(&self, format: &Format, pcm: &apm::Format) -> Result<Params> {
        let mut params = Params::default();
        let module = format.codec().module(self.legs.capture).ok_or(EINVAL)?;
        // Even a placeholder that is on no leg has to become something before the graph can run.
        let modules = self.graph.topology().modules_of(self.graph.id());
        for placeholder in modules.filter(|module| is_placeholder(module.id)) {
            params.add_words(placeholder.instance, REAL_MODULE_ID, &[module])?;
        }
        for leg in self.legs.iter() {
            match (
                self.legs.capture,
                format.media_format(),
                format.encoder_config(),
            ) {
                (false, Some(media), _) => {
                    params.add(leg.endpoint, MEDIA_FORMAT, media.as_bytes())?
                }
                (false, None, _) => params.add_pcm_format(leg.endpoint, pcm)?,
                (true, _, Some(config)) => {
                    params.add(leg.codec, ENCODER_OUTPUT, config.as_bytes())?;
                    params.add_words(leg.codec, BIT_RATE, &[format.encoder_bit_rate()])?;
                }
                (true, _, None) => params.add_pcm_encoder_output(leg.codec, pcm)?,
            }
        }
        if let Some(renderer) = self.legs.renderer {
            params.add_words(renderer, AV_SYNC, &AV_SYNC_ON)?;
            params.add_words(renderer, SESSION_TIME_RESET, &[NOT_BETWEEN_TRACKS])?;
        }
        Ok(params)
    }

    fn set_up(&mut self, format: &Format) -> Result {
        let pcm = apm::Format::new(format.rate, format.sample(), format.channels).ok_or(EINVAL)?;
        let params = self.codec_params(format, &pcm)?;
        self.graph.configure(pcm, &PortSetup::default(), &params)?;
        if let Some(gapless) = self.legs.gapless {
            self.port.subscribe(gapless, EARLY_EOS_EVENT, &[])?;
        }
        self.graph.prepare()
    }

    fn set_trim(&self, leg: Leg, format: &Format, trim: Trim) -> Result {
        let mut params = Params::default();
        params.add_words(leg.codec, TRAILING_SILENCE, &[trim.padding])?;
        if format.codec() == Codec::Opus {
            // The Opus decoder's header lacks the parameter. Padding is better than nothing.
            return self.graph.set(&params).or(Ok(()));
        }
        params.add_words(leg.codec, INITIAL_SILENCE, &[trim.delay])?;
        self.graph.set(&params)
    }
}

impl Dsp for Pipeline {
    type Error = Error;

    fn legs(&self) -> usize {
        self.legs.iter().count()
    }

    fn open(&mut self, format: &Format) -> Result {
        self.inbox.clear();
        self.told = [Told {
            unused_format: Some(*format),
            trim: Trim::default(),
        }; 2];
        self.is_open = true;
        self.extends_signs = format.coding == Coding::Pcm(Sample::S24);
        self.set_up(format).inspect_err(|_| self.close())
    }

    fn close(&mut self) {
        if core::mem::take(&mut self.is_open) {
            self.graph.close();
        }
    }

    fn start(&mut self) -> Result {
        self.graph.start()
    }

    fn set_paused(&mut self, paused: bool) -> Result {
        if !paused {
            return self.graph.start();
        }
        // The DSP may hold minutes of audio, so a pause in which that flows on is no pause.
        match self.graph.pause()? {
            Paused::Holding => Ok(()),
            Paused::Flowing => Err(EIO),
        }
    }

    fn begin_track(&mut self, index: usize, format: &Format, trim: Trim) -> Result {
        let leg = self.leg(index)?;
        let now = Told {
            unused_format: None,
            trim,
        };
        let before = core::mem::replace(self.told.get_mut(index).ok_or(EINVAL)?, now);
        if [before.trim, trim] != [Trim::default(); 2] {
            self.set_trim(leg, format, trim)?;
        }
        match format.media_format() {
            Some(media) if before.unused_format != Some(*format) => {
                self.port.change_format(leg.endpoint, 0, media.as_bytes())
            }
            _ => Ok(()),
        }
    }

    fn queue(&mut self, index: usize, token: u16, span: Span) -> Result {
        let endpoint = self.leg(index)?.endpoint;
        let (from, length) = (span.offset as usize, span.length as usize);
        let start = from - from % DataPort::ALIGNMENT as usize;
        let (token, range) = (token.into(), start..start + length);
        if self.legs.capture {
            return self.port.read(endpoint, token, &self.memory, range);
        }
        if self.extends_signs {
            self.memory.extend_signs(from, start, length)?;
        } else if from != start {
            self.memory.copy(from, start, length)?;
        }
        self.port.write(endpoint, token, &self.memory, range)
    }

    fn end_track(&mut self, index: usize, token: u16) -> Result {
        self.port
            .end_stream(self.leg(index)?.endpoint, token.into())
    }

    fn is_routed(&self) -> bool {
        self.graph.is_linked()
    }

    fn session_time(&mut self) -> Option<Result<u64>> {
        let mut value = [0; SESSION_TIME_SIZE];
        let length = self
            .graph
            .get(self.legs.renderer?, SESSION_TIME, &mut value);
        Some(length.and_then(|length| {
            let time = value.get(..length).and_then(<[u8]>::first_chunk);
            // The time is negative until rendering begins.
            Ok(u64::try_from(i64::from_le_bytes(*time.ok_or(EIO)?)).unwrap_or(0))
        }))
    }

    fn now(&self) -> u64 {
        self.created.elapsed().as_micros_ceil().unsigned_abs()
    }

    fn waited(&self) -> u64 {
        self.graph.waited_microseconds()
    }

    fn report(&self, fault: Fault) {
        let (graph, why) = (self.graph.id(), fault.describe());
        dev_err_ratelimited!(self.device, "compress stream of graph {}: {}\n", graph, why);
    }
}
