# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The programs that are built from tools/.

compile_tools() {
	"$CHECKOUT/scripts/internal/cargo" --host build --bins
	"$CHECKOUT/scripts/internal/cargo" --guest build
}

# Brings them up to date, unless a script that runs this one has.
build_tools() {
	local sources manifest programs=("$CARGO_TARGET_DIR"/debug/{vm,demo,bench,inspect,recipes,mock-apm})
	[[ -z ${AUDIOREACH_VM_BUILT:-} ]] || return 0
	for manifest in "$CHECKOUT"/tools/guest/*/Cargo.toml; do
		programs+=("$CARGO_TARGET_DIR/aarch64-unknown-linux-gnu/debug/$(basename "${manifest%/*}")")
	done
	sources=$(cd "$CHECKOUT" && find tools -path tools/target -prune -o -type f -print0 | sort -z |
		xargs -0 cat "$CACHE/stamps/toolchain" | digest)
	step tools "$sources" "building the mock DSP and the tools" "${programs[@]}" -- compile_tools
}
