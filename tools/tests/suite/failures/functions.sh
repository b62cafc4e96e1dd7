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

is_the_same_card() {
	identity | cmp - before
}

# restart [pd]
restart() {
	dspctl crash "$@"
	dspctl wait
}

# Restarts the DSP or its domain, after a pause. Both depend on the round.
restart_by_turns() {
	sleep "0.$((${round:?} % 4))$((round % 7))"
	if [ $((round % 2)) = 0 ]; then restart; else restart pd; fi
}

is_up() {
	[ "$(dspctl status)" != down ]
}

crashes() {
	dspctl stats | sed -n 's/^crashes //p'
}

has_crashed_again() {
	[ "$(crashes)" -ge $((earlier + 2)) ]
}

# crash_coming_back COUNT: restarts the DSP, which crashes again after so many commands.
crash_coming_back() {
	dspctl down
	earlier=$(($(crashes) - 1))
	dspctl fault crash any after="$1"
	dspctl up
	eventually has_crashed_again
}

faults() {
	dspctl stats | grep '^faults' || true
}

note_faults() {
	noted_faults=$(faults)
}

a_fault_has_struck() {
	[ "$(faults)" != "$noted_faults" ]
}

# sweep_place PLACE COMMAND...: runs it, unless the fault at an earlier place has not struck.
sweep_place() {
	[ -z "${is_swept:-}" ] || return 0
	place=$1
	shift
	note_faults
	forget_refusals
	"$@" >steps
	dspctl state >"state$place"
	echo "last=$place" >last
	a_fault_has_struck || is_swept=1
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
	is_the_same_card
	dspctl mark "$CASE.held"
	pcmctl "set $MICROPHONE = 1; open capture $CAPTURE file=raw; read 4800; close
		set $SPEAKER = 1; open playback $PLAYBACK file=/in/data/short; write; drain"
}

# Writes to the ring that pcmctl has mapped, from one of its steps.
scribble() {
	start=$(awk '/ 00000000 .*pcmC0D.*p/ { sub(/-.*/, ""); print }' "/proc/$PPID/maps")
	dd if=/in/data/long of="/proc/$PPID/mem" bs=4096 count=4 seek=$((0x$start / 4096)) conv=notrunc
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

play_and_record_in_background() {
	background=
	in_background player
	in_background recorder
}

# freeze SECONDS: stops the last background job for so long.
freeze() {
	kill -STOP $!
	sleep "$1"
	kill -CONT $!
}

# Suspends the system, and prints whose interrupt ended that.
sleep_and_tell() {
	system-sleep
	echo "woken-by=$(awk "/^ *$(cat /sys/power/pm_wakeup_irq):/ { print \$NF }" /proc/interrupts)"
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
