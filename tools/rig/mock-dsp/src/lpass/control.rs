// SPDX-License-Identifier: GPL-2.0

//! The commands of `dspctl` for the codecs.

use super::headset_codec::Plug;
use super::{Lpass, State};
use crate::faults::parse_number;
use crate::runtime::USAGE;

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}

impl Lpass {
    /// Runs a command, and returns what it prints.
    pub(crate) fn control(&self, words: &[&str]) -> Result<String, String> {
        self.change(|state| match *words {
            ["codecs"] => Ok(lines(state.hardware.paths().iter().map(|it| it.describe()))),
            ["codecs", "events"] => Ok(lines(state.events.drain(..))),
            _ => state.command(words).map(|()| String::new()),
        })
    }
}

impl State {
    fn command(&mut self, words: &[&str]) -> Result<(), String> {
        match *words {
            ["codecs", "speak", "all"] => self.spoken_into = None,
            ["codecs", "speak", name] if is_microphone(name) => {
                self.spoken_into = Some(name.into())
            }
            ["codecs", "speak", name] => return Err(format!("'{name}' is no microphone")),
            ["codecs", verb @ ("break" | "mend"), name] => {
                let all = self.hardware.peripherals_mut();
                let named = all.filter(|peripheral| peripheral.name == name);
                if named.map(|it| it.is_broken = verb == "break").count() == 0 {
                    return Err(format!("this board has no codec called '{name}'"));
                }
            }
            ["jack", ref action @ ..] => {
                let codec = self.hardware.headset_codec_mut();
                let codec = codec.ok_or("this board has no jack")?;
                match *action {
                    ["headset"] => codec.plug = Some(Plug::Headset),
                    ["headphones"] => codec.plug = Some(Plug::Headphones),
                    ["half-out"] => codec.plug = Some(Plug::HalfOut),
                    ["none"] => codec.plug = None,
                    ["press", button] => codec.press(parse_number(button)?)?,
                    ["release"] => codec.release(),
                    _ => return Err(USAGE.into()),
                }
            }
            _ => return Err(USAGE.into()),
        }
        Ok(())
    }
}

fn is_microphone(name: &str) -> bool {
    matches!(
        name.as_bytes(),
        [b'A', b'M', b'I', b'C', b'1'..=b'7'] | [b'D', b'M', b'I', b'C', b'0'..=b'7']
    )
}
