# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What the failure cases share. SPEAKER and MICROPHONE are switches, for PLAYBACK and CAPTURE.

CODECS=/sys/bus/platform/drivers/rig-codec

# Shows that the DSP holds no graph, and that a normal stream works.
carry_on() {
	dspctl fault clear
	dspctl state >left
	dspctl mark "$CASE.afterwards"
	pcmctl "unroute; set $SPEAKER = 1; open playback $PLAYBACK file=/in/data/short; write; drain"
}

# What user space knows the card by.
identity() {
	cat /proc/asound/cards /proc/asound/pcm
	amixer -c 0 controls
}

# restart [pd]
restart() {
	dspctl crash "$@"
	dspctl wait
}

# clocks 0|1: has every codec switch its clocks.
clocks() {
	for codec in "$CODECS"/codec-*; do
		echo "$1" >"$codec/clocks" || return
	done
}

has_clock() {
	dspctl state | grep -q '^clock'
}

# restart_and_stream [pd]: shows that the card that comes back is the same, and works.
restart_and_stream() {
	restart "$@"
	identity | cmp - before
	dspctl mark "$CASE.held"
	pcmctl "set $MICROPHONE = 1; open capture $CAPTURE file=raw; read 4800; close
		set $SPEAKER = 1; open playback $PLAYBACK file=/in/data/short; write; drain"
}

# scribble PROCESS: writes to the ring that the process has mapped.
scribble() {
	start=$(awk '/ 00000000 .*pcmC0D.*p/ { sub(/-.*/, ""); print }' "/proc/$1/maps")
	dd if=/in/data/long of="/proc/$1/mem" bs=4096 count=4 seek=$((0x$start / 4096)) conv=notrunc
}

# Notes what the DSP has, and what it can reach.
look_at_dsp() {
	dspctl state >unbound
	echo "mapped=$(dspctl mapped)"
}

# in_background COMMAND...: runs it again and again, whatever comes of it, until end_background.
in_background() {
	touch /run/busy
	while [ -e /run/busy ]; do
		if "$@" >/dev/null 2>&1; then echo "$1" >>succeeded; else sleep 0.05; fi
	done &
	background="${background:-} $!"
}

end_background() {
	rm /run/busy
	# shellcheck disable=SC2086
	wait $background
}

player() {
	pcmctl "set $SPEAKER = 1; open playback $PLAYBACK mmap period=960 file=/in/data/long
		write 9600; pause; release; write 4800; drain"
}

recorder() {
	pcmctl "set $MICROPHONE = 1; open capture $CAPTURE period=960 periods=16 file=/dev/null; read 9600"
}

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

# play_through_pipewire FILE: leaves the player's process in $client.
play_through_pipewire() {
	pw-cat --target 0 -P '{node.name=client,adapter.auto-port-config={mode=dsp}}' --playback "$1" &
	client=$!
	eventually pw-link client speaker 2>/dev/null
}

end_server() {
	trap - EXIT
	kill "$server" ${client:+"$client"} 2>/dev/null || true
	wait "$server" || true
}

# Suspends the system, and prints whose interrupt ended that.
sleep_and_tell() {
	system-sleep
	echo "woken-by=$(awk "/^ *$(cat /sys/power/pm_wakeup_irq):/ { print \$NF }" /proc/interrupts)"
}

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
	unbind "$1"
	look_at_dsp
	eventually card_comes_back
}

# The C drivers lose the card and the clocks in any restart, and each of those has its own case.
# For the others, the card is kept away until their services have probed.
if [ -n "${C_DRIVERS:-}" ] && [ "$CASE" != fifty-restarts ]; then
	[ "${CASE#clock-held}" != "$CASE" ] || has_clock() { true; }
	dspctl() {
		case $1 in
		crash) command dspctl down ${2:+"$2"} && dspctl up ;;
		up)
			echo sound >"$(card_driver)/unbind"
			command dspctl up
			sleep 12
			echo sound >"$(card_driver)/bind"
			;;
		*) command dspctl "$@" ;;
		esac
	}
fi
