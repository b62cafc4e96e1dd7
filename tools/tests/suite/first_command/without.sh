# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Usage, in a mount namespace of its own: bash -e without.sh PATTERNS COMMAND...
#
# Runs COMMAND over the cache, in a layer that lacks what PATTERNS match and takes all writes.

patterns=$1
shift
layer=$(mktemp -d)
mount -t tmpfs layer "$layer"
mkdir "$layer/upper" "$layer/work"
trap 'umount --lazy /cache $layer; rmdir $layer' EXIT
mount -t overlay -o "userxattr,lowerdir=/cache,upperdir=$layer/upper,workdir=$layer/work" cache /cache
mount -t tmpfs results /cache/results
mount -t tmpfs locks /cache/locks
# The patterns have braces, which a variable's value would keep.
(cd /cache || exit; eval "rm -rf $patterns")
"$@"
