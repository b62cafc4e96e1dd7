// SPDX-License-Identifier: GPL-2.0

//! Times the way from a new GPR channel to a card, by the kernel's device events.

use anyhow::{ensure, Result};
use rustix::net::netlink::{SocketAddrNetlink, KOBJECT_UEVENT};
use rustix::net::{self, AddressFamily, RecvFlags, SocketType};
use std::process::Command;
use std::time::{Duration, Instant};

const KERNEL_EVENTS: u32 = 1;

/// Brings up a DSP that is down.
pub fn time_to_card() -> Result<Duration> {
    let socket = net::socket(
        AddressFamily::NETLINK,
        SocketType::DGRAM,
        Some(KOBJECT_UEVENT),
    )?;
    net::sockopt::set_socket_recv_buffer_size_force(&socket, 4 << 20)?;
    net::sockopt::set_socket_timeout(
        &socket,
        net::sockopt::Timeout::Recv,
        Some(Duration::from_secs(60)),
    )?;
    net::bind(&socket, &SocketAddrNetlink::new(0, KERNEL_EVENTS))?;
    let wait_for = |device: &str| -> Result<Instant> {
        let mut buffer = [0; 4096];
        loop {
            let (size, _) = net::recv(&socket, &mut buffer, RecvFlags::empty())?;
            let event = String::from_utf8_lossy(&buffer[..size]);
            let path = event
                .split('\0')
                .next()
                .and_then(|head| head.strip_prefix("add@"));
            let name = path.and_then(|path| path.rsplit('/').next());
            if name.is_some_and(|name| name.contains(device)) {
                return Ok(Instant::now());
            }
        }
    };

    let mut up = Command::new("dspctl").arg("up").spawn()?;
    let channel = wait_for("adsp_apps")?;
    let card = wait_for("controlC0")?;
    ensure!(up.wait()?.success());
    Ok(card - channel)
}
