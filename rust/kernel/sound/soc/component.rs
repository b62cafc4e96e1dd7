// SPDX-License-Identifier: GPL-2.0

//! ASoC components: the units that a card is assembled from.
//!
//! C header: [`include/sound/soc-component.h`](srctree/include/sound/soc-component.h)

use super::{
    dai,
    platform, //
};
use crate::{
    bindings,
    device::{
        Bound,
        Device, //
    },
    devres,
    error::{
        from_result,
        to_result, //
    },
    prelude::*,
    sync::lock_class::new_built_in_mutex,
    sync::{
        aref::ARef,
        Arc,
        Mutex, //
    },
    types::Opaque, //
};
use core::{
    any::TypeId,
    cell::UnsafeCell,
    marker::PhantomData,
    ptr, //
};

/// When a component leaves a card that is being taken apart, relative to the others.
#[derive(Clone, Copy)]
#[repr(i32)]
pub enum RemoveOrder {
    /// Before all others.
    First = bindings::SND_SOC_COMP_ORDER_FIRST,
    /// Before the ordinary ones.
    Early = bindings::SND_SOC_COMP_ORDER_EARLY,
    /// With the codecs.
    Normal = bindings::SND_SOC_COMP_ORDER_NORMAL as i32,
    /// After all others.
    Last = bindings::SND_SOC_COMP_ORDER_LAST as i32,
}

/// The driver of a component. It is shared by all callbacks, which may sleep.
pub trait Component: Send + Sync + Sized + 'static {
    /// The driver's name, unique among the components of a device.
    const NAME: &'static CStr;

    /// When the component leaves its card.
    ///
    /// [`Joining::load_topology`] fails unless its component leaves last, and those that its links
    /// bring along leave earlier.
    const REMOVE_ORDER: RemoveOrder = RemoveOrder::Normal;

    /// If set, a front end's PCM number is its link's id, and this is added to a back end's.
    const BACK_END_PCM_BASE: Option<u16> = None;

    /// The PCM operations, for a component that moves the audio of DPCM front ends.
    const PCM: Option<platform::Ops<Self>> = None;

    /// The compress operations, for a component that decodes or encodes for DPCM front ends.
    #[cfg(CONFIG_SND_SOC_COMPRESS)]
    const COMPRESS: Option<super::compress::Ops<Self>> = None;

    /// Joins a card that is being assembled.
    fn probe(&self, _joining: &mut Joining<'_>) -> Result {
        Ok(())
    }

    /// Leaves the card. Its streams are closed, and it follows only a successful probe.
    fn remove(&self) {}
}

/// Undoes, when dropped, something that a component added to its card.
pub(crate) type Attachment = KBox<dyn Send>;

/// A component during [`Component::probe`].
///
/// # Invariants
///
/// `raw` is a registered component whose `card` is set and not yet instantiated, and ASoC's
/// client mutex is held.
pub struct Joining<'a> {
    raw: *mut bindings::snd_soc_component,
    /// The type of the component's data.
    kind: TypeId,
    attachments: &'a mut KVec<Attachment>,
}

impl Joining<'_> {
    #[inline]
    pub(crate) fn as_raw(&self) -> *mut bindings::snd_soc_component {
        self.raw
    }

    /// Says whether the component comes from a [`Registration<T>`].
    pub fn is<T: Component>(&self) -> bool {
        self.kind == TypeId::of::<T>()
    }

    /// Keeps `attachment` until the component leaves the card, or drops it at once on failure.
    #[inline]
    pub(crate) fn attach(&mut self, attachment: Attachment) -> Result {
        Ok(self.attachments.push(attachment, GFP_KERNEL)?)
    }

    /// Returns the component's device.
    #[inline]
    pub fn device(&self) -> &Device<Bound> {
        // SAFETY: The component is registered, by the type invariant.
        unsafe { device(self.raw) }
    }

    /// Returns the name of the card, and that of its driver.
    #[inline]
    pub fn card_names(&self) -> Result<(&CStr, &CStr)> {
        // SAFETY: By the type invariant `card` is valid, and nothing else is changing it.
        let (card, driver) = unsafe { ((*(*self.raw).card).name, (*(*self.raw).card).driver_name) };
        if card.is_null() || driver.is_null() {
            return Err(EINVAL);
        }
        // SAFETY: A card's names are C strings that live as long as it is registered.
        Ok(unsafe { (CStr::from_char_ptr(card), CStr::from_char_ptr(driver)) })
    }
}

