// SPDX-License-Identifier: GPL-2.0

//! Getting from one device or firmware node to another.
//!
//! C header: [`include/linux/property.h`](srctree/include/linux/property.h)

use super::{
    property::{
        FwNode,
        NArgs, //
    },
    Bound,
    Device, //
};
use crate::{
    error::to_result,
    prelude::*,
    str::CString,
    sync::aref::ARef, //
};
use core::ptr::{
    self,
    NonNull, //
};

impl Device<Bound> {
    /// Returns the parent. A device holds on to its parent only while it is registered, which a
    /// bound one is.
    #[inline]
    pub fn parent_device(&self) -> Option<&Device> {
        self.parent()
    }
}

/// One entry of a property that refers to other nodes, such as `<&smmu 0x1001 0>`.
pub struct Reference {
    /// The node that is referred to.
    pub node: ARef<FwNode>,
    /// The cells that follow the phandle.
    pub args: KVec<u32>,
}

// SAFETY: A node is reference-counted, and can be released from any thread.
unsafe impl Send for FwNode {}

// SAFETY: Every method only reads the node, which each kind of firmware allows from any thread.
unsafe impl Sync for FwNode {}

impl FwNode {
    /// # Safety
    ///
    /// `raw` must be null, or a valid node of which the caller gives up one reference.
    unsafe fn adopt(raw: *mut bindings::fwnode_handle) -> Option<ARef<Self>> {
        // SAFETY: `FwNode` is a transparent wrapper, and the caller hands over a reference.
        NonNull::new(raw).map(|raw| unsafe { ARef::from_raw(raw.cast()) })
    }

    /// Returns the device tree node that this is, or [`EINVAL`] if it is of another kind.
    #[cfg(CONFIG_OF)]
    pub(crate) fn as_of_node(&self) -> Result<*mut bindings::device_node> {
        if !self.is_of_node() {
            return Err(EINVAL);
        }
        // SAFETY: The handle of a device tree node is embedded in a `struct device_node`.
        Ok(unsafe { crate::container_of!(self.as_raw(), bindings::device_node, fwnode) })
    }

    /// Returns the node's parent.
    pub fn parent(&self) -> Option<ARef<Self>> {
        // SAFETY: `self` is valid, and `fwnode_get_parent()` returns null or a new reference.
        unsafe { Self::adopt(bindings::fwnode_get_parent(self.as_raw())) }
    }

    /// Returns whether the node lists `compatible`.
    pub fn is_compatible(&self, compatible: &CStr) -> bool {
        // Matching a string allocates, and a failure of that would look like a mismatch.
        #[cfg(CONFIG_OF)]
        if let Ok(node) = self.as_of_node() {
            // SAFETY: `node` and `compatible` are valid.
            return unsafe { bindings::of_device_is_compatible(node, compatible.as_char_ptr()) }
                > 0;
        }
        self.property_match_string(c"compatible", compatible)
            .is_ok()
    }

    /// Returns the first available child that lists `compatible`.
    pub fn compatible_child(&self, compatible: &CStr) -> Option<ARef<Self>> {
        self.children()
            .find(|child| child.is_compatible(compatible))
    }

    /// Reads one string of a list. Fails with [`ENODATA`] if the list is too short.
    pub fn property_read_string_at(&self, name: &CStr, index: usize) -> Result<CString> {
        let wanted = index.checked_add(1).ok_or(ENODATA)?;
        let mut strings = KVec::from_elem(ptr::null(), wanted, GFP_KERNEL)?;

        // SAFETY: `self` and `name` are valid, and `strings` has room for `wanted` pointers.
        to_result(unsafe {
            bindings::fwnode_property_read_string_array(
                self.as_raw(),
                name.as_char_ptr(),
                strings.as_mut_ptr(),
                wanted,
            )
        })?;
        let string = strings.pop().filter(|s| !s.is_null()).ok_or(ENODATA)?;

        // SAFETY: The pointers that were filled in are C strings that live as long as the node.
        Ok(unsafe { CStr::from_char_ptr(string) }.try_into()?)
    }

    /// Reads entry `index` of a property that refers to other nodes.
    pub fn reference(&self, name: &CStr, nargs: NArgs<'_>, index: u32) -> Result<Reference> {
        // The C side does not check that the cells fit.
        if matches!(nargs, NArgs::N(cells) if cells > bindings::NR_FWNODE_REFERENCE_ARGS) {
            return Err(EINVAL);
        }
        let found = self.property_get_reference_args(name, nargs, index)?;
        let node = found.node().ok_or(ENOENT)?.into();
        let mut args = KVec::new();
        for &arg in found.as_slice() {
            args.push(arg.try_into()?, GFP_KERNEL)?;
        }
        Ok(Reference { node, args })
    }

    /// Returns the first cell of the first `iommus` entry, which for an Arm SMMU is a stream ID.
    pub fn iommu_stream_id(&self) -> Option<u32> {
        let iommu = self.property_get_reference_args(c"iommus", NArgs::Prop(c"#iommu-cells"), 0);
        (*iommu.ok()?.as_slice().first()?).try_into().ok()
    }
}
