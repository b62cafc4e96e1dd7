# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh

save_what_the_drivers_offer() {
	grep ' audioreach_' /lib/modules/*/modules.alias >aliases
	cat /sys/kernel/debug/asoc/dais >ports
	ls /sys/kernel/debug/clk >clocks
}
