// SPDX-License-Identifier: GPL-2.0

//! An open substream: its ring, its work item, and the position that ALSA has been told.

use super::{
    constraints::Rule,
    link_time::LinkTime,
    Application,
    Hardware,
    RawSubstream,
    Stream,
    Waker, //
};
use crate::{
    bindings,
    device::{
        Bound,
        Device, //
    },
    dma::Coherent,
    page::page_align,
    prelude::*,
    sound::pcm::{
        Direction,
        HwParams,
        Trigger, //
    },
    sound::soc::waker::jiffies,
    sync::lock_class::{
        built_in_lock_class,
        new_built_in_mutex, //
    },
    sync::{
        atomic::{
            atomic_load,
            Atomic,
            Relaxed, //
        },
        Arc,
        Mutex, //
    },
    types::Opaque, //
};
use core::ptr;

/// Positions, in bytes since the stream was prepared. The sizes are zero until then.
#[derive(Default)]
struct Progress {
    frame: u64,
    period: u64,
    ring: u64,
    rate: u32,
    /// In frames.
    latency: u32,
    /// What ALSA's hardware pointer stands for.
    reported: u64,
    /// Where the next period ends that ALSA has not been told of.
    period_end: u64,
    running: bool,
    /// Whether ALSA stops the stream before it has moved by a whole ring.
    stops_within_a_lap: bool,
    failed: bool,
}

struct State<S> {
    stream: Option<S>,
    batch: bool,
    patience_ms: i64,
    latency_us: u32,
    memory: Option<Arc<Coherent<[u8]>>>,
    progress: Progress,
}

/// # Invariants
///
/// - `raw` is a non-atomic substream whose runtime outlives `self`.
/// - The runtime's ring is unset, or lies in `state.memory` and is described by `ring`.
/// - `state.memory` is not replaced while user space has the ring mapped.
#[pin_data(PinnedDrop)]
pub(super) struct Substream<S: Stream> {
    raw: RawSubstream,
    waker: Waker,
    /// The latency and [`Stream::lead`] in frames, as of the last position that ALSA was told.
    delay: Atomic<u32>,
    #[pin]
    ring: Opaque<bindings::snd_dma_buffer>,
    /// Written while the substream is being opened, and then read by ALSA alone.
    #[pin]
    pub(super) rule: Opaque<Rule>,
    #[pin]
    state: Mutex<State<S>>,
}

impl<S: Stream> Substream<S> {
    /// # Safety
    ///
    /// `raw` must be a non-atomic substream whose runtime outlives the result.
    pub(super) unsafe fn new(raw: RawSubstream) -> Result<Pin<KBox<Self>>> {
        // SAFETY: The target is `this`, which disables the waker when it is dropped. Until then no
        // copy of the waker exists to queue the work.
        let waker = unsafe { Waker::new(built_in_lock_class!(c"pcm-service"), Self::work) }?;
        let state = State {
            stream: None,
            batch: true,
            patience_ms: 0,
            latency_us: 0,
            memory: None,
            progress: Progress::default(),
        };
        let this = KBox::pin_init(
            pin_init!(Self {
                raw,
                waker,
                delay: Atomic::new(0),
                ring: Opaque::zeroed(),
                rule: Opaque::zeroed(),
                state <- new_built_in_mutex!(state, c"pcm-stream"),
            }),
            GFP_KERNEL,
        )?;
        // SAFETY: `this` is pinned, and of the type that the work function expects.
        unsafe {
            this.waker
                .set_target(ptr::from_ref(&*this).cast_mut().cast())
        };
        Ok(this)
    }

    pub(super) fn waker(&self) -> Waker {
        self.waker.clone()
    }

    pub(super) fn set_stream(&self, stream: S, hardware: &Hardware) {
        let mut state = self.state.lock();
        (state.stream, state.batch) = (Some(stream), hardware.batch);
        state.patience_ms = hardware.patience.as_millis();
        state.latency_us = hardware.latency_us;
    }

