// SPDX-License-Identifier: GPL-2.0

//! Reads and writes the guest's device registers through QEMU's qtest socket.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};

#[derive(Default)]
struct Connection {
    listener: Option<UnixListener>,
    stream: Option<BufReader<UnixStream>>,
}

/// The default is connected to nothing, and fails every access.
#[derive(Clone, Default)]
pub struct Qtest(Arc<Mutex<Connection>>);

impl Qtest {
    /// QEMU's connection is accepted at the first access.
    pub fn new(listener: UnixListener) -> Self {
        Self(Arc::new(Mutex::new(Connection {
            listener: Some(listener),
            stream: None,
        })))
    }

    /// Returns what follows `OK` in the answer.
    fn request(&self, command: &str) -> io::Result<String> {
        let mut connection = self.0.lock().unwrap();
        if let Some(listener) = connection.listener.take() {
            connection.stream = Some(BufReader::new(listener.accept()?.0));
        }
        let stream = connection
            .stream
            .as_mut()
            .ok_or(io::ErrorKind::NotConnected)?;
        stream
            .get_mut()
            .write_all(format!("{command}\n").as_bytes())?;
        let mut answer = String::new();
        stream.read_line(&mut answer)?;
        let value = answer
            .strip_prefix("OK")
            .ok_or_else(|| io::Error::other(format!("qtest: {command}: {answer}")))?;
        Ok(value.trim().into())
    }

    pub fn readl(&self, address: u64) -> io::Result<u32> {
        let value = self.request(&format!("readl {address:#x}"))?;
        u32::from_str_radix(value.trim_start_matches("0x"), 16).map_err(io::Error::other)
    }

    pub fn writel(&self, address: u64, value: u32) -> io::Result<()> {
        self.request(&format!("writel {address:#x} {value:#x}"))
            .map(drop)
    }
}
