# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What the script of every case can use.

# route SWITCH...: turns route switches on.
route() {
	for switch; do
		pcmctl "set $switch = 1"
	done
}

# attempt LABEL COMMAND...: prints LABEL=<exit status>, and carries on.
attempt() {
	label=$1
	shift
	if "$@"; then echo "$label=0"; else echo "$label=$?"; fi
}

# eventually COMMAND...: waits until COMMAND succeeds, for a minute at most.
eventually() {
	tries=600
	until "$@"; do
		[ $((tries -= 1)) -gt 0 ] || { echo "never: $*" && return 1; }
		sleep 0.1
	done
}

# Has the drivers try their shortcuts again.
forget_refusals() {
	[ ! -e /sys/kernel/debug/audioreach/refused ] || echo >/sys/kernel/debug/audioreach/refused
}

has_bytes() {
	[ "$(wc -c <"$1")" -ge "$2" ]
}

# keep_recording FILE BYTES: ends the last background job once it has written so much, and moves
# FILE here. It must not grow here: 9p can zero a page of a file whose size is asked for meanwhile.
keep_recording() {
	eventually has_bytes "$1" "$2"
	kill $!
	wait $! || true
	cat "$1" >"${1##*/}"
	rm "$1"
}

# The files through which the card's driver is bound and unbound.
card_driver() {
	for driver in /sys/bus/platform/drivers/audioreach_card /sys/bus/platform/drivers/snd-sc8280xp; do
		[ ! -d $driver ] || echo $driver
	done
}

unbind_card() {
	echo sound >"$(card_driver)/unbind"
}

bind_card() {
	echo sound >"$(card_driver)/bind"
}

# try_topology [FILE]: binds the card anew with this topology, or with none. That may fail.
try_topology() {
	[ ! -e "$(card_driver)/sound" ] || unbind_card
	[ -e /run/topology ] || find /lib/firmware/qcom -name '*-tplg.bin' >/run/topology
	rm -f "$(cat /run/topology)"
	[ $# = 0 ] || { cp "$1" "$(cat /run/topology)" && dspctl ports "$1"; }
	echo sound 2>/dev/null >"$(card_driver)/bind" || true
}

use_topology() {
	try_topology "$1"
	test -e /dev/snd/controlC0
}

# Unloads the AudioReach drivers, and the codecs that hold their clocks. Users come first.
unload_drivers() {
	unbind_card
	rmmod rig_codec
	cut -d' ' -f1 /proc/modules | grep -E '^audioreach_|q6|^apr$|sc8280xp' >/run/unloaded
	xargs rmmod </run/unloaded
}

# The drivers of the DSP's services, and of their children, load by themselves.
load_drivers() {
	grep -E 'gpr|^apr$|card|sc8280xp' /run/unloaded | xargs modprobe -a rig_codec
	dspctl wait
}

# Crashes the DSP, and stops at the moment when GLINK refuses to send but has told no driver.
begin_crash() {
	echo Y >/sys/module/rig_bridge/parameters/hold_removal
	dspctl down
	eventually grep -q Y /sys/module/rig_bridge/parameters/removal_held
}

end_crash() {
	echo N >/sys/module/rig_bridge/parameters/hold_removal
	dspctl up
}

# note_memory FILE: saves what the kernel has allocated. The test must call Vm::count_memory.
note_memory() {
	grep -q slab_debug /proc/cmdline
	for _ in 1 2 3 4 5; do
		echo 3 >/proc/sys/vm/drop_caches
		sleep 0.1
		echo 1 >/proc/sys/vm/stat_refresh
		cat /proc/slabinfo /proc/meminfo >/run/reading
		grep -hv unpurged /run/reading /proc/vmallocinfo
		grep -m 1 KernelPageSize /proc/self/smaps
	done >"$1"
	echo "workers=$(cat /proc/[0-9]*/comm 2>/dev/null | grep -c ^kworker/)" >>"$1"
}
