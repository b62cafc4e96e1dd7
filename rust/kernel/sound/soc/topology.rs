// SPDX-License-Identifier: GPL-2.0

//! Topologies: files that give a component its widgets, routes, controls and front ends.
//!
//! A driver first reads what it needs from a [`File`]. [`Joining::load_topology`] then has ASoC
//! create what the file describes, which stays until the component leaves the card.
//!
//! C header: [`include/sound/soc-topology.h`](srctree/include/sound/soc-topology.h)

mod control;
pub mod file;
mod scale;

pub use control::Handler;
pub use scale::LinearGain;

use super::component::{
    Joining,
    RemoveOrder, //
};
use crate::{
    bindings,
    container_of,
    device::property::FwNode,
    error::to_result,
    prelude::*,
    sync::aref::ARef, //
};
use control::Binding;
use core::ptr;
use file::{
    Control,
    Element,
    File,
    Pcm, //
};

static_assert!(size_of::<bindings::snd_soc_tplg_hdr>() == file::BLOCK_HEADER_SIZE);
static_assert!(size_of::<bindings::snd_soc_tplg_ctl_hdr>() == file::CONTROL_HEADER_SIZE);
static_assert!(size_of::<bindings::snd_soc_tplg_mixer_control>() == file::MIXER_SIZE);
static_assert!(size_of::<bindings::snd_soc_tplg_bytes_control>() == file::BYTES_SIZE);
static_assert!(size_of::<bindings::snd_soc_tplg_dapm_widget>() == file::WIDGET_SIZE);
static_assert!(size_of::<bindings::snd_soc_tplg_dapm_graph_elem>() == file::ROUTE_SIZE);
static_assert!(size_of::<bindings::snd_soc_tplg_pcm>() == file::PCM_SIZE);
static_assert!(size_of::<bindings::snd_soc_tplg_manifest>() == file::MANIFEST_SIZE);

/// What a driver adds to the records of a topology.
pub trait Loader {
    /// The code behind the controls.
    type Handler: Handler;

