// SPDX-License-Identifier: GPL-2.0

//! A USB stream, from the host's granting it to its being handed back.

use super::bus::{Bus, PipeId, FEEDBACK_DEPTH};
use super::client::{Client, Grant, Request};
use super::pacing::Pacer;
use super::xhci::{broken, SLOT_SIZE};
use crate::audio::{Layout, Pcm, PcmFormat};
use crate::modules::hardware::{parse_endpoint_format, PARAM_ENDPOINT_FORMAT};
use crate::report::Kind;
use crate::soc::Soc;
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{Clock, Context, TICK};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

pub const PARAM_INTERFACE: u32 = 0x0800_10d6;

/// How much audio the controller may hold. At 125 us that takes 80 of the 96 slots a host gives,
/// which leaves too few for implicit feedback.
const QUEUE_US: u32 = 10_000;
const MOST_SLOTS: usize = 96;

/// Each write to a register is a round trip to QEMU, so they are made for several ticks at once.
const TICKS_PER_SERVICE: u32 = 3;

/// How long the last packets may take to leave: far longer than they need on a busy machine.
const FLUSH_TICKS: u32 = 30_000;

/// Parses [`PARAM_INTERFACE`] into the token and the service interval.
pub fn parse_interface(value: &[u8]) -> Outcome<(u32, u32)> {
    let mut reader = Reader(value);
    match (reader.u32()?, reader.u32()?) {
        (token, interval_us @ 125..=3_276_800) => Ok((token, interval_us)),
        (_, other) => Err(Refusal::bad_param(format!("a service interval of {other}"))),
    }
}

/// Returns the format that the module has been given, with its samples packed as on the bus.
pub fn bus_format(cx: &Context) -> Outcome<PcmFormat> {
    let format = parse_endpoint_format(required(cx, PARAM_ENDPOINT_FORMAT)?)?;
    let width = format.layout.width;
    Ok(PcmFormat {
        layout: Layout::new(width, width, width - 1, 1)?,
        ..format
    })
}

fn required<'a>(cx: &'a Context, id: u32) -> Outcome<&'a [u8]> {
    let missing = || {
        Refusal::new(
            status::NOT_READY,
            format!("parameter {id:#010x} is not set"),
        )
    };
    cx.param(id).ok_or_else(missing)
}

fn lock(bus: &Mutex<Bus>) -> MutexGuard<'_, Bus> {
    bus.lock().expect("only the DSP's thread takes this")
}

pub struct Link {
    soc: Soc,
    bus: Arc<Mutex<Bus>>,
    request: Request,
    is_capture: bool,
    data: PipeId,
    feedback: Option<PipeId>,
    format: PcmFormat,
    pacer: Pacer,
    ticks: u32,
    /// Audio that is not in a packet yet, or no longer.
    bytes: VecDeque<u8>,
}

/// Keeps the client for later, if this was the last stream.
fn put_away(bus: Arc<Mutex<Bus>>, cx: &mut Context) {
    if let Some(Ok(bus)) = Arc::into_inner(bus).map(Mutex::into_inner) {
        cx.usb().idle_client = Some(bus.client);
    }
}

impl Link {
    pub fn open(cx: &mut Context, is_capture: bool) -> Outcome<Self> {
        if cx.chip()?.clock == Clock::Lockstep {
            return Err(Refusal::unsupported("USB offload under the lockstep clock"));
        }
        let format = bus_format(cx)?;
        let (token, interval_us) = parse_interface(required(cx, PARAM_INTERFACE)?)?;
        if token & 0xff != u32::from(is_capture) {
            let reason = format!("the token {token:#x} is for the other direction");
            return Err(Refusal::bad_param(reason).violating(Kind::Protocol));
        }
        let depth = (QUEUE_US / interval_us).max(2) as usize;
        let request = Request {
            token,
            width: format.layout.width,
            channels: format.channels() as u32,
            rate: format.rate,
            buffer_size: ((depth + depth.max(FEEDBACK_DEPTH)).min(MOST_SLOTS) * SLOT_SIZE) as u32,
            interval_us,
        };

        let soc = cx.chip()?.soc.clone();
        let bus = cx.usb().bus.upgrade().unwrap_or_else(|| {
            let idle = cx.usb().idle_client.take();
            let client = idle.unwrap_or_else(|| Client::new(&soc.qrtr));
            Arc::new(Mutex::new(Bus::new(soc.clone(), client)))
        });
        cx.usb().bus = Arc::downgrade(&bus);
        let granted = take_stream(&mut lock(&bus), &request, depth);
        let grant = match granted {
            Ok(grant) => grant,
            Err(refusal) => {
                put_away(bus, cx);
                return Err(refusal);
            }
        };
        let mut pacer = Pacer::new(format.rate, interval_us, grant.bus_frame_us);
        if grant.feedback.is_some_and(|it| it.carries_audio()) {
            pacer.expect_implicit_feedback();
        }
        let link = Self {
            soc,
            bus,
            request,
            is_capture,
            data: (grant.slot, grant.data.address),
            feedback: grant.feedback.map(|it| (grant.slot, it.address)),
            format,
            pacer,
            ticks: 0,
            bytes: VecDeque::new(),
        };
        link.listen(true)?;
        Ok(link)
    }

    /// Begins or ends the keeping of packets for this stream.
    fn listen(&self, wanted: bool) -> Outcome {
        let mut bus = lock(&self.bus);
        if self.is_capture {
            bus.pipe(self.data)?.received = wanted.then(VecDeque::new);
        }
        if let Some(feedback) = self.feedback {
            bus.pipe(feedback)?.feedback = wanted.then(VecDeque::new);
        }
        Ok(())
    }

