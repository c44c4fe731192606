#!/usr/bin/env bash
# Tests the ways in which the program reaches its users.
#
#   scripts/test-release.sh [archive] [install] [arm64]
#
# archive  releases a clone of HEAD, unpacks this machine's archive elsewhere and runs it
# install  runs `go install` from a local git URL, and then the installed command
# arm64    runs the numerical packages' tests for arm64, under qemu-user
#
# With no argument it does all three. It runs on Linux, tests what is committed, and
# changes no configuration of git or Go.
set -euo pipefail

module=github.com/blpmpec/blpmpec
numerical=(
	./autodiff ./sparse ./mpec ./nfp
	./internal/{num,demand,moments,solver,estimate,sim}/...
)

fail() {
	echo "test-release: $*" >&2
	exit 1
}

# check_command COMMAND... runs the program's main job away from any source.
check_command() {
	local output
	output=$("$@" --version)
	[[ $output == "blpmpec $version "* ]] || fail "$* calls itself '$output', not $version"
	output=$("$@" solve --example dfs)
	grep -q '^Verdict *Converged' <<<"$output" || fail "$* did not converge: $output"
}

test_archive() {
	local name path
	name=blpmpec-$version-linux-$(go env GOHOSTARCH)
	"$work/source/scripts/release.sh" "$version"
	(cd "$work/source/dist" && sha256sum --check --quiet "blpmpec-$version-checksums.txt")
	tar -xzf "$work/source/dist/$name.tar.gz"
	for path in LICENSE README.md docs/install.md; do
		[ -s "$name/$path" ] || fail "the archive lacks $path"
	done
	if ldd "$name/blpmpec" 2>/dev/null | grep '=>'; then
		fail "the binary needs the libraries above"
	fi
	check_command env -i "$name/blpmpec"
	python3 -m venv --system-site-packages --without-pip python
	python/bin/python -m pip install --quiet --no-index --find-links "$work/source/dist" --no-deps blpmpec
	check_command python/bin/blpmpec
	echo "ok: the archive's binary is static, and it and the wheel's solve dfs"
}

# test_install gives Go a module cache of its own, so that this version stays out of the
# user's. The dependencies come from the user's cache, and git may open only files.
test_install() {
	local cache
	go mod download -C "$work/source"
	cache=$(go env GOMODCACHE)
	GOBIN=$work/bin GOMODCACHE=$work/modules GOFLAGS="-modcacherw -trimpath" CGO_ENABLED=0 \
		GOPROXY=file://$cache/cache/download GOSUMDB=off GOPRIVATE=$module GONOPROXY=$module \
		GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1 \
		GIT_CONFIG_KEY_0=url.file://$work/source.insteadOf GIT_CONFIG_VALUE_0=https://$module \
		go install "$module/cmd/blpmpec@$version"
	check_command "$work/bin/blpmpec"
	echo "ok: go install builds a command that solves dfs"
}

test_arm64() {
	local emulator
	emulator=$(command -v qemu-aarch64 || command -v qemu-aarch64-static) || fail "qemu-aarch64 is missing; apt-get install qemu-user"
	CGO_ENABLED=0 GOARCH=arm64 go test -C "$work/source" -trimpath -vet=off -timeout 30m -exec "$emulator" "${numerical[@]}"
	echo "ok: the numerical tests pass on arm64"
}

[ $# -gt 0 ] || set -- archive install arm64
for part; do
	declare -F "test_$part" >/dev/null || fail "there is no test '$part'; choose from archive, install and arm64"
done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet --no-tags "$(dirname "$0")/.." "$work/source"
version=v0.0.1-test
git -C "$work/source" -c tag.gpgSign=false tag "$version"
mkdir "$work/elsewhere"
cd "$work/elsewhere"
for part; do
	"test_$part"
done