/// What a registered component points to.
#[pin_data]
#[repr(C)]
struct Shared<T: Component> {
    /// See [`context`]. It comes first, so that it is found without knowing `T`.
    context: UnsafeCell<*const c_void>,
    data: T,
    device: ARef<Device>,
    driver: Opaque<bindings::snd_soc_component_driver>,
    dais: KVec<Opaque<bindings::snd_soc_dai_driver>>,
    /// Used only by the probe and remove callbacks, which ASoC's client mutex serializes.
    attachments: UnsafeCell<KVec<Attachment>>,
    #[pin]
    registered: Mutex<bool>,
}

// SAFETY: The C tables are not tied to a thread, and all other fields are `Send`.
unsafe impl<T: Component> Send for Shared<T> {}

// SAFETY: After registration only ASoC touches the C tables, under its own locks, and
// `context` and `attachments` are used under one of them. All other fields are `Sync`.
unsafe impl<T: Component> Sync for Shared<T> {}

impl<T: Component> Shared<T> {
    /// Makes unbinding unregister the component before it frees the managed memory there is now.
    ///
    /// The component and its DAIs, a topology's too, live there. Devres releases the newest first.
    fn unregister_first(&self) -> Result {
        /// # Safety
        ///
        /// `shared` must be a live `Shared<T>`.
        unsafe extern "C" fn unregister<T: Component>(shared: *mut c_void) {
            // SAFETY: By the function's requirement.
            unsafe { &*shared.cast::<Shared<T>>() }.unregister();
        }

        // SAFETY: The component is registered, so its device is bound. Devres holds an older
        // reference to `self`, which it releases after running this action.
        to_result(unsafe {
            bindings::__devm_add_action(
                self.device.as_raw(),
                Some(unregister::<T>),
                ptr::from_ref(self).cast_mut().cast(),
                T::NAME.as_char_ptr(),
            )
        })
    }

    fn unregister(&self) {
        let mut registered = self.registered.lock();
        if core::mem::take(&mut *registered) {
            // SAFETY: The component is registered, so by `unregister_first` its memory is live.
            unsafe {
                bindings::snd_soc_unregister_component_by_driver(
                    self.device.as_raw(),
                    self.driver.get(),
                )
            };
        }
    }
}

/// Returns the [`Shared`] of a component.
///
/// # Safety
///
/// `component` must come from a [`Registration<T>`] and stay registered for `'a`.
unsafe fn shared<'a, T: Component>(component: *mut bindings::snd_soc_component) -> &'a Shared<T> {
    // SAFETY: `Registration::new` stored this pointer, and keeps it alive while registered.
    unsafe { &*(*component).priv_.cast() }
}

/// Returns the driver's data of a component.
///
/// # Safety
///
/// `component` must come from a [`Registration<T>`] and stay registered for `'a`.
pub(crate) unsafe fn data<'a, T: Component>(component: *mut bindings::snd_soc_component) -> &'a T {
    // SAFETY: The requirements are the same.
    &unsafe { shared::<T>(component) }.data
}

/// Returns a slot through which a call on a [`Joining`] can hand its state to C's callbacks.
///
/// # Safety
///
/// `component` must be that of a live [`Joining`].
#[inline]
pub(crate) unsafe fn context(component: *mut bindings::snd_soc_component) -> *mut *const c_void {
    // SAFETY: The component is registered. Its private data begins with the slot.
    unsafe { (*component).priv_.cast() }
}

/// Returns the device of a component.
///
/// # Safety
///
/// `component` must come from a [`Registration`] and stay registered for `'a`.
#[inline]
pub(crate) unsafe fn device<'a>(component: *mut bindings::snd_soc_component) -> &'a Device<Bound> {
    // SAFETY: A `Registration` unregisters its component no later than its device's unbinding.
    unsafe { Device::from_raw((*component).dev) }
}

/// A registered component.
///
/// Dropping it takes the component's card apart. Unless the card's files can be revoked, that
/// waits until they are closed. If it is leaked instead, unbinding the device does the same.
pub struct Registration<'bound, T: Component>(Arc<Shared<T>>, PhantomData<&'bound ()>);

