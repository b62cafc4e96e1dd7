# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Drivers that come and go, for the failure cases.

# devices_of DRIVER: the name of each device that the driver, a folder in sysfs, is bound to.
devices_of() {
	for device in "$1"/*/driver; do
		[ ! -e "$device" ] || basename "${device%/driver}"
	done
}

# unbind DRIVER: takes the driver, if it is there, off its first device, if it has one.
unbind() {
	for driver in /sys/bus/*/drivers/"$1"; do
		devices_of "$driver" | head -n 1 2>/dev/null >"$driver/unbind" || true
	done
}

bind_all() {
	for bus in rpmsg gpr platform; do
		for device in /sys/bus/"$bus"/devices/*; do
			[ -e "$device/driver" ] || echo "${device##*/}" 2>/dev/null >"/sys/bus/$bus/drivers_probe" || true
		done
	done
}

card_comes_back() {
	bind_all
	[ -e /dev/snd/controlC0 ] && has_clock
}

# rebind DRIVER
rebind() {
	# The DSP opens a closed channel again, which would bring a new card.
	echo 0 >/sys/bus/rpmsg/drivers_autoprobe
	unbind "$1"
	look_at_dsp
	echo 1 >/sys/bus/rpmsg/drivers_autoprobe
	eventually card_comes_back
}

rebind_first_codec() {
	codec=$(devices_of "$CODECS" | head -n 1)
	echo "$codec" >"$CODECS/unbind"
	look_at_dsp
	echo "$codec" >"$CODECS/bind"
}

# load_codecs_except_in CASE: for a boot that holds them back.
load_codecs_except_in() {
	if [ "$CASE" != "$1" ] && [ ! -d /sys/module/rig_codec ]; then
		modprobe rig_codec
		dspctl wait
	fi
}

wait_out_first_minute() {
	until [ "$(cut -d. -f1 /proc/uptime)" -ge 60 ]; do sleep 1; done
}
