# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Where the source of Linux comes from.

# The kernel's own archive keeps every release. The patches are known to fit this one.
RELEASE=$SERIES.8
RELEASE_URL=${AUDIOREACH_LINUX_URL:-https://cdn.kernel.org/pub/linux/kernel/v${SERIES%.*}.x/linux-$RELEASE.tar.xz}

# unpack_source ARCHIVE TREE
unpack_source() {
	rm -rf "$2" && mkdir -p "$2" &&
		tar -x --no-same-owner --strip-components=1 -C "$2" -f "$1" &&
		[[ $(series_of "$2") == "$SERIES" ]]
}

# series_fits TREE STAGE: the subshell contains the exit at a patch that does not.
series_fits() {
	(stage_overlay "$1" "$1/.graft" "$2" "$CHECKOUT"/{scripts,tools/rig}/patches/*.patch)
}

# fetch_source TREE: takes Debian's package, unless that is gone or has moved on too far.
fetch_source() {
	local tree=$1 package=$1.package reason=
	local advice="Get Linux $RELEASE yourself, and name it with KDIR=PATH"
	rm -rf "$(dirname "$tree")"
	mkdir -p "$package"
	if ! download_package "linux-source-$SERIES" "$package"; then
		reason="Debian's mirror has no linux-source-$SERIES"
	elif ! unpack_source "$package/usr/src/linux-source-$SERIES.tar.xz" "$tree" ||
		! series_fits "$tree" "$package/stage"; then
		reason="the patches do not fit Debian's linux-source-$SERIES"
	fi
	if [[ -n $reason ]]; then
		curl --fail --location --silent --show-error --retry 2 --connect-timeout 30 \
			--output "$package/release" --url "$RELEASE_URL" ||
			die "$reason, and $RELEASE_URL failed too. $advice"
		unpack_source "$package/release" "$tree" ||
			die "what was fetched is not an archive of Linux $SERIES. $advice"
	fi
	rm -rf "$package"
}

# Prints each file of standard input, or else its outermost folder that the user's tree lacks.
grafted_paths() {
	local path
	while read -r path; do
		while [[ $path == */* && ! -d $KDIR/${path%/*} ]]; do path=${path%/*}; done
		printf '/%s\n' "$path"
	done
}

# copy_user_source TREE: the user's is only read. Files that the graft patches go to its pristine store.
copy_user_source() {
	local tree=$1 grafted=$1/.graft/manifest
	check_series "$KDIR"
	[[ ! -d $KDIR/.audioreach ]] ||
		die "KDIR=${KDIR#/host} has the drivers installed: run 'make uninstall', or use a clean copy"
	[[ ! -e $KDIR/.config && ! -d $KDIR/include/config ]] ||
		die "KDIR=${KDIR#/host} has been configured in place: run 'make mrproper' there, or use a clean copy"
	mkdir -p "$tree/.graft/pristine"
	touch "$grafted"
	grafted_paths <"$grafted" |
		rsync --recursive --links --perms --times --delete --exclude=/.git --exclude=/.graft \
			--exclude-from=- "$KDIR/" "$tree/"
	(cd "$tree/.graft/pristine" && find . -type f) |
		rsync --files-from=- --checksum "$KDIR/" "$tree/.graft/pristine/"
}
