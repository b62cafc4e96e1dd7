# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# The streams' volumes, as alsa-lib's simple mixer shows them.

# volumes [PCM]: prints the names of all, or that of one PCM's.
volumes() {
	amixer scontrols | sed -n "s/^Simple mixer control \('stream${1:-[0-9]*}\.vol.*'\),0$/\1/p"
}

# sweep LEVEL...: sets every volume to each level in turn, and prints what it then shows.
sweep() {
	volumes | while read -r name; do
		for level; do
			echo "sset $name $level"
		done
	done | amixer --stdin
}

# set_volume PCM LEVEL
set_volume() {
	echo "sset $(volumes "$1") $2" | amixer -q --stdin
}
