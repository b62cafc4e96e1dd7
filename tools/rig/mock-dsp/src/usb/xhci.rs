// SPDX-License-Identifier: GPL-2.0

//! The DSP's share of the USB host controller: transfer rings, a doorbell and an event ring.

use super::bus::PipeId;
use super::client::{Endpoint, Grant, Region};
use super::intake;
use crate::report::Kind;
use crate::soc::{Soc, ECAM_BASE};
use crate::wire::{status, words, Outcome, Reader, Refusal};
use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;

/// The room for a packet. It divides 64 KiB, which no transfer may cross.
pub const SLOT_SIZE: usize = 1024;

const TRB_SIZE: usize = 16;
const CYCLE: u32 = 1;
const TOGGLE_CYCLE: u32 = 1 << 1;
const INTERRUPT_ON_COMPLETION: u32 = 1 << 5;
const START_AS_SOON_AS_POSSIBLE: u32 = 1 << 31;
const TYPE_SHIFT: u32 = 10;
const ISOCHRONOUS: u32 = 5;
const LINK: u32 = 6;
const TRANSFER_EVENT: u32 = 32;

const SUCCESS: u32 = 1;
const SHORT_PACKET: u32 = 13;

const XHCI_CLASS: u32 = 0x0c_03_30;
const EVENT_HANDLER_BUSY: u32 = 1 << 3;

pub fn broken(reason: impl Display) -> Refusal {
    Refusal::new(status::FAILED, format!("xHCI: {reason}")).violating(Kind::Protocol)
}

/// On a chip, the firmware knows this address. QEMU's controller is on the PCI bus.
fn find_registers(soc: &Soc) -> Outcome<u64> {
    for device in 0..32 {
        let read = |offset| soc.qtest.readl(ECAM_BASE + (device << 15) + offset);
        if read(0x08).map_err(broken)? >> 8 == XHCI_CLASS {
            let (low, high) = (read(0x10).map_err(broken)?, read(0x14).map_err(broken)?);
            return Ok((u64::from(high) << 32) | u64::from(low & !0xf));
        }
    }
    Err(broken("there is no controller"))
}

/// A place in a ring, and the cycle bit that makes a TRB there valid.
struct Cursor {
    index: usize,
    cycle: u32,
}

impl Cursor {
    const START: Self = Self {
        index: 0,
        cycle: CYCLE,
    };

    fn of(&self, ring: Region) -> Region {
        ring.after(self.index * TRB_SIZE)
    }

    fn wrap(&mut self) {
        (self.index, self.cycle) = (0, self.cycle ^ CYCLE);
    }
}

struct Transfer {
    /// As the controller names it in its event.
    trb: u64,
    buffer: Region,
    length: usize,
}

/// The transfer ring of one endpoint, with a packet's room for each transfer in flight.
pub struct Pipe {
    endpoint: Endpoint,
    interrupter: u8,
    slots: Region,
    depth: usize,
    enqueue: Cursor,
    queued: usize,
    in_flight: VecDeque<Transfer>,
    needs_doorbell: bool,
    intake: Option<intake::Reader>,
    /// What an IN endpoint has delivered, while a stream reads that.
    pub received: Option<VecDeque<Vec<u8>>>,
    /// The same for a stream that takes it as feedback.
    pub feedback: Option<VecDeque<Vec<u8>>>,
}

impl Pipe {
    pub fn new(
        soc: &Soc,
        endpoint: Endpoint,
        interrupter: u8,
        slots: Region,
        depth: usize,
    ) -> Outcome<Self> {
        if endpoint.max_packet > SLOT_SIZE {
            return Err(Refusal::unsupported("high-bandwidth endpoints"));
        }
        if slots.size < depth * SLOT_SIZE || endpoint.ring.size <= (depth + 1) * TRB_SIZE {
            return Err(broken("the host's buffer or ring is too small"));
        }
        Ok(Self {
            endpoint,
            interrupter,
            slots,
            depth,
            enqueue: Cursor::START,
            queued: 0,
            in_flight: VecDeque::new(),
            needs_doorbell: false,
            intake: endpoint.carries_audio().then(|| soc.usb_intake.reader()),
            received: None,
            feedback: None,
        })
    }

