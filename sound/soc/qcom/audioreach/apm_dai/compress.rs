// SPDX-License-Identifier: GPL-2.0

//! Compress streams, which the DSP decodes or encodes.

mod legs;
mod logic;
mod pipeline;
mod request;

use audioreach_apm::Apm;
use kernel::{
    dev_err_ratelimited,
    device::{
        Bound,
        Device, //
    },
    prelude::*,
    sound::{
        compress::{
            Descriptor,
            Geometries,
            Metadata,
            Params,
            Timestamp,
            Trigger, //
        },
        soc::{
            compress::{
                Status,
                Stream, //
            },
            platform::Opening,
        },
    },
    sync::Arc,
    time::Delta,
    tracepoint::audioreach as trace,
    uaccess::{
        UserSliceReader,
        UserSliceWriter, //
    },
};
use legs::Legs;
use logic::{
    format::{
        require,
        Codec,
        Format,
        Limit, //
    },
    player::{
        Drain,
        Player,
        PATIENCE, //
    },
    recorder::{
        capture_layout,
        Recorder, //
    },
    ring::{
        Layout,
        FRAGMENT_COUNTS,
        FRAGMENT_SIZES, //
    },
    Progress, //
};
use pipeline::Pipeline;

enum Role {
    /// No parameters have been set.
    Undecided,
    Player(KBox<Player<Pipeline>>),
    Recorder(KBox<Recorder<Pipeline>>),
}

/// An open compress device.
pub(crate) struct Offload {
    apm: Arc<Apm>,
    opening: Opening,
    legs: Legs,
    role: Role,
    /// It was running when the system went to sleep, and is paused for that reason alone.
    held: bool,
}

impl Offload {
    pub(crate) fn open(apm: &Arc<Apm>, opening: Opening) -> Result<Self> {
        let legs =
            apm.with_topology(|topology| Legs::find(topology, opening.dai_id, opening.direction))?;
        trace::stream_state(opening.dai_id, c"open");
        Ok(Self {
            apm: apm.clone(),
            opening,
            legs,
            role: Role::Undecided,
            held: false,
        })
    }

    fn check(&self, params: &Params) -> Result<(Layout, Format), Limit> {
        let layout = Layout::new(params.fragment_size, params.fragments)?;
        let format = request::format(&params.codec)?;
        require(self.legs.can_use(format.codec()), request::UNKNOWN_CODEC)?;
        Ok((layout, format.checked(self.legs.capture)?))
    }

    fn player(&mut self) -> Result<&mut Player<Pipeline>> {
        match &mut self.role {
            Role::Player(player) => Ok(player),
            _ => Err(EINVAL),
        }
    }
}

impl Drop for Offload {
    fn drop(&mut self) {
        trace::stream_state(self.opening.dai_id, c"closed");
    }
}

impl Stream for Offload {
    const GEOMETRIES: Geometries = Geometries {
        fragment_sizes: FRAGMENT_SIZES,
        fragments: FRAGMENT_COUNTS,
    };

    fn codecs(&self) -> impl Iterator<Item = Descriptor<impl Iterator<Item = u32>>> {
        let usable = Codec::ALL.into_iter().filter(|&it| self.legs.can_use(it));
        usable.map(|codec| request::describe(codec, self.legs.capture))
    }

    fn set_params(&mut self, dev: &Device<Bound>, params: &Params) -> Result {
        let refuse = |Limit(limit)| {
            dev_err_ratelimited!(dev, "compress parameters refused: {}\n", limit);
            EINVAL
        };
        let (layout, format) = self.check(params).map_err(refuse)?;
        let pipeline =
            |layout: Layout| Pipeline::new(&self.apm, dev, &self.opening, self.legs, layout);
        self.role = match &mut self.role {
            Role::Undecided if self.legs.capture => {
                let layout = capture_layout(layout, &format);
                let recorder = Recorder::new(pipeline(layout)?, layout, format)?;
                Role::Recorder(KBox::new(recorder, GFP_KERNEL)?)
            }
            Role::Undecided => {
                let player = Player::new(pipeline(layout)?, layout, format)?;
                Role::Player(KBox::new(player, GFP_KERNEL)?)
            }
            Role::Player(player) => {
                let limit = "a track keeps its format once it has been written to";
                return require(player.set_format(format), limit).map_err(refuse);
            }
            Role::Recorder(_) => return Err(EBUSY),
        };
        trace::stream_state(self.opening.dai_id, c"setup");
        Ok(())
    }

