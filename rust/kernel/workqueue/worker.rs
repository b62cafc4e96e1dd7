// SPDX-License-Identifier: GPL-2.0

//! A work item that has an owner.

use super::{
    Queue,
    Work,
    WorkItem, //
};
use crate::{
    impl_has_work,
    prelude::*,
    sync::{
        Arc,
        LockClassKey, //
    }, //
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
    work: Work<Self>,
    job: KBox<dyn Fn() + Send + Sync>,
}

impl_has_work! {
    impl HasWork<Self> for Item { self.work }
}

impl WorkItem for Item {
    type Pointer = Arc<Self>;

    fn run(this: Arc<Self>) {
        (this.job)();
    }
}

/// A closure that can be run on a work queue any number of times, one run at a time.
///
/// It is a [`Work`] with an owner: dropping it cancels the work and waits for it. So it must be
/// dropped where sleeping is allowed, and not by its closure.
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
/// let worker = new_worker!(workqueue::system_long(), move || counted.add(1, Relaxed))?;
/// worker.queue();
/// worker.flush();
/// assert_eq!(runs.load(Relaxed), 1);
/// # Ok::<(), Error>(())
/// ```
pub struct Worker {
    queue: &'static Queue,
    item: Arc<Item>,
}

impl Worker {
    /// Creates a worker that is not queued yet. Use [`new_worker!`](crate::new_worker) instead.
    pub fn new(
        queue: &'static Queue,
        job: impl Fn() + Send + Sync + 'static,
        name: &'static CStr,
        key: Pin<&'static LockClassKey>,
    ) -> Result<Self> {
        let job: KBox<dyn Fn() + Send + Sync> = KBox::new(job, GFP_KERNEL)?;
        let item = pin_init!(Item {
            work <- Work::new(name, key),
            job,
        });
        let item = Arc::pin_init(item, GFP_KERNEL)?;
        Ok(Self { queue, item })
    }

    /// Makes sure that a run starts after this call. May be called from any context.
    pub fn queue(&self) {
        // If it is queued already, that run has yet to start.
        let _ = self.queue.enqueue(self.item.clone());
    }

    /// Waits until the last run that was queued has finished.
    pub fn flush(&self) {
        // SAFETY: The work item is initialised, and lives as long as `self`.
        unsafe { bindings::flush_work(Work::raw_get(&self.item.work)) };
    }

    /// Drops a run that has not started, and waits for one that has.
    pub fn cancel(&self) {
        // SAFETY: The work item is initialised, and lives as long as `self`.
        if unsafe { bindings::cancel_work_sync(Work::raw_get(&self.item.work)) } {
            // SAFETY: Queueing gave up a reference with `Arc::into_raw()`, for the run to take
            // back. That run has been cancelled.
            drop(unsafe { Arc::from_raw(Arc::as_ptr(&self.item)) });
        }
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
        let worker = new_worker!(crate::workqueue::system_long(), move || {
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
