// SPDX-License-Identifier: GPL-2.0

//! Compress streams, which the DSP decodes or encodes.

mod dsp_pipeline;
mod legs;
mod request;

use audioreach_apm::Apm;
use audioreach_core::compress::{
    capture_layout,
    require,
    Codec,
    Drain,
    Layout,
    Player,
    Progress,
    Recorder,
    TrackFormat,
    Unsupported,
    FRAGMENT_COUNTS,
    FRAGMENT_SIZES, //
};
use dsp_pipeline::DspPipeline;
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

enum Purpose {
    /// No parameters have been set.
    Undecided,
    Player(KBox<Player<DspPipeline>>),
    Recorder(KBox<Recorder<DspPipeline>>),
}

/// An open compress device.
pub(crate) struct Offload {
    apm: Arc<Apm>,
    opening: Opening,
    legs: Legs,
    purpose: Purpose,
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
            purpose: Purpose::Undecided,
        })
    }

    fn check(&self, params: &Params) -> Result<(Layout, TrackFormat), Unsupported> {
        let layout = Layout::new(params.fragment_size, params.fragments)?;
        let format = request::format(&params.codec)?;
        require(self.legs.can_use(format.codec()), request::UNKNOWN_CODEC)?;
        Ok((layout, format.checked(self.legs.capture)?))
    }

    fn player(&mut self) -> Result<&mut Player<DspPipeline>> {
        match &mut self.purpose {
            Purpose::Player(player) => Ok(player),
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
        let refuse = |Unsupported(limit)| {
            dev_err_ratelimited!(dev, "compress parameters refused: {}\n", limit);
            EINVAL
        };
        let (layout, format) = self.check(params).map_err(refuse)?;
        let pipeline =
            |layout: Layout| DspPipeline::new(&self.apm, dev, &self.opening, self.legs, layout);
        self.purpose = match &mut self.purpose {
            Purpose::Undecided if self.legs.capture => {
                let layout = capture_layout(layout, &format);
                let recorder = Recorder::new(pipeline(layout)?, layout, format)?;
                Purpose::Recorder(KBox::new(recorder, GFP_KERNEL)?)
            }
            Purpose::Undecided => {
                let player = Player::new(pipeline(layout)?, layout, format)?;
                Purpose::Player(KBox::new(player, GFP_KERNEL)?)
            }
            Purpose::Player(player) => {
                let limit = "a track keeps its format once it has been written to";
                return require(player.set_format(format), limit).map_err(refuse);
            }
            Purpose::Recorder(_) => return Err(EBUSY),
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
        match (&mut self.purpose, trigger) {
            (Purpose::Player(player), Trigger::Start) => player.start()?,
            (Purpose::Player(player), Trigger::Stop) => player.stop(),
            (Purpose::Player(player), Trigger::Pause) => player.set_paused(true)?,
            (Purpose::Player(player), Trigger::Resume) => player.set_paused(false)?,
            (Purpose::Player(player), Trigger::Drain) => player.drain(Drain::Full)?,
            (Purpose::Player(player), Trigger::PartialDrain) => player.drain(Drain::Partial)?,
            (Purpose::Player(player), Trigger::NextTrack) => {
                player.next_track().then_some(()).ok_or(EBUSY)?;
            }
            (Purpose::Recorder(recorder), Trigger::Start) => recorder.start()?,
            (Purpose::Recorder(recorder), Trigger::Stop) => recorder.stop(),
            (Purpose::Recorder(recorder), Trigger::Pause) => recorder.set_paused(true)?,
            (Purpose::Recorder(recorder), Trigger::Resume) => recorder.set_paused(false)?,
            (Purpose::Recorder(recorder), Trigger::Drain) => {
                recorder.drain(DspPipeline::next_report)
            }
            _ => return Err(EINVAL),
        }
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
        let Purpose::Recorder(recorder) = &mut self.purpose else {
            return Err(EINVAL);
        };
        let length = bytes.len().try_into()?;
        let read = recorder.read(length, |pipeline, span| pipeline.empty(span, &mut bytes))?;
        Ok(read as usize)
    }

    fn timestamp(&mut self) -> Result<Timestamp> {
        let position = match &mut self.purpose {
            Purpose::Undecided => return Err(EBADFD),
            Purpose::Player(player) => player.position(),
            Purpose::Recorder(recorder) => recorder.position(),
        };
        Ok(Timestamp {
            bytes: position.bytes,
            frames: position.frames,
            rate: position.rate,
        })
    }

    fn service(&mut self) -> Status {
        let (mut patience, mut silence_check) = (0, None);
        let progress = match &mut self.purpose {
            Purpose::Undecided => Progress::Working,
            Purpose::Player(player) => {
                while let Some(report) = player.pipeline().next_report() {
                    player.notice(report);
                }
                let progress = player.service();
                patience = player.patience_left();
                silence_check = player.silence_check_due();
                progress
            }
            Purpose::Recorder(recorder) => {
                while let Some(report) = recorder.pipeline().next_report() {
                    recorder.notice(report);
                }
                recorder.service()
            }
        };
        let after = |microseconds: u64| Delta::from_micros(microseconds.max(1) as i64);
        match progress {
            Progress::Working => Status::Working(silence_check.map(after)),
            Progress::Playing => Status::Working(Some(after(patience))),
            Progress::Drained => Status::Drained,
            Progress::Failed => Status::Failed,
        }
    }

    fn set_asleep(&mut self, asleep: bool) {
        match &mut self.purpose {
            Purpose::Undecided => (),
            Purpose::Player(player) => player.set_asleep(asleep),
            Purpose::Recorder(recorder) => recorder.set_asleep(asleep),
        }
    }
}
