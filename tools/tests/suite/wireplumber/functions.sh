# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Looks at a desktop that has the package, and takes it through what the package offers.

# Takes the package's topology away, as `bring-up` advises if the firmware lacks a module of it.
use_shipped_topology() {
	rm -f /lib/firmware/updates/qcom/*/*-tplg.bin
	unbind_card
	bind_card
	dspctl wait
}

# Opening a compress device takes a route, and PipeWire passes over one that does not open.
route_all_to() {
	amixer controls | sed -n "s/.*name=\('$1 Audio Mixer .*'\)/cset name=\1 on/p" | amixer -q -s
}

# list Device|Node
list() {
	pw-cli ls "$1" | sed -n 's/.*\(device\|node\).name = "\(.*\)"/\2/p'
}

card_id() {
	pw-cli ls Device | awk '$1 == "id" { id = $2 + 0 } /device.name.*sound"/ { print id }'
}

has_chosen() {
	pw-cli enum-params "$(card_id)" Profile | grep -qF "String \"$1\""
}

# Chooses each profile of the card in turn, and prints its name.
visit_profiles() {
	pw-cli enum-params "$(card_id)" EnumProfile |
		sed -n '/Profile:name/ { n; s/.*String "\(.*\)"/\1/p }' >/tmp/profiles
	while read -r profile; do
		choose_profile "\"$profile\"" </dev/null
		eventually has_chosen "$profile" </dev/null
		echo "$profile"
	done </tmp/profiles
}

# Ends this shell's jobs, which are the desktop's daemons.
stop_desktop() {
	jobs -p >/tmp/jobs
	xargs kill </tmp/jobs || true
	wait
	rm -rf "$XDG_RUNTIME_DIR" /run/udev/control
}
