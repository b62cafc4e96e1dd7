// SPDX-License-Identifier: GPL-2.0

//! The sound card of QCS6490, QCM6490 and SM8550 boards.
//!
//! The device tree gives the back ends and their codecs. The front ends come from the topology.
//! This crate owns the card and its links, and takes no lock: ASoC calls it under its own.

mod back_end;
mod family;
mod links;
mod params;
mod port;
mod speakers;
mod tdm;

use back_end::BackEndLink;
use family::{
    Family,
    QCM6490,
    QCS6490,
    SM8550, //
};
use kernel::{
    dev_err_probe,
    device::{
        Core,
        Device, //
    },
    of,
    prelude::*,
    sound::soc::card::{
        self,
        Description,
        Widget, //
    }, //
};

kernel::of_device_table!(
    OF_TABLE,
    Family,
    [
        (of::DeviceId::new(c"qcom,qcm6490-idp-sndcard"), QCM6490),
        (of::DeviceId::new(c"qcom,qcs6490-rb3gen2-sndcard"), QCS6490),
        (of::DeviceId::new(c"qcom,sm8550-sndcard"), SM8550),
    ]
);

struct Machine;

impl card::Driver for Machine {
    type IdInfo = Family;
    type LinkOps = BackEndLink;

    const OF_ID_TABLE: of::IdTable<Family> = &OF_TABLE;

    fn probe<'a>(
        dev: &'a Device<Core<'_>>,
        family: &'static Family,
    ) -> Result<Description<'a, BackEndLink>> {
        let node = dev.fwnode().ok_or(ENODEV)?;
        // The properties with a vendor's prefix are those of older device trees.
        let is_old = !node.property_present(c"model") && node.property_present(c"qcom,model");
        let name = node.property_read(if is_old { c"qcom,model" } else { c"model" });
        let name = name.required_by(dev)?;
        let mut card = Description::new(dev, name, family.driver_name);

        card.add_widget(Widget::Headphones, back_end::HEADPHONES)?;
        card.add_widget(Widget::Microphone, back_end::MICROPHONE)?;
        for display in back_end::DISPLAYS {
            card.add_widget(Widget::Speaker, display)?;
        }
        card.parse_widgets(c"widgets")?;
        card.parse_routes(c"audio-routing")?;
        card.parse_routes(c"qcom,audio-routing")?;
        card.parse_pin_switches(c"pin-switches")?;
        card.parse_aux_devices(c"aux-devs")?;
        card.parse_ignore_suspend_widgets(c"ignore-suspend-widgets")?;

        for child in node.children() {
            links::read(&child, family)
                .and_then(|link| card.add_link(link))
                .map_err(|error| dev_err_probe!(dev, error, "cannot use {}\n", &*child))?;
        }
        Ok(card)
    }
}

kernel::module_sound_card_driver! {
    type: Machine,
    name: "audioreach_card",
    description: "AudioReach sound card for QCS6490, QCM6490 and SM8550 boards",
    license: "GPL",
}
