# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# A board's devices, as its UCM profile and its codecs' drivers offer them.

# What `alsactl init` does for a new card.
initialise() {
	alsaucm -c hw:0 set _boot ''
}

enable_device() {
	alsaucm -c hw:0 set _verb HiFi set _enadev "$1"
}

disable_device() {
	alsaucm -c hw:0 set _verb HiFi set _enadev "$1" set _disdev "$1"
}

# play_on PCM [FILE]
play_on() {
	aplay -q -D "hw:0,$1" -f dat -t raw --period-size=960 --buffer-size=7680 "${2:-/in/data/noise}"
}

# record_from PCM FILE
record_from() {
	arecord -q -D "hw:0,$1" -f dat -t raw --period-size=960 --buffer-size=7680 -s 9600 "$2"
}

# jack_is 0|1
jack_is() {
	[ "$(pcmctl 'get a Headphone Jack' 'get b Mic Jack' | tr -d '\n')" = "a=$1b=$1" ]
}

# press_button FILE: saves the events of a short press. One just after plugging is taken for a bounce.
press_button() {
	node=$(grep -l 'Headset Jack' /sys/class/input/event*/device/name | cut -d/ -f5)
	sleep 0.3
	exec 3<"/dev/input/$node"
	dspctl jack press 0
	timeout 60 head -c 48 <&3 >"$1"
	dspctl jack release
	timeout 60 head -c 48 <&3 >>"$1"
	exec 3<&-
}

# Saves waiting for seconds.
hasten_autosuspend() {
	for device in /sys/bus/platform/devices/*.soundwire /sys/bus/platform/devices/audio-codec \
		/sys/bus/soundwire/devices/sdw:*; do
		[ ! -e "$device" ] || echo 100 >"$device/power/autosuspend_delay_ms"
	done
}

codecs_are_suspended() {
	for device in /sys/bus/platform/devices/*.codec /sys/bus/platform/devices/*.soundwire; do
		read -r status <"$device/power/runtime_status"
		[ "$status" = suspended ] || return
	done
}

# switch_prm bind|unbind
switch_prm() {
	echo gprsvc:service:2:2 >"/sys/bus/gpr/drivers/audioreach_prm/$1"
}

restart_with_an_open_file() {
	exec 3</dev/snd/controlC0
	dspctl crash
	eventually has_clocks_again
	exec 3<&-
}

has_clocks_again() {
	dmesg | sed '1,/stopped remote processor/d' | grep -q 'is now up' && dspctl state | grep -q ^vote
}
