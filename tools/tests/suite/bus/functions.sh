# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Clocks and services, as sysfs shows them.

# clocks 0|1: has every codec switch its clocks.
clocks() {
	for file in /sys/bus/platform/drivers/rig-codec/*/clocks; do
		echo "$1" >"$file" || return
	done
}

has_clock() {
	dspctl state | grep -q ^clock
}

await_clock_controller() {
	eventually test -e /sys/bus/gpr/devices/gprsvc:service:2:2/*clock-controller/driver
}

has_no_services() {
	[ -z "$(ls /sys/bus/gpr/devices)" ]
}

# A service leaves the bus's list before its driver is unbound, and /sys/devices only after that. So
# by then the card has been taken apart, and its removal holds no lock.
services_are_removed() {
	for service in /sys/devices/gprsvc:*; do
		[ ! -e "$service" ] || return
	done
}

# Prints a number that changes if the channel is made anew.
channel() {
	stat -c %i /sys/bus/rpmsg/drivers/audioreach_gpr/*adsp_apps*/
}

list_modules_and_aliases() {
	cut -d' ' -f1 /proc/modules
	cat /sys/bus/gpr/devices/*/uevent
}

# count_sleeps FUNCTION...: prints how often the shell goes to sleep while it runs a function.
count_sleeps() {
	read_sleeps
	before=$sleeps
	"$@" 2>/dev/null || true
	read_sleeps
	echo $((sleeps - before))
}

read_sleeps() {
	while read -r name value; do
		[ "$name" != voluntary_ctxt_switches: ] || sleeps=$value
	done </proc/self/status
}
