# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Drives the cards that are not ours.

COMPRESS_DRIVER=/sys/bus/platform/drivers/rig-compress

selftests_on_three_cards() {
	# This model's rings suit pcm-test. The default one's hold a single long period, which is an xrun.
	modprobe snd_dummy pcm_substreams=1 model=ca0106
	modprobe snd_aloop pcm_substreams=1
	modprobe snd_usb_audio
	eventually grep -q USB-Audio /proc/asound/cards
	cd /in/selftests || return
	./mixer-test || true
	./pcm-test || true
	rmmod snd_dummy snd_aloop
}

# on_compress_card COMMAND...: runs offload on the rig's compress card.
on_compress_card() {
	modprobe rig_compress
	ALSA_CARD=$(readlink /proc/asound/Compress | tr -d card) timeout -s KILL 60 "$@"
}

# with PARAMETER COMMAND...: turns a parameter of that card on meanwhile.
with() {
	parameter=/sys/module/rig_compress/parameters/$1
	shift
	modprobe rig_compress
	echo Y >"$parameter"
	"$@"
	echo N >"$parameter"
}

# unbind_during COMMAND...: rebinds that card, once the command has made the file "waiting".
unbind_during() {
	"$@" &
	eventually test -e waiting
	sleep 1
	echo rig-compress >$COMPRESS_DRIVER/unbind
	wait $!
	echo rig-compress >$COMPRESS_DRIVER/bind
}

# take_sideband_around COMMAND: asks for an endpoint and an interrupter before and after it.
take_sideband_around() {
	# The guest's output needs the bridge to survive sleep. The card's drivers load the USB one.
	modprobe -a rig_bridge snd_usb_audio
	eventually grep -q USB-Audio /proc/asound/cards
	modprobe rig_sideband
	echo 1-1:1.0 >/sys/bus/usb/drivers/snd-usb-audio/unbind
	echo 1-1:1.0 >/sys/bus/usb/drivers/rig-sideband/bind
	echo 1 >/sys/bus/usb/devices/1-1/power/persist
	attempt before sh -c 'echo >/sys/bus/usb/devices/1-1:1.0/take'
	"$1"
	attempt after sh -c 'echo >/sys/bus/usb/devices/1-1:1.0/take'
	rmmod rig_sideband
}
