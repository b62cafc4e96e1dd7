# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What the USB cases share. They plug ports in order, so the device in port N is card N.

# offload_route CARD Card|PCM: prints a route control of a USB card.
offload_route() {
	amixer -c "$1" cget "iface=CARD,name=USB Offload Playback $2 Route PCM#0" 2>/dev/null |
		sed -n 's/^ *: values=//p'
}

jack() {
	amixer -c 0 cget 'iface=CARD,name=USB Offload Jack' | sed -n 's/^ *: values=//p'
}

is_offloaded() { [ "$(offload_route "$1" Card)" = 0 ]; }
is_announced() { [ -n "$(offload_route "$1" Card)" ]; }
has_received() { [ "$(dspctl usb packets "$1")" -ge "$2" ]; }

# plug PORT [OPTIONS]: returns once the back end has chosen the device.
plug() {
	dspctl usb plug "$@"
	eventually is_offloaded "$1"
}

unplug() {
	dspctl usb unplug "$1"
	eventually test ! -e "/proc/asound/card$1"
}

# Leaves no device plugged in, and forgets what they received.
unplug_all() {
	for port in 1 2 3; do
		dspctl usb unplug $port 2>/dev/null || true
		eventually test ! -e /proc/asound/card$port
	done
	dspctl usb streams >/dev/null
}

# only [OPTIONS]: leaves one new device plugged in, with MultiMedia1 routed to it.
only() {
	unplug_all
	plug 1 "$@"
	route 'USB_RX Audio Mixer MultiMedia1'
}

# play FILE [OPTION]...: plays 16-bit stereo at 48 kHz on PCM 0, unless the options say otherwise.
play() {
	file=$1
	shift
	aplay -q -D hw:0,0 -t raw -f dat "$@" "/in/data/$file"
}

# talk FRAMES: plays the file `played', and records as much meanwhile.
talk() {
	arecord -q -D hw:0,2 -t raw -f dat --fatal-errors --buffer-size=96000 -s "$1" /tmp/recorded &
	play played --fatal-errors --buffer-size=96000
	wait $!
	mv /tmp/recorded .
}

# A device that only records has no control that says when it is announced.
await_microphone() {
	eventually test -e "/dev/snd/pcmC$1D0c"
	eventually test -e "/sys/bus/usb/drivers/snd-usb-audio/1-$1:1.0"
	cat "/sys/bus/usb/devices/1-$1/bConfigurationValue" >/dev/null
}

# play_on FILE [DEVICE]: plays in the background, until stop_playing.
play_on() {
	aplay -q -D "${2:-hw:0,0}" -t raw -f dat "/in/data/$1" &
	player=$!
}

# Has stop_playing and await_player act on the last background job.
note_player() { player=$!; }

await_player() { wait "$player"; }

# Fails if the player has not lasted until now.
stop_playing() {
	grep -q '^State:.[RSD]' "/proc/$player/status"
	kill "$player"
	wait "$player" || true
}

note_bystander() { bystander=$!; }

stop_bystander() {
	player=$bystander
	stop_playing
}

# is_started GRAPH
is_started() { grep -q "^graph $1 started" /sys/kernel/debug/audioreach/graphs; }

# Has a background process keep the playback PCM of card 1 open, and saves its id.
hold_device() {
	exec 3>/dev/snd/pcmC1D0p
	sleep 900 &
	echo $! >holder
}

release_device() { kill "$(cat holder)"; }

# QEMU's xHCI is reset when the system resumes. Without this, that unplugs the device in port 1.
persist() { echo 1 >/sys/bus/usb/devices/1-1/power/persist; }

# Returns once the reset has made a new device of the one in port 1.
sleep_without_persisting() {
	echo 0 >/sys/bus/usb/devices/1-1/power/persist
	number=$(cat /sys/bus/usb/devices/1-1/devnum)
	system-sleep
	eventually grep -qvx "$number" /sys/bus/usb/devices/1-1/devnum
}

usb_driver=/sys/bus/platform/drivers/audioreach_usb

unbind_back_end() {
	back_end=$(basename $usb_driver/*:usbd)
	echo "$back_end" >$usb_driver/unbind
}

bind_back_end() { echo "$back_end" >$usb_driver/bind; }

# offload_controls controls|contents: counts the lines about them that amixer has for card 1.
offload_controls() { amixer -c 1 "$1" | grep -c Offload; }

interrupts() {
	awk '/xhci/ { for (i = 2; $i ~ /^[0-9]+$/; i++) n += $i } END { print n }' /proc/interrupts
}

note_interrupts() {
	echo 1 >/sys/kernel/tracing/events/xhci-hcd/xhci_handle_event/enable
	noted_interrupts=$(interrupts)
}

# QEMU tells the guest, and not the DSP, each time that a busy host has let a ring run empty.
empty_rings() {
	echo 0 >/sys/kernel/tracing/events/xhci-hcd/xhci_handle_event/enable
	awk '/Ring (Under|Over)run/ { n++ } END { print n + 0 }' /sys/kernel/tracing/trace
}

new_interrupts() { echo $(($(interrupts) - noted_interrupts)); }

# Prints how many events the DSP has had from the xHCI.
dsp_events() { dspctl stats | sed -n 's/^events USB //p'; }

# Opens the playback PCM of card 1, and closes it again.
open_device() { sh -c 'exec 3>/dev/snd/pcmC1D0p'; }

# Saves what the devices received, and prints what is still held.
report() {
	dspctl usb streams >./streams
	echo "mapped=$(dspctl usb mapped)"
	echo "subgraphs=$(dspctl state | grep -c '^subgraph ')"
}

tracing=/sys/kernel/tracing

# Starts tracing the memory of sound cards. Which function frees it depends on the compiler.
count_freed_cards() {
	sites=$(grep -owE 'device_release|release_card_device|snd_card_do_free' /proc/kallsyms |
		sed 's/^/call_site.function == /' | xargs | sed 's/ call/ || call/g')
	echo "$sites" >$tracing/events/kmem/kfree/filter
	echo 'call_site.function == snd_card_new' >$tracing/events/kmem/kmalloc/filter
	echo >$tracing/trace
	echo kmem:kmalloc kmem:kfree >$tracing/set_event
}

# has_freed_cards COUNT: whether so many cards have been made, and freed with their last reference.
has_freed_cards() {
	[ "$(awk '
		{ match($0, /ptr=[0-9a-f]*/); address = substr($0, RSTART, RLENGTH) }
		/ kmalloc: / { live[address] = 1 }
		/ kfree: / && live[address] { live[address] = 0; freed++ }
		END { print freed }' $tracing/trace)" = "$1" ] && echo >$tracing/set_event
}
