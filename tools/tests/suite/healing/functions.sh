# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Waits for a fault that has been injected to strike.

faults() { dspctl stats | sed -n '/^faults/p'; }
count_faults() { faults >/run/faults; }
has_had_a_fault() { [ "$(faults)" != "$(cat /run/faults)" ]; }
