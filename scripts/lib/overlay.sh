# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Turns the patches, and the files that they name, into changes to a Linux tree.
#
# A patch has fields, an empty line, a message, and perhaps a diff. The fields are its "Subject",
# and an "Adds" for each file or folder of the checkout that comes with it, followed by its path in
# the tree if that differs.
#
# A changed tree has a record: a folder with the "manifest" of what was written, and with the
# "pristine" form of each file that was patched.

# Point releases leave Debian's archive, so there only the series is pinned.
SERIES=7.3

# series_patches yes|no: prints the files of the series, with or without file revocation at its end.
series_patches() {
	case $1 in
	yes) printf '%s\n' "$CHECKOUT"/scripts/patches/*.patch ;;
	no) printf '%s\n' "$CHECKOUT"/scripts/patches/[0-8]*.patch ;;
	esac
}

series_of() {
	sed -n 's/^\(VERSION\|PATCHLEVEL\) = //p' "$1/Makefile" 2>/dev/null | paste -sd. || true
}

# check_series TREE
check_series() {
	local series
	series=$(series_of "$1")
	[[ $series == "$SERIES" ]] ||
		die "KDIR=${1#/host} is not a Linux $SERIES tree${series:+ (it is $series)}"
}

# field NAME PATCH
field() {
	sed -n "/^\$/q; s/^$1: //p" "$2"
}

# Prints the files that the patches change.
patched_files() {
	sed -n 's|^--- a/\([^[:space:]]*\).*|\1|p' "$@" | sort -u
}

files_in() {
	(cd "$1" && find . -type f -printf '%P\n' | sort)
}

# copy_file FILE FROM TO: copies between two trees.
copy_file() {
	mkdir -p "$3/$(dirname "$1")"
	cp --remove-destination "$2/$1" "$3/$1"
}

# copy_originals TREE RECORD TO PATCH...: copies what the patches change, as it was before them.
copy_originals() {
	local tree=$1 record=$2 to=$3 file
	shift 3
	while read -r file; do
		if [[ -f $record/pristine/$file ]]; then
			copy_file "$file" "$record/pristine" "$to"
		else
			[[ -f $tree/$file ]] || die "this kernel tree has no $file"
			copy_file "$file" "$tree" "$to"
		fi
	done < <(patched_files "$@")
}

# run_patch PATCH STAGE [OPTION]...
run_patch() {
	patch --quiet --force --fuzz=0 --no-backup-if-mismatch --reject-file=- -p1 -d "$2" "${@:3}" <"$1"
}

# fits PATCH STAGE [--reverse]
fits() {
	run_patch "$@" --dry-run >/dev/null
}

# apply_patch PATCH STAGE: a point release may have a patch's changes already.
apply_patch() {
	local from to
	while read -r from to; do
		to=${to:-$from}
		mkdir -p "$2/$(dirname "$to")"
		cp -rT "$CHECKOUT/$from" "$2/$to"
	done < <(field Adds "$1")
	grep -q '^--- a/' "$1" || return 0
	if fits "$@" || ! fits "$@" --reverse; then
		run_patch "$@" >&2 || die "${1#"$CHECKOUT/"} does not fit this kernel tree"
	fi
}

# stage_overlay TREE RECORD STAGE PATCH...: fills STAGE with each file as the tree is to have it.
stage_overlay() {
	local stage=$3 patch
	copy_originals "$@"
	for patch in "${@:4}"; do
		apply_patch "$patch" "$stage"
	done
}

# take_back TREE RECORD: undoes the change to each file that standard input names.
take_back() {
	local file
	while read -r file; do
		if [[ -f $2/pristine/$file ]]; then
			copy_file "$file" "$2/pristine" "$1"
		else
			rm -f "${1:?}/$file"
			(cd "$1" && rmdir --parents "$(dirname "$file")" 2>/dev/null) || true
		fi
	done
}

# lay_over TREE RECORD STAGE PATCH...: makes TREE have what is staged, and no earlier changes.
# A file is written only if its content differs, so Kbuild rebuilds no more than it must.
lay_over() {
	local tree=$1 record=$2 stage=$3 file
	mkdir -p "$record/pristine"
	touch "$record/manifest"
	while read -r file; do
		[[ -f $record/pristine/$file ]] || copy_file "$file" "$tree" "$record/pristine"
	done < <(patched_files "${@:4}")
	comm -23 <(sort "$record/manifest") <(files_in "$stage") | take_back "$tree" "$record"
	files_in "$stage" >"$record/manifest"
	while read -r file; do
		cmp -s "$stage/$file" "$tree/$file" || copy_file "$file" "$stage" "$tree"
	done <"$record/manifest"
}
