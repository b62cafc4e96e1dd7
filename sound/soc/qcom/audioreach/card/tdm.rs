// SPDX-License-Identifier: GPL-2.0

//! The frame of a TDM link, which either end's node may describe.

use crate::params::number;
use kernel::{
    device::property::FwNode,
    prelude::*,
    sound::soc::dai::TdmSlots, //
};

pub(crate) struct Frame {
    pub(crate) cpu: TdmSlots,
    pub(crate) codec: TdmSlots,
}

impl Frame {
    /// Returns the frame, if there is one. The two nodes must not contradict each other.
    pub(crate) fn read(cpu: &FwNode, codec: &FwNode) -> Result<Option<Self>> {
        let agreed = |name| {
            let read = |node| number(node, name, 1..=u32::BITS);
            match (read(cpu)?, read(codec)?) {
                (Some(ours), Some(theirs)) if ours != theirs => Err(EINVAL),
                (ours, theirs) => Ok(ours.or(theirs)),
            }
        };
        let Some(count) = agreed(c"dai-tdm-slot-num")? else {
            return Ok(None);
        };
        let width = agreed(c"dai-tdm-slot-width")?.ok_or(EINVAL)?;

        let slots = |node| -> Result<TdmSlots> {
            Ok(TdmSlots {
                tx_mask: mask(node, c"dai-tdm-slot-tx-mask")?,
                rx_mask: mask(node, c"dai-tdm-slot-rx-mask")?,
                count,
                width,
            })
        };
        Ok(Some(Self {
            cpu: slots(cpu)?,
            codec: slots(codec)?,
        }))
    }

    pub(crate) fn bits(&self) -> u32 {
        self.cpu.count * self.cpu.width
    }
}

/// Reads a property that has a cell for each slot, which is not zero if the slot is used.
fn mask(node: &FwNode, name: &CStr) -> Result<u32> {
    if !node.property_present(name) {
        return Ok(0);
    }
    let slots = node.property_count_elem::<u32>(name)?;
    if slots > u32::BITS as usize {
        return Err(EINVAL);
    }
    let cells = node.property_read_array_vec::<u32>(name, slots)?;
    let cells = cells.optional().ok_or(EINVAL)?;
    let used = cells.iter().map(|&cell| u32::from(cell != 0));
    Ok(used.rev().fold(0, |mask, used| (mask << 1) | used))
}
