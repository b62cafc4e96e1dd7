// SPDX-License-Identifier: GPL-2.0

//! An open PCM stream of a front end.

use crate::{
    hostless::Hostless,
    inbox::Inbox,
    reader::Reader,
    shared_ring::{
        self,
        SharedRing, //
    },
    timing::{
        Moment,
        StreamTime, //
    },
    transport::{
        Buffers,
        Endpoint,
        Standing,
        Transport,
        WhenLate,
        PATIENCE,
        RAN_OUT,
        RESTART, //
    },
    writer::Writer,
};
use audioreach_apm::{
    is_allowed,
    Apm,
    Caching,
    DataPort,
    Format,
    Graph,
    Paused,
    PortSetup,
    Sample,
    SharedMemory,
    Shortcut,
    Unmapping,
    MAX_CHANNELS, //
};
use audioreach_core::{
    ring::{
        self,
        Capture,
        Geometry,
        Playback,
        Sequence, //
    },
    wire::*,
};
use kernel::{
    dev_err_ratelimited,
    device::{
        Bound,
        Device, //
    },
    dma::Coherent,
    prelude::*,
    sound::{
        pcm::{
            self,
            Capabilities,
            Direction,
            HwParams,
            Trigger, //
        },
        soc::platform::{
            self,
            Hardware,
            Opening,
            RingLimits,
            Stream, //
        },
    },
    sync::{
        aref::ARef,
        Arc, //
    },
    time::Delta,
    tracepoint::audioreach as trace,
};

const MAX_PERIOD_BYTES: usize = 64 << 10;
const MAX_RING_BYTES: usize = 512 << 10;
/// The most periods that the C drivers offer.
const MAX_CAUTIOUS_PERIODS: u32 = 8;
/// A few, in case the host is late for one.
const CLOCK_READINGS: u8 = 4;
const USUAL_LINK_RATE: u32 = 48_000;

/// How a stream's audio gets to or from its graph.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Write,
    Read,
    SharedRing,
    /// It does not: the graph takes its audio from one back end and gives it to another.
    Hostless,
}

/// A stream's parameters, and what they take.
struct Transfer {
    transport: KBox<dyn Transport>,
    buffers: Buffers,
}

pub(crate) struct Pcm {
    transfer: Option<Transfer>,
    graph: Graph,
    /// The last transfer's memory. The DSP lets go of it while the graphs are being closed.
    unmapping: Option<Unmapping>,
    endpoint: Endpoint,
    mode: Mode,
    direction: Direction,
    apm: Arc<Apm>,
    device: ARef<Device>,
    /// Whether the graph was started and not stopped since.
    started: bool,
    draining: bool,
    free_running: bool,
    /// Where the application was when the stream started.
    started_at: Option<u64>,
    /// The tokens of buffers, while there is no transport to have them.
    sequence: Sequence,
    time: StreamTime,
    /// How many more watermarks are to relate the DSP's clock to the host's.
    clock_readings: u8,
    /// [`Self::in_flight`], as of the last service.
    last_in_flight: u64,
    /// The bytes that a resampler holds, on the routes that the stream last started with.
    resampling: u64,
}

