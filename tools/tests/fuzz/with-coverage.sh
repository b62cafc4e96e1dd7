#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Runs rustc for Cargo, and has it add libFuzzer's counters: to the drivers' core as to the targets.
exec "$@" -Cpasses=sancov-module \
	-Cllvm-args=-sanitizer-coverage-level=4 \
	-Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
	-Cllvm-args=-sanitizer-coverage-pc-table \
	-Cllvm-args=-sanitizer-coverage-trace-compares
