// SPDX-License-Identifier: GPL-2.0

//! The chip around the DSP: memory, the SMMU, registers, and the link to the host.

pub mod dma;
pub mod fifos;
pub mod glink;
pub mod ivshmem;
pub mod memory;
pub mod qrtr;
pub mod qtest;
pub mod servreg;

use crate::lpass::Lpass;
use crate::report::{Kind, Report};

/// Where guest RAM starts on QEMU's `virt` machine.
pub const RAM_BASE: u64 = 0x4000_0000;
/// Where the PCI configuration space is, given `highmem=off`.
pub const ECAM_BASE: u64 = 0x3f00_0000;

/// Handles that any thread may hold.
#[derive(Clone)]
pub struct Soc {
    pub dma: dma::Dma,
    pub qtest: qtest::Qtest,
    pub qrtr: qrtr::Qrtr,
    pub report: Report,
    pub usb_intake: crate::usb::Intake,
    /// The codecs, on a board whose real drivers run.
    pub lpass: Option<Lpass>,
}

impl Soc {
    /// Handles a packet from the guest's IPCRTR channel.
    pub fn receive_qrtr(&self, packet: &[u8]) {
        if let Err(refusal) = self.qrtr.receive(packet) {
            self.report.violation(Kind::Malformed, refusal.reason);
        }
    }
}
