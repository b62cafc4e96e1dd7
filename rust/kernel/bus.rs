// SPDX-License-Identifier: GPL-2.0

//! Implementing a bus whose devices are described by the device tree.
//!
//! The module that provides the bus implements [`Type`], keeps a [`Registration`] and adds each
//! device as a [`DeviceRegistration`]. Other modules implement [`Driver`].
//!
//! C header: [`include/linux/device/bus.h`](srctree/include/linux/device/bus.h)

use crate::{
    container_of,
    device::{
        property::FwNode,
        Core,
        CoreInternal,
        Device, //
    },
    driver,
    error::{
        from_result,
        to_result, //
    },
    of,
    prelude::*,
    sync::{
        aref::ARef,
        atomic::{
            Atomic,
            Full,
            Relaxed,
            Release, //
        }, //
    },
    time::{
        delay::fsleep,
        Delta, //
    },
    types::Opaque, //
};
use core::{
    marker::PhantomData,
    ptr::{
        self,
        NonNull, //
    }, //
};

/// A kind of bus.
pub trait Type: Sized + 'static {
    /// The name under `/sys/bus`.
    const NAME: &'static CStr;

    /// What the bus knows about each device. It is dropped with the device's last reference.
    type DeviceData: Send + Sync + 'static;

    /// Returns the bus.
    fn bus() -> &'static Bus<Self>;
}

/// Counts what depends on a bus being registered.
struct Users(Atomic<isize>);

impl Users {
    const UNREGISTERED: isize = -2;
    const CHANGING: isize = -1;

    fn get(&self) -> Result {
        let mut users = self.0.load(Relaxed);
        while users >= 0 {
            match self.0.cmpxchg(users, users + 1, Full) {
                Ok(_) => return Ok(()),
                Err(now) => users = now,
            }
        }
        Err(ENODEV)
    }

    fn put(&self) {
        self.0.fetch_sub(1, Full);
    }
}

/// A bus, to be kept in a `static`.
///
/// # Invariants
///
/// - While `users` is not negative, `raw` is registered, and `users` is the number of its drivers
///   and of its devices that have not been freed.
/// - Every device on the bus is the `dev` of a `BusDevice<B::DeviceData>`.
pub struct Bus<B: Type> {
    raw: bindings::bus_type,
    users: Users,
    _type: PhantomData<fn(B) -> B>,
}

// SAFETY: `raw` is never written, and points only to constants.
unsafe impl<B: Type> Sync for Bus<B> {}

impl<B: Type> Bus<B> {
    /// Creates a bus that is not registered yet.
    #[expect(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            raw: bindings::bus_type {
                name: crate::str::as_char_ptr_in_const_context(B::NAME),
                match_: Some(match_device),
                // The alias lets user space load the module that has a matching table.
                uevent: Some(bindings::of_device_uevent_modalias),
                ..pin_init::zeroed()
            },
            users: Users(Atomic::new(Users::UNREGISTERED)),
            _type: PhantomData,
        }
    }

    /// Returns the data of `dev`, if it is on this bus.
    pub fn device_data<'a>(&self, dev: &'a Device) -> Option<&'a B::DeviceData> {
        let dev = dev.as_raw();
        // SAFETY: `dev` is valid, and its bus is set before it is shared.
        if !ptr::eq(unsafe { (*dev).bus }, &self.raw) {
            return None;
        }
        // SAFETY: By the type invariant `dev` is part of a `BusDevice`, which lives as long.
        Some(unsafe {
            &(*container_of!(Opaque::cast_from(dev), BusDevice<B::DeviceData>, head.dev)).data
        })
    }
}

extern "C" fn match_device(
    dev: *mut bindings::device,
    driver: *const bindings::device_driver,
) -> c_int {
    // SAFETY: The driver core passes a valid device and driver.
    let matched = unsafe { bindings::of_match_device((*driver).of_match_table, dev) };
    (!matched.is_null()).into()
}

