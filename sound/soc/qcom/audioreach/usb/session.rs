// SPDX-License-Identifier: GPL-2.0

//! One stream between the DSP and whichever USB device is in use.

use audioreach_apm::{
    Format,
    Graph,
    PortSetup, //
};
use audioreach_core::{
    engine::{
        Choice,
        Setup, //
    },
    usb::BusFormat,
    wire::*,
    List,
};
use kernel::{
    dev_err_ratelimited, device,
    prelude::*,
    sound::{
        pcm::{
            self,
            Direction, //
        },
        soc::usb::{
            Device,
            Devices,
            Stream,
            Tie, //
        },
    },
    sync::aref::ARef,
    time::Delta,
};

/// What is asked of a device before the stream has parameters. Any format will do then.
const ORDINARY: BusFormat = BusFormat {
    channels: 2,
    rate: 48000,
    width: 16,
};

/// Returns the stream that is offloaded. Later PCMs are extras, such as S/PDIF or a chat channel.
pub(crate) fn main_stream(device: &Device, direction: Direction) -> Option<Stream<'_>> {
    device.streams(direction).min_by_key(Stream::pcm_number)
}

/// Returns the devices that have a stream in a direction, from the latest back.
pub(crate) fn candidates(
    devices: &Devices,
    direction: Direction,
) -> impl Iterator<Item = Device> + '_ {
    let all = (0..).map_while(|age| devices.by_age(age));
    all.filter(move |device| main_stream(device, direction).is_some())
}

fn bus_format(format: Format) -> BusFormat {
    BusFormat {
        channels: format.channels().into(),
        rate: format.rate,
        width: format.sample.width().into(),
    }
}

/// What a session has to fit in with.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a> {
    pub(crate) devices: &'a Devices,
    /// The session of the other direction.
    pub(crate) opposite: Option<&'a Session>,
}

impl Surroundings<'_> {
    /// Returns what ties a stream to the other direction, and the format of that.
    fn tie_of(&self, stream: &Stream<'_>) -> Option<(Tie, BusFormat)> {
        let opposite = self.opposite?;
        let other = main_stream(opposite.device.as_ref()?, opposite.direction)?;
        Some((stream.tie_to(&other), bus_format(opposite.graph.format()?)))
    }

    /// Returns whether a program has a stream. The DSP may have it along with the other direction.
    fn is_taken(&self, stream: &Stream<'_>) -> bool {
        !matches!(self.tie_of(stream), Some((Tie::ImplicitFeedback, _))) && stream.is_open()
    }
}

/// How the DSP is to use a device.
struct Plan {
    device: Device,
    setup: Setup,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Open,
    Prepared,
    Running,
    /// By system sleep. ASoC may not say when a front end runs again.
    Suspended,
}

/// The back end from startup to shutdown. Dropping it closes the graph, which frees the device.
pub(crate) struct Session {
    log: ARef<device::Device>,
    direction: Direction,
    graph: Graph,
    /// The instance of the graph's USB module.
    endpoint: u32,
    /// The format of a PCM stream. Any other has that of the graph which feeds this one.
    stream_format: Option<BusFormat>,
    /// What the device's format was chosen for.
    wanted: BusFormat,
    /// What ASoC has asked for. It holds while devices come and go.
    stage: Stage,
    is_asleep: bool,
    /// The device that the graph is open for, until it is unplugged.
    device: Option<Device>,
}

impl Session {
    /// Fails unless the latest device could be used, so that `open()` reports why not.
    pub(crate) fn new(
        log: ARef<device::Device>,
        direction: Direction,
        graph: Graph,
        around: Surroundings<'_>,
    ) -> Result<Self> {
        let module = match direction {
            Direction::Playback => MODULE_ID_USB_AUDIO_SINK,
            Direction::Capture => MODULE_ID_USB_AUDIO_SOURCE,
        };
        let Some(endpoint) = graph.find(module) else {
            dev_err_ratelimited!(log, "graph {} has no USB module\n", graph.id());
            return Err(EINVAL);
        };
        let session = Self {
            log,
            direction,
            graph,
            endpoint,
            stream_format: None,
            wanted: ORDINARY,
            stage: Stage::Open,
            is_asleep: false,
            device: None,
        };
        session.plan_latest(around)?;
        Ok(session)
    }

    /// Returns the number of the card that is in use.
    pub(crate) fn card_number(&self) -> Option<u32> {
        self.device.as_ref().map(Device::card_number)
    }

    pub(crate) fn prefer(&mut self, format: Option<BusFormat>) {
        self.stream_format = format;
    }

    fn best_format(&self) -> BusFormat {
        let source = || self.graph.source_format().map(bus_format);
        self.stream_format.or_else(source).unwrap_or(self.wanted)
    }

    pub(crate) fn prepare(&mut self, around: Surroundings<'_>) -> Result {
        self.stop();
        self.wanted = self.best_format();
        self.attach(self.plan_latest(around)?, around)?;
        self.stage = Stage::Prepared;
        Ok(())
    }

    pub(crate) fn start(&mut self, around: Surroundings<'_>) -> Result {
        if self.stage == Stage::Running {
            return Ok(());
        }
        if self.device.is_none() || self.wanted != self.best_format() {
            self.prepare(around)?;
        }
        if !self.is_asleep {
            let outcome = self.graph.start();
            self.settle(outcome, around)?;
        }
        self.stage = Stage::Running;
        Ok(())
    }

    pub(crate) fn suspend(&mut self) {
        self.detach();
        self.stage = Stage::Suspended;
    }

