// SPDX-License-Identifier: GPL-2.0

//! Providing clocks to other drivers.
//!
//! C header: [`include/linux/clk-provider.h`](srctree/include/linux/clk-provider.h)

use super::Hertz;
use crate::{
    container_of,
    device::{
        Core,
        Device, //
    },
    error::{
        from_err_ptr,
        from_result,
        to_result, //
    },
    prelude::*,
    sync::{
        aref::ARef,
        Arc, //
    },
    types::Opaque, //
};
use core::ptr;

/// Controls a set of clocks that have no parents. Every method may sleep.
///
/// `clock` is a position in the names that were given to [`Provider::register`].
pub trait Controller: Send + Sync + 'static {
    /// Returns the clock that the cells of a consumer's `clocks` entry stand for.
    fn lookup(&self, specifier: &[u32]) -> Result<usize>;

    /// Starts a clock for its first user.
    fn prepare(&self, clock: usize) -> Result;

    /// Stops a clock after its last user.
    fn unprepare(&self, clock: usize);

    /// Returns the rate of a clock.
    fn rate(&self, clock: usize) -> Hertz;

    /// Returns the rate closest to `rate` that a clock can have.
    fn round_rate(&self, clock: usize, rate: Hertz) -> Hertz;

    /// Changes a clock to a rate that [`Controller::round_rate`] has returned.
    fn set_rate(&self, clock: usize, rate: Hertz) -> Result;
}

struct Clock<T> {
    hw: Opaque<bindings::clk_hw>,
    controller: Arc<T>,
    index: usize,
}

impl<T: Controller> Clock<T> {
    const OPS: &'static bindings::clk_ops = &bindings::clk_ops {
        prepare: Some(Self::prepare),
        unprepare: Some(Self::unprepare),
        recalc_rate: Some(Self::recalc_rate),
        determine_rate: Some(Self::determine_rate),
        set_rate: Some(Self::set_rate),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// `hw` must be the `hw` field of a `Clock<T>` that lives for `'a`.
    unsafe fn from_hw<'a>(hw: *mut bindings::clk_hw) -> &'a Self {
        // SAFETY: Guaranteed by the caller.
        unsafe { &*container_of!(Opaque::cast_from(hw), Self, hw) }
    }

    extern "C" fn prepare(hw: *mut bindings::clk_hw) -> c_int {
        // SAFETY: `OPS` is only used for a `Clock<T>`, which is freed after it is unregistered.
        let this = unsafe { Self::from_hw(hw) };
        from_result(|| this.controller.prepare(this.index).map(|()| 0))
    }

    extern "C" fn unprepare(hw: *mut bindings::clk_hw) {
        // SAFETY: As in `prepare()`.
        let this = unsafe { Self::from_hw(hw) };
        this.controller.unprepare(this.index);
    }

    extern "C" fn recalc_rate(hw: *mut bindings::clk_hw, _parent_rate: c_ulong) -> c_ulong {
        // SAFETY: As in `prepare()`.
        let this = unsafe { Self::from_hw(hw) };
        this.controller.rate(this.index).as_hz()
    }

    extern "C" fn determine_rate(
        hw: *mut bindings::clk_hw,
        request: *mut bindings::clk_rate_request,
    ) -> c_int {
        // SAFETY: As in `prepare()`, and the framework lends us `request` for the call.
        let (this, request) = unsafe { (Self::from_hw(hw), &mut *request) };
        let rate = this.controller.round_rate(this.index, Hertz(request.rate));
        request.rate = rate.as_hz();
        0
    }

    extern "C" fn set_rate(hw: *mut bindings::clk_hw, rate: c_ulong, _parent: c_ulong) -> c_int {
        // SAFETY: As in `prepare()`.
        let this = unsafe { Self::from_hw(hw) };
        from_result(|| {
            this.controller.set_rate(this.index, Hertz(rate))?;
            Ok(0)
        })
    }
}

/// # Invariants
///
/// Each of `clocks` is registered with the clock framework, on behalf of `dev`.
struct Clocks<T> {
    controller: Arc<T>,
    clocks: KVec<Pin<KBox<Clock<T>>>>,
    dev: ARef<Device>,
}

