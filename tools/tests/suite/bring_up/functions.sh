# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Ways to break the board, and to see that it was left alone.

controls_are_as_before() {
	amixer contents | cmp - before
}

# Makes sysfs show a DSP that has not booted.
fake_offline_dsp() {
	mount -t tmpfs class /sys/class
	dsp=/sys/class/remoteproc/remoteproc0
	mkdir -p $dsp
	echo adsp >$dsp/name
	echo offline >$dsp/state
	echo qcom/sm8550/adsp.mbn >$dsp/firmware
}

# Has arecord save zeros unless the drivers are cautious, as if a shortcut cut the microphone off.
deafen_the_usual_way() {
	mkdir -p /tmp/deaf
	cat >/tmp/deaf/arecord <<-'END'
		#!/bin/sh
		/usr/bin/arecord "$@" || exit
		for file; do :; done
		grep -q '[1Y]' /sys/kernel/debug/audioreach/cautious || head -c 384000 /dev/zero >"$file"
	END
	chmod +x /tmp/deaf/arecord
	PATH=/tmp/deaf:$PATH
}
