// SPDX-License-Identifier: GPL-2.0

//! A PCM or compress device, the calls that each of its states allows, and its flow of audio.

use std::{
    io::{ErrorKind, Read, Result, Write},
    path::Path,
};

use fastrand::Rng;
use offload::device::{self, Codec, Device, Geometry, Trigger};

use crate::{
    pcm::{Pcm, Request},
    signal::{Listener, Source},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Closed,
    /// It has never had parameters, or has freed them.
    Open,
    SetUp,
    Prepared,
    Running,
    Paused,
    Xrun,
    /// System sleep has stopped it. Resuming leads to this state.
    Suspended(&'static State),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Open,
    Close,
    /// With a period of this many frames.
    SetParams(u32),
    HwFree,
    Prepare,
    Start,
    Stop,
    Pause,
    Release,
    Resume,
    Xrun,
    Drain,
    NextTrack,
}

enum Handle {
    Pcm(Pcm),
    Compress(Device),
}

pub struct Stream {
    number: u32,
    capture: bool,
    pub is_compressed: bool,
    pub state: State,
    handle: Option<Handle>,
    source: Source,
    pub listener: Listener,
}

impl Stream {
    /// A player has a lane, and a recorder none.
    pub fn new(number: u32, lane: Option<usize>) -> Self {
        Self {
            number,
            capture: lane.is_none(),
            is_compressed: Path::new(&format!("/dev/snd/comprC0D{number}")).exists(),
            state: State::Closed,
            handle: None,
            source: Source::new(lane.unwrap_or(0)),
            listener: Listener::default(),
        }
    }

    /// Returns the call that leads towards running.
    pub fn onward(&self) -> Option<Call> {
        Some(match self.state {
            State::Closed => Call::Open,
            State::Open => Call::SetParams(960),
            State::SetUp if self.is_compressed => Call::Start,
            State::Xrun if self.is_compressed => Call::Stop,
            State::SetUp | State::Xrun => Call::Prepare,
            State::Prepared => Call::Start,
            State::Paused => Call::Release,
            State::Suspended(_) => Call::Resume,
            State::Running => return None,
        })
    }

    /// Returns the other calls that are legal now, but for those that wait for audio to play.
    pub fn detours(&self) -> &'static [Call] {
        use Call::*;
        match (self.state, self.is_compressed) {
            (State::Closed, _) => &[],
            (State::Running, true) => &[Pause, Stop, Close],
            (State::Paused, true) => &[Stop, Close],
            (_, true) => &[Close],
            (State::Open, _) => &[SetParams(1024), Close],
            (State::SetUp, _) => &[HwFree, HwFree, SetParams(1024), Close],
            (State::Prepared, _) => &[HwFree, HwFree, SetParams(1024), Prepare, Stop, Close],
            (State::Running, _) => &[Pause, Pause, Stop, Xrun, Close],
            (State::Paused | State::Xrun | State::Suspended(_), _) => &[Prepare, Stop, Close],
        }
    }

    /// Picks a legal call, or none. Streams tend towards running, since only then are they heard.
    pub fn pick_a_call(&self, random: &mut Rng, can_play_out: bool) -> Option<Call> {
        match (self.onward(), random.u8(..100)) {
            (Some(call), 0..70) => Some(call),
            (None, 0..8) if can_play_out => Some(Call::Drain),
            (None, 8..20) if can_play_out && self.is_compressed => Some(Call::NextTrack),
            (None, 0..45) => None,
            (onward, _) => match random.choice(self.detours()) {
                // The way back from a close is the longest.
                Some(Call::Close) if random.bool() => onward,
                detour => detour.copied().or(onward),
            },
        }
    }

    pub fn call(&mut self, call: Call) -> Result<()> {
        if call == Call::Start && !self.capture {
            self.transfer()?;
        }
        match (&self.handle, call) {
            (None, _) if self.is_compressed => {
                self.handle = Some(Handle::Compress(Device::open(self.number, self.capture)?));
            }
            (None, _) => self.handle = Some(Handle::Pcm(Pcm::open(self.number, self.capture)?)),
            (_, Call::Close) => self.handle = None,
            (Some(Handle::Pcm(pcm)), _) => call_pcm(pcm, call)?,
            (Some(Handle::Compress(device)), _) => call_compress(device, call)?,
        }
        self.state = match (call, self.state) {
            (Call::Close, _) => State::Closed,
            (Call::Open | Call::HwFree, _) => State::Open,
            (Call::SetParams(_) | Call::Stop | Call::Drain, _) => State::SetUp,
            (Call::Prepare, _) => State::Prepared,
            (Call::Resume, State::Suspended(before)) => *before,
            (Call::Start | Call::Release | Call::Resume | Call::NextTrack, _) => State::Running,
            (Call::Pause, _) => State::Paused,
            (Call::Xrun, _) => State::Xrun,
        };
        // A recorder's ring may be full of older audio, which must not pass for what it hears now.
        let has_gone_on = matches!(call, Call::Resume | Call::Release);
        if has_gone_on && self.capture && self.state == State::Running {
            self.transfer()?;
        }
        Ok(())
    }

    /// Takes note that the system has slept. A compress stream goes on by itself.
    pub fn has_slept(&mut self) {
        self.state = match self.state {
            state if self.is_compressed => state,
            State::Prepared => State::Suspended(&State::Prepared),
            State::Running => State::Suspended(&State::Running),
            State::Paused => State::Suspended(&State::Paused),
            State::Xrun => State::Suspended(&State::Xrun),
            state => state,
        };
    }

    /// Fills or empties the ring, and never waits.
    pub fn transfer(&mut self) -> Result<()> {
        let mut recorded = [0; 1 << 14];
        loop {
            let moved = match (&mut self.handle, self.capture) {
                (Some(Handle::Pcm(pcm)), false) => pcm.0.write(self.source.upcoming()),
                (Some(Handle::Pcm(pcm)), true) => pcm.0.read(&mut recorded),
                (Some(Handle::Compress(device)), false) => device
                    .avail()
                    .and_then(|_| device.write(self.source.upcoming())),
                (Some(Handle::Compress(device)), true) => {
                    device.avail().and_then(|_| device.read(&mut recorded))
                }
                (None, _) => Ok(0),
            };
            match moved {
                Ok(0) => return Ok(()),
                Ok(bytes) if self.capture => self.listener.listen(&recorded[..bytes]),
                Ok(bytes) => {
                    self.source.advance(bytes);
                    return Ok(());
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                Err(error) => return Err(error),
            }
        }
    }
}

fn call_pcm(pcm: &Pcm, call: Call) -> Result<()> {
    match call {
        Call::SetParams(period) => pcm.set_params(period),
        Call::HwFree => pcm.request(Request::HwFree),
        Call::Prepare => pcm.request(Request::Prepare),
        Call::Start => pcm.request(Request::Start),
        Call::Stop => pcm.request(Request::Drop),
        Call::Pause => pcm.set_paused(true),
        Call::Release => pcm.set_paused(false),
        Call::Resume => pcm.request(Request::Resume),
        Call::Xrun => pcm.request(Request::Xrun),
        Call::Drain => pcm.drain(),
        Call::Open | Call::Close | Call::NextTrack => Err(ErrorKind::Unsupported.into()),
    }
}

fn call_compress(device: &Device, call: Call) -> Result<()> {
    let set_params = || {
        let geometry = Geometry {
            fragment_size: 4096,
            fragments: 16,
        };
        let codec = Codec {
            id: device::PCM,
            channels_in: 2,
            channels_out: 2,
            rate: 48_000,
            format: device::S16_LE,
            pcm_format: device::S16_LE,
            ..Codec::default()
        };
        device.set_params(geometry, codec)
    };
    match call {
        Call::SetParams(_) => set_params(),
        Call::Start => device.trigger(Trigger::Start),
        Call::Stop => device.trigger(Trigger::Stop),
        Call::Pause => device.trigger(Trigger::Pause),
        Call::Release => device.trigger(Trigger::Resume),
        Call::Drain => device.trigger(Trigger::Drain),
        Call::NextTrack => {
            device.set_metadata(0, 0)?;
            device.trigger(Trigger::NextTrack)?;
            set_params()?;
            device.trigger(Trigger::PartialDrain)
        }
        _ => Err(ErrorKind::Unsupported.into()),
    }
}