    /// Returns the handler of a control.
    fn control(&mut self, control: &Control<'_>) -> Result<Self::Handler>;

    /// Returns whether the streams of a front end carry on during system sleep.
    fn ignores_suspend(&self, pcm: &Pcm<'_>) -> bool;

    /// Returns whether a front end can be opened while no route leads to a back end.
    fn needs_no_back_end(&self, _pcm: &Pcm<'_>) -> bool {
        false
    }
}

/// A topology that ASoC holds for `component`, with all that its objects point to.
struct Loaded<H> {
    component: *mut bindings::snd_soc_component,
    /// In the order of the file.
    controls: KVVec<Binding<H>>,
    platform: ARef<FwNode>,
}

// SAFETY: The handlers are `Send`, and the C objects are not tied to a thread.
unsafe impl<H: Handler> Send for Loaded<H> {}

impl<H> Drop for Loaded<H> {
    fn drop(&mut self) {
        // SAFETY: An attachment is dropped in its component's probe or remove, while it has a card.
        unsafe { bindings::snd_soc_tplg_component_remove(self.component) };
    }
}

/// What the callbacks need during loading.
struct Loading<'a, H> {
    file: File<'a>,
    loaded: &'a Loaded<H>,
    awake_pcms: KVec<u32>,
    lone_pcms: KVec<u32>,
}

// Only ASoC's loader calls the callbacks, for the file and component of `load_topology`, with
// arguments that are valid for the duration of the call. That is the safety requirement of each.
#[allow(clippy::missing_safety_doc)]
impl<H: Handler> Loading<'_, H> {
    unsafe fn of<'a>(component: *mut bindings::snd_soc_component) -> &'a Loading<'a, H> {
        // SAFETY: `load_topology` points the component to the `Loading` while the loader runs.
        unsafe { &*super::component::context(component).read().cast() }
    }

    unsafe extern "C" fn control(
        component: *mut bindings::snd_soc_component,
        _index: c_int,
        template: *mut bindings::snd_kcontrol_new,
        record: *mut bindings::snd_soc_tplg_ctl_hdr,
    ) -> c_int {
        // SAFETY: This is a callback of the loader.
        let this = unsafe { Self::of(component) };
        let offset = record
            .addr()
            .wrapping_sub(this.file.bytes().as_ptr().addr());
        let controls = &this.loaded.controls;
        let Ok(index) = controls.binary_search_by_key(&offset, |control| control.offset) else {
            return EINVAL.to_errno();
        };
        // SAFETY: The binding was made from the same record as the template. It stays in place
        // until `Loaded` has removed the controls.
        unsafe { controls[index].install(&mut *template) };
        0
    }

    unsafe extern "C" fn link(
        component: *mut bindings::snd_soc_component,
        _index: c_int,
        link: *mut bindings::snd_soc_dai_link,
        _config: *mut bindings::snd_soc_tplg_link_config,
    ) -> c_int {
        // SAFETY: A `File` configures no links, so this is the new link of a front end. It has one
        // platform, and nothing else uses it yet.
        let (this, link, platform) =
            unsafe { (Self::of(component), &mut *link, &mut *(*link).platforms) };
        platform.name = ptr::null();
        let node = this.loaded.platform.as_raw();
        // SAFETY: `load_topology` checked that it is a device tree node. It outlives the link.
        platform.of_node = unsafe { container_of!(node, bindings::device_node, fwnode) };
        link.set_nonatomic(1);
        link.set_compr_holds_be(1);
        // Our compress streams have a lock of their own.
        link.set_compr_own_lock(1);
        if this.awake_pcms.contains(&(link.id as u32)) {
            link.set_ignore_suspend(1);
        }
        link.set_be_optional(this.lone_pcms.contains(&(link.id as u32)).into());
        // The receiving side starts first, so that the first frames have somewhere to go.
        link.trigger = [
            bindings::snd_soc_dpcm_trigger_SND_SOC_DPCM_TRIGGER_POST,
            bindings::snd_soc_dpcm_trigger_SND_SOC_DPCM_TRIGGER_PRE,
        ];
        0
    }
}

/// Stands in for a control's operations until the control is bound to its handler.
extern "C" fn unbound<A>(_: *mut bindings::snd_kcontrol, _: *mut A) -> c_int {
    EINVAL.to_errno()
}

/// Stands in for a control's TLV operations until the control is bound to its handler.
extern "C" fn unbound_tlv<P>(_: *mut bindings::snd_kcontrol, _: P, _: c_uint) -> c_int {
    EINVAL.to_errno()
}

