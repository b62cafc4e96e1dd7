# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What the script of every case can use.

# route SWITCH...: turns route switches on.
route() {
	for switch; do
		pcmctl "set $switch = 1"
	done
}

# attempt LABEL COMMAND...: prints LABEL=<exit status>, and carries on.
attempt() {
	label=$1
	shift
	if "$@"; then echo "$label=0"; else echo "$label=$?"; fi
}

# eventually COMMAND...: waits until COMMAND succeeds, for a minute at most.
eventually() {
	tries=600
	until "$@"; do
		[ $((tries -= 1)) -gt 0 ] || { echo "never: $*" && return 1; }
		sleep 0.1
	done
}