    fn set_metadata(&mut self, metadata: Metadata) -> Result {
        let trim = self.player()?.trim();
        match metadata {
            Metadata::Delay(frames) => trim.delay = frames,
            Metadata::Padding(frames) => trim.padding = frames,
        }
        Ok(())
    }

    fn trigger(&mut self, trigger: Trigger) -> Result {
        match (&mut self.role, trigger) {
            (Role::Player(player), Trigger::Start) => player.start()?,
            (Role::Player(player), Trigger::Stop) => player.stop(),
            (Role::Player(player), Trigger::Pause) => player.set_paused(true)?,
            (Role::Player(player), Trigger::Resume) => player.set_paused(false)?,
            (Role::Player(player), Trigger::Drain) => player.drain(Drain::Full)?,
            (Role::Player(player), Trigger::PartialDrain) => player.drain(Drain::Partial)?,
            (Role::Player(player), Trigger::NextTrack) => {
                player.next_track().then_some(()).ok_or(EBUSY)?;
            }
            (Role::Recorder(recorder), Trigger::Start) => recorder.start()?,
            (Role::Recorder(recorder), Trigger::Stop) => recorder.stop(),
            (Role::Recorder(recorder), Trigger::Pause) => recorder.set_paused(true)?,
            (Role::Recorder(recorder), Trigger::Resume) => recorder.set_paused(false)?,
            (Role::Recorder(recorder), Trigger::Drain) => recorder.drain(Pipeline::next_event),
            _ => return Err(EINVAL),
        }
        self.held &= trigger != Trigger::Pause;
        let state = match trigger {
            Trigger::Start | Trigger::Resume => c"running",
            Trigger::Stop => c"stopped",
            Trigger::Pause => c"paused",
            Trigger::Drain | Trigger::PartialDrain => c"draining",
            Trigger::NextTrack => c"next-track",
        };
        trace::stream_state(self.opening.dai_id, state);
        Ok(())
    }

    fn write(&mut self, mut bytes: UserSliceReader) -> Result<usize> {
        let length = bytes.len().try_into()?;
        let player = self.player()?;
        let written = player.write(length, |pipeline, span| pipeline.fill(span, &mut bytes))?;
        Ok(written as usize)
    }

    fn read(&mut self, mut bytes: UserSliceWriter) -> Result<usize> {
        let Role::Recorder(recorder) = &mut self.role else {
            return Err(EINVAL);
        };
        let length = bytes.len().try_into()?;
        let read = recorder.read(length, |pipeline, span| pipeline.empty(span, &mut bytes))?;
        Ok(read as usize)
    }

    fn timestamp(&mut self) -> Result<Timestamp> {
        let position = match &mut self.role {
            Role::Undecided => return Err(EBADFD),
            Role::Player(player) => player.position(),
            Role::Recorder(recorder) => recorder.position(),
        };
        Ok(Timestamp {
            bytes: position.bytes,
            frames: position.frames,
            rate: position.rate,
        })
    }

    fn service(&mut self) -> Status {
        let progress = match &mut self.role {
            Role::Undecided => Progress::Working,
            Role::Player(player) => {
                while let Some(event) = player.dsp().next_event() {
                    player.notice(event);
                }
                player.service()
            }
            Role::Recorder(recorder) => {
                while let Some(event) = recorder.dsp().next_event() {
                    recorder.notice(event);
                }
                recorder.service()
            }
        };
        match progress {
            Progress::Working => Status::Working(None),
            Progress::Playing => Status::Working(Some(Delta::from_micros(PATIENCE as i64))),
            Progress::Drained => Status::Drained,
            Progress::Failed => Status::Failed,
        }
    }

    fn set_asleep(&mut self, asleep: bool) {
        if asleep || self.held {
            let changed = match &mut self.role {
                Role::Undecided => false,
                Role::Player(player) => player.hold(asleep),
                Role::Recorder(recorder) => recorder.hold(asleep),
            };
            self.held = asleep && changed;
        }
    }
}
