// SPDX-License-Identifier: GPL-2.0

//! The compress side of a component: streams that the hardware decodes or encodes.
//!
//! As for PCM, an interrupt only calls [`Waker::wake`], and the [`Stream`] is serviced from a work
//! item. The stream does not announce the end of a drain, for the compress core would miss an
//! announcement that came before it waits. It is asked for its [`Status`] instead.
//!
//! C header: [`include/sound/compress_driver.h`](srctree/include/sound/compress_driver.h)

use super::{
    component::{
        self,
        Component, //
    },
    dai,
    platform::Opening,
    sleep::{
        Sleeper,
        Watched, //
    },
    waker::Waker, //
};
use crate::{
    bindings,
    device::{
        Bound,
        Device, //
    },
    error::from_result,
    prelude::*,
    sound::{
        compress::{
            Codec,
            Descriptor,
            Geometries,
            Metadata,
            Params,
            Timestamp,
            Trigger, //
        },
        pcm::Direction,
    },
    sync::lock_class::{
        built_in_lock_class,
        new_built_in_mutex, //
    },
    sync::Mutex,
    time::Delta,
    uaccess::{
        UserSlice,
        UserSliceReader,
        UserSliceWriter, //
    }, //
};
use core::{
    marker::PhantomData,
    ptr, //
};

/// How soon the work item tries again for the device's lock.
const RETRY: Delta = Delta::from_millis(1);

/// A component that implements compress streams. See [`Component::COMPRESS`].
pub trait Compress: Component {
    /// An open stream. Dropping it closes the stream.
    type Stream: Stream;

    /// Opens a stream.
    fn open(&self, opening: Opening) -> Result<Self::Stream>;
}

/// Where a stream stands.
pub enum Status {
    /// There is nothing to tell. It is to be serviced again after this delay, if not woken before.
    Working(Option<Delta>),
    /// The drain that was last asked for is complete. Not to be reported in a pause.
    Drained,
    /// It cannot go on until it is stopped. User space sees an xrun.
    Failed,
}

/// An open stream. Its methods never run concurrently, and may sleep.
///
/// The core lets user space repeat some triggers, pause in a drain, and set parameters in any
/// state once it has announced another track. The size of the ring never changes.
pub trait Stream: Send + Unpin + 'static {
    /// The rings that [`Stream::set_params`] accepts.
    const GEOMETRIES: Geometries;

    /// Describes each codec that the stream can use.
    fn codecs(&self) -> impl Iterator<Item = Descriptor<impl Iterator<Item = u32>>>;

    /// Sets the stream up, or else the next track.
    fn set_params(&mut self, dev: &Device<Bound>, params: &Params) -> Result;

    /// Describes a track.
    fn set_metadata(&mut self, metadata: Metadata) -> Result;

    /// Changes the state. [`Stream::service`] follows.
    fn trigger(&mut self, trigger: Trigger) -> Result;

    /// Takes bytes to play, and returns how many. They fit in the ring.
    fn write(&mut self, bytes: UserSliceReader) -> Result<usize>;

    /// Hands out recorded bytes, and returns how many. The ring holds enough.
    fn read(&mut self, bytes: UserSliceWriter) -> Result<usize>;

    /// Says how far the stream has come. The core works out the ring's fill from this.
    fn timestamp(&mut self) -> Result<Timestamp>;

    /// Moves the stream on.
    fn service(&mut self) -> Status;

    /// Says that the system is about to sleep, or is awake again. ASoC powers the codecs down in
    /// between, but does nothing to the stream. Not called on a link that ignores suspend.
    fn set_asleep(&mut self, asleep: bool);
}

type RawComponent = *mut bindings::snd_soc_component;
type RawStream = *mut bindings::snd_compr_stream;

struct State<S> {
    stream: S,
    codec: Option<Codec>,
}

/// # Invariants
///
/// `raw`, its runtime and its device outlive `self`.
#[pin_data(PinnedDrop)]
struct Open<S: Stream> {
    raw: RawStream,
    waker: Waker,
    #[pin]
    state: Mutex<State<S>>,
}

impl<S: Stream> Open<S> {
    /// # Safety
    ///
    /// `work` must be that of a waker whose target is unset or a live `Self`.
    unsafe extern "C" fn work(work: *mut bindings::work_struct) {
        // SAFETY: By the function's requirement.
        let Some(this) = (unsafe { Waker::target(work).cast::<Self>().as_ref() }) else {
            return;
        };
        let mut state = this.state.lock();
        // SAFETY: By the type invariant the stream and its device are valid.
        let lock = unsafe { &raw mut (*(*this.raw).device).lock };
        match state.stream.service() {
            Status::Working(delay) => {
                this.wake_user();
                delay.into_iter().for_each(|it| this.waker.wake_after(it));
            }
            // Waiting could deadlock: the lock is taken before ours, and before the card's, under
            // which closing waits for this work.
            // SAFETY: `lock` is an initialized mutex.
            _ if unsafe { bindings::mutex_trylock(lock) } == 0 => this.waker.wake_after(RETRY),
            // SAFETY: The device's lock has just been taken, by this thread.
            status => unsafe {
                this.publish(status);
                bindings::mutex_unlock(lock);
            },
        }
    }

