// SPDX-License-Identifier: GPL-2.0

//! The PCM side of a component: moving the audio of DPCM front ends.
//!
//! This is for hardware that is driven by messages, where every operation may sleep. An interrupt
//! only calls [`Waker::wake`]. The [`Stream`] is then serviced by a program that is blocked in a
//! read or write, or else from a work item, and ALSA is told of its new position.

mod channel_maps;
mod constraints;
mod link_time;
mod shapes;
mod substream;

pub use super::waker::Waker;
pub use channel_maps::{
    ChannelMaps,
    Position, //
};

use super::{
    component::{
        self,
        Component, //
    },
    dai, //
};
use crate::{
    bindings,
    device::{
        Bound,
        Device, //
    },
    dma::Coherent,
    error::from_result,
    prelude::*,
    sound::pcm::{
        Capabilities,
        Direction,
        HwParams,
        Trigger, //
    },
    sync::Arc,
    time::Delta, //
};
use core::marker::PhantomData;
use substream::Substream;

/// A component that implements PCM streams. See [`Component::PCM`].
pub trait Platform: Component {
    /// An open stream. Dropping it closes the stream.
    type Stream: Stream;

    /// The order of the channels. If there is one, each PCM gets ALSA's controls that tell it.
    const CHANNEL_MAPS: Option<&'static ChannelMaps> = None;

    /// Opens a stream, and says what it can do.
    fn open(&self, opening: Opening) -> Result<(Self::Stream, Hardware)>;
}

/// The stream that is being opened.
pub struct Opening {
    /// The id of the front end's CPU DAI.
    pub dai_id: u32,
    /// The stream's direction.
    pub direction: Direction,
    /// Has the stream serviced.
    pub waker: Waker,
}

/// What a stream can do, before the DAIs of its link narrow that down.
///
/// Every stream is interleaved, and can be mapped and paused.
pub struct Hardware {
    /// The audio it carries.
    pub capabilities: Capabilities,
    /// Whether the position moves a period at a time. If not, it can be read at any time, and the
    /// application may do without wake-ups.
    pub batch: bool,
    /// How long audio takes between the ring and the hardware, in microseconds.
    pub latency_us: u32,
    /// A period's size in bytes is a multiple of this.
    pub period_alignment: u32,
    /// The shortest period, in microseconds.
    pub min_period_us: u32,
    /// The largest period, in bytes.
    pub max_period_bytes: usize,
    /// The most periods in a ring. The fewest are two.
    pub max_periods: u32,
    /// The largest ring, in bytes.
    pub max_buffer_bytes: usize,
    /// How much longer than its ring lasts a read, write or drain waits before it fails.
    pub patience: Delta,
}

/// Limits on a ring beyond those of [`Hardware`]. Zero, which is the default, sets none.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct RingLimits {
    /// A period's size in frames is a multiple of this.
    pub period_step: u16,
    /// The smallest period, in bytes.
    pub min_period_bytes: u32,
    /// The shortest ring, in microseconds.
    pub min_ring_us: u32,
}

/// Where the application stands.
#[derive(Clone, Copy)]
pub struct Application {
    /// The bytes it has written or read since the stream was prepared.
    pub position: u64,
    /// Whether it has written all it is going to, and waits for that to be played.
    pub draining: bool,
}

