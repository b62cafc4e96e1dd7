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

# Any one try may sleep on a lock that the removal of the card still holds.
fewest_sleeps() {
	for _ in 1 2 3 4 5; do
		count_sleeps "$@"
		sleep 0.1
	done | sort -n | sed -n 1p
}

read_sleeps() {
	while read -r name value; do
		[ "$name" != voluntary_ctxt_switches: ] || sleeps=$value
	done </proc/self/status
}