    fn ignores_suspend(&self) -> bool {
        // SAFETY: By the type invariant the stream is valid. Its private data is its link.
        unsafe {
            let link: *mut bindings::snd_soc_pcm_runtime = (*self.raw).private_data.cast();
            (*(*link).dai_link).ignore_suspend() != 0
        }
    }

    /// Brings the core's state in line with `status`.
    ///
    /// # Safety
    ///
    /// The device's lock must be held.
    unsafe fn publish(&self, status: Status) {
        const RUNNING: c_int = bindings::SNDRV_PCM_STATE_RUNNING as c_int;
        const DRAINING: c_int = bindings::SNDRV_PCM_STATE_DRAINING as c_int;
        const PAUSED: c_int = bindings::SNDRV_PCM_STATE_PAUSED as c_int;

        // SAFETY: The stream and its runtime are valid, and the lock guards these fields. Those
        // that read the state without it expect it to change.
        unsafe {
            let state = &raw mut (*(*self.raw).runtime).state;
            state.write_volatile(match (status, *state) {
                (Status::Drained, DRAINING) if ptr::replace(self.partial_drain(), false) => RUNNING,
                (Status::Drained, DRAINING) => bindings::SNDRV_PCM_STATE_SETUP as c_int,
                // Not `snd_compr_stop_error`, whose work item could be queued after closing has
                // cancelled it.
                (Status::Failed, RUNNING | DRAINING | PAUSED) => {
                    bindings::SNDRV_PCM_STATE_XRUN as c_int
                }
                (_, unchanged) => unchanged,
            });
        }
        self.wake_user();
    }

    fn partial_drain(&self) -> *mut bool {
        // SAFETY: By the type invariant the stream is valid.
        unsafe { &raw mut (*self.raw).partial_drain }
    }

    fn wake_user(&self) {
        // SAFETY: By the type invariant the runtime, and so its wait queue, is valid.
        unsafe {
            let queue = &raw mut (*(*self.raw).runtime).sleep;
            bindings::__wake_up(queue, bindings::TASK_NORMAL, 1, ptr::null_mut());
        }
    }
}

// SAFETY: The stream is `Send` and behind a mutex. Of the C objects, what changes is accessed under
// the device's lock or is a wait queue.
unsafe impl<S: Stream> Sync for Open<S> {}

impl<S: Stream> Sleeper for Open<S> {
    const LAYER: i16 = 0;

    fn set_asleep(&self, asleep: bool) {
        // ASoC powers the codecs up from a work item, which may not have run yet.
        // SAFETY: By the type invariant the stream's device, and so its card, is valid.
        #[cfg(CONFIG_PM_SLEEP)]
        let _ = unsafe { bindings::snd_power_wait((*(*self.raw).device).card) };
        self.state.lock().stream.set_asleep(asleep);
        self.waker.wake();
    }
}

#[pinned_drop]
impl<S: Stream> PinnedDrop for Open<S> {
    fn drop(self: Pin<&mut Self>) {
        self.waker.disable();
    }
}

/// The compress operations of `T`.
pub struct Ops<T> {
    pub(super) table: &'static bindings::snd_compress_ops,
    _component: PhantomData<T>,
}

// Only ASoC calls the callbacks, for a component of a `Registration<T>`, with arguments that are
// valid for the duration of the call. All but `open` are called only between a successful `open`
// of the stream and its `free`, and under the device's lock unless the file is being released.
// That is the safety requirement of each.
#[allow(clippy::missing_safety_doc)]
impl<T: Compress> Ops<T> {
    /// The value for [`Component::COMPRESS`].
    pub const TABLE: Self = Self {
        table: &bindings::snd_compress_ops {
            open: Some(Self::open),
            free: Some(Self::free),
            set_params: Some(Self::set_params),
            get_params: Some(Self::get_params),
            set_metadata: Some(Self::set_metadata),
            get_metadata: None,
            trigger: Some(Self::trigger),
            pointer: Some(Self::pointer),
            copy: Some(Self::copy),
            mmap: None,
            ack: None,
            get_caps: Some(Self::get_caps),
            get_codec_caps: Some(Self::get_codec_caps),
        },
        _component: PhantomData,
    };