impl<T: Controller> Clocks<T> {
    fn add(&mut self, name: &CStr) -> Result {
        let clock = KBox::pin(
            Clock {
                hw: Opaque::zeroed(),
                controller: self.controller.clone(),
                index: self.clocks.len(),
            },
            GFP_KERNEL,
        )?;
        let hw = clock.hw.get();
        let init = bindings::clk_init_data {
            name: name.as_char_ptr(),
            ops: Clock::<T>::OPS,
            ..pin_init::zeroed()
        };
        self.clocks.push(clock, GFP_KERNEL)?;

        // SAFETY: `hw` is pinned and not shared yet. The framework copies what it needs of `init`.
        // It keeps a pointer to `dev`, which outlives the clock.
        let registered = to_result(unsafe {
            (*hw).init = &init;
            bindings::clk_hw_register(self.dev.as_raw(), hw)
        });
        if registered.is_err() {
            // INVARIANT: Only registered clocks stay.
            self.clocks.pop();
        }
        registered
    }

    extern "C" fn lookup(
        specifier: *mut bindings::of_phandle_args,
        data: *mut c_void,
    ) -> *mut bindings::clk_hw {
        // SAFETY: `data` is the `Clocks<T>` of a `Provider` that is still registered, and the
        // framework lends us `specifier` for the call.
        let (this, specifier) = unsafe { (&*data.cast::<Self>(), &*specifier) };
        let find = || {
            let cells = usize::try_from(specifier.args_count)?;
            let cells = specifier.args.get(..cells).ok_or(EINVAL)?;
            let index = this.controller.lookup(cells)?;
            this.clocks.get(index).ok_or(ENOENT)
        };
        find().map_or_else(Error::to_ptr, |clock| clock.hw.get())
    }
}

impl<T> Drop for Clocks<T> {
    fn drop(&mut self) {
        for clock in &self.clocks {
            // SAFETY: By the type invariant the clock is registered. Handles that consumers still
            // hold are cut off from it.
            unsafe { bindings::clk_hw_unregister(clock.hw.get()) };
        }
    }
}

/// Offers the clocks of a [`Controller`] to the consumers of a device tree node.
///
/// It may outlive the device that registered it, which keeps the consumers' handles working if
/// the device comes and goes. The driver's module cannot be unloaded while a handle exists.
///
/// # Invariants
///
/// `node` is the node of `clocks.dev`, and `clocks` is registered as its only provider.
pub struct Provider<T: Controller> {
    node: *mut bindings::device_node,
    _clocks: KBox<Clocks<T>>,
}

// SAFETY: The controller is `Send + Sync`, and clocks can be unregistered from any thread.
unsafe impl<T: Controller> Send for Provider<T> {}

// SAFETY: A shared reference gives access to nothing.
unsafe impl<T: Controller> Sync for Provider<T> {}

impl<T: Controller> Provider<T> {
    /// Registers one clock for each of `names`. Fails with [`EEXIST`] if a name is taken or the
    /// device's node has a provider.
    pub fn register<'a>(
        dev: &Device<Core<'_>>,
        controller: Arc<T>,
        names: impl IntoIterator<Item = &'a CStr>,
    ) -> Result<Self> {
        let node = dev.fwnode().ok_or(ENODEV)?.as_of_node()?;
        // Providers are removed by node, so a second one could be removed in place of the first.
        if Self::has_provider(node) {
            return Err(EEXIST);
        }

        let clocks = Clocks {
            controller,
            clocks: KVec::new(),
            dev: dev.into(),
        };
        let mut clocks = KBox::new(clocks, GFP_KERNEL)?;
        for name in names {
            clocks.add(name)?;
        }

        let data = ptr::from_ref::<Clocks<T>>(&clocks).cast_mut().cast();
        // SAFETY: `node` is valid. `clocks` is neither changed nor freed until `drop()` has removed
        // the provider.
        to_result(unsafe {
            bindings::of_clk_add_hw_provider(node, Some(Clocks::<T>::lookup), data)
        })?;

        // INVARIANT: There was no provider, and `Core` has kept other callers out since.
        Ok(Self {
            node,
            _clocks: clocks,
        })
    }

    fn has_provider(node: *mut bindings::device_node) -> bool {
        let mut specifier = bindings::of_phandle_args {
            np: node,
            ..pin_init::zeroed()
        };
        // SAFETY: `specifier` is valid; its node is only compared.
        match from_err_ptr(unsafe { bindings::of_clk_get_from_provider(&mut specifier) }) {
            Ok(clk) => {
                // SAFETY: We own this handle.
                unsafe { bindings::clk_put(clk) };
                true
            }
            Err(error) => error != EPROBE_DEFER,
        }
    }
}

impl<T: Controller> Drop for Provider<T> {
    fn drop(&mut self) {
        // SAFETY: By the type invariant this removes our provider, after any lookup in progress.
        unsafe { bindings::of_clk_del_provider(self.node) };
    }
}