/// An open stream. Its methods never run concurrently, and may sleep.
pub trait Stream: Send + Unpin + 'static {
    /// Returns memory that begins with a ring of [`HwParams::buffer_bytes`].
    ///
    /// User space can map the ring, rounded up to whole pages.
    fn hw_params(&mut self, dev: &Device<Bound>, params: &HwParams) -> Result<Arc<Coherent<[u8]>>>;

    /// Takes new parameters, and keeps the memory, which user space has mapped. Only OSS emulation
    /// does that. The memory is known to be large enough for the ring itself.
    fn change_params(&mut self, _dev: &Device<Bound>, _params: &HwParams) -> Result {
        Err(EBUSY)
    }

    /// Forgets the parameters, if it has any.
    fn hw_free(&mut self);

    /// Gets ready to start from position zero.
    fn prepare(&mut self) -> Result;

    /// Starts or halts the stream. [`Stream::service`] follows a successful start.
    fn trigger(&mut self, trigger: Trigger) -> Result;

    /// Takes note that the [`Trigger::Stop`] which follows is for an xrun.
    fn xrun(&mut self) {}

    /// Moves the running stream on, after a [`Waker::wake`] or when the application has moved.
    ///
    /// Returns how soon to call again without either. An error is reported as an xrun, except for
    /// [`ENODEV`], which says that the component is about to be unregistered.
    fn service(&mut self, application: Application) -> Result<Option<Delta>>;

    /// Says, before each [`Stream::service`], whether the stream is to go on around the ring when
    /// it reaches the application. If so, the application may never move at all.
    fn set_free_running(&mut self, _free_running: bool) {}

    /// Returns the bytes played or recorded since the stream was prepared.
    fn position(&mut self) -> u64;

    /// Returns how many bytes of the position have left the ring, but are yet to be played.
    fn lead(&self) -> u64 {
        0
    }

    /// Returns the bytes that have left the hardware, or reached it, by now. It may lie on either
    /// side of the position.
    ///
    /// A program that asks for the delay gets it from this, in place of [`Stream::lead`] and the
    /// latency.
    fn link_position(&mut self) -> Option<u64> {
        None
    }

    /// Returns how far the link position can be off, if ALSA is to offer it as link timestamps.
    fn link_time_accuracy(&self) -> Option<Delta> {
        None
    }

    /// Returns further limits on the ring, when the stream has just been opened.
    fn ring_limits(&self) -> RingLimits {
        RingLimits::default()
    }

    /// Returns the microseconds that a rate adds to [`RingLimits::min_ring_us`], if that is set.
    fn extra_ring_us(_rate: u32) -> u32 {
        0
    }

    /// Returns whether the application may move back, as far as the position.
    fn can_rewind(&self) -> bool {
        false
    }

    /// Returns whether the stream takes [`Trigger::Resume`]. If not, it has to be prepared again
    /// after system sleep.
    fn can_resume(&self) -> bool {
        false
    }
}

/// The PCM operations of `T`.
pub struct Ops<T> {
    install: fn(&mut bindings::snd_soc_component_driver),
    _component: PhantomData<T>,
}

impl<T> Ops<T> {
    pub(super) fn install(&self, driver: &mut bindings::snd_soc_component_driver) {
        (self.install)(driver);
    }
}

type RawComponent = *mut bindings::snd_soc_component;
type RawSubstream = *mut bindings::snd_pcm_substream;

// Only ALSA calls the callbacks, for a component of a `Registration<T>`, with arguments that are
// valid for the duration of the call. All but `open` are called only between a successful `open`
// of the substream and its `close`. That is the safety requirement of each.
#[allow(clippy::missing_safety_doc)]
impl<T: Platform> Ops<T> {
    /// The value for [`Component::PCM`].
    pub const TABLE: Self = Self {
        install: |driver| {
            driver.open = Some(Self::open);
            driver.close = Some(Self::close);
            driver.hw_params = Some(Self::hw_params);
            driver.hw_free = Some(Self::hw_free);
            driver.prepare = Some(Self::prepare);
            driver.trigger = Some(Self::trigger);
            driver.ack = Some(Self::ack);
            driver.pointer = Some(Self::pointer);
            driver.delay = Some(Self::delay);
            driver.get_time_info = Some(Self::get_time_info);
            if T::CHANNEL_MAPS.is_some() {
                driver.pcm_new = Some(channel_maps::Controls::<T>::pcm_new);
                driver.pcm_free = Some(channel_maps::Controls::<T>::pcm_free);
            }
        },
        _component: PhantomData,
    };

    unsafe fn substream<'a>(raw: RawSubstream) -> &'a Substream<T::Stream> {
        // SAFETY: `open` stored this pointer, which lives until `close`.
        unsafe { &*(*(*raw).runtime).private_data.cast() }
    }

    unsafe extern "C" fn open(component: RawComponent, raw: RawSubstream) -> c_int {
        // SAFETY: The component, the substream, its PCM and its link are valid.
        let (platform, link, runtime, direction, sleeps) = unsafe {
            (
                component::data::<T>(component),
                dai::runtime(raw),
                (*raw).runtime,
                Direction::from_raw((*raw).stream),
                (*(*raw).pcm).nonatomic,
            )
        };
        // A back end borrows the runtime of a front end, or has none.
        // SAFETY: A front end's runtime is valid, and ours alone while it is being opened.
        let unclaimed =
            unsafe { (*(*link).dai_link).dynamic() != 0 && (*runtime).private_data.is_null() };
        if !sleeps || !unclaimed {
            return EINVAL.to_errno();
        }
        from_result(|| {
            // SAFETY: `raw` is a non-atomic substream, and `release` drops the result before its
            // runtime is freed.
            let substream = unsafe { Substream::<T::Stream>::new(raw) }?;
            let (stream, hardware) = platform.open(Opening {
                // SAFETY: The card of a stream that is being opened is bound.
                dai_id: unsafe { dai::cpu_dai_id(link) },
                direction,
                waker: substream.waker(),
            })?;
            // SAFETY: `raw` is being opened, and `substream` lives until it is closed.
            unsafe { hardware.apply(&stream, raw, substream.rule.get()) }?;
            substream.set_stream(stream, &hardware);
            // SAFETY: The runtime is ours alone. The box is only ever turned back to be dropped.
            unsafe {
                (*runtime).private_data =
                    KBox::into_raw(Pin::into_inner_unchecked(substream)).cast();
                (*runtime).transfer_sleep = Some(Self::sleep);
                (*runtime).delay_now = Some(Self::delay_now);
                // ASoC skips `close` when opening fails late.
                (*runtime).private_free = Some(Self::release);
            }
            Ok(0)
        })
    }

