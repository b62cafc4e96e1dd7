// SPDX-License-Identifier: GPL-2.0

//! The proxy resource manager: clocks, and votes for hardware blocks.

use crate::lpass::Resource;
use crate::report::Kind;
use crate::rig::Rig;
use crate::wire::{opcode, status, words, Outcome, Packet, Param, Reader, Refusal, PRM_PORT};
use std::collections::{BTreeMap, BTreeSet};

const PARAM_LPASS_CORE: u32 = 0x0800_102b;
const PARAM_CLOCKS: u32 = 0x0800_102c;
const PARAM_HARDWARE_BLOCK: u32 = 0x0800_1032;
const PARAM_LOW_POWER_RESOURCE: u32 = 0x0800_1a6e;

struct ClockSetting {
    rate: u32,
    attribute: u32,
    root: u32,
}

#[derive(Default)]
pub struct Prm {
    clocks: BTreeMap<u32, ClockSetting>,
    /// Counted by parameter and block.
    votes: BTreeMap<(u32, u32), u32>,
}

fn not_held() -> Refusal {
    Refusal::new(status::NOT_EXIST, "the resource is not held")
}

impl Prm {
    fn apply(&mut self, param: &Param, request: bool) -> Outcome {
        let mut reader = Reader(param.value);
        match param.id {
            PARAM_CLOCKS if request => {
                for [id, rate, attribute, root] in
                    reader.list(|r| Ok([r.u32()?, r.u32()?, r.u32()?, r.u32()?]))?
                {
                    if rate == 0 {
                        return Err(Refusal::bad_param(format!("clock {id:#x} at 0 Hz"))
                            .violating(Kind::Protocol));
                    }
                    self.clocks.insert(
                        id,
                        ClockSetting {
                            rate,
                            attribute,
                            root,
                        },
                    );
                }
                Ok(())
            }
            PARAM_CLOCKS => {
                let ids = reader.list(Reader::u32)?;
                ids.iter()
                    .try_for_each(|id| self.clocks.remove(id).map(drop).ok_or_else(not_held))
            }
            PARAM_LPASS_CORE => self.vote((param.id, 0), request),
            PARAM_HARDWARE_BLOCK | PARAM_LOW_POWER_RESOURCE => {
                self.vote((param.id, reader.u32()?), request)
            }
            _ => Err(Refusal::unknown_param()),
        }
    }

    fn vote(&mut self, resource: (u32, u32), request: bool) -> Outcome {
        let held = self.votes.remove(&resource).unwrap_or(0);
        let held = if request {
            held + 1
        } else {
            held.checked_sub(1).ok_or_else(not_held)?
        };
        if held > 0 {
            self.votes.insert(resource, held);
        }
        Ok(())
    }

    pub fn held(&self) -> BTreeSet<Resource> {
        let votes = self.votes.keys();
        let blocks = votes.filter(|(param, _)| *param == PARAM_HARDWARE_BLOCK);
        let clocks = self.clocks.keys().map(|id| Resource::Clock(*id));
        clocks
            .chain(blocks.map(|(_, id)| Resource::Vote(*id)))
            .collect()
    }

    pub fn describe(&self) -> impl Iterator<Item = String> + '_ {
        let clocks = self.clocks.iter().map(|(id, clock)| {
            format!(
                "clock {id:#x} rate={} attribute={} root={}",
                clock.rate, clock.attribute, clock.root
            )
        });
        clocks.chain(self.votes.iter().map(|((param, block), count)| {
            format!("vote {param:#010x} block={block} count={count}")
        }))
    }

    /// Returns the reply.
    pub fn command(&mut self, packet: &Packet, rig: &dyn Rig) -> Outcome<Packet> {
        let reply = match packet.opcode {
            opcode::REQUEST_RESOURCE => opcode::REQUEST_RESOURCE_REPLY,
            opcode::RELEASE_RESOURCE => opcode::RELEASE_RESOURCE_REPLY,
            _ => return Err(Refusal::unknown_opcode()),
        };
        let body = packet.in_band_body()?;
        let body = body.ok_or_else(|| Refusal::unsupported("the PRM shares no memory"))?;
        let params = Param::parse_list(body)?;
        let [param @ Param { iid: PRM_PORT, .. }] = params.as_slice() else {
            return Err(Refusal::malformed(
                "a request has one parameter, addressed to the PRM",
            ));
        };
        let status = match self.apply(param, packet.opcode == opcode::REQUEST_RESOURCE) {
            Ok(()) => status::OK,
            Err(refusal) => rig.log_refusal(refusal.about(format!("resource {:#010x}", param.id))),
        };
        Ok(packet.reply(reply, words(&[param.id, status])))
    }
}
