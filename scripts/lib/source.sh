# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Where the source of Linux comes from.

# The kernel's own archive keeps every release. The patches are known to fit this one.
RELEASE=$SERIES.4
RELEASE_URL=${AUDIOREACH_LINUX_URL:-https://cdn.kernel.org/pub/linux/kernel/v${SERIES%.*}.x/linux-$RELEASE.tar.xz}

# fetch_source TREE: takes Debian's package, or else the kernel's release archive.
fetch_source() {
	local tree=$1 package=$1.package archive
	archive=$package/usr/src/linux-source-$SERIES.tar.xz
	rm -rf "$(dirname "$tree")"
	mkdir -p "$tree"
	local advice="Get a Linux $SERIES tree yourself, and name it with KDIR=PATH"
	if ! download_package "linux-source-$SERIES" "$package"; then
		archive=$package/release
		curl --fail --location --silent --show-error --retry 2 --connect-timeout 30 \
			--output "$archive" --url "$RELEASE_URL" ||
			die "Debian's mirror has no linux-source-$SERIES, and $RELEASE_URL failed too. $advice"
	fi
	if ! tar -x --no-same-owner --strip-components=1 -C "$tree" -f "$archive" ||
		[[ $(series_of "$tree") != "$SERIES" ]]; then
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
