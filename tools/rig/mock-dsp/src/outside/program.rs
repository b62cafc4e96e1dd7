// SPDX-License-Identifier: GPL-2.0

//! The rig's end: runs a program, and serves its calls.

use super::message::{self, *};
use crate::audio::{checked_rate, PcmFormat, MAX_CHANNELS};
use crate::report::Kind;
use crate::rig::{Endpoint, Processor, Rig};
use crate::wire::{status, words, Outcome, Reader, Refusal};
use crate::Clock;
use std::env;
use std::io::{self, BufReader, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command};
use std::rc::Rc;
use std::time::Duration;

const TIMEOUT: Duration = Duration::from_secs(20);

/// The command for a program of the user's. It sees the host's files, unless it is in the cache.
pub fn command_for(path: &Path) -> io::Result<Command> {
    let on_host = path.strip_prefix("/host").map(|it| Path::new("/").join(it));
    if !path.is_file() {
        let shown = on_host.as_deref().unwrap_or(path).display();
        return Err(io::Error::other(format!("there is no file {shown}")));
    }
    let Ok(on_host) = on_host else {
        return Ok(Command::new(path));
    };
    let cache = env::var_os("AUDIOREACH_HOST_CACHE");
    if let Some(Ok(built)) = cache.map(|cache| on_host.strip_prefix(cache)) {
        return Ok(Command::new(Path::new("/cache").join(built)));
    }
    let mut command = Command::new("chroot");
    command.arg("/host").arg(on_host);
    Ok(command)
}

/// A running program, which ends with this.
struct Process {
    child: Child,
    /// A socket and not a pipe, for its time limits.
    socket: BufReader<UnixStream>,
    is_running: bool,
    abilities: String,
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and(self.child.wait());
    }
}

impl Process {
    fn start(command: &mut Command, hello: [u32; 2], rig: Option<&dyn Rig>) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_read_timeout(Some(TIMEOUT))?;
        ours.set_write_timeout(Some(TIMEOUT))?;
        command.stdin(OwnedFd::from(theirs.try_clone()?));
        let child = command.stdout(OwnedFd::from(theirs)).spawn();
        // The command's copies of the socket would hide the program's end.
        command.stdin(io::stderr()).stdout(io::stderr());
        let mut process = Self {
            child: child?,
            socket: BufReader::new(ours),
            is_running: false,
            abilities: String::new(),
        };
        process.abilities = process.request(HELLO, &words(&[VERSION, hello[0], hello[1]]), rig)?;
        Ok(process)
    }

    /// Returns the text that ends the request.
    fn request(&mut self, number: u32, body: &[u8], rig: Option<&dyn Rig>) -> io::Result<String> {
        self.converse(number, body, rig)
            .map_err(|error| match error.kind() {
                ErrorKind::WouldBlock => io::Error::other("it does not answer"),
                ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => {
                    io::Error::other("it has ended")
                }
                _ => error,
            })
    }

    fn converse(&mut self, number: u32, body: &[u8], rig: Option<&dyn Rig>) -> io::Result<String> {
        message::send(self.socket.get_mut(), number, &[body])?;
        loop {
            let (call, body) = message::receive(&mut self.socket)?;
            let broken = |why: Refusal| io::Error::other(format!("call {call}: {}", why.reason));
            let mut fields = Reader(&body);
            if call == DONE {
                self.is_running = fields.u32().map_err(broken)? != 0;
                return Ok(String::from_utf8_lossy(fields.0).into());
            }
            let served = rig.map(|rig| serve_call(rig, call, fields)).transpose();
            match served.map_err(broken)?.unwrap_or(Answer::NotDue) {
                Answer::NotDue => {}
                Answer::Due(data) => {
                    let status = data.as_ref().map_or(status::FAILED, |_| status::OK);
                    let parts = [&words(&[status])[..], &data.unwrap_or_default()];
                    message::send(self.socket.get_mut(), ANSWER, &parts)?;
                }
            }
        }
    }
}

enum Answer {
    NotDue,
    /// `None` is a failure.
    Due(Option<Vec<u8>>),
}

fn amount(fields: &mut Reader, most: usize) -> Outcome<usize> {
    let amount = fields.u32()? as usize;
    let excess = || Refusal::malformed(format!("{amount} is more than {most}"));
    (amount <= most).then_some(amount).ok_or_else(excess)
}

