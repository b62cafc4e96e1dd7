# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What shows how far a card has been taken apart.

# Prints the outcome as "bound", and leaves the card unbound.
try_to_bind() {
	attempt bound sh -c "echo sound >$(card_driver)/bind"
	[ ! -e "$(card_driver)/sound" ] || unbind_card
}

# Prints each of our modules, and how many users it has.
module_users() {
	grep ^audioreach_ /proc/modules | cut -d' ' -f1,3
}

count_cards() {
	if [ -e /dev/snd/controlC0 ]; then echo 1; else echo 0; fi
}
