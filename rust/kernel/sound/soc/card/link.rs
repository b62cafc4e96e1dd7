// SPDX-License-Identifier: GPL-2.0

//! The links of a card: which DAIs they join, and what the machine driver does for them.

use super::{
    Card,
    Runtime,
    Setup, //
};
use crate::{
    device::property::{
        FwNode,
        NArgs, //
    },
    error::{
        from_result,
        to_result, //
    },
    prelude::*,
    sound::{
        pcm::{
            Format,
            HwParams, //
        },
        soc::dai, //
    },
    str::CString,
    sync::{
        aref::ARef,
        atomic::Atomic, //
    },
    types::Opaque, //
};
use core::{
    marker::PhantomData,
    ptr, //
};

/// A DAI, as an entry of a `sound-dai` property names it.
pub struct Endpoint {
    node: ARef<FwNode>,
    id: Option<u32>,
    /// A copy, as the card may outlive the component.
    dai_name: CString,
}

impl Endpoint {
    /// Looks up entry `index` of the `sound-dai` property of `node`.
    ///
    /// Fails with [`ENOENT`] past the last entry, and with [`EPROBE_DEFER`] if the component has
    /// not been registered yet.
    #[inline]
    pub fn from_node(node: &FwNode, index: u32) -> Result<Self> {
        let target = node.reference(c"sound-dai", NArgs::Prop(c"#sound-dai-cells"), index)?;
        let mut specifier = bindings::of_phandle_args {
            np: target.node.as_of_node()?,
            args_count: target.args.len().try_into()?,
            ..Default::default()
        };
        let cells = specifier.args.get_mut(..target.args.len());
        cells.ok_or(EINVAL)?.copy_from_slice(&target.args);

        let mut name = [0; 128];
        // SAFETY: `specifier` is valid, and `name` has the size that is given.
        to_result(unsafe {
            bindings::snd_soc_copy_dai_name(&specifier, name.as_mut_ptr(), name.len())
        })?;
        let name = CStr::from_bytes_until_nul(&name).map_err(|_| EINVAL)?;
        let dai_name = name.try_into()?;

        Ok(Self {
            id: target.args.first().copied(),
            node: target.node,
            dai_name,
        })
    }

    /// Returns the node of the DAI's component.
    #[inline]
    pub fn node(&self) -> &FwNode {
        &self.node
    }

    /// Returns the cell that selects the DAI, unless its component has only one.
    #[inline]
    pub fn id(&self) -> Option<u32> {
        self.id
    }
}

/// The part that a link plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    /// A PCM device that is wired to its codecs.
    Direct,
    /// A DPCM front end: a PCM device, routed to back ends at run time. It has no codec.
    FrontEnd,
    /// A DPCM back end.
    BackEnd,
    /// A link with no PCM device, which DAPM starts whenever a path through it is complete.
    CodecToCodec {
        /// The rate in Hz.
        rate: u32,
        /// The number of channels.
        channels: u32,
        /// The sample format.
        format: Format,
    },
}