impl<'bound, T: Component> Registration<'bound, T> {
    /// Registers a component with the given DAIs, which device trees select by their id.
    pub fn new(dev: &'bound Device<Bound>, data: T, dais: dai::List<T>) -> Result<Self> {
        let shared = Arc::pin_init(
            pin_init!(Shared {
                context: UnsafeCell::new(ptr::null()),
                data,
                device: dev.into(),
                driver: Opaque::new(Callbacks::<T>::driver()),
                dais: dais.drivers,
                attachments: UnsafeCell::new(KVec::new()),
                registered <- new_built_in_mutex!(false, c"soc-registration"),
            }),
            GFP_KERNEL,
        )?;

        devres::register(dev, shared.clone(), GFP_KERNEL)?;
        // SAFETY: `dev` is bound, as the managed resource requires.
        to_result(unsafe { bindings::devm_snd_soc_limit_errors(dev.as_raw()) })?;

        // SAFETY: `dev` is bound, as the managed allocation requires.
        let component = unsafe { bindings::snd_soc_component_alloc(dev.as_raw()) };
        if component.is_null() {
            return Err(ENOMEM);
        }
        // SAFETY: Nothing else knows the new component. `shared` and the tables in it are kept
        // alive by devres, which unregisters the component before it lets go of them.
        to_result(unsafe {
            (*component).priv_ = Arc::as_ptr(&shared).cast_mut().cast();
            bindings::snd_soc_register_component_c(
                component,
                shared.driver.get(),
                Opaque::cast_into(shared.dais.as_ptr()),
                shared.dais.len().try_into()?,
            )
        })?;
        *shared.registered.lock() = true;

        let registration = Self(shared, PhantomData);
        registration.0.unregister_first()?;
        Ok(registration)
    }
}

impl<T: Component> Drop for Registration<'_, T> {
    fn drop(&mut self) {
        self.0.unregister();
    }
}

struct Callbacks<T>(PhantomData<T>);

impl<T: Component> Callbacks<T> {
    fn driver() -> bindings::snd_soc_component_driver {
        let mut driver = bindings::snd_soc_component_driver {
            name: T::NAME.as_char_ptr(),
            probe: Some(Self::probe),
            remove: Some(Self::remove),
            of_xlate_dai_name: Some(Self::dai_name),
            remove_order: T::REMOVE_ORDER as c_int,
            use_dai_pcm_id: T::BACK_END_PCM_BASE.is_some(),
            be_pcm_base: T::BACK_END_PCM_BASE.unwrap_or(0).into(),
            ..Default::default()
        };
        // Only an open stream keeps the module loaded. Unloading it takes the card apart.
        driver.set_module_get_upon_open(1);
        if let Some(pcm) = T::PCM {
            pcm.install(&mut driver);
        }
        #[cfg(CONFIG_SND_SOC_COMPRESS)]
        if let Some(compress) = T::COMPRESS {
            driver.compress_ops = compress.table;
        }
        driver
    }

    /// # Safety
    ///
    /// Only ASoC may call this, for a component of a `Registration<T>`.
    unsafe extern "C" fn probe(raw: *mut bindings::snd_soc_component) -> c_int {
        // SAFETY: The component is registered throughout its callbacks.
        let shared = unsafe { shared::<T>(raw) };
        let mut attachments = KVec::new();
        // INVARIANT: This is the component's probe.
        let mut joining = Joining {
            raw,
            kind: TypeId::of::<T>(),
            attachments: &mut attachments,
        };
        from_result(|| {
            shared.data.probe(&mut joining)?;
            if !joining.attachments.is_empty() {
                shared.unregister_first().inspect_err(|_| {
                    joining.attachments.clear();
                    shared.data.remove();
                })?;
            }
            // SAFETY: The client mutex is held.
            unsafe { *shared.attachments.get() = core::mem::take(joining.attachments) };
            Ok(0)
        })
    }

    /// # Safety
    ///
    /// Only ASoC may call this, for a component of a `Registration<T>`.
    unsafe extern "C" fn remove(raw: *mut bindings::snd_soc_component) {
        // SAFETY: The component is registered throughout its callbacks.
        let shared = unsafe { shared::<T>(raw) };
        // SAFETY: The client mutex is held.
        drop(unsafe { ptr::replace(shared.attachments.get(), KVec::new()) });
        shared.data.remove();
    }

    /// # Safety
    ///
    /// Only ASoC may call this, for a component of a `Registration<T>`.
    unsafe extern "C" fn dai_name(
        raw: *mut bindings::snd_soc_component,
        args: *const bindings::of_phandle_args,
        name: *mut *const c_char,
    ) -> c_int {
        // SAFETY: The component is registered, and `args` is valid, throughout the callback.
        let (shared, args) = unsafe { (shared::<T>(raw), &*args) };
        if args.args_count != 1 {
            return ENOTSUPP.to_errno();
        }
        for dai in &shared.dais {
            // SAFETY: ASoC writes neither the id nor the name, and `name` is valid for a write.
            unsafe {
                if (*dai.get()).id == args.args[0] {
                    *name = (*dai.get()).name;
                    return 0;
                }
            }
        }
        EINVAL.to_errno()
    }
}