    fn is_recalled(&self, wait: std::time::Duration) -> Outcome<bool> {
        lock(&self.bus).client.is_recalled(self.data.0, wait)
    }

    /// Waits until an endpoint that the other direction keeps has left this stream's memory.
    fn vacate(&self) -> Outcome {
        self.listen(false)?;
        for _ in 0..FLUSH_TICKS {
            if lock(&self.bus).vacate(self.request.token) || self.is_recalled(TICK)? {
                return Ok(());
            }
            let mut bus = lock(&self.bus);
            bus.ring()?;
            bus.consume_events()?;
        }
        Err(broken("transfers do not complete"))
    }

    /// Hands the stream back.
    pub fn close(self, cx: &mut Context) {
        let vacated = self.vacate();
        let left = lock(&self.bus).leave(&self.request);
        if let Err(refusal) = vacated.and(left) {
            cx.log_refusal(refusal);
        }
        put_away(self.bus, cx);
    }

    /// Does a tick's work, and returns whether the host still lets the DSP have the device.
    pub fn tick(&mut self, cx: &mut Context) -> Outcome<bool> {
        self.ticks += 1;
        if self.ticks % TICKS_PER_SERVICE == 0 {
            self.service(cx)?;
        }
        Ok(!self.is_recalled(Default::default())?)
    }

    fn service(&mut self, cx: &mut Context) -> Outcome {
        let events = lock(&self.bus).consume_events()?;
        cx.rig().count("events USB", events);
        self.follow_feedback()?;
        if !self.is_capture {
            self.send_packets()?;
        }
        lock(&self.bus).ring()
    }

    fn follow_feedback(&mut self) -> Outcome {
        let Some(feedback) = self.feedback else {
            return Ok(());
        };
        let mut bus = lock(&self.bus);
        let is_playing = !bus.pipe(self.data)?.is_idle();
        let pipe = bus.pipe(feedback)?;
        while self.pacer.wants_feedback() {
            let Some(packet) = pipe.feedback.as_mut().and_then(VecDeque::pop_front) else {
                break;
            };
            self.pacer.follow(&packet);
        }
        match is_playing || self.pacer.is_implicit() {
            true => pipe.poll(&self.soc),
            false => Ok(()),
        }
    }

    fn packet_bytes(&self) -> usize {
        self.pacer.peek() * self.format.frame_bytes()
    }

    fn send_packets(&mut self) -> Outcome {
        while self.wants_audio() && self.bytes.len() >= self.packet_bytes() {
            let packet: Vec<u8> = self.bytes.drain(..self.packet_bytes()).collect();
            lock(&self.bus).pipe(self.data)?.send(&self.soc, &packet)?;
            self.pacer.advance();
        }
        Ok(())
    }

    /// Whether the bus keeps up with what is played.
    pub fn wants_audio(&self) -> bool {
        self.pacer.is_ready()
            && lock(&self.bus)
                .pipe(self.data)
                .is_ok_and(|it| it.has_room())
    }

    /// Whether all that was played has crossed the bus.
    pub fn is_drained(&self) -> bool {
        self.bytes.is_empty() && lock(&self.bus).pipe(self.data).is_ok_and(|it| it.is_idle())
    }

    pub fn play(&mut self, mut pcm: Pcm) -> Outcome {
        pcm.format = self.format;
        self.bytes.extend(pcm.pack());
        self.send_packets()
    }

    /// Fills up a last packet with silence, once its turn has come.
    pub fn pad(&mut self) {
        if (1..self.packet_bytes()).contains(&self.bytes.len()) {
            self.bytes.resize(self.packet_bytes(), 0);
        }
    }

    /// Waits until what was played has left, or the device has.
    pub fn flush(&mut self, cx: &mut Context) -> Outcome {
        for _ in 0..FLUSH_TICKS {
            self.pad();
            self.service(cx)?;
            if self.is_drained() || self.is_recalled(TICK)? {
                return Ok(());
            }
        }
        Err(broken("transfers do not complete"))
    }

    /// Takes at most `frames` frames of what the device has sent, and asks it for more.
    pub fn record(&mut self, frames: usize) -> Outcome<Pcm> {
        let mut bus = lock(&self.bus);
        let (data, frame_bytes) = (bus.pipe(self.data)?, self.format.frame_bytes());
        while self.bytes.len() < frames * frame_bytes {
            let Some(packet) = data.received.as_mut().and_then(VecDeque::pop_front) else {
                break;
            };
            self.bytes.extend(packet);
        }
        data.poll(&self.soc)?;
        let length = frames.min(self.bytes.len() / frame_bytes) * frame_bytes;
        let bytes: Vec<u8> = self.bytes.drain(..length).collect();
        let mut pcm = Pcm::unpack(self.format, &bytes);
        pcm.format.layout = Layout::native(self.format.layout.width);
        Ok(pcm)
    }
}

fn take_stream(bus: &mut Bus, request: &Request, depth: usize) -> Outcome<Grant> {
    let grant = bus.client.enable(request)?;
    match check(request, &grant).and_then(|()| bus.join(request.token, &grant, depth)) {
        Ok(()) => Ok(grant),
        Err(refusal) => bus.leave(request).and(Err(refusal)),
    }
}

/// The offload driver checks only that the interval is a possible one, and not that it is the device's.
fn check(request: &Request, grant: &Grant) -> Outcome {
    let asked = (request.interval_us, request.width);
    let found = (grant.data.interval_us, u16::from(grant.sample_bytes) * 8);
    if asked != found {
        let reason = format!("the interval and width are {asked:?}, but the device's {found:?}");
        return Err(Refusal::bad_param(reason).violating(Kind::Protocol));
    }
    Ok(())
}
