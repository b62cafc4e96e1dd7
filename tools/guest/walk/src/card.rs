// SPDX-License-Identifier: GPL-2.0

//! The streams and switches that the walk uses, and the steps that it takes on them.

use std::{
    io,
    process::Command,
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        Mutex, MutexGuard,
    },
};

use anyhow::{ensure, Context, Result};
use fastrand::Rng;
use pcmctl::controls::Controls;

use crate::stream::{Call, State, Stream};

const UNITY: &str = "8192";

/// A hardware port, and the name of the output behind it unless it has the microphone.
#[derive(Clone)]
pub struct Port {
    pub name: String,
    pub output: Option<String>,
}

pub struct Switch {
    pub port: Port,
    name: String,
    /// Held while the control is written, so that it and `is_on` agree.
    writing: Mutex<()>,
    is_on: AtomicBool,
}

impl Switch {
    pub fn is_on(&self) -> bool {
        self.is_on.load(Relaxed)
    }
}

/// A front end, with the controls that belong to it.
pub struct Walker {
    number: u32,
    pub name: String,
    pub lane: Option<usize>,
    pub switches: Vec<Switch>,
    stream: Mutex<Stream>,
    volume: Option<String>,
    is_muted: Mutex<bool>,
    /// Whether a step has concerned it since it was last judged. If not, it is a bystander.
    pub is_touched: AtomicBool,
    /// Whether it may have lacked a route, or the port of one, since it was started.
    pub may_have_waited: AtomicBool,
    /// Whether it was heard when it was last judged.
    pub was_heard: AtomicBool,
}

impl Walker {
    pub fn new(number: u32, lane: Option<usize>, ports: &[Port], controls: &Controls) -> Self {
        let media = format!("MultiMedia{}", number + 1);
        let switch = |port: &Port| Switch {
            name: match lane {
                Some(_) => format!("{} Audio Mixer {media}", port.name),
                None => format!("{media} Mixer {}", port.name),
            },
            port: port.clone(),
            writing: Mutex::default(),
            is_on: AtomicBool::default(),
        };
        let is_its_way = |port: &&Port| port.output.is_some() == lane.is_some();
        let switches = ports.iter().filter(is_its_way).map(switch);
        Self {
            number,
            name: format!("device {number}"),
            lane,
            switches: switches
                .filter(|switch| controls.complete(&switch.name).is_some())
                .collect(),
            stream: Mutex::new(Stream::new(number, lane)),
            volume: controls.complete(&format!("stream{number}.vol_ctrl{number} ")),
            is_muted: Mutex::default(),
            is_touched: AtomicBool::default(),
            may_have_waited: AtomicBool::default(),
            was_heard: AtomicBool::default(),
        }
    }

    pub fn stream(&self) -> MutexGuard<'_, Stream> {
        self.stream.lock().expect("a thread has panicked")
    }

    pub fn is_muted(&self) -> bool {
        *self.is_muted.lock().expect("a thread has panicked")
    }

    pub fn routes(&self) -> impl Iterator<Item = &Switch> {
        self.switches.iter().filter(|switch| switch.is_on())
    }

    fn note(&self, step: impl std::fmt::Display) {
        self.is_touched.store(true, Relaxed);
        println!("  {}: {step}", self.name);
    }

    pub fn set_switch(&self, switch: &Switch, on: bool, controls: &Controls) -> Result<()> {
        let _writing = switch.writing.lock();
        let word = if on { "on" } else { "off" };
        self.note(format!("{} {word}", switch.port.name));
        self.may_have_waited.fetch_or(!on, Relaxed);
        controls.set(&switch.name, if on { "1" } else { "0" })?;
        switch.is_on.store(on, Relaxed);
        Ok(())
    }

    pub fn set_muted(&self, muted: bool, controls: &Controls) -> Result<()> {
        let Some(volume) = &self.volume else {
            return Ok(());
        };
        let mut is_muted = self.is_muted.lock().expect("a thread has panicked");
        self.note(if muted { "mute" } else { "unmute" });
        *is_muted = muted;
        controls.set(volume, if muted { "0" } else { UNITY })
    }
}

pub struct Card {
    pub walkers: Vec<Walker>,
    /// Whether outputs mix, and streams and inputs split. If not, a port takes one stream.
    pub mixes: bool,
}

impl Card {
    /// Returns whether another stream has a route to the port of `switch`, which takes only one.
    pub fn is_contested(&self, walker: &Walker, switch: &Switch) -> bool {
        let mut rivals = self
            .walkers
            .iter()
            .filter(|rival| rival.number != walker.number);
        !self.mixes
            && rivals.any(|rival| {
                rival
                    .routes()
                    .any(|route| route.port.name == switch.port.name)
                    && !matches!(rival.stream().state, State::Closed | State::Open)
            })
    }