    unsafe fn stream<'a>(raw: RawStream) -> &'a Open<T::Stream> {
        // SAFETY: `open` stored this pointer, which lives until `free`.
        let watched: &Watched<_> = unsafe { &*(*(*raw).runtime).private_data.cast() };
        &watched.sleeper
    }

    unsafe extern "C" fn open(component: RawComponent, raw: RawStream) -> c_int {
        from_result(|| {
            // SAFETY: The stream is valid, and its runtime is ours alone while it is being opened.
            let slot = unsafe { &mut (*(*raw).runtime).private_data };
            if !slot.is_null() {
                return Err(EBUSY);
            }
            // SAFETY: The target is set below to an `Open`, which disables the waker when it is
            // dropped. So does the path on which there is none.
            let waker = unsafe {
                Waker::new(
                    built_in_lock_class!(c"compress-service"),
                    Open::<T::Stream>::work,
                )
            }?;
            // SAFETY: The component is registered, and the stream's private data is its link.
            let stream = unsafe {
                component::data::<T>(component).open(Opening {
                    dai_id: dai::cpu_dai_id((*raw).private_data.cast()),
                    direction: Direction::from_raw((*raw).direction as c_int),
                    waker: waker.clone(),
                })
            };
            let open = stream.and_then(|stream| {
                let waker = waker.clone();
                let state = State {
                    stream,
                    codec: None,
                };
                // INVARIANT: `free` drops this before the core frees the stream, and the card,
                // which owns the device, waits for its files to be closed.
                let init = pin_init!(Open {
                    raw,
                    waker,
                    state <- new_built_in_mutex!(state, c"compress-stream"),
                });
                KBox::pin_init(Watched::new(init), GFP_KERNEL)
            });
            let open = open.inspect_err(|_| waker.disable())?;
            if !open.sleeper.ignores_suspend() {
                open.as_ref().watch();
            }
            // SAFETY: The box is only ever turned back to be dropped. The device's lock is held.
            unsafe {
                *slot = KBox::into_raw(Pin::into_inner_unchecked(open)).cast();
                waker.set_target(ptr::from_ref(Self::stream(raw)).cast_mut().cast());
                (*(*raw).device).use_pause_in_draining = true;
                (*(*raw).device).xrun_fails_drain = true;
            }
            Ok(0)
        })
    }

    unsafe extern "C" fn free(_: RawComponent, raw: RawStream) -> c_int {
        // SAFETY: `open` stored the box, and no other callback can run now or later.
        let open: KBox<Watched<Open<T::Stream>>> =
            unsafe { KBox::from_raw((*(*raw).runtime).private_data.cast()) };
        drop(open);
        0
    }

    unsafe extern "C" fn set_params(
        component: RawComponent,
        raw: RawStream,
        params: *mut bindings::snd_compr_params,
    ) -> c_int {
        // SAFETY: The arguments are valid. `Params` mirrors the start of the C structure, and
        // consists of integers.
        let (open, dev, params) = unsafe {
            let params = params.cast::<Params>().read_unaligned();
            (Self::stream(raw), component::device(component), params)
        };
        from_result(|| {
            let mut state = open.state.lock();
            state.stream.set_params(dev, &params)?;
            state.codec = Some(params.codec);
            Ok(0)
        })
    }

    unsafe extern "C" fn get_params(
        _: RawComponent,
        raw: RawStream,
        codec: *mut bindings::snd_codec,
    ) -> c_int {
        from_result(|| {
            // SAFETY: The stream is open.
            let current = unsafe { Self::stream(raw) }.state.lock().codec;
            // SAFETY: `codec` is valid, and `Codec` mirrors it without padding.
            unsafe {
                codec
                    .cast::<Codec>()
                    .write_unaligned(current.ok_or(EBADFD)?)
            };
            Ok(0)
        })
    }

    unsafe extern "C" fn set_metadata(
        _: RawComponent,
        raw: RawStream,
        metadata: *mut bindings::snd_compr_metadata,
    ) -> c_int {
        // SAFETY: The stream is open, and `metadata` is valid.
        let (open, key, [value, ..]) =
            unsafe { (Self::stream(raw), (*metadata).key, (*metadata).value) };
        from_result(|| {
            open.state.lock().stream.set_metadata(match key {
                bindings::sndrv_compress_encoder_SNDRV_COMPRESS_ENCODER_DELAY => {
                    Metadata::Delay(value)
                }
                bindings::sndrv_compress_encoder_SNDRV_COMPRESS_ENCODER_PADDING => {
                    Metadata::Padding(value)
                }
                _ => return Err(EINVAL),
            })?;
            Ok(0)
        })
    }

