// SPDX-License-Identifier: GPL-2.0

//! The USB back end of Qualcomm's AudioReach firmware.
//!
//! This is the codec of the card's USB links. It tells the graph's USB module which device to use,
//! and in which format. The DSP then asks `snd-usb-audio-qmi` for the device's endpoints, and moves
//! the audio by itself.
//!
//! A session owns the graph and the device of one direction. Their mutex is held across calls to
//! the engine, so what the offload driver calls while it serves the DSP never takes it.

mod session;
mod sessions;

use audioreach_apm::{
    Apm,
    MAX_CHANNELS,
    STREAM_ID_MASK, //
};
use audioreach_core::usb::BusFormat;
use kernel::{
    dev_err_probe,
    device::{
        Core,
        Device, //
    },
    new_mutex, new_worker, of, platform,
    prelude::*,
    sound::{
        pcm::{
            Capabilities,
            Direction,
            Format,
            HwParams,
            Trigger, //
        },
        soc::{
            component::{
                Component,
                Joining,
                Registration, //
            },
            dai::{
                self,
                Dai, //
            },
            qcom::usb_offload,
            usb::{
                self,
                Devices,
                OffloadRoute, //
            },
        },
    },
    sync::{
        aref::ARef,
        atomic::{
            Atomic,
            Relaxed, //
        },
        Arc,
        Mutex, //
    },
    workqueue::{
        self,
        Worker, //
    },
};
use session::{
    Session,
    Surroundings, //
};
use sessions::Sessions;

const USB_RX: u32 = 136;
const USB_TX: u32 = 153;

const NO_CARD: u32 = u32::MAX;

/// The DSP converts between these and the device's format.
const CAPABILITIES: Capabilities = Capabilities {
    formats: Format::ALL,
    rates: (8000, 192_000),
    channels: (1, MAX_CHANNELS as u32),
};

/// What the DAIs share with the worker.
#[pin_data]
struct Shared {
    #[pin]
    devices: Devices,
    /// Kept until the sessions have let go of them, so that no card is freed under their lock.
    #[pin]
    unplugged: Mutex<KVec<usb::Device>>,
    /// Held across commands, which the DSP may not answer until the offload driver has answered it.
    #[pin]
    sessions: Mutex<Sessions>,
    /// [`Sessions::playback_card`], for the callbacks that therefore cannot take that lock.
    playback_card: Atomic<u32>,
}

fn direction_of(id: u32) -> Direction {
    match id {
        USB_RX => Direction::Playback,
        _ => Direction::Capture,
    }
}

impl Shared {
    fn with_sessions<T>(&self, action: impl FnOnce(&mut Sessions, &Devices) -> T) -> T {
        let mut sessions = self.sessions.lock();
        let outcome = action(&mut sessions, &self.devices);
        let card = sessions.playback_card();
        self.playback_card.store(card.unwrap_or(NO_CARD), Relaxed);
        outcome
    }

    fn with_session<T>(
        &self,
        id: u32,
        action: impl FnOnce(&mut Session, Surroundings<'_>) -> T,
    ) -> Result<T> {
        self.with_sessions(|sessions, devices| {
            let (place, around) = sessions.of(direction_of(id), devices);
            Ok(action(place.as_mut().ok_or(EBADFD)?, around))
        })
    }
}

struct UsbBackEnd {
    device: ARef<Device>,
    apm: Arc<Apm>,
    config: usb_offload::Config,
    shared: Arc<Shared>,
    follower: Worker,
}

impl Component for UsbBackEnd {
    const NAME: &'static CStr = c"q6usb-dai-component";

    fn probe(&self, joining: &mut Joining<'_>) -> Result {
        usb_offload::add_port::<Self>(joining, self.config)
            .inspect_err(|error| dev_err!(self.device, "cannot add the USB port: {:?}\n", error))
    }
}

impl usb::Backend for UsbBackEnd {
    const TAKES_MICROPHONES: bool = true;

    fn devices(&self) -> &Devices {
        &self.shared.devices
    }

    fn unplugged(&self, device: usb::Device) {
        // Without memory, whoever has it last frees it.
        let _ = self.shared.unplugged.lock().push(device, GFP_KERNEL);
    }

    fn devices_changed(&self) {
        self.follower.queue();
    }

    fn set_asleep(&self, asleep: bool) {
        self.shared.with_sessions(|sessions, devices| {
            sessions.is_asleep = asleep;
            sessions.for_each(devices, |session, around| {
                session.set_asleep(asleep, around)
            });
        });
    }

