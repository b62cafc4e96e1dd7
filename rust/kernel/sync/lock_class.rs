// SPDX-License-Identifier: GPL-2.0

//! Lock classes for code that is compiled into its users.

use super::LockClassKey;
use crate::prelude::*;

/// The name and the key of a lock class.
pub(crate) type LockClass = (&'static CStr, Pin<&'static LockClassKey>);

/// Returns a [`LockClass`] whose name lives as long as its key.
///
/// In generic or inline code, [`new_mutex!`](crate::new_mutex) has one key, in the kernel, but a
/// copy of the name in each module. Lockdep keeps the first copy, also once that module has gone.
macro_rules! built_in_lock_class {
    ($name:expr) => {{
        #[inline(never)]
        fn class() -> $crate::sync::lock_class::LockClass {
            ($name, $crate::static_lock_class!())
        }
        class()
    }};
}
pub(crate) use built_in_lock_class;

/// Like [`new_mutex!`](crate::new_mutex), with a [`built_in_lock_class!`].
macro_rules! new_built_in_mutex {
    ($value:expr, $name:expr) => {{
        let (name, key) = $crate::sync::lock_class::built_in_lock_class!($name);
        $crate::sync::Mutex::new($value, name, key)
    }};
}
pub(crate) use new_built_in_mutex;
