// SPDX-License-Identifier: GPL-2.0

//! The commands to the APM's own port.

use super::{stopped_by_smmu, Apm};
use crate::mappings::Mapping;
use crate::report::Kind;
use crate::wire::{opcode, status, words, Outcome, Packet, Reader, Refusal};

const SPF_READY: u32 = 1;

/// What follows a command header, in the packet or in shared memory.
pub(crate) struct Body {
    pub bytes: Vec<u8>,
    /// The handle and the address, if it came out of band.
    pub home: Option<(u32, u64)>,
}

impl Apm {
    pub(crate) fn apm_command(&mut self, packet: &Packet) -> Outcome {
        match packet.opcode {
            opcode::SET_CFG => return self.set_config(packet),
            opcode::GET_CFG => return self.get_config(packet),
            opcode::MAP_REGIONS => return self.map_regions(packet),
            opcode::GET_SPF_STATE => {
                self.send(packet.reply(opcode::SPF_STATE_REPLY, words(&[SPF_READY])));
                return Ok(());
            }
            opcode::UNMAP_REGIONS => self.unmap_regions(Reader(&packet.payload).u32()?)?,
            opcode::GRAPH_OPEN => self.open(&self.command_body(packet)?.bytes)?,
            opcode::GRAPH_PREPARE
            | opcode::GRAPH_START
            | opcode::GRAPH_STOP
            | opcode::GRAPH_SUSPEND
            | opcode::GRAPH_FLUSH
            | opcode::GRAPH_CLOSE => {
                self.manage(packet.opcode, &self.command_body(packet)?.bytes)?
            }
            opcode::CLOSE_ALL => {
                while let Some(&id) = self.graph.subgraphs.keys().next() {
                    self.close_subgraph(id);
                }
                self.mappings.by_handle.clear();
            }
            _ => return Err(Refusal::unknown_opcode()),
        }
        self.send(packet.basic_reply(status::OK));
        Ok(())
    }

    pub(crate) fn command_body(&self, packet: &Packet) -> Outcome<Body> {
        let mut reader = Reader(&packet.payload);
        let (address, handle, size) = (reader.u64()?, reader.u32()?, reader.u32()? as usize);
        if handle == 0 {
            return Ok(Body {
                bytes: reader.bytes(size)?.to_vec(),
                home: None,
            });
        }
        if address % 8 != 0 {
            return Err(
                Refusal::bad_param(format!("a payload at {address:#x} is misaligned"))
                    .violating(Kind::BadBuffer),
            );
        }
        Ok(Body {
            bytes: self.read(handle, address, size)?,
            home: Some((handle, address)),
        })
    }

    fn map_regions(&mut self, packet: &Packet) -> Outcome {
        let mapping = Mapping::parse(&packet.payload)?;
        for region in &mapping.regions {
            let size = (region.end - region.start) as usize;
            self.rig
                .check(region.start, size)
                .ok_or_else(stopped_by_smmu)?;
            let mut known = self
                .mappings
                .by_handle
                .values()
                .flat_map(|mapping| &mapping.regions);
            if known.any(|other| other.start < region.end && region.start < other.end) {
                return Err(Refusal::new(
                    status::ALREADY,
                    format!("{:#x} is mapped already", region.start),
                ));
            }
        }
        let handle = self.mappings.insert(mapping);
        self.send(packet.reply(opcode::MAP_REGIONS_REPLY, words(&[handle])));
        Ok(())
    }

    fn unmap_regions(&mut self, handle: u32) -> Outcome {
        let mut modules = self
            .graph
            .modules
            .values()
            .filter_map(|module| module.behaviour.as_ref());
        if modules.any(|module| module.uses_mapping(handle)) {
            return Err(Refusal::new(
                status::NOT_READY,
                format!("mapping {handle:#x} is in use"),
            ));
        }
        let mapping = self.mappings.by_handle.remove(&handle);
        mapping
            .map(drop)
            .ok_or_else(|| Refusal::bad_param(format!("there is no mapping {handle:#x}")))
    }
}
