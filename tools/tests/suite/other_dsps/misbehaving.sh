#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Programs that are no good as a DSP. The test adds a line that calls one of them.

# say WORD...: sends 32-bit words.
say() {
	local word bit escapes=
	for word; do
		for bit in 0 8 16 24; do
			printf -v escapes '%s\\x%02x' "$escapes" $((word >> bit & 0xff))
		done
	done
	printf %b "$escapes"
}

# Answers HELLO, and waits for the first command.
greet() {
	head -c 20 >/dev/null
	say 16 4 0
	head -c 8 >/dev/null
}

mute() {
	true
}

ends() {
	greet
}

# Makes a call that does not exist.
babbles() {
	greet
	say 99 0
	sleep 0.1
}

# Reads memory that is not mapped.
strays() {
	greet
	say 19 12 0x1000 1 4
	sleep 0.1
}