impl Pcm {
    pub(crate) fn open(
        apm: &Arc<Apm>,
        device: ARef<Device>,
        opening: Opening,
    ) -> Result<(Self, Hardware)> {
        let Opening {
            dai_id,
            direction,
            waker,
        } = opening;
        let graph = apm.claim(dai_id)?;
        let endpoints = match direction {
            Direction::Playback => [
                (MODULE_ID_SH_MEM_PULL_MODE, Mode::SharedRing),
                (MODULE_ID_WR_SHARED_MEM_EP, Mode::Write),
            ],
            Direction::Capture => [
                (MODULE_ID_SH_MEM_PUSH_MODE, Mode::SharedRing),
                (MODULE_ID_RD_SHARED_MEM_EP, Mode::Read),
            ],
        };
        let (instance, mode) = match endpoints
            .iter()
            .find_map(|(id, mode)| Some((graph.find(*id)?, *mode)))
        {
            Some(found) => found,
            None if graph.topology().is_hostless(dai_id) => (0, Mode::Hostless),
            None => {
                dev_err_ratelimited!(
                    device,
                    "graph {} has no endpoint for {:?}\n",
                    dai_id,
                    direction
                );
                return Err(ENODEV);
            }
        };
        let inbox = Inbox::new(waker)?;
        let port = apm.data_port(inbox.clone())?;

        let hardware = Hardware {
            capabilities: Capabilities {
                formats: pcm::Format::ALL,
                rates: (8000, 192_000),
                channels: (1, MAX_CHANNELS as u32),
            },
            batch: mode != Mode::SharedRing,
            // That of playback follows the routes, and is part of the lead.
            latency_us: match direction {
                Direction::Playback => 0,
                Direction::Capture => graph.latency_microseconds(),
            },
            period_alignment: DataPort::ALIGNMENT,
            // A shorter read would come back empty, and a shorter ring be lapped unseen.
            min_period_us: graph.topology().frame_microseconds(dai_id),
            max_period_bytes: MAX_PERIOD_BYTES,
            max_periods: match is_allowed(Shortcut::AnyPeriod) {
                true => ring::MAX_PERIODS as u32,
                false => MAX_CAUTIOUS_PERIODS,
            },
            max_buffer_bytes: MAX_RING_BYTES,
            patience: PATIENCE,
        };
        let pcm = Self {
            transfer: None,
            graph,
            unmapping: None,
            endpoint: Endpoint {
                instance,
                port,
                inbox,
            },
            mode,
            direction,
            apm: apm.clone(),
            device,
            started: false,
            draining: false,
            free_running: false,
            started_at: None,
            sequence: Sequence::default(),
            time: StreamTime::default(),
            clock_readings: 0,
            last_in_flight: 0,
            resampling: 0,
        };
        pcm.trace(c"open");
        Ok((pcm, hardware))
    }

    fn trace(&self, state: &CStr) {
        trace::stream_state(self.graph.id(), state);
    }

    fn transport(&mut self) -> Option<&mut dyn Transport> {
        Some(&mut *self.transfer.as_mut()?.transport)
    }

    fn start(&mut self) -> Result {
        if let Some(Transfer { transport, buffers }) = &mut self.transfer {
            transport.will_start(buffers)?;
        }
        self.started = true;
        self.graph.start()?;
        if let (Some(Transfer { buffers, .. }), Some(rate)) =
            (&self.transfer, self.graph.neighbours_rate())
        {
            let time = ring::resampling_time([buffers.format.rate, rate]);
            self.resampling = ring::bytes_in(time, buffers.bytes_per_second());
        }
        self.time.run(&self.graph, &self.endpoint.inbox);
        self.clock_readings = CLOCK_READINGS;
        // The first reading has the link position count from now.
        self.link_position();
        Ok(())
    }

    fn frame_microseconds(&self) -> u32 {
        self.graph.topology().frame_microseconds(self.graph.id())
    }

    /// Returns the bytes of playback that the DSP has taken, and has yet to play.
    fn in_flight(&self) -> u64 {
        let (Some(transfer), Direction::Playback) = (&self.transfer, self.direction) else {
            return 0;
        };
        let microseconds = u64::from(self.graph.in_flight_microseconds());
        transfer.buffers.bytes_per_second() * microseconds / 1_000_000
    }

    fn serve(&mut self, application: Standing) -> Result<Option<Delta>> {
        // Any other stream has an xrun when it runs dry.
        if self.free_running && self.transport().is_some_and(|transport| transport.is_dry()) {
            // A reading keeps the time in which the DSP was dry out of the link position.
            self.link_position();
        }
        match &mut self.transfer {
            Some(Transfer { transport, buffers }) => {
                transport.service(&self.endpoint, buffers, application)
            }
            None => Ok(None),
        }
    }