    fn route(&self, device: &usb::Device, pcm: u32) -> OffloadRoute {
        let is_chosen = match self.shared.playback_card.load(Relaxed) {
            NO_CARD => {
                let mut speakers = session::candidates(&self.shared.devices, Direction::Playback);
                speakers.next().as_ref() == Some(device)
            }
            card => card == device.card_number(),
        };
        let stream = session::main_stream(device, Direction::Playback);
        match is_chosen && stream.is_some_and(|stream| stream.pcm_number() == pcm) {
            true => OffloadRoute::Offloaded(self.apm.routed_front_end(USB_RX)),
            false => OffloadRoute::Unused,
        }
    }
}

impl Dai for UsbBackEnd {
    fn startup(&self, id: u32) -> Result {
        self.shared.with_sessions(|sessions, devices| {
            let (direction, is_asleep) = (direction_of(id), sessions.is_asleep);
            let (place, around) = sessions.of(direction, devices);
            if place.is_some() {
                return Err(EBUSY);
            }
            let (log, graph) = (self.device.clone(), self.apm.claim(id)?);
            let session = place.insert(Session::new(log, direction, graph, around)?);
            session.set_asleep(is_asleep, around);
            Ok(())
        })
    }

    fn shutdown(&self, id: u32) {
        self.shared
            .with_sessions(|sessions, devices| *sessions.of(direction_of(id), devices).0 = None);
    }

    fn hw_params(&self, id: u32, params: &HwParams) -> Result {
        // A compressed stream has no periods, and tells its format only to its own graph.
        let format = match params.period_bytes() {
            0 => None,
            _ => Some(BusFormat {
                channels: params.max_channels(),
                rate: params.rate(),
                width: params.format()?.width(),
            }),
        };
        self.shared
            .with_session(id, |session, _| session.prefer(format))
    }

    fn prepare(&self, id: u32) -> Result {
        // A DSP that has died still counts as using its device, which would be reported as busy.
        if !self.apm.is_up() {
            return Err(ENODEV);
        }
        self.shared.with_session(id, Session::prepare)?
    }

    fn trigger(&self, id: u32, trigger: Trigger) -> Result {
        match trigger {
            Trigger::Start | Trigger::Release | Trigger::Resume => {
                self.shared.with_session(id, Session::start)?
            }
            Trigger::Suspend => self.shared.with_session(id, |session, _| session.suspend()),
            // Many devices click or mute for a while when their stream is restarted.
            Trigger::Stop | Trigger::Pause => Ok(()),
        }
    }
}

struct UsbDriver;

kernel::of_device_table!(OF_TABLE, (), [(of::DeviceId::new(c"qcom,q6usb"), ())]);

impl platform::Driver for UsbDriver {
    type IdInfo = ();
    type Data<'bound> = Registration<'bound, UsbBackEnd>;
    const OF_ID_TABLE: Option<of::IdTable<()>> = Some(&OF_TABLE);

    fn probe<'bound>(
        pdev: &'bound platform::Device<Core<'_>>,
        _: Option<&'bound ()>,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound {
        let dev = pdev.as_ref();
        // The same compatible under q6afe is the C driver's.
        let apm = Apm::of(dev).map_err(|_| ENODEV)?;
        let node = dev.fwnode().ok_or(ENODEV)?;
        let stream_id = node
            .iommu_stream_id()
            .ok_or_else(|| dev_err_probe!(dev, EINVAL, "the node needs an IOMMU\n"))?;
        let config = usb_offload::Config {
            interrupter: node
                .property_read(c"qcom,usb-audio-intr-idx")
                .required_by(dev)?,
            stream_id: (stream_id & STREAM_ID_MASK) as u8,
        };

        let shared = pin_init!(Shared {
            devices <- Devices::new(),
            unplugged <- new_mutex!(KVec::new()),
            sessions <- new_mutex!(Sessions::default()),
            playback_card: Atomic::new(NO_CARD),
        });
        let shared = Arc::pin_init(shared, GFP_KERNEL)?;
        let followed = shared.clone();
        let follower = new_worker!(workqueue::system_freezable(), move || {
            let unplugged = core::mem::take(&mut *followed.unplugged.lock());
            let has_spare_device = followed.with_sessions(|sessions, devices| {
                sessions.for_each(devices, Session::follow);
                sessions.could_begin_one(devices)
            });
            drop(unplugged);
            // An open stream may have a route here that was turned on when no device would do.
            if has_spare_device {
                followed.devices.retry_routes();
            }
        })?;

        let mut dais = dai::List::default();
        for (id, name, direction, stream) in [
            (USB_RX, c"USB_RX_BE", Direction::Playback, c"USB BE RX"),
            (USB_TX, c"USB_TX_BE", Direction::Capture, c"USB BE TX"),
        ] {
            dais.add(id, name, direction, stream, &CAPABILITIES)?;
        }
        let back_end = UsbBackEnd {
            device: dev.into(),
            apm,
            config,
            shared,
            follower,
        };
        Registration::new(dev, back_end, dais)
    }
}

kernel::module_platform_driver! {
    type: UsbDriver,
    name: "audioreach_usb",
    description: "Qualcomm AudioReach USB audio offload",
    license: "GPL",
}