fn parse_endpoint(fields: &mut Reader) -> Outcome<Endpoint> {
    let (iid, direction, rate) = (fields.u32()?, fields.u32()?, fields.u32()?);
    let (channels, bits, display) = (fields.u32()? as usize, fields.u32()?, fields.u32()?);
    if !(1..=MAX_CHANNELS).contains(&channels) || !matches!(bits, 16 | 24 | 32) {
        let reason = format!("no port has {channels} channels of {bits} bits");
        return Err(Refusal::malformed(reason));
    }
    Ok(Endpoint {
        iid,
        is_source: direction != 0,
        format: PcmFormat::new(checked_rate(rate)?, channels, bits as u16),
        display: Some(display).filter(|display| *display != NO_DISPLAY),
    })
}

fn serve_call(rig: &dyn Rig, call: u32, mut fields: Reader) -> Outcome<Answer> {
    const MAX_FRAMES: usize = MAX_SIZE / 4 / MAX_CHANNELS;
    let bare = |outcome: Option<()>| Ok(Answer::Due(outcome.map(|()| Vec::new())));
    let fields = &mut fields;
    match call {
        CHECK => return bare(rig.check(fields.u64()?, fields.u32()? as usize)),
        READ => {
            let bytes = rig.read(fields.u64()?, amount(fields, MAX_SIZE / 2)?);
            return Ok(Answer::Due(bytes));
        }
        WRITE => return bare(rig.write(fields.u64()?, fields.0)),
        START => return bare(rig.start(&parse_endpoint(fields)?)),
        CAPTURE => {
            let (iid, first) = (fields.u32()?, fields.u32()? as usize);
            let samples = rig.capture(iid, first, amount(fields, MAX_FRAMES)?);
            return Ok(Answer::Due(samples.as_deref().map(pack)));
        }
        SEND => rig.send(fields.0.into()),
        STOP => rig.stop(fields.u32()?),
        PLAY => rig.play(fields.u32()?, &unpack(fields.0)),
        STARVE => rig.starve(
            fields.u32()?,
            amount(fields, MAX_FRAMES)?,
            fields.u32()? != 0,
        ),
        LOG => {
            let line = String::from_utf8_lossy(fields.0).replace('\n', " ");
            let (label, text) = line.split_once(": ").unwrap_or(("note", &line));
            rig.log(label, text);
        }
        COUNT => {
            let amount = fields.u32()? as usize;
            rig.count(
                &String::from_utf8_lossy(fields.0).replace('\n', " "),
                amount,
            );
        }
        _ => return Err(Refusal::malformed("there is no such call")),
    }
    Ok(Answer::NotDue)
}

/// A processor that is another program. Once that has failed, the DSP is silent until it restarts.
pub struct Program {
    command: Command,
    rig: Rc<dyn Rig>,
    clock: Clock,
    restarts: u32,
    process: Option<Process>,
}

impl Program {
    pub fn start(command: Command, rig: Rc<dyn Rig>, clock: Clock) -> io::Result<Self> {
        let mut program = Self {
            command,
            rig,
            clock,
            restarts: 0,
            process: None,
        };
        program.process = Some(program.launch()?);
        Ok(program)
    }

    /// Runs a program just to learn its abilities.
    pub fn abilities(mut command: Command) -> io::Result<String> {
        Ok(Process::start(&mut command, [0, 0], None)?
            .abilities
            .clone())
    }

    fn launch(&mut self) -> io::Result<Process> {
        let hello = [self.restarts, self.clock.patience().as_millis() as u32];
        Process::start(&mut self.command, hello, Some(&*self.rig))
    }

    fn give_up(&mut self, error: &io::Error) {
        let text = format!("the DSP's program failed: {error}");
        self.rig.violation(Kind::Protocol, &text);
        self.process = None;
    }

    fn request(&mut self, number: u32, body: &[u8]) -> Option<String> {
        let outcome = self
            .process
            .as_mut()?
            .request(number, body, Some(&*self.rig));
        outcome.map_err(|error| self.give_up(&error)).ok()
    }
}

impl Processor for Program {
    fn command(&mut self, packet: &[u8]) {
        self.request(COMMAND, packet);
    }

    fn tick(&mut self) {
        self.request(TICK, &[]);
    }

    fn is_running(&self) -> bool {
        self.process.as_ref().is_some_and(|it| it.is_running)
    }

    fn describe(&mut self) -> Option<String> {
        let mut abilities = self.process.as_ref()?.abilities.split_whitespace();
        abilities.find(|ability| *ability == "state")?;
        self.request(DESCRIBE, &[])
    }

    fn restart(&mut self) {
        (self.process, self.restarts) = (None, self.restarts + 1);
        self.process = self.launch().map_err(|error| self.give_up(&error)).ok();
    }
}
