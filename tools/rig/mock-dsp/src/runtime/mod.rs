// SPDX-License-Identifier: GPL-2.0

//! Runs the DSP against a guest: the clock, faults on the wire, crashes and the packet trace.

mod control;
mod pacer;
mod temperament;

pub use control::USAGE;

use crate::faults::{opcode_and_token, CommandFault, Faults, ReplyFault};
use crate::report::Kind;
use crate::rig::Rig;
use crate::soc::glink::{ChannelId, Glink};
use crate::soc::servreg::ProtectionDomain;
use crate::wire::{hex, Packet, APM_PORT};
use crate::{Clock, Dsp, TICK};
use pacer::Pacer;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io};
use temperament::Temperament;

/// The least time that a crashed DSP stays down.
const DOWN_TIME: Duration = Duration::from_millis(50);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// How the guest learns of a crash.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    /// The whole processor restarts, and the GLINK edge with it.
    Channel,
    /// Only the audio protection domain restarts.
    Domain,
}

struct Outage {
    scope: Scope,
    /// `None` lasts until `dspctl up`.
    until: Option<Instant>,
}

pub struct Runtime {
    dsp: Dsp,
    glink: Glink,
    domain: ProtectionDomain,
    pacer: Pacer,
    faults: Faults,
    temperament: Temperament,
    outage: Option<Outage>,
    reply_delay: Duration,
    /// Packets for the guest, and when each is due.
    delayed: Vec<(Instant, Vec<u8>)>,
    grant_intents_at: Option<Instant>,
    /// The DSP ignores everything for this long after the next packet, then until `deaf_until`.
    deafness: Option<Duration>,
    deaf_until: Instant,
    began: Instant,
    /// Whether the guest's APM driver has been heard since the DSP last started.
    apm_has_called: bool,
    clock_is_held: bool,
    /// Under the lockstep clock, the guest's time as far as the DSP has caught up with it.
    guest_ticks: Option<u32>,
}

impl Runtime {
    pub fn new(dsp: Dsp, glink: Glink) -> Self {
        let guest_ticks = (dsp.chip.clock == Clock::Lockstep).then_some(0);
        guest_ticks.inspect(|_| glink.wire().begin_lockstep());
        glink.set_up(true);
        Self {
            guest_ticks,
            domain: ProtectionDomain::serve(&dsp.soc().qrtr, dsp.soc().lpass.is_none()),
            pacer: Pacer::new(dsp.chip.clock.patience()),
            dsp,
            glink,
            faults: Faults::default(),
            temperament: Temperament::default(),
            outage: None,
            reply_delay: Duration::ZERO,
            delayed: Vec::new(),
            grant_intents_at: None,
            deafness: None,
            deaf_until: Instant::now(),
            began: Instant::now(),
            apm_has_called: false,
            clock_is_held: false,
        }
    }

    fn now(&self) -> Instant {
        let by_guest = |ticks| self.began + TICK * ticks;
        self.guest_ticks.map_or_else(Instant::now, by_guest)
    }

    pub fn dsp(&mut self) -> &mut Dsp {
        &mut self.dsp
    }

    fn trace(&mut self, direction: &str, bytes: &[u8]) {
        let (seconds, (opcode, token)) = (
            (self.now() - self.began).as_secs_f64(),
            opcode_and_token(bytes),
        );
        self.dsp.chip.recorder.borrow_mut().trace(&format!(
            r#"{{"t":{seconds:.6},"dir":"{direction}","opcode":{opcode},"token":{token},"hex":"{}"}}"#,
            hex(bytes)
        ));
    }

    /// A driver that was misled cannot know the DSP's state, so it may send what no longer applies.
    fn note_fault(&mut self, fault: impl std::fmt::Debug, packet: &Packet, misleads: bool) {
        let report = &self.dsp.soc().report;
        report.note(
            "fault",
            format!("{fault:?} for opcode {:#010x}", packet.opcode),
        );
        if misleads {
            report.allow(Kind::SkippedCommand);
        }
        self.dsp.chip.count("faults", 1);
    }

    /// Handles a packet from the guest's GPR channel.
    pub fn receive(&mut self, bytes: &[u8]) {
        self.trace("tx", bytes);
        if let Some(duration) = self.deafness.take() {
            self.deaf_until = self.now() + duration;
        }
        if self.outage.is_some() || self.now() < self.deaf_until {
            return;
        }
        let Ok(mut packet) = Packet::parse(bytes) else {
            return self.dsp.receive(bytes);
        };
        self.apm_has_called |= packet.source == APM_PORT;
        if let Err(refusal) = self.temperament.admit(&mut packet, &mut self.dsp) {
            self.dsp.soc().report.allow(Kind::SkippedCommand);
            let status = self.dsp.chip.log_refusal(refusal);
            return self.dsp.send(&packet.basic_reply(status));
        }
        let Some(fault) = self.faults.for_command(&packet) else {
            return self.dsp.receive(&packet.encode_for_dsp());
        };
        self.note_fault(
            fault,
            &packet,
            matches!(fault, CommandFault::Refuse(_) | CommandFault::Ignore),
        );
        match fault {
            CommandFault::Refuse(status) => self.dsp.send(&packet.basic_reply(status)),
            CommandFault::Ignore => {}
            CommandFault::Crash => self.crash(Scope::Channel, Some(DOWN_TIME)),
            _ => self.dsp.receive(&fault.corrupt(packet).encode_for_dsp()),
        }
    }