    /// The endpoint's number in doorbells and events.
    fn context_index(&self) -> u32 {
        u32::from(self.endpoint.address & 0x0f) * 2 + u32::from(self.endpoint.is_in())
    }

    pub fn has_room(&self) -> bool {
        let queues = [&self.received, &self.feedback].into_iter().flatten();
        self.in_flight.len() + queues.map(VecDeque::len).min().unwrap_or(0) < self.depth
    }

    /// Has new transfers use another stream's view of the ring, and its buffer.
    pub fn move_to(&mut self, endpoint: Endpoint, slots: Region, depth: usize) {
        (self.endpoint, self.slots, self.depth) = (endpoint, slots, depth);
    }

    /// Whether a transfer is under way in this memory.
    pub fn uses(&self, slots: Region) -> bool {
        let range = slots.for_dsp..slots.for_dsp + slots.size as u64;
        let mut transfers = self.in_flight.iter();
        transfers.any(|it| range.contains(&it.buffer.for_dsp))
    }

    pub fn is_idle(&self) -> bool {
        self.in_flight.is_empty()
    }

    fn next_slot(&self) -> Region {
        self.slots.after(self.queued % self.depth * SLOT_SIZE)
    }

    /// Queues a packet for an OUT endpoint that has room.
    pub fn send(&mut self, soc: &Soc, packet: &[u8]) -> Outcome {
        if packet.len() > self.endpoint.max_packet {
            return Err(broken("a packet is too long for its endpoint"));
        }
        soc.dma.write(self.next_slot().for_dsp, packet)?;
        self.queue(soc, packet.len())
    }

    /// Asks an IN endpoint for as many packets as there is room for.
    pub fn poll(&mut self, soc: &Soc) -> Outcome {
        while self.has_room() {
            self.queue(soc, self.endpoint.max_packet)?;
        }
        Ok(())
    }

    fn queue(&mut self, soc: &Soc, length: usize) -> Outcome {
        let (ring, buffer) = (self.endpoint.ring, self.next_slot());
        self.in_flight.push_back(Transfer {
            trb: self.enqueue.of(ring).for_controller,
            buffer,
            length,
        });
        self.queued += 1;
        self.needs_doorbell = true;
        let status = length as u32 | (u32::from(self.interrupter) << 22);
        let flags = START_AS_SOON_AS_POSSIBLE | INTERRUPT_ON_COMPLETION;
        self.write_trb(soc, buffer, status, (ISOCHRONOUS << TYPE_SHIFT) | flags)?;
        self.enqueue.index += 1;

        // The host maps only the first segment of its ring, so that has to lead back to itself.
        if self.enqueue.of(ring).size == TRB_SIZE {
            self.write_trb(soc, ring, 0, (LINK << TYPE_SHIFT) | TOGGLE_CYCLE)?;
            self.enqueue.wrap();
        }
        Ok(())
    }

    /// The word that hands the TRB to the controller is stored last.
    fn write_trb(&self, soc: &Soc, target: Region, status: u32, control: u32) -> Outcome {
        let (address, control) = (target.for_controller, control | self.enqueue.cycle);
        let trb = words(&[address as u32, (address >> 32) as u32, status, control]);
        let place = self.enqueue.of(self.endpoint.ring);
        Ok(soc.dma.write(place.for_dsp, &trb)?)
    }

    /// A queue that nobody empties loses its oldest packets, while the other keeps the pipe going.
    fn deliver(&mut self, packet: Vec<u8>) {
        const LONGEST_QUEUE: usize = 40_000;
        if packet.is_empty() {
            return;
        }
        self.intake.iter().for_each(intake::Reader::count);
        for queue in [&mut self.received, &mut self.feedback]
            .into_iter()
            .flatten()
        {
            queue.drain(..queue.len().saturating_sub(LONGEST_QUEUE));
            queue.push_back(packet.clone());
        }
    }

    fn complete(&mut self, soc: &Soc, trb: u64, status: u32) -> Outcome {
        let oldest = self.in_flight.pop_front().filter(|t| t.trb == trb);
        let transfer = oldest.ok_or_else(|| broken(format!("an event for the TRB at {trb:#x}")))?;
        let (code, residue) = (status >> 24, (status & 0xff_ffff) as usize);
        match (code, self.endpoint.is_in()) {
            (SUCCESS, false) => {}
            (SUCCESS | SHORT_PACKET, true) => {
                let mut packet = vec![0; transfer.length.saturating_sub(residue)];
                soc.dma.read(transfer.buffer.for_dsp, &mut packet)?;
                self.deliver(packet);
            }
            _ => return Err(broken(format!("a transfer ended with code {code}"))),
        }
        Ok(())
    }
}