    unsafe extern "C" fn trigger(_: RawComponent, raw: RawStream, command: c_int) -> c_int {
        // SAFETY: The stream is open.
        let open = unsafe { Self::stream(raw) };
        from_result(|| {
            let trigger = Trigger::from_raw(command)?;
            let result = open.state.lock().stream.trigger(trigger);
            if trigger == Trigger::Drain {
                // The flag outlives a partial drain that was interrupted.
                // SAFETY: A drain is triggered under the device's lock, which guards the flag.
                unsafe { *open.partial_drain() = false };
            }
            open.waker.wake();
            result.map(|()| 0)
        })
    }

    unsafe extern "C" fn pointer(
        _: RawComponent,
        raw: RawStream,
        timestamp: *mut bindings::snd_compr_tstamp64,
    ) -> c_int {
        // SAFETY: The stream is open, and the device's lock guards its size.
        let (open, ring_size) = unsafe { (Self::stream(raw), (*(*raw).runtime).buffer_size) };
        from_result(|| {
            let mut state = open.state.lock();
            // A program that keeps asking could keep the work item from ever getting the lock.
            match state.stream.service() {
                Status::Working(None) => {}
                Status::Working(Some(delay)) => open.waker.wake_after(delay),
                // SAFETY: The device's lock is held.
                status => unsafe { open.publish(status) },
            }
            let now = state.stream.timestamp()?;
            // SAFETY: `timestamp` is valid for a write.
            unsafe {
                timestamp.write_unaligned(bindings::snd_compr_tstamp64 {
                    byte_offset: now.bytes.checked_rem(ring_size).unwrap_or(0) as u32,
                    copied_total: now.bytes,
                    pcm_frames: now.frames,
                    pcm_io_frames: now.frames,
                    sampling_rate: now.rate,
                })
            };
            Ok(0)
        })
    }

    unsafe extern "C" fn copy(
        _: RawComponent,
        raw: RawStream,
        buffer: *mut c_char,
        count: usize,
    ) -> c_int {
        // SAFETY: The stream is open.
        let (open, direction) = unsafe { (Self::stream(raw), (*raw).direction) };
        let user = UserSlice::new(UserPtr::from_ptr(buffer.cast()), count);
        from_result(|| {
            let stream = &mut open.state.lock().stream;
            let copied = match Direction::from_raw(direction as c_int) {
                Direction::Playback => stream.write(user.reader()),
                Direction::Capture => stream.read(user.writer()),
            }?;
            Ok(copied.min(count).try_into()?)
        })
    }

    unsafe extern "C" fn get_caps(
        _: RawComponent,
        raw: RawStream,
        caps: *mut bindings::snd_compr_caps,
    ) -> c_int {
        // SAFETY: The stream is open, and `caps` is zeroed memory that is ours for the call.
        let (open, direction, caps) = unsafe { (Self::stream(raw), (*raw).direction, &mut *caps) };
        let state = open.state.lock();
        let geometries = T::Stream::GEOMETRIES;
        caps.direction = direction;
        (caps.min_fragment_size, caps.max_fragment_size) = geometries.fragment_sizes.into_inner();
        (caps.min_fragments, caps.max_fragments) = geometries.fragments.into_inner();
        caps.num_codecs = fill(&mut caps.codecs, state.stream.codecs().map(|it| it.id.0));
        0
    }

    unsafe extern "C" fn get_codec_caps(
        _: RawComponent,
        raw: RawStream,
        caps: *mut bindings::snd_compr_codec_caps,
    ) -> c_int {
        // SAFETY: The stream is open, and `caps` is initialized memory that is ours for the call.
        let (open, caps) = unsafe { (Self::stream(raw), &mut *caps) };
        let state = open.state.lock();
        let Some(codec) = state.stream.codecs().find(|it| it.id.0 == caps.codec) else {
            return EINVAL.to_errno();
        };
        caps.num_descriptors = 1;
        let [descriptor, ..] = &mut caps.descriptor;
        descriptor.max_ch = codec.max_channels;
        descriptor.num_sample_rates = fill(&mut descriptor.sample_rates, codec.rates);
        descriptor.profiles = codec.profiles;
        descriptor.modes = codec.modes;
        descriptor.formats = codec.formats;
        descriptor.min_buffer = *T::Stream::GEOMETRIES.fragment_sizes.start();
        0
    }
}

/// Stores as many values as there is room for, and returns their number.
fn fill(list: &mut [u32; 32], values: impl Iterator<Item = u32>) -> u32 {
    let stored = list.iter_mut().zip(values).map(|(to, from)| *to = from);
    stored.count() as u32
}
