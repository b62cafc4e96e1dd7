// SPDX-License-Identifier: GPL-2.0

//! Module-wide state that is freed when the module goes.

use super::{
    atomic::{
        Acquire,
        Atomic,
        Full,
        Release, //
    },
    rcu,
    Arc,
    ArcBorrow, //
};
use crate::prelude::*;
use core::{
    marker::PhantomData,
    ptr, //
};

/// A `static` through which callbacks that carry no context can reach an [`Arc`].
///
/// A `static` is never dropped, so the value belongs to a [`StaticArcGuard`], which a module
/// keeps among its other registrations.
///
/// # Invariants
///
/// `value` is null, or comes from [`Arc::as_ptr`] on an `Arc` that lives for at least an RCU grace
/// period after `value` has ceased to point to it.
///
/// # Examples
///
/// ```
/// use kernel::sync::{Arc, StaticArc};
///
/// static RATE: StaticArc<u32> = StaticArc::new();
///
/// let guard = RATE.set(Arc::new(48000, GFP_KERNEL)?)?;
/// assert_eq!(RATE.get().as_deref(), Some(&48000));
/// drop(guard);
/// assert!(RATE.get().is_none());
/// # Ok::<(), Error>(())
/// ```
pub struct StaticArc<T> {
    value: Atomic<*const T>,
    _shares: PhantomData<Arc<T>>,
}

// SAFETY: Sharing a `StaticArc` shares nothing but an `Arc<T>`, which these bounds allow.
unsafe impl<T: Send + Sync> Sync for StaticArc<T> {}

impl<T> StaticArc<T> {
    /// Creates an empty slot.
    #[expect(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            value: Atomic::new(ptr::null()),
            _shares: PhantomData,
        }
    }

    /// Fills the slot until the guard is dropped. Fails with [`EBUSY`] if it is full.
    pub fn set(&'static self, value: Arc<T>) -> Result<StaticArcGuard<T>> {
        // INVARIANT: The guard keeps `value`, and waits for a grace period before dropping it.
        self.value
            .cmpxchg(ptr::null(), Arc::as_ptr(&value), Full)
            .map_err(|_| EBUSY)?;
        Ok(StaticArcGuard {
            slot: self,
            _value: value,
        })
    }

    /// Returns the value, if the slot is full.
    pub fn get(&self) -> Option<Arc<T>> {
        let _reading = rcu::read_lock();
        let value = self.value.load(Acquire);
        // SAFETY: By the type invariant, the `Arc` behind a pointer that is not null outlives this
        // read-side critical section.
        (!value.is_null()).then(|| unsafe { ArcBorrow::from_raw(value) }.into())
    }
}

/// Keeps a [`StaticArc`] full. Dropping it sleeps.
pub struct StaticArcGuard<T: 'static> {
    slot: &'static StaticArc<T>,
    _value: Arc<T>,
}

impl<T> Drop for StaticArcGuard<T> {
    fn drop(&mut self) {
        self.slot.value.store(ptr::null(), Release);
        rcu::synchronize_rcu();
    }
}

#[cfg(CONFIG_RUST_KUNIT_TESTS)]
#[macros::kunit_tests(rust_static_arc)]
mod tests {
    use super::*;

    #[test]
    fn a_full_slot_keeps_its_value_and_a_reader_outlives_it() -> Result {
        static SLOT: StaticArc<u32> = StaticArc::new();
        let guard = SLOT.set(Arc::new(1, GFP_KERNEL)?)?;
        assert_eq!(SLOT.set(Arc::new(2, GFP_KERNEL)?).err(), Some(EBUSY));

        let first = SLOT.get().ok_or(ENOENT)?;
        drop(guard);
        let _guard = SLOT.set(Arc::new(3, GFP_KERNEL)?)?;
        assert_eq!(SLOT.get().as_deref(), Some(&3));
        assert_eq!(Arc::into_unique_or_drop(first).as_deref(), Some(&1));
        Ok(())
    }
}
