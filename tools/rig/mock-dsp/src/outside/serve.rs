// SPDX-License-Identifier: GPL-2.0

//! The program's end: the mock's own APM on standard input and output.

use super::message::{self, *};
use super::MOCK_ABILITIES;
use crate::apm::Apm;
use crate::rig::{Endpoint, Processor, Rig};
use crate::wire::{status, words, Reader};
use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::fd::AsFd;
use std::rc::Rc;
use std::time::Duration;

/// A rig that has gone shows in the next request, so calls pass over its errors.
struct Remote(RefCell<BufWriter<File>>);

impl Remote {
    fn tell(&self, call: u32, parts: &[&[u8]]) {
        let _ = message::send(&mut *self.0.borrow_mut(), call, parts);
    }

    fn listen(&self) -> io::Result<(u32, Vec<u8>)> {
        self.0.borrow_mut().flush()?;
        message::receive(&mut io::stdin())
    }

    fn ask(&self, call: u32, parts: &[&[u8]]) -> Option<Vec<u8>> {
        self.tell(call, parts);
        let (number, body) = self.listen().ok()?;
        let mut fields = Reader(&body);
        (number == ANSWER && fields.u32().ok()? == status::OK).then(|| fields.0.into())
    }
}

impl Rig for Remote {
    fn send(&self, packet: Vec<u8>) {
        self.tell(SEND, &[&packet]);
    }

    fn check(&self, address: u64, size: usize) -> Option<()> {
        self.ask(CHECK, &[&address.to_le_bytes(), &words(&[size as u32])])
            .map(drop)
    }

    fn read(&self, address: u64, size: usize) -> Option<Vec<u8>> {
        self.ask(READ, &[&address.to_le_bytes(), &words(&[size as u32])])
    }

    fn write(&self, address: u64, bytes: &[u8]) -> Option<()> {
        self.ask(WRITE, &[&address.to_le_bytes(), bytes]).map(drop)
    }

    fn start(&self, endpoint: &Endpoint) -> Option<()> {
        let fields = [
            endpoint.iid,
            endpoint.is_source.into(),
            endpoint.format.rate,
            endpoint.format.channels() as u32,
            endpoint.format.layout.width.into(),
            endpoint.display.unwrap_or(NO_DISPLAY),
        ];
        self.ask(START, &[&words(&fields)]).map(drop)
    }

    fn stop(&self, iid: u32) {
        self.tell(STOP, &[&words(&[iid])]);
    }

    fn play(&self, iid: u32, samples: &[i32]) {
        self.tell(PLAY, &[&words(&[iid]), &pack(samples)]);
    }

    fn starve(&self, iid: u32, frames: usize, flowing: bool) {
        self.tell(STARVE, &[&words(&[iid, frames as u32, flowing.into()])]);
    }

    fn capture(&self, iid: u32, first: usize, frames: usize) -> Option<Vec<i32>> {
        let fields = words(&[iid, first as u32, frames as u32]);
        self.ask(CAPTURE, &[&fields]).as_deref().map(unpack)
    }

    fn log(&self, label: &str, text: &str) {
        self.tell(LOG, &[format!("{label}: {text}").as_bytes()]);
    }

    fn count(&self, name: &str, amount: usize) {
        self.tell(COUNT, &[&words(&[amount as u32]), name.as_bytes()]);
    }
}

/// Answers requests until the rig hangs up.
pub fn serve() -> io::Result<()> {
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let rig = Rc::new(Remote(BufWriter::new(output).into()));
    let (number, body) = rig.listen()?;
    let mut fields = Reader(&body);
    let (HELLO, Ok(VERSION), Ok(restarts), Ok(patience)) =
        (number, fields.u32(), fields.u32(), fields.u32())
    else {
        return Err(io::Error::other("the first request is no HELLO of ours"));
    };
    let patience = Duration::from_millis(patience.into());
    let mut apm = Apm::new(rig.clone(), patience, restarts);
    let mut text = Some(MOCK_ABILITIES.to_owned());
    loop {
        let (running, said) = (apm.is_running(), text.take().unwrap_or_default());
        rig.tell(DONE, &[&words(&[running.into()]), said.as_bytes()]);
        match rig.listen() {
            Ok((COMMAND, packet)) => apm.command(&packet),
            Ok((TICK, _)) => apm.tick(),
            Ok((DESCRIBE, _)) => text = apm.describe(),
            Ok((other, _)) => return Err(io::Error::other(format!("{other} is no request"))),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(()),
            Err(error) => return Err(error),
        }
    }
}
