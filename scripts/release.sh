#!/usr/bin/env bash
# Builds the release archives, the Python wheels and their checksums into dist/.
#
#   scripts/release.sh [VERSION]
#
# VERSION defaults to what `git describe` says. TARGETS, such as "linux/amd64
# windows/arm64", limits the platforms.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
	echo "release: $*" >&2
	exit 1
}

version=${1:-$(git describe --tags --always --dirty)}
read -ra targets <<<"${TARGETS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64}"
contents=(LICENSE README.md docs examples)

[[ $version =~ ^[A-Za-z0-9][A-Za-z0-9.+_-]*$ ]] || fail "the version '$version' does not suit a file name; give one such as v1.2.0"
for path in "${contents[@]}"; do
	[ -e "$path" ] || fail "$path is missing, and belongs in every archive"
done
[[ ${targets[*]} != *windows* ]] || command -v zip >/dev/null || fail "zip is missing, and packs the Windows archives"
command -v python3 >/dev/null || fail "python3 is missing, and packs the wheels"
checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
archives=()

for target in "${targets[@]}"; do
	os=${target%/*} arch=${target#*/}
	name=blpmpec-$version-${os/darwin/macos}-$arch
	mkdir "$stage/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch GOAMD64=v1 GOARM64=v8.0 \
		go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$stage/$name/" ./cmd/blpmpec
	cp -R "${contents[@]}" "$stage/$name"
	if [ "$os" = windows ]; then
		archive=$name.zip
		(cd "$stage" && zip -qrX "$archive" "$name")
	else
		archive=$name.tar.gz
		tar -C "$stage" -czf "$stage/$archive" "$name"
	fi
	archives+=("$archive")
	echo "built $archive"
	r_package=blpmpec-$version-r-${os/darwin/macos}-$arch.tar.gz
	scripts/pack-r.sh "$stage/$name"/blpmpec* "$stage/$r_package" "$version"
	archives+=("$r_package")
	wheel=$(python3 clients/python/backend/wheels.py "$stage/$name"/blpmpec* "$target" "$version" "$stage")
	archives+=(${wheel:+"$wheel"}) # some platforms have no wheel
done

# Nothing reaches dist/ unless every build succeeded.
sums=blpmpec-$version-checksums.txt
mkdir -p dist
dist=$PWD/dist
cd "$stage"
"${checksum[@]}" "${archives[@]}" >"$sums"
mv "${archives[@]}" "$sums" "$dist"
echo "wrote dist/$sums"