    /// Makes a call. Only a lack of routes or ports is a reason for it to fail.
    ///
    /// While other threads take steps, those can come and go unseen.
    pub fn call(
        &self,
        walker: &Walker,
        is_alone: bool,
        choose: impl FnOnce(&Stream) -> Option<Call>,
    ) -> Result<()> {
        let is_routed = walker.routes().count() > 0;
        let is_crowded = walker
            .routes()
            .all(|route| self.is_contested(walker, route));
        let mut stream = walker.stream();
        let Some(call) = choose(&stream) else {
            return Ok(());
        };
        walker.note(format!("{call:?} in {:?}", stream.state));
        if call == Call::Start {
            let may_wait = is_crowded || !is_alone;
            walker.may_have_waited.store(may_wait, Relaxed);
        }
        let Err(error) = stream.call(call) else {
            return Ok(());
        };
        let is_excused = match (call, error.raw_os_error()) {
            (Call::Open, Some(libc::EINVAL)) => !is_routed || !is_alone,
            (Call::Start | Call::Resume, Some(libc::EBUSY)) => {
                !self.mixes && (is_routed && is_crowded || !is_alone)
            }
            _ => self.has_given_up(walker, &mut stream, &error),
        };
        println!("  {}: {error}", walker.name);
        ensure!(is_excused, "{}: {call:?} has failed: {error}", walker.name);
        Ok(())
    }

    /// Returns whether an error says that a stream has waited in vain, and takes note of that.
    ///
    /// A compress stream waits for 5 seconds. A PCM whose start DPCM has put off finds no port.
    fn has_given_up(&self, walker: &Walker, stream: &mut Stream, error: &io::Error) -> bool {
        let is_xrun = matches!(
            error.raw_os_error(),
            Some(libc::EPIPE | libc::EBADFD | libc::EPERM)
        );
        let can_give_up = stream.is_compressed || !self.mixes;
        let has = is_xrun && can_give_up && walker.may_have_waited.load(Relaxed);
        if has {
            walker.note("has given up");
            stream.state = State::Xrun;
        }
        has
    }

    /// Moves the audio of a stream that runs.
    pub fn pump(&self, walker: &Walker) -> Result<()> {
        let mut stream = walker.stream();
        if stream.state != State::Running {
            return Ok(());
        }
        match stream.transfer() {
            // The step that has put the system to sleep sees to that.
            Err(error) if error.raw_os_error() == Some(libc::ESTRPIPE) => Ok(()),
            Err(error) if self.has_given_up(walker, &mut stream, &error) => Ok(()),
            outcome => outcome.with_context(|| format!("{} has broken off", walker.name)),
        }
    }

    /// Takes a stream to running, from whatever state it is in.
    pub fn run(&self, walker: &Walker) -> Result<()> {
        (0..4).try_for_each(|_| self.call(walker, true, Stream::onward))
    }

    pub fn sleep(&self) -> Result<()> {
        println!("  system sleep");
        ensure!(Command::new("system-sleep").status()?.success(), "no sleep");
        for walker in &self.walkers {
            walker.is_touched.store(true, Relaxed);
            walker.stream().has_slept();
        }
        Ok(())
    }

    /// Takes the step that a word of the command line names.
    pub fn named_step(&self, number: u32, word: &str, controls: &Controls) -> Result<()> {
        let walker = self.walkers.iter().find(|walker| walker.number == number);
        let walker = walker.context("a step is for a device that is not walked")?;
        if let Some(switch) = walker
            .switches
            .iter()
            .find(|switch| switch.port.name == word)
        {
            return walker.set_switch(switch, !switch.is_on(), controls);
        }
        match word {
            "Run" => return self.run(walker),
            "Sleep" => return self.sleep().and_then(|()| self.run(&self.walkers[0])),
            _ => (),
        }
        let stream = walker.stream();
        let mut calls = stream.onward().into_iter().chain(stream.detours().to_vec());
        let call = calls.find(|call| format!("{call:?}").starts_with(word));
        let call = call.with_context(|| format!("{word} is not legal in {:?}", stream.state))?;
        drop(stream);
        self.call(walker, true, |_| Some(call))
    }

    /// Takes a random step on any stream but the first.
    pub fn step(&self, random: &mut Rng, is_alone: bool, controls: &Controls) -> Result<()> {
        let walker = &self.walkers[random.usize(1..self.walkers.len())];
        let switch = &walker.switches[random.usize(..walker.switches.len())];
        let is_routed = walker.routes().count() > 0;
        match random.u8(..100) {
            0..40 if !is_routed => walker.set_switch(switch, true, controls),
            0..22 => walker.set_switch(switch, !switch.is_on(), controls),
            22..40 if walker.is_muted() => walker.set_muted(false, controls),
            22..24 => walker.set_muted(true, controls),
            24..26 => {
                let maps = controls.read_all("Channel Map");
                ensure!(maps.context("reading the channel maps")? > 0);
                Ok(())
            }
            _ => {
                let is_heard = walker.lane.is_some() && walker.was_heard.load(Relaxed);
                self.call(walker, is_alone, |stream| {
                    stream.pick_a_call(random, is_alone && is_heard)
                })
            }
        }
    }
}
