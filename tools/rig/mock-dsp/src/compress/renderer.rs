// SPDX-License-Identifier: GPL-2.0

//! The splitter and renderer (SPR), which keeps the session time.

use crate::audio::{Item, Pcm};
use crate::modules::{id, require_generic_container};
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{Context, Module};

const PARAM_DELAY_PATH_END: u32 = 0x0800_10c4;
const PARAM_SESSION_TIME: u32 = 0x0800_113d;
const PARAM_AV_SYNC: u32 = 0x0800_115b;
const PARAM_RESET_MODE: u32 = 0x0800_1b07;
/// Beside the gapless module, it finds nothing to play for so many frames, and plays silence.
const FRAMES_BETWEEN_TRACKS: usize = 2;
const AV_SYNC_SIZE: usize = 44;

#[derive(Default)]
pub struct Renderer {
    av_sync: bool,
    keeps_time_between_tracks: bool,
    session: Session,
}

#[derive(Default)]
struct Session {
    /// What was rendered at other rates, in microseconds.
    earlier: u64,
    rate: u32,
    frames: u64,
    track_has_ended: bool,
}

impl Session {
    fn micros(&self) -> u64 {
        // The last part of a frame counts as a whole one.
        let frames = match self.track_has_ended {
            true => self
                .frames
                .next_multiple_of(u64::from(self.rate / 1000).max(1)),
            false => self.frames,
        };
        self.earlier
            + (frames * 1_000_000)
                .checked_div(self.rate.into())
                .unwrap_or(0)
    }
}

impl Module for Renderer {
    fn bind(&mut self, cx: &mut Context) -> Outcome {
        require_generic_container(cx)
    }

    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        let mut reader = Reader(value);
        match id {
            PARAM_AV_SYNC | PARAM_RESET_MODE if cx.is_started() => {
                return Err(Refusal::new(status::FAILED, "the subgraph is started"));
            }
            PARAM_AV_SYNC => self.av_sync = Reader(reader.bytes(AV_SYNC_SIZE)?).u16()? != 0,
            PARAM_RESET_MODE => match reader.u32()? {
                mode @ (0 | 1) => self.keeps_time_between_tracks = mode == 1,
                mode => return Err(Refusal::bad_param(format!("{mode} is no reset mode"))),
            },
            PARAM_DELAY_PATH_END => drop(reader.u32()?),
            _ => return Err(Refusal::unknown_param()),
        }
        Ok(())
    }

    fn get_param(&mut self, cx: &mut Context, id: u32) -> Option<Vec<u8>> {
        let times = [self.session.micros(), cx.now().as_micros() as u64, 0];
        let times = times.map(|time| if self.av_sync { time } else { 0 }.to_le_bytes());
        (id == PARAM_SESSION_TIME).then(|| [times.as_flattened(), &[0; 4]].concat())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        let Some(item) = cx.pull_any(wanted) else {
            return;
        };
        match &item {
            Item::Pcm(pcm) => {
                let is_new_track = std::mem::take(&mut self.session.track_has_ended);
                if is_new_track && !self.keeps_time_between_tracks {
                    self.session = Session::default();
                }
                if self.session.rate != pcm.format.rate {
                    let (earlier, rate) = (self.session.micros(), pcm.format.rate);
                    self.session = Session {
                        earlier,
                        rate,
                        ..Session::default()
                    };
                }
                if is_new_track && cx.is_beside(|kind| kind == id::GAPLESS) {
                    let frames = pcm.format.rate as usize / 1000 * FRAMES_BETWEEN_TRACKS;
                    cx.push_all(Item::Pcm(Pcm::silence(pcm.format, frames)));
                }
                self.session.frames += pcm.frames() as u64;
            }
            Item::Eos(_) => self.session.track_has_ended = true,
            _ => {}
        }
        cx.push_all(item);
    }

    fn reset(&mut self, _cx: &mut Context) {
        self.session = Session::default();
    }
}
