// SPDX-License-Identifier: GPL-2.0

//! The ALSA controls of a topology.

use super::{
    file::{
        ControlKind,
        TLV_HEADER_SIZE, //
    },
    scale::{
        self,
        LinearGain, //
    },
};
use crate::{
    bindings,
    error::{
        from_result,
        to_result, //
    },
    prelude::*,
    uaccess::UserSlice, //
};
use core::ptr;

/// The code behind a control. Its methods may sleep; those that write say whether anything changed.
///
/// A mixer control has one or two values, which are within its range. Where it has one, the second
/// is a copy of the first.
pub trait Handler: Send + Sync + 'static {
    /// Returns the values of a mixer control.
    fn values(&self) -> Result<[u32; 2]>;

    /// Sets the values of a mixer control.
    ///
    /// If it belongs to a mixer widget, its paths then follow the first value, and DPCM starts and
    /// stops back ends to match.
    fn set_values(&self, values: [u32; 2]) -> Result<bool>;

    /// Returns the gain that the values of a mixer control stand for, if it is a linear volume.
    ///
    /// The control then has that dB scale, in place of any that the file gives it.
    fn linear_gain(&self) -> Option<LinearGain> {
        None
    }

    /// Puts the value of a bytes control at the start of `buffer`, and returns its length.
    fn bytes(&self, buffer: &mut [u8]) -> Result<usize>;

    /// Sets the value of a bytes control.
    fn set_bytes(&self, value: &[u8]) -> Result<bool>;
}

/// What a control's dynamic object points to.
pub(super) struct Binding<H> {
    pub(super) handler: H,
    pub(super) offset: usize,
    pub(super) kind: ControlKind,
    pub(super) card: *mut bindings::snd_card,
    /// The context of the mixer widget whose paths the control switches, or null.
    pub(super) dapm: *mut bindings::snd_soc_dapm_context,
}

type RawControl = *mut bindings::snd_kcontrol;
type RawValue = *mut bindings::snd_ctl_elem_value;

// Only ALSA calls the callbacks, for a control that `install` set up as the kind they serve, with
// arguments that are valid for the duration of the call. That is the safety requirement of each.
#[allow(clippy::missing_safety_doc)]
impl<H: Handler> Binding<H> {
    /// Makes `template` call the handler.
    ///
    /// # Safety
    ///
    /// `template` must be ASoC's for the control that `self` describes, and `self` must stay where
    /// it is until the control has been removed.
    pub(super) unsafe fn install(&self, template: &mut bindings::snd_kcontrol_new) {
        let this = ptr::from_ref(self).cast_mut().cast();
        match self.kind {
            ControlKind::Mixer { .. } => {
                template.info = Some(bindings::snd_soc_info_volsw);
                template.get = Some(Self::get_values);
                template.put = Some(Self::put_values);
                if self.handler.linear_gain().is_some() {
                    // ALSA takes no access flags at all for reading and writing.
                    if template.access == 0 {
                        template.access = bindings::SNDRV_CTL_ELEM_ACCESS_READWRITE;
                    }
                    template.access &= !(bindings::SNDRV_CTL_ELEM_ACCESS_TLV_WRITE
                        | bindings::SNDRV_CTL_ELEM_ACCESS_TLV_COMMAND);
                    template.access |= bindings::SNDRV_CTL_ELEM_ACCESS_TLV_READ
                        | bindings::SNDRV_CTL_ELEM_ACCESS_TLV_CALLBACK;
                    template.tlv.c = Some(Self::get_scale);
                }
                let mixer = template.private_value as *mut bindings::soc_mixer_control;
                // SAFETY: That is what ASoC gives a mixer control, and nothing else uses it yet.
                unsafe { (*mixer).dobj.private = this };
            }
            ControlKind::Bytes { tlv, .. } => {
                template.info = Some(bindings::snd_soc_bytes_info_ext);
                template.get = None;
                template.put = None;
                // SAFETY: That is what ASoC gives a bytes control, and nothing else uses it yet.
                let bytes =
                    unsafe { &mut *(template.private_value as *mut bindings::soc_bytes_ext) };
                bytes.dobj.private = this;
                if tlv {
                    bytes.get = Some(Self::get_tlv);
                    bytes.put = Some(Self::put_tlv);
                } else {
                    template.get = Some(Self::get_bytes);
                    template.put = Some(Self::put_bytes);
                }
            }
        }
    }

