// SPDX-License-Identifier: GPL-2.0

//! The front ends of Qualcomm's AudioReach firmware: audio between the host and a graph.
//!
//! An open stream owns its graph, its port and its memory. `kernel::sound` calls it under the
//! stream's own mutex. This crate's one lock is the spinlock of a stream's inbox, which the DSP's
//! interrupt takes too.

mod channel_maps;
mod compress;
mod hostless;
mod inbox;
mod pcm;
mod reader;
mod shared_ring;
mod timing;
mod transport;
mod writer;

use audioreach_apm::Apm;
use compress::Offload;
use kernel::{
    device::{
        Core,
        Device, //
    },
    of, platform,
    prelude::*,
    sound::soc::{
        self,
        component::{
            Component,
            Joining,
            Registration,
            RemoveOrder, //
        },
        compress::Compress,
        platform::{
            ChannelMaps,
            Hardware,
            Opening,
            Ops as PcmOps,
            Platform, //
        },
    },
    sync::{
        aref::ARef,
        Arc, //
    },
};
use pcm::Pcm;

struct FrontEnds {
    apm: Arc<Apm>,
    device: ARef<Device>,
}

impl Component for FrontEnds {
    const NAME: &'static CStr = c"q6apm-dai";
    // It is found only through the topology's links, so it has to leave before they do.
    const REMOVE_ORDER: RemoveOrder = RemoveOrder::Early;
    const BACK_END_PCM_BASE: Option<u16> = Some(0);
    const PCM: Option<PcmOps<Self>> = Some(PcmOps::TABLE);
    const COMPRESS: Option<soc::compress::Ops<Self>> = Some(soc::compress::Ops::TABLE);

    fn probe(&self, joining: &mut Joining<'_>) -> Result {
        self.apm.provide_memory(joining.device())
    }

    fn remove(&self) {
        self.apm.release_memory();
    }
}

impl Platform for FrontEnds {
    type Stream = Pcm;

    const CHANNEL_MAPS: Option<&'static ChannelMaps> = Some(&channel_maps::CHANNEL_MAPS);

    fn open(&self, opening: Opening) -> Result<(Pcm, Hardware)> {
        Pcm::open(&self.apm, self.device.clone(), opening)
    }
}

impl Compress for FrontEnds {
    type Stream = Offload;

    fn open(&self, opening: Opening) -> Result<Offload> {
        Offload::open(&self.apm, opening)
    }
}

struct FrontEndDriver;

kernel::of_device_table!(OF_TABLE, (), [(of::DeviceId::new(c"qcom,q6apm-dais"), ())]);

impl platform::Driver for FrontEndDriver {
    type IdInfo = ();
    type Data<'bound> = Registration<'bound, FrontEnds>;
    const OF_ID_TABLE: Option<of::IdTable<()>> = Some(&OF_TABLE);

    fn probe<'bound>(
        pdev: &'bound platform::Device<Core<'_>>,
        _: Option<&'bound ()>,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound {
        let dev = pdev.as_ref();
        let front_ends = FrontEnds {
            apm: Apm::of(dev)?,
            device: dev.into(),
        };
        Registration::new(dev, front_ends, Default::default())
    }
}

kernel::module_platform_driver! {
    type: FrontEndDriver,
    name: "audioreach_apm_dai",
    description: "Qualcomm AudioReach front ends",
    license: "GPL",
}
