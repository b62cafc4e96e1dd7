# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Runs mpd, and reads the volume control that it is given.

# Prints the name that alsa-lib's mixer has for the volume of PCM 0.
stream_volume() {
	amixer scontrols | sed -n "s/.*'\(stream0\..*MultiMedia1 .*\|stream0\..*MultiMedia1\)',0/\1/p" | grep -m 1 vol
}

# start_mpd none|hardware: starts a daemon on PCM 0 with this mixer, until the case ends.
start_mpd() {
	export MPD_HOST=/tmp/mpd.socket
	cat >/tmp/mpd.conf <<-END
		bind_to_address "$MPD_HOST"
		zeroconf_enabled "no"
		audio_output {
			type "alsa"
			name "card"
			device "hw:0,0"
			mixer_type "$1"
			mixer_device "hw:0"
			mixer_control "$(stream_volume)"
		}
	END
	mpd --no-daemon --stderr /tmp/mpd.conf &
	daemon=$!
	trap 'kill $daemon; wait' EXIT
	eventually mpc -q status 2>/dev/null
}

# mpd_play FILE...: returns when the last has ended.
mpd_play() {
	mpc -q clear
	for file; do
		mpc -q add "file:///in/data/$file"
	done
	mpc -q play
	eventually mpd_is_idle
}

mpd_is_idle() {
	mpc status >/tmp/status && ! grep -q '^\[playing' /tmp/status &&
		! grep -q 'RUNNING\|DRAINING' /proc/asound/card0/pcm0p/sub0/status
}

# Prints the level that the control's dB scale gives its first value.
claimed_decibels() {
	amixer sget "$(stream_volume)" | sed -n 's/.*\[\(.*\)dB\].*/\1/p' | head -n 1
}

set_stream_volume() {
	amixer -q sset "$(stream_volume)" "$1"
}
