// SPDX-License-Identifier: GPL-2.0

//! What the board needs on a link between the DSP and codecs: format, clocks, jacks and limits.

use crate::{
    family::Family, //
    params::LinkFormat,
    port::PortRole,
    tdm,
};
use kernel::{
    prelude::*,
    sound::{
        pcm::HwParams,
        soc::{
            card::{
                ClockDirection,
                Jack,
                JackEvents,
                LinkOps,
                Runtime,
                Setup, //
            },
            dai::ClockRole,
            qcom::SoundWire, //
        }, //
    }, //
};

// The clocks of a serial port, as its DAI numbers them.
const MASTER_CLOCK: i32 = 1;
const BIT_CLOCK: i32 = 2;

const MASTER_CLOCKS_PER_FRAME: u32 = 256;

pub(crate) const HEADPHONES: &CStr = c"Headphone Jack";
pub(crate) const MICROPHONE: &CStr = c"Mic Jack";
pub(crate) const DISPLAYS: [&CStr; 8] = [
    c"DP0 Jack",
    c"DP1 Jack",
    c"DP2 Jack",
    c"DP3 Jack",
    c"DP4 Jack",
    c"DP5 Jack",
    c"DP6 Jack",
    c"DP7 Jack",
];

const KEY_MEDIA: u16 = 226;
const KEY_VOICECOMMAND: u16 = 0x246;
const KEY_VOLUMEUP: u16 = 115;
const KEY_VOLUMEDOWN: u16 = 114;
const BTN_4: u16 = 0x104;
const BTN_5: u16 = 0x105;

const HEADSET: Jack<'static> = Jack {
    name: c"Headset Jack",
    events: JackEvents::HEADPHONES
        .and(JackEvents::MICROPHONE)
        .and(JackEvents::LINE_OUT)
        .and(JackEvents::MECHANICAL),
    pins: &[
        (MICROPHONE, JackEvents::MICROPHONE),
        (HEADPHONES, JackEvents::HEADPHONES),
    ],
    buttons: &[
        KEY_MEDIA,
        KEY_VOICECOMMAND,
        KEY_VOLUMEUP,
        KEY_VOLUMEDOWN,
        BTN_4,
        BTN_5,
    ],
};

pub(crate) struct BackEndLink {
    pub(crate) family: &'static Family,
    pub(crate) port: PortRole,
    pub(crate) params: LinkFormat,
    /// Whether this is a codec-to-codec link.
    pub(crate) hostless: bool,
    pub(crate) frame: Option<tdm::Frame>,
}

/// Passes over a setting that a DAI does not have.
fn if_supported(outcome: Result) -> Result {
    match outcome {
        Err(ENOTSUPP) => Ok(()),
        other => other,
    }
}

impl BackEndLink {
    fn set_up_jack(&self, setup: &mut Setup<'_>) -> Result {
        match self.port {
            PortRole::Display(number) => setup.connect_jack(&Jack {
                name: DISPLAYS.get(number).ok_or(EINVAL)?,
                events: JackEvents::DISPLAY,
                pins: &[],
                buttons: &[],
            }),
            PortRole::Microphone | PortRole::Mi2s { headset: true } => setup.connect_jack(&HEADSET),
            // Use case profiles name its controls whether or not a codec senses it.
            _ => setup.add_jack(&HEADSET),
        }
    }

    fn set_up_clocks(&self, link: &Runtime<'_>) -> Result {
        let cpu = link.cpu();
        let LinkFormat {
            rate,
            channels,
            format,
            ..
        } = self.params;

        match (self.port, &self.frame) {
            (PortRole::Mi2s { .. }, _) => {
                self.set_clock_roles(link)?;
                let master = rate * MASTER_CLOCKS_PER_FRAME;
                let bits = rate * channels * format.width();
                cpu.set_sysclk(MASTER_CLOCK, master, ClockDirection::Out)?;
                cpu.set_sysclk(BIT_CLOCK, bits, ClockDirection::Out)?;
            }
            (PortRole::Tdm, Some(frame)) => {
                self.set_clock_roles(link)?;
                cpu.set_tdm_slots(frame.cpu)?;
                for codec in link.codecs() {
                    codec.set_tdm_slots(frame.codec)?;
                }
                if_supported(cpu.set_sysclk(BIT_CLOCK, rate * frame.bits(), ClockDirection::In))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn set_clock_roles(&self, link: &Runtime<'_>) -> Result {
        if_supported(link.cpu().set_clock_role(ClockRole::Provider))?;
        if self.family.sets_codec_format {
            for codec in link.codecs() {
                if_supported(codec.set_i2s(ClockRole::Consumer))?;
            }
        }
        Ok(())
    }
}

impl LinkOps for BackEndLink {
    type Bus = SoundWire;

    fn init(&self, setup: &mut Setup<'_>) -> Result {
        if self.port == PortRole::Speakers {
            self.family.speaker_limits.apply(setup);
        }
        if self.hostless {
            self.set_up_clocks(setup)?;
        }
        self.set_up_jack(setup)
    }

    fn fix_up(&self, params: &mut HwParams) {
        // A compressed stream comes with no parameters.
        if self.port == PortRole::Usb && params.rate() != 0 {
            return;
        }
        params.set_rate(self.params.rate);
        params.set_format(self.params.format);
        params.set_channels(self.params.channels_for(params.max_channels()));
    }

    fn hw_params(&self, link: &Runtime<'_>, _params: &HwParams) -> Result {
        self.set_up_clocks(link)
    }
}
