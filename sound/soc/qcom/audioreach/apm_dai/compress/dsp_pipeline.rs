// SPDX-License-Identifier: GPL-2.0

//! The graph, port and memory of a compress stream.

use super::legs::{
    is_placeholder,
    Leg,
    Legs, //
};
use crate::inbox::{
    Inbox,
    Notice, //
};
use audioreach_apm::{
    Apm,
    Caching,
    DataPort,
    Format,
    Graph,
    Paused,
    PortSetup,
    Sample,
    SharedMemory, //
};
use audioreach_core::{
    compress::{
        Codec,
        Coding,
        Fault,
        Layout,
        Pipeline,
        Report,
        Silence,
        Span,
        TrackFormat,
        Trim,
        Unrouted, //
    },
    wire::*,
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

/// Enabled, with every setting at its default. The session time stays at zero without it.
const AV_SYNC_ON: param_id_spr_avsync_config_t = param_id_spr_avsync_config_t {
    enable: 1,
    render_mask: 0,
    settings: [0; 10],
};

/// What a leg's decoder has.
#[derive(Clone, Copy, Default)]
struct DecoderSettings {
    /// The format, if no track has used it since.
    unused_format: Option<TrackFormat>,
    trim: Trim,
}

/// The fields are dropped in order: the graph lets go of the memory before that is unmapped.
pub(super) struct DspPipeline {
    graph: Graph,
    port: DataPort,
    memory: SharedMemory,
    inbox: Arc<Inbox>,
    device: ARef<Device>,
    legs: Legs,
    decoders: [DecoderSettings; 2],
    is_open: bool,
    /// Counts up with each time that the graph is opened.
    opening: u16,
    /// Whether the graph was opened for samples whose top byte has to be set.
    extends_signs: bool,
    /// User space cannot be copied straight into DMA memory.
    bounce: KVec<u8>,
    created: Instant<Monotonic>,
    /// The graph's time without a route by then, which was that of earlier streams.
    unrouted_before: u64,
}

impl DspPipeline {
    pub(super) fn new(
        apm: &Apm,
        dev: &Device<Bound>,
        opening: &Opening,
        legs: Legs,
        layout: Layout,
    ) -> Result<Self> {
        let inbox = Inbox::new(opening.waker.clone())?;
        let graph = apm.claim(opening.dai_id)?;
        let unrouted_before = graph.time_without_a_route().in_all;
        Ok(Self {
            graph,
            port: apm.data_port(inbox.clone())?,
            memory: apm.share(dev, layout.buffer_size(), Caching::Cached)?,
            inbox,
            device: dev.into(),
            legs,
            decoders: Default::default(),
            is_open: false,
            opening: u16::MAX,
            extends_signs: false,
            bounce: KVec::from_elem(0, PAGE_SIZE, GFP_KERNEL)?,
            created: Instant::now(),
            unrouted_before,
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

    pub(super) fn next_report(&mut self) -> Option<Report> {
        loop {
            let notice = self.inbox.take().inspect_err(|_| self.inbox.clear());
            let report = match notice.transpose()? {
                Ok(Notice::Buffer { token, buffer }) => match self.own_token(token) {
                    Some(_) if buffer.failed => self.failure(),
                    token => token.map(|token| Report::Returned {
                        token,
                        bytes: buffer.size,
                        units: buffer.frames,
                    }),
                },
                Ok(Notice::EndOfStream { token }) => {
                    self.own_token(token).map(|token| Report::Ended { token })
                }
                Ok(Notice::EarlyEnd { endpoint }) => {
                    let leg = self.legs.iter().position(|leg| leg.endpoint == endpoint);
                    leg.map(|leg| Report::Decoded { leg })
                }
                Ok(Notice::Watermark { .. }) => None,
                Err(_) => self.failure(),
            };
            if report.is_some() {
                return report;
            }
        }
    }

    /// What went wrong in a graph that has been closed since no longer matters.
    fn failure(&self) -> Option<Report> {
        self.is_open.then_some(Report::Failed(Fault::Data))
    }

    /// A token on the wire also tells the opening of the graph, so that no late reply fits another.
    fn wire_token(&self, token: u16) -> u32 {
        ((u32::from(self.opening) << u16::BITS) | u32::from(token)) & DataPort::MAX_TOKEN
    }

    fn own_token(&self, token: u32) -> Option<u16> {
        Some(token as u16).filter(|own| self.wire_token(*own) == token)
    }

    fn leg(&self, index: usize) -> Result<Leg> {
        self.legs.iter().nth(index).ok_or(EINVAL)
    }

    fn codec_params(&self, format: &TrackFormat, pcm: &Format) -> Result<Params> {
        let mut params = Params::default();
        let module = format.codec().module(self.legs.capture).ok_or(EINVAL)?;
        // Even a placeholder that is on no leg has to become something before the graph can run.
        let modules = self.graph.topology().modules_of(self.graph.id());
        for placeholder in modules.filter(|module| is_placeholder(module.id)) {
            params.put(placeholder.instance, PARAM_ID_REAL_MODULE_ID, &module.0)?;
        }
        for leg in self.legs.iter() {
            match (
                self.legs.capture,
                format.media_format(),
                format.encoder_config(),
            ) {
                (false, Some(media), _) => {
                    params.add(leg.endpoint, PARAM_ID_MEDIA_FORMAT.0, media.as_payload())?
                }
                (false, None, _) => params.add_pcm_format(leg.endpoint, pcm)?,
                (true, _, Some(config)) => {
                    params.add(
                        leg.codec,
                        PARAM_ID_ENCODER_OUTPUT_CONFIG.0,
                        config.as_payload(),
                    )?;
                    params.put(leg.codec, PARAM_ID_ENC_BITRATE, &format.encoder_bit_rate())?;
                }
                (true, _, None) => params.add_pcm_encoder_output(leg.codec, pcm)?,
            }
        }
        if let Some(renderer) = self.legs.renderer {
            params.put(renderer, PARAM_ID_SPR_AVSYNC_CONFIG, &AV_SYNC_ON)?;
            let mode = SPR_SESSION_TIME_SKIP_RESET_GAPLESS_SWITCH;
            params.put(renderer, PARAM_ID_SPR_SESSION_TIME_RESET_INFO, &mode)?;
        }
        Ok(params)
    }

    fn set_up(&mut self, format: &TrackFormat) -> Result {
        let pcm = Format::new(format.rate, format.sample(), format.channels).ok_or(EINVAL)?;
        let params = self.codec_params(format, &pcm)?;
        self.graph.configure(pcm, &PortSetup::default(), &params)?;
        self.inbox.clear();
        if let Some(gapless) = self.legs.gapless {
            self.port.subscribe(gapless, EVENT_ID_EARLY_EOS, &[])?;
        }
        self.graph.prepare()
    }

    fn set_trim(&self, leg: Leg, format: &TrackFormat, trim: Trim) -> Result {
        let mut params = Params::default();
        params.put(leg.codec, PARAM_ID_REMOVE_TRAILING_SILENCE, &trim.padding)?;
        if format.codec() == Codec::Opus {
            // The Opus decoder's header lacks the parameter. Padding is better than nothing.
            return self.graph.set(&params).or(Ok(()));
        }
        params.put(leg.codec, PARAM_ID_REMOVE_INITIAL_SILENCE, &trim.delay)?;
        self.graph.set(&params)
    }
}

impl Pipeline for DspPipeline {
    type Error = Error;

    fn legs(&self) -> usize {
        self.legs.iter().count()
    }

    fn open(&mut self, format: &TrackFormat) -> Result {
        self.opening = self.opening.wrapping_add(1);
        self.decoders = [DecoderSettings {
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

    fn begin_track(&mut self, index: usize, format: &TrackFormat, trim: Trim) -> Result {
        let leg = self.leg(index)?;
        let now = DecoderSettings {
            unused_format: None,
            trim,
        };
        let before = core::mem::replace(self.decoders.get_mut(index).ok_or(EINVAL)?, now);
        if [before.trim, trim] != [Trim::default(); 2] {
            self.set_trim(leg, format, trim)?;
        }
        match format.media_format() {
            Some(media) if before.unused_format != Some(*format) => {
                self.port
                    .change_format(leg.endpoint, self.wire_token(0), media.as_payload())
            }
            _ => Ok(()),
        }
    }

    fn queue(&mut self, index: usize, token: u16, span: Span) -> Result {
        let endpoint = self.leg(index)?.endpoint;
        let (from, length) = (span.offset as usize, span.length as usize);
        let start = from - from % DataPort::ALIGNMENT as usize;
        let (token, range) = (self.wire_token(token), start..start + length);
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
            .end_stream(self.leg(index)?.endpoint, self.wire_token(token))
    }

    fn session_time(&mut self) -> Option<Result<u64>> {
        let mut value = [0; size_of::<param_id_spr_session_time_t>()];
        let length = self
            .graph
            .get(self.legs.renderer?, PARAM_ID_SPR_SESSION_TIME.0, &mut value);
        Some(length.and_then(|length| {
            let (time, _) = value
                .get(..length)
                .and_then(split::<time_us_t>)
                .ok_or(EIO)?;
            // The time is negative until rendering begins.
            Ok(u64::try_from(time.microseconds()).unwrap_or(0))
        }))
    }

    fn now(&self) -> u64 {
        self.created.elapsed().as_micros_ceil().unsigned_abs()
    }

    fn time_without_a_route(&self) -> Unrouted {
        let mut unrouted = self.graph.time_without_a_route();
        unrouted.in_all = unrouted.in_all.saturating_sub(self.unrouted_before);
        unrouted
    }

    fn log(&self, fault: Fault) {
        let (graph, why) = (self.graph.id(), fault.describe());
        dev_err_ratelimited!(self.device, "compress stream of graph {}: {}\n", graph, why);
    }

    fn log_silence(&self, silence: Silence) {
        const HINT: &str = "is the data in a container, or of another codec?";
        let graph = self.graph.id();
        match silence {
            Silence::Unrendered { bytes } => dev_err_ratelimited!(
                self.device,
                "compress stream of graph {}: the DSP took {} bytes and rendered nothing: {}\n",
                graph,
                bytes,
                HINT
            ),
            Silence::TooFast {
                bytes,
                microseconds,
            } => dev_err_ratelimited!(
                self.device,
                "compress stream of graph {}: the DSP took {} bytes in {} ms, too fast to have \
                 rendered them: {}\n",
                graph,
                bytes,
                microseconds / 1000,
                HINT
            ),
        }
    }
}
