// SPDX-License-Identifier: GPL-2.0

//! A work item that has an owner.

use super::Queue;
use crate::{
    container_of,
    prelude::*,
    sync::LockClassKey,
    types::Opaque, //
};

/// Creates a [`Worker`] that runs a closure on a queue, with a lock class of its own.
#[macro_export]
macro_rules! new_worker {
    ($queue:expr, $job:expr $(,)?) => {
        $crate::workqueue::Worker::new(
            $queue,
            $job,
            $crate::optional_name!(),
            $crate::static_lock_class!(),
        )
    };
}

#[pin_data]
struct Item {
    #[pin]
    work: Opaque<bindings::work_struct>,
    job: KBox<dyn Fn() + Send + Sync>,
}

/// A closure that can be run on a work queue any number of times, one run at a time.
///
/// Unlike a [`Work`](super::Work), it does not keep itself alive while queued: dropping it cancels
/// it and waits for it. So it must be dropped where sleeping is allowed, and not by its closure.
///
/// # Invariants
///
/// `item.work` is initialised to call `Worker::run`, and is only ever queued on `queue`.
///
/// # Examples
///
/// ```
/// use kernel::{
///     new_worker,
///     sync::{atomic::{Atomic, Relaxed}, Arc},
///     workqueue,
/// };
///
/// let runs = Arc::new(Atomic::new(0u32), GFP_KERNEL)?;
/// let counted = runs.clone();
/// let worker = new_worker!(workqueue::system(), move || counted.add(1, Relaxed))?;
/// worker.queue();
/// worker.flush();
/// assert_eq!(runs.load(Relaxed), 1);
/// # Ok::<(), Error>(())
/// ```
pub struct Worker {
    queue: &'static Queue,
    item: Pin<KBox<Item>>,
}

// SAFETY: The closure is `Send`, and a work item can be cancelled from any thread.
unsafe impl Send for Worker {}

// SAFETY: The closure is `Sync`, and the work queue code serialises all access to a work item.
unsafe impl Sync for Worker {}

impl Worker {
    /// Creates a worker that is not queued yet. Use [`new_worker!`](crate::new_worker) instead.
    pub fn new(
        queue: &'static Queue,
        job: impl Fn() + Send + Sync + 'static,
        name: &'static CStr,
        key: Pin<&'static LockClassKey>,
    ) -> Result<Self> {
        let job: KBox<dyn Fn() + Send + Sync> = KBox::new(job, GFP_KERNEL)?;
        let work = Opaque::ffi_init(|slot| {
            // SAFETY: `slot` is valid for writes, and `name` and `key` live for ever.
            unsafe {
                bindings::init_work_with_key(
                    slot,
                    Some(Self::run),
                    false,
                    name.as_char_ptr(),
                    key.as_ptr(),
                )
            }
        });
        let item = KBox::pin_init(pin_init!(Item { work <- work, job }), GFP_KERNEL)?;

        // INVARIANT: `item.work` has just been initialised.
        Ok(Self { queue, item })
    }

    /// Makes sure that a run starts after this call. May be called from any context.
    #[inline]
    pub fn queue(&self) {
        // SAFETY: The queue lives for ever. The item is initialised, and is not freed before
        // `drop()` has taken it off the queue.
        unsafe {
            bindings::queue_work_on(
                bindings::wq_misc_consts_WORK_CPU_UNBOUND as c_int,
                self.queue.0.get(),
                self.item.work.get(),
            )
        };
    }

    /// Waits until the last run that was queued has finished.
    #[inline]
    pub fn flush(&self) {
        // SAFETY: By the type invariant the item is initialised.
        unsafe { bindings::flush_work(self.item.work.get()) };
    }

    /// Drops a run that has not started, and waits for one that has.
    #[inline]
    pub fn cancel(&self) {
        // SAFETY: By the type invariant the item is initialised.
        unsafe { bindings::cancel_work_sync(self.item.work.get()) };
    }

    /// # Safety
    ///
    /// `work` must be the `work` field of an [`Item`] that outlives the call.
    unsafe extern "C" fn run(work: *mut bindings::work_struct) {
        // SAFETY: Guaranteed by the caller.
        let item = unsafe { &*container_of!(Opaque::cast_from(work), Item, work) };
        (item.job)();
    }
}

impl Drop for Worker {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}

#[cfg(CONFIG_RUST_KUNIT_TESTS)]
#[macros::kunit_tests(rust_worker)]
mod tests {
    use super::*;
    use crate::{
        sync::{
            atomic::{
                Atomic,
                Relaxed, //
            },
            Arc, //
        },
        time::{
            delay::fsleep,
            Delta, //
        }, //
    };

    /// Returns a worker in its first run, and a count that each run raises as it starts and ends.
    fn running() -> Result<(Worker, Arc<Atomic<u32>>)> {
        let steps = Arc::new(Atomic::new(0u32), GFP_KERNEL)?;
        let counted = steps.clone();
        let worker = new_worker!(crate::workqueue::system_unbound(), move || {
            counted.add(1, Relaxed);
            fsleep(Delta::from_millis(50));
            counted.add(1, Relaxed);
        })?;
        worker.queue();
        while steps.load(Relaxed) == 0 {
            fsleep(Delta::from_millis(1));
        }
        Ok((worker, steps))
    }

    #[test]
    fn dropping_waits_for_the_run_and_frees_the_closure() -> Result {
        let (worker, steps) = running()?;
        drop(worker);
        assert_eq!(steps.load(Relaxed), 2);
        assert!(Arc::into_unique_or_drop(steps).is_some());
        Ok(())
    }

    #[test]
    fn queueing_during_a_run_brings_another() -> Result {
        let (worker, steps) = running()?;
        worker.queue();
        worker.flush();
        assert_eq!(steps.load(Relaxed), 4);
        Ok(())
    }
}
