// SPDX-License-Identifier: GPL-2.0

//! What the USB audio driver knows about a device.
//!
//! C header: [`sound/usb/card.h`](srctree/sound/usb/card.h)

use crate::{
    bindings,
    container_of,
    prelude::*,
    sound::pcm::{
        Direction,
        Format, //
    },
    str::Formatter,
    time::{
        delay::fsleep,
        Delta, //
    }, //
};
use core::{
    fmt::Write,
    iter,
    ptr::NonNull, //
};

const LOCK_ATTEMPTS: u32 = 100;

/// A USB audio device. It stays valid, but is of no more use, after it has been unplugged.
///
/// # Invariants
///
/// `card` is a card of the USB audio driver, on which this holds a reference. Its streams and their
/// formats are complete, and do not change until the card is freed.
#[derive(PartialEq, Eq)]
pub struct Device {
    card: NonNull<bindings::snd_card>,
}

// SAFETY: A card's reference can be dropped from any thread.
unsafe impl Send for Device {}

// SAFETY: What is read through a `Device` either never changes or is read under its lock.
unsafe impl Sync for Device {}

impl Device {
    /// # Safety
    ///
    /// The card of that number, if there is one, must be one that the USB audio driver has finished
    /// probing.
    #[inline]
    pub(super) unsafe fn get(number: c_int) -> Option<Self> {
        // SAFETY: The number is that of a card, and so in range.
        let card = NonNull::new(unsafe { bindings::snd_card_ref(number) })?;
        // INVARIANT: The call took a reference, and the caller vouches for the card.
        Some(Self { card })
    }

    /// Returns the number of the device's ALSA card. A later device may get the same.
    #[inline]
    pub fn card_number(&self) -> u32 {
        // SAFETY: The card is valid, and its number never changes.
        unsafe { (*self.card.as_ptr()).number as u32 }
    }

    #[inline]
    pub(super) fn is_card(&self, number: c_int) -> bool {
        self.card_number() == number as u32
    }

    #[inline]
    fn chip(&self) -> *mut bindings::snd_usb_audio {
        // SAFETY: The card is valid. The USB audio driver keeps its state in the card's memory.
        unsafe { (*self.card.as_ptr()).private_data.cast() }
    }

    /// Returns the device's streams of one direction.
    #[inline]
    pub fn streams(&self, direction: Direction) -> impl Iterator<Item = Stream<'_>> {
        let index = match direction {
            Direction::Playback => bindings::SNDRV_PCM_STREAM_PLAYBACK,
            Direction::Capture => bindings::SNDRV_PCM_STREAM_CAPTURE,
        } as usize;
        // SAFETY: The chip is valid.
        let head = unsafe { &raw mut (*self.chip()).pcm_list };
        // SAFETY: By the type invariant the list is valid and does not change.
        let nodes = iter::successors(Some(head), |node| Some(unsafe { (**node).next }));
        let nodes = nodes.skip(1).take_while(move |node| *node != head);
        nodes.filter_map(move |node| {
            // SAFETY: Each node of that list is in a PCM that lives as long as the card.
            unsafe {
                let pcm = container_of!(node, bindings::snd_usb_stream, list);
                let raw = &raw mut (*pcm).substream[index];
                // INVARIANT: `raw` is part of this device, and has formats.
                ((*raw).num_formats > 0).then_some(Stream { device: self, raw })
            }
        })
    }

    /// Frees the streams that are marked as taken although no program has them open. The offload
    /// driver leaves them so when the DSP dies. Only call this once that driver has gone.
    #[inline]
    pub(in crate::sound::soc) fn free_abandoned_streams(&self) {
        let streams = self.streams(Direction::Playback);
        for stream in Iterator::chain(streams, self.streams(Direction::Capture)) {
            // SAFETY: The chip, the substream and its PCM live as long as the card. The locks are
            // those, in the same order, under which opening and closing change the flag.
            unsafe {
                let pcm = (*(*stream.raw).stream).pcm;
                let direction = (*stream.raw).direction as usize;
                bindings::mutex_lock(&raw mut (*pcm).open_mutex);
                bindings::mutex_lock(&raw mut (*self.chip()).mutex);
                if (*pcm).streams[direction].substream_opened == 0 {
                    bindings::snd_usb_substream::set_opened_raw(stream.raw, 0);
                }
                bindings::mutex_unlock(&raw mut (*self.chip()).mutex);
                bindings::mutex_unlock(&raw mut (*pcm).open_mutex);
            }
        }
    }

    /// Removes the controls that the offload driver added to the card. They point to its code and
    /// to the back end's device, but nothing else removes them before the card goes.
    #[inline]
    pub(in crate::sound::soc) fn remove_route_controls(&self) {
        for stream in self.streams(Direction::Playback) {
            for kind in ["Card", "PCM"] {
                let mut id = bindings::snd_ctl_elem_id {
                    iface: bindings::SNDRV_CTL_ELEM_IFACE_CARD as c_int,
                    ..Default::default()
                };
                let pcm = stream.pcm_number();
                let mut name = Formatter::new(&mut id.name);
                if write!(name, "USB Offload Playback {kind} Route PCM#{pcm}").is_ok() {
                    // SAFETY: The card is valid, and so is `id`. The name is compared with a bound.
                    unsafe { bindings::snd_ctl_remove_id(self.card.as_ptr(), &mut id) };
                }
            }
        }
    }
}

