# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Kernel configurations.

# Prints a file's settings, after those of the files that its "# Include:" lines name.
all_settings() {
	local part
	while read -r part; do
		all_settings "$CHECKOUT/$part"
	done < <(sed -n 's/^# Include: //p' "$1")
	grep '^CONFIG_' "$1"
}

# The same, with only the last value of each symbol.
settings() {
	all_settings "$1" | tac | awk -F= '!seen[$1]++' | tac
}

# check_settings CONFIG: fails unless it has each setting of standard input. What is built in
# stands for a module.
check_settings() {
	local line
	while read -r line; do
		grep -qxF -e "$line" -e "${line/%=m/=y}" "$1" || die "$line did not take effect"
	done
}
