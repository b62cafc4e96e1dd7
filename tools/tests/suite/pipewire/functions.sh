# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh

# Starts a daemon, until the case ends.
start_pipewire() {
	export XDG_RUNTIME_DIR=/tmp
	pipewire -c /in/data/daemon.conf &
	daemon=$!
	trap 'kill $daemon; wait' EXIT
	eventually test -S /tmp/pipewire-0
}
