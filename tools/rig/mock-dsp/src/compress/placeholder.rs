// SPDX-License-Identifier: GPL-2.0

//! The placeholder decoder and encoder, which become the module that the host names.

use crate::modules::PARAM_ENABLE;
use crate::wire::{status, Outcome, Reader, Refusal};
use crate::{Context, Module};

const PARAM_REAL_MODULE_ID: u32 = 0x0800_100b;
const PARAM_RESET: u32 = 0x0800_1173;

type Create = fn(u32) -> Option<Box<dyn Module>>;

pub struct Placeholder {
    create: Create,
    real: Option<Box<dyn Module>>,
    /// The parameters that wait for the real module.
    cached: Vec<(u32, Vec<u8>)>,
    enabled: bool,
}

fn require(holds: bool, otherwise: &str) -> Outcome {
    holds
        .then_some(())
        .ok_or_else(|| Refusal::new(status::FAILED, otherwise))
}

impl Placeholder {
    pub fn new(create: Create) -> Self {
        Self {
            create,
            real: None,
            cached: Vec::new(),
            enabled: true,
        }
    }

    fn become_real(&mut self, cx: &mut Context, module_id: u32) -> Outcome {
        require(self.enabled, "the placeholder is disabled")?;
        let missing = || Refusal::unsupported(format!("{module_id:#010x} cannot take this place"));
        let real = self
            .real
            .insert((self.create)(module_id).ok_or_else(missing)?);
        self.cached
            .drain(..)
            .try_for_each(|(id, value)| real.set_param(cx, id, &value))
    }
}

impl Module for Placeholder {
    fn prepare(&mut self, cx: &mut Context) -> Outcome {
        match &mut self.real {
            Some(real) => real.prepare(cx),
            None => require(!self.enabled, "the placeholder has no real module id"),
        }
    }

    fn set_param(&mut self, cx: &mut Context, id: u32, value: &[u8]) -> Outcome {
        match (id, &mut self.real) {
            (PARAM_RESET, real) => {
                require(cx.is_stopped(), "the subgraph is not stopped")?;
                *real = None;
            }
            (_, Some(real)) => real.set_param(cx, id, value)?,
            (PARAM_REAL_MODULE_ID, None) => self.become_real(cx, Reader(value).u32()?)?,
            (PARAM_ENABLE, None) => {
                let enable = Reader(value).u32()? != 0;
                require(
                    self.enabled || !enable || !cx.is_started(),
                    "the subgraph is started",
                )?;
                self.enabled = enable;
            }
            (_, None) => self.cached.push((id, value.to_vec())),
        }
        Ok(())
    }

    fn process(&mut self, cx: &mut Context, wanted: usize) {
        if let Some(real) = &mut self.real {
            real.process(cx, wanted);
        } else if let Some(item) = cx.pull_any(wanted) {
            cx.push_all(item);
        }
    }

    fn reset(&mut self, cx: &mut Context) {
        self.real.iter_mut().for_each(|real| real.reset(cx));
    }
}
