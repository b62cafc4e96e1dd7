// SPDX-License-Identifier: GPL-2.0

//! The ASoC component that gives a card its topology.

use crate::{
    card_graphs::CardGraphs,
    controls::Loader,
    manager::Apm, //
};
use audioreach_core::topology::{
    tokens::{
        self,
        Tokens, //
    },
    Topology,
    Unusable, //
};
use kernel::{
    firmware::Firmware,
    prelude::*,
    sound::soc::{
        component::{
            Component,
            Joining,
            RemoveOrder, //
        },
        topology::file::File, //
    },
    str::CString,
    sync::Arc,
};

pub(crate) struct TopologyComponent(pub(crate) Arc<Apm>);

impl Component for TopologyComponent {
    const NAME: &'static CStr = c"q6apm-audio";
    // The topology's links go with it, and the other components are found through those.
    const REMOVE_ORDER: RemoveOrder = RemoveOrder::Last;

    fn probe(&self, joining: &mut Joining<'_>) -> Result {
        let dev = &*self.0.dsp.sender().device;
        let (card, driver) = joining.card_names()?;
        let path = CString::try_from_fmt(fmt!("qcom/{}/{}-tplg.bin", driver, card))?;
        let path: &CStr = &path;

        let firmware = Firmware::request_nowarn(path, dev)
            .inspect_err(|error| dev_err!(dev, "cannot load topology {}: {:?}\n", path, error))?;
        let file = File::parse(firmware.data()).map_err(|malformed| {
            let (offset, reason) = (malformed.offset, malformed.reason);
            dev_err!(
                dev,
                "topology {} is malformed at byte {}: {}\n",
                path,
                offset,
                reason
            );
            EINVAL
        })?;
        let topology = Topology::read(file).map_err(|unusable| match unusable {
            Unusable::OutOfMemory => ENOMEM,
            Unusable::TooLarge(limit) => {
                let (most, of) = (limit.most, limit.of);
                dev_err!(dev, "topology {} has more than {} {}\n", path, most, of);
                E2BIG
            }
            Unusable::Invalid { name, reason } => {
                dev_err!(
                    dev,
                    "topology {} is malformed: {:?} {}\n",
                    path,
                    name,
                    reason
                );
                EINVAL
            }
        })?;
        let platform = dev
            .fwnode()
            .and_then(|node| node.compatible_child(c"qcom,q6apm-dais"));
        let platform = platform.ok_or(ENODEV).inspect_err(|_| {
            dev_err!(
                dev,
                "the device tree has no qcom,q6apm-dais node for the front ends\n"
            );
        })?;

        // A topology with more devices than the board's needs a use case profile of its own.
        let manifest = Tokens::parse(file.manifest()).ok();
        if let Some(name) = manifest.and_then(|it| it.text(tokens::LONG_NAME)) {
            joining.set_long_name(name.try_into()?)?;
        }

        let graphs = CardGraphs::new(self.0.dsp.clone(), topology)?;
        joining
            .load_topology(file, platform, &mut Loader(&graphs))
            .inspect_err(|error| {
                if *error != EPROBE_DEFER {
                    dev_err!(
                        dev,
                        "topology {} does not fit the card: {:?}\n",
                        path,
                        error
                    );
                }
            })?;
        *self.0.card.lock() = Some(graphs);
        Ok(())
    }

    fn remove(&self) {
        let graphs = self.0.card.lock().take();
        drop(graphs);
    }
}