    unsafe extern "C" fn release(runtime: *mut bindings::snd_pcm_runtime) {
        // SAFETY: `open` stored the box and this function together, so it runs only once.
        unsafe {
            (*runtime).private_free = None;
            (*runtime).transfer_sleep = None;
            (*runtime).delay_now = None;
            drop(KBox::<Substream<T::Stream>>::from_raw(
                (*runtime).private_data.cast(),
            ));
            (*runtime).private_data = core::ptr::null_mut();
        }
    }

    unsafe extern "C" fn close(_: RawComponent, raw: RawSubstream) -> c_int {
        // SAFETY: The substream is open.
        unsafe { Self::release((*raw).runtime) };
        0
    }

    unsafe extern "C" fn hw_params(
        component: RawComponent,
        raw: RawSubstream,
        params: *mut bindings::snd_pcm_hw_params,
    ) -> c_int {
        // SAFETY: The arguments are valid, and ALSA keeps system calls off the ring meanwhile.
        from_result(|| unsafe {
            Self::substream(raw)
                .hw_params(component::device(component), HwParams::from_raw(params))?;
            Ok(0)
        })
    }

    unsafe extern "C" fn hw_free(_: RawComponent, raw: RawSubstream) -> c_int {
        // SAFETY: The substream is open, and ALSA keeps system calls off the ring meanwhile.
        unsafe { Self::substream(raw).hw_free() };
        0
    }

    unsafe extern "C" fn prepare(_: RawComponent, raw: RawSubstream) -> c_int {
        // SAFETY: The substream is open.
        from_result(|| unsafe { Self::substream(raw) }.prepare().map(|()| 0))
    }

    unsafe extern "C" fn trigger(_: RawComponent, raw: RawSubstream, command: c_int) -> c_int {
        from_result(|| {
            let trigger = Trigger::from_raw(command)?;
            // SAFETY: The substream is open, and triggered under its lock.
            unsafe { Self::substream(raw).trigger(trigger) }.map(|()| 0)
        })
    }

    unsafe extern "C" fn ack(_: RawComponent, raw: RawSubstream) -> c_int {
        // SAFETY: The substream is open, and this is called under its lock.
        unsafe { Self::substream(raw).application_moved() };
        0
    }

    unsafe extern "C" fn sleep(raw: RawSubstream, timeout: c_long) -> c_long {
        // SAFETY: The substream stays open during a read or write.
        unsafe { Self::substream(raw) }.sleep(timeout)
    }

    unsafe extern "C" fn pointer(
        _: RawComponent,
        raw: RawSubstream,
    ) -> bindings::snd_pcm_uframes_t {
        // SAFETY: The substream is open.
        unsafe { Self::substream(raw) }.pointer()
    }

    unsafe extern "C" fn delay(_: RawComponent, raw: RawSubstream) -> bindings::snd_pcm_sframes_t {
        // SAFETY: The substream is open.
        unsafe { Self::substream(raw) }.delay()
    }

    unsafe extern "C" fn delay_now(raw: RawSubstream) -> bindings::snd_pcm_sframes_t {
        // SAFETY: The substream is open.
        unsafe { Self::substream(raw) }.delay_now()
    }

    unsafe extern "C" fn get_time_info(
        _: RawComponent,
        raw: RawSubstream,
        system_time: *mut bindings::timespec64,
        audio_time: *mut bindings::timespec64,
        config: *mut bindings::snd_pcm_audio_tstamp_config,
        report: *mut bindings::snd_pcm_audio_tstamp_report,
    ) -> c_int {
        // SAFETY: The substream is open, and `config` is valid.
        let (substream, requested) = unsafe { (Self::substream(raw), (*config).type_requested()) };
        let is_for_link = requested == bindings::SNDRV_PCM_AUDIO_TSTAMP_TYPE_LINK;
        let Some(time) = is_for_link.then(|| substream.link_time()).flatten() else {
            return 0;
        };
        // SAFETY: The results are ours to write, under the stream lock, which keeps the runtime's
        // kind of clock too.
        unsafe {
            time.report(&mut *audio_time, &mut *report);
            link_time::read_clock((*(*raw).runtime).tstamp_type, &mut *system_time);
        }
        0
    }
}