impl Clone for Device {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: The card is valid, and its device counts its references.
        unsafe { bindings::get_device(&raw mut (*self.card.as_ptr()).card_dev) };
        // INVARIANT: This owns the new reference.
        Self { card: self.card }
    }
}

impl Drop for Device {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: By the type invariant this owns a reference.
        unsafe { bindings::put_device(&raw mut (*self.card.as_ptr()).card_dev) };
    }
}

/// What two streams of one device must have in common while both run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tie {
    /// Nothing.
    None,
    /// The rate, since they have one clock.
    Rate,
    /// The format of the capture endpoint, whose packets pace the playback. The DSP takes both
    /// streams at once.
    ImplicitFeedback,
}

/// One direction of a PCM of a [`Device`].
///
/// # Invariants
///
/// `raw` is a substream of `device` that has formats.
pub struct Stream<'a> {
    device: &'a Device,
    raw: *mut bindings::snd_usb_substream,
}

impl Stream<'_> {
    /// Returns the number of the PCM on the device's card.
    #[inline]
    pub fn pcm_number(&self) -> u32 {
        // SAFETY: A substream with formats points to its PCM, whose number never changes.
        unsafe { (*(*self.raw).stream).pcm_index as u32 }
    }

    /// Says whether the stream is taken, by a program or by a DSP. A device that stays busy with
    /// something else counts as free, and is for the offload driver to refuse.
    #[inline]
    pub fn is_open(&self) -> bool {
        // SAFETY: The chip is valid.
        let mutex = unsafe { &raw mut (*self.device.chip()).mutex };
        // Controls are added under this lock, and a control's callback can lead here. Those are
        // controls of two cards, but lockdep has one class for both, so the lock is only tried.
        for _ in 0..LOCK_ATTEMPTS {
            // SAFETY: The mutex is initialised, and guards the flag of the valid substream.
            unsafe {
                if bindings::mutex_trylock(mutex) != 0 {
                    let opened = bindings::snd_usb_substream::opened_raw(self.raw);
                    bindings::mutex_unlock(mutex);
                    return opened != 0;
                }
            }
            fsleep(Delta::from_millis(1));
        }
        false
    }

    #[inline]
    fn formats(&self) -> impl Iterator<Item = *mut bindings::audioformat> + '_ {
        // SAFETY: The substream is valid.
        let head = unsafe { &raw mut (*self.raw).fmt_list };
        // SAFETY: By the type invariants the list is valid and does not change.
        let nodes = iter::successors(Some(head), |node| Some(unsafe { (**node).next }));
        let nodes = nodes.skip(1).take_while(move |node| *node != head);
        // SAFETY: Each node of that list is in a format.
        nodes.map(|node| unsafe { container_of!(node, bindings::audioformat, list) })
    }

    /// Returns what ties the stream to one of the other direction.
    #[inline]
    pub fn tie_to(&self, other: &Self) -> Tie {
        /// Its streams have no clock entities, and each endpoint has its own rate.
        const UAC1: u8 = 0;
        if self.device != other.device {
            return Tie::None;
        }
        // SAFETY: The formats are valid, and these fields do not change.
        let facts = |it: *mut bindings::audioformat| unsafe {
            (
                (*it).implicit_fb,
                ((*it).protocol != UAC1).then_some((*it).clock),
            )
        };
        let mut both = Iterator::chain(self.formats(), other.formats()).map(facts);
        if both.any(|(implicit, _)| implicit) && self.pcm_number() == other.pcm_number() {
            return Tie::ImplicitFeedback;
        }
        let mut clocks = self.formats().filter_map(|it| facts(it).1);
        match clocks.any(|clock| other.formats().any(|it| facts(it).1 == Some(clock))) {
            true => Tie::Rate,
            false => Tie::None,
        }
    }

    /// Returns the time between packets for such audio, or `None` if the stream cannot carry it.
    #[inline]
    pub fn service_interval(&self, format: Format, rate: u32, channels: u32) -> Option<Delta> {
        // SAFETY: The substream and its formats are valid and do not change. The search only reads
        // them, and returns one of them or null.
        let (exponent, speed) = unsafe {
            let formats = &raw mut (*self.raw).fmt_list;
            let found = bindings::snd_usb_find_format(
                formats,
                format as c_int,
                rate,
                channels,
                true,
                self.raw,
            );
            (found.as_ref()?.datainterval, (*self.raw).speed)
        };
        let bus_frame_us: i64 = match speed >= bindings::usb_device_speed_USB_SPEED_HIGH {
            true => 125,
            false => 1000,
        };
        let interval_us = bus_frame_us.checked_shl(exponent.into())?;
        Some(Delta::from_micros(interval_us))
    }
}
