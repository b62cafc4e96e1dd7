// SPDX-License-Identifier: GPL-2.0

//! Qualcomm's SoundWire controller, versions 1.6 and 2.0, with its bus.

use super::peripheral::{Function, Peripheral};
use super::pins::{Pin, Pins};
use super::registers::Registers;
use super::tree::{Node, Tree};
use std::collections::VecDeque;

const VERSION: u32 = 0;
const CONFIG: u32 = 4;
const PARAMETERS: u32 = 0x100;
const CONTROLLER_ID: u32 = 0x104;
const ENUMERATOR: u32 = 0x500;
const IDENTITIES: u32 = 0x530;
const LAST_IDENTITY: u32 = IDENTITIES + 8 * 11 + 4;
const BANK: u32 = 0x104c;
const PERIPHERAL_STATUS: u32 = 0x1090;
const FIRST_PORT: u32 = 0x1124;
const FIFO_DEPTH: u32 = 15;

// Interrupts.
const ALERT: u32 = 1 << 0;
const STATUS_CHANGED: u32 = 1 << 2;
const BROADCAST_DONE: u32 = 1 << 10;

// What the standard has every peripheral take at once.
const BROADCAST: u32 = 15;
const CONTROL: u32 = 0x44;
const STOP_CLOCK: u32 = 1 << 1;
const SWITCH_TO_BANK: [u32; 2] = [0x60, 0x70];

/// The registers that differ between versions.
struct Layout {
    version: u32,
    link_status: u32,
    start_clock: u32,
    interrupts: u32,
    clear_interrupts: u32,
    enable_interrupts: u32,
    write_command: u32,
    read_command: u32,
    fifo_status: u32,
    read_result: u32,
}

const VERSION_1_6: Layout = Layout {
    version: 0x0106_0000,
    link_status: 0x14,
    start_clock: 0x1044,
    interrupts: 0x200,
    clear_interrupts: 0x208,
    enable_interrupts: 0x210,
    write_command: 0x300,
    read_command: 0x304,
    fifo_status: 0x30c,
    read_result: 0x318,
};

const VERSION_2_0: Layout = Layout {
    version: 0x0200_0000,
    link_status: 0x5064,
    start_clock: 0x5060,
    interrupts: 0x5000,
    clear_interrupts: 0x5008,
    enable_interrupts: 0x5004,
    write_command: 0x5020,
    read_command: 0x5024,
    fifo_status: 0x5050,
    read_result: 0x5040,
};

pub struct Bus {
    /// The address of the macro that clocks it.
    pub parent: u32,
    pub peripherals: Vec<Peripheral>,
    layout: &'static Layout,
    pins: Vec<Pin>,
    /// The interrupt, and the one that wakes the bus from a clock stop.
    lines: Vec<u32>,
    registers: Registers,
    /// Whether the macro gives the controller a clock, and the pins pass it on.
    is_supplied: bool,
    clock_is_started: bool,
    interrupts: u32,
    reported_attached: u32,
    results: VecDeque<u32>,
}

impl Bus {
    pub fn from_node(tree: &Tree, node: &Node, id: u32) -> Option<Self> {
        let layout = match node.compatible() {
            "qcom,soundwire-v1.6.0" => &VERSION_1_6,
            "qcom,soundwire-v2.0.0" => &VERSION_2_0,
            _ => return None,
        };
        let (parent, _) = tree.references(node, "clocks", "#clock-cells").pop()?;
        let ports = node.cell("qcom,dout-ports")? | (node.cell("qcom,din-ports")? << 5);
        let peripherals = node
            .children
            .iter()
            .map(|it| Peripheral::from_node(tree, it));
        Some(Self {
            parent: parent.blocks().first()?.0,
            peripherals: peripherals.collect::<Option<_>>()?,
            layout,
            pins: [node, parent].map(|it| Pin::signals_of(tree, it)).concat(),
            lines: interrupt_lines(tree, node)?,
            registers: Registers::with(&[
                (VERSION, layout.version),
                (PARAMETERS, ports | (FIFO_DEPTH << 10)),
                (CONTROLLER_ID, id),
            ]),
            is_supplied: false,
            clock_is_started: false,
            interrupts: 0,
            reported_attached: 0,
            results: VecDeque::new(),
        })
    }

    pub fn is_running(&self) -> bool {
        self.is_supplied && self.clock_is_started && self.registers.has(CONFIG, 1)
    }

    /// Two bits for each device number: 1 if it is attached, and 2 if it alerts.
    fn status(&self, with_alerts: bool) -> u32 {
        let bits =
            |it: &Peripheral| Some((1 + u32::from(with_alerts && it.alerts())) << (2 * it.number?));
        self.peripherals.iter().filter_map(bits).sum()
    }

    fn identity(&self, offset: u32) -> u32 {
        let mut all = self.peripherals.iter();
        let found = all.find(|it| it.number == Some(offset / 8));
        let bytes = (found.map_or(0, |it| it.identity) << 16).swap_bytes();
        (bytes >> (offset % 8 * 8)) as u32
    }