    /// Returns the binding of a mixer control, its number of values and their limit.
    unsafe fn of_mixer<'a>(control: RawControl) -> Result<(&'a Self, usize, c_long)> {
        let mut info = bindings::snd_ctl_elem_info::default();
        // SAFETY: This is a mixer control, whose object `install` pointed to the binding. Its
        // information is that of integers, with any limit that the card has set since.
        unsafe {
            to_result(bindings::snd_soc_info_volsw(control, &mut info))?;
            let mixer = (*control).private_value as *const bindings::soc_mixer_control;
            Ok((
                &*(*mixer).dobj.private.cast(),
                info.count as usize,
                info.value.integer.max,
            ))
        }
    }

    /// Returns the binding of a bytes control, and the length of its longest value.
    unsafe fn of_bytes<'a>(control: RawControl) -> (&'a Self, usize) {
        // SAFETY: This is a bytes control, whose object `install` pointed to the binding.
        let this: &Self = unsafe {
            let bytes = (*control).private_value as *const bindings::soc_bytes_ext;
            &*(*bytes).dobj.private.cast()
        };
        match this.kind {
            ControlKind::Bytes { size, .. } => (this, size),
            ControlKind::Mixer { .. } => (this, 0),
        }
    }

    unsafe extern "C" fn get_values(control: RawControl, value: RawValue) -> c_int {
        from_result(|| {
            // SAFETY: This is a mixer control, and `value` is ours to fill.
            let ((this, count, _), slots) =
                unsafe { (Self::of_mixer(control)?, &mut (*value).value.integer.value) };
            for (slot, value) in slots.iter_mut().zip(this.handler.values()?).take(count) {
                *slot = value.try_into()?;
            }
            Ok(0)
        })
    }

    unsafe extern "C" fn put_values(control: RawControl, value: RawValue) -> c_int {
        from_result(|| {
            // SAFETY: This is a mixer control, and `value` is a kernel copy.
            let ((this, count, max), given) =
                unsafe { (Self::of_mixer(control)?, &(*value).value.integer.value) };
            let given = [given[0], given[usize::from(count > 1)]];
            if given.iter().any(|value| *value > max) {
                return Err(EINVAL);
            }
            let values = [given[0].try_into()?, given[1].try_into()?];
            let changed = this.handler.set_values(values)?;
            if changed && !this.dapm.is_null() {
                let on = c_int::from(values[0] != 0);
                // SAFETY: DAPM created this control for a mixer widget of that context, which
                // lives until the topology is removed.
                unsafe {
                    bindings::snd_soc_dapm_mixer_update_power(
                        this.dapm,
                        control,
                        on,
                        ptr::null_mut(),
                    )
                };
            }
            Ok(changed.into())
        })
    }

    unsafe extern "C" fn get_scale(
        control: RawControl,
        _operation: c_int,
        room: c_uint,
        tlv: *mut c_uint,
    ) -> c_int {
        from_result(|| {
            if scale::caller_rescales_stored_values() {
                return Err(ENXIO);
            }
            // SAFETY: This is a mixer control.
            let (this, _, max) = unsafe { Self::of_mixer(control) }?;
            let user = UserSlice::new(UserPtr::from_ptr(tlv.cast()), room as usize).writer();
            let gain = this.handler.linear_gain().ok_or(ENXIO)?;
            gain.write_tlv(max.try_into()?, user).map(|()| 0)
        })
    }

    unsafe extern "C" fn get_bytes(control: RawControl, value: RawValue) -> c_int {
        // SAFETY: This is a bytes control, and `value` is ours to fill.
        let ((this, size), data) =
            unsafe { (Self::of_bytes(control), &mut (*value).value.bytes.data) };
        from_result(|| {
            this.handler
                .bytes(data.get_mut(..size).ok_or(EINVAL)?)
                .map(|_| 0)
        })
    }

    unsafe extern "C" fn put_bytes(control: RawControl, value: RawValue) -> c_int {
        // SAFETY: This is a bytes control, and `value` is a kernel copy.
        let ((this, size), data) = unsafe { (Self::of_bytes(control), &(*value).value.bytes.data) };
        from_result(|| {
            this.handler
                .set_bytes(data.get(..size).ok_or(EINVAL)?)
                .map(c_int::from)
        })
    }

    unsafe extern "C" fn get_tlv(control: RawControl, tlv: *mut c_uint, room: c_uint) -> c_int {
        // SAFETY: This is a bytes control.
        let ((this, size), id) = unsafe { (Self::of_bytes(control), (*control).id.numid) };
        from_result(|| {
            let mut value = KVVec::zeroed(size, GFP_KERNEL)?;
            let length = this.handler.bytes(&mut value)?;
            value.truncate(length);
            if TLV_HEADER_SIZE + value.len() > room as usize {
                return Err(ENOSPC);
            }
            let mut user = UserSlice::new(UserPtr::from_ptr(tlv.cast()), room as usize).writer();
            user.write(&[id, value.len() as u32])?;
            user.write_slice(&value)?;
            Ok(0)
        })
    }

    unsafe extern "C" fn put_tlv(control: RawControl, tlv: *const c_uint, given: c_uint) -> c_int {
        // SAFETY: This is a bytes control.
        let (this, size) = unsafe { Self::of_bytes(control) };
        from_result(|| {
            let start = UserPtr::from_ptr(tlv.cast_mut().cast());
            let mut user = UserSlice::new(start, given as usize).reader();
            if user.len() < TLV_HEADER_SIZE {
                return Err(EINVAL);
            }
            let [_tag, length] = user.read::<[u32; 2]>()?;
            if length as usize > size.min(user.len()) {
                return Err(EINVAL);
            }
            let mut value = KVVec::zeroed(length as usize, GFP_KERNEL)?;
            user.read_slice(&mut value)?;
            if this.handler.set_bytes(&value)? {
                // SAFETY: A control on a card keeps its id, and the card outlives it.
                unsafe {
                    let event = bindings::SNDRV_CTL_EVENT_MASK_VALUE;
                    bindings::snd_ctl_notify(this.card, event, &raw mut (*control).id);
                }
            }
            Ok(0)
        })
    }
}
