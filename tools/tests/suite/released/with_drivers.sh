# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Usage, in a mount namespace of its own: bash -e with_drivers.sh COMMIT CRATE...
#
# Runs `make run` with these crates as they were at COMMIT, and all else as it is today.

commit=$1
shift
drivers=sound/soc/qcom/audioreach
old=$(mktemp -d)
trap 'rm -rf "$old"' EXIT
git -c safe.directory='*' archive --output="$old/tar" "$commit" $drivers
tar -xf "$old/tar" -C "$old"
for crate; do
	mount --bind "$old/$drivers/$crate" "$drivers/$crate"
done
make run
