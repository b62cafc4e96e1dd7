# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Fetches from the toolchain root's Debian mirror, without installing anything.

# Prints apt sources for the toolchain's suite and its backports.
debian_sources() {
	local mirror suite
	read -r _ mirror suite _ < <(sed 's/\[[^]]*\]//' /etc/apt/sources.list)
	printf 'deb %s %s main non-free-firmware\n' "$mirror" "$suite" "$mirror" "$suite-backports"
}

# download_backport PACKAGE DIR: unpacks the newest backport of PACKAGE into DIR.
download_backport() {
	local package=$1 dir=$2 apt=$2.apt suite
	rm -rf "$dir" "$apt"
	mkdir -p "$apt/lists/partial"
	debian_sources >"$apt/sources.list"
	suite=$(awk 'END { print $3 }' "$apt/sources.list")
	local options=(
		-o "Dir::Etc::SourceList=$apt/sources.list" -o "Dir::State::Lists=$apt/lists"
		-o "Dir::Cache=$apt" -o APT::Sandbox::User=root
	)
	apt-get "${options[@]}" update
	(cd "$apt" && apt-get "${options[@]}" download "$package/$suite")
	dpkg-deb --fsys-tarfile "$apt"/*.deb | (mkdir "$dir" && tar -x --no-same-owner -C "$dir")
	rm -rf "$apt"
}
