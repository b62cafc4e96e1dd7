// SPDX-License-Identifier: GPL-2.0

//! Qualcomm protection domain restart (PDR) notices.
//!
//! A protection domain is a process on a remote processor, which can stop and start on its own.
//!
//! C header: [`include/linux/soc/qcom/pdr.h`](srctree/include/linux/soc/qcom/pdr.h)

use crate::{
    error::from_err_ptr,
    prelude::*,
    sync::Arc, //
};

/// What has become of a protection domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// It is running.
    Up,
    /// It has stopped, is about to, or has not started.
    Down,
    /// The service locator does not know it. There will be no further notice.
    NotFound,
}

/// Receives the notices of a [`Watcher`].
pub trait Observer: Send + Sync + 'static {
    /// Reports the state of the domain at `path`, which need not have changed.
    ///
    /// It may sleep, but the remote processor waits for it. It must not call the [`Watcher`], nor
    /// take a lock that is held around such a call.
    fn notice(&self, path: &CStr, state: State);
}

/// Follows protection domains, also across restarts of their processor.
///
/// # Invariants
///
/// `handle` comes from `pdr_handle_alloc()`, with `observer` as its private data.
pub struct Watcher<T: Observer> {
    handle: *mut bindings::pdr_handle,
    _observer: Arc<T>,
}

// SAFETY: The observer is `Send + Sync`, and a handle can be released from any thread.
unsafe impl<T: Observer> Send for Watcher<T> {}

// SAFETY: The handle does its own locking.
unsafe impl<T: Observer> Sync for Watcher<T> {}

impl<T: Observer> Watcher<T> {
    /// Creates a watcher that follows no domain yet.
    pub fn new(observer: Arc<T>) -> Result<Self> {
        let data = Arc::as_ptr(&observer).cast_mut().cast();
        // SAFETY: `data` is what `status()` expects, and is kept until the handle is released.
        let handle = from_err_ptr(unsafe { bindings::pdr_handle_alloc(Some(Self::status), data) })?;

        // INVARIANT: Established just above.
        Ok(Self {
            handle,
            _observer: observer,
        })
    }

    /// Follows the domain at `path`, which offers `service`. Does nothing if it already does.
    pub fn watch(&self, service: &CStr, path: &CStr) -> Result {
        // SAFETY: The handle is valid by the type invariant, and both strings are copied.
        let lookup = unsafe {
            bindings::pdr_add_lookup(self.handle, service.as_char_ptr(), path.as_char_ptr())
        };
        match from_err_ptr(lookup) {
            Err(error) if error != EALREADY => Err(error),
            _ => Ok(()),
        }
    }

    extern "C" fn status(state: c_int, path: *mut c_char, data: *mut c_void) {
        // SAFETY: `data` is the observer of a watcher whose handle has not been released, and
        // `path` is a C string that is lent to us for the call.
        let (observer, path) = unsafe { (&*data.cast::<T>(), CStr::from_char_ptr(path)) };
        let state = match u32::try_from(state) {
            Ok(bindings::servreg_service_state_SERVREG_SERVICE_STATE_UP) => State::Up,
            Ok(bindings::servreg_service_state_SERVREG_LOCATOR_ERR) => State::NotFound,
            _ => State::Down,
        };
        observer.notice(path, state);
    }
}

impl<T: Observer> Drop for Watcher<T> {
    fn drop(&mut self) {
        // SAFETY: The handle is valid by the type invariant. No notice follows its release.
        unsafe { bindings::pdr_handle_release(self.handle) };
    }
}