/// Keeps a bus registered. Dropping it waits until its drivers and devices have all gone.
pub struct Registration<B: Type>(&'static Bus<B>);

impl<B: Type> Registration<B> {
    /// Registers the bus.
    pub fn new() -> Result<Self> {
        let bus = B::bus();
        let users = &bus.users.0;
        users
            .cmpxchg(Users::UNREGISTERED, Users::CHANGING, Full)
            .map_err(|_| EEXIST)?;

        // SAFETY: `raw` is valid for ever, and is not registered.
        to_result(unsafe { bindings::bus_register(&bus.raw) })
            .inspect_err(|_| users.store(Users::UNREGISTERED, Release))?;

        // INVARIANT: The bus is registered and empty.
        users.store(0, Release);
        Ok(Self(bus))
    }
}

impl<B: Type> Drop for Registration<B> {
    fn drop(&mut self) {
        let users = &self.0.users.0;
        // Freeing a device runs code of the module that is about to be unloaded.
        while users.cmpxchg(0, Users::CHANGING, Full).is_err() {
            fsleep(Delta::from_millis(10));
        }
        // SAFETY: The bus is registered and empty, and admits no new user.
        unsafe { bindings::bus_unregister(&self.0.raw) };
        users.store(Users::UNREGISTERED, Release);
    }
}

/// The part of a [`BusDevice`] that does not depend on the bus.
#[repr(C)]
struct Head {
    dev: Opaque<bindings::device>,
    users: &'static Users,
    free: unsafe fn(*mut Head),
    _node: ARef<FwNode>,
}

#[repr(C)]
struct BusDevice<D> {
    head: Head,
    data: D,
}

impl<D> BusDevice<D> {
    /// # Safety
    ///
    /// `head` must belong to a leaked `KBox<BusDevice<D>>` that nobody uses any more.
    unsafe fn free(head: *mut Head) {
        // SAFETY: Guaranteed by the caller; `head` is the first field.
        drop(unsafe { KBox::from_raw(head.cast::<Self>()) });
    }
}

/// Not generic, so that it is not part of the module that it allows to be unloaded.
extern "C" fn release_device(dev: *mut bindings::device) {
    let head = dev.cast::<Head>();
    // SAFETY: This is only the release function of a `BusDevice`, which starts with `dev` and has
    // just lost its last reference.
    let users = unsafe {
        let users = (*head).users;
        ((*head).free)(head);
        users
    };
    users.put();
}

/// Keeps a device on a bus. Dropping it unbinds the device's driver and removes the device.
///
/// The device has no parent, so it may outlast whatever discovered it.
///
/// # Invariants
///
/// `dev` has been added, and we own a reference to it.
pub struct DeviceRegistration {
    dev: ARef<Device>,
}

impl DeviceRegistration {
    /// Adds a device for `node` to the bus `B`. Its driver may probe before this returns.
    pub fn new<B: Type>(name: &CStr, node: &FwNode, data: B::DeviceData) -> Result<Self> {
        let bus = B::bus();
        let of_node = node.as_of_node()?;
        let head = Head {
            dev: Opaque::zeroed(),
            users: &bus.users,
            free: BusDevice::<B::DeviceData>::free,
            _node: node.into(),
        };
        let device = KBox::new(BusDevice { head, data }, GFP_KERNEL)?;

        bus.users.get()?;
        let raw = KBox::into_raw(device).cast::<bindings::device>();

        // SAFETY: `raw` is a zeroed device that is not shared yet. Initialising it gives us its
        // first reference, and from then on `release_device()` undoes the two steps above.
        let dev: ARef<Device> = unsafe {
            bindings::device_initialize(raw);
            (*raw).bus = &bus.raw;
            (*raw).of_node = of_node;
            (*raw).release = Some(release_device);
            ARef::from_raw(NonNull::new_unchecked(raw.cast()))
        };
        // SAFETY: `raw` is initialised, and "%s" takes a C string.
        to_result(unsafe { bindings::dev_set_name(raw, c"%s".as_char_ptr(), name.as_char_ptr()) })?;
        // SAFETY: `raw` is initialised and named, and its bus stays registered.
        to_result(unsafe { bindings::device_add(raw) })?;

        // INVARIANT: The device has just been added.
        Ok(Self { dev })
    }
}

impl Drop for DeviceRegistration {
    fn drop(&mut self) {
        // SAFETY: By the type invariant the device has been added.
        unsafe { bindings::device_del(self.dev.as_raw()) };
    }
}

/// A driver for the devices of a bus.
pub trait Driver {
    /// The bus.
    type Bus: Type;

    /// The driver's state for one device. It is dropped when the device is unbound.
    type Data<'bound>: Send + 'bound;

    /// The nodes that the driver binds to.
    const OF_ID_TABLE: of::IdTable<()>;

    /// Binds to a device.
    fn probe<'bound>(
        dev: &'bound Device<Core<'_>>,
        device_data: &'bound <Self::Bus as Type>::DeviceData,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound;
}

/// Registers a [`Driver`] when used with [`driver::Registration`].
pub struct Adapter<T: Driver>(T);

// SAFETY: The driver type is `device_driver` itself, and the private data is always a `T::Data`.
unsafe impl<T: Driver> driver::DriverLayout for Adapter<T> {
    type DriverType = bindings::device_driver;
    type DriverData<'bound> = T::Data<'bound>;
    const DEVICE_DRIVER_OFFSET: usize = 0;
}

// SAFETY: A driver that `register()` has accepted can be unregistered, as it keeps its bus
// registered.
unsafe impl<T: Driver> driver::RegistrationOps for Adapter<T> {
    unsafe fn register(
        driver: &Opaque<Self::DriverType>,
        name: &'static CStr,
        module: &'static ThisModule,
    ) -> Result {
        let bus = T::Bus::bus();
        let driver = driver.get();
        bus.users.get()?;

        // SAFETY: The caller gives us a driver that is pinned and not shared yet.
        to_result(unsafe {
            (*driver).name = name.as_char_ptr();
            (*driver).bus = &bus.raw;
            (*driver).owner = module.as_ptr();
            (*driver).of_match_table = T::OF_ID_TABLE.as_ptr();
            (*driver).probe = Some(Self::probe);
            bindings::driver_register(driver)
        })
        .inspect_err(|_| bus.users.put())
    }

    unsafe fn unregister(driver: &Opaque<Self::DriverType>) {
        // SAFETY: The caller guarantees that the driver is registered.
        unsafe { bindings::driver_unregister(driver.get()) };
        T::Bus::bus().users.put();
    }
}

impl<T: Driver> Adapter<T> {
    extern "C" fn probe(dev: *mut bindings::device) -> c_int {
        // SAFETY: The driver core passes a valid device, which it has locked.
        let dev = unsafe { Device::<CoreInternal<'_>>::from_raw(dev) };

        from_result(|| {
            let device_data = T::Bus::bus().device_data(dev).ok_or(ENODEV)?;
            dev.set_drvdata(T::probe(dev, device_data))?;
            Ok(0)
        })
    }
}

#[cfg(CONFIG_RUST_KUNIT_TESTS)]
#[macros::kunit_tests(rust_bus)]
mod tests {
    use super::*;
    use crate::sync::Arc;

    struct TestBus;

    impl Type for TestBus {
        const NAME: &'static CStr = c"rust-kunit";
        type DeviceData = Arc<u32>;

        fn bus() -> &'static Bus<Self> {
            static BUS: Bus<TestBus> = Bus::new();
            &BUS
        }
    }

    fn add(data: &Arc<u32>) -> Result<DeviceRegistration> {
        // SAFETY: The root node is set during boot, and is never freed.
        let root = unsafe { bindings::of_root.as_ref() }.ok_or(ENODEV)?;
        // SAFETY: `FwNode` is a transparent wrapper.
        let root = unsafe { &*ptr::from_ref(&root.fwnode).cast::<FwNode>() };
        DeviceRegistration::new::<TestBus>(c"device", root, data.clone())
    }

    #[test]
    fn a_bus_takes_devices_only_while_it_is_registered() -> Result {
        let data = Arc::new(7, GFP_KERNEL)?;
        for _ in 0..2 {
            assert_eq!(add(&data).err(), Some(ENODEV));
            let _bus = Registration::<TestBus>::new()?;
            assert_eq!(Registration::<TestBus>::new().err(), Some(EEXIST));
            add(&data)?;
        }
        assert!(Arc::into_unique_or_drop(data).is_some());
        Ok(())
    }

    #[test]
    fn data_lives_as_long_as_any_reference_to_its_device() -> Result {
        let _bus = Registration::<TestBus>::new()?;
        let device = add(&Arc::new(7, GFP_KERNEL)?)?.dev.clone();
        assert_eq!(TestBus::bus().device_data(&device).map(|it| **it), Some(7));

        let other = crate::faux::Registration::new(c"rust-kunit", None)?;
        let other: &Device<crate::device::Bound> = other.as_ref().as_ref();
        assert!(TestBus::bus().device_data(other).is_none());
        Ok(())
    }
}
