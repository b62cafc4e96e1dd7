// SPDX-License-Identifier: GPL-2.0

//! One hardware port, and the graph that feeds it or is fed by it.

use crate::clock::Clock;
use audioreach_apm::{
    Apm,
    Format,
    Graph,
    Params,
    PortSetup,
    MAX_CHANNELS, //
};
use audioreach_core::lpass::{
    Direction,
    LpassPort,
    PortKind, //
};
use kernel::{
    device::property::FwNode,
    prelude::*,
    sound::{
        pcm::{
            HwParams,
            Trigger, //
        },
        soc::dai::{
            ClockRole,
            TdmSlots, //
        },
    },
};

/// The clocks of a port's device tree node. A card knows them as numbers 1 and 2.
const CLOCK_NAMES: [&CStr; 2] = [c"mclk", c"bclk"];

pub(crate) struct BackEnd {
    pub(crate) port: &'static LpassPort,
    /// Whether DAPM runs the port, through a codec-to-codec link, instead of a front end.
    pub(crate) codec_to_codec: bool,
    /// Held from startup to shutdown.
    graph: Option<Graph>,
    format: Option<Format>,
    /// The format that the graph was last set up for.
    set_up_for: Option<Format>,
    slots: [u8; MAX_CHANNELS],
    setup: PortSetup,
    clocks: [Option<Clock>; 2],
}

impl BackEnd {
    pub(crate) fn new(port: &'static LpassPort, node: Option<&FwNode>) -> Result<Self> {
        let [master, bit] =
            CLOCK_NAMES.map(|name| node.map_or(Ok(None), |node| Clock::get(node, name)));
        let mut setup = PortSetup::default();
        if let PortKind::Display(controller) = port.kind {
            setup.display = controller;
        }
        Ok(Self {
            port,
            codec_to_codec: node
                .is_some_and(|node| node.property_read_bool(c"qcom,codec-to-codec")),
            graph: None,
            format: None,
            set_up_for: None,
            slots: [0; MAX_CHANNELS],
            setup,
            clocks: [master?, bit?],
        })
    }

    pub(crate) fn startup(&mut self, apm: &Apm) -> Result {
        if self.port.kind == PortKind::Passive {
            return Ok(());
        }
        if self.graph.is_some() {
            return Err(EBUSY);
        }
        self.graph = Some(apm.claim(self.port.id)?);
        Ok(())
    }

    pub(crate) fn shutdown(&mut self) {
        self.graph = None;
        self.format = None;
        self.set_up_for = None;
        self.clocks.iter_mut().flatten().for_each(Clock::stop);
    }

    pub(crate) fn hw_params(&mut self, params: &HwParams) -> Result {
        if self.graph.is_none() {
            return Ok(());
        }
        let format = Format::new(
            params.rate(),
            params.format()?.into(),
            params.max_channels(),
        );
        self.format = Some(format.ok_or(EINVAL)?);
        self.clocks
            .iter_mut()
            .flatten()
            .try_for_each(Clock::start)?;
        match self.codec_to_codec {
            true => self.set_up().and_then(|()| self.trigger(Trigger::Start)),
            false => Ok(()),
        }
    }

    /// Whether the port gives its codec a word clock.
    fn is_serial(&self) -> bool {
        matches!(self.port.kind, PortKind::I2s | PortKind::Tdm)
    }

    pub(crate) fn prepare(&mut self) -> Result {
        if self.codec_to_codec {
            return Ok(());
        }
        if !self.is_serial() {
            return self.set_up();
        }
        // DAPM powers the codec next. From then until shutdown, it may need an unbroken clock.
        if self.set_up_for != self.placed_format() {
            self.set_up()?;
        }
        self.trigger(Trigger::Start)
    }

    fn placed_format(&self) -> Option<Format> {
        let format = match self.port.kind {
            PortKind::Display(_) => self.format?.for_display(),
            _ => self.format?,
        };
        Some(format.placed(self.slots).unwrap_or(format))
    }

    fn set_up(&mut self) -> Result {
        self.set_up_for = self.placed_format();
        let Some(graph) = &mut self.graph else {
            return Ok(());
        };
        let format = self.set_up_for.ok_or(EINVAL)?;
        graph
            .configure(format, &self.setup, &Params::default())
            .inspect_err(|_| graph.close())
    }

    pub(crate) fn trigger(&mut self, trigger: Trigger) -> Result {
        match trigger {
            Trigger::Start | Trigger::Release | Trigger::Resume => {
                // DPCM does not prepare a back end again after a start that cost it its graph.
                if self
                    .graph
                    .as_ref()
                    .is_some_and(|graph| !graph.is_configured())
                {
                    self.set_up()?;
                }
                self.graph.as_mut().map_or(Ok(()), Graph::start)?;
            }
            // On waking, the codec is powered again before any trigger.
            Trigger::Suspend if self.is_serial() => (),
            Trigger::Suspend => self.graph.iter_mut().for_each(Graph::suspend),
            // The codec is powered until the stream is freed, and needs its clocks until then.
            Trigger::Stop | Trigger::Pause => (),
        }
        Ok(())
    }

    pub(crate) fn set_clock_role(&mut self, role: ClockRole) {
        self.setup.drives_clock = role == ClockRole::Provider;
    }

    pub(crate) fn set_clock(&mut self, number: i32, hz: u32) -> Result {
        if !self.is_serial() {
            return Err(ENOTSUPP);
        }
        let index = usize::try_from(number)?.checked_sub(1);
        let Some(clock) = index
            .and_then(|index| self.clocks.get_mut(index))
            .ok_or(EINVAL)?
        else {
            return Ok(());
        };
        clock.want(hz);
        match self.graph {
            Some(_) => clock.start(),
            None => Ok(()),
        }
    }

    pub(crate) fn set_tdm_slots(&mut self, slots: TdmSlots) -> Result {
        if self.port.kind != PortKind::Tdm {
            return Err(ENOTSUPP);
        }
        // A playback port is called RX, after the DSP's side of it.
        let mask = match self.port.direction {
            Direction::Playback => slots.rx_mask,
            Direction::Capture => slots.tx_mask,
        };
        if !matches!((slots.count, slots.width), (2 | 4 | 8 | 16, 16 | 32))
            || mask >> slots.count != 0
        {
            return Err(EINVAL);
        }
        self.setup.slot_mask = mask;
        self.setup.slot_count = slots.count.try_into()?;
        self.setup.slot_width = slots.width.try_into()?;
        Ok(())
    }

    pub(crate) fn set_channel_map(&mut self, tx: &[u32], rx: &[u32]) -> Result {
        let map = match self.port.direction {
            Direction::Playback => rx,
            Direction::Capture => tx,
        };
        if map.is_empty() || map.len() > MAX_CHANNELS {
            return Err(EINVAL);
        }
        let mut slots = [0; MAX_CHANNELS];
        for (slot, channel) in slots.iter_mut().zip(map) {
            *slot = u8::try_from(*channel)?;
        }
        self.slots = slots;
        Ok(())
    }
}
