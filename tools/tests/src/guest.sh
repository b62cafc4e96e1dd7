# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Usage, in the guest: sh guest.sh CASE...
#
# Runs each case in its own directory, with every route off and fresh recordings.

for name; do
	mkdir -p "/out/$name"
	cd "/out/$name" || exit
	[ ! -e /dev/snd/controlC0 ] || pcmctl unroute
	dspctl mark "$name"
	echo "case $name" >/dev/kmsg
	cat /in/data/functions.sh "/in/data/$name.sh" >script
	CASE=$name sh -e script >output 2>&1 </dev/null
	echo $? >status
	dmesg -r | sed "1,/ case $name\$/d" >log
done