    /// Starts over if the transport asks for that, and reports any other error.
    #[cold]
    fn recover(&mut self, error: Error, application: Standing) -> Result<Option<Delta>> {
        let mut outcome = Err(error);
        if error == RESTART {
            self.stop();
            outcome = self.start().and_then(|()| self.serve(application));
        }
        outcome.inspect_err(|error| {
            if ![ENODEV, RAN_OUT].contains(error) {
                dev_err_ratelimited!(
                    self.device,
                    "the stream of graph {} broke off: {:?}\n",
                    self.graph.id(),
                    error
                );
            }
        })
    }

    fn stop(&mut self) {
        self.graph.stop();
        self.started = false;
        self.time.halt(&self.graph, &self.endpoint.inbox);
        if let Some(transport) = self.transport() {
            transport.stopped();
        }
        self.endpoint.inbox.clear();
    }

    /// Takes parameters on, with `memory` if there is any to keep, and returns the memory.
    fn begin_transfer(
        &mut self,
        dev: &Device<Bound>,
        params: &HwParams,
        memory: Option<SharedMemory>,
    ) -> Result<Arc<Coherent<[u8]>>> {
        let format =
            Format::new(params.rate(), params.format()?.into(), params.channels()).ok_or(EINVAL)?;
        let sizes = [
            format.frame_bytes(),
            params.period_bytes(),
            params.buffer_bytes(),
        ];
        let [frame, period, ring] = sizes.map(|size| size as usize);
        // The firmware drops the fraction of a frame in a millisecond, as at 44.1 kHz.
        let dsp_frame = (format.rate / 1000).saturating_mul(self.frame_microseconds()) / 1000;
        let geometry = Geometry::new(frame, period, ring).ok_or(EINVAL)?;
        let geometry = geometry.with_dsp_frame(dsp_frame as usize);

        let (transport, spare_size): (KBox<dyn Transport>, _) = match self.mode {
            Mode::Write => {
                let writer = KBox::new(Writer::new(geometry, self.sequence), GFP_KERNEL)?;
                (writer, Playback::spare_size(&geometry))
            }
            Mode::Read => {
                let reader = KBox::new(Reader::new(geometry, self.sequence), GFP_KERNEL)?;
                (reader, Capture::spare_size(&geometry))
            }
            Mode::SharedRing => {
                let status = self
                    .apm
                    .share(dev, shared_ring::STATUS_SIZE, Caching::Uncached)?;
                let ring = KBox::new(
                    SharedRing::new(self.direction, geometry, status, params.wants_wakeups()),
                    GFP_KERNEL,
                )?;
                let is_mirrored =
                    self.direction == Direction::Playback && format.sample == Sample::S24;
                (ring, usize::from(is_mirrored) * geometry.size())
            }
            Mode::Hostless => (KBox::new(Hostless::new(self.direction), GFP_KERNEL)?, 0),
        };
        let size = Buffers::spare_offset(&geometry) + spare_size;
        let memory = match memory {
            Some(memory) if memory.size() < size => return Err(EBUSY),
            Some(memory) => memory,
            None => self.apm.begin_sharing(dev, size)?,
        };
        let host = memory.host().clone();
        let buffers = Buffers::new(memory, geometry, format);
        self.transfer = Some(Transfer { transport, buffers });
        self.trace(c"setup");
        Ok(host)
    }

    /// Forgets the parameters, and returns the memory, which the graph no longer uses.
    fn end_transfer(&mut self) -> Option<SharedMemory> {
        if self
            .transport()
            .is_some_and(|transport| transport.pins_memory())
        {
            self.graph.close();
        }
        if self.started {
            self.stop();
        }
        let Transfer { transport, buffers } = self.transfer.take()?;
        self.sequence = transport.sequence().unwrap_or(self.sequence);
        self.sequence.abandon();
        Some(buffers.memory)
    }

    fn pause(&mut self) -> Result {
        match (self.graph.pause()?, &mut self.transfer) {
            (Paused::Flowing, Some(transfer)) => transfer.transport.pause_refused(&mut self.graph),
            _ => {
                self.time.halt(&self.graph, &self.endpoint.inbox);
                // A reading settles where the link position goes on from.
                self.link_position();
            }
        }
        Ok(())
    }

