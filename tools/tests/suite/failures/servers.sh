# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Sound servers, for the failure cases.

# start_pipewire QUANTUM DEVICE: starts a daemon whose sink is called speaker.
start_pipewire() {
	export XDG_RUNTIME_DIR="/tmp/$CASE"
	mkdir -p "$XDG_RUNTIME_DIR"
	sed "s/QUANTUM/$1/; s/DEVICE/$2/" /in/data/pipewire.conf >"$XDG_RUNTIME_DIR/daemon.conf"
	pipewire -c "$XDG_RUNTIME_DIR/daemon.conf" 2>server-log &
	server=$!
	trap 'kill $server || true' EXIT
	eventually test -S "$XDG_RUNTIME_DIR/pipewire-0"
}

# play_through_pipewire FILE: leaves the player in the background, and its process in $client.
play_through_pipewire() {
	pw-cat --target 0 -P '{node.name=client,adapter.auto-port-config={mode=dsp}}' --playback "$1" &
	client=$!
	eventually pw-link client speaker 2>/dev/null
}

start_pulseaudio() {
	export XDG_RUNTIME_DIR=/tmp/pulse
	mkdir -m 700 $XDG_RUNTIME_DIR
	pulseaudio -n --exit-idle-time=-1 -L module-native-protocol-unix \
		-L "module-alsa-sink device=hw:0,$PLAYBACK" 2>server-log &
	server=$!
	trap 'kill $server' EXIT
	eventually test -S $XDG_RUNTIME_DIR/pulse/native
}

end_server() {
	trap - EXIT
	kill "$server" ${client:+"$client"} 2>/dev/null || true
	wait "$server" || true
}
