// SPDX-License-Identifier: GPL-2.0

//! The data logger. Without an output link it is a sink, and has no clock (`capi_data_logging.c`).

use crate::dsp::MAX_FRAMES_PER_TICK;
use crate::{Context, Module};

/// How much a container does before it looks at its commands again. A pull endpoint never ends.
const BITES_AT_A_TIME: usize = 50;

pub struct Logger;

impl Module for Logger {
    fn work(&mut self, cx: &mut Context) {
        if !cx.has_output() && cx.is_fed_by_host() {
            let bites = (0..BITES_AT_A_TIME).map_while(|_| cx.pull_any(MAX_FRAMES_PER_TICK));
            bites.for_each(drop);
        }
    }
}