    /// Stops the graph after the transport's last word, which cannot prevent that.
    fn stop_after(&mut self, last: impl FnOnce(&mut dyn Transport, &Endpoint, &Buffers) -> Result) {
        if let Some(Transfer { transport, buffers }) = &mut self.transfer {
            let _ = last(&mut **transport, &self.endpoint, buffers);
        }
        self.stop();
    }

    /// Sets the graph up, and returns its generation. The stream keeps its place.
    fn configure(&mut self) -> Result<u64> {
        let Transfer { transport, buffers } = self.transfer.as_mut().ok_or(EBADFD)?;
        buffers.memory.map()?;
        let generation = self.graph.generation();
        let mut params = Params::default();
        transport.describe(&mut params, &self.endpoint, buffers, generation)?;
        self.graph
            .configure(buffers.format, &PortSetup::default(), &params)?;
        // A graph that would not stop has sent events until just now.
        self.endpoint.inbox.clear();
        Ok(generation)
    }

    fn set_up(&mut self) -> Result {
        let generation = self.configure()?;
        let Transfer { transport, buffers } = self.transfer.as_mut().ok_or(EBADFD)?;
        transport.reset(&self.endpoint, buffers, generation)
    }

    /// Sets the graph up. Parameters are not rolled back, so a failure leaves it closed.
    fn set_up_or_close(&mut self) -> Result {
        self.stop();
        (self.started_at, self.time, self.resampling) = (None, StreamTime::default(), 0);
        self.set_up().inspect_err(|_| self.graph.close())
    }
}

impl Drop for Pcm {
    fn drop(&mut self) {
        self.trace(c"closed");
    }
}

impl Stream for Pcm {
    fn hw_params(&mut self, dev: &Device<Bound>, params: &HwParams) -> Result<Arc<Coherent<[u8]>>> {
        self.unmapping = None;
        self.begin_transfer(dev, params, None)
    }

    fn change_params(&mut self, dev: &Device<Bound>, params: &HwParams) -> Result {
        let memory = self.end_transfer().ok_or(EBUSY)?;
        self.begin_transfer(dev, params, Some(memory)).map(drop)
    }

    fn hw_free(&mut self) {
        let memory = self.end_transfer();
        self.graph.hw_free();
        if let Some(memory) = memory {
            self.unmapping = Some(memory.begin_unmap());
            self.trace(c"open");
        }
    }

    fn prepare(&mut self) -> Result {
        self.set_up_or_close()?;
        self.trace(c"prepared");
        let buffers = &self.transfer.as_ref().ok_or(EBADFD)?.buffers;
        match self.mode {
            Mode::SharedRing => buffers.memory.clear(0, buffers.geometry.size())?,
            // Until it gets a buffer, it plays nothing.
            Mode::Write => self.graph.expect_start(),
            Mode::Read | Mode::Hostless => (),
        }
        Ok(())
    }

    fn trigger(&mut self, trigger: Trigger) -> Result {
        let outcome = match trigger {
            // A failed start leaves ALSA's stream prepared, but may have cost the graph.
            Trigger::Start if !self.graph.is_configured() => {
                self.set_up_or_close()?;
                self.start()
            }
            // A graph that was waiting for a route had to be closed to give its buffers back.
            Trigger::Resume if self.mode != Mode::SharedRing && !self.graph.is_configured() => {
                self.configure().inspect_err(|_| self.graph.close())?;
                self.start()
            }
            Trigger::Start | Trigger::Release | Trigger::Resume => self.start(),
            Trigger::Pause => self.pause(),
            // A stop would send the DSP back to the start of the ring.
            Trigger::Suspend if self.mode == Mode::SharedRing => {
                self.pause().inspect_err(|_| self.stop())
            }
            Trigger::Suspend => {
                self.stop_after(|transport, at, buffers| transport.mark_place(at, buffers));
                Ok(())
            }
            Trigger::Stop => {
                match self.in_flight() {
                    0 => self.stop(),
                    bytes => self.stop_after(|it, at, buffers| it.play_out(at, buffers, bytes)),
                }
                Ok(())
            }
        };
        outcome.inspect(|()| {
            self.trace(match trigger {
                Trigger::Start | Trigger::Release | Trigger::Resume => c"running",
                Trigger::Pause => c"paused",
                Trigger::Stop => c"stopped",
                Trigger::Suspend => c"suspended",
            })
        })
    }

