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
