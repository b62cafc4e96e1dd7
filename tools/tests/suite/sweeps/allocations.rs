// SPDX-License-Identifier: GPL-2.0

//! The ways to fail the nth allocation, and what must hold when one has.

use harness::{opcode, steps::*, Case};

use super::{attempt, Scenario};

/// By default, allocations that may sleep are spared, and each failure is logged.
fn spare_no_slab() -> Script {
    script()
        .store("/sys/kernel/debug/failslab/ignore-gfp-wait", "N")
        .store("/sys/kernel/debug/failslab/verbose", 0)
}

/// Rings are made of single pages, which are asked for as high memory.
fn spare_no_page() -> Script {
    script()
        .store("/sys/kernel/debug/fail_page_alloc/ignore-gfp-wait", "N")
        .store("/sys/kernel/debug/fail_page_alloc/ignore-gfp-highmem", "N")
        .store("/sys/kernel/debug/fail_page_alloc/min-order", 0)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Allocations {
    /// From the slab, in the program's own system calls.
    Program,
    /// From the slab or of pages, with a module on the stack: also in work items and interrupts.
    Modules,
    /// Those, and all after the nth until the program ends, which defeats retries and fallbacks.
    ModulesForGood,
}

impl Allocations {
    /// A script that runs the scenario, and prints its `status` and what is left of the `countdown`.
    pub fn failing(self, nth: usize, scenario: Scenario) -> Script {
        let count = match self {
            Self::Program => return spare_no_slab().then(attempt(scenario.command(Some(nth)))),
            Self::Modules => 1,
            Self::ModulesForGood => i32::MAX,
        };
        spare_no_slab()
            .then(spare_no_page())
            .call("fail_allocations")
            .arg(self.spared_modules(scenario))
            .arg(nth - 1)
            .arg(count)
            .around(attempt(scenario.command(None)))
    }

    /// The USB offload driver does not get over a lost QMI message, and those arrive in the bridge's
    /// interrupt. Nor does the USB core, if it cannot undo a change of interface that has failed.
    fn spared_modules(self, scenario: Scenario) -> &'static str {
        match (scenario, self) {
            (Scenario::Usb, Self::ModulesForGood) => {
                "qmi_helpers,rig_bridge,snd_usb_audio,snd_usb_audio_qmi"
            }
            (Scenario::Usb, _) => "qmi_helpers,rig_bridge",
            _ => "",
        }
    }

    pub fn has_failed(self, case: &Case) -> bool {
        // A program that fails does not get as far as its own countdown.
        let stopped = self == Self::Program && case.number("status") != 0;
        stopped || case.number("countdown") == 0
    }
}

/// A lack of memory is an error or goes unheard. It never makes for a wrong command or wrong sound.
pub fn assert_no_harm(case: &Case, scenario: Scenario) {
    let refusals = case.packets().into_iter();
    for refusal in refusals.filter(|it| it.opcode == opcode::RESULT && it.word(1) != 0) {
        // The DSP asks the host for a USB device when it starts, and passes a failure on.
        let is_passed_on = scenario == Scenario::Usb && refusal.word(0) == opcode::GRAPH_START;
        assert!(is_passed_on, "the DSP refused {:#x}", refusal.word(0));
    }
    let report = case.phase("faulty");
    report.state("state").assert_no_graph();
    if case.number("status") == 0 && !scenario.is_judged_late(case) {
        scenario.check(&report, case);
    }
}