    fn xrun(&mut self) {
        audioreach_apm::count_xrun();
        self.trace(c"xrun");
    }

    fn set_free_running(&mut self, free_running: bool) {
        self.free_running = free_running;
    }

    fn service(&mut self, application: platform::Application) -> Result<Option<Delta>> {
        let was_draining = core::mem::replace(&mut self.draining, application.draining);
        if application.draining && !was_draining {
            trace::stream_state(self.graph.id(), c"draining");
        }
        let started_at = *self.started_at.get_or_insert(application.position);
        self.last_in_flight = self.in_flight();
        let application = Standing {
            position: application.position,
            draining: application.draining,
            when_late: match self.free_running && !application.draining {
                false => WhenLate::Stops,
                true if application.position == started_at => WhenLate::Loops,
                true => WhenLate::Overtakes,
            },
            in_flight: self.last_in_flight,
        };
        let has_watermark = self.mode == Mode::SharedRing && !self.endpoint.inbox.is_quiet();
        let outcome = self.serve(application);
        self.time.note_notices(&self.graph, &self.endpoint.inbox);
        if has_watermark && self.clock_readings > 0 {
            self.clock_readings -= 1;
            self.position();
            // The DSP's timestamp is fresh, so a reading relates its clock to the host's.
            self.link_position();
        }
        outcome.or_else(|error| self.recover(error, application))
    }

    fn position(&mut self) -> u64 {
        match &mut self.transfer {
            Some(Transfer { transport, buffers }) => transport.position(&self.endpoint, buffers),
            None => 0,
        }
    }

    fn lead(&self) -> u64 {
        // Only a stream that overtakes its application is ahead of what the DSP has taken.
        let transfer = self.transfer.as_ref().filter(|_| self.free_running);
        transfer.map_or(0, |transfer| transfer.transport.lead()) + self.last_in_flight
    }

    fn link_position(&mut self) -> Option<u64> {
        if !self.started {
            return Some(self.position());
        }
        let (graph, inbox) = (&self.graph, &self.endpoint.inbox);
        let moment = Moment {
            in_flight: self.in_flight(),
            resampling: self.resampling,
            ..self.time.moment(graph, inbox)
        };
        let Transfer { transport, buffers } = self.transfer.as_mut()?;
        let position = transport.link_position(buffers, moment);
        let playing_out = ring::bytes_in(moment.playing_out, buffers.bytes_per_second());
        Some(position.saturating_sub(playing_out))
    }

    fn link_time_accuracy(&self) -> Option<Delta> {
        (self.mode == Mode::SharedRing)
            .then(|| Delta::from_micros(self.frame_microseconds().into()))
    }

    fn ring_limits(&self) -> RingLimits {
        let mut limits = RingLimits::default();
        limits.min_ring_us = self
            .graph
            .topology()
            .least_ring_microseconds(self.graph.id());
        if !is_allowed(Shortcut::AnyPeriod) {
            limits.period_step = ring::PERIOD_STEP as u16;
            if self.direction == Direction::Capture {
                limits.min_period_bytes = ring::LEAST_CAPTURE_PERIOD as u32;
            }
        }
        limits
    }

    /// A resampler fills at the start too. Which rate a link has is not known until it is set up.
    fn extra_ring_us(rate: u32) -> u32 {
        ring::resampler_filling_time(rate, USUAL_LINK_RATE)
    }

    fn can_rewind(&self) -> bool {
        self.mode == Mode::SharedRing
    }

    fn can_resume(&self) -> bool {
        true
    }
}
