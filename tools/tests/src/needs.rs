// SPDX-License-Identifier: GPL-2.0

//! What cases need of the DSP, which matters when `make test DSP=` puts another behind the rig.

use std::{fs::File, io::Write, sync::OnceLock, thread};

use mock_dsp::outside::{command_for, Program};

use crate::vm::setting;

pub const MOCK_APM: &str = "/cache/cargo-target/debug/mock-apm";

/// An ability of the DSP. The manual says what each means.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Codecs,
    Resampler,
    SoftPause,
    State,
    Parameters,
    Judgement,
    Usb,
}

impl Need {
    fn name(self) -> &'static str {
        match self {
            Self::Codecs => "codecs",
            Self::Resampler => "resampler",
            Self::SoftPause => "soft-pause",
            Self::State => "state",
            Self::Parameters => "parameters",
            Self::Judgement => "judgement",
            Self::Usb => "usb",
        }
    }

    /// What a script declares by its own words.
    pub(crate) fn of_script(script: &str) -> Vec<Self> {
        let coded = [
            ".mp3",
            ".flac",
            ".aac",
            ".m4a",
            ".opus",
            ".ogg",
            "record:aac",
        ];
        let signs = [
            (Self::State, &["dspctl state", "dspctl snapshot"][..]),
            (Self::Codecs, &coded),
        ];
        let shown = signs
            .iter()
            .filter(|(_, words)| words.iter().any(|it| script.contains(it)));
        shown.map(|(need, _)| *need).collect()
    }

    /// Whether the DSP that the user has chosen has it.
    pub fn is_met(self) -> bool {
        static ABILITIES: OnceLock<Option<String>> = OnceLock::new();
        let abilities = ABILITIES.get_or_init(|| setting("DSP").map(|it| abilities_of(&it)));
        abilities.as_ref().is_none_or(|all| has(all, self))
    }
}

fn has(abilities: &str, need: Need) -> bool {
    abilities.split_whitespace().any(|it| it == need.name())
}

pub(crate) fn abilities_of(program: &str) -> String {
    let abilities = command_for(program.as_ref()).and_then(Program::abilities);
    abilities.unwrap_or_else(|error| panic!("{program}: {error}"))
}

/// The program that the user has chosen for the DSP, or else the mock's own.
pub fn dsp_program() -> String {
    setting("DSP").unwrap_or(MOCK_APM.into())
}

/// Says why a case does not apply to a DSP with these abilities, if it does not.
pub(crate) fn lack(abilities: &str, needs: &[Need]) -> Option<String> {
    let unmet = needs.iter().filter(|need| !has(abilities, **need));
    let names: Vec<_> = unmet.map(|need| need.name()).collect();
    (!names.is_empty()).then(|| format!("needs {}", names.join(", ")))
}

/// Adds the verdict on a case to the list that ends a run of `make test DSP=`.
pub(crate) fn tally(case: &str, verdict: &str) {
    let Some(path) = setting("TALLY") else {
        return;
    };
    let test = thread::current().name().unwrap_or("").to_owned();
    let mut file = File::options().append(true).open(path).unwrap();
    let line = format!("{test} {case}: {verdict}\n");
    file.write_all(line.as_bytes()).unwrap();
}

/// Whether something that is no case applies to the DSP. If not, the run lists it.
pub fn applies(name: &str, needs: &[Need]) -> bool {
    let unmet: Vec<_> = needs.iter().copied().filter(|it| !it.is_met()).collect();
    lack("", &unmet).inspect(|why| tally(name, why)).is_none()
}