impl Joining<'_> {
    /// Returns whether this component leaves the card after the others on a topology's links.
    ///
    /// ASoC finds components through links. One that is on a topology's links alone would never
    /// be removed once those have gone, and would go on pointing into the card.
    #[inline]
    fn outstays_its_links(&self) -> bool {
        let this = self.as_raw();
        // SAFETY: A joining component has a card, and the client mutex keeps the card's links and
        // their components as they are.
        unsafe {
            let leaves_last = |component: *mut bindings::snd_soc_component| {
                (*(*component).driver).remove_order >= RemoveOrder::Last as c_int
            };
            let head = &raw mut (*(*this).card).rtd_list;
            let mut others =
                core::iter::successors(Some((*head).next), |entry| Some((**entry).next))
                    .take_while(|entry| *entry != head)
                    .map(|entry| container_of!(entry, bindings::snd_soc_pcm_runtime, list))
                    .filter(|link| {
                        (*(**link).dai_link).dobj.type_
                            == bindings::snd_soc_dobj_type_SND_SOC_DOBJ_DAI_LINK
                    })
                    .flat_map(|link| (*link).components.as_slice((*link).num_components as usize))
                    .filter(|component| **component != this);
            leaves_last(this) && !others.any(|component| leaves_last(*component))
        }
    }

    /// Adds what `file` describes to the card.
    ///
    /// Front ends are non-atomic, and get the component of the device tree node `platform` to move
    /// their audio. [`EPROBE_DEFER`] means that this component is not there yet.
    ///
    /// The caller has to leave the card [`RemoveOrder::Last`], and the platform earlier. Otherwise
    /// the result is [`EINVAL`].
    pub fn load_topology<L: Loader>(
        &mut self,
        file: File<'_>,
        platform: ARef<FwNode>,
        loader: &mut L,
    ) -> Result {
        if !platform.is_of_node() {
            return Err(EINVAL);
        }
        let component = self.as_raw();
        // SAFETY: A joining component has a card and a DAPM context.
        let (card, dapm) = unsafe { ((*(*component).card).snd_card, (*component).dapm) };

        let mut controls = KVVec::new();
        let (mut awake_pcms, mut lone_pcms) = (KVec::new(), KVec::new());
        // ASoC refuses a control unless it knows operations by the ids in the file.
        let mut io_ops = KVec::<bindings::snd_soc_tplg_kcontrol_ops>::new();
        let mut tlv_ops = KVec::new();
        for element in file.elements() {
            match element {
                Element::Pcm(pcm) => {
                    if loader.ignores_suspend(&pcm) {
                        awake_pcms.push(pcm.number, GFP_KERNEL)?;
                    }
                    if loader.needs_no_back_end(&pcm) {
                        lone_pcms.push(pcm.number, GFP_KERNEL)?;
                    }
                }
                Element::Control(control) => {
                    let switches = control.widget.is_some_and(|widget| widget.is_mixer);
                    let binding = Binding {
                        handler: loader.control(&control)?,
                        offset: control.offset,
                        kind: control.kind,
                        card,
                        dapm: if switches { dapm } else { ptr::null_mut() },
                    };
                    controls.push(binding, GFP_KERNEL)?;
                    let id = control.handler;
                    if io_ops.iter().all(|ops| ops.id != id) {
                        let ops = bindings::snd_soc_tplg_kcontrol_ops {
                            id,
                            get: Some(unbound),
                            put: Some(unbound),
                            info: Some(unbound),
                        };
                        io_ops.push(ops, GFP_KERNEL)?;
                        let ops = bindings::snd_soc_tplg_bytes_ext_ops {
                            id,
                            get: Some(unbound_tlv),
                            put: Some(unbound_tlv),
                        };
                        tlv_ops.push(ops, GFP_KERNEL)?;
                    }
                }
                _ => (),
            }
        }

        let ops = bindings::snd_soc_tplg_ops {
            control_load: Some(Loading::<L::Handler>::control),
            link_load: Some(Loading::<L::Handler>::link),
            io_ops: io_ops.as_ptr(),
            io_ops_count: io_ops.len().try_into()?,
            bytes_ext_ops: tlv_ops.as_ptr(),
            bytes_ext_ops_count: tlv_ops.len().try_into()?,
            ..Default::default()
        };
        let firmware = bindings::firmware {
            size: file.bytes().len(),
            data: file.bytes().as_ptr(),
            ..Default::default()
        };
        let loaded = Loaded {
            component,
            controls,
            platform,
        };
        let loaded = KBox::new(loaded, GFP_KERNEL)?;
        let loading = Loading {
            file,
            loaded: &loaded,
            awake_pcms,
            lone_pcms,
        };
        // SAFETY: The component is joining a card, so its context is ours. The loader only reads
        // the file, which is well-formed, and keeps nothing of `ops` and `firmware`.
        to_result(unsafe {
            super::component::context(component).write(ptr::from_ref(&loading).cast());
            bindings::snd_soc_tplg_component_load(component, &ops, &firmware)
        })?;
        drop(loading);
        if !self.outstays_its_links() {
            crate::dev_err!(self.device(), "a topology has to leave the card last\n");
            return Err(EINVAL);
        }
        self.attach(loaded)
    }
}