    fn runtime(&self) -> *mut bindings::snd_pcm_runtime {
        // SAFETY: `raw` is valid, and keeps its runtime while `self` lives.
        unsafe { (*self.raw).runtime }
    }

    fn direction(&self) -> Direction {
        // SAFETY: `raw` is valid, and its direction never changes.
        Direction::from_raw(unsafe { (*self.raw).stream })
    }

    /// ALSA changes the parameters of a mapped ring for OSS emulation alone.
    fn is_mapped(&self) -> bool {
        // SAFETY: `raw` is valid, and the count is only ever accessed atomically.
        unsafe { atomic_load(&raw mut (*self.raw).mmap_count.counter, Relaxed) != 0 }
    }

    /// # Safety
    ///
    /// No system call may be using or mapping the ring.
    pub(super) unsafe fn hw_params(&self, dev: &Device<Bound>, params: &HwParams) -> Result {
        let ring_bytes = params.buffer_bytes() as usize;
        let holds_ring = |memory: &Arc<Coherent<[u8]>>| {
            page_align(ring_bytes).is_some_and(|mappable| memory.size() >= mappable)
        };
        let is_mapped = self.is_mapped();
        if !is_mapped {
            // SAFETY: The requirement is the same.
            unsafe { self.hw_free() };
        }
        let mut state = self.state.lock();
        let mapped = state.memory.clone().filter(holds_ring);
        let stream = state.stream.as_mut().ok_or(EBADFD)?;
        let memory = if is_mapped {
            let memory = mapped.ok_or(EBUSY)?;
            stream.change_params(dev, params).map(|()| memory)?
        } else {
            let memory = stream.hw_params(dev, params)?;
            Some(memory).filter(holds_ring).ok_or(EINVAL)?
        };
        // ALSA counts from the start of a wait, which may take a whole ring if all goes well.
        let ring_ms = params.buffer_ms();
        let wait_ms = state.patience_ms.saturating_add(ring_ms.into());
        let wait_ms = wait_ms.try_into()?;
        let mut ring = bindings::snd_dma_buffer {
            area: memory.as_mut_ptr().cast(),
            addr: memory.dma_address(),
            bytes: memory.size(),
            ..Default::default()
        };
        ring.dev.type_ = bindings::SNDRV_DMA_TYPE_DEV as c_int;
        ring.dev.dev = memory.device().as_raw();
        // SAFETY: Nothing is using the ring or its description, or waiting for it.
        // INVARIANT: The memory is large enough, and is stored below.
        unsafe {
            (*self.raw).wait_time = wait_ms;
            let runtime = self.runtime();
            (*runtime).dma_area = ring.area;
            (*runtime).dma_addr = ring.addr;
            (*runtime).dma_bytes = ring_bytes;
            (*runtime).dma_buffer_p = self.ring.get();
            self.ring.get().write(ring);
        }
        state.memory = Some(memory);
        Ok(())
    }

    /// # Safety
    ///
    /// No system call may be using or mapping the ring.
    pub(super) unsafe fn hw_free(&self) {
        let runtime = self.runtime();
        // SAFETY: Nothing is using the ring or its description.
        unsafe {
            (*runtime).dma_area = ptr::null_mut();
            (*runtime).dma_addr = 0;
            (*runtime).dma_bytes = 0;
            (*runtime).dma_buffer_p = ptr::null_mut();
        }
        let mut state = self.state.lock();
        state.progress = Progress::default();
        if let Some(stream) = &mut state.stream {
            stream.hw_free();
        }
        if !self.is_mapped() {
            state.memory = None;
        }
    }