    pub fn access(&mut self, offset: u32, written: Option<u32>) -> u32 {
        let layout = self.layout;
        match written {
            Some(word) if offset == layout.write_command => self.write_command(word),
            Some(word) if offset == layout.read_command => self.read_command(word),
            Some(bits) if offset == layout.clear_interrupts => self.interrupts &= !bits,
            Some(_) if offset == layout.start_clock => self.clock_is_started = true,
            Some(value) => self.registers.set(offset, value),
            None => return self.read(offset),
        }
        0
    }

    fn read(&mut self, offset: u32) -> u32 {
        match offset {
            PERIPHERAL_STATUS => self.status(true),
            IDENTITIES..=LAST_IDENTITY => self.identity(offset - IDENTITIES),
            _ if offset == self.layout.link_status => self.is_running().into(),
            _ if offset == self.layout.interrupts => self.interrupts,
            _ if offset == self.layout.fifo_status => (self.results.len() as u32) << 16,
            _ if offset == self.layout.read_result => self.results.pop_front().unwrap_or(0),
            _ => self.registers.get(offset),
        }
    }

    /// The peripherals that a command word reaches.
    fn addressed(&mut self, word: u32) -> impl Iterator<Item = &mut Peripheral> {
        let (number, is_running) = ((word >> 20) & 0xf, self.is_running());
        let is_meant = move |own| is_running && [own, BROADCAST].contains(&number);
        let all = self.peripherals.iter_mut();
        all.filter(move |it| it.number.is_some_and(is_meant))
    }

    fn write_command(&mut self, word: u32) {
        let (address, value) = (word & 0xffff, word >> 24);
        for peripheral in self.addressed(word) {
            peripheral.access(address, Some(value));
        }
        if (word >> 20) & 0xf != BROADCAST || !self.is_running() {
            return;
        }
        self.interrupts |= BROADCAST_DONE;
        if let Some(bank) = SWITCH_TO_BANK.iter().position(|it| *it == address) {
            self.registers.set(BANK, bank as u32);
        }
        self.clock_is_started = address != CONTROL || value & STOP_CLOCK == 0;
    }

    /// A command that nobody answers leaves no result.
    fn read_command(&mut self, word: u32) {
        let answers = self
            .addressed(word)
            .map(|it| it.access(word & 0xffff, None));
        let value = answers.reduce(|all, one| all | one);
        self.results
            .extend(value.map(|value| value | ((word >> 8) & 0xf00)));
    }

    /// Follows a change of clocks, pins or registers.
    pub fn settle(&mut self, is_clocked: bool, pins: &Pins) {
        self.is_supplied = is_clocked && pins.carry_signals(&self.pins);
        // The driver would clear the news of a peripheral that came while it serves an earlier one.
        let is_served = self.interrupts & STATUS_CHANGED == 0;
        let enumerates = is_served && self.is_running() && self.registers.has(ENUMERATOR, 1);
        for (peripheral, number) in self.peripherals.iter_mut().zip(1..) {
            if peripheral.is_broken || peripheral.reset_pin.is_some_and(|it| !pins.is_high(it)) {
                peripheral.reset();
            } else if !self.registers.has(CONFIG, 1) {
                peripheral.number = None;
            } else if enumerates {
                peripheral.number = Some(number);
            }
            if let Function::HeadsetCodec(codec) = &mut peripheral.function {
                codec.settle();
            }
        }
        let attached = self.status(false);
        if self.is_running() && attached != self.reported_attached {
            self.interrupts |= STATUS_CHANGED;
        }
        if self.is_running() || !self.registers.has(CONFIG, 1) {
            self.reported_attached = attached;
        }
        if self.is_running() && self.status(true) != attached {
            self.interrupts |= ALERT;
        }
    }

    /// Each interrupt line, and whether it is high.
    pub fn lines(&self) -> impl Iterator<Item = (u32, bool)> + '_ {
        let enabled = self.registers.get(self.layout.enable_interrupts);
        let interrupts = self.is_supplied && self.interrupts & enabled != 0;
        let wakes = !self.is_running() && self.peripherals.iter().any(Peripheral::alerts);
        self.lines.iter().copied().zip([interrupts, wakes])
    }

    /// Whether both ends have a channel of one of the peripheral's ports on.
    pub fn carries(&self, peripheral: &Peripheral, port: u32, channel: u32) -> bool {
        let bank = self.registers.get(BANK);
        let own_port = peripheral.port_mapping.get(port as usize - 1);
        let control = |own: &u32| FIRST_PORT + 0x100 * own.saturating_sub(1) + 0x40 * bank;
        peripheral.channel_is_on(port, channel, bank)
            && own_port.is_some_and(|it| self.registers.has(control(it), 1 << (24 + channel)))
    }
}

/// The GIC has the kind of interrupt before its number, and the PDC has not.
fn interrupt_lines(tree: &Tree, node: &Node) -> Option<Vec<u32>> {
    let parent = tree.references(&tree.root, "interrupt-parent", "").pop()?.0;
    let plain = node.cells("interrupts");
    let plain = plain.chunks(parent.cell("#interrupt-cells")? as usize);
    let extended = tree.references(node, "interrupts-extended", "#interrupt-cells");
    let all = plain.chain(extended.iter().map(|(_, cells)| &cells[..]));
    all.map(|cells| cells.get(usize::from(cells.len() > 2)).copied())
        .collect()
}
