// SPDX-License-Identifier: GPL-2.0

//! The bus as the drivers of services, and of their children, see it.

use crate::connection::Connection;
use core::{
    any::Any,
    marker::PhantomData, //
};
use kernel::{
    bus,
    device::{
        Bound,
        Core,
        Device, //
    },
    new_mutex,
    of,
    prelude::*,
    sync::{
        Arc,
        Mutex, //
    }, //
};

/// Holds an `Arc<T>` while a service's driver has children.
type PublishedService = Mutex<Option<KBox<dyn Any + Send + Sync>>>;

/// What the bus keeps for the device of a service.
#[doc(hidden)]
pub struct Service {
    connection: Connection,
    published: Arc<PublishedService>,
}

impl Service {
    pub(crate) fn new(connection: Connection) -> Result<Self> {
        Ok(Self {
            connection,
            published: Arc::pin_init(new_mutex!(None), GFP_KERNEL)?,
        })
    }
}

#[doc(hidden)]
pub struct Gpr;

static BUS: bus::Bus<Gpr> = bus::Bus::new();

impl bus::Type for Gpr {
    const NAME: &'static CStr = c"gpr";

    type DeviceData = Service;

    fn bus() -> &'static bus::Bus<Self> {
        &BUS
    }
}

/// A driver for a service of the DSP. Register it with [`module_gpr_driver!`].
///
/// [`module_gpr_driver!`]: crate::module_gpr_driver
pub trait Driver {
    /// The driver's state for one service. It is dropped when the service is unbound.
    type Data<'bound>: Send + 'bound;

    /// The nodes that the driver binds to.
    const OF_ID_TABLE: of::IdTable<()>;

    /// Binds to a service. It may send commands and wait for their replies.
    fn probe<'bound>(
        dev: &'bound Device<Core<'_>>,
        connection: Connection,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound;
}

#[doc(hidden)]
pub struct Adapter<T>(PhantomData<T>);

impl<T: Driver> bus::Driver for Adapter<T> {
    type Bus = Gpr;
    type Data<'bound> = T::Data<'bound>;

    const OF_ID_TABLE: of::IdTable<()> = T::OF_ID_TABLE;

    fn probe<'bound>(
        dev: &'bound Device<Core<'_>>,
        service: &'bound Service,
    ) -> impl PinInit<Self::Data<'bound>, Error> + 'bound {
        T::probe(dev, service.connection.clone())
    }
}

/// Declares a module that consists of one [`Driver`]. It takes the arguments of [`module!`].
#[macro_export]
macro_rules! module_gpr_driver {
    ($($f:tt)*) => {
        ::kernel::module_driver!(<T>, ::kernel::bus::Adapter<$crate::Adapter<T>>, { $($f)* });
    };
}

struct Publication(Arc<PublishedService>);

impl Drop for Publication {
    fn drop(&mut self) {
        let data = self.0.lock().take();
        drop(data);
    }
}

/// The platform devices below a service. Dropping it unbinds and removes them.
pub struct Children {
    _devices: of::Children,
    _data: Publication,
}

impl Children {
    /// Adds a device for each child node of the service `dev`, whose driver can get `data` from
    /// [`parent_data`].
    pub fn populate<T: Send + Sync + 'static>(
        dev: &Device<Core<'_>>,
        data: Arc<T>,
    ) -> Result<Self> {
        let service = BUS.device_data(dev).ok_or(EINVAL)?;
        let data = KBox::new(data, GFP_KERNEL)?;
        match &mut *service.published.lock() {
            Some(_) => return Err(EBUSY),
            empty => *empty = Some(data),
        }
        let publication = Publication(service.published.clone());

        Ok(Self {
            _devices: of::Children::populate(dev)?,
            _data: publication,
        })
    }
}

/// Returns what the service above `child` gave to [`Children::populate`].
///
/// Fails with [`ENODEV`] if the parent is not a service of this bus, or has another type of data.
pub fn parent_data<T: Send + Sync + 'static>(child: &Device<Bound>) -> Result<Arc<T>> {
    let parent = child.parent_device().ok_or(ENODEV)?;
    let published = BUS.device_data(parent).ok_or(ENODEV)?.published.lock();
    let data = published.as_deref().and_then(|data| data.downcast_ref());
    data.cloned().ok_or(ENODEV)
}