    pub(super) fn prepare(&self) -> Result {
        let runtime = self.runtime();
        // SAFETY: The parameters change only in `hw_params`, which ALSA does not run meanwhile.
        let (rate, frame_bits, period, ring) = unsafe {
            (
                (*runtime).rate,
                (*runtime).frame_bits,
                (*runtime).period_size,
                (*runtime).buffer_size,
            )
        };
        let frame = u64::from(frame_bits / 8);
        let (period, ring) = (period as u64 * frame, ring as u64 * frame);
        let mut state = self.state.lock();
        let latency = (u64::from(state.latency_us) * u64::from(rate) / 1_000_000) as u32;
        self.delay.store(latency, Relaxed);
        state.progress = Progress {
            frame,
            rate,
            latency,
            period,
            ring,
            period_end: period,
            ..Progress::default()
        };
        state.stream.as_mut().ok_or(EBADFD)?.prepare()
    }

    /// # Safety
    ///
    /// The stream lock must be held.
    pub(super) unsafe fn trigger(&self, trigger: Trigger) -> Result {
        let starts = matches!(trigger, Trigger::Start | Trigger::Release | Trigger::Resume);
        let mut state = self.state.lock();
        // SAFETY: The stream lock is held.
        let xrun = trigger == Trigger::Stop && unsafe { self.has_xrun(&state.progress) };
        let stream = state.stream.as_mut().ok_or(EBADFD)?;
        if xrun {
            stream.xrun();
        }
        let result = stream.trigger(trigger);
        if result.is_ok() || matches!(trigger, Trigger::Stop | Trigger::Suspend) {
            state.progress.running = starts;
        }
        // SAFETY: The stream lock is held.
        let reports = trigger == Trigger::Pause && unsafe { self.may_report_pause(&mut state) };
        drop(state);
        // SAFETY: The stream lock is held, and protects the time of the last reading.
        unsafe {
            if reports {
                // ALSA has just dated its last reading far back, and would infer a lost lap.
                let last_reading = &raw mut (*self.runtime()).hw_ptr_jiffies;
                let backdated = last_reading.replace(jiffies());
                bindings::snd_pcm_period_elapsed_under_stream_lock(self.raw);
                last_reading.write(backdated);
            }
            self.application_moved();
        }
        result
    }

    /// ALSA reads the position before a pause and not in it, so a rewind could undo what was read
    /// in between. Returns whether to tell it now, which must not end in a stop within the trigger.
    ///
    /// # Safety
    ///
    /// The stream lock must be held.
    unsafe fn may_report_pause(&self, state: &mut State<S>) -> bool {
        let progress = &state.progress;
        let Some(stream) = state.stream.as_mut().filter(|stream| stream.can_rewind()) else {
            return false;
        };
        // SAFETY: The stream lock is held.
        let (application, threshold) =
            unsafe { (self.application(progress), self.stop_threshold(progress)) };
        let moved = stream.position().saturating_sub(progress.reported);
        let available = self.available(progress, application).saturating_add(moved);
        !progress.running && !progress.failed && moved > 0 && available < threshold
    }

    /// Returns the bytes that the application could write or read, as ALSA sees it.
    fn available(&self, progress: &Progress, application: Application) -> u64 {
        let end = match self.direction() {
            Direction::Playback => progress.reported.saturating_add(progress.ring),
            Direction::Capture => progress.reported,
        };
        end.saturating_sub(application.position)
    }

    /// ALSA stops a stream before it says why.
    ///
    /// # Safety
    ///
    /// The stream lock must be held.
    unsafe fn has_xrun(&self, progress: &Progress) -> bool {
        // SAFETY: The stream lock is held.
        let (application, threshold) =
            unsafe { (self.application(progress), self.stop_threshold(progress)) };
        let ran_out = !application.draining && self.available(progress, application) >= threshold;
        progress.running && (progress.failed || ran_out)
    }

    /// Returns at how many available bytes ALSA stops the stream.
    ///
    /// # Safety
    ///
    /// The stream lock must be held.
    unsafe fn stop_threshold(&self, progress: &Progress) -> u64 {
        // SAFETY: The stream lock protects the threshold.
        let frames = unsafe { (*self.runtime()).stop_threshold } as u64;
        frames.saturating_mul(progress.frame)
    }

