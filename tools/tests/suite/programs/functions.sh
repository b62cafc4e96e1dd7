# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Sound servers, for the cases that need one.

# patiently COMMAND...: a stream that stands still would keep it waiting for ever.
patiently() {
	timeout -s KILL 60 "$@"
}

end_server() {
	trap - EXIT
	kill "$server"
	wait "$server" || true
}

# start_pulseaudio MODULE: starts a server that has this module, until the case ends.
start_pulseaudio() {
	export XDG_RUNTIME_DIR="/tmp/$CASE" HOME="/tmp/$CASE"
	mkdir -m 700 "$XDG_RUNTIME_DIR"
	pulseaudio -n --exit-idle-time=-1 -L "$1" -L module-native-protocol-unix 2>server-log &
	server=$!
	trap end_server EXIT
	eventually test -S "$XDG_RUNTIME_DIR/pulse/native"
}

# through_jack WAV RAW: plays one file and records two seconds into the other, on PCMs 0 and 1.
through_jack() {
	export JACK_NO_AUDIO_RESERVATION=1 JACK_NO_START_SERVER=1
	jackd --sync --timeout 5000 -d alsa -P hw:0,0 -C hw:0,1 -r 48000 -p 2048 -n 4 >server-log 2>&1 &
	server=$!
	trap end_server EXIT
	cp /in/data/jack.conf "$HOME/.asoundrc"
	eventually aplay -q -D jack_card -f dat -s 1 /dev/zero 2>/dev/null
	patiently arecord -D jack_card -f dat -t raw -d 2 "$2" &
	patiently aplay -D jack_card "$1"
	wait $!
	rm "$HOME/.asoundrc"
}
