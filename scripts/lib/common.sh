# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Progress, errors, locks and resumable steps, for every script.

set -euo pipefail

CHECKOUT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
CACHE=${AUDIOREACH_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/audioreach-rust}
export CHECKOUT CACHE
# No shell has expanded the tilde of `make KDIR=~/linux`.
[[ ${KDIR:-} != \~/* ]] || KDIR=$HOME/${KDIR#\~/}

progress() {
	printf '==> %s\n' "$*" >&2
}

die() {
	printf 'error: %s\n' "$*" >&2
	exit 2
}

# Prints a digest of its standard input.
digest() {
	sha256sum | cut -c1-16
}

# Holds the lock NAME until the calling shell or subshell ends.
lock() {
	local fd
	mkdir -p "$CACHE/locks"
	exec {fd}>"$CACHE/locks/$1"
	flock --nonblock "$fd" || {
		progress "waiting for another build ($1)"
		flock "$fd"
	}
}

# logged NAME COMMAND...: runs COMMAND quietly, and shows its output only if it fails.
logged() {
	local name=$1 status
	shift
	mkdir -p "$CACHE/logs"
	# As the condition of an `if`, a shell function would run without `set -e`.
	set +e
	(
		set -e
		"$@"
	) >"$CACHE/logs/$name.log" 2>&1 </dev/null
	status=$?
	set -e
	if ((status)); then
		tail -n "${AUDIOREACH_LOG_LINES:-60}" "$CACHE/logs/$name.log" >&2
		die "step '$name' failed; its log is ${AUDIOREACH_HOST_CACHE:-$CACHE}/logs/$name.log"
	fi
}

# is_current NAME KEY RESULT...: whether step NAME last finished with KEY, and its results are there.
is_current() {
	local result
	[[ -f $CACHE/stamps/$1 && $(<"$CACHE/stamps/$1") == "$2" ]] || return
	for result in "${@:3}"; do
		[[ -e $result ]] || return
	done
}

# step NAME KEY MESSAGE RESULT... -- COMMAND...: runs COMMAND unless the step is current.
# The stamp is written last, so an interrupted step runs again.
step() {
	local name=$1 key=$2 message=$3 outputs=()
	shift 3
	until [[ $1 == -- ]]; do
		outputs+=("$1")
		shift
	done
	shift
	is_current "$name" "$key" "${outputs[@]}" && return
	(
		lock "$name"
		is_current "$name" "$key" "${outputs[@]}" && exit
		progress "$message"
		mkdir -p "$CACHE/stamps"
		rm -f "$CACHE/stamps/$name"
		logged "$name" "$@"
		printf '%s' "$key" >"$CACHE/stamps/$name"
	)
}

# Prints the entries of a list file, without comments and blank lines.
list_entries() {
	sed -e 's/[[:space:]]*#.*//' -e '/^$/d' "$@"
}