    /// # Safety
    ///
    /// The stream lock must be held.
    pub(super) unsafe fn application_moved(&self) {
        let mut state = self.state.lock();
        // SAFETY: The stream lock is held.
        let news = unsafe { self.service(&mut state) };
        // A position that moves all the time is no reason to wake anyone.
        if news && (state.batch || state.progress.failed) {
            self.waker.wake();
        }
    }

    /// Services a running stream, and returns whether there is news for ALSA.
    ///
    /// # Safety
    ///
    /// The stream lock must be held.
    unsafe fn service(&self, state: &mut State<S>) -> bool {
        let State {
            stream: Some(stream),
            progress: progress @ Progress { running: true, .. },
            ..
        } = state
        else {
            return false;
        };
        let mut is_drained = false;
        if !progress.failed {
            // SAFETY: The stream lock is held.
            let (application, threshold) =
                unsafe { (self.application(progress), self.stop_threshold(progress)) };
            stream.set_free_running(threshold > progress.ring);
            progress.stops_within_a_lap = threshold <= progress.ring && !application.draining;
            match stream.service(application) {
                // The card is about to be disconnected, which is not to be taken for an xrun.
                Ok(None) | Err(ENODEV) => (),
                Ok(Some(delay)) => self.waker.wake_after(delay),
                Err(_) => progress.failed = true,
            }
            // A stream that has overtaken its application may never move again.
            is_drained = application.draining && application.position <= progress.reported;
        }
        progress.failed || is_drained || stream.position() != progress.reported
    }

    /// # Safety
    ///
    /// The stream lock must be held.
    unsafe fn application(&self, progress: &Progress) -> Application {
        let runtime = self.runtime();
        // SAFETY: The stream lock protects these. User space cannot map the control page of a
        // stream with `SNDRV_PCM_INFO_SYNC_APPLPTR`, and maps the status page read-only.
        let (application, hardware, boundary, state, direction) = unsafe {
            (
                (*(*runtime).control).appl_ptr as u64,
                (*(*runtime).status).hw_ptr as u64,
                (*runtime).boundary as u64,
                (*runtime).state as u32,
                Direction::from_raw((*self.raw).stream),
            )
        };
        // Both pointers wrap at the boundary, and either may be the one ahead.
        let ahead = match application.checked_sub(hardware) {
            Some(ahead) => ahead,
            None => boundary.saturating_sub(hardware - application),
        };
        let position = if ahead <= boundary / 2 {
            let bytes = ahead.saturating_mul(progress.frame).min(progress.ring);
            progress.reported.saturating_add(bytes)
        } else {
            let bytes = boundary
                .saturating_sub(ahead)
                .saturating_mul(progress.frame);
            progress.reported.saturating_sub(bytes)
        };
        Application {
            position,
            draining: direction == Direction::Playback
                && state == bindings::SNDRV_PCM_STATE_DRAINING,
        }
    }

    pub(super) fn pointer(&self) -> bindings::snd_pcm_uframes_t {
        const XRUN: bindings::snd_pcm_uframes_t = bindings::snd_pcm_uframes_t::MAX;
        let mut state = self.state.lock();
        let State {
            stream: Some(stream),
            progress: progress @ Progress { failed: false, .. },
            ..
        } = &mut *state
        else {
            return XRUN;
        };
        // ALSA would take a whole lap for no movement, so a lap is reported in two steps.
        let longest_step = progress.ring.saturating_sub(progress.frame);
        let moved = stream.position().saturating_sub(progress.reported);
        if moved > longest_step && progress.stops_within_a_lap {
            // The application could move between the two steps, and hide the xrun.
            progress.failed = true;
            return XRUN;
        } else if moved > longest_step {
            self.waker.wake();
        }
        progress.reported += moved.min(longest_step);
        let lead = stream.lead().checked_div(progress.frame).unwrap_or(0);
        self.delay
            .store(progress.latency.saturating_add(lead as u32), Relaxed);
        let offset = progress.reported.checked_rem(progress.ring);
        let frames = offset.and_then(|offset| offset.checked_div(progress.frame));
        frames.map_or(XRUN, |frames| frames as bindings::snd_pcm_uframes_t)
    }