    fn send_output(&mut self) {
        let now = self.now();
        for mut packet in self.dsp.take_output() {
            let held = self.temperament.release(&mut packet);
            let held = held.map(|until| until.saturating_duration_since(Instant::now()));
            let due = now + held.unwrap_or_default() + self.reply_delay;
            let Some(fault) = self.faults.for_reply(&packet) else {
                self.delayed.push((due, packet.encode_for_host()));
                continue;
            };
            self.note_fault(fault, &packet, true);
            let bytes = fault.corrupt(packet);
            match fault {
                ReplyFault::Drop => {}
                ReplyFault::Delay(delay) => self.delayed.push((due + delay, bytes)),
                ReplyFault::Duplicate => self.delayed.extend([(due, bytes.clone()), (due, bytes)]),
                _ => self.delayed.push((due, bytes)),
            }
        }
        let (ready, later) = std::mem::take(&mut self.delayed)
            .into_iter()
            .partition(|(due, _)| *due <= now);
        self.delayed = later;
        for (_, bytes) in ready {
            self.trace("rx", &bytes);
            self.glink.send(ChannelId::Gpr, bytes);
        }
    }

    fn crash(&mut self, scope: Scope, duration: Option<Duration>) {
        self.set_up(scope, false);
        self.outage = Some(Outage {
            scope,
            until: duration.map(|duration| self.now() + duration),
        });
        self.delayed.clear();
        self.apm_has_called = false;
        self.dsp.restart();
        self.dsp.chip.count("crashes", 1);
    }

    fn set_up(&mut self, scope: Scope, up: bool) {
        match scope {
            Scope::Channel => {
                self.dsp.soc().qrtr.disconnect();
                self.glink.set_up(up);
            }
            Scope::Domain => self.domain.set_up(up),
        }
    }

    /// Comes back once the time is up and the guest has let go of the old DSP.
    fn recover(&mut self) {
        let now = self.now();
        let has_followed = |scope| match scope {
            Scope::Channel => self.glink.wire().guest_has_followed(),
            Scope::Domain => self.domain.guest_has_followed(),
        };
        let is_over = |outage: &mut Outage| {
            outage.until.is_some_and(|until| until <= now) && has_followed(outage.scope)
        };
        if let Some(outage) = self.outage.take_if(is_over) {
            // The codecs' clocks outlast a crash, until the guest has been told and has answered.
            if let Some(lpass) = &self.dsp.soc().lpass {
                lpass.supply(Default::default());
            }
            self.set_up(outage.scope, true);
        }
    }

    fn do_what_is_due(&mut self) {
        self.recover();
        let now = self.now();
        if self.grant_intents_at.take_if(|due| *due <= now).is_some() {
            self.glink.withhold_intents(false);
        }
        self.send_output();
    }

    /// Under the lockstep clock: takes what the guest has sent, and ticks until its present time.
    pub fn catch_up(&mut self) {
        let soc = self.dsp.soc().clone();
        for (channel, packet) in self.glink.receive(&soc.report) {
            match channel {
                ChannelId::Gpr => self.receive(&packet),
                ChannelId::Qrtr => soc.receive_qrtr(&packet),
            }
        }
        for tick in self.guest_ticks.unwrap_or(0)..self.glink.wire().guest_ticks() {
            self.guest_ticks = Some(tick + 1);
            if self.dsp.is_running() && !self.clock_is_held {
                self.dsp.tick();
            }
            self.do_what_is_due();
        }
    }

    /// Does what is due, and returns when to call again if nothing arrives before.
    ///
    /// `guest_is_busy` says whether any of the guest's processors has work to do.
    pub fn advance(&mut self, guest_is_busy: impl Fn() -> bool) -> Option<Instant> {
        self.do_what_is_due();
        let mut next_tick = None;
        if self.dsp.is_running() && !self.clock_is_held {
            let is_late = || self.glink.wire().guest_has_unread() || guest_is_busy();
            let mut due = self.pacer.ticks_due(self.now(), is_late);
            // A clock that waits lets the guest hear of one tick before the next.
            let is_patient = !self.dsp.chip.clock.patience().is_zero();
            while due > 0 && (!is_patient || self.dsp.chip.outbox.borrow().is_empty()) {
                self.dsp.tick();
                due -= 1;
            }
            self.pacer.put_off(due);
            self.send_output();
            next_tick = self.pacer.next_poll();
        } else {
            self.pacer.rest();
        }
        let retry = self.glink.retry().then(|| self.now() + TICK);
        let recovery = self.outage.as_ref().map(|_| self.now() + POLL_INTERVAL);
        let delayed = self.delayed.iter().map(|(due, _)| *due).min();
        [next_tick, retry, recovery, delayed, self.grant_intents_at]
            .into_iter()
            .flatten()
            .min()
    }

    /// Completes the files in the output directory.
    pub fn finish(mut self, out: &Path) -> io::Result<()> {
        self.dsp.chip.stop_all_ports();
        fs::write(out.join("dsp-state.txt"), self.dsp.dump())?;
        fs::write(out.join("dsp-stats.txt"), self.dsp.statistics())?;
        fs::write(out.join("dsp.log"), self.log())
    }

    fn log(&self) -> String {
        self.dsp
            .soc()
            .report
            .lines()
            .into_iter()
            .map(|line| line + "\n")
            .collect()
    }
}
