// SPDX-License-Identifier: GPL-2.0

//! A USB stream, from the host's granting it to its being handed back.

use super::client::{Client, Grant, Request};
use super::pacing::Pacer;
use super::xhci::{broken, Controller, SLOT_SIZE};
use crate::audio::{Layout, Pcm, PcmFormat};
use crate::modules::hardware::{parse_endpoint_format, PARAM_ENDPOINT_FORMAT};
use crate::report::Kind;
use crate::soc::Soc;
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{Context, TICK};
use std::collections::VecDeque;

pub const PARAM_INTERFACE: u32 = 0x0800_10d6;

/// How much audio the controller may hold. At 125 us that takes 80 of the 96 slots a host gives.
const QUEUE_US: u32 = 10_000;
const FEEDBACK_DEPTH: usize = 10;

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

pub struct Link {
    soc: Soc,
    client: Client,
    request: Request,
    is_capture: bool,
    slot: u32,
    format: PcmFormat,
    controller: Controller,
    pacer: Pacer,
    ticks: u32,
    /// Audio that is not in a packet yet, or no longer.
    bytes: VecDeque<u8>,
}

impl Link {
    pub fn open(cx: &mut Context, is_capture: bool) -> Outcome<Self> {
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
            buffer_size: ((depth + FEEDBACK_DEPTH) * SLOT_SIZE) as u32,
            interval_us,
        };

        let soc = cx.chip()?.soc.clone();
        let idle = cx.usb().idle_client.take();
        let mut client = idle.unwrap_or_else(|| Client::new(&soc.qrtr));
        let granted = client.enable(&request).and_then(|grant| {
            let controller = check(&request, &grant)
                .and_then(|()| Controller::new(&soc, &grant, depth, FEEDBACK_DEPTH));
            match controller {
                Ok(controller) => Ok((grant, controller)),
                Err(refusal) => client.disable(&request).and(Err(refusal)),
            }
        });
        match granted {
            Ok((grant, controller)) => Ok(Self {
                soc,
                client,
                request,
                is_capture,
                slot: grant.slot,
                format,
                controller,
                pacer: Pacer::new(format.rate, interval_us, grant.bus_frame_us),
                ticks: 0,
                bytes: VecDeque::new(),
            }),
            Err(refusal) => {
                cx.usb().idle_client = Some(client);
                Err(refusal)
            }
        }
    }

    /// Hands the stream back. The controller's memory must not be touched after this.
    pub fn close(mut self, cx: &mut Context) {
        if let Err(refusal) = self.client.disable(&self.request) {
            cx.log_refusal(refusal);
        }
        cx.usb().idle_client = Some(self.client);
    }

    /// Does a tick's work, and returns whether the host still lets the DSP have the device.
    pub fn tick(&mut self, cx: &mut Context) -> Outcome<bool> {
        self.ticks += 1;
        if self.ticks % TICKS_PER_SERVICE == 0 {
            self.service(cx)?;
        }
        Ok(!self.client.is_recalled(self.slot, Default::default())?)
    }

    fn service(&mut self, cx: &mut Context) -> Outcome {
        let events = self.controller.consume_events(&self.soc)?;
        cx.rig().count("events USB", events);
        let is_playing = !self.controller.data.is_idle();
        if let Some(feedback) = &mut self.controller.feedback {
            for packet in feedback.received.drain(..) {
                self.pacer.follow(&packet);
            }
            if is_playing {
                feedback.poll(&self.soc)?;
            }
        }
        if !self.is_capture {
            self.send_packets()?;
        }
        self.controller.ring(&self.soc)
    }

    fn packet_bytes(&self) -> usize {
        self.pacer.peek() * self.format.frame_bytes()
    }

    fn send_packets(&mut self) -> Outcome {
        while self.controller.data.has_room() && self.bytes.len() >= self.packet_bytes() {
            let packet: Vec<u8> = self.bytes.drain(..self.packet_bytes()).collect();
            self.controller.data.send(&self.soc, &packet)?;
            self.pacer.advance();
        }
        Ok(())
    }

    /// Whether the bus keeps up with what is played.
    pub fn wants_audio(&self) -> bool {
        self.controller.data.has_room()
    }

    /// Whether all that was played has crossed the bus.
    pub fn is_drained(&self) -> bool {
        self.bytes.is_empty() && self.controller.data.is_idle()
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
            if self.is_drained() || self.client.is_recalled(self.slot, TICK)? {
                return Ok(());
            }
        }
        Err(broken("transfers do not complete"))
    }

    /// Takes at most `frames` frames of what the device has sent, and asks it for more.
    pub fn record(&mut self, frames: usize) -> Outcome<Pcm> {
        let (data, frame_bytes) = (&mut self.controller.data, self.format.frame_bytes());
        while self.bytes.len() < frames * frame_bytes {
            let Some(packet) = data.received.pop_front() else {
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