/// What a machine driver does for a link. Every method may sleep.
pub trait LinkOps: Send + Sync + Sized + 'static {
    /// Runs the bus between a back end and its codecs.
    type Bus: Bus;

    /// Sets the link up, each time that the card is put together.
    fn init(&self, setup: &mut Setup<'_>) -> Result;

    /// Turns a front end's parameters into those of this back end.
    fn fix_up(&self, params: &mut HwParams);

    /// Configures the DAIs for a stream. A codec-to-codec link is not told of its streams.
    fn hw_params(&self, link: &Runtime<'_>, params: &HwParams) -> Result;
}

type Substream = *mut bindings::snd_pcm_substream;

/// A bus that needs a stream of its own beside the PCM stream.
///
/// # Safety
///
/// Each method must only be called from the link operation of the same name, with its argument.
/// `prepared` belongs to the link, and starts out false.
#[doc(hidden)]
#[allow(clippy::missing_safety_doc)]
pub trait Bus {
    unsafe fn startup(substream: Substream) -> Result;
    unsafe fn prepare(substream: Substream, prepared: &mut bool) -> Result;
    unsafe fn hw_free(substream: Substream, prepared: &mut bool) -> Result;
    unsafe fn shutdown(substream: Substream);
}

/// A link between a CPU DAI and codec DAIs. Its id is that of the CPU DAI.
pub struct DaiLink<L> {
    /// The name of the link and of its stream.
    pub name: CString,
    /// The part that it plays.
    pub kind: LinkKind,
    /// The CPU DAI.
    pub cpu: Endpoint,
    /// The codec DAIs.
    pub codecs: KVec<Endpoint>,
    /// The node of the component that moves the audio, if that is not the CPU DAI's.
    pub platform: Option<ARef<FwNode>>,
    /// The machine driver's operations.
    pub ops: Option<L>,
}

/// What a `snd_soc_dai_link` points to, all of it on the heap, and the link's state.
pub(super) struct Data<L> {
    link: DaiLink<L>,
    _components: KVec<Opaque<bindings::snd_soc_dai_link_component>>,
    _stream: Option<KBox<bindings::snd_soc_pcm_stream>>,
    has_jack: Atomic<bool>,
    /// For each direction. Used only under the card's PCM mutex.
    bus_prepared: [Opaque<bool>; 2],
}

impl<L: LinkOps> DaiLink<L> {
    pub(super) fn into_raw(self) -> Result<(bindings::snd_soc_dai_link, Data<L>)> {
        if self.codecs.is_empty() != (self.kind == LinkKind::FrontEnd) {
            return Err(EINVAL);
        }

        let mut components = KVec::new();
        let mut add = |node: &FwNode, dai_name: Option<&CStr>| -> Result {
            let component = bindings::snd_soc_dai_link_component {
                of_node: node.as_of_node()?,
                dai_name: dai_name.map_or(ptr::null(), |name| name.as_char_ptr()),
                ..Default::default()
            };
            Ok(components.push(Opaque::new(component), GFP_KERNEL)?)
        };
        add(&self.cpu.node, Some(&self.cpu.dai_name))?;
        add(self.platform.as_ref().unwrap_or(&self.cpu.node), None)?;
        for codec in &self.codecs {
            add(&codec.node, Some(&codec.dai_name))?;
        }

        let first = Opaque::cast_into(components.as_ptr());
        let mut raw = bindings::snd_soc_dai_link {
            name: self.name.as_char_ptr(),
            stream_name: self.name.as_char_ptr(),
            id: self.cpu.id.unwrap_or(0).try_into()?,
            cpus: first,
            num_cpus: 1,
            platforms: first.wrapping_add(1),
            num_platforms: 1,
            codecs: first.wrapping_add(2),
            num_codecs: self.codecs.len().try_into()?,
            ..Default::default()
        };
        if self.ops.is_some() {
            raw.init = Some(Callbacks::<L>::init);
            raw.exit = Some(Callbacks::<L>::exit);
            raw.be_hw_params_fixup = Some(Callbacks::<L>::fix_up);
            raw.ops = Callbacks::<L>::OPS;
        }

        let mut stream = None;
        match self.kind {
            LinkKind::Direct => {}
            LinkKind::FrontEnd => {
                raw.codecs = &raw mut bindings::snd_soc_dummy_dlc;
                raw.num_codecs = 1;
                raw.set_dynamic(1);
            }
            LinkKind::BackEnd => {
                raw.set_no_pcm(1);
                raw.set_ignore_pmdown_time(1);
            }
            LinkKind::CodecToCodec {
                rate,
                channels,
                format,
            } => {
                let params = bindings::snd_soc_pcm_stream {
                    formats: 1 << format as u32,
                    rate_min: rate,
                    rate_max: rate,
                    channels_min: channels,
                    channels_max: channels,
                    ..Default::default()
                };
                raw.c2c_params = &**stream.insert(KBox::new(params, GFP_KERNEL)?);
                raw.num_c2c_params = 1;
            }
        }
        // The others run through a DSP, which is driven by messages and works while we sleep.
        if self.kind != LinkKind::Direct {
            raw.set_nonatomic(1);
            raw.set_ignore_suspend(1);
        }

        let data = Data {
            link: self,
            _components: components,
            _stream: stream,
            has_jack: Atomic::new(false),
            bus_prepared: [Opaque::new(false), Opaque::new(false)],
        };
        Ok((raw, data))
    }
}

type RawRuntime = *mut bindings::snd_soc_pcm_runtime;

struct Callbacks<L>(PhantomData<L>);

// Only ASoC calls these, for a link of a `Card<L>`, with arguments that are valid for the duration
// of the call. That is the safety requirement of each.
#[allow(clippy::missing_safety_doc)]
impl<L: LinkOps> Callbacks<L> {
    const OPS: &'static bindings::snd_soc_ops = &bindings::snd_soc_ops {
        startup: Some(Self::startup),
        shutdown: Some(Self::shutdown),
        hw_params: Some(Self::hw_params),
        hw_free: Some(Self::hw_free),
        prepare: Some(Self::prepare),
        trigger: None,
    };

    unsafe fn call(
        runtime: RawRuntime,
        operation: impl FnOnce(&Card<L>, &Data<L>, &L) -> Result,
    ) -> c_int {
        // SAFETY: A link's runtime points to its card and to the link.
        let (card, link) = unsafe { (Card::<L>::from_raw((*runtime).card), (*runtime).dai_link) };
        from_result(|| {
            let index = card.links.iter().position(|it| it.get() == link);
            let data = card.link_data.get(index.ok_or(EINVAL)?).ok_or(EINVAL)?;
            operation(card, data, data.link.ops.as_ref().ok_or(EINVAL)?)?;
            Ok(0)
        })
    }

    unsafe extern "C" fn init(runtime: RawRuntime) -> c_int {
        let init = |card: &Card<L>, data: &Data<L>, ops: &L| {
            // SAFETY: The card is being put together under the client mutex, so its jacks are ours.
            let mut setup =
                unsafe { Setup::new(runtime, &mut (*card.assembly.get()).jacks, &data.has_jack) };
            // ASoC calls `exit` only if this succeeds.
            ops.init(&mut setup)
                .inspect_err(|_| setup.disconnect_jack(&data.has_jack))
        };
        // SAFETY: This is a callback of the link.
        unsafe { Self::call(runtime, init) }
    }

    unsafe extern "C" fn exit(runtime: RawRuntime) {
        let exit = |_: &Card<L>, data: &Data<L>, _: &L| {
            // SAFETY: The link's DAIs are removed after this callback.
            unsafe { Runtime::from_raw(runtime) }.disconnect_jack(&data.has_jack);
            Ok(())
        };
        // SAFETY: This is a callback of the link.
        unsafe { Self::call(runtime, exit) };
    }

    unsafe extern "C" fn fix_up(
        runtime: RawRuntime,
        params: *mut bindings::snd_pcm_hw_params,
    ) -> c_int {
        // SAFETY: `HwParams` is transparent, and `params` is the back end's own copy.
        let params = unsafe { &mut *params.cast::<HwParams>() };
        let fix_up = |_: &Card<L>, _: &Data<L>, ops: &L| {
            ops.fix_up(params);
            Ok(())
        };
        // SAFETY: This is a callback of the link.
        unsafe { Self::call(runtime, fix_up) }
    }

    unsafe extern "C" fn hw_params(
        substream: Substream,
        params: *mut bindings::snd_pcm_hw_params,
    ) -> c_int {
        // SAFETY: This is a callback of the substream's link, during which `params` is ours.
        unsafe {
            let runtime = dai::runtime(substream);
            Self::call(runtime, |_, _, ops| {
                ops.hw_params(&Runtime::from_raw(runtime), HwParams::from_raw(params))
            })
        }
    }

    unsafe fn with_bus_state(
        substream: Substream,
        operation: unsafe fn(Substream, &mut bool) -> Result,
    ) -> c_int {
        // SAFETY: This runs within a callback of the substream's link, under the card's PCM mutex.
        unsafe {
            Self::call(dai::runtime(substream), |_, data, _| {
                let prepared = data.bus_prepared.get((*substream).stream as usize);
                operation(substream, &mut *prepared.ok_or(EINVAL)?.get())
            })
        }
    }

    unsafe extern "C" fn startup(substream: Substream) -> c_int {
        // SAFETY: This is the link operation of that name.
        from_result(|| unsafe { L::Bus::startup(substream) }.map(|()| 0))
    }

    unsafe extern "C" fn prepare(substream: Substream) -> c_int {
        // SAFETY: This is the link operation of that name.
        unsafe { Self::with_bus_state(substream, L::Bus::prepare) }
    }

    unsafe extern "C" fn hw_free(substream: Substream) -> c_int {
        // SAFETY: This is the link operation of that name.
        unsafe { Self::with_bus_state(substream, L::Bus::hw_free) }
    }

    unsafe extern "C" fn shutdown(substream: Substream) {
        // SAFETY: This is the link operation of that name.
        unsafe { L::Bus::shutdown(substream) };
    }
}
