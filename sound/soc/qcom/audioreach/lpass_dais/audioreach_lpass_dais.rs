// SPDX-License-Identifier: GPL-2.0

//! The back ends of Qualcomm's AudioReach firmware: audio between a graph and a hardware port.
//!
//! Each back end owns its graph and its clocks from startup to shutdown. One mutex covers them all,
//! and is held across their calls to the engine and to the clocks. Flowing audio never takes it.

mod back_end;
mod clock;

use audioreach_apm::{
    Apm,
    MAX_CHANNELS, //
};
use audioreach_core::lpass;
use back_end::BackEnd;
use kernel::{
    dev_err_probe,
    device::Core,
    new_mutex, of, platform,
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
                Registration,
                RemoveOrder, //
            },
            dai::{
                self,
                ClockRole,
                Dai,
                TdmSlots, //
            },
        },
    },
    sync::{
        Arc,
        Mutex, //
    },
};

/// The card's fix-up chooses a port's format, and the DSP converts to it.
const CAPABILITIES: Capabilities = Capabilities {
    formats: Format::ALL,
    rates: (8000, 192_000),
    channels: (1, MAX_CHANNELS as u32),
};

struct BackEnds {
    apm: Arc<Apm>,
    back_ends: Pin<KBox<Mutex<KVVec<BackEnd>>>>,
}

impl BackEnds {
    fn with<T>(&self, id: u32, action: impl FnOnce(&mut BackEnd) -> T) -> Result<T> {
        let mut back_ends = self.back_ends.lock();
        back_ends
            .iter_mut()
            .find(|back_end| back_end.port.id == id)
            .map(action)
            .ok_or(ENODEV)
    }
}

impl Component for BackEnds {
    const NAME: &'static CStr = c"q6apm-be-dai-component";
    const REMOVE_ORDER: RemoveOrder = RemoveOrder::First;
    const BACK_END_PCM_BASE: Option<u16> = Some(16);

    fn probe(&self, joining: &mut Joining<'_>) -> Result {
        joining.unmute_codecs_after_sleep()
    }

    fn remove(&self) {
        // DAPM does not shut a codec-to-codec link down whose start failed half-way.
        self.back_ends.lock().iter_mut().for_each(BackEnd::shutdown);
    }
}

impl Dai for BackEnds {
    fn startup(&self, id: u32) -> Result {
        self.with(id, |back_end| back_end.startup(&self.apm))?
    }

    fn shutdown(&self, id: u32) {
        let _ = self.with(id, BackEnd::shutdown);
    }

    fn hw_params(&self, id: u32, params: &HwParams) -> Result {
        self.with(id, |back_end| back_end.hw_params(params))?
    }

    fn prepare(&self, id: u32) -> Result {
        self.with(id, BackEnd::prepare)?
    }

    fn trigger(&self, id: u32, trigger: Trigger) -> Result {
        self.with(id, |back_end| back_end.trigger(trigger))?
    }

    fn set_clock_role(&self, id: u32, role: ClockRole) -> Result {
        self.with(id, |back_end| back_end.set_clock_role(role))
    }

    fn set_sysclk(&self, id: u32, clock: i32, hz: u32) -> Result {
        self.with(id, |back_end| back_end.set_clock(clock, hz))?
    }

    fn set_tdm_slots(&self, id: u32, slots: TdmSlots) -> Result {
        self.with(id, |back_end| back_end.set_tdm_slots(slots))?
    }

    fn set_channel_map(&self, id: u32, tx: &[u32], rx: &[u32]) -> Result {
        self.with(id, |back_end| back_end.set_channel_map(tx, rx))?
    }
}

struct BackEndDriver;

kernel::of_device_table!(
    OF_TABLE,
    (),
    [(of::DeviceId::new(c"qcom,q6apm-lpass-dais"), ())]
);

impl platform::Driver for BackEndDriver {
    type IdInfo = ();
    type Data<'bound> = Registration<'bound, BackEnds>;
    const OF_ID_TABLE: Option<of::IdTable<()>> = Some(&OF_TABLE);

    fn probe<'bound>(
        pdev: &'bound platform::Device<Core<'_>>,
        _: Option<&'bound ()>,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound {
        let dev = pdev.as_ref();
        let node = dev.fwnode().ok_or(ENODEV)?;
        let mut back_ends = KVVec::new();
        let mut dais = dai::List::default();
        for port in lpass::ports() {
            let own_node = node
                .children()
                .find(|child| child.property_read::<u32>(c"reg").optional() == Some(port.id));
            let back_end = BackEnd::new(port, own_node.as_deref()).map_err(|error| {
                dev_err_probe!(dev, error, "cannot get the clocks of {}\n", port.name)
            })?;
            // ASoC treats the CPU side of a codec-to-codec link as a codec, facing the other way.
            let plays = port.direction == lpass::Direction::Playback;
            let direction = match plays != back_end.codec_to_codec {
                true => Direction::Playback,
                false => Direction::Capture,
            };
            dais.add(port.id, port.name, direction, port.stream, &CAPABILITIES)?;
            back_ends.push(back_end, GFP_KERNEL)?;
        }
        let component = BackEnds {
            apm: Apm::of(dev)?,
            back_ends: KBox::pin_init(new_mutex!(back_ends), GFP_KERNEL)?,
        };
        Registration::new(dev, component, dais)
    }
}

kernel::module_platform_driver! {
    type: BackEndDriver,
    name: "audioreach_lpass_dais",
    description: "Qualcomm AudioReach back ends",
    license: "GPL",
}
