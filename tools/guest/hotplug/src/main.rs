// SPDX-License-Identifier: GPL-2.0

//! Loads modules by the aliases of devices, as udev does on a board.

use rustix::net::netlink::{SocketAddrNetlink, KOBJECT_UEVENT};
use rustix::net::{self, AddressFamily, RecvFlags, SocketFlags, SocketType};
use std::collections::BTreeSet;
use std::process::Command;
use std::{fs, io};

const KERNEL_EVENTS: u32 = 1;

/// The aliases of the devices that were there before anybody listened.
fn present() -> io::Result<BTreeSet<String>> {
    let mut aliases = BTreeSet::new();
    for bus in ["pci", "platform", "usb"] {
        // A kernel may lack a bus.
        let devices = fs::read_dir(format!("/sys/bus/{bus}/devices"));
        for device in devices.into_iter().flatten() {
            let alias = fs::read_to_string(device?.path().join("modalias"));
            aliases.extend(alias.map(|alias| alias.trim_end().to_owned()));
        }
    }
    Ok(aliases)
}

fn main() -> io::Result<()> {
    let (family, kind) = (AddressFamily::NETLINK, SocketType::DGRAM);
    let socket = net::socket_with(family, kind, SocketFlags::CLOEXEC, Some(KOBJECT_UEVENT))?;
    net::sockopt::set_socket_recv_buffer_size_force(&socket, 4 << 20)?;
    net::bind(&socket, &SocketAddrNetlink::new(0, KERNEL_EVENTS))?;

    let (mut wanted, mut channels) = (present()?, BTreeSet::new());
    let mut buffer = [0; 4096];
    loop {
        let flags = match wanted.is_empty() {
            true => RecvFlags::empty(),
            false => RecvFlags::DONTWAIT,
        };
        let Ok((size, _)) = net::recv(&socket, &mut buffer, flags) else {
            let mut modprobe = Command::new("modprobe");
            modprobe
                .arg("-abq")
                .args(std::mem::take(&mut wanted))
                .status()?;
            continue;
        };
        let event = String::from_utf8_lossy(&buffer[..size]);
        let field = |name| event.split('\0').find_map(|field| field.strip_prefix(name));
        let (Some("add"), Some(alias)) = (field("ACTION="), field("MODALIAS=")) else {
            continue;
        };
        // Unloading a channel's driver makes the channel appear anew, and is not to be undone.
        if field("SUBSYSTEM=") != Some("rpmsg") || channels.insert(alias.to_owned()) {
            wanted.insert(alias.into());
        }
    }
}