    pub(super) fn delay(&self) -> bindings::snd_pcm_sframes_t {
        u64::from(self.delay.load(Relaxed)).try_into().unwrap_or(0)
    }

    /// Returns the frames from ALSA's hardware pointer to the hardware, which may be ahead of it.
    pub(super) fn delay_now(&self) -> bindings::snd_pcm_sframes_t {
        let State {
            stream, progress, ..
        } = &mut *self.state.lock();
        let Some(link) = stream.as_mut().and_then(S::link_position) else {
            return self.delay();
        };
        let bytes = match self.direction() {
            Direction::Playback => progress.reported.wrapping_sub(link),
            Direction::Capture => link.wrapping_sub(progress.reported),
        };
        let frames = (bytes as i64).checked_div(progress.frame as i64);
        frames.unwrap_or(0) as bindings::snd_pcm_sframes_t
    }

    pub(super) fn link_time(&self) -> Option<LinkTime> {
        let State {
            stream, progress, ..
        } = &mut *self.state.lock();
        let stream = stream.as_mut()?;
        Some(LinkTime {
            accuracy: stream.link_time_accuracy()?,
            frames: stream.link_position()?.checked_div(progress.frame)?,
            rate: progress.rate,
        })
    }

    /// Returns whether a period has ended that ALSA has not been told of, and counts it as told.
    fn take_period(state: &mut State<S>) -> bool {
        let Some(position) = state.stream.as_mut().map(S::position) else {
            return false;
        };
        let progress = &mut state.progress;
        let ended = position >= progress.period_end;
        if ended {
            let into_period = position.checked_rem(progress.period).unwrap_or(0);
            progress.period_end = (position - into_period).saturating_add(progress.period);
        }
        ended
    }

    /// # Safety
    ///
    /// Only the workqueue may call this, for the work item of an `Alarm`.
    unsafe extern "C" fn work(work: *mut bindings::work_struct) {
        // SAFETY: The work item is that of our waker, and it runs only while it is enabled.
        let this = unsafe { &*Waker::target(work).cast::<Self>() };
        this.catch_up();
    }

    /// Sleeps for a read or write, and returns the jiffies that are left of `timeout`.
    pub(super) fn sleep(&self, timeout: c_long) -> c_long {
        let (left, is_due) = self.waker.stand_in(timeout);
        if is_due {
            self.catch_up();
        }
        left
    }

    /// Services the stream, and tells ALSA. It takes the stream lock.
    fn catch_up(&self) {
        // SAFETY: `raw` is valid and has a runtime. The lock is held where that is required.
        unsafe {
            bindings::snd_pcm_stream_lock_irq(self.raw);
            let mut state = self.state.lock();
            let news = self.service(&mut state);
            // ALSA reads a lost lap into a period interrupt that comes with no new period.
            let period_ended = state.progress.running && Self::take_period(&mut state);
            drop(state);
            if period_ended {
                bindings::snd_pcm_period_elapsed_under_stream_lock(self.raw);
            } else if news {
                bindings::snd_pcm_position_changed(self.raw);
            }
            bindings::snd_pcm_stream_unlock_irq(self.raw);
        }
    }
}

#[pinned_drop]
impl<S: Stream> PinnedDrop for Substream<S> {
    fn drop(self: Pin<&mut Self>) {
        // Streams are closed without the stream lock, which the work item takes.
        self.waker.disable();
        // The memory goes too: the file is gone, or it is revoked and any mapping holds its pages.
        // SAFETY: No system call reaches a stream that is being closed.
        unsafe { self.hw_free() };
    }
}
