// SPDX-License-Identifier: GPL-2.0

//! Serves a running guest: its DSP, its `dspctl` commands and its output.

use anyhow::{Context, Result};
use mock_dsp::lpass::Lpass;
use mock_dsp::runtime::Runtime;
use mock_dsp::soc::glink::{ChannelId, Glink};
use mock_dsp::soc::{dma::Dma, memory::SharedMemory, qrtr::Qrtr, qtest::Qtest, Soc};
use mock_dsp::{report::Report, Clock, Config, Dsp};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::mpsc::{channel, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use crate::lockstep::Lockstep;
use crate::options::Options;
use crate::ports::{self, Names};
use crate::qemu::Activity;
use crate::usb::Usb;

/// How often QEMU and the guest's output are looked at.
const CHORE_INTERVAL: Duration = Duration::from_millis(20);
/// The low bits of the SMMU stream ids in `dsp.dts` and `usb.dts`.
const AUDIO_STREAM: u32 = 0x1;
const USB_STREAM: u32 = 0xf;

pub const NO_DSP: &str = "cannot use the program of --dsp";

enum Event {
    Packet(Vec<u8>),
    Request(String, UnixStream),
}

pub struct Session {
    pub runtime: Runtime,
    pub usb: Option<Usb>,
    names: Names,
    lockstep: Option<Lockstep>,
    events: Receiver<Event>,
    /// The files that the guest's command writes to.
    outputs: [File; 2],
    results: PathBuf,
}

fn serve_requests(listener: &UnixListener, events: &Sender<Event>) -> io::Result<()> {
    let (socket, _) = listener.accept()?;
    for line in BufReader::new(&socket).split(b'\n') {
        let request = String::from_utf8_lossy(&line?).into();
        let _ = events.send(Event::Request(request, socket.try_clone()?));
    }
    Ok(())
}

impl Session {
    /// Listens on the sockets in `scratch` that QEMU is to connect to.
    pub fn new(
        config: Config,
        program: Option<Command>,
        ram: SharedMemory,
        names: Names,
        usb: Option<Usb>,
        real_tree: Option<&[u8]>,
        scratch: &Path,
    ) -> Result<Self> {
        let listen = |name| UnixListener::bind(scratch.join(name));
        let (glink, qtest) = (Glink::new()?, Qtest::new(listen("qtest")?));
        let qrtr_link = glink.clone();
        let report = Report::default();
        let lpass = real_tree.map(|tree| Lpass::new(tree, report.clone()));
        let lpass = lpass.transpose()?;
        if let Some(lpass) = lpass.clone() {
            let listener = listen("registers")?;
            thread::spawn(move || lpass.serve(&listener));
        }
        let soc = Soc {
            dma: Dma::new(ram, qtest.clone()),
            qtest,
            qrtr: Qrtr::new(move |packet| qrtr_link.send(ChannelId::Qrtr, packet)),
            report,
            lpass,
            usb_intake: usb.as_ref().map(|it| it.intake.clone()).unwrap_or_default(),
        };

        let (sender, events) = channel();
        let (requests, request_sender) = (listen("dspctl")?, sender.clone());
        thread::spawn(move || serve_requests(&requests, &request_sender));
        let (listener, edge, chip) = (listen("glink")?, glink.clone(), soc.clone());
        thread::spawn(move || {
            edge.serve(&listener, &chip.report, |channel, packet| match channel {
                ChannelId::Gpr => _ = sender.send(Event::Packet(packet)),
                ChannelId::Qrtr => chip.receive_qrtr(&packet),
            })
        });

        let results = scratch.join("results");
        fs::create_dir(&results)?;
        let output = |name| File::create_new(results.join(name));
        let is_lockstep = config.clock == Clock::Lockstep;
        let lockstep = is_lockstep.then(|| Lockstep::new(listen("lockstep")?));
        let dsp = Dsp::new(config, soc, program).context(NO_DSP)?;
        Ok(Self {
            runtime: Runtime::new(dsp, glink),
            usb,
            names,
            lockstep: lockstep.transpose()?,
            events,
            outputs: [output("stdout")?, output("stderr")?],
            results,
        })
    }

    /// Runs a `dspctl` command, and returns what it prints.
    pub fn control(&mut self, command: &str) -> Result<String, String> {
        let dsp = self.runtime.dsp();
        let mapped = |stream| Ok(format!("{}\n", dsp.soc().dma.mapped_bytes(stream)));
        match (
            &command.split_whitespace().collect::<Vec<_>>()[..],
            &self.usb,
        ) {
            (["mapped"], _) => mapped(AUDIO_STREAM),
            (["usb", "mapped"], _) => mapped(USB_STREAM),
            (["usb", words @ ..], Some(usb)) => usb.bench.control(words),
            (["usb", ..], None) => Err("the board's topology has no USB port".into()),
            (["ports"], _) => {
                let file = fs::read(self.results.join("topology")).unwrap_or_default();
                let ports = self.names.ports_of(&file).unwrap_or_default();
                dsp.name_ports(ports::by_endpoint(&ports));
                Ok(String::new())
            }
            (words, _) => self.runtime.control(words),
        }
    }

    /// A request is a tag and a command. The answer is the tag, a verdict, a length and the text.
    fn answer(&mut self, request: &str, mut socket: UnixStream) {
        let (tag, command) = request.split_once(' ').unwrap_or((request, ""));
        let (verdict, text) = match self.control(command) {
            Ok(text) => ("ok", text),
            Err(text) => ("error", text),
        };
        let answer = format!("\n{tag} {verdict} {}\n{text}", text.len());
        let mut send = move || socket.write_all(answer.as_bytes());
        // The clock must not take a guest that awaits a mere verdict for idle. But a long answer
        // must not stop it, or wait for a guest that has gone.
        match text.is_empty() {
            true => drop(send()),
            false => drop(thread::spawn(send)),
        }
    }

    fn pass_on_output(&mut self) {
        // A reader that has gone away is no reason to stop the guest.
        let _ = io::copy(&mut self.outputs[0], &mut io::stdout());
        let _ = io::stdout().flush();
        let _ = io::copy(&mut self.outputs[1], &mut io::stderr());
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Packet(packet) => self.runtime.receive(&packet),
            Event::Request(request, socket) => self.answer(&request, socket),
        }
    }

    /// Does what is due by the host's clock, and waits for an event until `limit` at most.
    fn follow_the_host(&mut self, activity: Option<&Activity>, limit: Instant) {
        let due = self
            .runtime
            .advance(|| activity.is_some_and(Activity::is_busy));
        let due = due.map_or(limit, |due| due.min(limit));
        let patience = due.saturating_duration_since(Instant::now());
        if let Ok(event) = self.events.recv_timeout(patience) {
            self.handle(event);
        }
    }

    fn follow_the_guest(&mut self, lockstep: &mut Lockstep, qemu: &Child) -> Result<()> {
        if lockstep.has_stopped(CHORE_INTERVAL)? {
            lockstep.await_devices(qemu);
            self.runtime.catch_up();
            while let Ok(event) = self.events.try_recv() {
                self.handle(event);
                lockstep.await_devices(qemu);
            }
            lockstep.let_go();
        }
        Ok(())
    }

    /// Returns whether QEMU ended before the timeout. Either way, it has ended afterwards.
    pub fn run(&mut self, mut qemu: Child, options: &Options) -> Result<bool> {
        let (began, mut lockstep) = (Instant::now(), self.lockstep.take());
        let (mut activity, mut next_chore) = (None::<Activity>, began);
        loop {
            match &mut lockstep {
                Some(lockstep) => self.follow_the_guest(lockstep, &qemu)?,
                None => self.follow_the_host(activity.as_ref(), next_chore),
            }
            if Instant::now() < next_chore {
                continue;
            }
            next_chore = Instant::now() + CHORE_INTERVAL;
            activity = activity.or_else(|| Activity::of(&qemu, options.processors));
            let ended = qemu.try_wait()?.is_some();
            self.pass_on_output();
            if ended {
                return Ok(true);
            }
            if options
                .timeout
                .is_some_and(|timeout| began.elapsed() > timeout)
            {
                qemu.kill().and(qemu.wait()).context("cannot end QEMU")?;
                return Ok(false);
            }
        }
    }

    /// The exit status of the guest's command, if it ended.
    pub fn status(&self) -> Option<u8> {
        fs::read_to_string(self.results.join("status"))
            .ok()?
            .trim()
            .parse()
            .ok()
    }
}
