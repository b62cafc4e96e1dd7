// SPDX-License-Identifier: GPL-2.0

//! The commands that move subgraphs between states.

use super::open::{parse_links, PARAM_LINKS};
use super::Apm;
use crate::graph::{Port, State};
use crate::report::Kind;
use crate::wire::{opcode, status, Outcome, Param, Reader, Refusal, APM_PORT};

pub(crate) const PARAM_SUBGRAPH_LIST: u32 = 0x0800_1005;

impl Apm {
    pub(super) fn manage(&mut self, command: u32, body: &[u8]) -> Outcome {
        let (mut ids, mut links) = (Vec::new(), Vec::new());
        for param in Param::parse_list(body)? {
            match (param.iid, param.id) {
                (APM_PORT, PARAM_SUBGRAPH_LIST) => {
                    ids.extend(Reader(param.value).list(Reader::u32)?)
                }
                (APM_PORT, PARAM_LINKS) if command == opcode::GRAPH_CLOSE => {
                    links.extend(parse_links(param.value)?)
                }
                (iid, id) => {
                    return Err(
                        Refusal::bad_param(format!("parameter {id:#010x} of {iid:#x}"))
                            .violating(Kind::Protocol),
                    )
                }
            }
        }
        if ids.is_empty() && links.is_empty() {
            return Err(Refusal::bad_param("the list is empty"));
        }
        ids.iter()
            .try_for_each(|id| self.check_fits(command, *id))?;
        for (from, to) in links {
            self.close_link(from, to);
        }
        ids.into_iter()
            .try_for_each(|id| self.change_state(command, id))
    }

    /// From `apm_multi_client.c`. Other misfits are skipped.
    fn check_fits(&self, command: u32, id: u32) -> Outcome {
        let Some(subgraph) = self.graph.subgraphs.get(&id) else {
            let reason = format!("subgraph {id:#x} is not open");
            return Err(Refusal::new(status::FAILED, reason));
        };
        match (command, subgraph.state) {
            (opcode::GRAPH_PREPARE, state @ State::Prepared)
            | (opcode::GRAPH_START, state @ State::Started)
            | (opcode::GRAPH_STOP, state @ State::Stopped)
            | (opcode::GRAPH_SUSPEND, state @ State::Suspended) => {
                let reason = format!("subgraph {id:#x} is {state:?} already");
                Err(Refusal::new(status::FAILED, reason).violating(Kind::SkippedCommand))
            }
            _ => Ok(()),
        }
    }

    fn change_state(&mut self, command: u32, id: u32) -> Outcome {
        use State::{Failed, Prepared, Started, Stopped, Suspended};

        let Some(state) = self.graph.subgraphs.get(&id).map(|subgraph| subgraph.state) else {
            return Ok(());
        };
        match (command, state) {
            (opcode::GRAPH_PREPARE, Stopped) => self.prepare_subgraph(id)?,
            (opcode::GRAPH_START, Stopped) => {
                self.prepare_subgraph(id)?;
                self.start_subgraph(id)?;
            }
            (opcode::GRAPH_START, Prepared | Suspended) => self.start_subgraph(id)?,
            (opcode::GRAPH_STOP, Prepared | Started | Suspended | Failed) => self.stop_subgraph(id),
            (opcode::GRAPH_SUSPEND, Started) => self.halt_subgraph(id, Suspended),
            (opcode::GRAPH_FLUSH, Started) => self.flush_subgraph(id),
            (opcode::GRAPH_CLOSE, _) => self.close_subgraph(id),
            _ => self.rig.violation(
                Kind::SkippedCommand,
                &format!("opcode {command:#010x} while subgraph {id:#x} is {state:?}"),
            ),
        }
        Ok(())
    }

    fn set_state(&mut self, id: u32, state: State) {
        if let Some(subgraph) = self.graph.subgraphs.get_mut(&id) {
            subgraph.state = state;
        }
    }

    fn prepare_subgraph(&mut self, id: u32) -> Outcome {
        for iid in self.graph.modules_of(id) {
            self.try_module(iid, |module, cx| module.prepare(cx))?;
        }
        self.set_state(id, State::Prepared);
        self.ask_for_buffers(id);
        Ok(())
    }

    fn start_subgraph(&mut self, id: u32) -> Outcome {
        let modules = self.graph.modules_of(id);
        for (index, &iid) in modules.iter().enumerate() {
            let checked = self.check_neighbours(iid);
            if let Err(refusal) = checked.and_then(|()| self.try_module(iid, |it, cx| it.start(cx)))
            {
                for &iid in &modules[..index] {
                    self.with_module(iid, |module, cx| module.stop(cx));
                }
                self.set_state(id, State::Failed);
                return Err(refusal);
            }
        }
        self.set_state(id, State::Started);
        Ok(())
    }

    fn halt_subgraph(&mut self, id: u32, state: State) {
        for iid in self.graph.modules_of(id) {
            if self.graph.is_started(iid) {
                self.with_module(iid, |module, cx| module.stop(cx));
            }
        }
        self.set_state(id, state);
    }

    fn flush_subgraph(&mut self, id: u32) {
        for iid in self.graph.modules_of(id) {
            self.with_module(iid, |module, cx| module.reset(cx));
        }
        self.graph.discard_audio(id);
    }

    fn stop_subgraph(&mut self, id: u32) {
        self.halt_subgraph(id, State::Stopped);
        for iid in self.graph.modules_of(id) {
            self.renew_outputs_beside(iid);
        }
        self.flush_subgraph(id);
    }

    pub(super) fn close_subgraph(&mut self, id: u32) {
        self.stop_subgraph(id);
        for iid in self.graph.modules_of(id) {
            self.with_module(iid, |module, cx| module.free(cx));
        }
        self.graph.remove(id);
    }

    fn close_link(&mut self, from: Port, to: Port) {
        let graph = &mut self.graph;
        match graph
            .links
            .iter()
            .position(|link| (link.from, link.to) == (from, to))
        {
            Some(index) if graph.modules[&from.iid].subgraph != graph.modules[&to.iid].subgraph => {
                graph.links.remove(index);
            }
            found => {
                let reason = if found.is_some() {
                    "lies inside a subgraph"
                } else {
                    "does not exist"
                };
                self.rig.violation(
                    Kind::SkippedCommand,
                    &format!("closing {from} to {to}, which {reason}"),
                );
            }
        }
    }
}
