# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# The rig, as another board.

# load_card DRIVER MODULE: unless the card is there, loads it with the topology under that name.
load_card() {
	[ ! -e /dev/snd/controlC0 ] || return 0
	[ "$1" = sm8550 ] || ln -s sm8550 "/lib/firmware/qcom/$1"
	modprobe "$2"
	dspctl wait
}

# trace_power COMMAND...: saves a trace of the packets that are sent, and of DAPM's switching.
trace_power() {
	instance=/sys/kernel/tracing/instances/power
	mkdir $instance
	echo 'audioreach_gpr_send snd_soc_dapm_widget_power' >$instance/set_event
	"$@"
	cat $instance/trace >trace
	rmdir $instance
}
