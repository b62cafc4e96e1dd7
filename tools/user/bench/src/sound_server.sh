# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh

# serve PLAYBACK CAPTURE FORMAT: starts PipeWire on those PCMs, with its default quantum.
serve() {
	export XDG_RUNTIME_DIR="/tmp/$CASE"
	mkdir "$XDG_RUNTIME_DIR"
	cp /in/data/noise.wav /tmp
	sed -e '/quantum/d' -e "s/hw:0,1/hw:0,$2/; s/hw:0,0/hw:0,$1/" \
		-e "s/audio.channels/audio.format = $3 audio.rate = 48000 &/" /in/data/daemon.conf >/tmp/daemon.conf
	pipewire -c /tmp/daemon.conf &
	started=$!
	trap 'kill $started; wait' EXIT
	eventually test -S "$XDG_RUNTIME_DIR/pipewire-0"
}

# client NAME ARGUMENT...: unlike most programs, pw-cat would ask for a latency of 100 ms.
client() {
	name=$1
	shift
	pw-cat --target 0 --latency none -P "{node.name=$name,adapter.auto-port-config={mode=dsp}}" "$@" >/dev/null &
	started="$! $started"
}

play() {
	client player --playback /tmp/noise.wav
	eventually pw-link player speaker 2>/dev/null
}

record() {
	client recorder --record --raw --format s16 --rate 48000 --channels 2 -
	eventually pw-link microphone recorder 2>/dev/null
}
