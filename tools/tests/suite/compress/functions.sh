# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# What the compress cases share.

# Whether the kernel has logged something about a compress stream in this case.
has_complained() {
	dmesg | sed "1,/ case $CASE\$/d" | grep -q 'compress stream'
}