    /// Gives the device back.
    fn stop(&mut self) {
        self.detach();
        self.stage = Stage::Open;
    }

    /// Does without a device while the system sleeps, and takes the latest again afterwards.
    pub(crate) fn set_asleep(&mut self, asleep: bool, around: Surroundings<'_>) {
        self.is_asleep = asleep;
        match asleep {
            true => drop(self.detach()),
            false => self.follow(around),
        }
    }

    /// Moves to the latest device that works.
    ///
    /// With none, a running graph is left to discard its audio: without a reader its front ends
    /// would stall, and fail before user space had switched them to another back end.
    pub(crate) fn follow(&mut self, around: Surroundings<'_>) {
        if self.stage == Stage::Open {
            return;
        }
        for device in candidates(around.devices, self.direction) {
            if self.device.as_ref() == Some(&device) {
                return;
            }
            let plan = self.plan(device, around);
            if plan.and_then(|plan| self.attach(plan, around)).is_ok() {
                return;
            }
        }
        if self.stage != Stage::Running {
            self.graph.close();
        }
        self.device = None;
    }

    fn plan_latest(&self, around: Surroundings<'_>) -> Result<Plan> {
        let latest = candidates(around.devices, self.direction).next();
        let Some(device) = latest.or_else(|| around.devices.by_age(0)) else {
            dev_err_ratelimited!(self.log, "no USB audio device is plugged in\n");
            return Err(ENODEV);
        };
        self.plan(device, around)
    }

    fn plan(&self, device: Device, around: Surroundings<'_>) -> Result<Plan> {
        let card = device.card_number();
        let refuse = |error, reason: &str| {
            dev_err_ratelimited!(self.log, "USB card {} {}\n", card, reason);
            error
        };
        let stream = main_stream(&device, self.direction)
            .ok_or_else(|| refuse(ENODEV, "has no stream in that direction"))?;
        if around.is_taken(&stream) {
            return Err(refuse(EBUSY, "is busy"));
        }
        let is_capture = u8::from(self.direction == Direction::Capture);
        let pcm = u8::try_from(stream.pcm_number())?;
        let usb_token = u32::from_le_bytes([is_capture, pcm, card.try_into()?, 0]);
        let (wanted, rate) = match around.tie_of(&stream) {
            Some((Tie::ImplicitFeedback, format)) => (format, Some(format.rate)),
            Some((Tie::Rate, format)) => (self.wanted, Some(format.rate)),
            Some((Tie::None, _)) | None => (self.wanted, None),
        };
        let offers = wanted.substitutes();
        let offers = offers.filter(|offer| rate.is_none_or(|rate| rate == offer.rate));
        let mut choices = offers.filter_map(|offer| {
            let sample = match offer.width {
                16 => pcm::Format::S16,
                24 => pcm::Format::S24Packed,
                _ => pcm::Format::S32,
            };
            let interval = stream.service_interval(sample, offer.rate, offer.channels)?;
            let format = Format::new(offer.rate, sample.into(), offer.channels)?;
            Some(self.choice(format, usb_token, interval))
        });
        let unsupported = || match rate {
            Some(_) => refuse(EINVAL, "cannot run both directions at the present rate"),
            None => refuse(EINVAL, "supports no format that the DSP does"),
        };
        let mut setup = Setup {
            port: PortSetup::default(),
            preferred: choices.next().ok_or_else(unsupported)??,
            alternatives: List::default(),
        };
        // A source has no front end whose other sinks it would have to suit.
        for choice in choices.take_while(|_| self.direction == Direction::Playback) {
            setup.alternatives.push(choice?)?;
        }
        Ok(Plan { device, setup })
    }

    fn choice(&self, format: Format, usb_token: u32, interval: Delta) -> Result<Choice> {
        let interface = param_id_usb_audio_intf_cfg_t {
            usb_token,
            svc_interval: interval.as_micros_ceil().try_into()?,
        };
        let mut extra = Params::default();
        extra.put(self.endpoint, PARAM_ID_USB_AUDIO_INTF_CFG, &interface)?;
        Ok(Choice { format, extra })
    }

    /// Brings a new graph for the plan's device to where the old one was.
    fn attach(&mut self, plan: Plan, around: Surroundings<'_>) -> Result {
        if self.is_asleep {
            return Ok(());
        }
        self.detach();
        self.device = Some(plan.device);
        let graph = &mut self.graph;
        let outcome = graph
            .configure_with(plan.setup)
            .and_then(|()| graph.prepare())
            .and_then(|()| match self.stage {
                Stage::Running => graph.start(),
                Stage::Suspended => {
                    graph.suspend();
                    Ok(())
                }
                Stage::Open | Stage::Prepared => Ok(()),
            });
        self.settle(outcome, around)
    }

    /// Closes the graph after a failure. The DSP does not pass on why the offload driver turned it
    /// down, so this looks whether a program has taken the device since the plan was made.
    fn settle(&mut self, outcome: Result, around: Surroundings<'_>) -> Result {
        outcome.map_err(|error| {
            let direction = self.direction;
            let is_taken = |device: Device| {
                main_stream(&device, direction).is_some_and(|stream| around.is_taken(&stream))
            };
            match self.detach().is_some_and(is_taken) {
                true => EBUSY,
                false => error,
            }
        })
    }

    /// At which command the DSP lets go of a device is not documented, but closing is the last.
    fn detach(&mut self) -> Option<Device> {
        self.graph.close();
        self.device.take()
    }
}
