# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Measures time and memory.

now() {
	awk '{ print int($1 * 1000) }' /proc/uptime
}

start_stopwatch() {
	began=$(now)
}

# Prints the milliseconds since then.
read_stopwatch() {
	echo $(($(now) - began))
}

# load FILE ROUND: adds a line with its milliseconds to FILE, and notes memory around it.
load() {
	try_topology
	cp "/in/data/$1" "$(cat /run/topology)"
	note_memory "$1-$2.before"
	driver=$(card_driver)
	start_stopwatch
	echo sound >"$driver/bind"
	read_stopwatch >>"$1"
	note_memory "$1-$2.after"
}

flood_is_over() {
	[ "$(dspctl unsent)" = 0 ]
}
