// SPDX-License-Identifier: GPL-2.0

//! What the firmware asks of containers. Each rule names the file that has it.

use super::Apm;
use crate::graph::Properties;
use crate::modules::id;
use crate::wire::{status, Outcome, Reader, Refusal};

pub const PROPERTY_CONTAINER_TYPE: u32 = 0x0800_1011;
const PROPERTY_POSITION: u32 = 0x0800_1012;
const PROPERTY_DOMAIN: u32 = 0x0800_1014;
pub const PROPERTY_HEAP: u32 = 0x0800_1174;
const PARAM_FRAME_SIZE_FACTOR: u32 = 0x0800_1018;

pub const SPECIALISED: u32 = 0x0b00_1000;
pub const GENERIC: u32 = 0x0b00_1001;
/// The other two are for offload, and for passing through.
const TYPES: [u32; 4] = [SPECIALISED, GENERIC, 0x0b00_1002, 0x0b00_100d];
const OWN_DOMAIN: u32 = 2;
const DONT_CARE: u32 = u32::MAX;
const POSITION_DEVICE: u32 = 4;
const LOW_POWER_HEAP: u32 = 2;

fn require(holds: bool, container: u32, otherwise: &str) -> Outcome {
    let refusal = || {
        Refusal::new(
            status::FAILED,
            format!("container {container:#x} {otherwise}"),
        )
    };
    holds.then_some(()).ok_or_else(refusal)
}

pub fn container_type(properties: &Properties) -> Option<u32> {
    let types = Reader(properties.get(&PROPERTY_CONTAINER_TYPE)?).list(Reader::u32);
    types.ok()?.first().copied()
}

pub(super) fn check_container(id: u32, properties: &Properties) -> Outcome {
    let word = |key| Reader(properties.get(&key)?).u32().ok();
    let kind = container_type(properties);
    // cu.c
    require(
        kind.is_some_and(|it| TYPES.contains(&it)),
        id,
        "has no known type",
    )?;
    let is_here = matches!(word(PROPERTY_DOMAIN), None | Some(OWN_DOMAIN | DONT_CARE));
    require(is_here, id, "is for another processor")?;
    // spl_cntr.c
    let is_for_device = word(PROPERTY_POSITION) == Some(POSITION_DEVICE)
        || word(PROPERTY_HEAP) == Some(LOW_POWER_HEAP);
    let fits = kind != Some(SPECIALISED) || !is_for_device;
    require(
        fits,
        id,
        "is specialised, and so cannot have position 4 or heap 2",
    )
}

impl Apm {
    /// For a module that has just been opened.
    pub(super) fn check_placement(&self, iid: u32) -> Outcome {
        let module = &self.graph.modules[&iid];
        let kind = container_type(&self.graph.containers[&module.container]);
        // spl_topo_capi.c
        let fits = kind != Some(SPECIALISED) || !id::is_hardware(module.module_id);
        require(
            fits,
            module.container,
            "is specialised, and has a hardware endpoint",
        )
    }

    /// For a module that is about to start.
    pub(super) fn check_neighbours(&self, iid: u32) -> Outcome {
        let module = &self.graph.modules[&iid];
        if !id::is_hardware(module.module_id) {
            return Ok(());
        }
        // gen_cntr_utils.c
        let endpoints = self
            .graph
            .kinds_beside(iid)
            .filter(|it| id::is_hardware(*it));
        require(
            endpoints.count() == 1,
            module.container,
            "has several hardware endpoints",
        )?;
        // gen_cntr_err_check.c. Of the mock's modules, the mixer insists on a frame: 1 ms.
        let factor = module.params.get(&PARAM_FRAME_SIZE_FACTOR);
        let is_longer = factor.is_some_and(|it| Reader(it).u32().is_ok_and(|factor| factor > 1));
        let fits = !is_longer || !self.graph.kinds_beside(iid).any(|it| it == id::MIXER);
        require(
            fits,
            module.container,
            "has a frame that is no multiple of its endpoint's",
        )
    }
}
