# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# A desktop's sound: udev, PipeWire and WirePlumber, which nobody tells what to do.

# The periods are long, for the sake of emulation, and the volume leaves the samples as they are.
start_desktop() {
	export XDG_RUNTIME_DIR=/tmp/desktop HOME=/tmp/desktop
	settings=$HOME/.config/wireplumber/wireplumber.conf.d
	mkdir -p "$settings"
	echo 'wireplumber.settings = { device.routes.default-sink-volume = 1.0 }
		wireplumber.profiles = { rig = { inherits = [ main-embedded ]
			hardware.bluetooth = disabled, hardware.video-capture = disabled } }' >"$settings/rig.conf"
	/usr/lib/systemd/systemd-udevd --resolve-names=never >udev-log 2>&1 &
	eventually test -S /run/udev/control
	udevadm trigger --settle --action=add --subsystem-match=sound
	pipewire -P '{ default.clock.quantum = 4096 default.clock.min-quantum = 4096
		default.clock.max-quantum = 4096 }' 2>server-log &
	eventually test -S "$XDG_RUNTIME_DIR/pipewire-0"
	wireplumber --profile rig >manager-log 2>&1 &
	eventually has_profile
}

has_profile() {
	pw-cli ls Node | grep -q 'node.name = "alsa_.*__'
}

has_sink() {
	pw-metadata 0 default.audio.sink | grep -q alsa_output
}

# One stream, which repeats the clip until it is stopped.
start_music() {
	while cat /in/data/music; do :; done | pw-play "$@" --raw --rate=48000 --channels=2 --format=s16 - &
	music=$!
}

start_music_on() {
	start_music --target="$(eventually node_of "$1")"
}

node_of() {
	pw-cli ls Node | sed -n "s/.*node.name = \"\(.*__$1__.*\)\"/\1/p" | grep .
}

# Prints the devices of the profile that is in use.
nodes() {
	pw-cli ls Node | sed -n 's/.*node.name = ".*__\(.*\)__.*/\1/p' | sort
}

choose_profile() {
	card=$(pw-cli ls Device | awk '$1 == "id" { id = $2 + 0 } /device.name.*sound"/ { print id }')
	pw-cli set-param "$card" Profile "{ name: $1 }" >/dev/null
}

# record_node DEVICE FILE: a second and a half.
record_node() {
	: >"/tmp/$2"
	pw-record --target="$(eventually node_of "$1")" --raw --rate=48000 --channels=2 --format=s16 - >"/tmp/$2" &
	keep_recording "/tmp/$2" 288000
}

stop_music() {
	kill "$music"
}

# listen RECORDING PHASE: records a second of an output, once it has been playing for a while.
listen() {
	dspctl await "$1" 24000
	dspctl mark "$CASE.$2"
	dspctl await "$1" 48000
	dspctl mark "$CASE.between"
	kill -0 "$music"
}