pub struct Controller {
    interrupter: u8,
    doorbells: u64,
    dequeue_register: u64,
    events: Region,
    dequeue: Cursor,
}

impl Controller {
    pub fn new(soc: &Soc, grant: &Grant) -> Outcome<Self> {
        if grant.interrupter == 0 {
            return Err(broken("the primary interrupter is the host's"));
        }
        let base = find_registers(soc)?;
        let block = |pointer| match soc.qtest.readl(base + pointer) {
            Ok(offset) => Ok(base + u64::from(offset)),
            Err(error) => Err(broken(error)),
        };
        let (doorbells, runtime) = (block(0x14)?, block(0x18)?);
        Ok(Self {
            interrupter: grant.interrupter,
            doorbells,
            dequeue_register: runtime + 0x20 * (1 + u64::from(grant.interrupter)) + 0x18,
            events: grant.events,
            dequeue: Cursor::START,
        })
    }

    /// The DSP has one interrupter for all its streams.
    pub fn check_same(&self, grant: &Grant) -> Outcome {
        let place = |ring: Region| (ring.for_dsp, ring.for_controller);
        match (grant.interrupter, place(grant.events)) == (self.interrupter, place(self.events)) {
            true => Ok(()),
            false => Err(broken("a second stream has another event ring")),
        }
    }

    /// Tells the controller about what has been queued.
    pub fn ring(&self, soc: &Soc, slot: u32, pipe: &mut Pipe) -> Outcome {
        if std::mem::take(&mut pipe.needs_doorbell) {
            let doorbell = self.doorbells + 4 * u64::from(slot);
            let written = soc.qtest.writel(doorbell, pipe.context_index());
            written.map_err(broken)?;
        }
        Ok(())
    }

    /// Consumes the event ring, and returns how many events there were. In a slot that `is_leaving`,
    /// transfers may fail and endpoints be gone.
    pub fn consume(
        &mut self,
        soc: &Soc,
        pipes: &mut BTreeMap<PipeId, Pipe>,
        is_leaving: impl Fn(u32) -> bool,
    ) -> Outcome<usize> {
        let mut count = 0;
        while let Some(event) = self.next_event(soc)? {
            let mut event = Reader(&event);
            let (trb, status, control) = (event.u64()?, event.u32()?, event.u32()?);
            let (slot, index) = (control >> 24, (control >> 16) as u8 & 0x1f);
            // An index has the direction in its lowest bit, and an address in its highest.
            let pipe = pipes.get_mut(&(slot, index.rotate_right(1)));
            let outcome = match pipe {
                Some(pipe) if (control >> TYPE_SHIFT) & 0x3f == TRANSFER_EVENT => {
                    pipe.complete(soc, trb, status)
                }
                _ => Err(broken(format!(
                    "an event {control:#010x}, status {status:#010x}"
                ))),
            };
            if !is_leaving(slot) {
                outcome?;
            }
            count += 1;
        }
        if count > 0 {
            let low = self.dequeue.of(self.events).for_controller as u32 | EVENT_HANDLER_BUSY;
            let written = soc.qtest.writel(self.dequeue_register, low);
            written.map_err(broken)?;
        }
        Ok(count)
    }

    fn next_event(&mut self, soc: &Soc) -> Outcome<Option<[u8; TRB_SIZE]>> {
        let place = self.dequeue.of(self.events);
        let (mut control, mut event) = ([0; 4], [0; TRB_SIZE]);
        soc.dma.read(place.after(12).for_dsp, &mut control)?;
        if u32::from_le_bytes(control) & CYCLE != self.dequeue.cycle {
            return Ok(None);
        }
        soc.dma.read(place.for_dsp, &mut event)?;
        self.dequeue.index += 1;
        if place.size == TRB_SIZE {
            self.dequeue.wrap();
        }
        Ok(Some(event))
    }
}
