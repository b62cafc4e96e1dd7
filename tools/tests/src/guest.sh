# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Usage, in the guest: sh guest.sh CASE...
#
# Runs each case in its own directory, with every route off and fresh recordings.

# shellcheck source=tools/tests/src/functions.sh
. /in/data/harness.sh

limit=
[ "$STOP_AT_FAILURE" = false ] || export limit='timeout -s KILL 120' C_DRIVERS=1 PCMCTL_LENIENT_DRAIN=1

for name; do
	mkdir -p "/out/$name"
	cd "/out/$name" || exit
	[ ! -e /dev/snd/controlC0 ] || pcmctl unroute
	# A refusal that one case injects is not to change what the next one sends.
	forget_refusals
	dspctl mark "$name"
	echo "case $name" >/dev/kmsg
	cat /in/data/functions.sh /in/data/prelude "/in/data/$name.sh" >script
	CASE=$name $limit sh -e script >output 2>&1 </dev/null
	echo $? >status
	dmesg -r | sed "1,/ case $name\$/d" >log
	if [ -n "$limit" ] && { grep -qv '^0$' status || grep -qE 'WARNING: |BUG: ' log ||
		dspctl log | grep -q ^violation; }; then
		# Powering off could wait for a driver that is stuck.
		sync
		echo b >/proc/sysrq-trigger
	fi
done

# An object is reported once it is five seconds old, and two scans have found it unchanged.
if [ -e /sys/kernel/debug/kmemleak ] && [ -z "$limit" ]; then
	echo scan >/sys/kernel/debug/kmemleak &
	sleep 5
	wait $!
	echo scan >/sys/kernel/debug/kmemleak
	cat /sys/kernel/debug/kmemleak >/out/kmemleak
fi
