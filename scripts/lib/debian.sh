# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Fetches from the toolchain root's Debian mirror, without installing anything.

# Prints apt sources for the toolchain's suite and its backports.
debian_sources() {
	local mirror suite
	read -r _ mirror suite _ < <(sed 's/\[[^]]*\]//' /etc/apt/sources.list)
	mirror=${AUDIOREACH_MIRROR:-$mirror}
	printf 'deb %s %s main non-free-firmware\n' "$mirror" "$suite" "$mirror" "$suite-backports"
}

# extract_for_guest DIR: unpacks the arm64 packages on standard input, and all that they need, into DIR.
extract_for_guest() {
	local mirror suite
	read -r _ mirror suite _ < <(debian_sources)
	mkdir -p "$1"
	# Nothing is installed, so no file needs an owner and no foreign program runs.
	TAR_OPTIONS=--no-same-owner mmdebstrap --mode=chrootless --variant=extract --architectures=arm64 \
		--skip=check/qemu,check/chrootless,setup/mknod \
		--aptopt='Acquire::Retries "3"' --aptopt='APT::Sandbox::User "root"' \
		--include="$(paste -sd,)" "$suite" "$1" "$mirror"
}

# download_package PACKAGE DIR: unpacks PACKAGE into DIR, from the backports or else from the suite.
# Callers test its status, so it cannot rely on `set -e`.
download_package() {
	local package=$1 dir=$2 apt=$2.apt suite status=1
	rm -rf "$dir" "$apt"
	mkdir -p "$apt/lists/partial" "$dir"
	debian_sources >"$apt/sources.list"
	local options=(
		-o "Dir::Etc::SourceList=$apt/sources.list" -o "Dir::State::Lists=$apt/lists"
		-o "Dir::Cache=$apt" -o APT::Sandbox::User=root
	)
	# Either suite may be gone.
	apt-get "${options[@]}" update || true
	while ((status)) && read -r _ _ suite _; do
		(cd "$apt" && apt-get "${options[@]}" download "$package/$suite") &&
			dpkg-deb --fsys-tarfile "$apt"/*.deb | tar -x --no-same-owner -C "$dir" && status=0
	done < <(tac "$apt/sources.list")
	rm -rf "$apt"
	return $status
}
