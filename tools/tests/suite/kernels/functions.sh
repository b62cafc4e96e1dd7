# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What shows how a kernel was configured.

show_modular_kernel() {
	echo "loaded=$(grep -c ^audioreach_ /proc/modules)"
	grep -m1 -w report_cfi_failure /proc/kallsyms
	modinfo audioreach_apm_dai
}

save_built_in_kernel() {
	cat /proc/modules /proc/self/smaps >facts
	ls -d /sys/bus/*/drivers/* /sys/bus/platform/drivers/*/sound >drivers
	tr '\0' '\n' <"/lib/modules/$(uname -r)/modules.builtin.modinfo" | grep ^apr.alias >aliases
}
