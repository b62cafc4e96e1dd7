// SPDX-License-Identifier: GPL-2.0

//! SET_CFG, GET_CFG and event registration.

use super::commands::Body;
use super::Apm;
use crate::graph::Listener;
use crate::modules::OUTPUT_FORMATS;
use crate::report::Kind;
use crate::wire::{opcode, status, words, Outcome, Packet, Param, Reader, Refusal, APM_PORT};

const SIZE_FIELD: usize = 8;
const ERROR_FIELD: usize = 12;
const MAX_LISTENERS: usize = 4;

impl Apm {
    /// Parses a list, and checks that every entry names a module that its port may speak for.
    fn addressed_params<'a>(&self, packet: &Packet, body: &'a Body) -> Outcome<Vec<Param<'a>>> {
        let params = Param::parse_list(&body.bytes)?;
        if params.is_empty() {
            return Err(Refusal::malformed("there is no parameter"));
        }
        for param in &params {
            if packet.destination != APM_PORT && param.iid != packet.destination {
                return Err(
                    Refusal::bad_param(format!("a parameter is for {:#x}", param.iid))
                        .violating(Kind::Protocol),
                );
            }
            if !self.graph.modules.contains_key(&param.iid) {
                return Err(Refusal::bad_param(format!(
                    "module {:#x} is not open",
                    param.iid
                )));
            }
        }
        Ok(params)
    }

    pub(super) fn set_param(&mut self, param: &Param) -> Outcome {
        self.try_module(param.iid, |module, cx| {
            module
                .set_param(cx, param.id, param.value)
                .map_err(|e| e.about(format!("parameter {:#010x}", param.id)))
        })?;
        let module = self.graph.modules.get_mut(&param.iid);
        let old = module.and_then(|it| it.params.insert(param.id, param.value.to_vec()));
        if OUTPUT_FORMATS.contains(&param.id) && old.is_none_or(|old| old != param.value) {
            self.renew_outputs_beside(param.iid);
        }
        Ok(())
    }

    /// Not atomic: a parameter that fails neither undoes nor stops the others.
    pub(crate) fn set_config(&mut self, packet: &Packet) -> Outcome {
        let body = self.command_body(packet)?;
        let mut overall = status::OK;
        for param in self.addressed_params(packet, &body)? {
            let status = self
                .set_param(&param)
                .map_or_else(|e| self.rig.log_refusal(e), |()| status::OK);
            if let Some((handle, address)) = body.home {
                self.write(
                    handle,
                    address + (param.offset + ERROR_FIELD) as u64,
                    &status.to_le_bytes(),
                )?;
            }
            overall |= status;
        }
        self.send(packet.basic_reply(overall));
        Ok(())
    }

    pub(crate) fn get_config(&mut self, packet: &Packet) -> Outcome {
        let body = self.command_body(packet)?;
        let mut list = body.bytes.clone();
        let mut overall = status::OK;
        for param in self.addressed_params(packet, &body)? {
            let entry = &mut list[param.offset..];
            let outcome = self.try_module(param.iid, |module, cx| {
                let value = module
                    .get_param(cx, param.id)
                    .or_else(|| cx.param(param.id).map(Vec::from));
                let value = value.ok_or_else(|| {
                    Refusal::unsupported(format!("parameter {:#010x} has no value", param.id))
                })?;
                entry[SIZE_FIELD..][..4].copy_from_slice(&words(&[value.len() as u32]));
                if value.len() > param.value.len() {
                    let reason =
                        format!("parameter {:#010x} needs {} bytes", param.id, value.len());
                    return Err(Refusal::new(status::NEED_MORE, reason));
                }
                entry[Param::HEADER_SIZE..][..value.len()].copy_from_slice(&value);
                Ok(())
            });
            let status = outcome.map_or_else(|e| self.rig.log_refusal(e), |()| status::OK);
            entry[ERROR_FIELD..][..4].copy_from_slice(&status.to_le_bytes());
            overall |= status;
        }
        let mut reply = words(&[overall]);
        match body.home {
            Some((handle, address)) => self.write(handle, address, &list)?,
            None => reply.extend(list),
        }
        self.send(packet.reply(opcode::GET_CFG_REPLY, reply));
        Ok(())
    }

    pub(crate) fn register_events(&mut self, packet: &Packet) -> Outcome {
        let body = self.command_body(packet)?;
        let mut reader = Reader(&body.bytes);
        loop {
            let (iid, event, register, _error) =
                (reader.u32()?, reader.u32()?, reader.u32()?, reader.u32()?);
            let (size, _reserved) = (reader.u32()? as usize, reader.u32()?);
            let config = reader.bytes(size)?;
            if iid != packet.destination {
                return Err(Refusal::bad_param(format!("an event is of {iid:#x}"))
                    .violating(Kind::Protocol));
            }
            let listener = Listener {
                event,
                port: packet.source,
                token: packet.token,
            };
            self.register_event(iid, listener, (register != 0).then_some(config))?;
            if reader.bytes(size.next_multiple_of(8) - size).is_err() || reader.0.is_empty() {
                break;
            }
        }
        self.send(packet.basic_reply(status::OK));
        Ok(())
    }

    /// Without a configuration, takes the listener away.
    fn register_event(&mut self, iid: u32, listener: Listener, config: Option<&[u8]>) -> Outcome {
        let mut listeners = self.graph.modules[&iid].listeners.clone();
        let refuse = |status, reason| {
            Err(Refusal::new(
                status,
                format!("event {:#010x} {reason}", listener.event),
            ))
        };
        match (config, listeners.contains(&listener)) {
            (Some(_), true) => return refuse(status::FAILED, "is registered already"),
            (None, false) => return refuse(status::FAILED, "is not registered with this token"),
            (None, true) => listeners.retain(|known| *known != listener),
            (Some(config), false) => {
                if listeners
                    .iter()
                    .filter(|known| known.event == listener.event)
                    .count()
                    == MAX_LISTENERS
                {
                    return refuse(status::NO_RESOURCE, "has too many clients");
                }
                self.try_module(iid, |module, cx| {
                    module.register_event(cx, listener.event, config)
                })?;
                listeners.push(listener);
            }
        }
        if let Some(module) = self.graph.modules.get_mut(&iid) {
            module.listeners = listeners;
        }
        Ok(())
    }
}
