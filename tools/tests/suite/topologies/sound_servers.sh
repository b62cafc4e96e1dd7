# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Each server probes the card and prints its profiles. Then it plays or records on a UCM device,
# once it has turned that device's SWITCH on.

RECORDING='--rate=48000 --channels=2 --raw'

# profile_with DEVICE: a verb whose devices exclude each other has a profile for each choice.
profile_with() {
	grep -m 1 -w "$1" profiles || grep -m 1 HiFi profiles
}

# set_jacks true|false: plugs or unplugs everything. Servers choose their ports by that.
set_jacks() {
	for jack in /sys/bus/platform/drivers/rig-codec/codec-*/jack; do
		if "$1"; then echo 0x1f; else echo 0; fi 2>/dev/null >"$jack" || true
	done
}

is_on() {
	[ "$(pcmctl "get on $1")" = on=1 ]
}

# record_into FILE COMMAND...
record_into() {
	file=$1
	shift
	: >"/tmp/$file"
	"$@" >"/tmp/$file" &
	keep_recording "/tmp/$file" 96000
}

pulseaudio_probes() {
	start_pulseaudio 'module-alsa-card device_id=0 name=card namereg_fail=false'
	pactl list cards | sed -n 's/^\t\t\(.*\): .*(sinks: .*/\1/p' | sort
}

# pulseaudio_device sinks|sources DEVICE
pulseaudio_device() {
	pactl set-card-profile alsa_card.card "$(profile_with "$2")"
	pactl list short "$1" | cut -f2 | grep -v monitor | grep "__$2__"
	eventually is_on "$SWITCH"
}

pulseaudio_plays() {
	sink=$(pulseaudio_device sinks "$1")
	dspctl mark "$CASE.$1"
	patiently paplay --device="$sink" /in/data/sound.wav
}

pulseaudio_records() {
	source=$(pulseaudio_device sources "$1")
	# shellcheck disable=SC2086
	record_into "$1" parec --device="$source" --latency-msec=100 --format=s16le $RECORDING
}

pipewire_card() {
	pw-cli ls Device | awk '$1 == "id" { print $2 + 0; exit }' | grep .
}

# WirePlumber takes the cards that udev says are ready.
pipewire_probes() {
	export XDG_RUNTIME_DIR="/tmp/$CASE" HOME="/tmp/$CASE"
	settings=$HOME/.config/wireplumber/wireplumber.conf.d
	mkdir -p /run/udev/data "$settings"
	printf 'I:1\nE:SOUND_INITIALIZED=1\n' >/run/udev/data/+sound:card0
	echo 'wireplumber.settings = { device.routes.default-sink-volume = 1.0 }
		wireplumber.profiles = { rig = { inherits = [ main-embedded ]
			hardware.bluetooth = disabled, hardware.video-capture = disabled } }' >"$settings/rig.conf"
	pipewire -P '{ default.clock.quantum = 4096 default.clock.min-quantum = 4096
		default.clock.max-quantum = 4096 }' 2>server-log &
	# shellcheck disable=SC2034 # end_server reads it.
	server=$!
	trap end_server EXIT
	eventually test -S "$XDG_RUNTIME_DIR/pipewire-0"
	wireplumber --profile rig >manager-log 2>&1 &
	eventually pipewire_card >card
	pw-cli enum-params "$(cat card)" EnumProfile |
		awk '/Profile:index/ { getline; number = $2 }
			/Profile:name/ { getline; sub(/[^"]*"/, ""); sub(/"/, ""); print number, $0 }' >numbered
	cut -d' ' -f2- numbered | sort
}

pipewire_node() {
	pw-cli ls Node | sed -n "s/.*node.name = \"\(.*__$1__.*\)\"/\1/p" | grep .
}

pipewire_device() {
	number=$(grep -m 1 " $(profile_with "$1")\$" numbered | cut -d' ' -f1)
	pw-cli set-param "$(cat card)" Profile "{ index: $number }" >/dev/null
	eventually pipewire_node "$1"
	eventually is_on "$SWITCH"
}

pipewire_plays() {
	sink=$(pipewire_device "$1")
	dspctl mark "$CASE.$1"
	patiently pw-play --target="$sink" /in/data/sound.wav
}

pipewire_records() {
	source=$(pipewire_device "$1")
	# shellcheck disable=SC2086
	record_into "$1" pw-record --target="$source" --format=s16 $RECORDING -
}
